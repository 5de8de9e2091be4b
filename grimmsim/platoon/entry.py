"""The probability that a body enters a vehicle's path. The monitor, the brake and the choice of a target all go by it.

A body's near side, carried on at its speed c towards the path for a horizon T, is measured at

    s = |offset| - width / 2 - c (T + length / 2 v) +- sigma,

where the last term is its nose, which points the way that it goes at the speed v. Most things keep their place: their
near sides are no nearer than a car's, or a wider body's own, in the middle of the next lane, k, but for how both it and
the vehicle wander in their lanes. A wide body has less room to wander. The odds are p that a thing has left its place,
and is anywhere across a lane. So

    P(astray) = (p / lane) / (p / lane + N(min(s - k, 0); sigma^2 + wander^2)),
    P(enters) = P(astray) Phi((edge - s) / sigma).

So a doubtful track, or a doubtful path, says little: it takes about three sigmas to overturn the prior.

A trail also bends when the member ahead changes lane, which would carry the path over a car that keeps its own. So N is
a mixture: of s by the path, and of s by the vehicle's own lane.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from grimmsim.platoon.monitor.view import Placed
from grimmsim.platoon.settings import LANE_M
from grimmsim.platoon.surroundings import CAR, KEEPING_SIGMA_M, KEEPING_SIGMA_MPS, POINTING_MPS

# The odds p. Ours: the first gives about one false red an hour beside `on-road`'s passing cars, and far more things
# stand beside a road than in a lane.
MOVING_ASTRAY, STANDING_ASTRAY = 0.07, 0.002
_SWERVING = 0.1  # ours: the share of a trail's new bends that are changes of lane. Less lets such a car turn red


class Entry(NamedTuple):
    """Two probabilities."""

    astray: float  # it is not keeping to another lane, nor to the roadside
    enters: float  # and some of its body is in the path within the horizon


def entry(placed: Placed, edge_m: float, lane_m: float, horizon_s: float = 0.0) -> Entry:
    """`edge_m` is half of the path's width. A body that leaves, stands or is oncoming is taken where it is now.

    An oncoming one is past within the horizon, and the slide of its echo from nose to side would pass for a swerve.
    """
    now = _entry_at(placed, edge_m, lane_m, 0.0, STANDING_ASTRAY)
    goes_along = placed.moving_probability >= placed.standing_probability and placed.speed_mps >= -POINTING_MPS
    if not horizon_s or placed.inward_mps <= 0 or not goes_along:
        return now
    nose_s = placed.length_m / 2 / max(math.hypot(placed.speed_mps, placed.lateral_mps), POINTING_MPS)
    later = _entry_at(placed, edge_m, lane_m, horizon_s + nose_s, STANDING_ASTRAY)
    return Entry(max(now.astray, later.astray), max(now.enters, later.enters))


def standing_entry(bodies: Iterable[tuple[float, Placed]], edge_m: float, lane_m: float, odds: float) -> float:
    """P(enters) of what stands, and may be any of these bodies, each with a weight.

    Its place weighs them too, by the likelihood p / lane + N, which is (p / lane) / P(astray).
    """
    enters = total = 0.0
    for weight, body in bodies:
        found = _entry_at(body._replace(moving_probability=0.0, standing_probability=1.0), edge_m, lane_m, 0.0, odds)
        if not found.astray:
            return 0.0
        enters += weight / found.astray * found.enters
        total += weight / found.astray
    return enters / total


def _entry_at(placed: Placed, edge_m: float, lane_m: float, after_s: float, standing_odds: float) -> Entry:
    variance = placed.offset_sigma_m**2 + 2 * after_s * placed.drift_covariance_m2ps
    variance += (after_s * placed.lateral_sigma_mps) ** 2
    width_m = max(placed.width_m, CAR[1])
    room = max(LANE_M - width_m, 0.0) / (LANE_M - CAR[1])
    spread = variance + (1 + room**2) * (KEEPING_SIGMA_M**2 + (after_s * KEEPING_SIGMA_MPS) ** 2)

    def side_m(offset_m: float, lateral_mps: float) -> float:
        return max(abs(offset_m) + math.copysign(after_s, offset_m) * lateral_mps, 0.0) - placed.width_m / 2

    def density(side_m: float) -> float:
        short_m = min(side_m - (lane_m - width_m / 2), 0.0)
        return math.exp(-(short_m**2) / (2 * spread)) / math.sqrt(math.tau * spread)

    by_path_m = side_m(placed.offset_m, placed.lateral_mps)
    by_lane_m = side_m(placed.offset_m + placed.swerve_m, placed.lateral_mps + placed.swerve_mps)
    keeping = lane_m * ((1 - _SWERVING) * density(by_path_m) + _SWERVING * density(by_lane_m))
    astray = placed.moving_probability * MOVING_ASTRAY / (MOVING_ASTRAY + keeping)
    astray += placed.standing_probability * standing_odds / (standing_odds + keeping)
    inside = math.erfc((by_path_m - edge_m) / math.sqrt(2 * variance + 1e-12)) / 2
    return Entry(astray, astray * inside)
