import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from grimmsim.navigation.innovation import chi_square_limit
from grimmsim.navigation.kalman import update
from grimmsim.navigation.layout import Rows
from grimmsim.navigation.models.wheels import apply_wheel_speed
from grimmsim.navigation.point import body_velocity, point_motion
from grimmsim.records import GpsFix
from grimmsim.specs import GpsSpec, WheelSpec

POINT = (-1.0, 0.4, 0.9)


def random_covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T * 1e-3


@pytest.mark.parametrize("noise_part", [0, 1])
def test_the_update_is_the_textbooks_on_both_parts_of_the_covariance(moving_state, noise_part):
    rng, state = np.random.default_rng(2), moving_state(split=True)
    parts = state.covariance[:] = [random_covariance(rng, 15), random_covariance(rng, 15)]
    jacobian, innovation, noise = rng.normal(size=(4, 15)), rng.normal(size=4), random_covariance(rng, 4)
    mean, attitude = state.mean.copy(), state.solutions["attitude"][0].copy()

    nis = update(state, Rows(jacobian, innovation, noise), noise_part, np.inf)

    spread = jacobian @ sum(parts) @ jacobian.T + noise
    gain = sum(parts) @ jacobian.T @ np.linalg.inv(spread)
    kept, correction = np.eye(15) - gain @ jacobian, gain @ innovation
    assert nis == pytest.approx(innovation @ np.linalg.solve(spread, innovation))
    for part in range(2):
        expected = kept @ parts[part] @ kept.T + (part == noise_part) * gain @ noise @ gain.T
        np.testing.assert_allclose(state.covariance[part], expected, atol=1e-13)
    np.testing.assert_allclose(state.mean - mean, np.r_[correction[:6], 0, 0, 0, correction[9:]], atol=1e-12)
    turned = Rotation.from_rotvec(correction[6:9]).as_matrix() @ attitude
    np.testing.assert_allclose(state.solutions["attitude"][0], turned, atol=1e-12)


def test_a_measurement_outside_the_gate_changes_nothing(moving_state):
    state, untouched = moving_state(), moving_state()
    nis = update(state, Rows(np.eye(1, 15), np.array([50.0]), np.eye(1)), 0, 20.0)
    assert nis == pytest.approx(2500 / 3.25)
    assert (state.mean == untouched.mean).all() and (state.covariance == untouched.covariance).all()


@pytest.mark.parametrize("stamp_ns", [0, 7_000_000, -300_000_000])
def test_the_jacobian_of_a_points_motion(moving_state, differentiate, stamp_ns):
    def motion(error, jacobian=None):
        state = moving_state(error)
        jacobian = np.zeros((6, 15)) if jacobian is None else jacobian
        return np.ravel(point_motion(state.mean, state.solutions[0], POINT, stamp_ns, jacobian))

    motion(None, jacobian := np.zeros((6, 15)))
    np.testing.assert_allclose(jacobian, differentiate(motion, 15), atol=1e-7)


def test_the_jacobian_of_body_velocity(moving_state, differentiate):
    def velocity(error, jacobian=None):
        state = moving_state(error)
        jacobian = np.zeros((3, 15)) if jacobian is None else jacobian
        return np.array(body_velocity(state.mean, state.solutions[0], POINT, jacobian))

    velocity(None, jacobian := np.zeros((3, 15)))
    np.testing.assert_allclose(jacobian, differentiate(velocity, 15), atol=1e-7)


def test_the_jacobian_of_a_fix_with_correlated_error_and_no_vertical_speed(moving_state, differentiate):
    spec = GpsSpec(5, (1, 1, 1), (1.5, 1.5, 1.5), velocity_sigma_mps=0.05, lever_arm_body=POINT)

    def rows(error):
        return moving_state(error, gps=spec).models[GpsFix].rows(GpsFix(0, np.zeros(3), np.array([1, 2, np.nan])), 0)

    jacobian = rows(np.zeros(18))[0]
    assert jacobian.shape == (5, 18)
    np.testing.assert_allclose(jacobian, -differentiate(lambda error: rows(error)[1], 18), atol=1e-7)


def test_the_jacobian_of_wheel_speed_shows_in_its_gain(moving_state, differentiate):
    def state_with(error):
        state = moving_state(error, wheels=WheelSpec(10, 0.05, 0.01)).state.arrays
        state.mean[15] += 0.02
        return state

    def speed(error):
        state = state_with(error)
        return np.array(
            [(1 + state.mean[15]) * body_velocity(state.mean, state.solutions[0], POINT, np.zeros((3, 16)))[0]]
        )

    jacobian, state = differentiate(speed, 16), state_with(np.zeros(16))
    state.solutions["rate_variance"], before = 0.0, state.covariance[0].copy()
    state.solutions["gps_until_ns"] = 0  # with GPS the update is the plain one
    apply_wheel_speed(state, 0, POINT, 15, (19.0, 0.05), np.inf, 0)
    seen = jacobian @ before
    np.testing.assert_allclose(state.covariance[0], before - seen.T @ seen / (seen @ jacobian.T + 0.05**2), atol=1e-9)


@pytest.mark.parametrize("dof", [1, 2, 3, 6, 25])
@pytest.mark.parametrize("probability", [0.01, 0.5, 0.99, 0.9999, 1 - 1e-15, 1])
def test_gates_are_chi_square_quantiles(dof, probability):
    assert chi_square_limit(probability, dof) == pytest.approx(chi2.ppf(probability, dof), rel=1e-9)
