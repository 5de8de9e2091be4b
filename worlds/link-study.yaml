format: 1
name: link-study
description: How late and how lossy may the link be? The base has RTK, so that the link is what limits the rover.
world: lane-change
set:
  vehicles.base.gps: rtk
  vehicles.rover.compare: [{name: naive, delay: ignore}]
seeds: 20
vary:
  network.latency_ms: [0, 100, 250, 500, 1000, 1800]
  network.loss: [0, 0.5, 0.8, 0.9, 0.95]
require: p95_m < 1.5
