# Floors that add up to the link, after a scenario that comes with JoBS in ns-2.
#   weir sim weir.yaml --traffic traffic.yaml
version: 1

links:
  bottleneck:
    rate: 10Mbit
    framing: raw
    scheduler: jobs
    classes:
      - { name: class1, match: { dscp: 1 }, min_rate: 4Mbit, buffer: 50 packets }
      - { name: class2, match: { dscp: 2 }, min_rate: 3Mbit, buffer: 50 packets }
      - { name: class3, match: { dscp: 3 }, min_rate: 2Mbit, buffer: 50 packets }
      - { name: class4, match: { dscp: 4 }, min_rate: 1Mbit, buffer: 50 packets }
