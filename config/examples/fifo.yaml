# One plain queue. The classes are only counted, which shows what traffic gets before any QoS.
version: 1

links:
  upload:
    rate: 100Mbit
    scheduler: fifo
    buffer: 20ms
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 8ms, max_loss: 1% }
      - { name: rest, default: true }
