"""What a scan costs the default tracker."""

import time

import numpy as np

from grimmsim.records import Scan
from grimmsim.specs import Beam, RadarSpec
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

RADAR = RadarSpec("radar", 20.0, (Beam(200.0, np.pi),))
SIGMAS = (0.5, 0.12, 0.0087)
SCANS = 5000


def scan_cost_s(targets: int) -> float:
    rng = np.random.default_rng(1)
    exact = np.array([[15 + 6 * k, 0, 0.3 * (k % 3 - 1), *SIGMAS, 0] for k in range(targets)])
    scans = [Scan(n * 50_000_000, 0, rng.normal(exact, [*SIGMAS, 0, 0, 0, 0])) for n in range(SCANS)]
    tracker = Tracker(TrackerSettings(), (RADAR,))
    start_s = time.process_time()
    for scan in scans:
        tracker.update(scan, 0, 1e-9, 0)
    return (time.process_time() - start_s) / SCANS


if __name__ == "__main__":
    scan_cost_s(1)  # loads the kernels
    for targets in (1, 10, 30):
        print(f"a scan of {targets:2} targets: {scan_cost_s(targets) * 1e6:.0f} us")
