"""What one input shows of itself, with no other witness: values that hold, that are rounded, or that leap."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from grimmsim.motion.recorded.spline import runs
from grimmsim.records import Array
from grimmsim.sensing.diagnosis.evidence import PRICE, best_stretch, student_costs
from grimmsim.sensing.diagnosis.relations import LEVEL, POSITION, SLOWEST_MPS, UP, WANDER, Signal, Stated

HELD_SAMPLES = 8
MEMORY_S = 10.0  # for how long a vehicle keeps up a turn or a change of speed

_MOST_LEAPS = 12  # two for each fault that the search may find
_HELD_S = 3.0
_JERK_MPS3, _ACCEL_MPS2 = 1.0, 2.0  # the sigmas of a road vehicle's. Our values
_SAMPLES = 3  # that a leap counts for, as about so many of a relation's would show it


def holds(times_s: Array, values: Array) -> list[tuple[float, float]]:
    """When a noisy channel keeps one value for long. A clipped or a coarse one has other reasons to."""
    repeats = np.diff(values) == 0
    held = [(first, last) for first, last in runs(repeats) if last - first >= HELD_SAMPLES]
    held = [(first, last) for first, last in held if times_s[last] - times_s[first] > _HELD_S]
    elsewhere = np.isfinite(np.diff(values))
    for first, last in held:
        elsewhere[first:last] = False
    if not held or elsewhere.sum() < 3 * HELD_SAMPLES or repeats[elsewhere].mean() > 1 / 3:
        return []
    steps = np.diff(values)[elsewhere]
    if np.mean(steps[1:] * steps[:-1] < -1e-14) < 0.05:  # noise often turns about, and a computed signal seldom
        return []
    limit = 0.999 * np.nanmax(np.abs(values))
    return [(times_s.item(first), times_s.item(last)) for first, last in held if abs(values[first]) < limit]


class Rounding(NamedTuple):
    step: float
    density: float  # of the white noise that its error is worth
    span_s: tuple[float, float] | None


def rounding(times_s: Array, values: Array) -> Rounding | None:
    """The stretch in which a channel moves only by multiples of its commonest step, and mostly holds between them.

    Rounding to q errs by q / sqrt(12), for as long as a value holds.
    """
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    changes = np.abs(np.diff(values))
    sizes, counts = np.unique(changes[changes > 0].astype(np.float16), return_counts=True)
    if counts.max(initial=0) < HELD_SAMPLES or not (step := float(sizes[counts.argmax()])):
        return None
    is_on_grid = np.abs(changes / step - np.rint(changes / step).clip(1)) < 0.01
    _, first, end = best_stretch(np.where(changes == 0, 1e-6, np.where(is_on_grid, 1.0, -2.0)))
    moves = first + np.flatnonzero(changes[first:end])
    if len(moves) < HELD_SAMPLES or 2 * len(moves) > end - first:
        return None
    held_s = np.diff(times_s[moves])[values[moves[1:]] != 0].clip(max=MEMORY_S)  # a zero may be a stop
    density = step * (float(held_s @ held_s) / max(held_s.sum(), 1e-9) / 12) ** 0.5
    span_s = times_s.item(first) if first else -np.inf, times_s.item(end) if end < len(changes) else np.inf
    return Rounding(step, density, span_s if np.isfinite(span_s).any() else None)


class Leap(NamedTuple):
    """Between two fixes."""

    before_s: float
    after_s: float
    miss_m: Array  # (3,): their distance, less what the paces on either side make of the time between them
    lost_s: float  # the step of the clock that would give its part along the path. NaN at a crawl
    cost: float  # of that miss
    joins: float  # how much of a cost that step saves


def leaps(positions: Signal, stated: Stated, noise_scales: Array) -> Iterator[Leap]:
    """The likeliest, in order of time. `noise_scales` has a factor for each fix.

    Over a time T between paces that are taken over A and B, a jerk j leaves a miss of

        j T (T + A) (T + B) (T + A + B) / (6 (2 T + A + B))

    Over a long gap, an acceleration a that turns about halfway leaves less: a T (T + A + B) / 4. That is still wide,
    so there a step of the clock shows by how closely the path joins without it.
    """
    known = np.isfinite(positions.values[:, 0])
    times_s, points, scales = positions.times_s[known], np.nan_to_num(positions.values[known]), noise_scales[known]
    period_s, axes = stated.fix_period_s, (LEVEL, LEVEL, UP)
    width = int(np.ceil(2 * stated.smoothing_s / period_s - 0.1))
    if not len(at := np.arange(width, len(times_s) - width - 1)):
        return
    ends = np.array([at - width, at, at + 1, at + 1 + width])
    (early_s, steps_s, late_s), (early_m, steps_m, late_m) = (
        np.diff(times_s[ends], axis=0),
        np.diff(points[ends], axis=0),
    )
    share = (steps_s + late_s) / (2 * steps_s + early_s + late_s)
    paces = early_m * (share / early_s)[:, None] + late_m * ((1 - share) / late_s)[:, None]
    misses_m = steps_m - paces * steps_s[:, None]
    squared = (paces[:, :2] ** 2).sum(axis=1)
    lost_s = -(misses_m * paces)[:, :2].sum(axis=1) / np.where(squared > SLOWEST_MPS**2, squared, np.nan)

    white = np.array([stated.densities[POSITION, axis] for axis in axes]).clip(stated.scatter) ** 2 / period_s
    wander = np.array([stated.densities[WANDER, axis] for axis in axes]) ** 2

    def variances(apart_s: Array) -> Array:
        early, late = share * apart_s / early_s, (1 - share) * apart_s / late_s  # the outer fixes' weights
        whole_s = apart_s + early_s + late_s
        bent = _JERK_MPS3 * apart_s * (apart_s + early_s) * (apart_s + late_s) * whole_s / (6 * (apart_s + whole_s))
        bent = np.minimum(bent, _ACCEL_MPS2 * apart_s * whole_s / 4)
        weights = (early**2 + (1 + early) ** 2 + (1 + late) ** 2 + late**2) * scales[ends].max(axis=0) ** 2
        walked_s = apart_s + early**2 * early_s + late**2 * late_s
        return np.outer(weights, white) + np.outer(walked_s, wander) + bent[:, None] ** 2

    logged, stepped = variances(steps_s), variances(np.abs(steps_s - np.nan_to_num(lost_s)).clip(period_s))
    costs = _SAMPLES * student_costs((misses_m**2 / logged).sum(axis=1))
    left = _SAMPLES * student_costs(((misses_m + paces * lost_s[:, None]) ** 2 / stepped).sum(axis=1))
    joins = np.nan_to_num(costs - left + np.log(logged / stepped)[:, 0].clip(0))
    ranks = np.maximum(costs, joins)
    peaks = np.flatnonzero((ranks == maximum_filter1d(ranks, 2 * width + 1)) & (ranks > PRICE / 2))
    for each in sorted(peaks[np.argsort(-ranks[peaks])[:_MOST_LEAPS]]):
        edges_s = times_s.item(at[each]), times_s.item(at[each] + 1)
        yield Leap(*edges_s, misses_m[each], lost_s.item(each), costs.item(each), joins.item(each))
