# Table 7.1 of the thesis on delay-bounded hybrid proportional delay: one link for each discipline
# that it compares. Its `gamma` and `weight` are in 1024ths, and `tree` stands for its CBQ.
#   weir sim weir.yaml --traffic low-noise.yaml --link hpd --html voip.html
version: 1

links:
  hpd:
    rate: 10Mbit
    framing: raw
    scheduler: hpd
    classes:
      - name: voip
        match: &voip { port: 5004 }
        max_delay: 2ms
        delay_ratio: 1
        history_weight: 0.125
        estimator: { type: restart, gain: 0.875 }
      - name: www
        match: &www { port: 80 }
        delay_ratio: 2
        history_weight: 0.25
        estimator: { type: ewma, gain: 0.75 }
      - name: ftp
        match: &ftp { port: 20 }
        delay_ratio: 4
        history_weight: 0.75
        estimator: { type: ewma, gain: 0.25 }
      - name: noise
        default: true
        delay_ratio: 16
        history_weight: 0.875
        estimator: { type: ewma, gain: 0.125 }

  fifo:
    rate: 10Mbit
    framing: raw
    scheduler: fifo
    classes:
      - { name: voip,  match: *voip, max_delay: 2ms }
      - { name: www,   match: *www }
      - { name: ftp,   match: *ftp }
      - { name: noise, default: true }

  priority:
    rate: 10Mbit
    framing: raw
    scheduler: priority
    classes:
      - { name: voip,  match: *voip,  priority: 0, max_delay: 2ms }
      - { name: www,   match: *www,   priority: 1 }
      - { name: ftp,   match: *ftp,   priority: 1 }
      - { name: noise, default: true, priority: 2 }

  tree:
    rate: 10Mbit
    framing: raw
    scheduler: tree
    classes:
      - { name: voip, match: *voip, priority: 1, min_rate: 1Mbit, lend: false, max_delay: 2ms }
      - name: other
        default: true
        priority: 2
        min_rate: 9Mbit
        scheduler: tree
        classes:
          - { name: www,   match: *www,   priority: 3, min_rate: 7.3Mbit }
          - { name: ftp,   match: *ftp,   priority: 4, min_rate: 1.5Mbit }
          - { name: noise, default: true, priority: 5, min_rate: 200kbit }
