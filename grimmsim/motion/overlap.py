"""Contacts between the outlines of vehicles. Planar vectors are complex numbers."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grimmsim.motion.protocol import Motion
from grimmsim.motion.truth import POSITION, VELOCITY, YAW
from grimmsim.records import Array

_TOUCH_M = 1e-6  # outlines that only touch do not overlap
_COARSE_STEP_S = 0.1
_STRAY_M = 0.1  # from the chord of a coarse step: a h^2 / 8, for a relative acceleration of 8 g
_FINE_STEP_S = 0.005
_DECK_M = 4.0  # the least headroom of a bridge


@dataclass
class Overlap:
    """From when two outlines meet until they have parted. `vehicle` was the one heading faster at the other."""

    time_s: float
    end_s: float
    vehicle: int
    other: int
    closing_mps: float  # the size of their relative velocity as they met
    fronts: tuple[int, ...] = ()  # those of the two that met the other with their front


class _Steps(NamedTuple):
    """Bodies, each over one step in which it is taken to slide along a straight line."""

    start: Array
    end: Array
    yaw: Array  # in the middle of the step
    half: Array  # half of the length and of the width

    def take(self, rows: Array) -> "_Steps":
        return _Steps(*(each[rows] for each in self))


class OverlapFinder:
    """Finds every contact, a span of time after another.

    Coarse steps of outlines that are grown by all they can turn or stray rule out nearly every pair. The rest are
    swept in fine steps, so that no speed takes one body through another unseen.
    """

    def __init__(
        self,
        motions: Sequence[Motion],
        sizes: Array,
        has_height: Sequence[bool],
        decks: Callable[[tuple[int, int], float, Array], Array] | None = None,
    ) -> None:
        """`sizes` holds lengths and widths. Two vehicles that both have a height can pass over one another. So can any
        in a world that was laid flat, where `decks` gives the heights that were left out, for a pair, a time and
        their rows of truth."""
        self.contacts: list[Overlap] = []
        self._motions = motions
        self._halves = (sizes[:, 0] + 1j * sizes[:, 1]) / 2
        self._has_height = has_height
        self._decks = decks
        self._latest: dict[tuple[int, int], Overlap] = {}

    def search(self, start_s: float, end_s: float) -> None:
        """Add the contacts of a span that begins where the last one ended."""
        spans = np.clip([motion.span_s for motion in self._motions], start_s, end_s).reshape(-1, 2)
        present = np.flatnonzero(spans[:, 0] < spans[:, 1])
        if len(present) < 2:
            return
        times_s = _grid(start_s, end_s, _COARSE_STEP_S)
        for (one, other), steps in self._suspects(present, spans[present], times_s).items():
            first_s, last_s = max(spans[[one, other], 0]), min(spans[[one, other], 1])
            for run in _runs(np.array(steps)):
                from_s, to_s = max(times_s[run[0]], first_s), min(times_s[run[-1] + 1], last_s)
                if from_s < to_s:
                    self._sweep(one, other, _grid(from_s, to_s, _FINE_STEP_S))
        self.contacts.sort(key=lambda contact: (contact.time_s, contact.vehicle, contact.other))

    def _suspects(self, present: Array, spans: Array, times_s: Array) -> dict[tuple[int, int], list[int]]:
        """For each pair that may touch, the coarse steps in which it may."""
        own_times_s = np.clip(times_s, spans[:, :1], spans[:, 1:])
        rows = np.array([self._motions[each].sample(own) for each, own in zip(present, own_times_s, strict=True)])
        durations_s = np.diff(own_times_s)
        body, step = np.nonzero(durations_s > 0)
        before, after, halves = rows[body, step], rows[body, step + 1], self._halves[present[body]]
        steps = _steps(before, after, halves)
        travel_m = np.abs(steps.end - steps.start)
        is_partial = durations_s[body, step] < np.diff(times_s)[step]  # it comes or goes, so its timing is not ours
        slack_m = _STRAY_M / 2 + np.abs(halves * (after[:, YAW] - before[:, YAW])) / 2 + is_partial * travel_m
        steps = steps._replace(half=halves + (1 + 1j) * slack_m)
        one, other = _close_pairs(step, (steps.start + steps.end) / 2, np.abs(steps.half) + travel_m / 2)
        enters, leaves, _ = _overlap_shares(steps.take(one), steps.take(other))
        one, other = one[enters < leaves], other[enters < leaves]
        suspects: dict[tuple[int, int], list[int]] = {}
        for number, first, second in sorted(zip(step[one], present[body[one]], present[body[other]], strict=True)):
            suspects.setdefault((int(min(first, second)), int(max(first, second))), []).append(number)
        return suspects

    def _sweep(self, one: int, other: int, times_s: Array) -> None:
        ours, theirs = (self._motions[each].sample(times_s) for each in (one, other))
        enters, leaves, normals = _overlap_shares(
            _steps(ours[:-1], ours[1:], self._halves[one]), _steps(theirs[:-1], theirs[1:], self._halves[other])
        )
        touches = enters < leaves
        if self._has_height[one] and self._has_height[other]:
            touches &= np.abs(ours[:-1, POSITION + 2] - theirs[:-1, POSITION + 2]) < _DECK_M
        step_s = times_s[1] - times_s[0]
        for run in _runs(np.flatnonzero(touches)):
            first, last = run[0], run[-1]
            both = np.array([ours[first], theirs[first]])
            if self._decks and np.ptp(self._decks((one, other), times_s[first], both)) >= _DECK_M:
                continue
            time_s = float(times_s[first] + enters[first] * step_s)
            contact = self._latest.get((one, other))
            if contact is None or time_s > contact.end_s + _FINE_STEP_S:
                contact = self._latest[one, other] = self._meeting(one, other, time_s, complex(normals[first]))
                self.contacts.append(contact)
            contact.end_s = float(times_s[last] + leaves[last] * step_s)

    def _meeting(self, one: int, other: int, time_s: float, normal: complex) -> Overlap:
        """`normal` is that of the side which was touched, from `one` towards `other`."""
        ours, theirs = (self._motions[each].sample(np.array([time_s]))[0] for each in (one, other))
        velocities = _planar(ours, VELOCITY), _planar(theirs, VELOCITY)
        between = _planar(theirs, POSITION) - _planar(ours, POSITION)
        pair = (one, other) if (sum(velocities) * between.conjugate()).real >= 0 else (other, one)
        facing = {one: normal / cmath.rect(1, ours[YAW]), other: -normal / cmath.rect(1, theirs[YAW])}
        fronts = tuple(each for each, side in facing.items() if side.real > abs(side.imag))
        return Overlap(time_s, time_s, *pair, float(abs(velocities[0] - velocities[1])), fronts)


def extent(half: complex, heading: complex) -> complex:
    """Half of the upright box around a turned one."""
    cos, sin = abs(heading.real), abs(heading.imag)
    return complex(half.real * cos + half.imag * sin, half.real * sin + half.imag * cos)


def _grid(start_s: float, end_s: float, longest_step_s: float) -> Array:
    return np.linspace(start_s, end_s, math.ceil((end_s - start_s) / longest_step_s) + 1)


def _runs(numbers: Array) -> list[Array]:
    """Ascending whole numbers, split wherever one is skipped."""
    return np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []


def _planar(rows: Array, column: int) -> Array:
    return rows[..., column] + 1j * rows[..., column + 1]


def _steps(before: Array, after: Array, half: Array) -> _Steps:
    return _Steps(_planar(before, POSITION), _planar(after, POSITION), (before[:, YAW] + after[:, YAW]) / 2, half)


def _close_pairs(steps: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Pairs of rows of one step whose enclosing circles meet, by a sweep along an axis.

    The axis is askew, so that no road on the compass points heaps its vehicles up in one place on it.
    """
    sweep = (centres * complex(math.cos(0.6), -math.sin(0.6))).real
    order = np.lexsort((sweep - radii, steps))
    steps, near, far = steps[order], (sweep - radii)[order], (sweep + radii)[order]
    ones, others = [order[:0]], [order[:0]]
    places = np.arange(len(order))
    for apart in range(1, len(order)):
        places = places[places + apart < len(order)]
        places = places[(steps[places + apart] == steps[places]) & (near[places + apart] < far[places])]
        if not len(places):
            break
        one, other = order[places], order[places + apart]
        close = np.abs(centres[one] - centres[other]) < radii[one] + radii[other]
        ones.append(one[close])
        others.append(other[close])
    return np.concatenate(ones), np.concatenate(others)


def _overlap_shares(one: _Steps, other: _Steps) -> tuple[Array, Array, Array]:
    """The shares of each step at which two sliding rectangles begin and cease to overlap, and the normal as they begin.

    They overlap while, along the direction u of each of their four sides, |u . (between + share * slide)| is under
    the sum of their half extents (the separating-axis test; Ericson, Real-Time Collision Detection, 2005, 5.5).
    If they never do, the first share is not under the second.
    """
    headings = np.exp(1j * one.yaw), np.exp(1j * other.yaw)
    axes = np.array([heading * side for heading in headings for side in (1, 1j)])
    reach_m = np.full(axes.shape, -_TOUCH_M)
    for heading, half in zip(headings, (one.half, other.half), strict=True):
        reach_m += half.real * np.abs((axes / heading).real) + half.imag * np.abs((axes / heading).imag)
    first_m, last_m = ((other.start - one.start) / axes).real, ((other.end - one.end) / axes).real
    with np.errstate(divide="ignore", invalid="ignore"):  # with no slide along an axis, it is always or never
        enters, leaves = np.sort((np.array([-reach_m, reach_m]) - first_m) / (last_m - first_m), axis=0)
    last_to_close = enters.argmax(axis=0), np.arange(axes.shape[1])
    normals = (axes * np.sign(first_m))[last_to_close]
    return np.maximum(enters.max(axis=0), 0.0), np.minimum(leaves.min(axis=0), 1.0), normals
