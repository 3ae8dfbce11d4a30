# Live video within 10 ms. What keeps to the contract is never lost; what exceeds it is sent in
# time or not at all.
version: 1

links:
  upload:
    rate: 10Mbit
    scheduler: { type: adq, excess_share: 20% }
    classes:
      - name: video
        match: { dscp: [AF41, AF42] }
        max_delay: 10ms
        contract: { rate: 3Mbit, burst: 6kB }
        # The encoder marks the layers that it can do without.
        excess: { dscp: AF42 }
      - { name: rest, default: true }
