import numpy as np
import pandas as pd
import pytest

from grimmsim.core.plugin import Plugin
from grimmsim.errors import InputError, RunError
from grimmsim.records import TRACK, Scan, TrackSet
from grimmsim.specs import Beam
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker, make_tracker

BUMPER = {"lever_arm_body": (2.25, 0, 0), "near_face": True, "detection_probability": 0.95, "clutter_per_scan": 0.5}


def scan(number, *returns):
    return Scan(number * 50_000_000, 0, np.array([[*z, 0.5, 0.12, 0.0087, 0] for z in returns]).reshape(-1, 7))


@pytest.mark.parametrize("keys", [{}, BUMPER], ids=["centre", "near face"])
def test_tracks_are_honest_and_unbroken(follow, radar, case, keys):
    run = follow(*case, 9, radars=(radar(**keys),))
    assert run.track_count == len(case[1])
    for ids, times, nees in zip(run.ids, run.times, run.nees, strict=True):
        assert np.mean(np.array(ids) == np.median(ids)) > 0.97  # at 100 m, two cars' returns do cross now and then
        assert 0.1 < np.mean(np.array(nees)[np.array(times) > 5]) < 1.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "size", "most_nees"),
    [({}, (4.5, 1.8), 1.3), (BUMPER, (4.5, 1.8), 1.0), (BUMPER, (16, 2.5), 1.6)],
    ids=["centre", "car", "truck"],
)
def test_tracks_are_honest_in_a_manoeuvre_over_ten_seeds(follow, radar, case, keys, size, most_nees):
    """With `pytest -sv`, this prints the figures of docs/tracking.md."""
    runs = [follow(*case, 9, seed, radars=(radar(**keys),), size=size) for seed in range(1, 11)]
    times = np.concatenate([run.times[0] for run in runs])
    during = (times > 5) & (times < 8)
    nees = np.concatenate([run.nees[0] for run in runs])[during].mean()
    errors = np.concatenate([run.errors[0] for run in runs])[during]
    position_m, velocity_mps = np.sqrt((errors**2).mean(0).reshape(2, 2).sum(1))
    print(f"NEES {nees:.2f}, position RMS {position_m:.2f} m, velocity RMS {velocity_mps:.2f} m/s")
    assert 0.3 < nees < most_nees


def test_one_quiet_model_is_overconfident_in_a_lane_change(follow, line):
    quiet = {"models": [{"model": "cv", "accel_noise_m2ps3": 0.02}], "gate_probability": 1}
    assert np.mean(follow(line(), [line(20, 3.5, shift=-3)], 9, settings=quiet).nees[0]) > 5


def test_a_passing_truck_keeps_an_honest_track_while_its_return_slides(follow, radar, line):
    run = follow(line(), [line(-30, 3.5, speed=26)], 10, radars=(radar(**BUMPER),), size=(16, 2.5))
    assert run.track_count == 1
    assert np.mean(run.nees[0]) < 1.3


@pytest.mark.parametrize("mount", [{}, {"lever_arm_body": (3.0, 0.8, 0.5), "yaw_rad": 0.4}])
def test_velocity_holds_nothing_of_the_observers_turning(follow, radar, arc, mount):
    run = follow(arc(0, 400), [arc(30, 400)], 4, radars=(radar(**mount),), sigmas=(0, 0, 0))
    assert np.abs(run.errors[0][10:]).max() < 0.01


def test_a_target_behind_keeps_its_track_across_the_wrap_of_azimuth(follow, line):
    run = follow(line(), [line(-20, 1.5, shift=-3)], 9)
    assert run.track_count == 1
    assert np.mean(run.nees[0]) < 1.3


def test_two_radars_that_share_stamps_hand_one_track_over(follow, radar, line):
    view = {"beams": (Beam(80, 2.2),), "near_face": True}
    radars = radar(lever_arm_body=(2.25, 0, 0), **view), radar(lever_arm_body=(-2.25, 0, 0), yaw_rad=np.pi, **view)
    run = follow(line(), [line(-20, 3.5, speed=25)], 8, radars=radars)
    assert run.track_count == 1
    assert np.mean(run.nees[0]) < 1.3


def test_a_sensor_without_range_rate_is_enough(follow, line):
    run = follow(line(), [line(20, 3.5, speed=23, shift=-3)], 9, sigmas=(0.1, np.nan, 0.003))
    assert run.track_count == 1
    assert np.mean(run.nees[0]) < 1.3


@pytest.mark.parametrize("association", ["gnn", "pda", "jpda"])
def test_a_hidden_vehicles_track_never_slides_on_to_the_car_before_it(follow, line, association):
    def seen(target, time):
        return time < 3 if target == 0 else time > 3.8

    for seed in range(3):
        run = follow(line(), [line(30), line(25)], 5, seed, seen=seen, settings={"association": association})
        assert not set(run.ids[0]) & set(run.ids[1])
        assert len(run.sets[-1].tracks) == 1


def test_a_track_coasts_through_a_short_gap(follow, line):
    run = follow(line(), [line(30)], 4, seen=lambda target, time: not 2 < time < 2.8)
    assert run.track_count == 1
    assert max(found.tracks["unseen_s"].max(initial=0) for found in run.sets) == pytest.approx(0.75, abs=0.06)


@pytest.mark.parametrize("association", ["gnn", "pda", "jpda"])
def test_heavy_clutter_starts_no_track_and_breaks_none(follow, radar, line, association):
    noisy = radar(beams=(Beam(100, 0.8),), clutter_per_scan=20, detection_probability=0.9)
    run = follow(line(), [line(30), line(32, 3.5)], 8, radars=(noisy,), settings={"association": association})
    assert run.track_count == 2
    assert np.mean(run.nees[0]) < 1.3


def test_a_car_reported_twice_is_one_track(radar):
    tracker = Tracker(TrackerSettings(), (radar(),))
    for number in range(20):
        found = tracker.update(scan(number, [30, 0, 0], [30.6, 0, 0.02]), 0, 0, 0)
    assert found.tracks["id"].tolist() == [1]


def test_the_envelope_follows_the_mean_of_the_returns_at_the_expected_range(radar):
    tracker = Tracker(TrackerSettings(association="envelope"), (radar(),))
    for number in range(20):
        found = tracker.update(scan(number, [30, 0, 0.1], [60, 0, 0], [30, 0, -0.1]), 0, 0, 0, np.array([[4, 31.0]]))
    np.testing.assert_allclose(found.tracks["state"], [[30, 0, 0, 0]], atol=1e-6)  # a ghost between two cars
    assert tracker.update(scan(20, [30, 0, 0]), 0, 0, 0).tracks["source"] == -1


def test_a_real_radar_gives_one_track_for_a_car_that_fills_two_slots(shared, radar):
    log = pd.read_csv(shared / "data/comma2k19/radar.csv").to_numpy()
    tracker, checks = Tracker(TrackerSettings(), (radar(),)), []
    for rows in np.split(log, np.flatnonzero(np.diff(log[:, 0]) > 0.02) + 1):
        time, places = rows[0, 0] - log[0, 0], rows[:, 1] + 1j * rows[:, 2]
        returns = scan(0, *zip(abs(places), rows[:, 3], np.angle(places), strict=True)).returns
        tracks = tracker.update(Scan(round(time * 1e9), 0, returns), 0, 1e-8, 0).tracks
        for car in rows[(rows[:, 4] == 535) & (time > 10)]:
            apart = np.hypot(*(tracks["state"][:, :2] - car[1:3]).T)
            track = tracks[apart.argmin()]
            checks.append((track["id"], apart.min(), abs(track["state"][2] - car[3]), (apart < 2).sum() == 1))
    ids, apart, speed_error, alone = np.transpose(checks)
    assert len(set(ids)) == 1
    assert apart.max() < 0.5
    assert speed_error.max() < 0.3
    assert alone.mean() > 0.9


class Echo:
    def __init__(self, radars, scale=1.0):
        self.scale = scale

    def update(self, scan, turn_rad, turn_variance, yaw_rate_radps):
        tracks = np.zeros(len(scan.returns), TRACK)
        tracks["state"][:, 0] = self.scale * scan.returns[:, 0]
        return TrackSet(scan.stamp_ns, tracks)


def test_a_users_tracker_needs_only_update(radar):
    tracker = make_tracker(Plugin(code=Echo, options={"scale": 2.0}), (radar(),))
    assert tracker.update(scan(0, [30, 0, 0]), 0, 0, 0).tracks["state"][0, 0] == 60
    assert tracker.mode_probabilities().shape == (1, 0)


def test_a_users_faulty_tracker_is_named(radar):
    with pytest.raises(RunError, match="Echo: a track is not finite"):
        make_tracker(Plugin(code=Echo, options={"scale": np.nan}), (radar(),)).update(scan(0, [30, 0, 0]), 0, 0, 0)
    with pytest.raises(InputError, match="a tracker needs update"):
        make_tracker(Plugin(code=list), (radar(),))


def test_two_old_tracks_stay_two_while_their_echoes_pass_close_by(radar):
    tracker, ids = Tracker(TrackerSettings(), (radar(),)), set()
    for number in range(120):
        places = np.array([30, 25.5 + 1.5 * number / 20 + 1.4j])
        returns = zip(abs(places), (0, 1.5), np.angle(places), strict=True)
        tracks = tracker.update(scan(number, *returns), 0, 1e-8, 0).tracks
        if number > 20:
            ids.add(tuple(tracks["id"][np.argsort(tracks["state"][:, 1])]))
    assert ids == {(1, 2)}
