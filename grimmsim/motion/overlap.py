"""Vehicles whose outlines overlap."""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.records import Array

_TOUCH_M = 1e-6  # outlines that only touch do not overlap
_ROWS_AT_ONCE = 200_000


class Overlap(NamedTuple):
    time_s: float
    first: int
    second: int


def find_overlaps(
    times_s: Array, vehicles: Array, east: Array, north: Array, yaw: Array, sizes: Array
) -> list[Overlap]:
    """The first instant at which each pair of vehicles overlaps, in order of time.

    The arguments are columns with a row for each vehicle and instant, in ascending time. `vehicles` indexes `sizes`,
    whose rows are length and width. A pair that passes through each other between two instants is missed.
    """
    first_seen: dict[tuple[int, int], float] = {}
    start = 0
    while start < len(times_s) and len(sizes) > 1:
        end = int(np.searchsorted(times_s, times_s[min(start + _ROWS_AT_ONCE, len(times_s)) - 1], side="right"))
        rows = start + np.flatnonzero(np.isfinite(east[start:end]))
        centres, outlines = east[rows] + 1j * north[rows], sizes[vehicles[rows]]
        one, other = _close_pairs(times_s[rows], centres, np.hypot(*outlines.T) / 2)
        hit = _overlap(centres[other] - centres[one], yaw[rows[one]], yaw[rows[other]], outlines[one], outlines[other])
        one, other = rows[one[hit]], rows[other[hit]]
        pairs = np.sort(np.column_stack([vehicles[one], vehicles[other]]), axis=1)
        by_time = np.argsort(one, kind="stable")
        for found in by_time[np.unique(pairs[by_time], axis=0, return_index=True)[1]]:
            first_seen.setdefault((int(pairs[found, 0]), int(pairs[found, 1])), float(times_s[one[found]]))
        start = end
    return sorted(Overlap(time_s, *pair) for pair, time_s in first_seen.items())


def _close_pairs(times_s: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Pairs of rows of one instant whose enclosing circles meet, by a sweep along an axis.

    The axis is askew, so that no road on the compass points heaps its vehicles up in one place on it.
    """
    sweep = (centres * complex(math.cos(0.6), -math.sin(0.6))).real
    order = np.lexsort((sweep, times_s))
    times_s, sweep, reach = times_s[order], sweep[order], 2 * radii.max(initial=0.0)
    ones, others = [order[:0]], [order[:0]]
    places = np.arange(len(order))
    for apart in range(1, len(order)):
        places = places[places + apart < len(order)]
        places = places[(times_s[places + apart] == times_s[places]) & (sweep[places + apart] - sweep[places] < reach)]
        if not len(places):
            break
        one, other = order[places], order[places + apart]
        close = np.abs(centres[one] - centres[other]) < radii[one] + radii[other]
        ones.append(one[close])
        others.append(other[close])
    return np.concatenate(ones), np.concatenate(others)


def _overlap(between: Array, yaw: Array, other_yaw: Array, size: Array, other_size: Array) -> Array:
    """Two rectangles overlap unless the direction of one of their sides separates them."""
    cos, sin = np.abs(np.cos(other_yaw - yaw)), np.abs(np.sin(other_yaw - yaw))
    hit = np.ones(len(between), dtype=bool)
    for heading, (length, width), (far_length, far_width) in (
        (yaw, size.T, other_size.T),
        (other_yaw, other_size.T, size.T),
    ):
        local = between * np.exp(-1j * heading)
        hit &= np.abs(local.real) < (length + far_length * cos + far_width * sin) / 2 - _TOUCH_M
        hit &= np.abs(local.imag) < (width + far_length * sin + far_width * cos) / 2 - _TOUCH_M
    return hit
