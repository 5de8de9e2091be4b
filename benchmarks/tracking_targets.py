"""How honest and how fast the default tracker is, on the cases of its tests, over ten seeds each."""

import runpy
import time
from pathlib import Path

import numpy as np

from grimmsim.records import Scan
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

RIG = runpy.run_path(str(Path(__file__).parents[1] / "tests/tracking/conftest.py"))
BUMPER = {"lever_arm_body": (2.25, 0, 0), "near_face": True, "detection_probability": 0.95, "clutter_per_scan": 0.5}
SENSORS = {
    "centre": {},
    "car's face": {"radars": (RIG["make_radar"](**BUMPER),)},
    "truck's face": {"radars": (RIG["make_radar"](**BUMPER),), "size": (16, 2.5)},
}


def honesty():
    print("From 5 s to 8 s: NEES / 4, position RMS in m, velocity RMS in m/s; and surplus tracks in all runs")
    print(" " * 16 + "".join(f"{name:>24}" for name in SENSORS))
    for name, (observer, targets) in RIG["CASES"].items():
        line = f"{name:16}"
        for keys in SENSORS.values():
            runs = [RIG["follow_paths"](observer, targets, 9, seed, **keys) for seed in range(1, 11)]
            times, nees, errors = (
                np.concatenate([getattr(run, key)[0] for run in runs]) for key in ("times", "nees", "errors")
            )
            during = (times > 5) & (times < 8)
            position, velocity = np.sqrt((errors[during] ** 2).mean(0).reshape(2, 2).sum(1))
            surplus = sum(run.track_count - len(targets) for run in runs)
            line += f"{nees[during].mean():9.2f}{position:6.2f}{velocity:6.2f}{surplus:3}"
        print(line)


def speed(count=5000):
    rng, sigmas = np.random.default_rng(1), RIG["SIGMAS"]
    for targets in (1, 10, 30):
        exact = np.array([[15 + 6 * k, 0, 0.3 * (k % 3 - 1), *sigmas, 0] for k in range(targets)])
        scans = [Scan(n * 50_000_000, 0, rng.normal(exact, [*sigmas, 0, 0, 0, 0])) for n in range(count)]
        tracker = Tracker(TrackerSettings(), (RIG["make_radar"](),))
        start = time.process_time()
        for scan in scans:
            tracker.update(scan, 0, 1e-9, 0)
        print(f"a scan of {targets:2} targets: {(time.process_time() - start) / count * 1e6:.0f} us")


if __name__ == "__main__":
    honesty()
    speed()
