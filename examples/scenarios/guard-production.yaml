title: An inverter takes a production limit and a failsafe limit
kind: guard
steps:
  - limit-production: 3 kW
  - expect: { production-limit: 3 kW, within: 2min }
  - failsafe-production: { power: 2 kW, duration: 3h }
