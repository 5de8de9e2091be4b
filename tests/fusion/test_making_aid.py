import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from grimmsim import load
from grimmsim.fusion.association.fit import face_depth
from grimmsim.fusion.offers import OFFER, offer_rows
from grimmsim.messages.sharing import add_observer_covariance, place_tracks
from grimmsim.navigation.protocol import make_estimate
from grimmsim.records import SHARED_TRACK, TRACK
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation


def placed(error, observer_covariance, track_covariance):
    """A track in the navigation frame, with errors added to the observer's nine states and the track's four."""
    attitude = Rotation.from_rotvec(error[6:9]) * Rotation.from_euler("ZYX", [2.0, 0.03, -0.02])
    position, velocity = np.array([10, 20, 1]) + error[:3], np.array([-8, 18, 0]) + error[3:6]
    observer = make_estimate(0, position, velocity, attitude.as_euler("ZYX")[::-1], observer_covariance)[0]
    tracks, shared = np.zeros(1, TRACK), np.empty(1, SHARED_TRACK)
    tracks["state"], tracks["covariance"] = np.array([50, 3, -2, 1]) + error[9:], track_covariance
    place_tracks(observer, tracks, 0, 0.5, 0.2, shared)
    add_observer_covariance(observer, shared)
    return shared[0]


def test_a_broadcast_track_carries_the_senders_position_velocity_and_attitude_uncertainty(differentiate):
    root = np.random.default_rng(1).normal(size=(13, 13)) * np.r_[[1] * 6, [0.02] * 3, [0.3] * 4][:, None]
    both = root @ root.T
    both[:9, 9:] = both[9:, :9] = 0
    jacobian = differentiate(lambda error: placed(error, both[:9, :9], both[9:, 9:])["state"], 13)
    height = np.diag([0, 0, 0.5**2 + (0.01 * np.hypot(50, 3)) ** 2, 0, 0, 0.2**2])
    claimed = placed(np.zeros(13), both[:9, :9], both[9:, 9:])["covariance"]
    arm = np.r_[placed(np.zeros(13), both[:9, :9], both[9:, 9:])["state"][:2] - (10, 20), np.zeros(4)]
    arc = 0.75 * both[8, 8] ** 2 * np.outer(arm, arm)  # the mean square of (1 - cos y) is 3/4 of the variance squared
    np.testing.assert_allclose(claimed, jacobian @ both @ jacobian.T + height + arc, atol=1e-3)


def test_the_jacobian_of_a_fix_from_the_vehicles_own_track(moving_state, differentiate):
    offers = np.zeros(1, OFFER)
    offers["relative_body"] = (40, -3, 0, 1.5, 0.7, 0)

    def rows(error):
        state = moving_state(error)
        return offer_rows(state, offers, 0, 0)

    np.testing.assert_allclose(rows(None)[0], -differentiate(lambda error: rows(error)[1], 15), atol=1e-6)


@pytest.mark.parametrize(
    ("degrees", "depth_m"), [(0, 8), (180, 8), (90, 1.25), (30, 2.5), (5, 8 / np.cos(np.radians(5)))]
)
def test_the_near_face_of_a_truck(degrees, depth_m):
    assert face_depth(np.exp(1j * np.radians(degrees)), 8.0, 1.25) == pytest.approx(depth_m)


@pytest.mark.parametrize("mount", [{}, {"forward_m": 2.0, "left_m": -0.5, "yaw_deg": 10}])
def test_on_a_circle_with_no_noise_the_broadcast_velocity_is_the_rovers(mount):
    exact = dict.fromkeys(["position_m", "velocity_mps", "tilt_rad", "yaw_rad"], 0)
    car = {"imu": "ideal", "start": exact, "filter": {"no_slip": False}}
    radar = {"range_sigma_m": 0, "range_rate_sigma_mps": 0, "azimuth_sigma_rad": 0, "mount": mount}
    base = car | {"motion": {"start_m": 0, "speed_mps": 20}, "radar": radar}
    vehicles = {"base": base, "rover": car | {"motion": {"start_m": 30, "speed_mps": 20}}}
    world = load({"duration_s": 15, "road": {"segments": [{"arc_m": 1000, "radius_m": 400}]}, "vehicles": vehicles})
    engine, heard = Engine(world, 1, simulated_feed(world, 1)), []
    engine.agents[1].take_broadcasts = lambda each, _: heard.append(each)
    Simulation(engine).finish()
    truth = engine.feed.scene.motions[1].sample(np.array([heard[-1].stamp_ns / 1e9]))[0]
    track = heard[-1].bulletin.tracks[0]["state"]
    assert np.hypot(*(track[3:5] - truth[3:5])) < 0.01 and np.hypot(*(track[:2] - truth[:2])) < 0.02
