# 5G through a server, in good urban coverage.
# Latency is measured: quantiles of 45,066 round trips from a moving car on band n8, one uplink and one downlink each.
# Zhang et al., CICV5G, doi:10.5281/zenodo.17475688, CC BY 4.0; we pooled and summarised the urban runs.
# Illustrative: the straight lines between quantiles, independent draws (real delays come in spells), and no loss,
# which that data cannot show.
latency_ms:
  model: empirical
  quantiles: [[0, 14], [0.05, 15], [0.25, 17], [0.5, 18], [0.75, 20], [0.95, 25], [0.99, 28], [0.999, 207], [1, 343]]
