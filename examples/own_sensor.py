"""A sensor of your own with its measurement model: ranges to posts beside the road, with a bias that they share.

python examples/own_sensor.py [SEEDS]
"""

import sys

import numpy as np
import pandas as pd

import grimmsim
from grimmsim.plugins import Bias

POSTS_M = np.array([[east, 10 * (-1) ** n, 3] for n, east in enumerate(range(600, 1300, 100))])


class PostRanges:
    def __init__(self, sigma_m=0.3, reach_m=120):
        self.sigma_m, self.reach_m = sigma_m, reach_m
        self.biases = [Bias(sigma=0.5, time_s=60)]

    def predict(self, pose):
        return np.linalg.norm(POSTS_M - pose.position, axis=1) + pose.biases[0]

    def noise(self, pose):
        return self.sigma_m**2 * np.eye(len(POSTS_M))

    def measure(self, truth, rng):
        return np.ma.masked_greater(rng.normal(self.predict(truth), self.sigma_m), self.reach_m)


def main():
    sensor = {"model": "custom", "code": PostRanges, "rate_hz": 2, "latency_ms": 50, "mount": {"at": "roof"}}
    keys = {"sensor": sensor, "filter.aid": "none", "compare": [{"name": "without", "sensor": False}]}
    world = grimmsim.load("lane-change", {f"vehicles.rover.{key}": value for key, value in keys.items()})
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 10))
    summary = pd.concat(grimmsim.run(world, seed).summary for seed in seeds).query("phase == 'outage'")
    print(summary.groupby("filter", observed=True)[["mean_m", "anees"]].mean().round(2))


if __name__ == "__main__":
    main()
