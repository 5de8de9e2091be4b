"""The integrity monitor: its vote and its test of pulls against independent references, and whole runs with faults."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import grimmsim
from grimmsim.core.risk import sigmas_for
from grimmsim.core.tails import sigmas_within
from grimmsim.fusion.integrity import model
from grimmsim.fusion.integrity.arcs import arc_reach_m
from grimmsim.fusion.integrity.pulls import _add, _read, _review
from grimmsim.fusion.integrity.reliance import knock_given
from grimmsim.fusion.integrity.vote import COVER, WITNESS, vote
from grimmsim.fusion.joint import filter as joint
from grimmsim.navigation.layout import INS
from grimmsim.records import LaneLook, WheelSpeed
from grimmsim.results.integrity import is_misleading
from grimmsim.tracking.mounts.yaw import KNOCK_SIGMA_RAD, KNOCKED_SHARE
from grimmsim.vehicle.navigator import Navigator

WORLDS = Path(__file__).parents[2] / "benchmarks" / "worlds"
PLAIN = {"vehicles.*.lane_camera": None, "vehicles.*.radar": "delphi-esr", "duration_s": 32}


def senders(claims, covariances):
    witnesses = np.zeros(len(claims), WITNESS)
    witnesses["peer"], witnesses["odds"] = 1 + np.arange(len(claims)), model.WRONG_ODDS
    witnesses["claim"] = claims
    witnesses["covariance"] = witnesses["independent"] = covariances
    return witnesses


def test_the_vote_agrees_with_integration_over_a_grid_of_true_positions():
    claims = [0.3 + 0.2j, -0.5j, 3.5 + 1j, 0.8 - 0.1j]
    covariances = np.array([[[1, 0.3], [0.3, 0.5]], [[0.4, 0], [0, 0.9]], [[0.6, -0.2], [-0.2, 0.6]], np.eye(2)])
    grid = np.dstack(np.meshgrid(*[np.linspace(-8, 10, 181)] * 2))
    sound = [stats.multivariate_normal([c.real, c.imag], p).pdf(grid) for c, p in zip(claims, covariances, strict=True)]
    faulty = [stats.multivariate_normal(cov=p + model.FAULT_SIGMA_M**2 * np.eye(2)).pdf([0, 0]) for p in covariances]
    sets = np.array([each for each in itertools.product([0, 1], repeat=4) if sum(each) <= 2])
    weights = [
        math.prod(model.WRONG_ODDS * faulty[k] if each[k] else sound[k] for k in range(4)).sum() for each in sets
    ]
    for k, each in enumerate(sets):
        doubt = np.linalg.inv(np.linalg.inv(covariances[each == 0]).sum(axis=0))
        weights[k] /= np.linalg.det(np.eye(2) + doubt / model.FAULT_SIGMA_M**2) ** (each.sum() / 2)
    witnesses = senders(claims, covariances)
    vote(witnesses, 1 + 0j, 1e-3, np.zeros(1, COVER))
    assert witnesses["probability"] == pytest.approx(np.average(sets, axis=0, weights=weights), rel=1e-6)


@pytest.mark.parametrize("sigma_m", [5, 200])
def test_a_vague_witness_that_agrees_is_no_evidence_against_a_sure_one(sigma_m):
    witnesses = senders([0, 0.4j], [0.25 * np.eye(2), sigma_m**2 * np.eye(2)])
    vote(witnesses, 1 + 0j, 1e-3, np.zeros(1, COVER))
    assert witnesses["probability"][0] < model.WRONG_ODDS


def test_of_two_that_disagree_neither_is_convicted_and_both_are_covered():
    witnesses, covers = senders([0, 8], [0.25 * np.eye(2)] * 2), np.zeros(1, COVER)
    vote(witnesses, 1 + 0j, 1e-3, covers)
    assert witnesses["probability"] == pytest.approx([0.5, 0.5], abs=0.01)
    assert covers["reach_m"][0] == pytest.approx(np.array([8, 0]) + 0.5 * stats.norm.isf(1e-3), abs=0.01)


@pytest.mark.parametrize("risk", [0.9, 0.3, 1e-3, 1e-9, 1e-15])
def test_the_multiplier_of_a_risk_is_the_normal_quantile(risk):
    assert [sigmas_for(risk), sigmas_within(risk)] == pytest.approx([stats.norm.isf(risk / 2)] * 2, rel=1e-6)


@pytest.mark.parametrize(("bias", "trips"), [(0.0, False), (1.0, True)])
def test_pulls_find_a_bias_of_one_sigma_that_no_gate_would(bias, trips):
    """A scalar Kalman filter on the east velocity, which a second, sound sensor holds in place."""
    random = np.random.default_rng(1)
    mean, covariance, solutions = np.zeros(6), np.eye(6)[None].copy(), np.zeros(1, INS)
    solutions["attitude"] = np.eye(3)
    sums, before = np.zeros((len(model.SENSORS), len(model.WINDOWS_S), 5, 2)), np.zeros((5, 2))
    truth, log_odds = 0.0, []
    for step in range(3000):
        truth += 0.1 * random.normal()
        covariance[0, 3, 3] += 0.1**2
        for sensor in range(2):
            _read(mean, covariance, solutions, before)
            innovation = truth + random.normal() + bias * sensor * (step >= 2800) - mean[3]
            spread = covariance[0, 3, 3] + 1.0
            mean[3] += covariance[0, 3, 3] / spread * innovation
            covariance[0, 3, 3] /= spread
            _add(mean, covariance, before, innovation**2 / spread, 1, model.OUTLIER_SIGMAS, sums[sensor])
        if step % 5 == 4:
            log_odds.append(_review(sums, 0.5)[0])
    assert max(log_odds[:560]) < 0 and (max(log_odds) > 0) == trips


@pytest.mark.parametrize("sigma_rad", [0.05, 0.3, 0.7])
def test_the_reach_of_an_arc_holds_at_its_risk_where_a_gaussian_level_does_not(sigma_rad):
    errors = 20 * (np.exp(1j * np.random.default_rng(1).normal(0, sigma_rad, 200_000)) - 1).real
    variance, sigmas = np.mean(errors**2), stats.norm.isf(0.5e-3)
    reach_m = arc_reach_m(20 + 0j, sigma_rad**2, 1 + 0j, 1.05 * variance, sigmas)
    assert np.mean(abs(errors) > reach_m) == pytest.approx(1e-3, rel=0.3)
    assert np.mean(abs(errors) > sigmas * np.sqrt(variance)) > 5e-3


def test_the_level_holds_when_the_base_and_the_rover_have_both_lost_their_yaw():
    """On this seed they are 1 and 0.6 rad off after 150 s, so the rover's own axes are not the road's."""
    keys = {"duration_s": 170, "vehicles.rover.gps.outages": [{"start_s": 30, "end_s": 170}]}
    rover = grimmsim.run(grimmsim.load(WORLDS / "long-outage.yaml", keys), 501).estimates.query("vehicle == 'rover'")
    assert (rover.cross_m.abs() > 3.3 * rover.sigma_cross_m).mean() > 0.05
    assert not is_misleading(rover[rover.phase == "outage"]).any()


def dragged(keys=None, **spoof):
    gps = {"preset": "automotive", "spoof": {"start_s": 18, "ramp_mps": [0.5, 0]} | spoof}
    return grimmsim.run(grimmsim.load(WORLDS / "witnessed.yaml", PLAIN | {"vehicles.car.gps": gps} | (keys or {})), 1)


def test_a_dragged_receiver_is_left_out_its_pull_undone_and_it_is_taken_back():
    trusting = {"name": "trusting", "exclude_faults": False}
    result = dragged({"duration_s": 48, "vehicles.car.compare": [trusting]}, end_s=34)
    changes = result.table("exclusions")
    assert changes[["vehicle", "source", "excluded"]].values.tolist() == [["car", "gps", True], ["car", "gps", False]]
    assert changes.time_s[0] < 28 and changes.time_s[1] > 34 and changes.sender.isna().all()
    car = result.estimates.query("vehicle == 'car'")
    errors_m = car.query("32 < time_s < 34").groupby("filter").error_m.mean()
    assert errors_m["own"] < 3 and errors_m["trusting"] > 6
    assert not is_misleading(car.query("filter == 'own'")).any()
    assert any("car left out its 'gps'" in warning for warning in result.warnings)


def test_with_no_witness_the_receiver_stays_and_the_level_covers_both():
    result = dragged({"vehicles.ahead.radio": False, "vehicles.behind.radio": False})
    car = result.estimates.query("vehicle == 'car'")
    assert result.table("exclusions").empty and car.error_m.max() > 5 and not is_misleading(car).any()


def test_suspicion_ends_when_the_solution_without_gps_has_lost_itself():
    """With this seed the coast errs by over two of its sigmas, so it would stay apart from GPS for ever."""
    gps = {"preset": "automotive", "spoof": {"start_s": 20, "end_s": 23, "step_m": [20, 0]}}
    car = {"motion": {"speed_mps": 20}, "imu": "consumer", "gps": gps, "filter": {"no_slip": False}}
    rows = grimmsim.run(grimmsim.load({"duration_s": 240, "vehicles": {"car": car}}), 27).estimates
    assert rows.sigma_cross_m.max() > 20 and rows.sigma_cross_m.iloc[-1] < 3


def test_a_suspicion_of_gps_that_lasts_into_an_outage_keeps_the_aid():
    """GPS is convicted as it returns. A solution that had coasted since before the drag would then be 19 m off."""
    spoof = {"start_s": 20, "ramp_mps": [0.3, 0]}
    gps = {"preset": "automotive", "outages": [{"start_s": 27, "end_s": 45}], "spoof": spoof}
    keys = {"duration_s": 48, "vehicles.car.gps": gps, "vehicles.car.compare": []}
    result = grimmsim.run(grimmsim.load(WORLDS / "outvoted.yaml", keys), 906)
    car = result.estimates.query("vehicle == 'car'")
    assert result.table("exclusions")[["vehicle", "source"]].values.tolist() == [["car", "gps"]]
    assert car.error_m.max() < 6 and car.sigma_along_m.max() < 4 and not is_misleading(car).any()


def test_a_step_of_gps_is_named_before_the_gate_gives_in():
    result = dragged({"duration_s": 24}, ramp_mps=[0, 0], step_m=[20, 0])
    assert result.table("exclusions")[["vehicle", "source"]].values.tolist() == [["car", "gps"]]
    assert result.estimates.query("vehicle == 'car'").error_m.max() < 4


@pytest.mark.parametrize(
    ("source", "kind", "field", "wrong"),
    [("wheels", WheelSpeed, "speed_mps", 0.0), ("lane_camera", LaneLook, "left_m", 5.25)],
)
@pytest.mark.parametrize("until_s", [5.05, 10])
def test_a_step_pulls_no_filter_and_is_named_unless_it_is_one_record(monkeypatch, source, kind, field, wrong, until_s):
    take = Navigator.take_measurement

    def spoilt(navigator, record, withheld, now_ns):
        is_wrong = type(record) is kind and 5e9 <= record.stamp_ns < until_s * 1e9
        take(navigator, replace(record, **{field: wrong}) if is_wrong else record, withheld, now_ns)

    monkeypatch.setattr(Navigator, "take_measurement", spoilt)
    sensors = dict.fromkeys(("imu", "gps", "wheels", "lane_camera"), "automotive")
    car = sensors | {"motion": {"speed_mps": 24}, "compare": ["unaided"]}
    result = grimmsim.run(grimmsim.load({"duration_s": 10, "vehicles": {"car": car}}), 1)
    changes = result.table("exclusions")
    assert changes[["source", "time_s"]].values.tolist() == ([[source, 5.5]] if until_s == 10 else [])
    assert result.estimates.error_m.max() < 4 and not is_misleading(result.estimates).any()


def test_late_messages_delay_a_decision_by_their_latency_and_change_nothing_else():
    runs = [dragged({"network.latency_ms": ms, "network.loss": 0}) for ms in (120, 260)]
    prompt, late = (each.table("exclusions") for each in runs)
    assert len(prompt) and prompt.drop(columns="time_s").equals(late.drop(columns="time_s"))
    prompt_s, late_s = (each.table("faults").time_to_find_s.item() for each in runs)
    assert late_s - prompt_s == pytest.approx(0.14)


def test_a_drag_that_begins_soon_after_a_tunnel_is_found():
    outages = [{"start_s": 20, "end_s": 32}]
    gps = {"preset": "automotive", "outages": outages, "spoof": {"start_s": 35, "ramp_mps": [0.5, 0]}}
    result = dragged({"vehicles.car.gps": gps, "duration_s": 48})
    assert result.table("exclusions")[["vehicle", "source"]].values.tolist() == [["car", "gps"]]
    assert result.table("faults").error_by_then_m.item() < 5


def test_an_offset_that_waits_at_the_end_of_a_long_tunnel_is_found():
    gps = {"preset": "automotive", "outages": [{"start_s": 5, "end_s": 39}], "spoof": {"start_s": 20, "step_m": [8, 0]}}
    result = dragged({"vehicles.car.gps": gps, "duration_s": 46})
    assert result.table("exclusions")[["vehicle", "source"]].values.tolist() == [["car", "gps"]]
    assert result.estimates.query("vehicle == 'car' and time_s > 43").error_m.max() < 4


def among_three(fault, keys=None):
    """A rover without GPS from 6 s on, and three bases."""
    keys = {"duration_s": 24, "vehicles.base.fault": fault, "vehicles.rover.compare": []} | (keys or {})
    keys["vehicles.rover.gps.outages"] = [{"start_s": 6, "end_s": 24}]
    return grimmsim.run(grimmsim.load("many-bases", keys), 1)


def test_the_pull_of_a_sender_is_undone_when_it_is_excluded():
    """The liar is the surest sender, so the rover follows it. Then it is at once where it would have been without."""
    result = among_three({"start_s": 8, "ramp_mps": [0.3, 0]}, {"vehicles.base.gps": "rtk"})
    silent = among_three(None, {"vehicles.base.radio": False})
    found_s = result.table("exclusions").query("vehicle == 'rover' and source == 'base'").time_s.iloc[0]
    heard, unheard = (each.estimates.query("vehicle == 'rover'").set_index("time_s") for each in (result, silent))
    apart_m = abs(heard.along_m - unheard.along_m)
    assert apart_m[: found_s - 0.05].iloc[-1] > 1 and apart_m[found_s - 0.05 :].iloc[0] < 0.1


@pytest.mark.parametrize(
    ("fault", "keys", "named"),
    [
        ({"covariance_scale": 0.01}, {}, ["base"]),
        ({}, {"vehicles.base.gps": "rtk"}, []),
        ({}, {"vehicles.base.filter.coupling": "uncoupled"}, []),
    ],
)
def test_a_sender_that_understates_its_sigma_is_told_from_one_that_is_sure_or_unfiltered(fault, keys, named):
    result = among_three(fault, keys)
    assert result.table("exclusions").source.tolist() == named
    assert result.estimates.query("vehicle == 'rover' and phase == 'outage'").nees.mean() / 2 < 2


@pytest.mark.parametrize("end_s", [12, 20])
def test_the_level_covers_a_step_of_the_only_sender_until_it_steps_back(end_s):
    keys = {"duration_s": 20, "vehicles.rover.gps.outages": [{"start_s": 5, "end_s": 20}]}
    keys["vehicles.base.radar.outages"] = [{"start_s": 8, "end_s": end_s, "knocked_deg": 2.5}]
    keys["vehicles.rover.compare"] = [{"name": "trusting", "exclude_faults": False}]
    rover = grimmsim.run(grimmsim.load(WORLDS / "knocked.yaml", keys), 1).estimates.query("vehicle == 'rover'")
    own, trusting = (rover[rover["filter"] == name] for name in ("own", "trusting"))
    assert not is_misleading(own).any() and is_misleading(trusting).any()
    assert (own.protection_cross_m.iloc[-1] > 5) == (own.error_m.iloc[-1] > 1) == (end_s == 20)


@pytest.mark.parametrize("lie", [{"ramp_mps": [0.7, 0]}, {"step_m": [5, 0]}])
def test_what_the_only_sender_has_done_is_covered_also_after_it_falls_silent(lie):
    keys = PLAIN | {"duration_s": 40, "vehicles.*.wheels": None, "vehicles.behind.radio": False}
    keys["vehicles.car.gps"] = {"preset": "automotive", "outages": [{"start_s": 15, "end_s": 40}]}
    keys |= {"vehicles.ahead.fault": {"start_s": 20} | lie, "network.outages": [{"start_s": 32, "end_s": 40}]}
    world = grimmsim.load(WORLDS / "witnessed.yaml", keys)
    for seed in (1, 2):
        car = grimmsim.run(world, seed).estimates.query("vehicle == 'car' and time_s > 30")
        assert car.error_m.mean() > 3  # it has followed the lie
        assert not is_misleading(car).any() and car.nees.mean() < 4


def with_one_sender(gps, fault, outage_s, duration_s, silence_s=None):
    """The car's estimates in its outage."""
    keys = PLAIN | {"duration_s": duration_s, "vehicles.*.wheels": None, "vehicles.behind.radio": False}
    keys |= {"vehicles.ahead.gps": gps, "vehicles.ahead.fault": fault}
    keys["vehicles.car.gps"] = {"preset": gps, "outages": [{"start_s": outage_s, "end_s": duration_s}]}
    if silence_s:
        keys["network.outages"] = [{"start_s": silence_s[0], "end_s": silence_s[1]}]
    rows = grimmsim.run(grimmsim.load(WORLDS / "witnessed.yaml", keys), 1).estimates
    return rows.query("vehicle == 'car' and time_s > @outage_s")


@pytest.mark.parametrize(("gps", "outage_s"), [("thesis", 11), ("rtk", 18), ("automotive", 50)])
def test_an_offset_of_the_only_sender_from_before_the_outage_stays_covered(gps, outage_s):
    car = with_one_sender(gps, {"start_s": 10.2, "step_m": [5, 0]}, outage_s, outage_s + 40)
    assert car.error_m.iloc[-1] > 3  # it has followed the lie
    assert not is_misleading(car).any() and car.nees.mean() < 4


@pytest.mark.parametrize("step_m", [0, 5])
def test_a_step_during_a_silence_is_covered_and_a_silence_alone_is_not(step_m):
    car = with_one_sender("rtk", {"start_s": 25, "step_m": [0, step_m]}, 15, 45, silence_s=(20, 27))
    assert not is_misleading(car).any()
    assert (car.protection_cross_m.iloc[-1] > 3) == (car.error_m.iloc[-1] > 3) == (step_m > 0)


@pytest.mark.parametrize(("measured_rad", "sigma_rad"), [(0.0, 0.005), (0.035, 0.025), (-0.1, 0.02), (0.3, math.inf)])
def test_a_knock_given_one_measurement_agrees_with_integration_over_its_angles(measured_rad, sigma_rad):
    angles = np.linspace(-0.4, 0.4, 8001)
    likelihoods = np.exp(-0.5 * ((measured_rad - angles) / sigma_rad) ** 2)
    knocked = KNOCKED_SHARE * stats.norm.pdf(angles, 0, KNOCK_SIGMA_RAD) * 1e-4 * likelihoods
    mean = np.average(angles, weights=knocked)
    probability = knocked.sum() / (knocked.sum() + (1 - KNOCKED_SHARE) * likelihoods[4000])
    expected = probability, mean, np.average((angles - mean) ** 2, weights=knocked)
    assert knock_given(measured_rad, sigma_rad**2) == pytest.approx(expected, abs=1e-9)


def test_the_level_covers_a_knock_that_gps_cannot_rule_out_and_no_other():
    keys = {"duration_s": 12, "vehicles.rover.compare": [{"name": "trusting", "exclude_faults": False}]}

    def rover(gps, **more):
        keys["vehicles.rover.gps"] = {"preset": gps, "outages": [{"start_s": 6, "end_s": 12}]}
        rows = grimmsim.run(grimmsim.load(WORLDS / "knocked.yaml", keys | more), 1).estimates
        return (rows.query("vehicle == 'rover' and time_s > 8 and filter == @name") for name in ("own", "trusting"))

    own, trusting = rover("automotive")
    assert not is_misleading(own).any() and is_misleading(trusting).all()
    assert own.sigma_cross_m.tolist() == trusting.sigma_cross_m.tolist()
    own, trusting = rover("rtk", **{"vehicles.base.radar.outages": []})
    assert own.protection_cross_m.tolist() == trusting.protection_cross_m.tolist()


def test_the_level_covers_a_track_a_lane_aside_that_lies_within_the_gate():
    """With this seed the middle car of the first row is 2.7 m off, and takes the track of the car beside it."""
    keys = {"duration_s": 8, "fleets.car.count": 24, "gps_zones": [{"from_m": 300, "to_m": 700}]}
    result = grimmsim.run(grimmsim.load("highway", keys | {"fleets.car.vehicle.filter.fusion": "joint"}), 101)
    car = result.estimates.query("vehicle == 'car2' and time_s > 4.5")
    assert (car.cross_m.abs() > sigmas_for(1e-3) * car.sigma_cross_m).any() and not is_misleading(car).any()


@pytest.mark.parametrize("lie", [{"step_m": [5, 0]}, {"ramp_mps": [0.6, 0]}, {"stop": True}])
def test_liars_that_agree_are_named_and_the_one_honest_sender_is_not(lie):
    """The car never locks on the one ahead."""
    keys = PLAIN | {"duration_s": 22, "vehicles.*.wheels": None, "vehicles.car.compare": []}
    keys["vehicles.car.gps"] = {"preset": "automotive", "outages": [{"start_s": 8, "end_s": 22}]}
    keys |= {f"vehicles.{name}.fault": {"start_s": 12, **lie} for name in ("left", "right")}
    result = grimmsim.run(grimmsim.load(WORLDS / "outvoted.yaml", keys), 1)
    assert set(result.table("exclusions").query("vehicle == 'car'").source) == {"left", "right"}


@pytest.mark.parametrize(("place_m", "named"), [([25, 3.5], ["ahead"]), ([25, 0], []), (None, [])])
def test_an_invented_track_is_named_only_where_the_vehicle_would_see_it(place_m, named):
    """Straight ahead of its sender it is hidden. With no lie, a real car drives in the first place."""
    keys = {"duration_s": 22, "vehicles.car.gps": {"preset": "automotive", "outages": [{"start_s": 4, "end_s": 22}]}}
    if place_m:
        keys["vehicles.ahead.fault"] = {"invented_tracks": [place_m]}
    else:
        speeds = [{"at_s": 8, "duration_s": 6, "speed_mps": 24}]
        keys["vehicles.real"] = {"motion": {"start_m": 90, "lane": 1, "speed_mps": 20, "maneuvers": speeds}}
    assert grimmsim.run(grimmsim.load(WORLDS / "witnessed.yaml", keys), 1).table("exclusions").source.tolist() == named


def test_a_wrong_lock_in_the_fleet_of_a_joint_filter_does_not_mislead(monkeypatch):
    """From 10 s on, the fleet is told that each base's next track is the rover's."""
    locks_of, wrong = joint.locks_of, []

    def mistaken(aided, now_ns):
        locks = locks_of(aided, now_ns)
        if now_ns > 10e9:
            locks.seen_by[:, 1] = locks.seen_by[:, 1] % 3 + 1
            wrong.extend(locks.seen_by)
        return locks

    monkeypatch.setattr(joint, "locks_of", mistaken)
    rover = among_three(None, {"vehicles.rover.filter.fusion": "joint"}).estimates.query("vehicle == 'rover'")
    assert wrong and not is_misleading(rover).any() and rover.query("time_s > 10").error_m.max() < 3


@pytest.mark.parametrize("spoofed", ["car", "ahead"])
def test_a_joint_fleet_keeps_nothing_of_fixes_that_their_own_vehicle_doubted(spoofed):
    """Either the car is dragged for a while beside a sound base, or it has no GPS and its only base is."""
    spoof = {"start_s": 14, "end_s": 26, "ramp_mps": [0, 0.7]}
    keys = PLAIN | {"duration_s": 48, "vehicles.*.filter.fusion": "joint", "vehicles.behind.radio": False}
    keys["vehicles.car.gps"] = {"preset": "automotive", "outages": [{"start_s": 10, "end_s": 48}]}
    keys[f"vehicles.{spoofed}.gps"] = {"preset": "automotive", "spoof": spoof}
    car = grimmsim.run(grimmsim.load(WORLDS / "witnessed.yaml", keys), 1).estimates.query("vehicle == 'car'")
    assert not is_misleading(car[car.time_s > 20]).any()
    assert car[car.time_s > 42].nees.mean() < 4


def test_a_receiver_with_multipath_is_not_taken_back_while_it_is_far_off():
    gps = {"preset": "urban", "spoof": {"start_s": 5, "ramp_mps": [1, 0]}}
    changes = dragged({"vehicles.car.gps": gps, "duration_s": 65}).table("exclusions")
    assert changes[["vehicle", "source", "excluded"]].values.tolist() == [["car", "gps", True]]


def test_a_frozen_scanner_is_named_and_gives_no_aid():
    result = grimmsim.run(grimmsim.load(WORLDS / "frozen-scanner.yaml"), 1)
    assert result.table("exclusions")[["vehicle", "source"]].values.tolist() == [["base", "lidar"]]
    outage = result.summary.query("vehicle == 'rover' and phase == 'outage'").set_index("filter")
    assert (outage.anees < 1.5).all() and (outage.mean_m <= outage.mean_m["unaided"]).all()


def test_a_lock_is_no_surer_than_a_smaller_integrity_risk_asks():
    keys = {"duration_s": 6, "vehicles.rover.gps.outages": [{"start_s": 1, "end_s": 6}]}
    keys["vehicles.rover.compare"] = [{"name": "strict", "integrity_risk": 1e-12}]
    locked = grimmsim.run(grimmsim.load("straight", keys), 1).table("aid").groupby("filter").locked.mean()
    assert locked["own"] > 0.5 and locked["strict"] == 0
