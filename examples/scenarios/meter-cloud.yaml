title: A cloud passes over the roof
kind: meter
steps:
  - load: -6 kW
  - expect: { watched: yes, within: 2min }
  - wait: 15s
  - load: 800 W
  - wait: 15s
