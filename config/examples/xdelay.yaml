# A gap between the packets of the lower classes keeps the link free for the first.
version: 1

links:
  upload:
    rate: 10Mbit
    scheduler: { type: xdelay, reserve: true }
    classes:
      - { name: urgent, match: { dscp: EF }, buffer: 20 packets }
      - { name: backup, match: { dscp: CS1 }, gap: 10ms, buffer: 50 packets }
      - { name: normal, default: true, gap: 2ms, buffer: 50 packets }
