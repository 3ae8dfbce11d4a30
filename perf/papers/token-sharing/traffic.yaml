# Two flows that are always backlogged, and one that is on and off for two seconds each.
version: 1
duration: 12s

sources:
  - { type: constant, flows: 2, dscp: [1, 2], rate: 2MB/s, size: 1500B }
  - { type: constant, dscp: 3, rate: 0.7MB/s, size: 1500B, stop: 2s, repeat: 4s }
