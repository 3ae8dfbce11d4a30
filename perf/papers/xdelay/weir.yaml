# Two classes under the scheduler of Quadros, Alves, Monteiro and Boavida. Change `gap`, `reserve`
# and the buffers to go through their tests.
#   weir sim weir.yaml --traffic traffic.yaml
version: 1

links:
  bottleneck:
    rate: 100Mbit
    framing: raw
    scheduler: { type: xdelay, reserve: true }
    classes:
      - { name: favoured, match: { dscp: 1 }, buffer: 50 packets }
      - { name: delayed,  match: { dscp: 3 }, buffer: 50 packets, gap: 1ms }
