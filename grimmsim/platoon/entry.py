"""The probability that a body enters a vehicle's path. The monitor, the brake and the choice of a target all go by it.

A body's near side, carried on at its speed c towards the path for a horizon T, is measured at

    s = |offset| - width / 2 - c (T + length / 2 v) +- sigma,

where the last term is its nose, which points the way that it goes at the speed v. Most things keep their place: their
near sides are no nearer than a car's in the middle of the next lane, k = lane - 0.9 m, but for how both it and the
vehicle wander in their lanes. The odds are p that a thing has left its place, and is anywhere across a lane. So

    P(astray) = (p / lane) / (p / lane + N(min(s - k, 0); sigma^2 + wander^2)),
    P(enters) = P(astray) Phi((edge - s) / sigma).

So a doubtful track, or a doubtful path, says little: it takes about three sigmas to overturn the prior.
"""

import math
from typing import NamedTuple

from grimmsim.platoon.monitor.view import Placed
from grimmsim.platoon.surroundings import CAR, KEEPING_SIGMA_M, KEEPING_SIGMA_MPS, POINTING_MPS

# The odds p. Ours: the first gives about one false red an hour beside `on-road`'s passing cars, and far more things
# stand beside a road than in a lane.
MOVING_ASTRAY, STANDING_ASTRAY = 0.07, 0.002


class Entry(NamedTuple):
    """Two probabilities."""

    astray: float  # it is not keeping to another lane, nor to the roadside
    enters: float  # and some of its body is in the path within the horizon


def entry(
    placed: Placed, edge_m: float, lane_m: float, horizon_s: float = 0.0, standing_odds: float = STANDING_ASTRAY
) -> Entry:
    """`edge_m` is half of the path's width. A body that leaves, stands or is oncoming is taken where it is now.

    An oncoming one is past within the horizon, and the slide of its echo from nose to side would pass for a swerve.
    """
    now = _entry_at(placed, edge_m, lane_m, 0.0, standing_odds)
    goes_along = placed.moving_probability >= placed.standing_probability and placed.speed_mps >= -POINTING_MPS
    if not horizon_s or placed.inward_mps <= 0 or not goes_along:
        return now
    nose_s = placed.length_m / 2 / max(math.hypot(placed.speed_mps, placed.lateral_mps), POINTING_MPS)
    later = _entry_at(placed, edge_m, lane_m, horizon_s + nose_s, standing_odds)
    return Entry(max(now.astray, later.astray), max(now.enters, later.enters))


def _entry_at(placed: Placed, edge_m: float, lane_m: float, after_s: float, standing_odds: float) -> Entry:
    side_m = max(abs(placed.offset_m) - placed.inward_mps * after_s, 0.0) - placed.width_m / 2
    variance = placed.offset_sigma_m**2 + 2 * after_s * placed.drift_covariance_m2ps
    variance += (after_s * placed.lateral_sigma_mps) ** 2
    spread = variance + 2 * (KEEPING_SIGMA_M**2 + (after_s * KEEPING_SIGMA_MPS) ** 2)
    short_m = min(side_m - (lane_m - CAR[1] / 2), 0.0)
    keeping = math.exp(-(short_m**2) / (2 * spread)) / math.sqrt(math.tau * spread) * lane_m
    astray = placed.moving_probability * MOVING_ASTRAY / (MOVING_ASTRAY + keeping)
    astray += placed.standing_probability * standing_odds / (standing_odds + keeping)
    inside = math.erfc((side_m - edge_m) / math.sqrt(2 * variance + 1e-12)) / 2
    return Entry(astray, astray * inside)
