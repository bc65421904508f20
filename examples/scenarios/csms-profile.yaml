title: A station keeps to a transaction profile
kind: csms
steps:
  - expect: { status: Charging, within: 2min }
  - limit: { rate: 10 A, profile: transaction }
  - expect: { current: 9 to 10 A, within: 30s }
  - expect: { transaction: no, status: Available, within: 5min }
