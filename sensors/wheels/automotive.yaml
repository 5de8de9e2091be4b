# Speed from a car's anti-lock wheel sensors. Illustrative: every figure is ours.
rate_hz: 10
sigma_mps: 0.05
scale_sigma: 0.01
