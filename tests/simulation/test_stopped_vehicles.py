"""A lone truck at 90 km/h meets what stands, with an `on-road` radar whose mount it has had no time to learn."""

import pytest

import grimmsim

TRUCK = {"type": "semi-truck", "imu": "automotive", "gps": "automotive", "radar": "on-road"}
ACC = {"model": "acc", "cruise_mps": 25, "rate_hz": 20, "emergency": {}}


def run(radius_m, others, seed):
    vehicles = {"truck": TRUCK | {"motion": {"speed_mps": 25}, "controller": ACC}}
    for place, (kind, offset_m) in enumerate(others):
        vehicles[f"v{place}"] = {"type": kind, "motion": {"start_m": 220 + 9 * place, "offset_m": offset_m}}
    road = {"segments": [{"straight_m": 50}, {"arc_m": 700, "radius_m": radius_m}]} if radius_m else {}
    return grimmsim.run(grimmsim.load({"duration_s": 13, "road": road, "vehicles": vehicles}), seed)


def crashes(radius_m, other):
    summaries = [run(radius_m, [other], seed).table("platoon_summary").iloc[0] for seed in range(2, 8)]
    assert not any(each.false_brakes for each in summaries)
    return sum(each.collisions for each in summaries)


@pytest.mark.parametrize(("radius_m", "other"), [(0, ("sedan", 0)), (300, ("motorcycle", -1))])
def test_it_stops_short_of_what_stands_in_its_lane(radius_m, other):
    assert crashes(radius_m, other) == 0


def test_it_mostly_stops_short_of_a_car_that_only_overlaps_its_path_on_a_bend():
    """The overlap is 0.15 m, and the echo can wander three times as far, and stay there for seconds."""
    assert crashes(-300, ("sedan", -2)) <= 2


@pytest.mark.parametrize(("radius_m", "seed"), [(0, 1), (-300, 113606), (-300, 113607), (-300, 113612)])
def test_it_passes_a_queue_in_the_next_lane_and_any_braking_in_doubt_is_false(radius_m, seed):
    result = run(radius_m, [("sedan", 3.5)] * 10, seed)
    steps, summary = result.table("platoon"), result.table("platoon_summary").iloc[0]
    assert summary.emergency_brakes == 0
    assert steps.speed_mps.min() > 23
    assert summary.false_brakes >= (steps.command_mps2.min() < -0.5)
