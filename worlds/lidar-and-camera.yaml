# Two rovers fix themselves from the base that they follow, one by lidar and one by camera. Nobody has a radar.
format: 1
name: lidar-and-camera
duration_s: 90
vehicles:
  base:
    motion: {start_m: 30, speed_mps: 20}
    imu: automotive
    gps: automotive
  by_lidar: &rover
    motion: {start_m: 0, speed_mps: 20}
    imu: automotive
    gps:
      preset: automotive
      outages:
        - {start_s: 30, duration_s: 60}
    lidar: roof
    compare: [unaided]
  by_camera:
    <<: *rover
    motion: {start_m: 0, lane: 1, speed_mps: 20}
    lidar: null
    camera: front
