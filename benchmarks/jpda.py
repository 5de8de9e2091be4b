"""JPDA beside Stone Soup's, on scans of five close targets in clutter: the same weights, and the time for a scan.

Both sides predict, gate, weigh every joint event and update, with one constant-velocity EKF for each target. Ours
also starts and ends tracks. Needs the `test` extra.
"""

import time
from copy import deepcopy
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.probability import JPDA
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from grimmsim.records import AZIMUTH, RANGE, TRACK, Scan
from grimmsim.specs import Beam, RadarSpec
from grimmsim.tracking.layout import LIFE, MODE, make_setups
from grimmsim.tracking.probabilistic import association_weights, scan_weighted
from grimmsim.tracking.scan import log_odds, predict_tracks
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

DT, NOISE, GATE, DETECTION, CLUTTER = 0.05, 1.0, 0.99, 0.9, 8.0
SIGMA_M, SIGMA_RAD = 0.7, 0.02
BEAM = Beam(60.0, 0.2)
TARGETS = np.array([40 - 2.5j, 40, 40 + 2.5j, 43 - 1.2j, 43 + 1.2j])
ORDER = [0, 2, 1, 3]  # Stone Soup keeps each velocity beside its position
START = datetime(2020, 1, 1)
ROOM = 4 * len(TARGETS)
MODELS = [{"model": "cv", "accel_noise_m2ps3": NOISE}]
SETTINGS = TrackerSettings(models=MODELS, association="jpda", gate_probability=GATE, merge_m=0)
RADARS = (RadarSpec("radar", 1 / DT, (BEAM,), (0, 0, 0), 0, False, DETECTION, CLUTTER),)


def scan_of(number, ranges, azimuths):
    rows = [[r, np.nan, azimuth, SIGMA_M, np.nan, SIGMA_RAD, 0] for r, azimuth in zip(ranges, azimuths, strict=True)]
    return Scan(round(number * DT * 1e9), 0, np.array(rows))


def exact_scans():
    """A second of them, which settles five tracks."""
    return [scan_of(number, abs(TARGETS), np.angle(TARGETS)) for number in range(-20, 1)]


def settled_tracker():
    tracker = Tracker(SETTINGS, RADARS)
    for scan in exact_scans():
        tracks = tracker.update(scan, 0, 0, 0).tracks
    assert len(tracks) == len(TARGETS)
    return tracker, tracks


def cluttered_scan(rng):
    false = rng.poisson(CLUTTER)
    ranges = [*rng.normal(abs(TARGETS), SIGMA_M), *rng.uniform(1, BEAM.max_range_m, false)]
    azimuths = [*rng.normal(np.angle(TARGETS), SIGMA_RAD), *rng.uniform(-1, 1, false) * BEAM.half_angle_rad]
    return scan_of(1, ranges, azimuths)


def our_weights(scan):
    """A Tracker does not keep its weights, so its kernels are run here on arrays of our own."""
    setups, lives, modes = make_setups(SETTINGS, RADARS), np.zeros(ROOM, LIFE), np.zeros((ROOM + 2, 1), MODE)
    counters, step = np.zeros(2, np.int64), (DT, 0.0, 0.0, 0.0)
    for exact in exact_scans():
        scan_weighted(setups, 0, step, lives, modes, counters, exact.returns, np.empty(ROOM, TRACK))
    setup = setups[0]
    predict_tracks(setup, step, lives, modes, len(TARGETS))
    return association_weights(setup, lives, log_odds(setup, lives, modes, len(TARGETS), scan.returns))


class Peer:
    def __init__(self, tracks):
        self.sensor = CartesianToBearingRange(4, (0, 2), np.diag([SIGMA_RAD**2, SIGMA_M**2]))
        self.updater = ExtendedKalmanUpdater(self.sensor)
        predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(NOISE)] * 2))
        density = CLUTTER / (2 * BEAM.max_range_m * BEAM.half_angle_rad)
        self.jpda = JPDA(PDAHypothesiser(predictor, self.updater, density, DETECTION, GATE))
        self.tracks = [
            Track([GaussianState(track["state"][ORDER], track["covariance"][np.ix_(ORDER, ORDER)], START)])
            for track in tracks
        ]

    def update(self, scan):
        """The weight of each track and return, and each track's new state."""
        now = START + timedelta(seconds=DT)
        found = [Detection([Bearing(z[AZIMUTH]), z[RANGE]], now, self.sensor) for z in scan.returns]
        hypotheses = self.jpda.associate(set(self.tracks), set(found), now)
        weights, states = np.zeros((len(self.tracks), len(found))), []
        for row, track in enumerate(self.tracks):
            parts = [self.updater.update(each) if each else each.prediction for each in hypotheses[track]]
            mean, _ = gm_reduce_single(
                StateVectors([part.state_vector for part in parts]),
                np.stack([part.covar for part in parts], axis=2),
                np.array([float(each.probability) for each in hypotheses[track]]),
            )
            states.append(np.ravel(mean)[ORDER])
            for each in filter(None, hypotheses[track]):
                weights[row, found.index(each.measurement)] = each.probability
        return weights, np.array(states, float)


def compare(scans):
    """The greatest differences in weight and in state, and the CPU seconds of each side for a scan."""
    rng = np.random.default_rng(1)
    tracker, tracks = settled_tracker()
    peer, weight_gap, state_gap, ours_s, theirs_s = Peer(tracks), 0.0, 0.0, 0.0, 0.0
    for _ in range(scans):
        scan, copy = cluttered_scan(rng), deepcopy(tracker)
        start = time.process_time()
        updated = copy.update(scan, 0, 0, 0).tracks
        middle = time.process_time()
        weights, states = peer.update(scan)
        ours_s, theirs_s = ours_s + middle - start, theirs_s + time.process_time() - middle
        weight_gap = max(weight_gap, np.abs(our_weights(scan) - weights).max())
        state_gap = max(state_gap, np.abs(updated["state"] - states).max())
    return weight_gap, state_gap, ours_s / scans, theirs_s / scans


if __name__ == "__main__":
    weight_gap, state_gap, ours_s, theirs_s = compare(50)
    print(f"greatest difference: {weight_gap:.1e} in a weight, {state_gap:.1e} in a state")
    print(f"a scan: grimmsim {ours_s * 1e6:.0f} us, Stone Soup {theirs_s * 1e3:.1f} ms, {theirs_s / ours_s:.0f} times")
