title: An energy manager takes control of a car, and sends its summary
kind: wallbox
steps:
  - expect: { connected: yes, within: 2min }
  - plug: { standard: iso15118, soc: 40 %, ramp: 4 A/s }
  - expect: { supervised: yes, pilot: C, current: at least 6 A, within: 30s, for: 20s }
  - unplug
  - expect: { summaries: at least 1, summary-energy: above 0, within: 1min }
