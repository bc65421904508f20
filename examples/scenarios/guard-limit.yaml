title: A device takes a limit of 4.2 kW, and drops it when its time is up
kind: guard
steps:
  - expect: { connected: yes, within: 2min }
  - limit: { power: 4.2 kW, for: 20s }
  - expect: { limit: 4200 W, for: 10s }
  - expect: { limit: none, within: 20s }
  - wait: 2s
