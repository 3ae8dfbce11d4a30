# The delayed class alone, with more than the link can carry.
version: 1
duration: 2s

sources:
  - { type: constant, dscp: 3, rate: 120Mbit, size: 1400B }
