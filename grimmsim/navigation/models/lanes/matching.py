"""Which segments of the map a look may be of, and the one linear measurement that stands for them all.

A look bears on five quantities, the *pose* z: the camera's place u on the map (east and north, the map's error
included), its yaw with the lasting error of heading, the lasting error b of offset, and the float a of hypotheses.py.
Beside a segment that starts at c, with the tangent t, the normal n and the curvature k,

    offset = n' (u - c) + b + (a_h - a) + noise        heading = yaw - (lane's yaw at c) - k t' (u - c) + noise

under the hypothesis h, for which a = a_h. Both are linear. So each pair of a hypothesis and a segment has a likelihood
in closed form: that of its innovations, times the probability that the camera is between the segment's ends. Bends,
ramps and the next street need no cases of their own: they are segments whose equations differ.
"""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.geometry.road.lanes import beside, columns_near, heading_at, rows_near
from grimmsim.geometry.rotation import wrap
from grimmsim.records import Array, Row

EAST, NORTH, YAW, BIAS, FLOAT, POSE = range(6)

# Successive looks share their errors, and a bend's uncertainty is curved where a Gaussian's is straight. So segments
# are weighed as if a look had this much more noise, and what they then disagree on goes into the update's. Our values.
_SLACK_M = 0.3
_SLACK_RAD = 0.02
_WIDTH_SIGMA_M = 0.15  # of a lane's width on the map
_MOST_MATCHES = 2048  # a vehicle with more is too lost for a look to help

MATCH = np.dtype(
    [
        ("hypothesis", "i8"),
        ("fit", "f8"),  # exp(-NIS / 2) times the probability of being between the segment's ends
        ("weight", "f8"),  # at first its likelihood
        ("kinds", "f8"),  # the likelihood of the lines' kinds, over that of kinds drawn at random
        ("offset_m", "f8"),  # the two innovations
        ("heading_rad", "f8"),
        ("cos", "f8"),  # the segment's own
        ("sin", "f8"),
        ("curvature", "f8"),
        ("ahead_m", "f8"),  # if it is right, the mean error of u along the segment, and the variance of that
        ("ahead_m2", "f8"),
    ]
)


class Look(NamedTuple):
    """A LaneLook, with the variances of its white noise."""

    offset_m: float  # to the left of the lane's middle
    heading_rad: float
    width_m: float
    left_solid: float
    right_solid: float
    offset_m2: float
    heading_rad2: float
    misread_share: float


class Pose(NamedTuple):
    mean: Array  # (POSE,)
    covariance: Array  # (POSE, POSE)
    jacobian: Array  # (POSE, N)


@kernel
def find_matches(segments: Array, pose: Pose, look: Look, floats: Array, gate: float) -> Array:
    """A MATCH for each pair whose NIS is within `gate`. `floats` has each a_h; with none, the float is left out."""
    matches = np.empty(_MOST_MATCHES, MATCH)
    count = 0
    mean, covariance, _ = pose
    east_reach_m = math.sqrt(gate * (covariance[EAST, EAST] + _SLACK_M**2)) + look.width_m
    north_reach_m = math.sqrt(gate * (covariance[NORTH, NORTH] + _SLACK_M**2)) + look.width_m
    turn_reach_rad = math.sqrt(gate * (covariance[YAW, YAW] + look.heading_rad2 + _SLACK_RAD**2))
    rows = np.zeros((3, POSE))
    first_column, end_column = columns_near(segments, mean[EAST], east_reach_m)
    for column in range(first_column, end_column):
        first, end = rows_near(segments, column, mean[NORTH], north_reach_m)
        for index in range(first, end):
            segment = segments[index]
            turn_rad = wrap(look.heading_rad - mean[YAW] + heading_at(segment, 0.0))
            if abs(turn_rad) > turn_reach_rad + abs(segment["curvature"]) * segment["length_m"]:
                continue
            _put_rows(rows, segment, len(floats) > 0)
            for hypothesis in range(max(len(floats), 1)):
                if count == _MOST_MATCHES:
                    return matches[:0]
                match = matches[count]
                match["hypothesis"] = hypothesis
                shift_m = floats[hypothesis] - mean[FLOAT] if len(floats) else 0.0
                match["offset_m"] = look.offset_m - mean[BIAS] - shift_m
                match["heading_rad"] = turn_rad
                count += _weigh(match, segment, rows, pose, look, gate)
    return matches[:count]


@kernel
def width_nis(segments: Array, pose: Pose, look: Look, gate: float) -> float:
    """The NIS of a look's width against the lane within reach that it fits best, or the first that fits; or 0.

    It owes nothing to the position, so it tells a camera that has taken the wrong line from a map that is shifted.
    """
    mean, covariance, _ = pose
    reach_m = math.sqrt(gate * max(covariance[EAST, EAST], covariance[NORTH, NORTH])) + look.width_m
    variance = 4.0 * look.offset_m2 + _WIDTH_SIGMA_M**2
    least = math.inf
    first_column, end_column = columns_near(segments, mean[EAST], reach_m)
    for column in range(first_column, end_column):
        first, end = rows_near(segments, column, mean[NORTH], reach_m)
        for index in range(first, end):
            least = min(least, (look.width_m - segments[index]["width_m"]) ** 2 / variance)
            if least < 1.0:
                return least
    return least if least < math.inf else 0.0


@kernel
def _put_rows(rows: Array, segment: Row, has_float: bool) -> None:
    """The Jacobians by the pose of the offset, the heading, and the distance along the segment."""
    cos, sin = segment["cos"], segment["sin"]
    rows[0, EAST], rows[0, NORTH], rows[0, BIAS], rows[0, FLOAT] = -sin, cos, 1.0, -1.0 if has_float else 0.0
    rows[1, EAST], rows[1, NORTH], rows[1, YAW] = -segment["curvature"] * cos, -segment["curvature"] * sin, 1.0
    rows[2, EAST], rows[2, NORTH] = cos, sin


@kernel
def _weigh(match: Row, segment: Row, rows: Array, pose: Pose, look: Look, gate: float) -> bool:
    """Complete a MATCH whose innovations still lack the camera's place. Returns whether it is within the gate.

    Given the innovations, the error along the segment is Gaussian, and the segment's ends truncate it.
    """
    along_m, offset_m = beside(segment, pose.mean[EAST], pose.mean[NORTH])
    y0 = match["offset_m"] - offset_m
    y1 = match["heading_rad"] + segment["curvature"] * along_m
    s00 = _product(rows, 0, 0, pose.covariance) + look.offset_m2 + _SLACK_M**2
    if y0**2 > gate * s00:
        return False
    s01 = _product(rows, 0, 1, pose.covariance)
    s11 = _product(rows, 1, 1, pose.covariance) + look.heading_rad2 + _SLACK_RAD**2
    determinant = s00 * s11 - s01**2
    nis = (s11 * y0**2 - 2.0 * s01 * y0 * y1 + s00 * y1**2) / determinant

    c0, c1 = _product(rows, 2, 0, pose.covariance), _product(rows, 2, 1, pose.covariance)
    g0, g1 = (c0 * s11 - c1 * s01) / determinant, (c1 * s00 - c0 * s01) / determinant
    ahead_m = g0 * y0 + g1 * y1
    sigma_m = math.sqrt(max(_product(rows, 2, 2, pose.covariance) - g0 * c0 - g1 * c1, 0.0) + _SLACK_M**2)
    low = (-along_m - ahead_m) / sigma_m
    high = low + segment["length_m"] / sigma_m
    if not nis + max(low, -high, 0.0) ** 2 <= gate:
        return False
    between = 0.5 * (math.erf(high / math.sqrt(2.0)) - math.erf(low / math.sqrt(2.0)))
    if between <= 0.0:
        return False
    pull = (math.exp(-0.5 * low**2) - math.exp(-0.5 * high**2)) / (math.sqrt(math.tau) * between)

    match["offset_m"], match["heading_rad"] = y0, y1
    match["fit"] = math.exp(-0.5 * nis) * between
    match["weight"] = match["fit"] / math.sqrt(determinant)
    match["kinds"] = _kind_ratio(look.left_solid, segment["left_solid"], look.misread_share)
    match["kinds"] *= _kind_ratio(look.right_solid, segment["right_solid"], look.misread_share)
    match["cos"], match["sin"], match["curvature"] = segment["cos"], segment["sin"], segment["curvature"]
    match["ahead_m"] = ahead_m + sigma_m * min(max(pull, low), high)
    match["ahead_m2"] = min(sigma_m**2, segment["length_m"] ** 2 / 12.0)
    return True


@kernel
def _product(rows: Array, i: int, j: int, covariance: Array) -> float:
    """h_i C h_j'"""
    total = 0.0
    for m in range(POSE):
        if rows[i, m] != 0.0:
            for n in range(POSE):
                total += rows[i, m] * covariance[m, n] * rows[j, n]
    return total


@kernel
def _kind_ratio(seen: float, mapped: float, misread_share: float) -> float:
    if math.isnan(seen):
        return 1.0
    return 2.0 * (1.0 - misread_share if seen == mapped else misread_share)


@kernel
def linearise(matches: Array) -> tuple[Array, Array]:
    """Statistical linearisation over matches whose weights add up to 1.

    Returns the mean Jacobian H (2, POSE), without the float, and the variance (2,) that it misses within segments. Each
    match's innovations y become those of H:  y - (H_match - H) e,  where e is the error of u if that match is right.
    """
    rows = np.zeros((2, POSE))
    rows[0, BIAS] = rows[1, YAW] = 1.0
    for match in matches:
        rows[0, EAST] -= match["weight"] * match["sin"]
        rows[0, NORTH] += match["weight"] * match["cos"]
        rows[1, EAST] -= match["weight"] * match["curvature"] * match["cos"]
        rows[1, NORTH] -= match["weight"] * match["curvature"] * match["sin"]
    missed = np.zeros(2)
    for match in matches:
        offset_slope = rows[0, EAST] * match["cos"] + rows[0, NORTH] * match["sin"]
        heading_slope = rows[1, EAST] * match["cos"] + rows[1, NORTH] * match["sin"] + match["curvature"]
        match["offset_m"] += offset_slope * match["ahead_m"]
        match["heading_rad"] += heading_slope * match["ahead_m"]
        missed[0] += match["weight"] * offset_slope**2 * match["ahead_m2"]
        missed[1] += match["weight"] * heading_slope**2 * match["ahead_m2"]
    return rows, missed
