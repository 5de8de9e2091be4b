"""The brake's kinematics, and the filters that feed it."""

import numpy as np
import pytest

from grimmsim.platoon.control.emergency import EmergencyBrake, Obstacle, OwnMotion, needed_mps2
from grimmsim.platoon.control.protocol import Limits
from grimmsim.platoon.control.settings import EmergencySettings
from grimmsim.platoon.drift import Drift, Pace
from grimmsim.platoon.surroundings import Echo


def used_m(brake_mps2, speed_mps, other_mps, other_brake_mps2):
    """The most that the gap shrinks, by small steps."""
    times_s = np.arange(0, 60, 1e-3)
    closing = np.maximum(speed_mps - brake_mps2 * times_s, 0) - np.maximum(other_mps - other_brake_mps2 * times_s, 0)
    return (np.cumsum(closing) * 1e-3).max()


@pytest.mark.parametrize(
    "case",
    [(40, 20, 0, 0), (10, 20, 12, 0), (10, 22, 22, 6), (5, 25, 18, 1), (20, 15, 18, 5)],
    ids=["standing", "slower", "it stops first", "they meet as it brakes", "faster, but braking"],
)
def test_the_needed_braking_uses_up_just_the_room(case):
    assert used_m(needed_mps2(*case), *case[1:]) == pytest.approx(case[0], abs=0.05)


def test_nothing_is_needed_behind_what_pulls_away():
    assert needed_mps2(1, 20, 21, 0) == 0


def test_drift_is_the_textbook_kalman_filter():
    step, life, density = 0.05, 3.0, 0.3
    echo = Echo(0j, 0.04, 0.09, 0.0, 2.0, np.nan, np.nan, 1 + 0j)
    drift, state, covariance = Drift(3.0, 1.0, 0.1), np.array([3.0, 0, 0]), np.diag([1.0, 0.1, 0.09])
    moves = np.array([[1, step, 0], [0, np.exp(-step / life), 0], [0, 0, np.exp(-step / 2)]])
    noise, sees = np.diag([0, density * step, 0.09 * (1 - moves[2, 2] ** 2)]), np.array([1.0, 0, 1])
    for measured in 3 + 0.2 * np.random.default_rng(1).normal(size=60):
        drift.predict(step, life, density)
        drift.update(measured, echo)
        state, covariance = moves @ state, moves @ covariance @ moves.T + noise
        gain = covariance @ sees / (sees @ covariance @ sees + 0.04)
        state, covariance = state + gain * (measured - sees @ state), covariance - np.outer(gain, sees @ covariance)
    assert [drift.offset_m, drift.speed_mps, drift.echo_m] == pytest.approx(state)
    assert [drift.dd, drift.dv, drift.vv] == pytest.approx([covariance[0, 0], covariance[0, 1], covariance[1, 1]])


def test_pace_shows_most_of_a_step_of_braking_within_a_quarter_of_a_second():
    pace = Pace(20.0, 1.0)
    for step in range(-40, 6):
        pace.predict(0.05)
        pace.update(20 - 6 * max(step * 0.05, 0), 0.13**2)
    assert -6 < pace.accel_mps2 < -3


@pytest.mark.parametrize("probability", [0.007, 0.015, 0.04])
def test_braking_in_doubt_has_the_least_expected_cost(probability):
    shares = np.linspace(0, 1, 1001)
    costs = 0.005 * 10**shares / np.log(10) + probability * (1 - shares)
    obstacle = Obstacle(80, 25, probability=probability, stands=True)
    assert obstacle.brake_share == pytest.approx(shares[costs.argmin()], abs=1e-3)


@pytest.mark.parametrize("accel_mps2", [0.0, -6.0], ids=["coasting", "braking"])
def test_in_doubt_it_brakes_just_enough_to_keep_a_stop_possible_and_does_not_let_go(accel_mps2):
    settings = EmergencySettings()
    brake = EmergencyBrake(settings, Limits(1.0, 6.0), lag_s=0.5)
    obstacle = Obstacle(50 + settings.margin_m, 20, probability=0.1, stands=True)
    ceiling_mps2 = brake.ceiling_mps2([obstacle], None, OwnMotion(20, accel_mps2), 0.05)
    assert ceiling_mps2 == pytest.approx(-(20**2) / (2 * (50 - 20 * 0.5)))
