format: 1
name: rough-link
description: The lane change over a link with jitter, bursts of loss and five seconds of jamming. All its figures are illustrative.
extends: lane-change.yaml
vehicles:
  base:
    clock: {offset_ms: 2, drift_ppm: 10}
network:
  latency_ms: {model: gamma, min: 10, mean: 80, shape: 2}
  loss: {model: burst, fraction: 0.2, mean_messages: 8}
  outages:
    - {start_s: 42, duration_s: 5}
