format: 1
name: many-to-many
description: Eight cars with forward radars lose GPS at random, so each is a base at one time and a rover at another.
duration_s: 120
road:
  segments:
    - {straight_m: 900}
    - {arc_m: 900, radius_m: 1200}
fleets:
  car:
    count: 8
    lanes: [0, 1]
    gap_m: 30
    vehicle:
      motion: {start_m: 0, speed_mps: 24}
      imu: automotive
      gps:
        preset: automotive
        random_outages: {mean_gap_s: 40, duration_s: 25, start_s: 10}
      radar: delphi-esr
      compare: [unaided]
network: {latency_ms: 20, loss: 0.05}
