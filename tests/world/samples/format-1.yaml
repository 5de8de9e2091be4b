# A world as a run of format 1 stores it. It must load in every later release, so it is never edited.
format: 1
name: sample
duration_s: 30.0
seed: 7
road:
  yaw_deg: 0.0
  lane_width_m: 3.5
  segments:
  - {straight_m: 200.0}
  - {arc_m: 200.0, radius_m: 500.0}
  transition_m: 40.0
gps_zones:
- {flagged: true, from_m: 100.0, to_m: 200.0}
satellites: {planes: 6, per_plane: 5, cutoff_deg: 10.0}
vehicles:
  lead:
    type:
      slip_rad_per_mps2: 0.006
      roll_rad_per_mps2: 0.012
      pitch_rad_per_mps2: 0.002
      max_accel_mps2: 1.0
      max_brake_mps2: 6.0
      length_m: 16.0
      width_m: 2.5
      points:
        roof: {forward_m: 6.0, left_m: 0.0, up_m: 1.8, yaw_deg: 0.0}
        windscreen: {forward_m: 7.5, left_m: 0.0, up_m: 0.8, yaw_deg: 0.0}
    motion: {start_m: 40.0, lane: 0, offset_m: 0.0, speed_mps: 20.0, keep_abreast: false, enter_s: 0.0}
    imu:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      max_gap_s: 0.5
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 100.0
      accel_walk_mps_rth: 0.2
      gyro_walk_deg_rth: 2.0
      accel_bias_sigma_mg: 1.0
      accel_bias_time_s: 100.0
      gyro_bias_sigma_dph: 25.2
      gyro_bias_time_s: 100.0
      accel_turn_on_sigma_mg: 2.0
      gyro_turn_on_sigma_dps: 0.02
      accel_scale_sigma: 0.001
      gyro_scale_sigma: 0.001
      accel_misalignment_sigma_deg: 0.03
      gyro_misalignment_sigma_deg: 0.03
      g_sensitivity_sigma_dps_g: 0.0
    gps:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 5.0
      sigma_m: 0.5
      correlated_sigma_m: 2.0
      correlation_time_s: 60.0
      common_share: 0.5
      vertical_ratio: 1.0
      velocity_sigma_mps: 0.05
      pseudoranges: true
      oscillator: {phase_walk_m_rts: 0.1, frequency_walk_mps_rts: 0.2}
    wheels:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 10.0
      sigma_mps: 0.05
      scale_sigma: 0.01
      standstill_mps: 0.02
    uwb:
      mount: {forward_m: 0.0, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 10.0
      sigma_m: 0.1
      max_range_m: 100.0
      loss: 0.02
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
    fault:
      start_s: 0.0
      step_m: [5.0, 0.0]
      ramp_mps: [0.0, 0.0]
      covariance_scale: 1.0
  follow:
    type: {slip_rad_per_mps2: 0.004, roll_rad_per_mps2: 0.008, pitch_rad_per_mps2: 0.004, max_accel_mps2: 2.5, max_brake_mps2: 9.0,
      length_m: 4.5, width_m: 1.8}
    motion: {start_m: 0.0, lane: 0, offset_m: 0.0, speed_mps: 20.0, keep_abreast: false, enter_s: 0.0}
    controller: {lag_s: 0.5, rate_hz: 100.0, standstill_m: 2.0, gap_gain_per_s: 0.1, corridor_m: 1.75, yellow_extra_m: 0.0,
      red_extra_m: 0.0, gap_rate_mps: 1.0, other_length_m: 4.5, stale_s: 1.0, fallback_headway_s: 1.2, model: ploeg, headway_s: 0.5,
      kp_per_s2: 0.2, kd_per_s: 0.7}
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
      sigma_m: 0.3
      correlated_sigma_m: 1.5
      correlation_time_s: 60.0
      common_share: 0.5
      vertical_ratio: 1.0
      velocity_sigma_mps: 0.05
      outages:
      - {flagged: true, start_s: 10.0, duration_s: 5.0}
      pseudoranges: false
      oscillator: {phase_walk_m_rts: 0.1, frequency_walk_mps_rts: 0.2}
    radar:
    - bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      scan_gap_s: 0.02
      mount: {forward_m: 2.25, left_m: 0.0, up_m: 0.0, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 20.0
      beams:
      - {max_range_m: 174.0, fov_deg: 20.0}
      - {max_range_m: 60.0, fov_deg: 90.0, range_sigma_m: 0.25, azimuth_sigma_rad: 0.0175}
      range_sigma_m: 0.5
      range_sigma_fraction: 0.0
      azimuth_sigma_rad: 0.0087
      near_face: true
      occlusion: true
      min_visible_m: 0.5
      detection_probability: 0.95
      clutter_per_scan: 0.5
      slots: 64
      range_rate_sigma_mps: 0.12
    camera:
      bad_rows: refuse
      time_offset_s: 0.0
      stamps: header
      scan_gap_s: 0.02
      mount: {forward_m: 0.5, left_m: 0.0, up_m: 0.55, roll_deg: 0.0, pitch_deg: 0.0, yaw_deg: 0.0}
      latency_ms: 0.0
      rate_hz: 20.0
      max_range_m: 100.0
      fov_deg: 52.0
      range_sigma_m: 0.2
      range_sigma_fraction: 0.04
      azimuth_sigma_rad: 0.003
      near_face: true
      occlusion: true
      min_visible_m: 0.5
      detection_probability: 0.95
      clutter_per_scan: 0.05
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
    compare:
    - coupling: loose
      no_slip: false
      wheel_speed: true
      zero_velocity: true
      gate: true
      degraded_above: 2.0
      withheld_gps: false
      delay: ignore
      max_age_s: 2.0
      assume: {}
      name: thesis
      model: ins
      aid: outage
      fusion: kalman
      self_fix: true
      lock: {gate_probability: 0.99, lead: 13.8, failures: 5}
      exclude_faults: true
      clock_sigma_ms: 0.0
      height_sigma_m: 0.5
      climb_sigma_mps: 0.2
      max_bases: 3
      repair_s: 1.0
  car:
    type: {slip_rad_per_mps2: 0.004, roll_rad_per_mps2: 0.008, pitch_rad_per_mps2: 0.004, max_accel_mps2: 2.5, max_brake_mps2: 9.0,
      length_m: 4.5, width_m: 1.8}
    motion:
      start_m: 0.0
      lane: 1
      offset_m: 0.0
      speed_mps: 20.0
      keep_abreast: false
      maneuvers:
      - {at_s: 5.0, duration_s: 4.0, shift_m: 1.0}
      enter_s: 0.0
network:
  latency_ms: {model: gamma, mean: 80.0, min: 0.0, shape: 2.0}
  loss: {model: burst, fraction: 0.2, mean_messages: 8.0, good_loss: 0.0, bad_loss: 1.0}
  rate_hz: 10.0
  random_phase: false
  topology: {model: all}
  links:
  - {loss: 0.1, from: lead, to: follow, two_way: false}
platoons:
  convoy:
    members: [lead, follow]
    monitor: {name: own, rule: default, on_truth: false, lateral_mps: 0.5, lateral_sigmas: 1.25, horizon_s: 1.2, persist_s: 0.25,
      min_age_s: 0.5, hold_s: 1.0, lost_s: 2.0, bulge_m: 0.3, bulge_length_m: 5.0, ahead_m: 0.0, behind_m: 0.0, stale_s: 1.0}
record: {rate_hz: 10.0, estimates: true, messages: true, aid: true, relative: true}
