# Tenants take turns, and the first gets two to each of the others' one.
version: 1

links:
  upload:
    rate: 10Gbit
    scheduler: drr
    buffer: 5ms
    classes:
      - { name: red, match: { src: [10.1.0.0/16, "2001:db8:1::/48"] }, weight: 2 }
      - { name: green, match: { src: [10.2.0.0/16, "2001:db8:2::/48"] } }
      - { name: rest, default: true }
