# Four classes with delays as 1:2:4:8, under each of hpd's estimators.
#   weir sim weir.yaml --traffic traffic.yaml --link ewma
version: 1

links:
  ewma:
    rate: 10Mbit
    framing: raw
    scheduler: hpd
    buffer: 1000 packets
    classes:
      - { name: class1, match: { dscp: 1 }, delay_ratio: 1, estimator: ewma }
      - { name: class2, match: { dscp: 2 }, delay_ratio: 2, estimator: ewma }
      - { name: class3, match: { dscp: 3 }, delay_ratio: 4, estimator: ewma }
      - { name: class4, match: { dscp: 4 }, delay_ratio: 8, estimator: ewma }
  restart:
    rate: 10Mbit
    framing: raw
    scheduler: hpd
    buffer: 1000 packets
    classes:
      - { name: class1, match: { dscp: 1 }, delay_ratio: 1, estimator: restart }
      - { name: class2, match: { dscp: 2 }, delay_ratio: 2, estimator: restart }
      - { name: class3, match: { dscp: 3 }, delay_ratio: 4, estimator: restart }
      - { name: class4, match: { dscp: 4 }, delay_ratio: 8, estimator: restart }
  error:
    rate: 10Mbit
    framing: raw
    scheduler: hpd
    buffer: 1000 packets
    classes:
      - { name: class1, match: { dscp: 1 }, delay_ratio: 1, estimator: error }
      - { name: class2, match: { dscp: 2 }, delay_ratio: 2, estimator: error }
      - { name: class3, match: { dscp: 3 }, delay_ratio: 4, estimator: error }
      - { name: class4, match: { dscp: 4 }, delay_ratio: 8, estimator: error }
