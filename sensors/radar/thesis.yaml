# The radar of Selikoff's thesis (2018): centre to centre, all round, and it never misses.
# From its Table 5.1: the three sigmas. Ours: the rate and the range.
rate_hz: 20
max_range_m: 200
range_sigma_m: 0.5
range_rate_sigma_mps: 0.12
azimuth_sigma_rad: 0.0087
