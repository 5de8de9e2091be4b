# An RTK receiver with a fixed solution: 2 cm, position only.
# Ours: both figures. Second-hand figures for the u-blox ZED-F9P are a little better.
rate_hz: 5
sigma_m: 0.02
