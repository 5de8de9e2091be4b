# A passenger car, and the default. All values are ours.
length_m: 4.5
width_m: 1.8
slip_rad_per_mps2: 0.004
roll_rad_per_mps2: 0.008
pitch_rad_per_mps2: 0.004
max_accel_mps2: 2.5
max_brake_mps2: 9
