"""Vehicles that steer, brake for obstacles, fall back when blind, or are driven by a user's class."""

import math

import numpy as np
import pytest

import grimmsim
from grimmsim.core.timebase import to_ns
from grimmsim.geometry.road.centreline import Road
from grimmsim.geometry.road.settings import RoadSettings
from grimmsim.motion.driven.bicycle import Bicycle, Chassis
from grimmsim.motion.settings import ScriptedMotion, VehicleDynamics
from grimmsim.motion.truth import POSITION, YAW_RATE
from grimmsim.navigation.filter import InsFilter
from grimmsim.navigation.protocol import make_estimate
from grimmsim.platoon.control.protocol import Command
from grimmsim.results.lane_keeping import lane_keeping

BEND = {"segments": [{"straight_m": 60}, {"arc_m": 600, "radius_m": 500}]}
FOLLOW = "vehicles.follow."


def turning(wheel_rad, speed_mps):
    chassis = Chassis(3.0, 0.002, lag_s=0.2, max_angle_rad=0.5, max_rate_radps=0.4, max_lateral_mps2=4.0)
    motion = Bicycle(
        ScriptedMotion(speed_mps=speed_mps), Road(RoadSettings()), VehicleDynamics(slip_rad_per_mps2=0), 0.5, chassis
    )
    motion.steer(wheel_rad)
    motion.drive(0, to_ns(10))
    return motion


@pytest.mark.parametrize(
    ("wheel_rad", "speed_mps", "radius_m"),
    [(0.02, 20, 3.8 / math.tan(0.02)), (0.3, 20, 20**2 / 4), (1.0, 2, 3.008 / math.tan(0.5))],
    ids=["free", "at the limit of grip", "at full lock"],
)
def test_a_held_wheel_gives_a_circle(wheel_rad, speed_mps, radius_m):
    a, b, c = (complex(*row[POSITION : POSITION + 2]) for row in turning(wheel_rad, speed_mps).sample([6, 8, 10]))
    assert abs(a - c) / (2 * abs(np.sin(np.angle((a - b) / (c - b))))) == pytest.approx(radius_m, rel=1e-5)


def test_the_wheels_lag_and_turn_no_faster_than_they_can():
    def wheel_rad(command_rad, time_s):
        return math.atan(turning(command_rad, 2).sample([time_s])[0, YAW_RATE] / 2 * 3.008)

    assert wheel_rad(0.01, 0.2) == pytest.approx(0.01 * (1 - math.exp(-1)))
    assert 0.85 * 0.2 < wheel_rad(0.5, 0.5) <= 0.2


def test_riding_the_line_is_one_departure_and_coming_back_is_another():
    offsets_m = np.array([0, 0.6, 0.45, 0.6, 0.2, -0.7])
    assert lane_keeping(offsets_m, offsets_m, 0.5).lane_departures == 2


def alone(controller, **keys):
    car = {"imu": "automotive", "gps": "rtk", "radar": "thesis", "motion": {"speed_mps": 20, "lane": 1}}
    return {"duration_s": 12, "road": BEND, "vehicles": {"car": car | {"controller": controller} | keys}}


def summary(world, overrides=None):
    return grimmsim.run(grimmsim.load(world, overrides)).table("platoon_summary")


@pytest.mark.slow
def test_it_keeps_its_lane_as_well_as_it_knows_where_it_is():
    by_road = {"model": "acc", "steering": {"follow": "road"}}
    assert summary(alone(by_road)).lane_offset_max_m.item() < 0.25
    lost = grimmsim.run(grimmsim.load(alone(by_road, gps=None, imu="consumer")))
    error_m = lost.estimates.iloc[-1].cross_m
    assert abs(error_m) > 1
    assert lost.table("platoon").lane_offset_m.iloc[-1] == pytest.approx(-error_m, rel=0.25)
    assert lost.table("platoon_summary").lane_departures.item() >= 1


@pytest.mark.slow
def test_its_imu_is_true_to_the_steered_motion():
    exact = {"position_m": 1e-6, "velocity_mps": 1e-6, "tilt_rad": 1e-9, "yaw_rad": 1e-9}
    weaving = {"model": "custom", "code": Weaving, "steering": {"follow": "road"}}
    result = grimmsim.run(grimmsim.load(alone(weaving, imu="ideal", gps=None, start=exact, filter={"no_slip": False})))
    assert result.table("platoon_summary").lane_offset_max_m.item() > 3
    assert result.summary.max_m.max() < 0.01


@pytest.mark.slow
def test_trucks_follow_the_trail_without_gps_and_into_another_lane():
    keys = {"duration_s": 25, "gps_zones.0.from_m": 0, "road.segments.0.straight_m": 150}
    keys["vehicles.truck1.motion.maneuvers"] = [{"at_s": 8, "duration_s": 8, "shift_m": 3.5}]
    result = grimmsim.run(grimmsim.load("steered-tunnel", keys))
    assert result.table("platoon_summary").trail_offset_max_m.between(0.01, 0.5).all()
    assert result.table("platoon").groupby("vehicle").lane_offset_m.last().abs().max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["plain", "etsi"])
def test_odometry_and_posts_hold_trucks_on_the_trail_though_the_echo_wanders(encoding):
    loss = {"model": "burst", "fraction": 0.2, "mean_messages": 4}
    keys = {"duration_s": 18, "gps_zones.0.from_m": 60, "road.segments.0.straight_m": 200, "fleets.truck.count": 3}
    keys |= {"platoons.convoy.members": ["truck1", "truck2", "truck3"], "fleets.truck.vehicle.radar": "on-road"}
    keys |= {"network.loss": loss, "network.message_encoding": encoding}
    assert summary("steered-tunnel", keys).trail_offset_max_m.max() < 0.5


@pytest.mark.slow
def test_shared_tracks_stop_the_follower_and_latency_costs_its_speed_times_the_delay():
    prompt, late = (summary("hidden-obstacle", {"network.latency_ms": ms}).iloc[0] for ms in (20, 520))
    assert (prompt.emergency_brakes, prompt.collisions, late.collisions) == (1, 0, 0)
    assert prompt.stop_margin_m - late.stop_margin_m == pytest.approx(22 * 0.5, abs=2.5)
    unwarned = summary("hidden-obstacle", {FOLLOW + "controller.emergency.shared": False}).iloc[0]
    assert unwarned.collisions == 1
    assert unwarned.stop_margin_m < 0 < unwarned.impact_mps < 22


@pytest.mark.slow
def test_it_does_not_brake_for_cars_parked_beside_a_bend():
    world = alone({"model": "acc", "corridor_m": 0.01, "emergency": {}}, radar="delphi-esr")
    world["fleets"] = {
        "parked": {"count": 12, "lanes": [0, 2], "spacing_m": 30, "vehicle": {"motion": {"start_m": 70}}}
    }
    assert summary(world).emergency_brakes.item() == 0


@pytest.mark.slow
@pytest.mark.parametrize("failure", [{}, {"frozen": True}, {"blocked_deg": [-180, 180]}])
def test_a_blind_follower_falls_back_on_the_radio_and_stops_with_its_leader(failure):
    keys = {"duration_s": 25, "vehicles.truck1.motion.maneuvers.0.at_s": 10, "network.outages": None}
    keys["vehicles.truck2.radar.outages"] = [{"start_s": 3, "end_s": 30} | failure]
    result = grimmsim.run(grimmsim.load("hard-stop", keys))
    assert set(result.table("platoon").query("vehicle == 'truck2' and time_s > 5")["mode"]) == {"acc"}
    assert result.table("platoon_summary").min_gap_m.min() > 1


def test_a_blind_vehicle_with_no_radio_to_go_by_slows_down():
    silent = {"preset": "thesis", "outages": [{"start_s": 2, "end_s": 30}]}
    last = grimmsim.run(grimmsim.load(alone({"model": "acc"}, radar=silent))).table("platoon").iloc[-1]
    assert (last["mode"], last.accel_mps2) == ("blind", pytest.approx(-1, abs=0.01))


class Weaving:
    def __init__(self, limits, answer=None):
        self.time_s = 0.0
        self.answer = answer

    def step(self, situation):
        self.time_s += situation.step_s
        return self.answer or Command(math.sin(self.time_s), steer_rad=0.02 * math.cos(self.time_s))


@pytest.mark.parametrize(
    ("answer", "cause"), [(None, "needs `steering`"), ("go", "must return"), (Command(math.nan), "not a finite")]
)
def test_a_custom_controllers_bad_answer_is_named(answer, cause):
    with pytest.raises(grimmsim.RunError, match=cause):
        summary(alone({"model": "custom", "code": lambda limits: Weaving(limits, answer)}))


@pytest.mark.parametrize(
    ("controller", "keys", "cause"),
    [
        ({"model": "acc", "steering": {"follow": "trail"}}, {}, "follow in a platoon"),
        ({"model": "custom", "code": "mine.py:Mine"}, {}, "allow-code"),
        ({"model": "custom", "code": Weaving, "emergency": {}}, {"radar": None}, "needs a `radar`"),
    ],
)
def test_what_cannot_work_is_refused(controller, keys, cause):
    with pytest.raises(grimmsim.InputError, match=cause):
        grimmsim.load(alone(controller, **keys))


class WithoutAcceleration:
    """Our own filter, but through make_estimate."""

    def __init__(self, setup):
        self.inner = InsFilter(setup, grimmsim.load("speed-wave").vehicles["car2"].filter)
        self.take = self.inner.take

    def estimate(self, now_ns):
        row = self.inner.estimate(now_ns)[0]
        return make_estimate(now_ns, row["position"], row["velocity"], row["attitude"], row["covariance"])


@pytest.mark.slow
def test_a_users_filter_damps_waves_as_ours_does():
    ours = summary("speed-wave", {"duration_s": 25}).wave_ratio.iloc[1]
    yours = {"duration_s": 25, "vehicles.car3.filter": {"model": "custom", "code": WithoutAcceleration, "aid": "none"}}
    assert summary("speed-wave", yours).wave_ratio.iloc[1] == pytest.approx(ours, abs=0.03)
