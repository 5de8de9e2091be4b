format: 1
name: straight
description: The thesis's first scenario. A base and a rover drive straight, and the rover loses GPS for 30 s.
duration_s: 60    # the thesis states no speed, spacing or timing, so all of those are ours
vehicles:
  base:
    motion: {start_m: 0, lane: 0, speed_mps: 20}
    imu: thesis
    gps: thesis
    radar: thesis
    filter: {no_slip: false}    # inertial only, as in the thesis
  rover:
    motion: {start_m: 20, lane: 1, speed_mps: 20}
    imu: thesis
    gps:
      preset: thesis
      outages:
        - {start_s: 30, end_s: 60}
    filter: {no_slip: false}
    compare: [thesis, unaided, no_outage]
