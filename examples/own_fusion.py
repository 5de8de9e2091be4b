"""A fusion rule of your own inside our filter, beside ours on the same measurements.

python examples/own_fusion.py [SEEDS]
"""

import sys

import numpy as np
import pandas as pd

import grimmsim
from grimmsim.plugins import Update


class FixedIntersection:
    """Covariance intersection with no search: the aid always gets the same share of the weight."""

    def __init__(self, share):
        self.share = share

    def fuse(self, prior, aid):
        P, H, R = prior.covariance / (1 - self.share), aid.jacobian, aid.noise / self.share
        gain = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        kept = np.eye(len(P)) - gain @ H
        return Update(gain, kept @ P @ kept.T + gain @ R @ gain.T, weight=self.share)


def main():
    mine = {"model": "custom", "code": FixedIntersection, "options": {"share": 0.02}}
    compare = [{"name": "mine", "fusion": mine}, *({"name": rule, "fusion": rule} for rule in ("ci", "kalman"))]
    world = grimmsim.load("lane-change", {"vehicles.rover.compare": compare})
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 10))
    summary = pd.concat(grimmsim.run(world, seed).summary for seed in seeds).query("phase == 'outage'")
    print(summary.groupby("filter", observed=True)[["mean_m", "anees"]].mean().round(2))


if __name__ == "__main__":
    main()
