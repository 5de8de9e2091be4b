# A receiver that gives pseudoranges and Doppler as well as its least-squares fix.
# Ours: every figure. They are for each satellite, and give fixes much like those of `automotive` under an open sky.
rate_hz: 5
pseudoranges: true
sigma_m: 0.5
correlated_sigma_m: 2.0
correlation_time_s: 60
common_share: 0.5
velocity_sigma_mps: 0.05
