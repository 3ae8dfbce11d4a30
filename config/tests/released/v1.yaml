# Every key of version 1. Users' files look like this, so never edit it: it must load, and mean
# the same, for as long as weir reads version 1.
version: 1

ports:
  lan: { pci: "3B:00.0" }
  wan: { interface: eth2 }
  a: { vdev: net_null0 }
  b: { vdev: "net_null1,size=128" }

links:
  edge:
    from: lan
    to: wan
    rate: 1 Gbit/s
    framing: { overhead: -4, min_size: 64, cells: ptm }
    mtu: 9000
    control: { share: 1% }
    scheduler: tree
    buffer: 16MiB
    rules:
      - { match: { host: 192.0.2.1, port: 179 }, class: strict }
    classes:
      - name: bounded
        min_rate: 100Mbps
        max_rate: 25MB/s
        burst: 64kB
        priority: 1
        weight: 2.5
        lend: false
        scheduler: { type: jobs, sample_every: 8, relax: loss, loss_window: busy_period }
        buffer: 200 packets
        classes:
          - { name: voice, match: { dscp: [ef, 44] }, max_delay: 8ms, max_loss: 0.05%, max_rate: 5Mbit }
          - { name: gold, match: { tos: 0x10/0xfc }, min_rate: 35Mbit, delay_ratio: 1, loss_ratio: 2 }
      - name: proportional
        match: { vlan: 10-19, inner_vlan: 7, pcp: [5, 6] }
        scheduler: hpd
        classes:
          - name: quick
            match: { mpls_tc: 5 }
            history_weight: 0.5
            estimator: { type: restart, gain: 0.01, packets: 20, idle: 1.5s }
          - { name: slow, delay_ratio: 4, estimator: { type: error, steps: 5 } }
      - name: live
        match:
          - { src: 10.0.0.0/8, protocol: UDP, src_port: 5000-5100 }
          - { dst: "2001:db8::/32", dst_port: 554 }
        scheduler: { type: adq, variant: scfq, excess_share: 30%, keep_order: false }
        classes:
          - name: video
            match: { dscp: [AF41, AF42] }
            excess: { dscp: AF42 }
            max_delay: 10ms
            contract: { rate: 3Mbit, burst: 30000B }
          - { name: beside, buffer: 20ms }
      - name: spaced
        match: { ethertype: 0x88b5, src_mac: "02:00:00:00:00:01", dst_mac: 02-00-00-00-00-02 }
        scheduler: { type: xdelay, reserve: false }
        classes: [{ name: gapped, gap: 250us }]
      - name: strict
        default: true
        scheduler: priority
        classes:
          - name: fair
            match: { protocol: tcp }
            priority: 0
            scheduler: wfq
            classes: [{ name: heavy, weight: 3, set_dscp: CS1 }]
          - name: turns
            scheduler: drr
            classes:
              - name: flows
                scheduler: { type: fq_codel, target: 3ms, interval: 60ms, flows: 256, quantum: 300, ecn: false }
  down: { from: a, to: b, rate: 10gbit, framing: raw, control: off, classes: [{ name: site }] }
  up: { from: b, to: a, rate: 64kbit, framing: PPPoE-ATM, classes: [{ name: site }] }

subscribers: { file: v1.csv, download: down, upload: up, unmatched: { download: 1Mbit } }

plans:
  home: { download: 100Mbit, upload: { max_rate: 20kbit }, weight: 2 }
  office:
    max_rate: 50Mbit
    scheduler: priority
    classes:
      - { name: voice, match: { dscp: EF } }
      - { name: rest, scheduler: fq_codel }

runtime:
  mode: pipeline
  cores: [2, 4-5]
  rx_queues: 2
  hugepages: off
  idle: spin
  mbufs: 65535
  eal: [--log-level, 5]
  socket: /run/weir/edge.sock

metrics: { listen: "[::1]:9100", subscribers: 10 }
