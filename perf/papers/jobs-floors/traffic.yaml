# One flow to each class: twice the link in all.
version: 1
duration: 30s

sources:
  - { type: constant, flows: 4, dscp: [1, 2, 3, 4], rate: 5Mbit, size: 500B }
