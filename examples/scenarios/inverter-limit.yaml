title: A guard curtails an inverter, and sets its failsafe limit
kind: inverter
steps:
  - want: 9 kW
  - expect: { state: limited, power: 3 kW, failsafe: 2 kW, within: 2min }
  - wait: 1s
