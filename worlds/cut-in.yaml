format: 1
name: cut-in
description: A car with no radio leaves the next lane for the gap in a platoon of two.
duration_s: 35
vehicles:
  lead:
    motion: {start_m: 30, speed_mps: 22}
    imu: thesis
    gps: thesis
  follow:
    motion: {start_m: 0, speed_mps: 22}
    imu: thesis
    gps: thesis
    radar: thesis
  car:
    motion:
      start_m: 15
      lane: 1
      speed_mps: 22
      maneuvers:
        - {at_s: 20, duration_s: 4, shift_m: -3.5}    # its centre crosses the line at 22 s
platoons:
  convoy:
    members: [lead, follow]
    monitor: {danger_offset_m: 2.0, threat_offset_m: 4.5, lateral_mps: 0.5}
