format: 1
name: world
duration_s: 2.0
seed: 4
road: {yaw_deg: 0.0, lane_width_m: 3.5, transition_m: 40.0}
satellites: {planes: 6, per_plane: 5, cutoff_deg: 10.0}
vehicles:
  =1+1:
    type: {slip_rad_per_mps2: 0.004, roll_rad_per_mps2: 0.008, pitch_rad_per_mps2: 0.004, max_accel_mps2: 2.5, max_brake_mps2: 9.0,
      length_m: 4.5, width_m: 1.8}
    motion: {start_m: 0.0, lane: 0, offset_m: 0.0, speed_mps: 20.0, keep_abreast: false, enter_s: 0.0}
    imu:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      max_gap_s: 0.5
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 100.0
      accel_sigma_mps2: 0.1
      gyro_sigma_radps: 0.001
      accel_bias_sigma_mps2: 0.02
      accel_bias_time_s: 120.0
      gyro_bias_sigma_radps: 0.0005
      gyro_bias_time_s: 60.0
      accel_scale_sigma: 0.0
      gyro_scale_sigma: 0.0
      accel_misalignment_sigma_deg: 0.0
      gyro_misalignment_sigma_deg: 0.0
      g_sensitivity_sigma_dps_g: 0.0
    gps:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 5.0
      sigma_m: 1.5
      correlated_sigma_m: 0.0
      correlation_time_s: 60.0
      common_share: 0.0
      vertical_ratio: 1.0
      pseudoranges: false
      oscillator: {phase_walk_m_rts: 0.1, frequency_walk_mps_rts: 0.2}
    radar:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      scan_gap_s: 0.02
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 20.0
      max_range_m: 200.0
      range_sigma_m: 0.5
      range_sigma_fraction: 0.0
      azimuth_sigma_rad: 0.0087
      near_face: false
      occlusion: false
      min_visible_m: 0.5
      detection_probability: 1.0
      clutter_per_scan: 0.0
      range_rate_sigma_mps: 0.12
    clock: {offset_ms: 0.0, drift_ppm: 0.0}
    tracker:
      models:
      - {model: cv, position_noise_m2ps: 0.0}
      - {model: ca, position_noise_m2ps: 0.0}
      - {model: ct, position_noise_m2ps: 0.0}
      switching_step_s: 0.05
      stay_s: 3.0
      association: gnn
      gate_probability: 0.9999
      confirm_returns: 3
      coast_s: 1.0
      merge_m: 2.0
      envelope_m: 3.0
    start: {position_m: 1.5, velocity_mps: 0.2, tilt_rad: 0.005, yaw_rad: 0.02}
    filter:
      coupling: loose
      no_slip: true
      wheel_speed: true
      zero_velocity: true
      gate: true
      degraded_above: 2.0
      withheld_gps: false
      delay: rewind
      max_age_s: 2.0
      assume: {}
      name: own
      model: ins
      aid: outage
      fusion: split_ci
      self_fix: true
      lock: {gate_probability: 0.99, lead: 13.8, failures: 5}
      exclude_faults: true
      clock_sigma_ms: 0.0
      height_sigma_m: 0.5
      climb_sigma_mps: 0.2
      max_bases: 3
      repair_s: 1.0
  '007':
    type: {slip_rad_per_mps2: 0.004, roll_rad_per_mps2: 0.008, pitch_rad_per_mps2: 0.004, max_accel_mps2: 2.5, max_brake_mps2: 9.0,
      length_m: 4.5, width_m: 1.8}
    motion: {start_m: 20.0, lane: 0, offset_m: 0.0, speed_mps: 20.0, keep_abreast: false, enter_s: 0.0}
    imu:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      max_gap_s: 0.5
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 100.0
      accel_sigma_mps2: 0.1
      gyro_sigma_radps: 0.001
      accel_bias_sigma_mps2: 0.02
      accel_bias_time_s: 120.0
      gyro_bias_sigma_radps: 0.0005
      gyro_bias_time_s: 60.0
      accel_scale_sigma: 0.0
      gyro_scale_sigma: 0.0
      accel_misalignment_sigma_deg: 0.0
      gyro_misalignment_sigma_deg: 0.0
      g_sensitivity_sigma_dps_g: 0.0
    gps:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 5.0
      sigma_m: 1.5
      correlated_sigma_m: 0.0
      correlation_time_s: 60.0
      common_share: 0.0
      vertical_ratio: 1.0
      outages:
      - {flagged: true, start_s: 1.0, end_s: 2.0}
      pseudoranges: false
      oscillator: {phase_walk_m_rts: 0.1, frequency_walk_mps_rts: 0.2}
    clock: {offset_ms: 0.0, drift_ppm: 0.0}
    tracker:
      models:
      - {model: cv, position_noise_m2ps: 0.0}
      - {model: ca, position_noise_m2ps: 0.0}
      - {model: ct, position_noise_m2ps: 0.0}
      switching_step_s: 0.05
      stay_s: 3.0
      association: gnn
      gate_probability: 0.9999
      confirm_returns: 3
      coast_s: 1.0
      merge_m: 2.0
      envelope_m: 3.0
    start: {position_m: 1.5, velocity_mps: 0.2, tilt_rad: 0.005, yaw_rad: 0.02}
    filter:
      coupling: loose
      no_slip: true
      wheel_speed: true
      zero_velocity: true
      gate: true
      degraded_above: 2.0
      withheld_gps: false
      delay: rewind
      max_age_s: 2.0
      assume: {}
      name: own
      model: ins
      aid: outage
      fusion: split_ci
      self_fix: true
      lock: {gate_probability: 0.99, lead: 13.8, failures: 5}
      exclude_faults: true
      clock_sigma_ms: 0.0
      height_sigma_m: 0.5
      climb_sigma_mps: 0.2
      max_bases: 3
      repair_s: 1.0
network:
  latency_ms: 200.0
  loss: 0.25
  rate_hz: 5.0
  random_phase: false
  topology: {model: all}
record: {rate_hz: 2.0, estimates: true, messages: true, aid: true, relative: false, tracks: false, returns: false, innovations: false}
