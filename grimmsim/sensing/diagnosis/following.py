"""A scanner's returns, and the objects that can be followed through them for a second."""

from typing import NamedTuple

import numpy as np

from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, SIGMA_AZIMUTH, SIGMA_RANGE, SIGMA_RANGE_RATE, Array

_FOLLOWED_S = 1.0
_MOST_STARTS = 600
_USUAL_RATE_MPS = 8.0  # for a scanner that measures none
_BENT_M = 0.5  # how far braking at 6 m/s^2 takes a second's ranges from their line: a T^2 / 12


class Scans(NamedTuple):
    times_s: Array
    bounds: Array  # (scans, 2): the range of `returns` that belongs to each
    returns: Array  # (n, RETURN_COLUMNS)

    def of(self, scan: int) -> Array:
        return self.returns[slice(*self.bounds[scan])]


class Followed(NamedTuple):
    """Objects, each with its return in one scan and in another about a second later."""

    early: Array
    late: Array
    times_s: Array  # halfway between
    seconds: Array


def follow(scans: Scans) -> Followed:
    """Link returns from scan to scan by nearness alone, and give up on any that could be two objects.

    Over one scan the gate is wide enough for a range rate of either sign and any usual unit, so it assumes nothing that
    is checked. It does not widen while an echo is missed, or it would reach a neighbour. A chain that has jumped to one
    all the same is known by the step in its ranges.
    """
    times_s = scans.times_s
    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    ends = np.searchsorted(times_s, times_s + _FOLLOWED_S)
    starts = np.flatnonzero((ends < len(times_s)) & (np.diff(scans.bounds)[:, 0] > 0))
    found = [Followed(scans.returns[:0], scans.returns[:0], np.empty(0), np.empty(0))]
    starts = starts[np.unique(times_s[starts] // _FOLLOWED_S, return_index=True)[1]]
    for start in starts[:: 1 + len(starts) // _MOST_STARTS]:
        early = scans.of(start)[:100]
        late, seen_s = early.copy(), np.full(len(early), times_s[start])
        ranges_m = np.full((len(early), ends[start] + 1 - start), np.nan)
        ranges_m[:, 0] = early[:, RANGE]
        for scan in range(start + 1, ends[start] + 1):
            if not len(others := scans.of(scan)):
                continue
            seconds = (times_s[scan] - seen_s)[:, None]
            own, apart = late[:, None], np.abs(others - late[:, None])
            noise_m = 5 * own[..., SIGMA_RANGE] + 0.5
            rates = own[..., RANGE_RATE]
            coasted_m = own[..., RANGE] + np.nan_to_num(rates) * np.maximum(seconds - period_s, 0.0)
            fastest_mps = 4 * np.nan_to_num(np.abs(rates), nan=_USUAL_RATE_MPS) + 10
            near = np.abs(others[:, RANGE] - coasted_m) < noise_m + fastest_mps * period_s
            near &= apart[..., AZIMUTH] < 5 * own[..., SIGMA_AZIMUTH] + 1 / own[..., RANGE] + 0.5 * seconds
            near &= ~(apart[..., RANGE_RATE] > 5 * own[..., SIGMA_RANGE_RATE] + 0.5 + 8 * seconds)
            near &= seconds < _FOLLOWED_S / 2
            ranges = np.broadcast_to(others[:, RANGE], near.shape)
            spread_m = ranges.max(axis=1, where=near, initial=0.0) - ranges.min(axis=1, where=near, initial=np.inf)
            linked = near.any(axis=1)
            late[linked] = others[near.argmax(axis=1)[linked]]
            seen_s[linked], ranges_m[linked, scan - start] = times_s[scan], late[linked, RANGE]
            seen_s[spread_m > noise_m[:, 0] / 2] = times_s[start] - _FOLLOWED_S  # too long ago to be followed further
        kept = seen_s > times_s[start] + 0.7 * _FOLLOWED_S
        off_line_m = _off_line_m(times_s[start : ends[start] + 1], ranges_m[kept])
        kept[kept] = off_line_m < 3 * np.maximum(early, late)[kept, SIGMA_RANGE] + _BENT_M
        middle_s = (seen_s[kept] + times_s[start]) / 2
        found.append(Followed(early[kept], late[kept], middle_s, seen_s[kept] - times_s[start]))
    return Followed(*map(np.concatenate, zip(*found, strict=True)))


def _off_line_m(times_s: Array, ranges_m: Array) -> Array:
    """For each row of ranges, which are NaN where it was missed, the largest residual of its least-squares line."""
    at_s = np.where(np.isnan(ranges_m), np.nan, times_s)
    at_s, ranges_m = (each - np.nanmean(each, axis=1, keepdims=True) for each in (at_s, ranges_m))
    slopes_mps = np.nansum(at_s * ranges_m, axis=1) / np.nansum(at_s**2, axis=1)
    return np.nanmax(np.abs(ranges_m - slopes_mps[:, None] * at_s), axis=1)
