"""The lane camera in a filter: against Bayes's rule by brute force, and in whole runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import norm

import grimmsim
from grimmsim.geometry.road.lanes import LANE_POINT, LaneMap
from grimmsim.navigation.layout import ATTITUDE
from grimmsim.navigation.models.lanes.model import camera_pose
from grimmsim.navigation.models.lanes.shift import WRONG_MAP_ODDS, WRONG_MAP_SIGMA_M
from grimmsim.navigation.slot import Slot
from grimmsim.records import LaneLook, Start
from grimmsim.results.integrity import is_misleading
from grimmsim.simulation.replay.export import export_measurements
from grimmsim.specs import LaneMapSpec
from grimmsim.world.specs import vehicle_spec

CAR = {"imu": "automotive", "gps": "automotive", "wheels": "automotive", "lane_camera": "automotive"}
UNKNOWN = np.nan, np.nan  # the lines' kinds


def slot_on(lines, position, sigma_m, attitude=(0, 0, 0), **camera):
    """A filter among lanes of 3.5 m, each given as its points. Only the first one's right line is solid."""
    rows = [(lane, *point, 3.5, 0, lane == 0) for lane, points in enumerate(lines) for point in points]
    world = grimmsim.load({"duration_s": 1, "vehicles": {"a": {"imu": "automotive", "lane_camera": camera}}})
    spec = vehicle_spec(world, "a", lane_map=LaneMapSpec(LaneMap(np.array(rows, LANE_POINT)), 0.15, 500))
    start = Start(0, np.array([*position, 0.0]), np.array([20.0, 0, 0]), np.array(attitude), sigma_m, 0.1, 0.005, 0.002)
    return Slot(spec, world.vehicles["a"].filter, start)


def parallel(*norths_m):
    return [[(-500, north), (500, north)] for north in norths_m]


@pytest.mark.parametrize("kinds", [UNKNOWN, (0.0, 1.0)], ids=["no kinds", "a solid line on the right"])
def test_the_estimate_is_the_mean_of_the_true_posterior(kinds):
    slot = slot_on(parallel(0, 3.5, 7), (0, 2.9), 1.5)
    slot.apply(LaneLook(0, 1.45, 2.05, 0.0, *kinds))
    north = np.linspace(-10, 20, 30_001)
    by_kind = (1, 1, 1) if kinds is UNKNOWN else (0.95, 0.05, 0.05)
    sigma_m = np.sqrt(0.15**2 + 0.05**2 + 0.05**2 / 2)
    likelihood = sum(each * norm.pdf(north, 3.5 * lane + 0.3, sigma_m) for lane, each in enumerate(by_kind))
    posterior = norm.pdf(north, 2.9, 1.5) * likelihood
    posterior /= posterior.sum()
    estimate = slot.estimate(0)[0]
    assert estimate["position"][1] == pytest.approx(posterior @ north, abs=0.06)
    errors = north - estimate["position"][1]
    lanes_m = 3.5 * np.arange(3) + 0.3
    shares = np.array([posterior[abs(north - each) < 1.75].sum() for each in lanes_m])
    covering = -0.5 * (lanes_m - estimate["position"][1]) ** 2 / np.log(shares)
    expected = max(posterior @ errors**2, covering[shares < 0.5].max())
    assert estimate["covariance"][1, 1] == pytest.approx(expected, rel=0.06)
    assert posterior[abs(errors) > estimate["reach_m"][1]].sum() < 1e-3


def test_looks_that_repeat_say_no_more_of_which_lane_it_is():
    slot = slot_on(parallel(0, 3.5), (0, 1.2), 1.5)
    slot.apply(LaneLook(0, 1.75, 1.75, 0.0, *UNKNOWN))
    once = slot.estimate(0)["position"][0, 1]
    for _ in range(200):
        slot.apply(LaneLook(0, 1.75, 1.75, 0.0, *UNKNOWN))
    assert 0.5 < once < 1.5
    assert slot.estimate(0)["position"][0, 1] == pytest.approx(once, abs=0.03)


@pytest.mark.parametrize(("north_m", "is_covered"), [(1.0, False), (4.5, True)])
def test_a_map_that_gps_contradicts_is_doubted_by_the_odds_of_bayes_s_rule(north_m, is_covered):
    """There is one lane, so the looks cannot be of another."""
    slot = slot_on(parallel(0), (0, north_m), 1.5)
    for _ in range(2):
        slot.apply(LaneLook(0, 1.75, 1.75, 0.0, *UNKNOWN))
    sound_m = np.sqrt(1.5**2 + 0.15**2 + 0.05**2 + 0.05**2 / 2)
    odds = WRONG_MAP_ODDS * norm.pdf(north_m, 0, np.hypot(sound_m, WRONG_MAP_SIGMA_M)) / norm.pdf(north_m, 0, sound_m)
    assert slot.models[LaneLook].hypotheses["map"]["probability"].item() == pytest.approx(odds / (1 + odds), rel=0.01)
    estimate = slot.estimate(0)[0]
    assert abs(estimate["position"][1]) < 0.1
    assert estimate["reach_m"][1] > north_m if is_covered else estimate["reach_m"][1] < 1.1


def test_two_streets_stay_rivals_and_one_across_them_is_none():
    streets = [*parallel(0, 60), [(10, -500), (10, 500)]]
    slot = slot_on(streets, (0, 10), 25)
    slot.apply(LaneLook(0, 1.75, 1.75, 0.0, *UNKNOWN))
    odds = norm.pdf(50 / 25) / norm.pdf(10 / 25)
    estimate = slot.estimate(0)[0]
    assert estimate["position"][:2] == pytest.approx([0, 60 * odds / (1 + odds)], abs=0.1)
    assert estimate["reach_m"][1] > 60 - estimate["position"][1]


def test_the_heading_in_a_bend_tells_the_place_along_it():
    angles = np.arange(-1, 1, 0.02)
    slot = slot_on([np.column_stack([100 * np.sin(angles), 100 - 100 * np.cos(angles)])], (-6, 0.5), 8)
    for _ in range(25):
        slot.apply(LaneLook(0, 1.75, 1.75, 0.0, *UNKNOWN))
    estimate = slot.estimate(0)[0]
    assert estimate["position"][:2] == pytest.approx([0, 0], abs=0.15)
    assert np.sqrt(estimate["covariance"][0, 0]) == pytest.approx(100 * np.hypot(np.radians(0.2), 0.002), rel=0.2)


def test_the_jacobian_of_the_pose_is_that_of_finite_differences():
    slot = slot_on(
        parallel(0), (3, 1), 1, attitude=(0.1, -0.2, 0.7), mount={"forward_m": 1.5, "left_m": 0.3, "up_m": 0.6}
    )
    arrays, camera = slot.state.arrays, slot.models[LaneLook]._cameras[0]
    mean, attitude = arrays.mean.copy(), slot.solution["attitude"].copy()

    def pose(error):
        arrays.mean[:] = mean + error
        slot.solution["attitude"] = Rotation.from_rotvec(error[ATTITUDE : ATTITUDE + 3]).as_matrix() @ attitude
        return camera_pose(arrays, slot.solution, camera, 0)

    differences = [(pose(step).mean - pose(-step).mean) / 2e-6 for step in 1e-6 * np.eye(len(mean))]
    np.testing.assert_allclose(pose(0 * mean).jacobian, np.transpose(differences), atol=1e-6)


def tunnel(**keys):
    """A bend with no GPS, and a lane change in it."""
    motion = {"speed_mps": 25, "maneuvers": [{"at_s": 22, "duration_s": 4, "shift_m": 3.5}]}
    return {
        "duration_s": 30,
        "road": {"segments": [{"straight_m": 400}, {"arc_m": 300, "radius_m": 400}]},
        "gps_zones": [{"from_m": 250, "to_m": 800}],
        "vehicles": {"a": CAR | {"motion": motion, "filter": "unaided", **keys}},
    }


def estimates(world, seeds, overrides=None):
    world = grimmsim.load(world, overrides)
    return pd.concat([grimmsim.run(world, seed).estimates for seed in seeds], ignore_index=True)


def test_it_holds_its_lane_through_a_tunnel_honestly_and_a_filter_that_trusts_the_map_too_much_does_not():
    compared = [{"name": "no camera", "lane_camera": False}, {"name": "rash", "map_sigma_m": 0, "map_shift_m": 0}]
    rows = estimates(tunnel(compare=compared), range(10)).query("phase == 'outage'")
    own, without, rash = (rows[rows["filter"] == name] for name in ("own", "no camera", "rash"))
    assert own.cross_m.abs().quantile(0.95) < 0.5 < 2 < without.cross_m.abs().quantile(0.95)
    assert 0.5 < ((own.cross_m / own.sigma_cross_m) ** 2).mean() < 1.7
    assert is_misleading(own).mean() < 0.003 < 0.1 < is_misleading(rash).mean()


def test_the_protection_level_covers_lanes_that_look_alike_and_a_shifted_map():
    rows = estimates(tunnel(), range(10), {"road.lanes": [-4, 5], "lane_map.shift_m": [0, 0.5]})
    assert (rows.cross_m.abs() > 1.75).mean() > 0.03
    assert is_misleading(rows).mean() < 0.003


def test_a_map_that_is_far_off_does_not_drag_the_vehicle_with_it():
    rows = estimates(tunnel(), range(3), {"lane_map.shift_m": [0, 30]})
    assert rows.cross_m.abs().max() < 6
    assert is_misleading(rows).mean() < 0.003


def test_looks_that_come_late_give_the_same_estimate_once_they_have_all_come():
    outage = {"outages": [{"start_s": 3, "end_s": 30}]}
    worlds = (tunnel(lane_camera=outage | {"latency_ms": each}) | {"duration_s": 5} for each in (0, 700))
    prompt, late = (estimates(each, [1], {"road.lanes": [-4, 5]})[["north_m", "sigma_cross_m"]] for each in worlds)
    np.testing.assert_allclose(late.iloc[-1], prompt.iloc[-1], atol=1e-9)
    assert not np.allclose(late.iloc[3], prompt.iloc[3])


@pytest.mark.slow
def test_a_known_lane_reaches_a_neighbour_that_has_no_camera():
    world = tunnel(
        filter="grimm", radar="delphi-esr", compare=["central", "smoother", {"name": "joint", "fusion": "joint"}]
    )
    world["vehicles"]["b"] = CAR | {
        "lane_camera": None,
        "motion": {"speed_mps": 25, "start_m": 30},
        "compare": ["unaided"],
    }
    rows = estimates(world, range(3)).query("phase == 'outage' and time_s > 15")
    worst_m = rows.cross_m.abs().groupby([rows.vehicle, rows["filter"]], observed=True).quantile(0.95)
    assert worst_m["a"].max() < 0.5
    assert worst_m["b", "own"] < 0.8 < 1.6 < worst_m["b", "unaided"]
    assert is_misleading(rows).mean() < 0.003


@pytest.mark.slow
def test_an_export_holds_the_map_as_it_was_carried_and_replays_to_the_same_estimates(tmp_path):
    world = tunnel(lane_camera={"blind_in_gps_zones": True}) | {"duration_s": 12, "lane_map": {"shift_m": [0, 0.3]}}
    result = grimmsim.run(grimmsim.load(world), 3)
    assert export_measurements(result.save(tmp_path / "run"), tmp_path / "logs", verify=False) == []
    replayed = grimmsim.replay(tmp_path / "logs/replay.yaml")
    np.testing.assert_allclose(replayed.estimates.north_m, result.estimates.north_m, rtol=0, atol=1e-9)
    assert replayed.estimates.sigma_cross_m.min() < 0.2
