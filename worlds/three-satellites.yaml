# A car sees only three satellites for a minute. Close coupling still gains from them, and loose coupling gets no fix.
format: 1
name: three-satellites
duration_s: 100
vehicles:
  car:
    motion:
      speed_mps: 15
      maneuvers:
        - {at_s: 10, duration_s: 6, speed_mps: 22}
        - {at_s: 55, duration_s: 4, shift_m: 3.5}
    imu: automotive
    gps:
      preset: raw
      outages:
        - {start_s: 30, duration_s: 60, mask: {max_satellites: 3}}
    filter: {coupling: close}
    compare:
      - {name: loose, coupling: loose}
      - {name: uncoupled, coupling: uncoupled}
