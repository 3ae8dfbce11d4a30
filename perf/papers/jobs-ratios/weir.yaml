# Bounds beside wide ratios, after a scenario that comes with JoBS in ns-2.
#   weir sim weir.yaml --traffic traffic.yaml
version: 1

links:
  bottleneck:
    rate: 10Mbit
    framing: raw
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: class1, match: { dscp: 1 }, max_delay: 5ms,  max_loss: 1% }
      - { name: class2, match: { dscp: 2 }, delay_ratio: 1,  loss_ratio: 1 }
      - { name: class3, match: { dscp: 3 }, delay_ratio: 4,  loss_ratio: 2 }
      - { name: class4, match: { dscp: 4 }, delay_ratio: 16, loss_ratio: 4 }
