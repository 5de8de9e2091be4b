import numpy as np
import pandas as pd
import pytest

import grimmsim

pytestmark = pytest.mark.slow

JOINT = {"name": "joint", "fusion": "joint"}
SHORT = {"duration_s": 24, "vehicles.rover.gps.outages": [{"start_s": 12, "end_s": 24}]}


def run(overrides, compare=(JOINT, "central"), world="straight", seed=1):
    return grimmsim.run(grimmsim.load(world, {**SHORT, "vehicles.rover.compare": list(compare), **overrides}), seed)


def path(result, name, vehicle="rover", columns=("east_m", "north_m")):
    rows = result.estimates
    return rows[(rows.vehicle == vehicle) & (rows["filter"] == name)].set_index("time_s")[list(columns)]


def apart_m(result, one, other):
    return np.hypot(*(path(result, one) - path(result, other)).loc[12:].to_numpy().T).mean()


def sigma_m(result, name, time_s=23.9):
    return path(result, name, columns=["var_east_m2", "var_north_m2"]).loc[time_s:].iloc[0].sum() ** 0.5


def test_central_on_one_vehicle_is_that_vehicles_own_filter():
    car = {"motion": {"speed_mps": 20}, "imu": "automotive", "gps": "automotive", "wheels": "automotive"}
    car |= {"clock": {"offset_ms": 30}, "compare": ["central"], "filter": {"no_slip": False}}
    result = grimmsim.run(grimmsim.load({"duration_s": 10, "vehicles": {"car": car}}))
    pd.testing.assert_frame_equal(path(result, "central", "car"), path(result, "own", "car"), rtol=0, atol=1e-3)


def test_a_rewind_does_not_relabel_messages_that_came_before_the_fleet_led():
    def uses(latency_ms):
        car = {"imu": "automotive", "gps": "automotive", "radar": "thesis", "filter": {"fusion": "joint"}}
        motions = {"a": {"start_m": 0}, "b": {"start_m": 30}, "far": {"start_m": 200, "enter_s": 1.5}}
        cars = {name: car | {"motion": motion | {"speed_mps": 20}} for name, motion in motions.items()}
        network = {"links": [{"from": "far", "to": "*", "latency_ms": latency_ms}]}
        result = grimmsim.run(grimmsim.load({"duration_s": 3, "vehicles": cars, "network": network}))
        return result.messages.query("sender == 'a' and receiver == 'b'").use.tolist()

    late = uses(50)
    assert late == uses(0) and late[0] != "used" == late[-1]


def test_joint_follows_the_central_filter_and_split_intersection_does_not():
    result = run({})
    assert apart_m(result, "joint", "central") < 0.08 < 0.2 < apart_m(result, "own", "central")
    assert sigma_m(result, "joint") == pytest.approx(sigma_m(result, "central"), rel=0.03)


def test_a_follower_ties_itself_to_a_truck_that_cannot_see_it():
    both = {"vehicles.*.type": "semi-truck", "vehicles.*.gps.preset": "automotive", "vehicles.*.filter.no_slip": True}
    layout = {"vehicles.base.motion.start_m": 60, "vehicles.base.radar": None, "vehicles.rover.radar": "delphi-esr"}
    result = run(both | layout)
    assert apart_m(result, "joint", "central") < 0.4
    assert sigma_m(result, "joint") == pytest.approx(sigma_m(result, "central"), rel=0.05)
    gap = path(result, "central", columns=["east_m", "true_east_m"]).loc[12:]
    assert (gap.east_m - gap.true_east_m).abs().max() < 4  # the truck's tail is 8 m from its centre


def test_repaired_losses_and_copies_leave_no_trace():
    jammed = {"network.outages": [{"start_s": 14, "duration_s": 0.8, "every_s": 2, "count": 4}]}
    perfect, rough = run({}, [JOINT]), run(jammed | {"network.duplicates": {"fraction": 0.5}}, [JOINT])
    assert path(rough, "joint").iloc[-1].tolist() == pytest.approx(path(perfect, "joint").iloc[-1].tolist(), abs=1e-9)
    assert sigma_m(rough, "joint") == pytest.approx(sigma_m(perfect, "joint"), abs=1e-9)
    unrepaired = run(jammed, [JOINT | {"repair_s": 0}])
    assert sigma_m(unrepaired, "joint") > 1.01 * sigma_m(perfect, "joint")


def test_sending_more_often_adds_no_information():
    usual, fast = (run({"network.rate_hz": rate_hz}, [JOINT]) for rate_hz in (5, 50))
    assert sigma_m(fast, "joint") == pytest.approx(sigma_m(usual, "joint"), rel=0.01)


def test_a_base_whose_sensors_are_late_is_still_carried():
    result = run({"vehicles.base.gps.latency_ms": 150, "vehicles.base.radar.latency_ms": 80})
    assert sigma_m(result, "central") < sigma_m(result, "joint") < 1.15 * sigma_m(result, "central")


def test_a_base_stays_carried_over_a_gap_beyond_repair():
    result = run({"network.outages": [{"start_s": 13, "duration_s": 3}]})
    assert sigma_m(result, "central") < sigma_m(result, "joint") < 1.1 * sigma_m(result, "central")
    assert result.table("relative").query("filter == 'joint' and time_s > 5").carried.all()


def test_with_no_repair_it_is_still_as_good_as_split_intersection():
    result = run({"network.loss": 0.5}, [JOINT | {"repair_s": 0}])
    assert sigma_m(result, "joint") < 1.1 * sigma_m(result, "own")


def test_two_vehicles_without_gps_hold_their_gap_as_central_does():
    result = run({"vehicles.base.gps.outages": [{"start_s": 8, "end_s": 24}], "vehicles.base.compare": ["central"]})
    gaps = result.table("relative").query("vehicle == 'rover' and time_s > 20").groupby("filter", observed=True)
    sigmas = gaps.sigma_along_m.mean()
    assert sigmas["joint"] == pytest.approx(sigmas["central"], rel=0.1) and sigmas["joint"] < 0.05 * sigmas["own"]
    assert gaps.nees.mean()["joint"] < 8 and gaps.carried.mean().to_dict() == {"own": 0, "joint": 1, "central": 1}


def test_a_clock_that_is_off_is_estimated_once_the_filter_is_warned():
    warned = JOINT | {"name": "warned", "clock_sigma_ms": 50}
    result = run({"vehicles.base.clock.offset_ms": 50}, [JOINT, warned])
    last = result.table("relative").query("filter == 'warned'").iloc[-1]
    assert abs(last.clock_offset_ms - 50) < 3 * last.clock_sigma_ms < 50
    along_m = result.table("relative").query("time_s > 12").groupby("filter", observed=True).along_m.mean().abs()
    assert along_m["warned"] < 3 * last.sigma_along_m


def test_results_do_not_depend_on_how_often_they_are_read():
    rough = {"duration_s": 15, "network.loss": 0.3, "network.latency_ms": 130, "network.random_phase": True}
    often, seldom = (path(run(rough | {"record.rate_hz": rate_hz}, [JOINT]), "joint") for rate_hz in (25, 1))
    pd.testing.assert_frame_equal(often.loc[seldom.index], seldom, rtol=0, atol=1e-9)


@pytest.mark.parametrize("topology", ["all", "chain"])
def test_aid_reaches_the_fourth_hop_whether_or_not_it_hears_the_base(simulate, topology):
    keys = {"duration_s": 40, "vehicles.*.filter.fusion": "joint", "vehicles.*.compare": ["central"]}
    result = simulate("relay-chain", keys | {"network.topology": topology})
    last = result.estimates.query("vehicle == 'hop4' and time_s > 35").groupby("filter", observed=True)
    variances = last.var_east_m2.mean()
    assert 0.95 < variances["own"] / variances["central"] < (1.1 if topology == "all" else 8)
    assert last.nees.mean()["own"] < 10


def test_under_etsi_it_adds_under_500_bytes_and_stays_within_one_frame(simulate):
    keys = {"duration_s": 8, "network.message_encoding": "etsi", "vehicles.*.compare": []}
    plain, joint = (
        simulate("many-to-many", keys | {"vehicles.*.filter.fusion": rule}).table("messages").query("size_bytes > 0")
        for rule in ("split_ci", "joint")
    )
    assert 200 < joint.size_bytes.mean() - plain.size_bytes.mean() <= 500
    assert joint.size_bytes.max() <= 1400


def test_bases_come_and_go_up_to_the_stated_number():
    result = run(
        {"vehicles.base.motion.leave_s": 15},
        [JOINT | {"max_bases": 1}, JOINT | {"name": "three"}, "central"],
        "many-bases",
    )
    used = result.table("aid").query("use == 'used' and vehicle == 'rover'")
    at_once = used.groupby(["filter", "time_s"]).sender.nunique()
    assert (at_once["joint"].max(), at_once["three"].max(), at_once["three"].iloc[-1]) == (1, 3, 2)
    assert sigma_m(result, "three") < 0.85 * sigma_m(result, "joint") < 0.85 * sigma_m(result, "own")
    assert sigma_m(result, "three") == pytest.approx(sigma_m(result, "central"), rel=0.1)


def test_a_faulty_base_is_not_carried():
    result = run({"vehicles.base2.fault": {"start_s": 14, "step_m": [6, 0]}}, [JOINT], "many-bases")
    aid = result.table("aid").query("filter == 'joint' and sender == 'base2' and time_s > 17")
    assert set(aid.use) == {"excluded"}
    assert path(result, "joint", columns=["error_m"]).loc[20:].error_m.mean() < 1


@pytest.mark.parametrize("fault", [{"step_m": [4, 0]}, {"start_s": 35, "step_m": [0, 3.5]}])
def test_a_fault_that_exclusion_misses_or_forgives_does_not_pull_the_fleet(fault):
    """The rover never locks on the first sender, and excludes the second and takes it back in turn."""
    keys = {"duration_s": 50, "vehicles.base2.fault": fault, "vehicles.rover.compare": []}
    result = grimmsim.run(grimmsim.load("many-bases", keys | {"vehicles.rover.filter.fusion": "joint"}), 2)
    assert result.estimates.query("vehicle == 'rover' and time_s > 42").nees.mean() < 6
    assert not result.table("relative").query("other == 'base2' and time_s > 42").carried.any()


@pytest.mark.parametrize("coupling", ["loose", "close"])
def test_joint_and_central_take_pseudoranges(mean_over_seeds, coupling):
    keys = {"vehicles.*.gps.preset": "raw", "vehicles.*.filter.coupling": coupling, "duration_s": 45}
    outage = mean_over_seeds("joint-fusion", keys, seeds=6).loc["rover"].xs("outage", level="phase")
    assert outage.mean_m["own"] == pytest.approx(outage.mean_m["central"], rel=0.25)
    assert outage.anees.between(0.3, 2).all()


def test_joint_and_central_take_wheels_that_stop(simulate):
    motion = {"speed_mps": 6, "maneuvers": [{"at_s": 6, "duration_s": 3, "speed_mps": 0}]}
    car = {"imu": "automotive", "gps": "automotive", "wheels": "automotive"}
    base = car | {"motion": motion, "radar": "delphi-esr"}
    rover = car | {"motion": motion | {"start_m": 15}, "filter": {"fusion": "joint"}, "compare": ["central"]}
    result = simulate({"duration_s": 15, "vehicles": {"base": base, "rover": rover}})
    standing = result.estimates.query("vehicle == 'rover' and time_s > 10")
    assert set(standing["filter"]) == {"own", "central"} and standing.nees.mean() < 8
    assert standing.groupby("filter").east_m.std().max() < 0.15


def test_a_compared_joint_filter_runs_with_its_bytes_counted_apart(simulate):
    def base_and_estimates(keys):
        result = simulate("straight", {"duration_s": 6, "vehicles.rover.compare": [], **keys})
        return result.table("radios").set_index("vehicle").loc["base"], result.estimates.query("vehicle == 'rover'")

    plain, _ = base_and_estimates({})
    joint, as_own = base_and_estimates({"vehicles.rover.filter.fusion": "joint"})
    beside, as_compared = base_and_estimates({"vehicles.rover.compare": [{"name": "joint", "fusion": "joint"}]})
    assert beside.bytes == plain.bytes and beside.compared_bytes == joint.bytes - plain.bytes > 0
    assert as_compared.query("filter == 'joint'").east_m.tolist() == as_own.east_m.tolist()
