# The IMU of Selikoff's thesis (2018).
# From its Table 5.1: the white noise and the two time constants.
# Ours: the rate, reading the noise as that of one sample, and the sigmas of the biases.
rate_hz: 100
accel_sigma_mps2: 0.1
gyro_sigma_radps: 0.001
accel_bias_sigma_mps2: 0.02
accel_bias_time_s: 120
gyro_bias_sigma_radps: 0.0005
gyro_bias_time_s: 60
