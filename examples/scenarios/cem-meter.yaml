title: A meter reports feed-in, and then import
kind: cem
steps:
  - expect: { grid: below 0, within: 2min }
  - expect: { grid: above 0, within: 2min }
