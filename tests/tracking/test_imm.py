import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, IMMEstimator
from pydantic import ValidationError
from scipy.linalg import expm
from scipy.stats import chi2

from grimmsim.records import Scan
from grimmsim.specs import Beam, RadarSpec
from grimmsim.tracking import layout
from grimmsim.tracking.imm import switching_over
from grimmsim.tracking.models import moved, observe, transition_of
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

DT = 0.05
SIGMAS = np.array([0.5, 0.12, 0.0087])
CV = {"model": "cv", "accel_noise_m2ps3": 0.3}
CA = {"model": "ca", "jerk_noise_m2ps5": 4.0}
CT = {"model": "ct", "accel_noise_m2ps3": 0.1, "turn_rate_radps": 0.4}
LEFT = np.array([[0, -1], [1, 0]])


def measure(x, lever=0j, yaw=0.0, rate=0.0):
    sight = complex(*x[:2]) - lever
    closing = (complex(*x[2:4]) - 1j * rate * lever) * abs(sight) / sight
    return np.array([abs(sight), closing.real, np.angle(sight) - yaw])


def jacobian(x, step=1e-3, **keys):
    def slope(h):
        return np.transpose([measure(x + e, **keys) - measure(x - e, **keys) for e in h * np.eye(6)]) / (2 * h)

    return (4 * slope(step) - slope(2 * step)) / 3


def discretise(model):
    """By Van Loan's method, from the continuous model."""
    drift, density = np.kron([[0, 1, 0], [0, 0, model is CA], [0, 0, 0]], np.eye(2)), np.zeros(6)
    density[2:4], density[4:] = model.get("accel_noise_m2ps3", 0), model.get("jerk_noise_m2ps5", 0)
    block = expm(np.block([[-drift, np.diag(density)], [np.zeros((6, 6)), drift.T]]) * DT)
    noise = block[6:, 6:].T @ block[:6, 6:]
    drift[2:4, 2:4] = model.get("turn_rate_radps", 0) * LEFT
    transition = expm(drift * DT)
    if model is not CA:
        transition[4:] = drift[2:4, 2:4] @ transition[2:4]
    return transition, noise


class Member(ExtendedKalmanFilter):
    def __init__(self, model, mode):
        super().__init__(dim_x=6, dim_z=3)
        self.x, self.P, self.R = mode["state"].copy(), mode["covariance"].copy(), np.diag(SIGMAS**2)
        self.F, self.Q = discretise(model)

    def predict(self, u=None):
        super().predict()

    def update(self, z):
        super().update(z, jacobian, measure)


def scan(number, *measured):
    return Scan(round(number * DT * 1e9), 0, np.array([[*z, *SIGMAS, 0] for z in measured]).reshape(-1, 7))


def weaving(count=80):
    rng, times = np.random.default_rng(3), np.arange(count) * DT
    return [measure([20 + 2 * t, 3 * np.sin(t), 2, 3 * np.cos(t)]) + rng.normal(0, SIGMAS) for t in times]


def started(radar, first, **keys):
    tracker = Tracker(TrackerSettings(confirm_returns=1, gate_probability=1, **keys), (radar(),))
    tracker.update(scan(0, first), 0, 0, 0)
    return tracker


def test_agrees_with_filterpy_on_an_asymmetric_switching_matrix(radar):
    switching, prior = [[0.9, 0.07, 0.03], [0.2, 0.75, 0.05], [0.01, 0.14, 0.85]], [0.5, 0.2, 0.3]
    first, *rest = weaving()
    tracker = started(radar, first, models=[CV, CA, CT], switching=switching, initial_probabilities=prior)
    peer = IMMEstimator([Member(model, tracker._modes[0, 0]) for model in (CV, CA, CT)], prior, np.array(switching))
    for number, z in enumerate(rest, 1):
        (track,) = tracker.update(scan(number, z), 0, 0, 0).tracks
        peer.predict()
        peer.update(z)
        np.testing.assert_allclose(track["state"], peer.x[:4], atol=1e-9, rtol=0)
        np.testing.assert_allclose(track["covariance"], peer.P[:4, :4], atol=1e-9, rtol=0)
        np.testing.assert_allclose(tracker.mode_probabilities()[0], peer.mu, atol=1e-9, rtol=0)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("model", [CV, CA, CT])
def test_a_bank_of_copies_is_the_plain_ekf(radar, model, copies):
    first, *rest = weaving(30)
    tracker = started(radar, first, models=[model] * copies)
    peer = Member(model, tracker._modes[0, 0])
    for number, z in enumerate(rest, 1):
        (track,) = tracker.update(scan(number, z), 0, 0, 0).tracks
        peer.predict()
        peer.update(z)
    np.testing.assert_allclose(track["state"], peer.x[:4], atol=1e-9, rtol=0)
    np.testing.assert_allclose(track["covariance"], peer.P[:4, :4], atol=1e-9, rtol=0)


def test_the_measurement_jacobian_matches_finite_differences(radar):
    (setup,) = layout.make_setups(TrackerSettings(), (radar(lever_arm_body=(2.0, -0.7, 0.4), yaw_rad=0.6),))
    setup["yaw_rate"] = 0.3
    (mode,) = np.zeros(1, layout.MODE)
    mode["state"], mode["covariance"] = [14, 6, -3, 2, 1, 0.5], np.eye(6)
    observe(mode, setup)
    keys = {"lever": 2 - 0.7j, "yaw": 0.6, "rate": 0.3}
    expected = jacobian(mode["state"], **keys)
    np.testing.assert_allclose(mode["expected"], measure(mode["state"], **keys), atol=1e-12)
    np.testing.assert_allclose(mode["cross"], expected, atol=1e-9)
    np.testing.assert_allclose(mode["spread"], expected @ expected.T, atol=1e-9)


@pytest.mark.parametrize("keys", [{}, {"switching": np.eye(3).tolist(), "initial_probabilities": [1, 0, 0]}])
def test_a_return_a_thousand_sigmas_away_leaves_probabilities_finite(radar, keys):
    tracker = started(radar, [20, 0, 0], **keys)
    for number, distance in enumerate([20, 20, 520, 20], 1):
        (track,) = tracker.update(scan(number, [distance, 0, 0]), 0, 0, 0).tracks
        assert track["source"] == 0
        assert tracker.mode_probabilities().sum() == pytest.approx(1)
        assert np.isfinite(track["covariance"]).all()


def transition(kind, rate, dt=0.1):
    blocks = transition_of(kind, float(rate), dt, 1 + 0j)
    return np.transpose([moved(blocks, unit) for unit in np.eye(6)])


@pytest.mark.parametrize("rate", [0, 0.0, 1e-12])
def test_a_turn_rate_of_zero_is_constant_velocity(rate):
    np.testing.assert_allclose(transition(layout.CT_FIXED, rate), transition(layout.CV, 0), atol=1e-11)


def test_an_estimated_turn_follows_its_differential_equation():
    drift = np.kron([[0, 1, 0], [0, 0, 1], [0, -(0.7**2), 0]], np.eye(2))
    np.testing.assert_allclose(transition(layout.CT_ESTIMATED, 0.7), expm(drift * 0.1), atol=1e-12)


@pytest.mark.parametrize("model", [CV, CA])
def test_two_predictions_equal_one_of_twice_the_time(radar, model):
    twice, once = (started(radar, [20, 1, 0.2], models=[model]) for _ in range(2))
    twice.update(scan(1), 0, 0, 0)
    stepped, direct = (tracker.update(scan(2), 0, 0, 0).tracks for tracker in (twice, once))
    np.testing.assert_allclose(stepped["state"], direct["state"], atol=1e-12)
    np.testing.assert_allclose(stepped["covariance"], direct["covariance"], atol=1e-12)


def test_a_doubtful_turn_rotates_the_track_and_widens_it_across_the_line_of_sight(radar):
    sure, doubtful = (started(radar, [50, 0, 0]).update(scan(0), np.pi / 2, v, 0).tracks[0] for v in (0, 1e-4))
    np.testing.assert_allclose(doubtful["state"][:2], [0, -50], atol=1e-9)
    np.testing.assert_allclose(doubtful["covariance"] - sure["covariance"], np.diag([0.25, 0, 0, 0]), atol=1e-9)


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_switching_is_rescaled_to_the_time_between_scans(radar, steps):
    matrix = [[0.9, 0.1], [0.3, 0.7]]
    (setup,) = layout.make_setups(TrackerSettings(models=["cv", "ca"], switching=matrix), (radar(),))
    setup["dt"] = steps * DT
    np.testing.assert_allclose(switching_over(setup, 2)[:2], np.linalg.matrix_power(matrix, steps), atol=1e-12)


@pytest.mark.parametrize("dof", [2, 3])
def test_gates_are_chi_square_quantiles(dof):
    gates = layout.make_setups(TrackerSettings(), (RadarSpec("radar", 20.0, (Beam(200.0, np.pi),)),))["gate"][0]
    assert chi2.cdf(gates[dof - 2], dof) == pytest.approx(0.9999, abs=1e-9)


def test_a_list_of_turn_rates_makes_a_model_for_each():
    settings = TrackerSettings(models=["cv", "cv", {"model": "ct", "turn_rate_radps": [-1, 0.5]}])
    assert settings.model_names == ("cv", "cv_2", "ct-1", "ct+0.5")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"switching": [[1, 0], [0, 1]]}, "must be 3 by 3"),
        ({"models": ["cv", "ca"], "switching": [[0.9, 0.1], [0.2, 0.7]]}, "row 2 of switching sums to 0.9"),
        ({"initial_probabilities": [1]}, "needs 3 values"),
        ({"models": [{"model": "cv", "turn_rate_radps": 1}]}, "does not turn"),
        ({"models": [{"model": "cv", "jerk_noise_m2ps5": 1}]}, "has no jerk"),
    ],
)
def test_settings_that_do_not_fit_the_bank_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        TrackerSettings(**keys)
