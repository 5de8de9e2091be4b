# The second cut-in scenario of Selikoff's thesis (section 6.1): a car on the inside of a bend drifts across the platoon.
# From the thesis: the 15 m spacing and the rule. Ours: all speeds, sizes and thresholds.
format: 1
name: thesis-drift
description: A car drifts across a platoon's path in a bend, and Algorithm 1 grades it.
duration_s: 20
road:
  yaw_deg: 90
  segments:
    - {straight_m: 90}
    - {arc_m: 125.66, radius_m: 80}    # from north to west
vehicles:
  lead:
    motion: {start_m: 15, speed_mps: 14}
    imu: thesis
    gps: thesis
  follow:
    motion: {start_m: 0, speed_mps: 14}
    imu: thesis
    gps: thesis
    radar: thesis
  threat:
    motion:
      start_m: 8
      lane: 2
      speed_mps: 14
      keep_abreast: true
      maneuvers:
        - {at_s: 7, duration_s: 7, shift_m: -10.5}
platoons:
  convoy:
    members: [lead, follow]
    monitor: {rule: thesis, danger_offset_m: 2.0, threat_offset_m: 4.5, lateral_mps: 0.8}
    compare:
      - {name: truth, on_truth: true}
      - {name: default, rule: default}
