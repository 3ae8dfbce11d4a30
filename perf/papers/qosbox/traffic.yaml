# Table 2 of the QoSbox paper, for the two senders that meet at a bottleneck. The TCP flows are
# greedy for ten seconds, send small chunks for ten, and so on.
version: 1
duration: 60s
seed: 1

sources:
  - type: on_off
    flows: 12
    dscp: EF
    size: 1024B
    rate: 100Mbit
    burst: 20 packets
    off_time: 150ms
    lengths: fixed
    jitter: 10%

  - &greedy { type: tcp, flows: 12, dscp: AF31, rtt: [1ms, 2ms], window: 64kB, stop: 10s, repeat: 20s }
  - { <<: *greedy, dscp: AF21 }
  - { <<: *greedy, dscp: 0 }

  - &chunks { <<: *greedy, transfer: 8KiB, pause: 175ms, start: 10s, stop: 20s }
  - { <<: *chunks, dscp: AF21 }
  - { <<: *chunks, dscp: 0 }
