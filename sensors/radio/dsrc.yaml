# DSRC (IEEE 802.11p), direct and lightly loaded. Nothing here was measured on a road.
# Delivery is simulated: Sepulcre et al., IEEE Trans. Veh. Technol., doi:10.1109/TVT.2021.3124708, for
# 60 vehicles/km sending 190 bytes at 10 Hz, 23 dBm and 6 Mb/s. Larger messages, such as ours, would fare worse.
# Latency, from application to application, is illustrative: our own assumption.
latency_ms: {model: uniform, min: 2, max: 10}
range_m: 500
loss:
  model: table
  distance_m: [0, 100, 200, 250, 300, 400, 500]
  delivery: [0.983, 0.963, 0.852, 0.628, 0.297, 0.019, 0.001]
