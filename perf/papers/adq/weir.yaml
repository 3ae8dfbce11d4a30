# The first scenario of the Active Drop Queue paper, at a contract of 3 Mbit/s: one link for each
# variant, and for the disciplines that the paper compares them with.
#   weir sim weir.yaml --traffic traffic.yaml --link joint
version: 1

links:
  joint:
    rate: 10Mbit
    framing: raw
    scheduler: { type: adq, variant: joint, excess_share: 20% }
    classes: &contracted
      - { name: video, match: { dscp: AF41 }, max_delay: 10ms, contract: { rate: 3Mbit, burst: 3000B } }
      - { name: best_effort, default: true }

  scfq:
    rate: 10Mbit
    framing: raw
    scheduler: { type: adq, variant: scfq, excess_share: 20% }
    classes: *contracted

  # Video has the same share as above, 3 + 20% of 7, but nothing removes what is late.
  wfq:
    rate: 10Mbit
    framing: raw
    scheduler: wfq
    classes:
      - { name: video, match: { dscp: AF41 }, max_delay: 10ms, weight: 4.4 }
      - { name: best_effort, default: true, weight: 5.6 }

  # A buffer that keeps video within its bound.
  priority:
    rate: 10Mbit
    framing: raw
    scheduler: priority
    classes:
      - { name: video, match: { dscp: AF41 }, max_delay: 10ms, buffer: 8ms }
      - { name: best_effort, default: true }
