format: 1
name: joint-fusion
description: The rover carries its base's states, and comes as close as one central filter would. Split intersection rides along.
extends: lane-change.yaml
vehicles:
  rover:
    filter: {fusion: joint}
    compare: [{name: split_ci, fusion: split_ci}, central]
network: {latency_ms: 20, loss: 0.1}
