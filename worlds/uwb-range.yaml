# A rover has only ultra-wideband range to one base ahead. That holds it along the road, but not across.
format: 1
name: uwb-range
duration_s: 90
vehicles:
  base:
    motion: {start_m: 40, speed_mps: 20}
    imu: automotive
    gps: automotive
    uwb: automotive
  rover:
    motion: {start_m: 0, speed_mps: 20}
    imu: automotive
    gps:
      preset: automotive
      outages:
        - {start_s: 30, duration_s: 60}
    uwb: automotive
    compare: [unaided]
