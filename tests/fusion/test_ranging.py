import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import grimmsim
from grimmsim.fusion.policy import POLICY
from grimmsim.fusion.ranging import PEER_RANGE, range_rows
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.slot import Slot
from grimmsim.records import ESTIMATE, Start
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.specs import VehicleSpec


def rows_of(own_error=(0,) * 15, sender_error=(0,) * 9, sender_covariance=0, position_sigma_m=0.0):
    start = Start(0, np.zeros(3), np.array([20.0, 1, 0]), np.array([0.02, -0.01, 0.4]), position_sigma_m, 0, 0, 0)
    vehicle = VehicleSpec("car", 0, 4.5, 1.8, ImuSettings().spec())
    state = Slot(vehicle, NavigationSettings(no_slip=False), start, 2).state.arrays
    state.solutions["attitude"] = Rotation.from_rotvec(own_error[6:9]).as_matrix() @ state.solutions["attitude"]
    kept, sender = np.zeros(1, PEER_RANGE)[0], np.zeros(1, ESTIMATE)[0]
    kept["stamp_ns"], kept["range_m"], kept["own_lever_arm"], kept["lever_arm"] = -50_000_000, 30, (2, 0, 1), (-3, 1, 0)
    sender["position"], sender["velocity"] = np.add([(28, 15, 1), (18, 2, 0)], np.reshape(sender_error[:6], (2, 3)))
    sender["attitude"] = (Rotation.from_rotvec(sender_error[6:]) * Rotation.from_euler("z", 0.3)).as_euler("xyz")
    sender["covariance"] = sender_covariance
    policy = np.zeros(1, POLICY)[0]
    policy["sure_odds"] = 1e-3
    return range_rows(state._replace(mean=state.mean + own_error), policy, kept, sender, 0)


def slopes(name, size):
    steps = 1e-5 * np.eye(size)
    return np.column_stack([(rows_of(**{name: -step})[1] - rows_of(**{name: step})[1]) / 2e-5 for step in steps])


def run(overrides, seed=1):
    return grimmsim.run(grimmsim.load("uwb-range", overrides), seed=seed)


def test_the_jacobian_matches_finite_differences():
    assert rows_of()[0] == pytest.approx(slopes("own_error", 15), abs=1e-6)


def test_the_senders_covariance_enters_through_its_own_jacobian():
    root = 1e-3 * np.random.default_rng(1).standard_normal((9, 9))
    seen = slopes("sender_error", 9) @ root
    assert rows_of(sender_covariance=root @ root.T)[2] - rows_of()[2] == pytest.approx(seen @ seen.T, rel=1e-4)


def test_noise_holds_the_mean_square_of_what_linearising_leaves_out():
    range_m = 30 - rows_of()[1][0]
    errors = 3 * np.random.default_rng(1).standard_normal((100_000, 3))
    left_out = np.linalg.norm(errors + np.array([range_m, 0, 0]), axis=1) - range_m - errors[:, 0]
    assert rows_of(position_sigma_m=3.0)[2][0, 0] == pytest.approx(np.mean(left_out**2), rel=0.08)


@pytest.mark.slow
def test_range_to_a_base_ahead_holds_the_rover_along_the_road_but_not_across():
    rows = pd.concat(run({}, seed).estimates for seed in range(1, 6))
    late = rows[(rows.vehicle == "rover") & rows.time_s.between(80, 89.9)].groupby("filter", observed=True)
    along, sigma_cross = late.along_m.apply(lambda error: error.abs().mean()), late.sigma_cross_m.mean()
    assert along["own"] < 3 < 10 < along["unaided"]
    assert sigma_cross["own"] == pytest.approx(sigma_cross["unaided"], rel=0.1)
    assert late.nees.mean()["own"] / 2 < 1.3


@pytest.mark.slow
def test_a_rover_that_is_lost_on_the_circle_stays_near_the_base():
    keys = {"vehicles.rover.filter.no_slip": False, "vehicles.rover.imu": "mems-in-car"}
    rows = pd.concat(run(keys, seed).summary for seed in range(1, 9))  # one run's drift is a single draw
    outage = rows[rows.phase == "outage"].groupby("filter", observed=True)[["final_m", "anees"]].mean()
    assert outage.final_m["own"] < 80 < 300 < outage.final_m["unaided"]
    assert outage.anees["own"] < 1.5


def test_a_rover_that_may_be_on_either_side_of_a_post_does_not_settle_on_its_mirror_image():
    keys = {"duration_s": 45, "vehicles.base.uwb": None, "roadside.post": {"at_m": 800, "unit": {"uwb": "automotive"}}}
    keys |= {"vehicles.rover.imu": "consumer", "vehicles.rover.filter.no_slip": False, "vehicles.rover.compare": []}
    keys["vehicles.rover.gps.outages"] = [{"start_s": 15, "end_s": 45}]
    rows = pd.concat(run(keys, seed).estimates.query("vehicle == 'rover' and time_s > 42") for seed in range(1, 9))
    assert rows.along_m.abs().mean() < 1  # the ranges were used
    assert rows.nees.mean() / 2 < 3


@pytest.mark.parametrize("fault", [{"preset": "constant-offset"}, {"preset": "eventual-stop"}, {"step_m": [10, 0]}])
def test_ranges_to_a_sender_that_is_not_where_it_says_are_refused(fault):
    liar = {"motion": {"start_m": -30, "speed_mps": 20}, "imu": "automotive", "gps": "automotive", "uwb": "automotive"}
    result = run({"duration_s": 45, "vehicles.liar": liar | {"fault": {"start_s": 35} | fault}})
    uses = result.table("aid").query("vehicle == 'rover' and time_s > 36").groupby("sender", observed=True).use
    assert uses.agg(lambda use: (use == "outside_gate").mean()).to_dict() == {"base": 0.0, "liar": 1.0}
    rover = result.estimates.query("vehicle == 'rover' and filter == 'own' and time_s > 35")
    assert (rover.along_m.abs() < rover.protection_along_m).all()


def test_each_range_is_used_once_and_only_without_gps():
    aid = run({"duration_s": 40, "vehicles.*.uwb": {"rate_hz": 2, "loss": 0}}).table("aid")
    assert set(aid.direction) == {"range"}
    assert set(aid.vehicle) == {"rover"}
    assert len(aid[aid.time_s.between(30.9, 39.9)]) == 18
    assert aid.time_s.min() > 30


def test_a_late_range_is_still_paired_with_the_broadcast_of_its_time():
    prompt, late = (run({"duration_s": 40, "vehicles.rover.uwb.latency_ms": ms}).table("aid") for ms in (0, 250))
    assert late[late.time_s < 39].equals(prompt[prompt.time_s < 39])


def test_a_base_takes_no_range_from_a_rover_that_it_aids():
    aid = run({"duration_s": 40, "vehicles.base.filter.aid": "always"}).table("aid")
    assert set(aid[(aid.vehicle == "base") & (aid.time_s > 31)].use) == {"more_hops"}


def test_lidar_and_camera_each_hold_a_rover():
    summary = grimmsim.run(grimmsim.load("lidar-and-camera"), seed=1).summary
    final = summary[summary.phase == "outage"].pivot(index="vehicle", columns="filter", values="final_m")
    assert (final.own < 3).all()
    assert (final.unaided > 10).all()
