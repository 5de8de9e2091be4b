# A calibrated automotive MEMS unit. Illustrative: no data sheet was read.
# From the NaveGo project's model of the ADIS16405: the walks, the gyro bias and the correlation times.
# Ours: the rate, an accelerometer bias of five times NaveGo's to allow for a moving car, and all the constant errors.
rate_hz: 100
accel_walk_mps_rth: 0.2
gyro_walk_deg_rth: 2.0
accel_bias_sigma_mg: 1.0
accel_bias_time_s: 100
gyro_bias_sigma_dph: 25.2
gyro_bias_time_s: 100
accel_turn_on_sigma_mg: 2
gyro_turn_on_sigma_dps: 0.02
accel_scale_sigma: 0.001
gyro_scale_sigma: 0.001
accel_misalignment_sigma_deg: 0.03
gyro_misalignment_sigma_deg: 0.03
