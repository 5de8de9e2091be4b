# Two cars on a road with one bend. The one in front loses GPS, and the one behind aids it by radar and radio.
#
#   grimmsim check FILE    finds mistakes; with --resolved it prints every default
#   grimmsim run FILE      simulates, and stores tables and a report under runs/
#   grimmsim list          names the presets
#
# Each key ends in its unit. For completion in an editor, run `grimmsim schema > grimmsim.schema.json`
# and put this comment on the first line: yaml-language-server: $schema=grimmsim.schema.json
format: 1
duration_s: 60
seed: 1    # the same seed gives the same noise

road:
  segments:    # after the last, the road runs straight on
    - {straight_m: 600}
    - {arc_m: 300, radius_m: 800}    # a negative radius turns right

# gps_zones:    # a tunnel, for every vehicle that enters it
#   - {from_m: 800, to_m: 1000}

vehicles:
  base:
    type: sedan    # or semi-truck
    motion: {start_m: 0, lane: 0, speed_mps: 20}    # lane 1 is to the left, and -1 to the right
    imu: automotive    # a preset's name, a YAML file, or {preset: automotive, rate_hz: 50}
    gps: rtk
    radar: delphi-esr

  rover:
    motion:
      start_m: 30
      speed_mps: 20
      maneuvers:
        - {at_s: 35, duration_s: 4, shift_m: 3.5}    # a lane change to the left
    imu: consumer
    gps:
      preset: automotive
      outages:
        - {start_s: 20, duration_s: 30}
    compare: [unaided, no_outage]    # more filters on the same measurements: without aid, and without the outage

network:    # a vehicle with an IMU has a radio
  rate_hz: 10
  latency_ms: 50    # or a model, such as {model: gamma, min: 10, mean: 80}
  loss: 0.1    # a fraction, or a model, such as {model: burst, fraction: 0.2, mean_messages: 8}
