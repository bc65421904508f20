title: A CSMS accepts a card, and limits the charge to 10 A
kind: station
steps:
  - expect: { connected: yes, within: 2min }
  - plug: { card: 04A2B3C4 }
  - expect: { authorization: Accepted, status: Charging, within: 30s }
  - expect: { current: 9 to 10 A, within: 1min, for: 15s }
  - unplug
  - wait: 2s
