# Fourteen video streams and best-effort traffic, each enough to fill the link.
version: 1
duration: 20s
seed: 1

sources:
  - { type: video, flows: 14, dscp: AF41, rate: 715kbit, peak_rate: 2Mbit, size: 1000B }
  - { type: poisson, rate: 10Mbit, size: imix }
