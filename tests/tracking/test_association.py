import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from grimmsim.tracking.assignment import best_assignment
from grimmsim.tracking.probabilistic import believed_weights, exact_weights


def test_assignment_gains_as_much_as_scipys():
    rng = np.random.default_rng(1)
    for _ in range(300):
        gains = np.maximum(rng.normal(size=rng.integers(0, 8, 2)), 0)
        pairs = [(row, column) for row, column in enumerate(best_assignment(gains)) if column >= 0]
        assert len({column for _, column in pairs}) == len(pairs)
        assert all(gains[pair] > 0 for pair in pairs)
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert sum(gains[pair] for pair in pairs) == pytest.approx(best)


@pytest.mark.parametrize(("method", "tolerance"), [(exact_weights, 1e-12), (believed_weights, 0.05)])
def test_joint_weights_match_a_count_of_every_event(method, tolerance):
    ratios = np.random.default_rng(2).exponential(2, (4, 5))
    counted = np.zeros((4, 6))
    for event in product(range(-1, 5), repeat=4):
        taken = [(track, row) for track, row in enumerate(event) if row >= 0]
        if len({row for _, row in taken}) == len(taken):
            counted[range(4), event] += np.prod([ratios[pair] for pair in taken])
    weights = np.zeros((4, 5))
    method(ratios, np.arange(4), weights)
    np.testing.assert_allclose(weights, counted[:, :5] / counted[0].sum(), atol=tolerance)


def test_jpda_agrees_with_stone_soup():
    compare = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/jpda.py"))["compare"]
    weight_gap, state_gap, *_ = compare(5)
    assert weight_gap < 1e-6
    assert state_gap < 1e-5
