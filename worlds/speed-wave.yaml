format: 1
name: speed-wave
description: >-
  A leader surges, and three followers with Ploeg's controller damp the wave.
  Set network.latency_ms to 250 and it grows instead.
duration_s: 120
vehicles:
  car1:
    motion:
      start_m: 100
      speed_mps: 25
      maneuvers:
        - {at_s: 10, duration_s: 110, surge_mps: 1, frequency_hz: 0.2}
    imu: thesis
    gps: thesis
  car2: &follower
    motion: {start_m: 81, speed_mps: 25}    # 4.5 m of car, 2 m at rest, and 0.5 s at 25 m/s
    controller: {model: ploeg, headway_s: 0.5, lag_s: 0.5}
    imu: thesis
    gps: thesis
    radar: thesis
  car3: {<<: *follower, motion: {start_m: 62, speed_mps: 25}}
  car4: {<<: *follower, motion: {start_m: 43, speed_mps: 25}}
platoons:
  convoy:
    members: [car1, car2, car3, car4]
