format: 1
name: hard-stop
description: >-
  Three trucks lose their link, fall back to ACC, regroup, and stop hard.
  Move the outage onto the stop to see what the link is worth.
duration_s: 90
road:
  segments:
    - {straight_m: 600}
    - {arc_m: 700, radius_m: 800}
vehicles:
  truck1:
    type: semi-truck
    motion:
      start_m: 71.2
      speed_mps: 22
      maneuvers:
        - {at_s: 70, duration_s: 6, speed_mps: 0}
    imu: automotive
    gps: automotive
  truck2: &follower
    type: semi-truck
    motion: {start_m: 35.6, speed_mps: 22}
    controller: {model: ploeg, headway_s: 0.7, standstill_m: 4.2}
    imu: automotive
    gps: automotive
    radar: delphi-esr
  truck3: {<<: *follower, motion: {start_m: 0, speed_mps: 22}}
platoons:
  convoy:
    members: [truck1, truck2, truck3]
network:
  latency_ms: 20
  outages:
    - {start_s: 15, duration_s: 20}
