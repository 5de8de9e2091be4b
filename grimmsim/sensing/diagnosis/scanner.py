"""What a scanner's returns have in common with one another, with the vehicle's course, and with its neighbours' fixes.

    every object     its range changes as its range rate says
    one that stands  p' = (p - s e^(i a / 2)) e^(-i a), after a way s and a turn a; its range rate is the own speed's
    a neighbour      a return lies where the two vehicles' fixes put it

Places are forward + i left. Whether an object stands, or is that neighbour, is not known: each is a rival of "it is
something else", so a scene with neither accuses nobody.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grimmsim.motion.recorded.spline import runs
from grimmsim.records import (
    AZIMUTH,
    RANGE,
    RANGE_RATE,
    RETURN_COLUMNS,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    SIGMA_RANGE_RATE,
    Array,
)
from grimmsim.sensing.diagnosis.alone import holds
from grimmsim.sensing.diagnosis.course import Course
from grimmsim.sensing.diagnosis.evidence import PRICE, SLACK, WEIGHT, Finding, student_costs
from grimmsim.sensing.diagnosis.faults import AZIMUTHS, RANGES, RATES, SCANS, Fault, Kind
from grimmsim.sensing.diagnosis.following import Scans, follow
from grimmsim.sensing.diagnosis.outward import SOUND, beyond, likeliest, match_costs
from grimmsim.sensing.diagnosis.relations import SCALE
from grimmsim.specs import RadarSpec

COLUMNS = {RANGES: (RANGE, SIGMA_RANGE), AZIMUTHS: (AZIMUTH, SIGMA_AZIMUTH), RATES: (RANGE_RATE, SIGMA_RANGE_RATE)}

# Our values.
_LEAST_SIGMAS = {RANGES: 0.3, AZIMUTHS: 0.004, RATES: 0.15}  # an echo wanders, whatever the scanner states
_TRAFFIC_MPS = 10.0  # the spread of the velocities of what moves
_SCENE_M = 30.0  # and that of the places of other objects
_LOG_ODDS_OF_STANDING = -1.0
_HALF_WIDTH_M = 1.0  # of a vehicle
_MOST_NEIGHBOURS, _MOST_RETURNS = 4, 64


def scanner_fault(scans: Scans, spec: RadarSpec, course: Course, others: Sequence[Course]) -> Finding | None:
    """It is open if the fault is no better than that a neighbour's fixes are out of place."""
    if frozen := next(_frozen(scans, course), None):
        return Finding(frozen, [])
    view = ScannerView(scans, spec, course, others)
    if not (finding := likeliest(view)):
        return None
    saved = view.costs(SOUND, is_loose=True) - view.costs(finding.fault)
    return (
        finding if np.nansum(saved[:, finding.fault.covers(view.seconds)]) > PRICE else finding._replace(is_open=True)
    )


def _frozen(scans: Scans, course: Course) -> Iterator[Fault]:
    """Scans that repeat while their own rates say that the ranges change; noisy values that hold while it drives."""
    contents = [scans.of(scan).tobytes() for scan in range(len(scans.times_s))]
    for first, last in runs(np.array([a == b != b"" for a, b in pairwise(contents)], bool)):
        span_s = scans.times_s.item(first), scans.times_s.item(last)
        if (np.abs(scans.of(first)[:, RANGE_RATE]) * np.ptp(span_s) > 1).any():
            yield Fault(Kind.FROZEN, SCANS, (0.0,), span_s=span_s)
    seen = scans.bounds[:, 1] > scans.bounds[:, 0]
    firsts = scans.returns[scans.bounds[seen, 0]]
    held = {name: holds(scans.times_s[seen], firsts[:, column]) for name, (column, _) in COLUMNS.items()}
    for span_s in (each for each in held[RANGES] if each in held[AZIMUTHS] and course.moves(*each)):
        yield Fault(Kind.FROZEN, SCANS, (0.0,), span_s=span_s)


def _combined(*sigmas: Array | float) -> Array:
    return np.sqrt(sum(np.square(each) for each in sigmas))


class _Returns(NamedTuple):
    """With a fault undone."""

    ranges: Array
    range_sigmas: Array
    rays: Array  # of length one, in body axes
    ray_sigmas: Array
    rates: Array
    rate_sigmas: Array


class ScannerView:
    """A sample is an object that was followed for a second, or a neighbour in plain view at one scan of each second."""

    log: tuple[str, ...] = SCANS

    def __init__(self, scans: Scans, spec: RadarSpec, course: Course, others: Sequence[Course]) -> None:
        self._spec, self._course, self._lever = spec, course, complex(*spec.lever_arm_body[:2])
        self.inputs: tuple[str, ...] = SCANS if np.isfinite(scans.returns[:, RANGE_RATE]).any() else SCANS[:2]
        self._followed = followed = follow(scans)
        # An object that stands is one coincidence, however long it is seen. These add up to about two as it is passed.
        self._shares = np.minimum(np.abs(np.log(followed.late[:, RANGE] / followed.early[:, RANGE])), 1.0)
        sparse = np.unique(np.floor(scans.times_s), return_index=True)[1]
        self._scanned_s = scans.times_s[sparse]
        width = np.diff(scans.bounds[sparse]).max(initial=1).clip(1, _MOST_RETURNS)
        self._scanned = np.full((len(sparse), width, RETURN_COLUMNS), np.nan)
        for row, returns in enumerate(map(scans.of, sparse)):
            self._scanned[row, : len(returns)] = returns[np.argsort(returns[:, RANGE])[:width]]
        in_view = sorted(((each, self._in_view(each)) for each in others), key=lambda pair: -pair[1].sum())
        self._neighbours = [pair for pair in in_view[:_MOST_NEIGHBOURS] if pair[1].any()]
        self.seconds = np.concatenate([followed.times_s, *(self._scanned_s[at] for _, at in self._neighbours)])
        self.seconds = self.seconds.clip(0).astype(int)

    def costs(self, fault: Fault, free: float = 1.0, *, is_loose: bool = False) -> Array:
        is_blind = fault.inputs == (RANGES,) and RATES not in self.inputs  # a queue would stand at some other scale
        costs = self._closing(fault, free) + self._shares * self._standing(SOUND if is_blind else fault, free)
        seen = (self._sighted(fault, free, *each, is_loose) for each in self._neighbours)
        return np.concatenate([costs, *seen])[None]

    def _mended(self, returns: Array, fault: Fault) -> _Returns:
        columns = []
        for name, (column, stated) in COLUMNS.items():
            added = fault.values[0] if fault.kind is Kind.NOISE and name in fault.inputs else 0.0
            values = fault.mended_column(name, returns[..., column])
            columns.append(np.exp(1j * (values + self._spec.yaw_rad)) if name == AZIMUTHS else values)
            columns.append(_combined(returns[..., stated], _LEAST_SIGMAS[name], added))
        return _Returns(*columns)

    def _closing(self, fault: Fault, free: float) -> Array:
        if (fault.kind, fault.inputs) == (Kind.SCALE, (RANGES,)):  # only their ratio shows here, so the two must tie
            fault = Fault(Kind.SCALE, (RATES,), (-fault.values[0],))
        early, late = (self._mended(each, fault) for each in self._followed[:2])
        seconds, moved = self._followed.seconds, late.ranges - early.ranges
        sigma = _combined(early.range_sigmas, late.range_sigmas, seconds * late.rate_sigmas, SCALE * moved)
        missed = moved - (early.rates + late.rates) / 2 * seconds
        return np.nan_to_num(student_costs(1 + beyond(free, missed / sigma)) + WEIGHT * np.log(sigma))

    def _standing(self, fault: Fault, free: float) -> Array:
        followed = self._followed
        early, late, seconds = self._mended(followed.early, fault), self._mended(followed.late, fault), followed.seconds
        own = self._course.at(fault.mended_times(followed.times_s + np.multiply.outer([-0.5, 0, 0.5], seconds)))
        way, turn = (np.array([1, 4, 1]) / 6 @ each * seconds for each in (own.speed, own.turn))
        due = (self._lever + early.ranges * early.rays - way * np.exp(0.5j * turn)) * np.exp(-1j * turn)
        missed = (self._lever + late.ranges * late.rays - due) / late.rays
        velocities = own.speed + 1j * own.turn * self._lever
        closing = (early.rates + late.rates + (velocities[0] / early.rays + velocities[2] / late.rays).real) / 2

        # What the doubt of the own motion does, along the ray and across it.
        ahead = own.speed_sigma[1] * seconds
        aside = way * _combined(own.askew[1], 2 * self._spec.mount_sigma_rad, late.ray_sigmas)
        swung = _combined(early.ray_sigmas, late.ray_sigmas, own.turn_sigma[1] * seconds + SCALE * np.abs(turn))
        along = _combined(ahead * late.rays.real, aside * late.rays.imag)
        across = _combined(ahead * late.rays.imag, aside * late.rays.real, late.ranges * swung)
        radial = _combined(along, early.range_sigmas, late.range_sigmas)
        closing_sigma = _combined(late.rate_sigmas, along / seconds)

        squares = beyond(free, missed.real / radial, missed.imag / across, np.nan_to_num(closing / closing_sigma))
        sigmas_mps = np.array([np.fmin(radial / seconds, closing_sigma), across / seconds])
        log_odds = np.log(np.maximum(_TRAFFIC_MPS / sigmas_mps, 1)).sum(axis=0) + _LOG_ODDS_OF_STANDING
        return np.where(np.isfinite(self._course.at(followed.times_s).askew), match_costs(squares, log_odds), 0.0)

    def _places(self, other: Course, times_s: Array) -> tuple[Array, Array]:
        """A neighbour from the scanner, and the sigma of the own heading."""
        own = self._course.at(times_s)
        places = (other.at(times_s).place - own.place) * own.ahead.conjugate() - self._lever
        return places, _combined(own.ahead_sigma, own.askew, 2 * self._spec.mount_sigma_rad)

    def _in_view(self, other: Course) -> Array:
        """For each scan, whether the neighbour is well within a beam, with no return in front of it."""
        places, sigmas = self._places(other, self._scanned_s)
        ranges, margin_m = np.abs(places), np.hypot(other.place_sigma_m, self._course.place_sigma_m)
        bearings = np.abs(np.angle(places * np.exp(-1j * self._spec.yaw_rad)))
        beams = self._spec.beams
        within = [(ranges < 0.9 * each.max_range_m) & (bearings + sigmas < each.half_angle_rad) for each in beams]
        seen = self._mended(self._scanned, SOUND)
        beside = seen.ranges * seen.rays * np.exp(-1j * np.angle(places))[:, None]
        is_nearer = (beside.real > 0) & (beside.real < (ranges - SLACK * margin_m - other.length_m)[:, None])
        is_hidden = (is_nearer & (np.abs(beside.imag) < SLACK * _HALF_WIDTH_M)).any(axis=1)
        return np.any(within, axis=0) & (ranges > other.length_m) & ~is_hidden

    def _sighted(self, fault: Fault, free: float, other: Course, at: Array, is_loose: bool) -> Array:
        """With `is_loose`, the neighbour may be anywhere that keeps its place beside its fixes."""
        places, sigmas = (each[:, None] for each in self._places(other, fault.mended_times(self._scanned_s[at])))
        seen = self._mended(self._scanned[at], fault)
        apart = np.nan_to_num(seen.ranges * seen.rays - places, nan=1e9)
        if is_loose:
            nearest = apart[np.arange(len(apart)), np.abs(apart).argmin(axis=1)]
            apart -= complex(np.median(nearest.real), np.median(nearest.imag))
        apart *= np.exp(-1j * np.angle(places))
        fixes_m = np.hypot(other.place_sigma_m, self._course.place_sigma_m)
        radial = _combined(fixes_m, other.length_m / 2, seen.range_sigmas)
        body_m = _HALF_WIDTH_M + other.length_m / 2 * np.abs(np.sin(np.angle(places))) * self._spec.near_face
        across = _combined(fixes_m, body_m, np.abs(places) * _combined(sigmas, seen.ray_sigmas))
        squares = beyond(free, apart.real / radial, apart.imag / across)
        costs = match_costs(squares, np.log(_SCENE_M**2 / (radial * across)))
        return np.where(np.isfinite(places[:, 0]), WEIGHT * np.nan_to_num(costs).min(axis=1), np.nan)
