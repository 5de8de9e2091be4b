import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from grimmsim.fusion.association.associator import Associator
from grimmsim.fusion.association.fit import evidence_of, residual_of
from grimmsim.fusion.association.model import make_model
from grimmsim.fusion.association.peers import PEER
from grimmsim.fusion.association.pictures import Shift, absence_of, make_picture, pattern_of, sees
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.settings import FilterSettings
from grimmsim.geometry.planar import Matrix
from grimmsim.messages.sharing import make_header
from grimmsim.navigation.protocol import make_estimate
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, SHARED_TRACK, TRACK, Bulletin, TrackSet
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.specs import Beam, RadarSpec, VehicleSpec

SPEED = 20.0
LANE = 3.5


def spec(index, length_m=4.5, has_radar=True):
    radars = (RadarSpec("radar", 20, (Beam(100.0, math.radians(45)),)),) * has_radar
    return VehicleSpec(f"car{index}", index, length_m, 1.8, ImuSettings().spec(), radars=radars)


MODEL = make_model(spec(0), FilterSettings())[0]


def peer(place=0j, covariance=None):
    peers = np.zeros(1, PEER)
    peers["position"], peers["velocity"], peers["heading"] = place, SPEED, 1
    peers["covariance"] = np.eye(4) if covariance is None else covariance
    peers["half_length_m"], peers["half_width_m"] = 2.25, 0.9
    return peers[0]


def shared(places, variance=0.04):
    """Tracks that drive east, by their ids or else numbered from 1."""
    places = places if isinstance(places, dict) else dict(enumerate(places, 1))
    tracks = np.zeros(len(places), SHARED_TRACK)
    tracks["id"], tracks["age_s"], tracks["sight"] = list(places), 100, (1, 0)
    tracks["state"] = np.reshape([(each.real, each.imag, 0, SPEED, 0, 0) for each in places.values()], (-1, 6))
    tracks["covariance"] = np.diag([variance] * 3 + [0.01] * 3)
    return tracks


def picture(place, *others):
    beams = np.array([[0, 0, 0, math.radians(45), 100]])
    return make_picture(MODEL, peer(place), shared(others), beams)


def test_a_radar_sees_its_beam_less_the_shadows_of_its_tracks():
    seen = picture(0j, 20)
    assert sees(MODEL, seen, 10 + 0j) and sees(MODEL, seen, 40 + 7j)
    assert not any(sees(MODEL, seen, complex(place)) for place in [40, -10, 10 + 11j, 110 + 20j])


def test_the_evidence_of_a_track_is_scipys_gaussian_over_the_density_of_strangers():
    root = np.random.default_rng(1).normal(size=(4, 4))
    track = shared([1 - 2j])[0]
    track["state"][3:5] = 20.5, 0.3
    whole = root @ root.T + np.diag([0.04, 0.04, 0.01, 0.01])
    evidence = evidence_of(MODEL, residual_of(MODEL, track, peer(covariance=root @ root.T), 0.0, 0.0), 1 + 0j)

    twin = multivariate_normal(cov=whole[2:, 2:]).pdf([0.5, 0.3])
    variance = math.sqrt(np.linalg.det(whole[2:, 2:]))
    spreads = np.array([MODEL["along_spread_mps"], MODEL["across_spread_mps"]])
    others = multivariate_normal(cov=np.diag(variance + spreads**2)).pdf([0, 0])
    across_sigma = math.sqrt(np.linalg.inv(np.linalg.inv(whole)[:2, :2])[1, 1])
    in_lanes = norm.pdf(LANE * np.arange(-2, 3), scale=across_sigma).sum()
    strangers = in_lanes * (MODEL["twin_share"] * twin + (1 - MODEL["twin_share"]) * others)
    expected = multivariate_normal(cov=whole).pdf([1, -2, 0.5, 0.3]) / strangers
    assert math.exp(evidence.sharpness - evidence.misfit) == pytest.approx(expected, 1e-4)


def test_the_chance_of_absence_is_what_a_fine_sum_over_the_lanes_gives():
    theirs, blind = picture(0j, 30), make_picture(MODEL, peer(30 + 0j), shared([]), np.empty((0, 5)))
    absence, _ = absence_of(MODEL, blind, theirs, 0j, Matrix(25.0**2, 0.0, 0.0, 3.0**2), 1 + 0j)

    ahead, lanes = np.meshgrid(np.arange(-100, 100, 0.25), LANE * np.arange(-2, 3))
    weights = norm.pdf(ahead, scale=25) * norm.pdf(lanes, scale=3)
    is_seen = np.vectorize(lambda place: sees(MODEL, theirs, place))(30 + ahead + 1j * lanes)
    is_free = (abs(ahead) > 5.4) | (lanes != 0)
    assert absence == pytest.approx((weights * is_free * np.where(is_seen, 0.01, 1)).sum() / weights.sum(), rel=0.25)


def test_the_pattern_of_neighbours_tells_the_right_track_from_its_twins():
    # The sender is at 0. I am its track at 25 m, and believe myself 40 m further on.
    theirs = picture(0j, 25 + 3.5j, 48 - 3.5j, 62 + 7j, 83)
    mine = picture(65 + 3.5j, 88 - 3.5j, 102 + 7j, 123)
    shifts = [Shift(centre - mine.position, 0j, 0.0) for centre in theirs.objects["centre"]]
    patterns = [pattern_of(MODEL, mine, theirs, shift, -1, k) for k, shift in enumerate(shifts)]
    odds = np.exp([each.gained + each.lost for each in patterns])
    assert odds[0] > 30 and odds[0] > 10 * odds[1:].max()


def test_a_small_robot_does_not_inherit_the_lengths_of_a_car():
    robot = make_model(spec(0, length_m=0.5), FilterSettings())[0]
    assert robot["lane_m"] < 1 and robot["standing_spacing_m"] < 2


class Scene:
    """Car 0 listens. All drive east at one speed, and places are relative to a point that moves with them."""

    def __init__(self, radios=2, has_radar=False):
        self.associator = Associator(spec(0, has_radar=has_radar), radios, MODEL[None].copy())
        self.step = 0

    def hear(self, seconds, me, sigma_m, senders, own_tracks=()):
        """`senders` has each one's place and tracks. Returns {(sender, direction, track): probability}."""
        for _ in range(round(seconds * 10)):
            self.step += 1
            stamp_ns, moved = self.step * 10**8, self.step * SPEED / 10

            def estimate(place, sigma, moved=moved, stamp_ns=stamp_ns):
                covariance = np.diag([sigma**2] * 3 + [0.01] * 3 + [1e-5] * 3)
                position = (moved + place.real, place.imag, 0)
                return make_estimate(stamp_ns, position, (SPEED, 0, 0), (0, 0, 0), covariance)

            headers = np.concatenate([make_header(spec(1 + k)) for k in range(len(senders))])
            tracks = [shared(seen, 0.1) for _, seen in senders]
            headers["sequence"], headers["track_count"] = self.step, [len(each) for each in tracks]
            headers["first_track"] = headers["track_count"].cumsum() - headers["track_count"]
            tracks = np.concatenate(tracks)
            tracks["state"][:, 0] += moved
            tracks["age_s"] = np.where(tracks["id"] < 10, 100, 1.05)  # ids from 10 on are of new tracks
            states = np.concatenate([estimate(place, 0.2) for place, _ in senders])
            own = np.zeros(len(own_tracks), TRACK)
            own["id"], own["age_s"], own["covariance"] = 1 + np.arange(len(own)), 100, 0.02 * np.eye(4)
            own["state"][:, 0], own["state"][:, 1] = np.real(own_tracks), np.imag(own_tracks)
            bulletin = Bulletin(self.step, stamp_ns, headers, states, tracks)
            rows, uses = np.arange(len(senders)), np.zeros(len(senders), np.int8)
            delivery = Delivery(bulletin, rows, uses, stamp_ns, TrackSet(stamp_ns if len(own) else 0, own))
            self.associator.hear(delivery, estimate(me, sigma_m), True)
        table = self.associator.table()
        return dict(zip(table[["sender", "direction", "track"]].tolist(), table["probability"], strict=True))


def test_two_tracks_abreast_share_the_probability_as_bayes_rule_has_it_however_long_they_are_watched():
    found = Scene().hear(20, 30 + 1j, 2.0, [(0j, [30, 30 + 3.5j])])
    fits = norm.pdf([1, 2.5], scale=math.sqrt(4.1))
    assert found[1, SENDER_SEES_ME, 1] / found[1, SENDER_SEES_ME, 2] == pytest.approx(fits[0] / fits[1], rel=0.02)
    assert sum(found.values()) > 0.98


def test_a_lock_is_doubted_while_a_radar_can_hardly_tell_its_track_from_the_next():
    def doubts(range_m):
        scene, me = Scene(), range_m + 0j
        alone, abreast = [(0j, [me])], [(0j, [me, me + 2.5j])]
        phases = (5, 0.5, alone), (10, 2.0, abreast), (60, 2.0, alone)
        return [1 - scene.hear(seconds, me, sigma, senders)[1, SENDER_SEES_ME, 1] for seconds, sigma, senders in phases]

    before, beside, after = doubts(95)
    assert before < 1e-3 and 0.02 < beside < 0.5 and after < 1e-3
    assert doubts(20)[1] < 0.1 * beside


def test_a_track_that_did_not_fit_is_not_believed_when_the_gate_has_grown():
    sender = [(0j, [12 + 3.5j])]
    remembering = Scene()
    remembering.hear(5, 4 + 3.5j, 1.8, sender)
    assert remembering.hear(5, 8 + 3.5j, 4.0, sender)[1, SENDER_SEES_ME, 1] < 0.2
    assert Scene().hear(5, 8 + 3.5j, 4.0, sender)[1, SENDER_SEES_ME, 1] > 0.8


def test_an_object_that_both_see_knows_the_vehicle_again_from_the_next_in_the_queue():
    def after_hiding(own_tracks):
        scene = Scene(has_radar=True)
        scene.hear(3, 30 + 3.5j, 0.3, [(0j, {1: 30 + 3.5j, 2: 60 - 3.5j})], own_tracks)
        for step in range(30):  # its estimate's error grows, and no velocity tells of that
            scene.hear(1, 30 + 3.5j, 0.3 + step / 3, [(0j, {2: 60 - 3.5j})], own_tracks)
        back = {2: 60 - 3.5j, 10: 30 + 3.5j, 11: 38 + 7j}
        return scene.hear(2, 30 + 3.5j, 10.0, [(0j, back)], own_tracks)[1, SENDER_SEES_ME, 10]

    assert after_hiding([30 - 7j]) > 0.995
    assert after_hiding([]) < 0.8


def test_one_track_is_not_given_to_two_senders():
    alone = Scene(3, has_radar=True).hear(5, 0j, 2.0, [(30 + 2.5j, [])], [30])
    both = Scene(3, has_radar=True).hear(5, 0j, 2.0, [(30 + 2.5j, []), (30 + 0j, [])], [30])
    assert alone[1, I_SEE_SENDER, 1] > 0.95
    assert both[1, I_SEE_SENDER, 1] + both[2, I_SEE_SENDER, 1] == pytest.approx(1, abs=0.02)


def test_a_shift_that_was_refuted_gets_no_fresh_start_from_a_new_track():
    remembering = Scene()
    remembering.hear(5, 4 + 3.5j, 1.8, [(0j, {1: 12 + 3.5j})])
    remembering.hear(1.5, 4 + 3.5j, 1.8, [(0j, {})])
    found = remembering.hear(3, 4 + 3.5j, 6.0, [(0j, {10: 12 + 3.5j})])
    assert found[1, SENDER_SEES_ME, 10] < 0.2 * Scene().hear(3, 4 + 3.5j, 6.0, [(0j, {10: 12 + 3.5j})])[1, 0, 10]


def test_a_shadow_whose_car_is_tracked_a_moment_late_still_hides_me():
    """I am hidden behind track 2. Track 1 is the car abreast of me, towards which my estimate has strayed."""
    both = [(0j, {1: 60 + 3.5j, 2: 30 + 0j})]
    at_once = Scene().hear(6, 60 + 2j, 1.5, both)[1, SENDER_SEES_ME, 1]
    late = Scene()
    late.hear(0.3, 60 + 2j, 1.5, [(0j, {1: 60 + 3.5j})])
    assert at_once < 0.999
    assert 1 - late.hear(5.7, 60 + 2j, 1.5, both)[1, SENDER_SEES_ME, 1] == pytest.approx(1 - at_once, rel=0.2)
