# The object list of a spinning lidar on the roof. Illustrative: every figure is ours.
rate_hz: 10
mount: {at: roof}
max_range_m: 100
range_sigma_m: 0.1
azimuth_sigma_rad: 0.003
near_face: true
occlusion: true
detection_probability: 0.98
clutter_per_scan: 0.1
