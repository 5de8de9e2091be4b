format: 1
name: outage-length-study
description: How error grows with the length of an outage, with and without aid, for two grades of IMU.
world: straight
set:
  duration_s: 170
  vehicles.rover.gps.outages: [{start_s: 30, duration_s: 10}]
  vehicles.rover.compare: [unaided]
seeds: 20
vary:
  vehicles.rover.gps.outages.0.duration_s: [10, 30, 60, 120]
  vehicles.*.imu: [automotive, consumer]
limit_m: 2
