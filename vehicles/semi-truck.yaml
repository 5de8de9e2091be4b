# A tractor and its trailer, taken as one rigid body. All values are ours.
length_m: 16
width_m: 2.5
points:    # on the cab
  roof: {forward_m: 6, up_m: 1.8}
  windscreen: {forward_m: 7.5, up_m: 0.8}
slip_rad_per_mps2: 0.006
roll_rad_per_mps2: 0.012
pitch_rad_per_mps2: 0.002
max_accel_mps2: 1
max_brake_mps2: 6
