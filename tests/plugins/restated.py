"""Our own rules, written again as a user would: in NumPy, on nothing but `grimmsim.plugins`."""

import math
from functools import cache

import numpy as np
from scipy.stats import chi2

from grimmsim.plugins import Bias, Update


def joseph(covariance, gain, aid):
    kept = np.eye(len(covariance)) - gain @ aid.jacobian
    return kept @ covariance @ kept.T


def kalman(covariance, aid, noise):
    gain = np.linalg.solve(aid.jacobian @ covariance @ aid.jacobian.T + noise, aid.jacobian @ covariance).T
    return gain, joseph(covariance, gain, aid) + gain @ noise @ gain.T


class Kalman:
    def fuse(self, prior, aid):
        return kalman(prior.covariance, aid, aid.noise)


class Intersection:
    """`ci`, or with `split` `split_ci`, down to their search for the weight and their care of the heading."""

    def __init__(self, split=False):
        self.split = split

    def fuse(self, prior, aid):
        whole, exposed = prior.covariance, prior.covariance - prior.independent
        emphasis, charge = 0.0, len(whole) - len(aid.residual)
        if self.split:
            shown = aid.jacobian @ exposed @ aid.jacobian.T
            shown += np.diag(1e-7 * shown.diagonal() + 1e-20)
            root = np.linalg.solve(np.linalg.cholesky(shown), aid.jacobian @ exposed)
            exposed, emphasis, charge = root.T @ root, 3.0, 3.0 / len(shown)

        def cost(log_share):
            share = math.exp(log_share)
            inflated = whole + share / (1 - share) * exposed
            seen = aid.jacobian @ inflated
            spread = seen @ aid.jacobian.T + aid.noise / share
            level = inflated[:2, :2] - seen[:, :2].T @ np.linalg.solve(spread, seen[:, :2])
            logdets = [np.linalg.slogdet(each)[1] for each in (seen @ aid.jacobian.T, spread, level)]
            measured = logdets[0] - logdets[1] - len(spread) * log_share
            return measured + emphasis * logdets[2] - charge * math.log(1 - share)

        low, high = math.log(1e-3), math.log(0.995)
        if cost(low) >= cost(low - 1):
            return None
        share = math.exp(golden_section(cost, low, high, steps=7))
        inflation = sparing_heading(share / (1 - share) * exposed, prior, aid, aid.noise / share)
        gain, covariance = kalman(whole + inflation, aid, aid.noise / share)
        return Update(gain, covariance, share, joseph(prior.independent, gain, aid) if self.split else None)


def golden_section(cost, low, high, steps):
    cost, golden = cache(cost), (math.sqrt(5) - 1) / 2
    left, right = high - golden * (high - low), low + golden * (high - low)
    for _ in range(steps):
        if cost(left) < cost(right):
            high, right, left = right, left, right - golden * (right - low)
        else:
            low, left, right = left, right, left + golden * (high - left)
    return min(right, left, key=cost)


def sparing_heading(inflation, prior, aid, noise):
    rows, size = aid.jacobian.shape
    whitened = np.linalg.solve(
        np.linalg.cholesky(aid.jacobian @ (prior.covariance + inflation) @ aid.jacobian.T + noise), aid.jacobian
    )
    seen, seen_inflation = whitened @ prior.covariance, whitened @ inflation
    directions = np.zeros((2, size))
    directions[0, 8], directions[1, 12:15] = 1, prior.pose.rotation[2]
    for direction in directions:
        c, e = seen @ direction, seen_inflation @ direction
        square = direction @ inflation @ direction - e @ e
        if square > max(2 * c @ e + c @ c, 0):
            kept = (c @ e + math.sqrt((c @ e) ** 2 + square * c @ c)) / square
            hidden = direction - np.r_[aid.jacobian @ direction * (rows == 6), np.zeros(size - rows)]
            turn = np.eye(size) - (1 - kept) * np.outer(hidden, direction)
            inflation = turn @ inflation @ turn.T
    return inflation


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
