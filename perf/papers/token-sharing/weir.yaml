# The experiment of Yan and Chen's paper on link sharing for home routers, with and without
# borrowing.
#   weir sim weir.yaml --traffic traffic.yaml --link borrowing --html sharing.html
version: 1

links:
  borrowing:
    rate: 2MB/s
    framing: raw
    scheduler: tree
    classes:
      - { name: a, match: { dscp: 1 }, min_rate: 0.3MB/s }
      - { name: b, match: { dscp: 2 }, min_rate: 1MB/s }
      - { name: c, match: { dscp: 3 }, min_rate: 0.7MB/s }

  bounded:
    rate: 2MB/s
    framing: raw
    scheduler: tree
    classes:
      - { name: a, match: { dscp: 1 }, min_rate: 0.3MB/s, max_rate: 0.3MB/s }
      - { name: b, match: { dscp: 2 }, min_rate: 1MB/s,   max_rate: 1MB/s }
      - { name: c, match: { dscp: 3 }, min_rate: 0.7MB/s, max_rate: 0.7MB/s }
