# One Poisson flow to each class: 95% of the link in all.
version: 1
duration: 120s
seed: 1

sources:
  - { type: poisson, flows: 4, dscp: [1, 2, 3, 4], rate: 2.375Mbit, size: 500B }
