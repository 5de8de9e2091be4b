"""Our own rules, written again as a user would: in NumPy, on nothing but `grimmsim.plugins`."""

import math

import numpy as np
from scipy.stats import chi2

from grimmsim.plugins import Bias


def joseph(covariance, gain, aid):
    kept = np.eye(len(covariance)) - gain @ aid.jacobian
    return kept @ covariance @ kept.T


def kalman(covariance, aid, noise):
    gain = np.linalg.solve(aid.jacobian @ covariance @ aid.jacobian.T + noise, aid.jacobian @ covariance).T
    return gain, joseph(covariance, gain, aid) + gain @ noise @ gain.T


class Kalman:
    def fuse(self, prior, aid):
        return kalman(prior.covariance, aid, aid.noise)


class Gate:
    """What ours comes to where no other vehicle is near: a track in the gate is the vehicle's."""

    limit = chi2.ppf(0.99, 4)

    def associate(self, candidates):
        distances = candidates.distances
        return (distances == distances.min(axis=1, keepdims=True)) & (distances <= self.limit)


class Cam:
    """`trigger: cam`, at 10 Hz."""

    def __init__(self, position_m=4.0):
        self.position_m = position_m
        self.sent, self.interval_s, self.repeats = None, 1.0, 0

    def select(self, own, heard):
        if self.sent:
            waited_s = own.time_s - self.sent.time_s
            moved_m = math.dist(own.position[:2], self.sent.position[:2])
            turned_rad = abs(math.remainder(own.attitude[2] - self.sent.attitude[2], math.tau))
            faster_mps = abs(math.hypot(*own.velocity[:2]) - math.hypot(*self.sent.velocity[:2]))
            if moved_m > self.position_m or turned_rad > math.radians(4) or faster_mps > 0.5:
                self.interval_s, self.repeats = min(waited_s, 1.0), 3
            elif waited_s + 0.025 >= (self.interval_s if self.repeats else 1.0):
                self.repeats = max(self.repeats - 1, 0)
            else:
                return None
        self.sent = own
        return own.tracks


class Padding:
    """`extra_bytes`."""

    def __init__(self, size):
        self.size = size

    def write(self, own, heard):
        return "x" * self.size

    def size_bytes(self, value):
        return len(value)


class Wheels:
    """`wheels`, whose readings are given, so that both filters have the same."""

    biases = (Bias(0.01),)
    readings = {}  # noqa: RUF012

    def measure(self, truth, rng):
        return self.readings[round(truth.time_s, 3)]

    def predict(self, pose):
        return (1 + pose.biases[0]) * (pose.rotation.T @ pose.velocity)[0]

    def noise(self, pose):
        return 0.05**2
