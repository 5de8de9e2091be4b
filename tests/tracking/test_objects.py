"""The model of objects: its parts against SciPy and closed forms, and whole runs against truth."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import grimmsim
from grimmsim.records import RETURN_COLUMNS, TRACK, Scan, TrackSet
from grimmsim.specs import Beam, ImuSpec, RadarSpec, TriadSpec, VehicleSpec
from grimmsim.tracking.objects import motion, road
from grimmsim.tracking.objects.classifier import Classifier
from grimmsim.tracking.objects.model import BODY_TYPES, CLASSED, CLASSES, OBSERVER, TRACK_BELIEF, ObjectModel
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

DT = 0.05
NO_RETURNS = Scan(0, 0, np.empty((0, RETURN_COLUMNS)))
COLUMNS = list(CLASSED.names)
BENDS = {"segments": [{"straight_m": 150}, {"arc_m": 500, "radius_m": 500}]}


def vehicle(length_m=4.5):
    triad = TriadSpec(1e-3, 1e-3, 100.0)
    radar = RadarSpec("radar", 1 / DT, (Beam(200.0, math.pi),))
    return VehicleSpec("ego", 0, length_m, 0.4 * length_m, ImuSpec(100.0, triad, triad), radars=(radar,))


def drive(paths, duration_s, speed_mps=20.0, speed_sigma=0.1, scale=1.0):
    """The last objects on a straight road. A path gives a place over the ground at a time, or None while unseen."""
    classifier, born = Classifier(vehicle(4.5 if scale == 1 else 2.2 * scale)), {}
    for time_s in np.arange(0, duration_s, DT):
        seen = {number: place for number, path in enumerate(paths, 1) if (place := path(time_s)) is not None}
        tracks = np.zeros(len(seen), TRACK)
        for track, (number, place) in zip(tracks, seen.items(), strict=True):
            velocity = ((paths[number - 1](time_s + 1e-6) or place) - place) / 1e-6 - speed_mps
            place -= speed_mps * time_s
            track["id"], track["age_s"] = number, time_s - born.setdefault(number, time_s)
            track["state"] = scale * np.array([place.real, place.imag, velocity.real, velocity.imag])
            track["covariance"] = np.diag([0.3, 0.3, 0.1, 0.4]) ** 2 * scale**2
        objects = classifier.update(NO_RETURNS, tracks, (DT, 0.0, scale * speed_mps, (scale * speed_sigma) ** 2))
    return dict(zip(seen, objects, strict=True))


def class_of(said):
    return CLASSES[said["class"]]


def car(start, speed_mps=20.0, from_s=0.0):
    return lambda time_s: complex(start) + speed_mps * time_s if time_s >= from_s else None


def observer(**keys):
    return {"motion": {"speed_mps": 20}, "imu": "automotive", "gps": "automotive", "radar": "on-road"} | keys


def test_the_densities_are_those_of_scipy():
    shape = [[0.5, 0.2], [0.2, 1.5]]
    expected = stats.multivariate_t([0, 0], shape, df=6).pdf([1.0, -2.0])
    assert motion.student_density.__wrapped__(1 - 2j, (0.5, 0.2, 1.5)) == pytest.approx(expected)
    peer = stats.logistic(scale=2 * math.sqrt(3) / math.pi)
    assert peer.var() == pytest.approx(4)
    assert road.logistic.__wrapped__(1.3, 4.0) == pytest.approx((peer.pdf(1.3), peer.cdf(1.3)))


@pytest.mark.parametrize("radius_m", [80.0, -500.0])
def test_an_offset_is_the_distance_from_the_circle_that_is_driven(radius_m):
    own = np.zeros(1, OBSERVER)[0]
    own["curvature"] = 1 / radius_m
    place = 1j * radius_m - 1j * (radius_m - 3.0) * np.exp(60j / radius_m)
    assert road.path_offset.__wrapped__(own, place) == pytest.approx(3.0)


def test_the_chain_of_motion_follows_its_generator():
    model, belief = ObjectModel().packed()[0], np.zeros(1, TRACK_BELIEF)[0]
    belief["moving"], belief["halted"], belief["unmoved"] = start = 0.2, 0.3, 0.5
    for _ in range(600):
        motion.switch_motion.__wrapped__(model, belief, DT)
    generator = np.array([[-1, 1, 0], [1, -1, 0], [1, 0, -1]]) / model["stop_time_s"]
    found = [belief[name] for name in ("moving", "halted", "unmoved")]
    assert found == pytest.approx(start @ expm(generator * 600 * DT), abs=1e-3)


@pytest.mark.parametrize("scale", [1.0, 0.1])
def test_an_image_in_a_line_of_posts_is_a_ghost_for_a_car_and_for_a_robot(scale):
    posts = [car(30 * number + 4j, 0) for number in range(1, 8)]
    found = drive([car(50), car(50 + 8j, from_s=2), *posts], 4, scale=scale)
    assert [class_of(found[number]) for number in (1, 2, 5)] == ["moving", "ghost", "fixed"]
    assert sum(found[2][f"{name}_probability"] for name in ("moving", "standing", "ghost")) == pytest.approx(1)


@pytest.mark.parametrize("other", [car(50 + 3.5j, from_s=2), car(56 + 8j, from_s=2), car(34 + 8j, 24, from_s=2)])
def test_a_car_in_the_next_lane_or_not_abreast_or_at_another_speed_is_no_ghost(other):
    posts = [car(30 * number + 4j, 0) for number in range(1, 8)]
    assert drive([car(50), other, *posts], 4)[2]["ghost_probability"] < 0.1


def test_what_stands_beside_the_lane_is_a_vehicle_if_it_moved_or_a_vehicle_drove_there():
    def halts(time_s):
        return 40 + 3.5j + 10 * min(time_s, 2)

    lone = car(60 + 3.5j, 0)
    assert drive([lone], 8, speed_mps=4)[1]["vehicle_probability"] < 0.5
    assert class_of(drive([halts], 200, speed_mps=0)[1]) == "stopped"
    assert drive([car(60 + 3.5j, 0, from_s=6), car(20 + 3.5j, 10)], 8, speed_mps=4)[1]["vehicle_probability"] > 0.75


def test_a_slow_car_is_told_from_a_post_only_as_far_as_the_own_speed_is_known():
    sure, unsure, lost = (drive([car(60, 3)], 3, 5, sigma)[1]["moving_probability"] for sigma in (0.1, 3, math.inf))
    assert class_of(drive([car(60, 3)], 3, 5, math.inf)[1]) == "unknown"
    assert sure > 0.95 and unsure < 0.5 and lost == pytest.approx(0.5, abs=0.01)


def test_posts_and_ghosts_on_a_bend_without_gps_are_no_moving_vehicles(simulate):
    vehicles = {"ego": observer(), "lead": {"motion": {"start_m": 50, "speed_mps": 20}}}
    world = {"duration_s": 30, "road": BENDS, "gps_zones": [{"from_m": 200, "to_m": 700}], "vehicles": vehicles}
    tracks = simulate(world, seed=3).table("tracks")
    false = tracks[tracks.object.isna()]
    assert (false["class"] == "moving").mean() < 0.01 < (false["class"] == "ghost").mean()
    assert (tracks[tracks.object == "lead"]["class"] == "moving").all()


@pytest.mark.parametrize("scanner", [{}, {"radar": None, "lidar": "roof"}, {"radar": None, "camera": "front"}])
def test_a_stopped_car_in_the_lane_is_never_a_post(simulate, scanner):
    vehicles = {"ego": observer(**scanner), "car": {"motion": {"start_m": 270}}}
    rows = simulate({"duration_s": 12.5, "road": BENDS, "vehicles": vehicles}).table("tracks").query("object == 'car'")
    rows = rows[rows.track == rows.track.iloc[0]]  # a post's track that once took its return bears its name too
    assert not rows["class"].isin(["fixed", "ghost"]).any()
    assert set(rows.query("forward_m < 50")["class"]) == {"stopped"}


def test_the_image_of_a_parked_car_that_sweeps_across_the_lane_on_a_bend_is_a_ghost(simulate):
    radar = {"preset": "on-road", "roadside": {"objects_per_km": 100, "ghost_share": 1}}
    vehicles = {"ego": observer(radar=radar), "car": {"motion": {"start_m": 200, "lane": -1}}}
    world = {"duration_s": 9, "road": {"segments": [{"arc_m": 500, "radius_m": 300}]}, "vehicles": vehicles}
    rows = pd.concat(simulate(world, seed=seed).table("tracks") for seed in range(6))
    rows = rows.query("object.isna() and 30 < forward_m < 60")
    in_lane = rows[(rows.left_m - rows.forward_m**2 / 600).abs() < 1.5]
    assert len(in_lane) > 5
    assert (in_lane["class"] == "ghost").mean() > 0.7


@pytest.mark.parametrize(("kind", "length_m", "width_m"), [("sedan", 4.5, 1.8), ("semi-truck", 16, 2.5)])
def test_overtaking_tells_a_size_and_following_keeps_the_prior(simulate, kind, length_m, width_m):
    vehicles = {
        "ego": observer(),
        "passed": {"type": kind, "motion": {"start_m": 45, "lane": -1, "speed_mps": 17}},
        "ahead": {"type": kind, "motion": {"start_m": 60, "speed_mps": 20}},
    }
    last = simulate({"duration_s": 12, "vehicles": vehicles}).table("tracks").groupby("object").last()
    passed, ahead = last.loc["passed"], last.loc["ahead"]
    assert abs(passed.length_m - length_m) < 2 * passed.length_sigma_m < 0.6 * length_m
    assert abs(passed.width_m - width_m) < 2 * passed.width_sigma_m
    assert ahead.length_m == pytest.approx(BODY_TYPES[:, 0] @ BODY_TYPES[:, 1], abs=0.5) and ahead.length_sigma_m > 3


def test_classes_do_not_depend_on_when_messages_arrive_and_change_no_estimate(simulate):
    keys = {
        "duration_s": 20,
        "vehicles.rover.radar": "on-road",
        "vehicles.rover.gps.outages": [{"start_s": 5, "end_s": 20}],
    }
    rough = {"network.latency_ms": {"model": "uniform", "min": 0, "max": 1200}}
    prompt, late, unasked = (simulate("straight", keys | more) for more in ({}, rough, {"record.tracks": False}))
    assert abs(late.table("estimates").east_mps - prompt.table("estimates").east_mps).max() > 1e-3
    one, other = (each.table("tracks")[COLUMNS] for each in (prompt, late))
    assert one["class"].nunique() > 2 and one["class"].equals(other["class"])
    np.testing.assert_allclose(one[COLUMNS[1:]], other[COLUMNS[1:]], rtol=0, atol=1e-7)
    assert unasked.table("estimates").equals(prompt.table("estimates"))


class BareTracker:
    """A user's tracker, which fills no more than it must, and lists the newest track first."""

    def __init__(self, radars):
        self._tracker = Tracker(TrackerSettings(), radars)

    def update(self, scan, *turn):
        found = self._tracker.update(scan, *turn)
        tracks = np.zeros(len(found.tracks), TRACK)
        tracks["id"], tracks["state"] = found.tracks["id"][::-1], found.tracks["state"][::-1]
        tracks["covariance"], tracks["source"] = 0.5 * np.eye(4), min(len(scan.returns) - 1, 0)
        return TrackSet(scan.stamp_ns, tracks)


def test_a_users_tracker_gets_classes_too():
    ego = observer(tracker={"code": f"{__file__}:BareTracker"})
    world = {"duration_s": 10, "vehicles": {"ego": ego, "lead": {"motion": {"start_m": 50, "speed_mps": 20}}}}
    tracks = grimmsim.run(grimmsim.load(world, allow_code=True), seed=1).table("tracks")
    lead = (tracks.left_m.abs() < 2) & (tracks.forward_mps.abs() < 2)
    posts = tracks.forward_mps < -18
    assert (tracks["class"][lead] == "moving").mean() > 0.98 and tracks.standing_probability[posts].mean() > 0.9
