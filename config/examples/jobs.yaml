# Delay and loss bounds for voice, a floor for gold, and fixed ratios among the rest.
version: 1

ports:
  lan: { interface: eth1 }
  wan: { interface: eth2 }

links:
  upload:
    from: lan
    to: wan
    rate: 100Mbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 8ms, max_loss: 1% }
      - { name: gold, match: { dscp: AF31 }, min_rate: 35Mbit, delay_ratio: 1, loss_ratio: 1 }
      - { name: silver, match: { dscp: AF21 }, delay_ratio: 2, loss_ratio: 2 }
      - { name: bulk, default: true, delay_ratio: 4, loss_ratio: 4 }
