format: 1
name: relay-chain
description: Only the last car keeps GPS, and each radar reaches just its neighbours, so aid is relayed over four hops.
duration_s: 120
vehicles:
  anchor:
    motion: {start_m: 0, speed_mps: 20}
    imu: thesis
    gps: thesis
    radar: &short {preset: thesis, max_range_m: 40}
  hop1: &blind
    motion: {start_m: 30, speed_mps: 20}
    imu: thesis
    gps:
      preset: thesis
      outages:
        - {start_s: 20, end_s: 120}
    radar: *short
    compare: [unaided]
  hop2: {<<: *blind, motion: {start_m: 60, speed_mps: 20}}
  hop3: {<<: *blind, motion: {start_m: 90, speed_mps: 20}}
  hop4: {<<: *blind, motion: {start_m: 120, speed_mps: 20}}
