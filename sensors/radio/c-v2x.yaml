# C-V2X (LTE sidelink, mode 4), direct. Nothing here was measured on a road.
# Delivery is simulated: Gonzalez-Martin et al., IEEE Trans. Veh. Technol. 68(2), doi:10.1109/TVT.2018.2888704, for
# 100 vehicles/km sending 190 bytes at 10 Hz and 20 dBm on 4 subchannels. That curve ends at 500 m, and so does our range.
# Its antennas and threshold differ from those behind `dsrc`, so the two presets do not rank the technologies.
# Latency is illustrative: we assume a wait anywhere in a scheduling window of 1 to 100 ms, drawn anew for each message.
latency_ms: {model: uniform, min: 1, max: 100}
range_m: 500
loss:
  model: table
  distance_m: [0, 100, 200, 250, 300, 400, 500]
  delivery: [0.991, 0.980, 0.968, 0.948, 0.916, 0.715, 0.331]
