import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from grimmsim.navigation.layout import DENSITY
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.slot import Block, Slot
from grimmsim.navigation.strapdown import advance
from grimmsim.records import Start
from grimmsim.specs import GRAVITY_MPS2, ImuSpec, TriadSpec, VehicleSpec

EXACT_START = {"position_m": 0, "velocity_mps": 0, "tilt_rad": 0, "yaw_rad": 0}


def slot_of(imu, start, parts=1):
    return Slot(VehicleSpec("car", 0, 4.5, 1.8, imu), NavigationSettings(no_slip=False), start, parts)


def step(state, samples):
    advance(state, 0, np.array(samples, float), 10**15)
    return state


@pytest.mark.parametrize(("rate_hz", "limit_m"), [(100, 0.002), (10, 0.05)])
@pytest.mark.parametrize("mount", [{}, {"forward_m": 1.2, "up_m": 0.5, "roll_deg": 180, "yaw_deg": 30}])
def test_an_ideal_imu_integrates_back_to_a_circle_with_a_lane_change(simulate, rate_hz, limit_m, mount):
    car = {
        "motion": {"start_m": 0, "speed_mps": 20, "maneuvers": [{"at_s": 20, "duration_s": 3, "shift_m": 3.5}]},
        "imu": {"preset": "ideal", "rate_hz": rate_hz, "mount": mount},
        "start": EXACT_START,
        "filter": {"no_slip": False},
    }
    road = {"segments": [{"straight_m": 60}, {"arc_m": 1300, "radius_m": 200}]}
    assert simulate({"duration_s": 60, "road": road, "vehicles": {"car": car}}).estimates.error_m.max() < limit_m


def test_the_covariance_follows_the_finite_differences_of_the_integration(moving_state, differentiate):
    sample = [[10_000_000, 1.0, -2.0, 9.7, 0.02, -0.05, 0.3]]
    nominal = step(moving_state(), sample)

    def error_after(error):
        moved = step(moving_state(error), sample)
        after = moved.mean - nominal.mean
        after[6:9] = Rotation.from_matrix(
            moved.solutions["attitude"][0] @ nominal.solutions["attitude"][0].T
        ).as_rotvec()
        return after

    transition = differentiate(error_after, 15)
    state, root = moving_state(), np.random.default_rng(1).normal(size=(15, 15))
    state.process[DENSITY], state.covariance[0] = 0.0, root @ root.T
    before = state.covariance[0].copy()
    expected_change = transition @ before @ transition.T - before
    # The filter leaves out one term of second order in the step: gyro bias into velocity.
    np.testing.assert_allclose(
        step(state, sample).covariance[0] - before, expected_change, atol=0.01 * abs(expected_change).max()
    )


@pytest.mark.parametrize("rate_hz", [10, 400])
def test_noise_grows_as_its_closed_forms_say_at_any_rate(rate_hz):
    imu = ImuSpec(rate_hz, TriadSpec(0.01, 0.0, 1.0), TriadSpec(0.0, 0.0, 1.0))
    slot = slot_of(imu, Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 0, 0, 0, 0), parts=2)
    wander = slot.add_block(Block.gauss_markov([2.0], 5.0, shared_share=0.25))
    state = slot.state.arrays
    state.mean[wander] = 1.0
    step(state, [[k * 1e9 / rate_hz, 0, 0, GRAVITY_MPS2, 0, 0, 0] for k in range(1, 10 * rate_hz + 1)])
    assert state.covariance[0, 3, 3] == pytest.approx(0.01**2 * 10, rel=1e-3)
    assert state.covariance[0, 0, 0] == pytest.approx(0.01**2 * 10**3 / 3, rel=0.02)
    assert state.covariance[:, wander, wander] == pytest.approx([3.0, 1.0], rel=1e-9)
    assert state.mean[wander] == pytest.approx(np.exp(-2), rel=1e-3)


def test_the_covariance_of_decaying_states_and_their_rates_is_f_p_f():
    imu = ImuSpec(10, TriadSpec(0.01, 0.0, 1.0), TriadSpec(0.0, 0.0, 1.0))
    slot = slot_of(imu, Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 0, 0, 0, 0))
    slot.add_block(Block([1.0] * 3, time_s=2.0, rates=[1, 2, -1]))
    slot.add_block(Block([1.0] * 2, rates=[1, -1]))
    state, root = slot.state.arrays, np.random.default_rng(1).normal(size=(20, 20))
    state.covariance[0] = before = root @ root.T
    transition = np.diag([*[np.exp(-0.05)] * 3, 1, 1]) + np.diag([0.1, 0.1, 0, 0.1], 1)
    after = step(state, [[1e8, 0, 0, GRAVITY_MPS2, 0, 0, 0]]).covariance[0]
    np.testing.assert_allclose(after[15:, 15:], transition @ before[15:, 15:] @ transition.T, atol=1e-3)
    np.testing.assert_allclose(after[15:, 8], transition @ (before[15:, 8] - 0.1 * before[15:, 14]), atol=1e-3)
    np.testing.assert_allclose(after, after.T, atol=1e-12)


@pytest.mark.slow
def test_the_strapdown_agrees_with_pyins_within_what_the_earths_rotation_explains():
    pyins = pytest.importorskip("pyins")
    duration_s, latitude, speed = 10, 45.0, 20.0
    times = np.arange(100 * duration_s + 1) / 100
    rates = np.column_stack([0.05 * np.sin(times), 0.03 * np.cos(2 * times), 0.1 + 0 * times])
    forces = np.column_stack([0.5 * np.cos(times), 2.0 + 0 * times, GRAVITY_MPS2 + 0 * times])
    imu = ImuSpec(100, TriadSpec(0, 0, 1e9), TriadSpec(0, 0, 1e9))
    start = Start(0, np.zeros(3), np.array([speed, 0, 0]), np.zeros(3), 0, 0, 0, 0)
    ours = step(slot_of(imu, start).state.arrays, np.column_stack([np.rint(times * 1e9), forces, rates])[1:])

    flip = np.array([1, -1, -1])  # pyins has forward-right-down axes, and heading clockwise from north
    columns = ["gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z"]
    increments = pd.DataFrame(np.hstack([rates * flip, forces * flip]) / 100, index=times, columns=columns)
    first = {"lat": latitude, "lon": 0, "alt": 0, "VN": 0, "VE": speed, "VD": 0, "roll": 0, "pitch": 0, "heading": 90}
    integrator = pyins.strapdown.Integrator(pd.Series(first, name=0.0, dtype=float))
    integrator.integrate(pyins.strapdown.compute_increments_from_imu(increments, "increment"))
    north, east, _ = pyins.transform.lla_to_ned(integrator.trajectory[["lat", "lon", "alt"]].to_numpy())[-1]

    earth_rate = 7.292e-5
    explained = earth_rate * (speed * duration_s**2 + GRAVITY_MPS2 * duration_s**3 / 6)  # Coriolis, and tilt
    assert np.hypot(ours.mean[0] - east, ours.mean[1] - north) < explained < 0.3
    assert np.hypot(*ours.mean[:2]) > 150
