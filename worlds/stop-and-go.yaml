format: 1
name: stop-and-go
description: >-
  An ACC car with no radio rides out a jam among human drivers.
  The drivers follow the Intelligent Driver Model.
duration_s: 120
vehicles:
  front:
    motion:
      start_m: 200
      speed_mps: 20
      maneuvers:
        - {at_s: 15, duration_s: 12, speed_mps: 0}
        - {at_s: 55, duration_s: 25, speed_mps: 20}
  ego:
    motion: {start_m: 5, speed_mps: 20}
    controller: {model: acc, headway_s: 1.4, standstill_m: 3, cruise_mps: 25}
    imu: automotive
    gps: automotive
    radar: delphi-esr
    radio: false
fleets:
  driver:
    count: 4
    spacing_m: 40
    vehicle:
      motion: {start_m: 40, speed_mps: 20}
      controller: idm
