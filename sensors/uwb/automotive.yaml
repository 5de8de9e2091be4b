# Two-way ultra-wideband ranging, in line of sight. Illustrative: every figure is ours.
rate_hz: 10
sigma_m: 0.1
max_range_m: 100
loss: 0.02
