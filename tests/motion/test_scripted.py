import numpy as np
import pytest
from pydantic import ValidationError

from grimmsim.errors import InputError
from grimmsim.geometry.road.centreline import Road
from grimmsim.geometry.road.settings import RoadSettings
from grimmsim.motion.body import add_body_motion
from grimmsim.motion.scripted.motion import Scripted
from grimmsim.motion.settings import ScriptedMotion, VehicleDynamics, check_fits_road
from grimmsim.motion.truth import ACCELERATION, ACROSS, ALONG, ATTITUDE, ATTITUDE_RATE, VELOCITY, YAW, YAW_RATE

BEND = RoadSettings(segments=[{"arc_m": 5000, "radius_m": 200}])
STRAIGHT = RoadSettings()
SEDAN = VehicleDynamics()
RIGID = VehicleDynamics(slip_rad_per_mps2=0, roll_rad_per_mps2=0, pitch_rad_per_mps2=0)


def sample(times_s, road=STRAIGHT, dynamics=SEDAN, **keys):
    return Scripted(ScriptedMotion(**keys), Road(road), dynamics).sample(np.array(times_s, dtype=float))


def test_speed_is_the_vehicles_own_in_any_lane_even_after_an_hour():
    (row,) = sample([3600], RoadSettings(segments=[{"arc_m": 1e5, "radius_m": 200}]), lane=2, speed_mps=20)
    assert np.hypot(*row[VELOCITY : VELOCITY + 2]) == pytest.approx(20)
    assert row[ALONG] == pytest.approx(72_000 * 200 / 193, abs=1e-6)
    assert row[YAW_RATE] == pytest.approx(20 / 193)


def test_a_vehicle_that_keeps_abreast_is_slower_on_the_inside():
    (row,) = sample([50], BEND, lane=2, speed_mps=20, keep_abreast=True)
    assert (row[ALONG], np.hypot(*row[VELOCITY : VELOCITY + 2])) == pytest.approx((1000, 19.3))


def test_in_a_left_turn_the_left_side_rises_and_the_nose_points_inward():
    (row,) = sample([10], BEND, speed_mps=20)
    assert row[ATTITUDE : ATTITUDE + 3] == pytest.approx([0.008 * 2, 0, 1 + 0.004 * 2])


def test_a_shift_follows_the_minimum_jerk_curve():
    x = np.linspace(0, 1, 9)
    rows = sample(5 + 4 * x, lane=1, speed_mps=22, maneuvers=[{"at_s": 5, "duration_s": 4, "shift_m": -3.5}])
    np.testing.assert_allclose(rows[:, ACROSS], 3.5 - 3.5 * (10 * x**3 - 15 * x**4 + 6 * x**5), atol=1e-12)


def test_a_stop_dips_the_nose_and_then_holds_exactly_still():
    changes = [{"at_s": 0, "duration_s": 1, "speed_mps": 20.1}, {"at_s": 2, "duration_s": 4.5, "speed_mps": 0}]
    braking, stopped, later = sample([4, 6.5, 99], speed_mps=0.7, maneuvers=changes)
    assert (braking[ACCELERATION], braking[ATTITUDE + 1]) == pytest.approx((-20.1 / 4, 0.004 * 20.1 / 4))
    assert stopped[ALONG] == pytest.approx(10.4 + 20.1 + 20.1 * 4.5 / 2)
    assert (stopped == later).all()
    assert not later[VELOCITY:ALONG].any()


def test_a_reversing_vehicle_still_faces_forward():
    (row,) = sample([3], speed_mps=-2)
    assert (row[0], row[YAW]) == (-6, 0)


def test_a_parked_vehicle_that_shifts_keeps_its_heading():
    rows = sample(np.arange(0, 4, 0.1), dynamics=RIGID, maneuvers=[{"at_s": 0, "duration_s": 3, "shift_m": 3}])
    assert not rows[:, YAW].any()


def test_waves_are_sines_between_their_fades():
    wave = {"at_s": 10, "duration_s": 40, "frequency_hz": 0.2, "surge_mps": 1, "weave_m": 0, "grow_to_m": 2}
    since_s = np.arange(2.5, 37.5, 0.3)
    rows = sample(10 + since_s, speed_mps=25, maneuvers=[wave])
    np.testing.assert_allclose(rows[:, VELOCITY], 25 + np.sin(0.4 * np.pi * since_s))
    np.testing.assert_allclose(rows[:, ACROSS], since_s / 20 * np.sin(0.4 * np.pi * since_s), atol=1e-12)


def test_a_late_vehicle_appears_at_its_start():
    assert sample([7], start_m=50, speed_mps=20, enter_s=7)[0, ALONG] == 50


def test_body_motion_added_to_a_bare_path_gives_the_same_attitude():
    times_s = np.arange(0.05, 8, 0.1)
    keys = {"lane": 1, "speed_mps": 15, "maneuvers": [{"at_s": 1, "duration_s": 5, "shift_m": 3, "speed_mps": 25}]}
    before, rows, after = (sample(times_s + step_s, BEND, RIGID, **keys) for step_s in (-1e-5, 0, 1e-5))
    add_body_motion(rows, np.ascontiguousarray((after - before)[:, ACCELERATION:ATTITUDE] / 2e-5), SEDAN)
    np.testing.assert_allclose(rows, sample(times_s, BEND, **keys), atol=1e-8)
    assert np.abs(rows[:, ATTITUDE_RATE]).max() > 0.005


def test_a_lane_beyond_the_centre_of_a_bend_is_refused():
    check_fits_road(ScriptedMotion(lane=-60), BEND)
    with pytest.raises(ValueError, match="210 m to the inside"):
        check_fits_road(ScriptedMotion(maneuvers=[{"at_s": 0, "duration_s": 9, "shift_m": 210}]), BEND)
    with pytest.raises(InputError, match="centre of a bend"):
        sample([1], BEND, lane=60, speed_mps=5)


@pytest.mark.parametrize(
    ("maneuvers", "cause"),
    [
        ([{}], "needs one of"),
        ([{"weave_m": 1}], "needs frequency_hz"),
        ([{"shift_m": 1, "frequency_hz": 1}], "needs weave_m or surge_mps"),
        ([{"shift_m": 1, "grow_to_m": 1}], "needs weave_m"),
        ([{"speed_mps": 1, "fade_s": 3}], "at most half"),
        ([{"speed_mps": 1}, {"speed_mps": 2, "at_s": 3}], "before the one at 1 s has ended"),
    ],
)
def test_a_bad_maneuver_is_refused_with_its_cause(maneuvers, cause):
    with pytest.raises(ValidationError, match=cause):
        ScriptedMotion(maneuvers=[{"at_s": 1, "duration_s": 4, **each} for each in maneuvers])


def test_a_first_instant_that_the_clock_rounds_down_reads_no_knot_that_is_not_there():
    motion = Scripted(ScriptedMotion(lane=1, start_m=70, enter_s=1.0000000003), Road(BEND), SEDAN)
    motion._knots = np.array([[0.0, 0.0], [np.nan, np.nan]])[:1]  # as it begins, with NaN in the memory beyond
    assert motion.sample(np.array([1.0]))[0, ALONG] == pytest.approx(70)
