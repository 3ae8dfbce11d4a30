# One flow to each class: 104% of the link in all.
version: 1
duration: 60s

sources:
  - { type: constant, flows: 4, dscp: [1, 2, 3, 4], rate: 2.6Mbit, size: 500B }
