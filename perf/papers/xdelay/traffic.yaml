# One flow to each class, which together overload the link.
version: 1
duration: 2s

sources:
  - { type: constant, flows: 2, dscp: [1, 3], rate: 80Mbit, size: 1400B }
