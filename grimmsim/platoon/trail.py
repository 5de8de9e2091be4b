"""The trail that the member ahead has left. Planar vectors are complex numbers."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import Array

FIT_M = 30.0  # the trail is fitted this far to either side of an object
_LEAST_FIT_M = 4.0  # in a tight bend the fit is shortened, but not below this
_SHORTENING = 0.7  # at each try
_MOST_BEND_RAD = 0.25  # between the two halves of a fit: beyond it, a parabola is no arc
_SPACING_M = 0.8  # between points
_DIRECTION_POINTS = 6  # the trail's direction at its end is taken over so many, since one step is mostly noise
_LEAST_POINTS = 8  # enough for a fit
_SPARE_POINTS = 64
_TAPER = 1.1  # a point's weight falls to nothing at this multiple of the fit's reach
_NEWTON_STEPS = 3
_SEED_BEHIND_M = 10.0
_MOST_SEED_POINTS = 200


class Pose(NamedTuple):
    """Where a vehicle is, in the frame of its odometry, which is that of its trail."""

    position: complex
    heading: complex  # a unit vector

    def after(self, moved: complex, turn_rad: float) -> "Pose":
        """At the end of an arc. `moved` is in its axes halfway."""
        half_turn = cmath.rect(1, turn_rad / 2)
        midway = self.heading * half_turn
        return Pose(self.position + midway * moved, midway * half_turn)


class Foot(NamedTuple):
    """A point's place beside the path."""

    along_m: float  # from the follower
    offset_m: float  # to the left
    tangent: complex  # the path's direction there, in the follower's axes


class Trail:
    """The places of the member ahead, as points with arc lengths, and where other things lie beside them.

    Points go in and come out in the follower's body axes, so any frame that holds still will do for `Pose`.
    """

    def __init__(self, behind_m: float = 0.0) -> None:
        self._points, self._arcs = np.empty(0, complex), np.empty(0)
        self._first = self._end = 0
        self._keep_m = behind_m + 2 * FIT_M
        self._own_arc_m = 0.0

    @property
    def is_seeded(self) -> bool:
        return self._end > 0

    def seed(self, pose: Pose, ahead: complex, own_curvature: float) -> None:
        """Start anew, with an arc from the follower to the member ahead.

        It bends only as far as both the follower's own turning and the bearing of that member suggest.
        """
        distance = max(abs(ahead), _LEAST_FIT_M)
        bearing, turning = cmath.phase(ahead), math.asin(min(max(own_curvature * distance / 2, -1), 1))
        half_bend = min(bearing, turning, key=abs) if bearing * turning > 0 else 0.0
        length = distance / float(np.sinc(half_bend / math.pi))
        arcs = np.linspace(-_SEED_BEHIND_M, length, min(int((length + _SEED_BEHIND_M) / _SPACING_M), _MOST_SEED_POINTS))
        angles = half_bend * arcs / length
        points = arcs * np.sinc(angles / math.pi) * np.exp(1j * (angles + bearing - half_bend))
        self._points, self._arcs = pose.position + pose.heading * points, arcs
        self._first, self._end, self._own_arc_m = 0, len(arcs), 0.0

    def extend(self, pose: Pose, ahead: complex) -> None:
        """Add the place of the member ahead, if it has moved on. If it backs, take back the trail that it covers."""
        point = pose.position + pose.heading * ahead
        last = self._points.item(self._end - 1)
        direction = last - self._points.item(max(self._end - _DIRECTION_POINTS, self._first))
        progress = ((point - last) * direction.conjugate()).real / max(abs(direction), 1e-9)
        if progress < -2 * _SPACING_M and self._end - self._first > _LEAST_POINTS:
            self._end -= 1
        elif progress >= _SPACING_M:
            if self._end == len(self._points):
                self._make_room()
            self._points[self._end] = point
            self._arcs[self._end] = self._arcs.item(self._end - 1) + abs(point - last)
            self._end += 1

    def shift(self, step: complex) -> None:
        self._points[self._first : self._end] += step

    def turn(self, pivot: complex, angle_rad: float) -> None:
        points = self._points[self._first : self._end]
        points += (points - pivot) * (cmath.rect(1, angle_rad) - 1)

    def bend(self, step: complex, length_m: float) -> None:
        """Move its end by `step`, as a steady turn over its last `length_m` would have."""
        arcs = self._arcs[self._first : self._end]
        self._points[self._first : self._end] += step * np.maximum(1 - (arcs[-1] - arcs) / length_m, 0.0) ** 2

    def locate(self, pose: Pose, places: Sequence[complex], fit_m: float = FIT_M) -> tuple[Foot, list[Foot]]:
        """The foot of the follower itself, and of each place."""
        points = np.array([0j, *places]) * pose.heading + pose.position
        rows = _feet(self._points, self._arcs, self._first, self._end, points, fit_m).tolist()
        self._own_arc_m = own_m = rows[0][0]
        while self._end - self._first > _LEAST_POINTS and self._arcs.item(self._first) < own_m - self._keep_m:
            self._first += 1
        own, *feet = (Foot(arc - own_m, offset, complex(x, y) / pose.heading) for arc, offset, x, y in rows)
        return own, feet

    def points_at(self, pose: Pose, along_m: Array) -> list[complex]:
        """The fitted path at distances from the follower, as it was last located."""
        arcs, trail = self._arcs[self._first : self._end], self._points[self._first : self._end]
        wanted = self._own_arc_m + along_m
        beyond = wanted - np.clip(wanted, arcs[0], arcs[-1])
        direction = np.where(beyond > 0, trail[-1] - trail[-4], trail[3] - trail[0])
        rough = np.interp(wanted, arcs, trail) + beyond * direction / abs(direction)
        places = ((rough - pose.position) / pose.heading).tolist()
        _, feet = self.locate(pose, places)
        return [place - 1j * foot.tangent * foot.offset_m for place, foot in zip(places, feet, strict=True)]

    def _make_room(self) -> None:
        kept = slice(self._first, self._end)
        count = self._end - self._first
        self._points = np.concatenate([self._points[kept], np.zeros(count + _SPARE_POINTS)])
        self._arcs = np.concatenate([self._arcs[kept], np.zeros(count + _SPARE_POINTS)])
        self._first, self._end = 0, count


@kernel
def _feet(trail: Array, arcs: Array, first: int, end: int, points: Array, fit_m: float) -> Array:
    """The feet of n complex `points` on trail[first:end], as (n, 4): arc length, offset to the left, tangent's x and y.

    Around the nearest point of the trail, and in the axes of the chord, y = a + b x + c x^2 is fitted by least squares
    with the weights 1 - (arc / reach)^2. The foot on that parabola is found by Newton's method. All is in the trail's
    frame. s_k is the sum of w x^k, and t_k that of w x^k y.
    """
    feet = np.empty((len(points), 4))
    for number in range(len(points)):
        nearest, least = first, math.inf
        for index in range(first, end):
            apart = trail[index] - points[number]
            if apart.real**2 + apart.imag**2 < least:
                nearest, least = index, apart.real**2 + apart.imag**2
        reach, low, high = fit_m, nearest, nearest
        while True:
            low, high = max(min(nearest - 1, end - 3), first), min(max(nearest + 1, first + 2), end - 1)
            while low > first and arcs[nearest] - arcs[low - 1] <= reach:
                low -= 1
            while high < end - 1 and arcs[high + 1] - arcs[nearest] <= reach:
                high += 1
            middle = trail[(low + high) // 2]
            bend = (trail[high] - middle) * (middle - trail[low]).conjugate()
            if abs(math.atan2(bend.imag, bend.real)) <= _MOST_BEND_RAD or reach <= _LEAST_FIT_M:
                break
            reach *= _SHORTENING
        chord = trail[high] - trail[low]
        axis = chord * (1 / abs(chord))
        reach = _TAPER * max(arcs[nearest] - arcs[low], arcs[high] - arcs[nearest])
        s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
        for index in range(low, high + 1):
            local = (trail[index] - trail[nearest]) * axis.conjugate()
            x, y, w = local.real, local.imag, 1 - ((arcs[index] - arcs[nearest]) / reach) ** 2
            s0, s1, s2, s3, s4 = s0 + w, s1 + w * x, s2 + w * x**2, s3 + w * x**3, s4 + w * x**4
            t0, t1, t2 = t0 + w * y, t1 + w * x * y, t2 + w * x * x * y
        # The normal equations of y = a + b x + c x^2, with a eliminated.
        xx, xq, qq = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0 + 1e-9
        xy, qy = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
        c = (xx * qy - xq * xy) / (xx * qq - xq * xq)
        b = (xy - c * xq) / xx
        a = (t0 - b * s1 - c * s2) / s0
        local = (points[number] - trail[nearest]) * axis.conjugate()
        x, rest, tangent = 0.0, 0j, 1 + 0j
        for _ in range(_NEWTON_STEPS):
            tangent = complex(1, b + 2 * c * x) * (1 / math.sqrt(1 + (b + 2 * c * x) ** 2))
            rest = (local - complex(x, a + x * (b + c * x))) * tangent.conjugate()
            along = x * math.sqrt(1 + (b + c * x) ** 2) + rest.real
            x = min(max(x + rest.real * tangent.real, -reach), reach)
        feet[number, 0], feet[number, 1] = arcs[nearest] + along, rest.imag
        feet[number, 2], feet[number, 3] = (tangent * axis).real, (tangent * axis).imag
    return feet
