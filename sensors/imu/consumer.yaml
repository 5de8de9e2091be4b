# A phone-grade MEMS unit, after the ICM-20602. Illustrative: no data sheet was read.
# From the settings that the awesome-gins-datasets project gives for it: the walks, the biases and their time.
# Ours: the rate, and the errors of turn-on, scale, alignment and g-sensitivity.
rate_hz: 100
accel_walk_mps_rth: 0.2
gyro_walk_deg_rth: 0.2
accel_bias_sigma_mps2: 0.01
accel_bias_time_s: 3600
gyro_bias_sigma_dph: 200
gyro_bias_time_s: 3600
accel_turn_on_sigma_mg: 10
gyro_turn_on_sigma_dps: 0.2
accel_scale_sigma: 0.003
gyro_scale_sigma: 0.003
accel_misalignment_sigma_deg: 0.1
gyro_misalignment_sigma_deg: 0.1
g_sensitivity_sigma_dps_g: 0.01
