# The first cut-in scenario of Selikoff's thesis (section 6.1): a car beside the platoon starts to swerve.
# From the thesis: the 15 m spacing and the rule. Ours: all speeds, sizes and thresholds.
format: 1
name: thesis-swerve
description: A car beside a platoon starts to swerve, and Algorithm 1 grades it.
duration_s: 18
vehicles:
  lead:
    motion: {start_m: 15, speed_mps: 20}
    imu: thesis
    gps: thesis
  follow:
    motion: {start_m: 0, speed_mps: 20}
    imu: thesis
    gps: thesis
    radar: thesis
  threat:
    motion:
      start_m: 8.5
      lane: 1
      speed_mps: 20
      maneuvers:
        - {at_s: 10, duration_s: 2.5, shift_m: -2.2}
        - {at_s: 12.5, duration_s: 3, shift_m: 4.4}
        - {at_s: 15.5, duration_s: 3, shift_m: -4.6}
platoons:
  convoy:
    members: [lead, follow]
    monitor: {rule: thesis, danger_offset_m: 2.0, threat_offset_m: 4.5, lateral_mps: 0.8}
    compare:
      - {name: truth, on_truth: true}
      - {name: default, rule: default}
