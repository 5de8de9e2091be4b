# An IMU with no error at all, for checking geometry.
rate_hz: 100
