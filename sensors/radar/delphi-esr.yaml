# A Delphi ESR on the front bumper, with its long and mid-range modes. Illustrative: no data sheet was read.
# From opendbc's description of its messages: the rate and the slots.
# Second-hand: the beams, and the accuracies, which we read as sigmas of white noise.
# Ours: detection and clutter.
rate_hz: 20
mount: {at: front_bumper}
beams:
  - {max_range_m: 174, fov_deg: 20}
  - {max_range_m: 60, fov_deg: 90, range_sigma_m: 0.25, azimuth_sigma_rad: 0.0175}
range_sigma_m: 0.5
range_rate_sigma_mps: 0.12
azimuth_sigma_rad: 0.0087
near_face: true
occlusion: true
detection_probability: 0.95
clutter_per_scan: 0.5
slots: 64
