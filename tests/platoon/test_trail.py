import cmath

import numpy as np
import pytest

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


def test_a_turn_and_a_bend_move_the_trail_as_their_geometry_says():
    path, pose = Trail(), Pose(0j, 1 + 0j)
    path.seed(pose, 30 + 0j, 0.0)
    path.turn(30 + 0j, 0.01)
    assert path.locate(pose, [])[0].offset_m == pytest.approx(0.3, abs=1e-3)
    path.turn(30 + 0j, -0.01)
    path.bend(0.4j, 20.0)
    own, feet = path.locate(pose, [20 + 0j, 30 + 0j], fit_m=5.0)
    assert [foot.offset_m for foot in (own, *feet)] == pytest.approx([0.0, -0.1, -0.4], abs=0.01)
