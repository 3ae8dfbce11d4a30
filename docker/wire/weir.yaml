version: 1
ports:
  lan: { interface: lan0 }
  wan: { interface: wan0 }
links:
  upload:
    from: lan
    to: wan
    rate: 50Mbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 5ms, max_loss: 0% }
      - { name: bulk, default: true }
metrics:
  listen: 0.0.0.0:9470
