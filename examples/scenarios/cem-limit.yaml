title: A wallbox follows a current limit, and takes a summary
kind: cem
steps:
  - current: 16 A
  - expect: { cars: 1, current: above 8.5 A, within: 2min }
  - current: 8 A
  - expect: { allowed: 8 A, current: 7 to 8.5 A, within: 6s, for: 5s }
  - expect: { cars: 0, summaries: at least 1, within: 5min }
