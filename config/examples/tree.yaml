# Departments with guarantees and caps. What one leaves unused, the others may borrow.
version: 1

links:
  download:
    rate: 1Gbit
    scheduler: tree
    classes:
      - name: engineering
        match: { dst: 10.1.0.0/16 }
        min_rate: 600Mbit
        scheduler: tree
        classes:
          - { name: shells, match: { protocol: tcp, port: 22 }, min_rate: 50Mbit, priority: 0 }
          - { name: builds, default: true, min_rate: 550Mbit, priority: 1 }
      - { name: sales, match: { dst: 10.2.0.0/16 }, min_rate: 300Mbit, max_rate: 500Mbit }
      - { name: guests, default: true, min_rate: 100Mbit, max_rate: 100Mbit }
