# A single-frequency receiver whose error wanders slowly, and is partly shared with its neighbours.
# Illustrative: 1.5 m and 0.05 m/s are near second-hand figures for u-blox receivers.
# Ours: the rate, the white noise, the correlation time and the common share, for which we found no measurement.
rate_hz: 5
sigma_m: 0.3
correlated_sigma_m: 1.5
correlation_time_s: 60
common_share: 0.5
velocity_sigma_mps: 0.05
