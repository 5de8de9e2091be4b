"""Every count of collisions, impact speed and verdict agrees with the one table; and needless braking is counted."""

import json
import math

import numpy as np
import pytest

import grimmsim
from grimmsim.report.study import answer as study_answer
from grimmsim.results.stopping import Ahead, Decision, StopLog
from grimmsim.studies.store import Study

TRUCK = {"type": "semi-truck", "imu": "automotive", "gps": "automotive"}
SIDESWIPE = {"start_m": 3, "lane": 1, "speed_mps": 22, "maneuvers": [{"at_s": 0.5, "duration_s": 3, "shift_m": -2}]}


def convoy(car, duration_s=5, **controller):
    follower = {"controller": {"model": "ploeg", "headway_s": 0.8} | controller, "radar": "delphi-esr"}
    vehicles = {
        "lead": TRUCK | {"motion": {"start_m": 35.6, "speed_mps": 22}},
        "follow": TRUCK | follower | {"motion": {"speed_mps": 22}},
        "car": {"motion": car},
    }
    return {"duration_s": duration_s, "vehicles": vehicles, "platoons": {"convoy": {"members": ["lead", "follow"]}}}


def run(world, overrides=()):
    return grimmsim.run(grimmsim.load(world, dict(overrides)))


def assert_one_account(result):
    contacts = result.table("collisions").query("vehicle == 'follow' or other == 'follow'")
    summary, score = result.table("platoon_summary").iloc[0], result.table("monitor_scores").iloc[0]
    assert summary.collisions == score.collisions == len(contacts) > 0
    assert summary.impact_mps == contacts.closing_mps.max()
    assert result.table("hazards").query("collision").impact_mps.tolist() == contacts.closing_mps.tolist()
    return summary


def test_a_world_with_no_platoon_has_the_table_however_thin_the_record():
    vehicles = {"ego": TRUCK | {"motion": {"lane": 2}}, "a": {"motion": {"speed_mps": 40}}, "b": {"motion": {}}}
    world = {"duration_s": 12, "vehicles": vehicles, "record": {"rate_hz": 0.1}}
    (row,) = run(world, {"vehicles.b.motion.start_m": 404}).table("collisions").itertuples()
    assert (row.time_s, row.vehicle, row.other, row.closing_mps) == (pytest.approx(399.5 / 40), "a", "b", 40)
    quiet = run(world, {"vehicles.b.motion.start_m": 500}).table("collisions")
    assert quiet.empty and list(quiet)[:4] == ["time_s", "vehicle", "other", "closing_mps"]


@pytest.mark.parametrize(("car", "impact_mps"), [({"start_m": -25, "speed_mps": 27}, 5), (SIDESWIPE, 1)])
def test_being_hit_has_one_impact_speed_and_no_stopping_margin(car, impact_mps):
    summary = assert_one_account(run(convoy(car, emergency={})))
    assert summary.impact_mps == pytest.approx(impact_mps, abs=0.3)
    assert math.isnan(summary.stop_margin_m)


def test_running_into_the_leader_has_its_impact_speed_without_an_emergency_brake():
    stop = [{"at_s": 1, "duration_s": 4, "fade_s": 0.3, "speed_mps": 0}]
    result = run(convoy({"lane": 3}, 6), {"vehicles.lead.motion.maneuvers": stop, "record.rate_hz": 100})
    rows = result.table("platoon").query("-2 < gap_m < 2")[::-1]
    closing_mps = np.interp(0, rows.gap_m, rows.speed_mps - rows.ahead_speed_mps)
    assert assert_one_account(result).impact_mps == pytest.approx(closing_mps, abs=0.02)


def test_two_touches_are_two_collisions_even_after_the_leader_has_left():
    weave = [{"at_s": 0, "duration_s": 8, "weave_m": 1.8, "frequency_hz": 0.4}]
    car = {"start_m": 0, "lane": 1, "speed_mps": 22, "maneuvers": weave}
    assert assert_one_account(run(convoy(car, 7), {"vehicles.lead.motion.leave_s": 3})).collisions >= 2


@pytest.fixture(scope="module")
def crashes(tmp_path_factory):
    cars = {"sideswipe": SIDESWIPE, "lead_hits_it": {"start_m": 100}, "clear": {"lane": 3}}
    require = ["collisions < 0.5", "impact_mps < 10", {"condition": "collisions < 0.5", "vehicle": "lead"}]
    study = {"world": convoy({}, 3), "seeds": 2, "vary": {"vehicles.car.motion": cars}, "require": require}
    return grimmsim.sweep(study, tmp_path_factory.mktemp("study"), jobs=1)


def test_a_study_fails_wherever_any_two_vehicles_crash(crashes):
    met = crashes.table("requirements").met.to_numpy().reshape(3, 3)
    assert met.tolist() == [[False, True, True], [False, False, False], [True, True, True]]
    assert "Vehicles collided in 4 of 6 runs, at up to 22.0 m/s." in study_answer.sentences(crashes)


def test_a_stored_verdict_that_looked_only_at_followers_is_withdrawn(crashes):
    manifest = json.loads((crashes.folder / "study.json").read_text(encoding="utf-8"))
    manifest["requirements"][0]["table"] = "platoon_summary"
    stored = Study(crashes.folder, manifest)
    met = stored.table("requirements").met.to_numpy().reshape(3, 3)
    assert met[2].tolist() == [False, True, True]
    assert "sweep again" in stored.warnings[-1]


def test_a_run_without_the_table_does_not_pass_for_one_without_collisions():
    with pytest.raises(grimmsim.InputError, match="earlier grimmsim"):
        grimmsim.Result("{}", 1, {}, {}).table("collisions")


@pytest.mark.parametrize(
    ("gap_m", "closing_mps", "enters_s", "is_false"),
    [
        (90, 22, 0, False),
        (30, 11, 0.5, False),  # it is cutting in
        (30, 11, 2.5, True),  # it cuts in, but gave no cause yet
        (30, 11, math.inf, True),  # it keeps to the next lane
        (20, 0.2, 0, True),  # the leader
        (200, 11, 0, True),  # far off
    ],
)
def test_a_brake_is_false_unless_a_true_body_calls_for_it_and_then_leaves_no_margin(
    gap_m, closing_mps, enters_s, is_false
):
    log = StopLog(0, max_brake_mps2=6, wanted_margin_m=2)
    for step in range(60):
        bodies = [Ahead(1, gap_m, closing_mps, step / 20 >= enters_s)]
        log.watch(step / 20, Decision(is_emergency=True), bodies.copy)
    log.end_emergency(gap_m=7, closing_mps=0)
    assert log.figures([]) == pytest.approx((1, int(is_false), math.nan if is_false else 7), nan_ok=True)


FOLLOWS, PHANTOM, IDLE = Decision(False, -2, 41), Decision(False, -2, 20), Decision()


@pytest.mark.parametrize(
    ("seconds", "counts"),
    [
        ([FOLLOWS, IDLE, FOLLOWS], (0, 0)),
        ([PHANTOM], (0, 1)),
        ([FOLLOWS, PHANTOM, FOLLOWS], (0, 1)),
        ([PHANTOM, IDLE, PHANTOM], (0, 1)),
        ([PHANTOM, IDLE, IDLE, PHANTOM], (0, 2)),
        ([PHANTOM, Decision(True, -6)], (1, 1)),
        ([Decision(False, -0.2, 20)], (0, 0)),  # it only lifts off
        ([Decision(False, -2, None)], (0, 0)),  # for its platoon
    ],
)
def test_a_lesser_braking_is_false_if_nothing_is_where_the_vehicle_believes(seconds, counts):
    log = StopLog(0, max_brake_mps2=6, wanted_margin_m=2)
    bodies = [Ahead(1, 40, 0, True, length_m=4.5), Ahead(2, 20, 0, False, length_m=4.5)]
    for step in range(20 * len(seconds)):
        log.watch(step / 20, seconds[step // 20], bodies.copy)
    assert log.figures([])[:2] == counts


@pytest.mark.parametrize("brake", [{}, {"emergency": {"trigger_share": 1}}], ids=["no brake", "a late brake"])
@pytest.mark.parametrize(("lane", "false_brakes"), [(0, 0), (1, 1)])
def test_slowing_behind_a_car_that_only_seems_to_be_in_the_lane_is_false(lane, false_brakes, brake):
    outages = [{"start_s": 0, "end_s": 9, "knocked_deg": 6}] * lane
    radar = {"preset": "delphi-esr", "self_align": False, "outages": outages}
    vehicles = {
        "follow": TRUCK | {"motion": {"speed_mps": 22}, "controller": {"model": "acc"} | brake, "radar": radar},
        "car": {"motion": {"start_m": 42, "lane": lane, "speed_mps": 19}},
    }
    result = run({"duration_s": 2, "vehicles": vehicles})
    assert result.table("platoon").command_mps2.min() < -1
    assert "emergency" not in set(result.table("platoon")["mode"])
    assert result.table("platoon_summary").false_brakes.item() == false_brakes


@pytest.mark.parametrize(("lane", "knocked_deg", "false_brakes"), [(0, 0, 0), (1, 3, 1)])
def test_a_brake_for_a_car_that_only_seems_to_be_in_the_lane_is_false(lane, knocked_deg, false_brakes):
    radar = {"preset": "delphi-esr", "outages": [{"start_s": 0, "end_s": 9, "knocked_deg": knocked_deg}]}
    controller = {"model": "acc", "corridor_m": 0.01, "emergency": {}}
    vehicles = {
        "follow": TRUCK | {"motion": {"speed_mps": 22}, "controller": controller, "radar": radar},
        "car": {"motion": {"start_m": 110, "lane": lane}},
    }
    if not knocked_deg:
        del radar["outages"]
    summary = run({"duration_s": 2.5, "vehicles": vehicles}).table("platoon_summary").iloc[0]
    assert (summary.emergency_brakes, summary.false_brakes) == (1, false_brakes)


def test_a_brake_for_a_car_that_drifts_to_the_line_and_stays_there_is_false():
    radar = {"preset": "delphi-esr", "outages": [{"start_s": 0, "end_s": 9, "knocked_deg": 3}]}
    controller = {"model": "acc", "corridor_m": 0.01, "emergency": {"trigger_share": 0.2}}
    drift = [{"at_s": 0, "duration_s": 1.5, "shift_m": -1.0}]
    vehicles = {
        "follow": TRUCK | {"motion": {"speed_mps": 22}, "controller": controller, "radar": radar},
        "car": {"motion": {"start_m": 70, "lane": 1, "speed_mps": 5, "maneuvers": drift}},
    }
    summary = run({"duration_s": 4, "vehicles": vehicles}).table("platoon_summary").iloc[0]
    assert summary.false_brakes == summary.emergency_brakes > 0
