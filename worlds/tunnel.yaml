format: 1
name: tunnel
description: Three trucks drive through a curved tunnel. Once all are inside, aid can hold only their relative positions.
duration_s: 100
road:
  segments:
    - {straight_m: 800}
    - {arc_m: 700, radius_m: 800}
gps_zones:
  - {from_m: 700, to_m: 1600}
fleets:
  truck:
    count: 3
    gap_m: 25
    vehicle:
      type: semi-truck
      motion: {start_m: 0, speed_mps: 22}
      imu: automotive
      gps: automotive
      radar: delphi-esr
      compare: [unaided]
vehicles:
  car:    # plain traffic, which overtakes in the tunnel
    motion: {start_m: -60, lane: 1, speed_mps: 24}
network: {latency_ms: 20, loss: 0.05}
