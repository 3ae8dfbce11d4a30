# Delays in the ratio 1:2:4 whatever the load, and a bound for voice.
version: 1

links:
  upload:
    rate: 50Mbit
    scheduler: hpd
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 2ms, delay_ratio: 1 }
      - { name: interactive, match: { dscp: [AF41, AF31] }, delay_ratio: 1 }
      - name: web
        match: { protocol: [tcp, udp], port: [80, 443] }
        delay_ratio: 2
        # Web traffic pauses, so its average starts afresh after a gap.
        estimator: { type: restart, packets: 20, idle: 500ms }
      - { name: bulk, default: true, delay_ratio: 4 }
