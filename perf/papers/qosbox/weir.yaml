# Table 1 of Christin and Liebeherr's QoSbox paper.
#   weir sim weir.yaml --traffic traffic.yaml --html qosbox.html
version: 1

links:
  bottleneck:
    rate: 100Mbit
    framing: raw
    scheduler: { type: jobs, sample_every: 32 }
    buffer: 200 packets
    classes:
      - { name: class1, match: { dscp: EF },   max_delay: 8ms, max_loss: 1% }
      - { name: class2, match: { dscp: AF31 }, delay_ratio: 1, loss_ratio: 1, min_rate: 35Mbit }
      - { name: class3, match: { dscp: AF21 }, delay_ratio: 2, loss_ratio: 2 }
      - { name: class4, default: true,         delay_ratio: 4, loss_ratio: 4 }
