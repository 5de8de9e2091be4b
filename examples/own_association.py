"""An association of your own inside our filter, scored beside ours by how often its aid came from the right track.

python examples/own_association.py [SEEDS]
"""

import sys

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import grimmsim


class GlobalNearest:
    """Pairs vehicles and tracks one to one at the least total distance, and is sure of each pair within the gate."""

    def __init__(self, gate=13.3):
        self.gate = gate

    def associate(self, candidates):
        costs = np.minimum(candidates.distances, self.gate)  # a row for each vehicle, a column for each track
        pairs = linear_sum_assignment(costs)
        probabilities = np.zeros(costs.shape)
        probabilities[pairs] = costs[pairs] < self.gate
        return probabilities


def main():
    compare = [{"name": "mine", "association": {"model": "custom", "code": GlobalNearest}}]
    lost = {"vehicles.car5.gps": None, "vehicles.car5.start.position_m": 20, "vehicles.car5.compare": compare}
    world = grimmsim.load("many-to-many", {"duration_s": 20, "fleets.car.gap_m": 10} | lost)
    results = [grimmsim.run(world, seed) for seed in range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 10))]
    aid = pd.concat(each.table("aid") for each in results).query("vehicle == 'car5' and use == 'used'")
    summary = pd.concat(each.summary for each in results).query("vehicle == 'car5' and phase == 'all'")
    scores = summary.groupby("filter", observed=True)[["mean_m", "final_m"]].mean()
    print(scores.assign(right_track=aid.groupby("filter", observed=True)["right_track"].mean()).round(2))


if __name__ == "__main__":
    main()
