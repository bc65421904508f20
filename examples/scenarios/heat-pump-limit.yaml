title: A guard holds a heat pump to 4.2 kW, and lets it go
kind: heat-pump
steps:
  - want: 6 kW
  - expect: { state: limited, power: at most 4.2 kW, within: 2min }
  - expect: { state: unlimited controlled, power: 6 kW, within: 1min }
