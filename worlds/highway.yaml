format: 1
name: highway
description: A hundred equipped cars in three lanes pass under 400 m of cover. It is the benchmark for scale.
duration_s: 60
gps_zones:
  - {from_m: 1000, to_m: 1400}
fleets:
  car:
    count: 100
    lanes: [-1, 0, 1]
    spacing_m: 30
    vehicle:
      motion: {start_m: 0, speed_mps: 25}
      imu: automotive
      gps: automotive
      radar: delphi-esr
network: {range_m: 300, latency_ms: 20, loss: 0.05}
