format: 1
name: relay-study
description: How far can aid be relayed? The front car, hop1, is as many hops from GPS as the fleet has cars.
world:
  duration_s: 80
  vehicles:
    anchor:
      motion: {start_m: 0, speed_mps: 20}
      imu: thesis
      gps: thesis
      radar: &short {preset: thesis, max_range_m: 40}    # reaches only the neighbours
  fleets:
    hop:
      count: 1
      spacing_m: 30
      vehicle:
        motion: {start_m: 30, speed_mps: 20}
        imu: thesis
        gps: {preset: thesis, outages: [{start_s: 20, end_s: 80}]}
        radar: *short
seeds: 20
vary:
  fleets.hop.count: [1, 2, 3, 4, 6]
require: {condition: p95_m < 1.5, vehicle: hop1}
