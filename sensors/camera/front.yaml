# The object list of a forward camera: sharp in bearing, poor in range. Illustrative: every figure is ours.
rate_hz: 20
mount: {at: windscreen}
max_range_m: 100
fov_deg: 52
range_sigma_m: 0.2
range_sigma_fraction: 0.04
azimuth_sigma_rad: 0.003
near_face: true
occlusion: true
detection_probability: 0.95
clutter_per_scan: 0.05
