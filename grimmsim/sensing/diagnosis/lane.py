"""What a lane camera's looks have in common with one another and with the vehicle's course. No map enters here.

With o for the offset to the left, h for the heading to the lane, u for the speed and r for the turn rate,

    drift   o' = u sin h
    swing   h'' = r', except where the road's curvature changes

and the two distances add up to about a usual lane, which shows their unit.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.alone import holds
from grimmsim.sensing.diagnosis.course import Course
from grimmsim.sensing.diagnosis.evidence import SLACK, WEIGHT, Finding, student_costs
from grimmsim.sensing.diagnosis.faults import HEADINGS, LOOKS, OFFSETS, Fault, Kind
from grimmsim.sensing.diagnosis.outward import beyond, likeliest, match_costs
from grimmsim.sensing.diagnosis.relations import SLOWEST_MPS, STEP_S, Signal, rate
from grimmsim.specs import LaneCameraSpec

_USUAL_LANE_M, _LANE_SPREAD = 3.5, 0.15  # and the sigma of its logarithm. Our values
_WIDTH_S = 0.5  # of the Gaussian that smooths each relation
_ROUGH = 0.1  # the share of a manoeuvre that the relations miss. Our value
_BENDING_RADPS2 = 0.1  # the spread of what a road's changing curvature adds to the swing. Our value
_LEAST_SIGMAS = {OFFSETS: 0.02, HEADINGS: 0.001}


def lane_fault(times_s: Array, looks: Array, spec: LaneCameraSpec, course: Course) -> Finding | None:
    """`looks` has the distances to the left and to the right, and the heading. It is NaN where no lane was seen."""
    seen = np.isfinite(looks).all(axis=1)
    if seen.sum() < 2:
        return None
    left, right, headings = looks[seen].T
    if frozen := next(_frozen(times_s[seen], right - left, headings, course), None):
        return Finding(frozen, [])
    return likeliest(LaneView(times_s, looks, spec, course))


def width_factor(fault: Fault, width_m: float) -> float:
    """A wrong scale of the offsets is one of the lane's width too, if to undo it gives a more usual lane."""
    factor = float(np.exp(fault.values[0])) if (fault.kind, fault.inputs) == (Kind.SCALE, (OFFSETS,)) else 1.0
    return min(1.0, factor, key=lambda each: abs(np.log(each * width_m / _USUAL_LANE_M)))


def _frozen(times_s: Array, offsets: Array, headings: Array, course: Course) -> Iterator[Fault]:
    held = {OFFSETS: holds(times_s, offsets), HEADINGS: holds(times_s, headings)}
    for span_s in (each for each in held[OFFSETS] + held[HEADINGS] if course.moves(*each)):
        inputs = tuple(name for name in LOOKS if span_s in held[name])
        yield Fault(Kind.FROZEN, inputs, (0.0,), span_s=span_s)


def _across_lanes(times_s: Array, offsets: Array, width_m: float) -> Array:
    """Offsets that go on where a line is crossed, at the pace that they had on either side of it."""
    steps_m, steps_s = np.diff(offsets), np.diff(times_s)
    if not (is_within := np.abs(steps_m) < width_m / 3).any():
        return offsets
    paces = np.interp(times_s[1:], times_s[1:][is_within], (steps_m / steps_s)[is_within])
    return np.r_[0, np.cumsum(paces * steps_s)]


def _smoothed(series: Array) -> Array:
    """One sample each second."""
    return gaussian_filter1d(series, _WIDTH_S / STEP_S, truncate=3, mode="constant", cval=np.nan)[
        ..., :: round(1 / STEP_S)
    ]


def _gain(order: int) -> float:
    """The variance that the Gaussian leaves of white noise of unit density, differentiated so often."""
    return [1 / 2, 1 / 4, 3 / 8][order] / np.pi**0.5 / _WIDTH_S ** (2 * order + 1)


class LaneView:
    log: tuple[str, ...] = LOOKS
    inputs: tuple[str, ...] = LOOKS

    def __init__(self, times_s: Array, looks: Array, spec: LaneCameraSpec, course: Course) -> None:
        """At least two of the looks saw a lane."""
        seen = np.isfinite(looks).all(axis=1)
        times_s, (left, right, headings) = times_s[seen], looks[seen].T
        self._spec, self._course, self._width_m = spec, course, float(np.median(left + right))
        self._period_s = float(np.median(np.diff(times_s)))
        values = np.column_stack([_across_lanes(times_s, (right - left) / 2, self._width_m), headings])
        self._cells = Signal(times_s, values).means(np.r_[0, course.times_s + STEP_S / 2])
        self.seconds = course.times_s[:: round(1 / STEP_S)].astype(int)

    def costs(self, fault: Fault, free: float = 1.0) -> Array:
        spec, own = self._spec, self._course.at(fault.mended_times(self._course.times_s))
        offsets, headings = (fault.mended_column(name, each) for name, each in zip(LOOKS, self._cells, strict=True))
        white = {}  # squared densities
        for name, sigma in ((OFFSETS, spec.sigma_m), (HEADINGS, spec.heading_sigma_rad)):
            added = fault.values[0] if fault.kind is Kind.NOISE and name in fault.inputs else 0.0
            white[name] = ((SLACK * max(sigma, _LEAST_SIGMAS[name])) ** 2 + added**2) * self._period_s
        drift, swing = rate(offsets) - own.speed * np.sin(headings), rate(rate(headings) - own.turn)
        drift[~(own.speed > SLOWEST_MPS)] = np.nan  # at a crawl, a heading tells no direction
        allowed = own.speed, own.speed * own.askew, rate(own.turn), own.turn_sigma
        drift, swing, speed, slipping, steering, turn_sigma = _smoothed(np.array([drift, swing, *allowed]))

        wander = 2 * (SLACK * spec.correlated_sigma_m) ** 2 / spec.correlation_time_s
        sideways = speed**2 * (white[HEADINGS] * _gain(0) + (SLACK * spec.correlated_heading_sigma_rad) ** 2)
        variance = white[OFFSETS] * _gain(1) + wander * _gain(0) + sideways + slipping**2
        drifts = student_costs(1 + beyond(free, drift / variance**0.5)) + WEIGHT * np.log(variance) / 2
        sigma = np.sqrt(white[HEADINGS] * _gain(2) + turn_sigma**2 + (_ROUGH * steering) ** 2)
        swings = match_costs(beyond(free, swing / sigma), np.log(_BENDING_RADPS2 / sigma))
        unusual = (np.log(self._width_m * width_factor(fault, self._width_m) / _USUAL_LANE_M) / _LANE_SPREAD) ** 2 / 2
        costs = drifts + WEIGHT * swings
        return (costs + unusual / max(np.isfinite(costs).sum(), 1))[None]
