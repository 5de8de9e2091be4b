# Tall buildings hide most of the sky. A well-equipped base aids a cheap rover, under each kind of coupling.
format: 1
name: urban-canyon
duration_s: 90
gps_zones:
  - from_m: 400
    to_m: 1000
    mask: {elevation_deg: 80, street: true}
vehicles:
  base:
    motion: {start_m: 0, speed_mps: 12}
    imu: industrial
    gps: raw
    wheels: automotive
    radar: delphi-esr
    filter: {coupling: close}
  rover:
    motion: {start_m: 25, speed_mps: 12}
    imu: consumer
    gps: raw
    filter: {coupling: close}
    compare:
      - {name: loose, coupling: loose}
      - {name: uncoupled, coupling: uncoupled}
      - {preset: unaided, name: close_unaided}
      - {preset: unaided, name: loose_unaided, coupling: loose}
