format: 1
name: bases-study
description: What does a rover gain from each further base?
world:
  extends: lane-change
  fleets:
    base:
      count: 1
      lanes: [0, -1]
      spacing_m: 25
      vehicle:
        motion: {start_m: 0, speed_mps: 20}
        imu: thesis
        gps: thesis
        radar: thesis
        filter: {no_slip: false}
  vehicles:
    base: null
    rover: {compare: [no_outage]}
seeds: 20
vary:
  fleets.base.count: [1, 2, 3, 4, 6]
