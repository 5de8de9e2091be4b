import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

SHORT = {"duration_s": 30, "vehicles.rover.gps.outages": [{"start_s": 15, "end_s": 30}], "vehicles.rover.compare": []}
OUTAGE = ("rover", "own", "outage")
POSITIONS = ["east_m", "north_m"]


def estimates_of(result, name="own", vehicle="rover"):
    return result.estimates.query("vehicle == @vehicle and filter == @name").set_index("time_s")


def test_aid_keeps_the_rover_near_its_gps_accuracy_and_only_the_thesis_rule_is_overconfident(mean_over_seeds):
    means = mean_over_seeds("lane-change", seeds=8).loc["rover", :, "outage"]
    assert means.mean_m["no_outage"] < means.mean_m["own"] < 1.1 < 7 * means.mean_m["own"] < means.mean_m["unaided"]
    assert 0.35 < means.anees["own"] < 1.3 and means.anees["thesis"] > 10


@pytest.mark.parametrize("yaw_deg", [90, 180, 270])
def test_turning_the_whole_world_turns_the_errors_and_nothing_else(simulate, yaw_deg):
    # Errors drawn in east and north would not turn with the road, so they are all but switched off.
    quiet = {"vehicles.*.start": {"position_m": 0, "velocity_mps": 0, "tilt_rad": 0, "yaw_rad": 0.02}}
    quiet |= SHORT | {"vehicles.*.gps.sigma_m": 0, "vehicles.*.filter.assume": {"gps": {"sigma_m": 1.5}}}
    east, turned = (estimates_of(simulate("straight", quiet | {"road.yaw_deg": yaw})) for yaw in (0, yaw_deg))
    columns = ["along_m", "cross_m", "sigma_along_m", "sigma_cross_m"]
    assert east.cross_m.abs().max() > 0.05
    np.testing.assert_allclose(turned[columns], east[columns], atol=2e-3)


def test_ignoring_200_ms_lags_five_metres_and_the_other_policies_do_not(simulate):
    policies = [{"name": policy, "delay": policy} for policy in ("extrapolate", "ignore")]
    keys = SHORT | {"vehicles.*.motion.speed_mps": 25, "vehicles.rover.compare": policies}
    prompt, late = (simulate("straight", keys | {"network.latency_ms": ms}) for ms in (0, 200))
    for policy in ("extrapolate", "ignore"):
        assert estimates_of(prompt, policy)[POSITIONS].equals(estimates_of(prompt)[POSITIONS])
    lag = {
        name: (estimates_of(late, name).along_m - estimates_of(prompt).along_m).loc[20:].mean()
        for name in ("own", "extrapolate", "ignore")
    }
    assert lag["ignore"] == pytest.approx(-5, abs=0.5) and abs(lag["own"]) < 0.2 and abs(lag["extrapolate"]) < 0.2


@pytest.mark.parametrize("world", ["straight", "many-bases"])
def test_shuffled_and_duplicated_messages_end_in_the_state_of_those_in_order(simulate, world):
    keys = SHORT | {"network.outages": [{"start_s": 26, "end_s": 30}], "vehicles.rover.radar": "thesis"}
    rough = {"network.latency_ms": {"model": "uniform", "min": 0, "max": 1200}, "network.duplicates": {"fraction": 0.3}}
    in_order, shuffled = estimates_of(simulate(world, keys)), estimates_of(simulate(world, keys | rough))
    columns = [*POSITIONS, "east_mps", "yaw_rad", "gyro_bias_z_radps", "var_east_m2"]
    assert abs(shuffled.east_m.loc[20:26] - in_order.east_m.loc[20:26]).max() > 1e-3
    np.testing.assert_allclose(shuffled[columns].iloc[-1], in_order[columns].iloc[-1], rtol=0, atol=1e-9)


def test_a_message_past_the_age_limit_or_too_far_ahead_is_refused_and_counted(simulate):
    for keys, use in (
        ({"network.latency_ms": 2500}, "too_old"),
        ({"vehicles.base.clock.offset_ms": 2500}, "from_future"),
    ):
        result = simulate("straight", SHORT | keys | {"vehicles.rover.compare": ["unaided"]})
        assert set(result.messages.query("receiver == 'rover' and fate == 'delivered'").use) == {use}
        assert estimates_of(result)[POSITIONS].equals(estimates_of(result, "unaided")[POSITIONS])


def test_losing_every_message_is_exactly_the_unaided_run(simulate):
    result = simulate("straight", SHORT | {"network.loss": 1, "vehicles.rover.compare": ["unaided"]})
    own, unaided = (estimates_of(result, name).drop(columns="filter") for name in ("own", "unaided"))
    assert set(own.pop("aid").loc[16:]) == {"lost"} and set(unaided.pop("aid")) == {"off"}
    pd.testing.assert_frame_equal(own, unaided)


def test_faster_aid_does_not_collapse_the_claimed_sigma(simulate):
    keys = SHORT | {"vehicles.rover.compare": ["thesis", {"name": "ci", "fusion": "ci"}]}
    slow, fast = (simulate("straight", keys | {"network.rate_hz": rate}) for rate in (1, 100))
    ratio = {
        name: estimates_of(fast, name).sigma_along_m.iloc[-1] / estimates_of(slow, name).sigma_along_m.iloc[-1]
        for name in ("own", "ci", "thesis")
    }
    assert ratio["own"] > 0.6 and ratio["ci"] > 0.6 and ratio["thesis"] < 0.3


def test_two_vehicles_that_aid_each_other_without_gps_grow_less_sure(simulate):
    keys = SHORT | {"vehicles.base.gps.outages": [{"start_s": 15, "end_s": 30}], "vehicles.rover.radar": "thesis"}
    result = simulate("straight", keys)
    sigma = estimates_of(result).sigma_along_m
    assert (result.table("aid").use == "used").sum() > 20
    assert 1.3 * sigma[20.0] < sigma[25.0] < sigma[29.0] / 1.3


def test_a_clock_that_runs_ahead_makes_the_filter_overconfident_unless_it_is_told(mean_over_seeds):
    keys = SHORT | {
        "vehicles.base.clock.offset_ms": 75,
        "vehicles.rover.compare": [{"name": "told", "clock_sigma_ms": 75}],
    }
    anees = mean_over_seeds("straight", keys).anees["rover", :, "outage"]
    assert anees["told"] < 1.3 < anees["own"]


def test_aid_is_used_beside_gps_only_when_asked_and_when_gps_is_degraded(simulate):
    keys = SHORT | {"vehicles.rover.compare": [{"name": "always", "aid": "always"}], "vehicles.base.gps": "rtk"}
    keys["vehicles.rover.gps.outages"] = [{"start_s": 15, "end_s": 30, "noise_scale": 5}]
    first = simulate("straight", keys).table("aid").query("use == 'used'").groupby("filter").time_s.min()
    assert first["always"] < 1.5 and 15 < first["own"] < 16


def test_a_rover_fixes_itself_from_its_own_track_of_a_truck_ahead(mean_over_seeds):
    truck = {"type": "semi-truck", "imu": "automotive", "radar": "delphi-esr"}
    lead = truck | {"motion": {"start_m": 40, "speed_mps": 22}, "gps": "rtk"}
    rover = truck | {"motion": {"speed_mps": 22}, "gps": {"preset": "rtk", "outages": [{"start_s": 10, "end_s": 50}]}}
    rover["compare"] = [{"name": "without", "self_fix": False}]
    road = {"segments": [{"straight_m": 300}, {"arc_m": 900, "radius_m": 600}]}
    means = mean_over_seeds({"duration_s": 50, "road": road, "vehicles": {"lead": lead, "rover": rover}}, seeds=3)
    assert means.mean_m[OUTAGE] < 0.5 < means.mean_m["rover", "without", "outage"] and means.anees[OUTAGE] < 1.3


def test_aid_is_relayed_away_from_gps_and_never_back(simulate):
    result = simulate("relay-chain", {"duration_s": 35, "vehicles.*.compare": []})
    used = result.table("aid").query("use == 'used' and time_s > 25")
    assert set(zip(used.sender, used.vehicle, used.hops, strict=True)) == {
        ("anchor", "hop1", 0),
        ("hop1", "hop2", 1),
        ("hop2", "hop3", 2),
        ("hop3", "hop4", 3),
    }
    assert used.right_track.all() and result.estimates.query("time_s > 25").error_m.max() < 4
    assert "more_hops" in set(result.table("aid").use)


def test_a_faulty_sender_is_excluded_and_taken_back(simulate):
    result = simulate("faulty-base", {"vehicles.rover.compare": []})
    changes = result.table("exclusions").query("vehicle == 'rover'").reset_index()
    assert list(zip(changes.sender, changes.excluded, strict=True)) == [("base2", True), ("base2", False)]
    assert 35 <= changes.time_s[0] < 37 and 50 <= changes.time_s[1] < 53
    assert estimates_of(result).error_m.loc[35:].max() < 2.5  # half of the fault


def test_a_slow_fault_drags_a_rover_that_does_not_exclude(simulate):
    keys = {"vehicles.base2.fault": {"start_s": 30, "end_s": 60, "step_m": [0, 0], "ramp_mps": [0.4, 0]}}
    keys |= {"vehicles.base2.gps": "rtk", "vehicles.rover.compare": [{"name": "trusting", "exclude_faults": False}]}
    errors = (
        simulate("faulty-base", keys).estimates.query("vehicle == 'rover' and time_s > 50").groupby("filter").error_m
    )
    assert errors.mean()["own"] < 1.5 and errors.mean()["trusting"] > 4


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_gps_that_turns_noisy_unflagged_before_the_outage_does_not_wreck_the_filter(simulate, seed):
    outages = [{"start_s": 10, "end_s": 15, "noise_scale": 5, "flagged": False}, {"start_s": 15, "end_s": 30}]
    result = simulate("straight", SHORT | {"vehicles.rover.gps.outages": outages}, seed)
    counts = result.table("filters").set_index("vehicle").loc["rover"]
    assert counts.gps_rejected > 0 and counts.gps_resets == 0 and estimates_of(result).error_m.loc[25:].mean() < 2


def test_a_base_that_was_wrong_just_before_the_outage_is_used_once_it_is_right_again(simulate):
    result = simulate("straight", SHORT | {"vehicles.base.fault": {"start_s": 7, "end_s": 15, "step_m": [5, 0]}})
    assert estimates_of(result).error_m.loc[20:].mean() < 1.5 and (result.table("aid").use == "used").sum() > 100


def test_one_slow_link_does_not_break_the_count_of_hops(simulate):
    keys = {
        "duration_s": 30,
        "vehicles.*.compare": [],
        "network.links": [{"from": "anchor", "to": "hop1", "latency_ms": 700}],
    }
    assert simulate("relay-chain", keys).estimates.query("time_s > 25").groupby("vehicle").hops.max().tolist() == [
        0,
        1,
        2,
        3,
        4,
    ]


def test_scanners_with_different_latencies_do_not_bias_the_aid(simulate):
    keys = SHORT | {"vehicles.*.gps.preset": "rtk", "vehicles.rover.motion.speed_mps": 25}
    keys["vehicles.base.radar"] = [
        {"preset": "thesis", "name": "quick"},
        {"preset": "thesis", "name": "slow", "latency_ms": 150},
    ]
    assert abs(estimates_of(simulate("straight", keys)).along_m.loc[20:].mean()) < 0.15
