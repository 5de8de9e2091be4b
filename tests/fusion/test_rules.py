import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import grimmsim
from grimmsim.fusion.rules.intersection import CHARGE, POSITION_EMPHASIS, Intersection
from grimmsim.fusion.rules.kalman import Kalman
from grimmsim.navigation.layout import Rows

JACOBIAN, INNOVATION = np.eye(6, 15), np.array([0.5, -1.0, 0.2, 0.1, 0.0, -0.1])


def covariance(seed, size, scale):
    root = np.random.default_rng(seed).normal(size=(size, 2 * size))
    return scale * root @ root.T / (2 * size)


def by_information(own, shared, noise, weight):
    """The updated covariance, in the information form, which the kernel does not use."""
    information = np.linalg.inv(own + shared / weight) + (1 - weight) * JACOBIAN.T @ np.linalg.inv(noise) @ JACOBIAN
    return np.linalg.inv(information)


def fused(state, parts, noise):
    state.covariance[:] = parts
    return Intersection().fuse(state, Rows(JACOBIAN, INNOVATION, noise))[0]


@pytest.mark.parametrize("split", [True, False])
def test_intersection_finds_the_weight_of_least_determinant(moving_state, split):
    own, shared, noise = covariance(1, 15, 1.0), covariance(2, 15, 0.4), covariance(3, 6, 0.2)
    state = moving_state(split=split)
    before, attitude = state.mean[:3].copy(), state.solutions["attitude"][0].copy()
    share = fused(state, [own, shared] if split else [own + shared], noise)

    exposed = shared[:, :6] @ np.linalg.solve(shared[:6, :6], shared[:6]) if split else own + shared
    parts = (own + shared - exposed, exposed)

    def cost(weight):
        updated = by_information(*parts, noise, weight)
        whole, measured, level = (np.linalg.slogdet(updated[:size, :size])[1] for size in (15, 6, 2))
        return measured + POSITION_EMPHASIS * level - CHARGE / 6 * np.log(weight) if split else whole

    assert share == pytest.approx(1 - minimize_scalar(cost, bounds=(0.001, 0.999)).x, rel=0.1)
    expected = by_information(*parts, noise, 1 - share)
    after, others = state.covariance.sum(axis=0), np.ix_(*[[*range(8), 9, 10, 11]] * 2)
    np.testing.assert_allclose(after[others], expected[others], atol=1e-6)
    assert np.linalg.eigvalsh(after).min() > 0
    for heading in (np.eye(15)[8], np.r_[np.zeros(12), attitude[2]]):  # the yaw, and the bias about the vertical
        least = min(heading @ expected @ heading, heading @ (own + shared) @ heading)
        assert heading @ after @ heading == pytest.approx(least, abs=1e-6)
    correction = share * expected @ JACOBIAN.T @ np.linalg.solve(noise, INNOVATION)
    np.testing.assert_allclose(state.mean[:3] - before, correction[:3], atol=1e-6)


def test_the_split_gains_on_plain_intersection_because_own_errors_are_not_inflated(moving_state):
    own, shared, noise = covariance(1, 15, 1.0), covariance(2, 15, 0.05), covariance(3, 6, 0.5)
    split, plain = moving_state(split=True), moving_state()
    fused(split, [own, shared], noise)
    fused(plain, [own + shared], noise)
    assert np.trace(split.covariance.sum(axis=0)) < 0.9 * np.trace(plain.covariance[0])


def test_aid_that_is_worse_than_the_estimate_is_skipped(moving_state):
    state, parts = moving_state(split=True), [covariance(1, 15, 0.01), covariance(2, 15, 1.0)]
    assert fused(state, parts, covariance(3, 6, 50.0)) == 0.0
    assert (state.covariance == parts).all()


@pytest.mark.parametrize(("rule", "collapses"), [(Intersection(), False), (Kalman(), True)])
def test_the_same_aid_a_hundred_times_collapses_only_a_kalman_filter(moving_state, rule, collapses):
    state = moving_state(split=not collapses)
    for _ in range(100):
        rule.fuse(state, Rows(JACOBIAN, INNOVATION, 0.1 * np.eye(6)))
    assert (state.covariance.sum(axis=0)[0, 0] < 0.05) == collapses


def test_aid_leaves_the_tilt_sound_so_that_a_vehicle_coasts_well_when_the_link_goes():
    keys = {"duration_s": 75, "vehicles.rover.gps.outages": [{"start_s": 30, "end_s": 75}]}
    keys |= {"network.outages": [{"start_s": 55, "end_s": 75}], "vehicles.rover.compare": ["unaided"]}
    world = grimmsim.load("lane-change", keys)
    rows = pd.concat(grimmsim.run(world, seed).estimates.query("vehicle == 'rover'") for seed in range(1, 5))
    own = rows[rows["filter"] == "own"]
    assert np.hypot(own.roll_rad - own.true_roll_rad, own.pitch_rad - own.true_pitch_rad).max() < 0.03
    coast = rows[rows.time_s > 60].groupby("filter", observed=True)[["error_m", "sigma_along_m", "nees"]].mean()
    assert (coast.loc["own"][:2] < 0.3 * coast.loc["unaided"][:2]).all()
    assert 0.3 < coast.nees["own"] < 4


TOY = """
from grimmsim.fusion.rules.registry import FUSION_RULES
from grimmsim.navigation.kalman import update


class Timid:
    parts = 1
    is_cautious = True
    memories = ()

    def fuse(self, arrays, offer, source):
        return 0.04, update(arrays, offer._replace(noise=25 * offer.noise), 0, float("inf"))


FUSION_RULES["timid"] = "__main__:Timid"

import grimmsim

result = grimmsim.run(grimmsim.load("straight", {"vehicles.rover.filter.fusion": "timid"}))
errors = result.summary.query("phase == 'outage'").set_index("filter").mean_m
assert errors["own"] < 0.3 * errors["unaided"]
assert result.table("aid").query("filter == 'own' and use == 'used'").weight.between(0.039, 0.041).all()
"""


@pytest.mark.slow
def test_a_new_rule_is_one_class_and_one_line_in_the_registry():
    subprocess.run([sys.executable, "-c", TOY], check=True)
