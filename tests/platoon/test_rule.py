import math

import numpy as np
import pytest
from pydantic import ValidationError

import grimmsim
from grimmsim.platoon.entry import MOVING_ASTRAY, entry
from grimmsim.platoon.monitor.assessment import Level
from grimmsim.platoon.monitor.rule import Rule
from grimmsim.platoon.monitor.view import Placed, View
from grimmsim.platoon.settings import MonitorSettings, PlatoonSettings
from grimmsim.world.specs import vehicle_spec

GREEN, YELLOW, RED, UNAVAILABLE = Level
SEDAN = vehicle_spec(grimmsim.load("cut-in"), "follow")


def car(offset, lateral=0.0, along=15.0, track=1, **keys):
    return Placed((0, track), along, offset, lateral, along - 4.5, 0.0, **keys)


def levels(steps, **keys):
    """The level after each step of 0.05 s, in a gap of 30 m."""
    rule, found = Rule(MonitorSettings(**keys), SEDAN), []
    for number, objects in enumerate(steps):
        rule.grade(View(number * 0.05, objects, 30.0))
        found.append(rule.level)
    return found


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("offset", "lateral", "level"),
    [(1.9, 1, RED), (3.5, -0.6, RED), (3.5, -0.4, YELLOW), (3.5, 2, YELLOW), (4.6, -3, GREEN)],
)
def test_algorithm_1_is_alike_on_both_sides(side, offset, lateral, level):
    assert levels([[car(side * offset, side * lateral)]], rule="thesis") == [level]


def test_the_default_rule_waits_for_closing_to_persist_and_then_holds_red():
    assert levels([[car(2.5, -1)]] * 6 + [[car(3.5)]] * 21, persist_s=0.25) == [YELLOW] * 5 + [RED] * 21 + [GREEN]


@pytest.mark.parametrize(
    ("placed", "level"),
    [
        (car(3.5), GREEN),
        (car(4.4, -0.6), GREEN),
        (car(2.4), YELLOW),
        (car(2.4, -1, lateral_sigma_mps=1.0), YELLOW),
        (car(2.1), YELLOW),
        (car(2.0, width_m=2.5), RED),
        (car(3.3, -1, width_m=2.5, speed_mps=20), YELLOW),
        (car(3.3, -1, width_m=2.5, speed_mps=20, length_m=16), RED),
        (car(1.5, offset_sigma_m=0.3), RED),
        (car(1.5, offset_sigma_m=1.5), YELLOW),
        (car(0, offset_sigma_m=0.3, moving_probability=0, standing_probability=1), RED),
        (car(0, moving_probability=0.01), GREEN),
        (car(2.95, width_m=2.5), GREEN),
        (car(2.6), YELLOW),
    ],
    ids=[
        *("in its lane", "coming back to it", "astray", "noisy speed", "a car just outside", "a wider body inside"),
        *("a short body", "a long one's nose", "sure", "in doubt", "stopped", "likely a ghost"),
        *("a truck a little out of line", "a car whose side is as near"),
    ],
)
def test_the_default_rule_grades_bodies_by_how_sure_it_is(placed, level):
    assert levels([[placed]]) == [level]


def test_the_probability_of_being_astray_is_that_of_the_stated_population():
    draw = np.random.default_rng(1)
    is_astray = draw.random(2_000_000) < MOVING_ASTRAY / (1 + MOVING_ASTRAY)
    sides_m = np.where(
        is_astray, draw.uniform(-0.9, 2.6, is_astray.size), draw.normal(2.6, 0.25 * 2**0.5, is_astray.size)
    )
    measured_m = sides_m + draw.normal(0, 0.4, is_astray.size)
    for side_m in (0.9, 1.2, 1.5):
        near = np.abs(measured_m - side_m) < 0.03
        said = entry(car(side_m + 0.9, offset_sigma_m=0.4), 1.25, 3.5)
        assert said.astray == pytest.approx(is_astray[near].mean(), rel=0.15)


def test_a_zone_that_is_given_outright_holds_as_well():
    assert [levels([[car(3.5)]], **keys) for keys in ({"threat_offset_m": 4}, {"danger_offset_m": 4})] == [
        [YELLOW],
        [RED],
    ]


def test_a_young_track_is_ignored():
    assert levels([[car(0, age_s=0.45)], [car(0, age_s=0.5)]]) == [GREEN, RED]


@pytest.mark.parametrize(
    ("along", "keys", "level"),
    [(-5, {}, GREEN), (32, {}, RED), (33, {}, GREEN), (-5, {"behind_m": 5}, RED), (33, {"ahead_m": 5}, RED)],
)
def test_zones_have_a_length(along, keys, level):
    assert levels([[car(1.9, along=along)]], **keys) == [level]


def test_zones_bulge_around_the_follower():
    assert [levels([[car(2.2, along=along)]]) for along in (1, 15)] == [[RED], [YELLOW]]
    assert levels([[car(2.2, along=1)]], bulge_m=0) == [YELLOW]


def test_an_object_lost_inside_a_zone_keeps_its_level_for_a_while():
    assert levels([[car(1)]] + [[]] * 41, lost_s=2) == [RED] * 41 + [GREEN]


def test_a_new_track_of_a_lost_object_carries_on_its_history():
    assert levels([[car(2.5, -1)]] * 3 + [[car(2.5, -1, track=2)]] * 3, persist_s=0.25)[-1] == RED


def test_time_to_collision_needs_a_closing_gap():
    assert car(0)._replace(closing_mps=2.0).ttc_s == pytest.approx(5.25)
    assert math.isnan(car(0)._replace(closing_mps=-2.0).ttc_s)


def test_offsets_follow_from_the_followers_width():
    assert MonitorSettings().offsets_m(1.8) == pytest.approx((2.0, 4.5))
    assert MonitorSettings().offsets_m(2.5) == pytest.approx((2.35, 4.85))


def test_a_compared_monitor_is_laid_over_the_own():
    platoon = PlatoonSettings(members=["a", "b"], monitor={"lateral_mps": 1}, compare=[{"name": "x", "hold_s": 3}])
    assert (platoon.compare[0].lateral_mps, platoon.compare[0].hold_s) == (1, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"monitor": {"danger_offset_m": 5, "threat_offset_m": 4}}, "wider than the threat zone"),
        ({"monitor": {"on_truth": True}}, "may not see truth"),
        ({"compare": [{"rule": "thesis"}]}, "a name of its own"),
        ({"monitor": False, "compare": [{"name": "x"}]}, "needs a monitor"),
        ({"members": ["a", "a"]}, "listed twice"),
    ],
)
def test_bad_settings_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        PlatoonSettings(**{"members": ["a", "b"]} | keys)
