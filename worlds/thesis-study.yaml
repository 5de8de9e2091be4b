format: 1
name: thesis-study
description: The thesis's three scenarios over 100 seeds, with our filter beside its rule and its two baselines.
seeds: 100
vary:
  world: [straight, single-lane-change, lane-change]
