"""Scanners that fail, and what the monitor makes of them."""

import numpy as np
import pytest

import grimmsim

QUIET = {"duration_s": 12, "vehicles.car.motion.maneuvers": [], "vehicles.follow.radar": "delphi-esr"}
FAILURES = {
    "silent": {},
    "frozen": {"frozen": True},
    "unseen": {"blocked_deg": [-20, 20]},
    "misaligned": {"knocked_deg": 5},
}


def run(overrides):
    return grimmsim.run(grimmsim.load("cut-in", QUIET | overrides))


def failing(**keys):
    return {"vehicles.follow.radar.outages": [{"start_s": 4, "duration_s": 4} | keys]}


def failures(result):
    return result.alerts.query("level == 'unavailable' and cause != 'starting'")


def returns(**keys):
    table = run({"duration_s": 9} | (failing(**keys) if keys else {})).table("returns")
    return table.query("4 <= time_s < 8"), table.query("time_s >= 8").reset_index(drop=True)


def test_each_failure_does_what_it_says_and_leaves_later_scans_alone():
    sound, later = returns()
    assert returns(count=1)[0].empty
    blocked, after = returns(blocked_deg=[5, 30])
    assert after.equals(later)
    assert len(blocked) == (~np.degrees(sound.azimuth_rad).between(5, 30)).sum() < len(sound)
    knocked = returns(knocked_deg=3)[0].query("object == 'lead'").azimuth_rad.to_numpy()
    assert np.degrees(sound.query("object == 'lead'").azimuth_rad.to_numpy() - knocked) == pytest.approx(3)
    frozen = returns(frozen=True)[0]
    assert set(frozen.groupby("range_m").size()) == {80}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failure_is_unavailable_within_two_seconds_and_passes(cause):
    result = run(failing(**FAILURES[cause]) | {"duration_s": 14})
    first = failures(result).iloc[0]
    assert 4 < first.time_s < 6
    assert first.cause == cause
    assert result.alerts.level.iloc[-1] == "yellow"
    assert result.table("monitor_scores").unavailable_s.item() > 2.5
    assert any("was unavailable" in warning for warning in result.warnings)


def test_a_radar_that_never_sees_the_leader_is_unavailable_and_misses_the_hazard():
    shift = [{"at_s": 3, "duration_s": 4, "shift_m": -3.5}]
    result = run({"vehicles.follow.radar.detection_probability": 0, "vehicles.car.motion.maneuvers": shift})
    assert result.alerts.cause.tolist() == ["starting", "unseen"]
    assert result.alerts.time_s.iloc[-1] < 2
    assert result.table("hazards")[["level", "missed"]].values.tolist() == [["unavailable", True]]


def test_a_sound_radar_is_always_available():
    assert run({}).table("monitor_scores").unavailable_s.item() == 0


def test_a_lidar_is_not_blocked_for_missing_the_posts_that_only_the_radar_sees():
    both = {"vehicles.follow.radar": "on-road", "vehicles.follow.lidar": "roof"}
    assert failures(run(both)).empty


def test_a_failed_scanner_that_looks_elsewhere_is_no_matter():
    rear = {"preset": "delphi-esr", "mount": {"at": "rear_bumper"}, "outages": [{"start_s": 1, "end_s": 12}]}
    assert run({"vehicles.follow.radar": ["delphi-esr", rear]}).table("monitor_scores").unavailable_s.item() == 0


@pytest.mark.parametrize("keys", [{"blocked_deg": [5, 5]}, {"frozen": True, "knocked_deg": 2}, {"end_s": 9}])
def test_a_failure_that_makes_no_sense_is_refused(keys):
    with pytest.raises(grimmsim.InputError, match="outages"):
        run(failing(**keys))


def test_a_follower_whose_only_radar_looks_back_is_unavailable():
    result = run({"vehicles.follow.radar": {"preset": "delphi-esr", "mount": {"at": "rear_bumper"}}})
    assert result.alerts.cause.tolist() == ["starting", "unseen"]
    assert result.alerts.time_s.iloc[-1] < 2


def test_a_car_in_the_next_lane_does_not_excuse_a_blocked_radar_on_a_bend():
    bend = {"road.segments": [{"arc_m": 600, "radius_m": 500}], "vehicles.car.motion.start_m": 11}
    assert 4 < failures(run(bend | failing(blocked_deg=[-15, 15]))).time_s.iloc[0] < 6
