# A small ISP: sites, access points under them, and a plan for each subscriber in isp.csv.
version: 1

ports:
  transit: { pci: "0000:3b:00.0" }
  access: { pci: "0000:3b:00.1" }

links:
  download:
    from: transit
    to: access
    rate: 10Gbit
    scheduler: tree
    classes:
      - name: north
        max_rate: 2Gbit
        scheduler: tree
        classes:
          - { name: north-ap1, max_rate: 500Mbit, scheduler: tree }
          - { name: north-ap2, max_rate: 300Mbit, scheduler: tree }
      - { name: south, max_rate: 1Gbit, scheduler: tree }
  upload:
    from: access
    to: transit
    rate: 10Gbit
    scheduler: tree
    classes:
      - name: north
        max_rate: 2Gbit
        scheduler: tree
        classes:
          - { name: north-ap1, max_rate: 200Mbit, scheduler: tree }
          - { name: north-ap2, max_rate: 100Mbit, scheduler: tree }
      - { name: south, max_rate: 1Gbit, scheduler: tree }

subscribers:
  file: isp.csv
  unmatched: guest

plans:
  guest: { download: 10Mbit, upload: 2Mbit }
  home:
    download: { min_rate: 5Mbit, max_rate: 100Mbit }
    upload: { min_rate: 1Mbit, max_rate: 20Mbit }
  office:
    download: { min_rate: 50Mbit, max_rate: 200Mbit }
    upload: { min_rate: 50Mbit, max_rate: 100Mbit }
    scheduler: jobs
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 5ms }
      - { name: rest, default: true }

metrics:
  subscribers: 100
