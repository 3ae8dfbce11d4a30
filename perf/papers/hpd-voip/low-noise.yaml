# The thesis's mix with low noise. It names the kinds of traffic but gives no rates, so these are
# chosen to fit the shares of its Table 7.1.
version: 1
duration: 60s
seed: 1

sources:
  - { name: calls,  type: constant, flows: 10, dst_port: 5004, rate: 80kbit, size: 200B, jitter: 10% }
  - { name: pages,  type: tcp, flows: 40, src_port: 80, rtt: [10ms, 20ms, 40ms], transfer: 24kB, pause: 1s, jitter: 100% }
  - { name: files,  type: tcp, flows: 3, src_port: 20, rtt: 30ms, window: 32kB, transfer: 250kB, pause: 3s, jitter: 100% }
  - { name: dns,    type: poisson, dst_port: 53, rate: 150kbit, size: 90B }
  - { name: telnet, type: tcp, flows: 10, dst_port: 23, size: 120B, transfer: 300B, pause: 1s, jitter: 100% }
