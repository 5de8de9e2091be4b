"""Radio links: latency, loss, topology and clocks."""
