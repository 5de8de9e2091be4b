format: 1
name: lane-change
description: The thesis's third scenario. The rover changes lane and back while it has no GPS.
extends: straight.yaml
vehicles:
  rover:
    motion:
      maneuvers:
        - {at_s: 40, duration_s: 3, shift_m: -3}
        - {at_s: 46, duration_s: 3, shift_m: 3}
