# A tactical-grade MEMS unit, after the ADIS16488. Illustrative: no data sheet was read.
# From the NaveGo project's model of it: the walks, the wandering biases and their time.
# Ours: the rate, the errors of scale and alignment, and that its turn-on biases have been calibrated away.
rate_hz: 100
accel_walk_mps_rth: 0.029
gyro_walk_deg_rth: 0.3
accel_bias_sigma_mg: 0.1
accel_bias_time_s: 100
gyro_bias_sigma_dph: 6.5
gyro_bias_time_s: 100
accel_scale_sigma: 0.0002
gyro_scale_sigma: 0.0002
accel_misalignment_sigma_deg: 0.01
gyro_misalignment_sigma_deg: 0.01
