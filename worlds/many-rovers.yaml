format: 1
name: many-rovers
description: One base keeps four rovers on track, each of which has to find itself among the base's tracks.
duration_s: 80
vehicles:
  base:
    motion: {start_m: 0, speed_mps: 22}
    imu: thesis
    gps: thesis
    radar: thesis
fleets:
  rover:
    count: 4
    lanes: [-1, 1]
    spacing_m: 25
    vehicle:
      motion: {start_m: 20, speed_mps: 22}
      imu: thesis
      gps:
        preset: thesis
        outages:
          - {start_s: 20, duration_s: 60}
      compare: [unaided]
