"""A filter learns its yaw only from what shows it, and aid never widens it."""

from pathlib import Path

import numpy as np
import pytest

from grimmsim.navigation.point import add_arc_noise

WORLDS = Path(__file__).parents[2] / "benchmarks" / "worlds"
# With no gyro error to speak of, a yaw that nothing shows keeps the sigma that it began with.
STEADY_GYRO = {"rate_hz": 50, "accel_walk_mps_rth": 0.2, "accel_bias_sigma_mg": 1, "gyro_walk_deg_rth": 0.2}


def last_yaw_sigma(simulate, **keys):
    car = {"imu": STEADY_GYRO, "motion": {"speed_mps": 20}, "filter": {"no_slip": False}, "start": {"yaw_rad": 0.3}}
    return simulate({"duration_s": 40, "vehicles": {"car": car | keys}}).estimates.sigma_yaw_rad.iloc[-1]


def test_gps_shows_no_yaw_at_a_steady_velocity(simulate):
    assert last_yaw_sigma(simulate, gps="rtk") == pytest.approx(0.3, rel=0.03)


def test_gps_shows_no_gyro_bias_about_the_vertical_while_the_estimate_of_tilt_wanders(simulate):
    car = {"imu": "consumer", "gps": "thesis", "motion": {"speed_mps": 20}, "filter": {"no_slip": False}}
    rows = simulate({"duration_s": 80, "vehicles": {"car": car}}).estimates
    assert rows.pitch_rad.abs().max() > 0.02
    assert rows.gyro_bias_z_radps.abs().max() < 0.1 * np.radians(0.2)  # of its sigma


def test_gps_shows_yaw_in_a_lane_change(simulate):
    motion = {"speed_mps": 20, "maneuvers": [{"at_s": 20, "duration_s": 3, "shift_m": 3}]}
    assert last_yaw_sigma(simulate, gps="rtk", motion=motion) < 0.03


@pytest.mark.parametrize("no_slip", [True, False])
def test_wheels_show_no_yaw(simulate, no_slip):
    start = {"yaw_rad": 0.05, "velocity_mps": 50}  # so the first velocity tells nothing of it either
    keys = {"wheels": "automotive", "filter": {"no_slip": no_slip}, "start": start}
    assert last_yaw_sigma(simulate, **keys) == pytest.approx(0.05, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("fusion", ["split_ci", "ci"])
def test_aid_does_not_harm_yaw_at_a_standstill(simulate, fusion):
    rows = simulate(WORLDS / "standstill.yaml", {"duration_s": 61, "vehicles.rover.filter.fusion": fusion}).estimates
    last = rows[(rows.vehicle == "rover") & (rows.time_s == 60)].set_index("filter")
    assert last.sigma_along_m["own"] < 0.2 * last.sigma_along_m["unaided"]
    assert last.sigma_yaw_rad["own"] < 1.01 * last.sigma_yaw_rad["unaided"]
    assert last.yaw_error_rad["own"] == pytest.approx(last.yaw_error_rad["unaided"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{}, {"vehicles.car.filter.no_slip": False}, {"vehicles.car.wheels": None}])
def test_a_coast_of_five_minutes_is_honest(mean_over_seeds, change):
    cheaper = {"vehicles.car.imu.rate_hz": 20, "record.rate_hz": 0.5}
    coast = mean_over_seeds(WORLDS / "coast-wheels.yaml", cheaper | change, seeds=10).loc["car", "own", "outage"]
    assert 0.25 < coast.anees < 2.5
    assert coast.yaw_anees < 2.5


@pytest.mark.parametrize("sigma_rad", [0.05, 0.5, 2.0])
def test_the_noise_of_an_arc_is_the_mean_square_of_its_shortfall(sigma_rad):
    noise = np.zeros((3, 3))
    add_arc_noise(noise, 0, (3.0, 4.0, 1.0), sigma_rad**2)
    shortfalls = np.outer(1 - np.cos(np.random.default_rng(1).normal(0, sigma_rad, 200_000)), (3, 4, 0))
    assert noise == pytest.approx(shortfalls.T @ shortfalls / len(shortfalls), rel=0.03)


@pytest.mark.slow
def test_a_coast_of_five_minutes_without_wheels_stays_honest(simulate):
    gps = {"preset": "automotive", "outages": [{"start_s": 20, "end_s": 320}]}
    car = {"motion": {"speed_mps": 22}, "imu": "automotive", "gps": gps}
    world = {"duration_s": 320, "record": {"rate_hz": 1}, "vehicles": {"car": car}}
    results = [simulate(world, seed=seed) for seed in range(1, 13)]
    assert 0.4 < np.mean([each.summary.query("phase == 'outage'").anees.item() for each in results]) < 2
    assert all(each.table("innovations").query("kind == 'no_slip'").time_s.max() < 250 for each in results)
