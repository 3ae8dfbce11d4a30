# Three VLANs share a link as 5:3:2, interleaved packet by packet.
version: 1

links:
  trunk:
    rate: 1Gbit
    scheduler: wfq
    classes:
      - { name: office, match: { vlan: 10 }, weight: 5 }
      - { name: lab, match: { vlan: 20-29 }, weight: 3 }
      - { name: rest, default: true, weight: 2 }
