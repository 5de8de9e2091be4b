import cmath

import numpy as np
import pytest

from grimmsim.platoon.drift import Drift
from grimmsim.platoon.trail import Pose, Trail


def on_circle(radius, along, left=0.0):
    """A pose on a left turn that starts at the origin, heading east."""
    heading = cmath.rect(1, along / radius)
    return Pose(1j * radius - 1j * (radius - left) * heading, heading)


def seen(pose, other):
    return (other.position - pose.position) / pose.heading


def drive(radius, distances, gap=30.0):
    path, pose = Trail(), on_circle(radius, 0)
    path.seed(pose, seen(pose, on_circle(radius, gap)), 1 / radius)
    for along in distances:
        pose = on_circle(radius, along)
        path.extend(pose, seen(pose, on_circle(radius, along + gap)))
    return path, pose


@pytest.mark.parametrize("driven", [0, 300])
@pytest.mark.parametrize("radius", [25, 250, -250, 1e6])
@pytest.mark.parametrize(("along", "left"), [(0, 3.5), (15, -3.5), (28, 1.0)])
def test_a_place_beside_an_arc_is_found_from_the_seed_and_from_the_trail(radius, driven, along, left):
    path, pose = drive(radius, range(driven + 1))
    place = on_circle(radius, driven + along, left)
    own, (foot,) = path.locate(pose, [seen(pose, place)])
    assert own.offset_m == pytest.approx(0, abs=0.02)
    assert foot.offset_m == pytest.approx(left, abs=0.02)
    assert foot.along_m == pytest.approx(along, abs=0.1)
    assert foot.tangent == pytest.approx(place.heading / pose.heading, abs=0.015)


def test_the_seed_is_straight_when_only_the_follower_seems_to_turn():
    path, pose = Trail(), Pose(0j, 1 + 0j)
    path.seed(pose, 30 + 0j, 0.01)
    assert path.locate(pose, [15 + 2j])[1][0].offset_m == pytest.approx(2)


def test_standing_and_reversing_leave_the_path_whole():
    path, pose = drive(250, [*range(60), *[60] * 100, *np.arange(60, 40, -0.2), *range(40, 70)])
    _, (foot,) = path.locate(pose, [seen(pose, on_circle(250, 89, 2))])
    assert foot[:2] == pytest.approx((20, 2), abs=0.05)


def test_points_of_the_path_lie_on_it():
    path, pose = drive(100, range(50))
    path.locate(pose, [])
    expected = [seen(pose, on_circle(100, 49 + along)) for along in (-3, 10, 32)]
    assert path.points_at(pose, np.array([-3.0, 10, 32])) == pytest.approx(expected, abs=0.1)


def test_a_landmark_updates_the_drift_as_a_measurement_of_its_past_offset():
    state, covariance = (
        np.array([1.0, 0.2, -0.1]),
        np.array([[0.3, 0.05, -0.04], [0.05, 0.1, 0.01], [-0.04, 0.01, 0.09]]),
    )
    drift = Drift(1.0, dd=0.3, vv=0.1, speed_mps=0.2, echo_m=-0.1, dv=0.05, dw=-0.04, vw=0.01, ww=0.09)
    sees = np.array([1, -1.5, 0])
    gain = covariance @ sees / (sees @ covariance @ sees + 0.06)
    assert drift.update_past(0.4, 1.5, 0.06) == pytest.approx(0.4 * sees @ gain)
    assert [drift.offset_m, drift.speed_mps, drift.echo_m] == pytest.approx(state + 0.4 * gain)
    assert [drift.dd, drift.dv, drift.dw] == pytest.approx((covariance - np.outer(gain, sees @ covariance))[0])
