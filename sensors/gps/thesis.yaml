# The receiver of Selikoff's thesis (2018): white noise, position only.
# From its Table 5.1: the 1.5 m. Ours: the rate, and reading that figure as white noise on each axis.
rate_hz: 5
sigma_m: 1.5
