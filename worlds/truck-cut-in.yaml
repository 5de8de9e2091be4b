# Three trucks with bumper radars. One car wanders past in the next lane; another cuts in and hides the first truck.
format: 1
name: truck-cut-in
description: A car cuts in between platooning trucks on a bend, and hides the truck ahead.
duration_s: 60
road:
  segments:
    - {straight_m: 400}
    - {arc_m: 700, radius_m: 800}
vehicles:
  truck1: &truck
    type: semi-truck
    motion: {start_m: 180, speed_mps: 22}
    imu: automotive
    gps: automotive
    radar: delphi-esr
  truck2: {<<: *truck, motion: {start_m: 130, speed_mps: 22}}
  truck3: {<<: *truck, motion: {start_m: 80, speed_mps: 22}}
  passer:
    motion:
      start_m: 70
      lane: -1
      speed_mps: 27
      maneuvers:
        - {at_s: 0, duration_s: 60, weave_m: 0.4, frequency_hz: 0.15}
  cutter:
    motion:
      start_m: 90
      lane: 1
      speed_mps: 24.5
      maneuvers:
        - {at_s: 24, duration_s: 4, speed_mps: 22}
        - {at_s: 28, duration_s: 5, shift_m: -3.5}
        - {at_s: 45, duration_s: 5, shift_m: -3.5}
network: {latency_ms: 20, loss: 0.05}
platoons:
  convoy:
    members: [truck1, truck2, truck3]
    compare:
      - {name: thesis, rule: thesis}
      - {name: truth, on_truth: true}
