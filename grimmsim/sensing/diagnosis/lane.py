"""What a lane camera's looks have in common with one another and with the vehicle's course. No map enters here.

With o for the offset to the left, h for the heading to the lane, u for the speed and r for the turn rate,

    drift   o' = u sin h
    swing   h'' = r', except where the road's curvature changes
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.course import Course
from grimmsim.sensing.diagnosis.evidence import SLACK, WEIGHT, Finding, holds, student_costs
from grimmsim.sensing.diagnosis.faults import HEADINGS, LOOKS, OFFSETS, Fault, Kind
from grimmsim.sensing.diagnosis.outward import beyond_one, likeliest, match_costs
from grimmsim.sensing.diagnosis.relations import SLOWEST_MPS, STEP_S, Signal, rate
from grimmsim.specs import LaneCameraSpec

_WIDTH_S = 0.5  # of the Gaussian that smooths each relation
_ROUGH = 0.1  # the share of a manoeuvre that the relations miss. Our value
_BENDING_RADPS2 = 0.1  # the spread of what a road's changing curvature adds to the swing. Our value
_LEAST_SIGMAS = {OFFSETS: 0.02, HEADINGS: 0.001}


def lane_fault(times_s: Array, looks: Array, spec: LaneCameraSpec, course: Course) -> Finding | None:
    """`looks` has the distances to the left and to the right, and the heading. It is NaN where no lane was seen."""
    times_s, (left, right, headings) = times_s[seen := np.isfinite(looks).all(axis=1)], looks[seen].T
    if len(times_s) < 2:
        return None
    values = np.column_stack([(right - left) / 2, headings])
    if frozen := next(_frozen(times_s, values, course), None):
        return Finding(frozen, [])
    steps_m = np.diff(values[:, 0])
    if (is_within := np.abs(steps_m) < np.median(left + right) / 3).any():  # the others cross a line
        paces = np.interp(times_s[1:], times_s[1:][is_within], (steps_m / np.diff(times_s))[is_within])
        values[:, 0] = np.r_[0, np.cumsum(paces * np.diff(times_s))]
    return likeliest(_LaneView(Signal(times_s, values), spec, course))


def _frozen(times_s: Array, values: Array, course: Course) -> Iterator[Fault]:
    offsets, headings = (holds(times_s, each) for each in values.T)
    for span_s in (each for each in offsets + headings if course.moves(*each)):
        inputs = tuple(name for name, held in zip(LOOKS, (offsets, headings), strict=True) if span_s in held)
        yield Fault(Kind.FROZEN, inputs, (0.0,), span_s=span_s)


def _smoothed(series: Array) -> Array:
    """One sample each second."""
    return gaussian_filter1d(series, _WIDTH_S / STEP_S, truncate=3, mode="constant", cval=np.nan)[
        ..., :: round(1 / STEP_S)
    ]


def _gain(order: int) -> float:
    """The variance that the Gaussian leaves of white noise of unit density, differentiated so often."""
    return [1 / 2, 1 / 4, 3 / 8][order] / np.pi**0.5 / _WIDTH_S ** (2 * order + 1)


class _LaneView:
    log = inputs = LOOKS

    def __init__(self, looks: Signal, spec: LaneCameraSpec, course: Course) -> None:
        self._spec, self._course = spec, course
        self._period_s = float(np.median(np.diff(looks.times_s)))
        self._cells = looks.means(np.r_[0, course.times_s + STEP_S / 2])
        self.seconds = course.times_s[:: round(1 / STEP_S)].astype(int)

    def costs(self, fault: Fault) -> Array:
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
        drifts = student_costs(drift**2 / variance) + WEIGHT * np.log(variance) / 2
        sigma = np.sqrt(white[HEADINGS] * _gain(2) + turn_sigma**2 + (_ROUGH * steering) ** 2)
        swings = match_costs(beyond_one(swing / sigma), np.log(_BENDING_RADPS2 / sigma))
        return (drifts + WEIGHT * swings)[None]
