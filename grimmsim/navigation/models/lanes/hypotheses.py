"""The lanes that a vehicle may be in, as an ambiguity like that of a carrier phase (Teunissen, 2003).

A look says where the vehicle is within some lane. When the filter takes up a lane, it copies its error across that lane
into a state, the float a. Each lane h that it may be in then stands for one value a_h. From there on looks measure the
change of that error, which is the same in every lane, so one Kalman filter serves all the hypotheses:

    P(h) ~ N(a_h; a, var a) exp(evidence_h)        x_h = x + P_xa / P_aa (a_h - a)

The Gaussian holds all that GPS and aid have said, with their lasting errors. The evidence is that of the lines' kinds
and the lanes' shapes. The estimate is the mixture of the x_h. A hypothesis is dropped far below the integrity risk, and
when one is left the float is fixed to it.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.tails import sigmas_within
from grimmsim.geometry.planar import add_to_block, block, dot, outer, quadratic
from grimmsim.navigation.layout import POSITION, SMALLEST_SIGMA, PlainArrays
from grimmsim.navigation.models.lanes.matching import FLOAT, POSE
from grimmsim.navigation.models.lanes.shift import MAP_DOUBT
from grimmsim.navigation.point import point_motion
from grimmsim.records import Array, Row

MOST_HYPOTHESES = 8
SHIFT = POSE  # the first state of the map's shift, counted from the model's first

# What the filter is told of its camera and its map.
CAMERA = np.dtype(
    [
        ("first_state", "i8"),  # from the slot's offset
        ("lever_arm", "f8", 3),
        ("offset_m2", "f8"),  # white noise
        ("heading_rad2", "f8"),
        ("misread_share", "f8"),
        ("stretches_per_mps", "f8"),  # the share of a misreading's length that is driven from one look to the next
        ("lasting_looks", "f8"),  # as many looks as are worth one, for an error that lasts
        ("warp_m2", "f8"),
        ("shift_m2", "f8"),
        ("map_correlation_m", "f8"),
        ("map_shift_m", "f8"),
        ("gate", "f8"),  # on the NIS of an update
        ("least_probability", "f8"),  # of a hypothesis
        ("integrity_risk", "f8"),
        ("protection_sigmas", "f8"),
    ]
)

HYPOTHESES = np.dtype(
    [
        ("count", "i8"),  # 0 before the first lane, and 1 once the float is fixed
        ("floats", "f8", MOST_HYPOTHESES),
        ("evidence", "f8", MOST_HYPOTHESES),
        ("owed", "f8"),  # the first look counted for a whole stretch, of which this much is still to be driven
        ("misfit", "f8"),  # Page's cumulative sum of the log odds that every hypothesis is wrong
        ("map", MAP_DOUBT),
    ]
)


@kernel
def probabilities_of(held: Row, mean: float, variance: float) -> Array:
    """P(h), for a float of this mean and variance."""
    weights = np.empty(held["count"])
    best = -math.inf
    for h in range(len(weights)):
        weights[h] = held["evidence"][h] - 0.5 * (held["floats"][h] - mean) ** 2 / variance
        best = max(best, weights[h])
    total = 0.0
    for h in range(len(weights)):
        weights[h] = math.exp(weights[h] - best)
        total += weights[h]
    for h in range(len(weights)):
        weights[h] /= total
    return weights


@kernel
def followed_share(covariance: Array, ins: Row, camera: Row, axis: tuple[float, float], by_float: float) -> complex:
    """How far the position moves along a level axis per metre of the map's shift s, east + i north:  P_ps / P_ss.

    That is exact for a constant state. `by_float` is how far it moves along the axis with the float, which is held.
    """
    first = ins["offset"] + camera["first_state"]
    followed = 0j
    for shift, unit in ((first + SHIFT, 1 + 0j), (first + SHIFT + 1, 1j)):
        shared = -by_float * covariance_of(covariance, first + FLOAT, shift)
        for k in range(2):
            shared += axis[k] * covariance_of(covariance, ins["offset"] + POSITION + k, shift)
        followed += unit * shared / max(covariance_of(covariance, shift, shift), camera["shift_m2"])
    return followed / max(abs(followed), 1.0)


@kernel
def covariance_of(covariance: Array, i: int, j: int) -> float:
    total = 0.0
    for part in range(len(covariance)):
        total += covariance[part, i, j]
    return total


@kernel
def mix_lanes(arrays: PlainArrays, vehicle: int, cameras: Array, memory: Array, estimates: Array) -> None:
    """Turn an ESTIMATE of the float solution into that of the mixture, and give it its reach.

    With g = P_xa / P_aa, the mean moves by  g (mean of the a_h - a),  and the covariance by  g g' (v - P_aa).  v is the
    variance of the a_h, or more: a Gaussian of variance v gives each of them at least its probability, relative to its
    peak. So a neighbour that weighs lanes by this estimate does not become surer than its sender.

    The reach covers each lane that is likelier than the integrity risk, and a shift of the map by `map_shift_m`, of
    which the position has followed a share. So it does a map that is likelier than that risk to be a lane off.
    """
    mean, covariance, solutions, _ = arrays
    camera, held, ins, estimate = cameras[0], memory[0], solutions[vehicle], estimates[0]
    first = ins["offset"] + camera["first_state"]
    state = first + FLOAT
    float_m2 = covariance_of(covariance, state, state)
    claimed = estimate["covariance"]
    gain = np.zeros(9)
    variance = farthest_m = 0.0
    if held["count"] > 1 and float_m2 > 100.0 * SMALLEST_SIGMA**2:  # a smoother may know the float from a later fix
        jacobian = np.zeros((9, len(mean)))
        point_motion(mean, ins, (0.0, 0.0, 0.0), estimate["stamp_ns"], jacobian)
        for i in range(9):
            jacobian[i, ins["offset"] + i] = 1.0
            for j in range(ins["offset"], first):
                gain[i] += jacobian[i, j] * covariance_of(covariance, j, state) / float_m2
        mixed, variance, farthest_m = _moments(held, mean[state], float_m2, camera["integrity_risk"])
        for i in range(9):
            for j in range(9):
                claimed[i, j] += gain[i] * gain[j] * (variance - float_m2)
        for axis in range(3):
            estimate["position"][axis] += gain[axis] * (mixed - mean[state])
            estimate["velocity"][axis] += gain[3 + axis] * (mixed - mean[state])
        estimate["attitude"][2] += gain[8] * (mixed - mean[state])

    cos, sin = math.cos(estimate["attitude"][2]), math.sin(estimate["attitude"][2])
    for axis, (east, north) in enumerate(((cos, sin), (-sin, cos))):
        whole_m2 = east**2 * claimed[0, 0] + 2.0 * east * north * claimed[0, 1] + north**2 * claimed[1, 1]
        along_gain = east * gain[0] + north * gain[1]
        within_m = math.sqrt(max(whole_m2 - along_gain**2 * variance, 0.0))
        sigmas = camera["protection_sigmas"]
        reach_m = max(sigmas * math.sqrt(whole_m2), abs(along_gain) * farthest_m + sigmas * within_m)
        followed = followed_share(covariance, ins, camera, (east, north), along_gain)
        estimate["reach_m"][axis] = reach_m + camera["map_shift_m"] * abs(followed)
        doubt = held["map"]
        if doubt["probability"] > camera["integrity_risk"]:
            apart_m = abs(dot(followed, doubt["shift"] + 0j))
            added_m2 = quadratic(block(doubt["covariance"], 0, 0), followed)
            sigmas = sigmas_within(camera["integrity_risk"] / doubt["probability"])
            estimate["reach_m"][axis] = max(
                estimate["reach_m"][axis], apart_m + sigmas * math.sqrt(whole_m2 + added_m2)
            )
            add_to_block(claimed, 0, outer(complex(east, north), doubt["probability"] * (apart_m**2 + added_m2)))


@kernel
def _moments(held: Row, mean: float, variance: float, integrity_risk: float) -> tuple[float, float, float]:
    """The mean of the a_h, the v of `mix_lanes`, and how far from that mean one likelier than the risk lies."""
    probabilities = probabilities_of(held, mean, variance)
    mixed = 0.0
    for h in range(len(probabilities)):
        mixed += probabilities[h] * held["floats"][h]
    spread = bound = farthest_m = 0.0
    for h in range(len(probabilities)):
        apart_m = held["floats"][h] - mixed
        spread += probabilities[h] * apart_m**2
        if 0.0 < probabilities[h] < 0.5:
            bound = max(bound, -0.5 * apart_m**2 / math.log(probabilities[h]))
        if probabilities[h] > integrity_risk:
            farthest_m = max(farthest_m, abs(apart_m))
    return mixed, max(spread, bound), farthest_m
