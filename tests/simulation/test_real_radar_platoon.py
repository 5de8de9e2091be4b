"""Trucks with the `on-road` radar, among its posts and ghosts, over a link that loses messages in bursts."""

import pytest

import grimmsim
from grimmsim.platoon import identities

TRUCK = {"type": "semi-truck", "imu": "automotive", "gps": "automotive", "radar": "on-road"}
STOPS = {"vehicles.t1.motion.maneuvers": [{"at_s": 2, "duration_s": 4, "fade_s": 0.3, "speed_mps": 0}]}


def run(overrides, duration_s, seed=1):
    controller = {"model": "ploeg", "headway_s": 0.8, "rate_hz": 50, "emergency": {}}
    vehicles = {
        "t1": TRUCK | {"motion": {"start_m": 35.8, "speed_mps": 22.2}},
        "t2": TRUCK | {"motion": {"speed_mps": 22.2}, "controller": controller},
    }
    network = {"latency_ms": 50, "loss": {"model": "burst", "fraction": 0.2, "mean_messages": 4}}
    world = {"vehicles": vehicles, "platoons": {"convoy": {"members": ["t1", "t2"]}}, "network": network}
    return grimmsim.run(grimmsim.load(world | {"duration_s": duration_s}, overrides), seed)


def test_an_empty_road_is_green_once_something_has_been_seen_and_needs_no_brake():
    result = run({"road.segments": [{"straight_m": 150}, {"arc_m": 500, "radius_m": 500}]}, 20)
    assert result.alerts[["level", "time_s"]].values.tolist() == [["unavailable", 0], ["green", 0.5]]
    assert result.table("platoon_summary").emergency_brakes.item() == 0
    assert not any("unavailable" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", [5, 18, 38])
def test_a_post_that_a_hidden_member_shares_is_as_doubtful_as_that_members_place(seed):
    controller = {"model": "ploeg", "headway_s": 0.8, "rate_hz": 20, "emergency": {}}
    third = TRUCK | {"motion": {"speed_mps": 22.2}, "controller": controller}
    keys = {"vehicles.t1.motion.start_m": 71.6, "vehicles.t2.motion.start_m": 35.8, "vehicles.t3": third}
    result = run(keys | {"platoons.convoy.members": ["t1", "t2", "t3"]}, 2, seed)
    assert result.table("platoon_summary").emergency_brakes.sum() == 0


@pytest.mark.parametrize("seed", [12, 13])
def test_a_passing_car_that_the_member_behind_places_badly_is_no_second_car(seed):
    third = TRUCK | {"motion": {"start_m": -45, "speed_mps": 22.2}}
    car = {"motion": {"lane": 1, "start_m": 20, "speed_mps": 24}}
    keys = {"vehicles.t3": third, "vehicles.car": car, "platoons.convoy.members": ["t1", "t2", "t3"]}
    result = run(keys | {"road.segments": [{"arc_m": 60, "radius_m": -200}, {"arc_m": 200, "radius_m": 200}]}, 5, seed)
    assert result.table("monitor_scores").reds.sum() == 0


def test_a_stopped_car_among_the_posts_is_braked_for():
    leaves = {"vehicles.t1.motion.maneuvers": [{"at_s": 0, "duration_s": 3, "shift_m": 3.5}]}
    summary = run(leaves | {"vehicles.car": {"motion": {"start_m": 200}}}, 13).table("platoon_summary").iloc[0]
    assert (summary.collisions, summary.false_brakes) == (0, 0)


def test_a_hard_stop_is_announced_at_once_on_a_link_that_is_otherwise_slow():
    slow = STOPS | {"network.rate_hz": 1, "network.loss": 0, "vehicles.t2.controller.stale_s": 2}
    result = run(slow, 8)
    sent_s = result.table("messages").query("sender == 't1' and 2.01 < sent_s < 2.9").sent_s
    assert sent_s.tolist() == pytest.approx([2.2 + 0.1 * count for count in range(7)], abs=0.021)
    modes = result.table("platoon")
    assert modes.time_s[modes["mode"] == "emergency"].min() < 2.35
    summary = result.table("platoon_summary").iloc[0]
    assert (summary.collisions, summary.false_brakes) == (0, 0)


def test_the_announcement_is_worth_metres_and_the_radar_alone_still_stops_it():
    cut = {"network.outages": [{"start_s": 2, "end_s": 9}]}
    heard, unheard = (
        run(STOPS | keys, 8).table("platoon_summary").min_gap_m.item() for keys in ({"network.loss": 0}, cut)
    )
    assert heard > unheard + 1 > 1


def test_a_hard_stop_goes_over_a_shared_channel_with_a_trigger():
    keys = STOPS | {"network": {"preset": "dsrc", "trigger": "cam"}}
    assert run(keys, 8).table("platoon_summary").collisions.item() == 0


@pytest.mark.parametrize(
    ("failure", "cause"), [({"blocked_deg": [8, 90]}, "blocked"), ({"knocked_deg": -5}, "misaligned")]
)
def test_a_blocked_side_and_a_knock_are_noticed(failure, cause):
    alerts = run({"vehicles.t2.radar.outages": [{"start_s": 5, "duration_s": 10} | failure]}, 15).alerts
    first = alerts.query("level == 'unavailable' and cause != 'starting'").iloc[0]
    assert (first.cause, first.time_s > 5) == (cause, True)


def test_a_truck_that_has_passed_is_graded_by_its_own_size():
    moves = [{"at_s": 5, "duration_s": 2, "speed_mps": 22.2}, {"at_s": 7, "duration_s": 5, "shift_m": -3.5}]
    other = {"type": "semi-truck", "motion": {"start_m": 0, "lane": 1, "speed_mps": 27, "maneuvers": moves}}
    keys = {"vehicles.t1.motion.start_m": 70, "vehicles.t2.controller": None, "vehicles.other": other}
    result = run(keys | {"vehicles.t2.radar": "delphi-esr"}, 11)
    assert result.table("hazards").warning_s.item() > -0.2  # its nose is in the path once it has moved half a metre
    assert result.alerts.query("level == 'red'").gap_m.iloc[0] == pytest.approx(4.8 * 6 - 16, abs=1.5)


def test_the_platoons_own_associator_allows_for_slow_senders(monkeypatch):
    models, make = [], identities.make_model
    monkeypatch.setattr(identities, "make_model", lambda *a, **k: models.append(make(*a, **k)) or models[-1])
    for rate_hz in (10, 0.5):
        run({"network.rate_hz": rate_hz}, 0.2)
    assert models[-1]["left_out_s"] == 2 * models[0]["left_out_s"]


def test_posts_that_both_trucks_pass_take_the_error_of_a_mount_out_of_the_trail():
    """Its radar is 1 degree askew, which puts the truck ahead half a metre to one side."""
    radar = {"preset": "on-road", "outages": [{"start_s": 0, "duration_s": 20, "knocked_deg": 1}]}
    keys = {"vehicles.t2.radar": radar, "vehicles.t2.controller.steering": {"follow": "trail"}}
    keys |= {"vehicles.*.radar.roadside.objects_per_km": 60}
    with_posts, without = (
        run(keys | other, 15).table("platoon").query("time_s > 8").trail_offset_m.abs().mean()
        for other in ({}, {"vehicles.*.radar.roadside.objects_per_km": 0})
    )
    assert with_posts < 0.25 < without


PASSED = {
    "vehicles.t1.motion": {
        "start_m": 50,
        "speed_mps": 22.2,
        "maneuvers": [{"at_s": 2, "duration_s": 5, "shift_m": 3.5}],
    },
    "vehicles.t2.controller": None,
    "vehicles.*.radar": "delphi-esr",
}


@pytest.mark.parametrize(("moves", "is_red"), [([], False), ([{"at_s": 2, "duration_s": 4, "shift_m": -3.5}], True)])
def test_a_leader_that_changes_lane_does_not_carry_a_drivers_path_over_a_car_that_keeps_its_own(moves, is_red):
    car = {"motion": {"start_m": 28, "lane": 1, "speed_mps": 22.2, "maneuvers": moves}}
    assert ("red" in run(PASSED | {"vehicles.car": car}, 9).alerts.level.tolist()) == is_red


@pytest.mark.parametrize(("loss", "level"), [(1, "green"), (0, "red")])
def test_the_next_car_in_the_lane_stands_in_for_a_leader_only_if_that_was_never_heard(loss, level):
    slows = [{"at_s": 10, "duration_s": 2, "speed_mps": 22.2}]
    car = {"motion": {"start_m": 120, "speed_mps": 15.2, "maneuvers": slows}}
    assert run(PASSED | {"vehicles.car": car, "network.loss": loss}, 12).alerts.level.iloc[-1] == level
