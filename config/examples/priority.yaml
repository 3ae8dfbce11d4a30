# Strict priority on a DSL line: a class is served only while those above it are empty.
version: 1

links:
  upload:
    rate: 20Mbit
    framing: pppoe-ptm
    scheduler: priority
    classes:
      - { name: voice, match: { dscp: EF }, priority: 0, max_delay: 2ms }
      - { name: dns, match: { port: 53 }, priority: 1 }
      - { name: backup, match: { dscp: [LE, CS1] }, priority: 3 }
      - { name: normal, default: true, priority: 2 }
