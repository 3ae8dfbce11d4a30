# What `weir demo` runs. Its traffic is in demo.rs.
version: 1

ports:
  lan: { vdev: net_null0 }
  wan: { vdev: "net_null1,no-rx=1" }

links:
  upload:
    from: lan
    to: wan
    rate: 100Mbit
    scheduler: jobs
    buffer: 600 packets
    classes:
      - { name: voice,  match: { dscp: EF },   max_delay: 20ms, max_loss: 1% }
      - { name: video,  match: { dscp: AF41 }, min_rate: 35Mbit }
      - { name: gold,   match: { dscp: AF31 }, delay_ratio: 1, loss_ratio: 1 }
      - { name: silver, match: { dscp: AF21 }, delay_ratio: 2, loss_ratio: 2 }
      - { name: bulk,   default: true,         delay_ratio: 4, loss_ratio: 4 }

runtime:
  mode: single_core
  hugepages: off
