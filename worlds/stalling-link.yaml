format: 1
name: stalling-link
description: The lane change over 5G that stalls for seconds at a time. The stalls are illustrative.
extends: lane-change.yaml
vehicles:
  rover:
    compare:
      - {name: patient, max_age_s: 10}    # rewinds far enough to use what a stall releases
      - {name: naive, delay: ignore}
      - unaided
network:
  latency_ms:
    model: stall
    base: {model: lognormal, min: 14, mean: 20, sigma: 5}
    every_s: 8
    duration_s: 3
