format: 1
name: sample
world:
  duration_s: 2
  record: {rate_hz: 2, relative: false, tracks: false, returns: false, innovations: false}
  vehicles:
    "=1+1": {motion: {speed_mps: 20}, imu: thesis, gps: thesis, radar: thesis}
    "007":
      motion: {start_m: 20, speed_mps: 20}
      imu: thesis
      gps: {preset: thesis, outages: [{start_s: 1, end_s: 2}]}
set: {network.rate_hz: 5}
seeds: [1, 4]
vary:
  network.latency_ms: {NA: 0, spät: 200}
  network.loss: [0, 0.25]
together: [network.latency_ms, network.loss]
keep: [filters]
limit_m: 2
require: {condition: p95_m < 3, vehicle: "007"}
