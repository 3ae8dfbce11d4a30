# Customers share a link by tree, and each has a scheduler of its own within its rate.
version: 1

ports:
  core: { pci: "0000:3b:00.0" }
  access: { pci: "0000:3b:00.1" }

links:
  download:
    from: core
    to: access
    rate: 1Gbit
    scheduler: tree
    classes:
      - name: clinic
        match: { dst: 198.51.100.0/25 }
        min_rate: 200Mbit
        max_rate: 200Mbit
        scheduler: jobs
        buffer: 20ms
        classes:
          - { name: clinic-voice, match: { dscp: EF }, max_delay: 4ms, max_loss: 0.1% }
          - { name: clinic-imaging, match: { port: 11112 }, min_rate: 100Mbit, delay_ratio: 1 }
          - { name: clinic-rest, default: true, delay_ratio: 4 }
      - name: studio
        match: { dst: 198.51.100.128/25 }
        min_rate: 300Mbit
        max_rate: 600Mbit
        scheduler: priority
        classes:
          - { name: studio-live, match: { protocol: udp, port: 5000-5100 }, set_dscp: AF41 }
          - { name: studio-rest, default: true, scheduler: fq_codel }
      - { name: others, default: true, min_rate: 100Mbit, scheduler: fq_codel }

runtime:
  cores: [2, 3]
  hugepages: required
