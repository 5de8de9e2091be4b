format: 1
name: single-lane-change
description: The thesis's second scenario. The rover changes lane once while it has no GPS.
extends: straight.yaml
vehicles:
  rover:
    motion:
      maneuvers:
        - {at_s: 40, duration_s: 3, shift_m: -3}
