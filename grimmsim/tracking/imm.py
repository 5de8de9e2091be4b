"""The interacting multiple model filter of one object: mix, predict, weigh a return, correct, combine.

`modes` is (tracks, models) of MODE. A return is the tuple that `read_return` gives.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, SIGMA_AZIMUTH, SIGMA_RANGE, SIGMA_RANGE_RATE, Array, Row
from grimmsim.tracking.layout import STATES
from grimmsim.tracking.models import Transition, moved, wrapped

Return = tuple[float, float, float, float, float, float]  # range, range rate, azimuth, and their variances

# A perfect sensor would make the covariance singular.
_LEAST_SIGMA_M, _LEAST_SIGMA_MPS, _LEAST_SIGMA_RAD = 1e-3, 1e-3, 2e-5
_MOST_SWITCHING_STEPS = 1000


@kernel
def read_return(returns: Array, row: int) -> Return:
    """One row of a scan, in the sensor's frame, with its sigmas floored and squared."""
    return (
        returns[row, RANGE],
        returns[row, RANGE_RATE],
        returns[row, AZIMUTH],
        max(returns[row, SIGMA_RANGE], _LEAST_SIGMA_M) ** 2,
        max(returns[row, SIGMA_RANGE_RATE], _LEAST_SIGMA_MPS) ** 2,
        max(returns[row, SIGMA_AZIMUTH], _LEAST_SIGMA_RAD) ** 2,
    )


@kernel
def switching_over(setup: Row, size: int) -> Array:
    """The switching matrix for this step: its power for whole steps, and a blend with the identity for the rest."""
    steps = min(setup["dt"] / setup["switching_step_s"], _MOST_SWITCHING_STEPS)
    both = np.empty((2 * size, size))  # the result, then room for a product
    for row in range(size):
        for column in range(size):
            both[row, column] = 1.0 if row == column else 0.0
    while steps > 1e-12:
        share = min(steps, 1.0)
        for row in range(size):
            for column in range(size):
                total = 0.0
                for inner in range(size):
                    total += both[row, inner] * setup["switching"][inner, column]
                both[size + row, column] = share * total + (1 - share) * both[row, column]
            for column in range(size):
                both[row, column] = both[size + row, column]
        steps -= 1.0
    return both


@kernel
def blend(into: Row, other: Row, weight: float) -> None:
    """Make `into` the Gaussian with the moments of itself, at its probability, and of `other`, at `weight`."""
    if weight <= 0:
        return
    into["probability"] += weight
    share = weight / into["probability"]
    keep = 1 - share
    x, y, covariance, others = into["state"], other["state"], into["covariance"], other["covariance"]
    gap = (y[0] - x[0], y[1] - x[1], y[2] - x[2], y[3] - x[3], y[4] - x[4], y[5] - x[5])
    for row in range(STATES):
        x[row] += share * gap[row]
        for column in range(row + 1):
            own = keep * covariance[row, column] + keep * share * gap[row] * gap[column]
            covariance[row, column] = covariance[column, row] = own + share * others[row, column]


@kernel
def propagate(mixed: Row, transition: Transition, out: Row) -> None:
    """out = (F x, F P F'). The covariance of `mixed` is used up."""
    covariance = mixed["covariance"]
    out["probability"] = mixed["probability"]
    state = moved(transition, mixed["state"])
    for row in range(STATES):
        out["state"][row] = state[row]
        times_transposed = moved(transition, covariance[row])
        for column in range(STATES):
            covariance[row, column] = times_transposed[column]
    for column in range(STATES):
        both = moved(transition, covariance[:, column])
        for row in range(column, STATES):
            out["covariance"][row, column] = out["covariance"][column, row] = both[row]


@kernel
def whiten(mode: Row, z: Return) -> tuple[float, float, float, float, float, float, float, float, float]:
    """Factor S = H P H' + R as L L', in the order range, azimuth, range rate.

    Gives inv(L) times the innovation (3), the reciprocals of L's diagonal (3) and the entries below it (3).
    The third of each triple is zero if range rate is not measured.
    """
    spread, expected = mode["spread"], mode["expected"]
    k0 = 1 / math.sqrt(max(spread[RANGE, RANGE], 0.0) + z[3])
    l10 = spread[AZIMUTH, RANGE] * k0
    k1 = 1 / math.sqrt(max(spread[AZIMUTH, AZIMUTH] - l10 * l10, 0.0) + z[5])
    e0 = (z[RANGE] - expected[RANGE]) * k0
    e1 = (wrapped(z[AZIMUTH] - expected[AZIMUTH]) - l10 * e0) * k1
    if math.isnan(z[RANGE_RATE]):
        return e0, e1, 0.0, k0, k1, 0.0, l10, 0.0, 0.0
    l20 = spread[RANGE_RATE, RANGE] * k0
    l21 = (spread[RANGE_RATE, AZIMUTH] - l20 * l10) * k1
    k2 = 1 / math.sqrt(max(spread[RANGE_RATE, RANGE_RATE] - l20 * l20 - l21 * l21, 0.0) + z[4])
    return e0, e1, (z[RANGE_RATE] - expected[RANGE_RATE] - l20 * e0 - l21 * e1) * k2, k0, k1, k2, l10, l20, l21


@kernel
def weigh(modes: Array, track: int, z: Return) -> tuple[float, float]:
    """The least squared distance of a return from any mode, and its log likelihood under all of them together."""
    nearest, total = math.inf, 0.0
    for model in range(modes.shape[1]):
        if modes[track, model]["probability"] > 0:
            e0, e1, e2, k0, k1, k2, _, _, _ = whiten(modes[track, model], z)
            distance = e0 * e0 + e1 * e1 + e2 * e2
            height = modes[track, model]["probability"] * k0 * k1 * (k2 / math.sqrt(2 * math.pi) if k2 > 0 else 1.0)
            if distance < nearest:
                nearest, total = distance, total * math.exp((distance - nearest) / 2) + height
            else:
                total += height * math.exp((nearest - distance) / 2)
    return nearest, math.log(max(total / (2 * math.pi), 1e-300)) - nearest / 2


@kernel
def correct(modes: Array, track: int, z: Return) -> None:
    """Update every mode with a return: W = inv(L) H P, x += W' inv(L) innovation, P -= W' W.

    Probabilities are multiplied by likelihoods in logarithms, so that no return is too far away to be weighed.
    """
    best = -math.inf
    for model in range(modes.shape[1]):
        mode = modes[track, model]
        e0, e1, e2, k0, k1, k2, l10, l20, l21 = whiten(mode, z)
        w, x, covariance = mode["cross"], mode["state"], mode["covariance"]
        for row in range(STATES):
            w[RANGE, row] *= k0
            w[AZIMUTH, row] = (w[AZIMUTH, row] - l10 * w[RANGE, row]) * k1
            w[RANGE_RATE, row] = (w[RANGE_RATE, row] - l20 * w[RANGE, row] - l21 * w[AZIMUTH, row]) * k2
            x[row] += w[RANGE, row] * e0 + w[AZIMUTH, row] * e1 + w[RANGE_RATE, row] * e2
        for row in range(STATES):
            w0, w1, w2 = w[0, row], w[1, row], w[2, row]
            for column in range(row + 1):
                gained = w0 * w[0, column] + w1 * w[1, column] + w2 * w[2, column]
                covariance[row, column] = covariance[column, row] = covariance[row, column] - gained
        height = mode["probability"] * k0 * k1 * (k2 if k2 > 0 else 1.0)
        mode["probability"] = math.log(height) - (e0 * e0 + e1 * e1 + e2 * e2) / 2 if height > 0 else -math.inf
        best = max(best, mode["probability"])
    total = 0.0
    for model in range(modes.shape[1]):
        modes[track, model]["probability"] = math.exp(modes[track, model]["probability"] - best)
        total += modes[track, model]["probability"]
    for model in range(modes.shape[1]):
        modes[track, model]["probability"] /= total


@kernel
def combine(modes: Array, track: int, life: Row) -> None:
    """Write the mean and covariance of position and velocity, over all modes, into `life`."""
    x, covariance = life["state"], life["covariance"]
    for row in range(4):
        x[row] = 0.0
        for column in range(4):
            covariance[row, column] = 0.0
        for model in range(modes.shape[1]):
            x[row] += modes[track, model]["probability"] * modes[track, model]["state"][row]
    for model in range(modes.shape[1]):
        weight, y, own = modes[track, model]["probability"], modes[track, model]["state"], modes[track, model]
        gap = (y[0] - x[0], y[1] - x[1], y[2] - x[2], y[3] - x[3])
        for row in range(4):
            for column in range(4):
                covariance[row, column] += weight * (own["covariance"][row, column] + gap[row] * gap[column])
