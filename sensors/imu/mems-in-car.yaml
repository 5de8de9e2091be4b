# A consumer MEMS unit in a moving car, with the car's vibration counted as white noise.
# Ours: every figure was fitted to one recorded drive, so it may not hold in another car.
rate_hz: 100
accel_sigma_mps2: 0.3
gyro_sigma_radps: 0.04
accel_bias_sigma_mps2: 0.1
accel_bias_time_s: 3600
gyro_bias_sigma_radps: 0.001
gyro_bias_time_s: 3600
