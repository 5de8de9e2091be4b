format: 1
name: many-bases
description: Three bases aid one rover through a double lane change.
extends: lane-change.yaml
vehicles:
  base2: &base
    motion: {start_m: 45, lane: 0, speed_mps: 20}
    imu: thesis
    gps: thesis
    radar: thesis
    filter: {no_slip: false}
  base3: {<<: *base, motion: {start_m: 5, lane: 2, speed_mps: 20}}
  rover:
    compare: [unaided, no_outage]
