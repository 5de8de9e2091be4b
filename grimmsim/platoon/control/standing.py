"""Where standing things are beside the lane, what bodies they may be, and the odds that each has strayed.

A radar sees the outline, on the line to the centre. On a bend that line meets a body askew, so the echo of a truck lies
a metre nearer the bend's inside than its centre, and that of a car a third as far. The same echo may then be a truck
in the next lane or a car in the path. So each is graded as every type of body, parallel to its lane.

Planar vectors are complex numbers, in the vehicle's body axes.
"""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.platoon.drift import Drift
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.entry import MOVING_ASTRAY
from grimmsim.platoon.landmarks import Landmark
from grimmsim.platoon.surroundings import (
    CAR,
    KEEPING_SIGMA_M,
    OUTLINE_SIGMA_M,
    Contact,
    Key,
    Size,
    State,
    face_to_centre,
)
from grimmsim.platoon.trail import Pose
from grimmsim.records import RANGE, RANGE_RATE, SIGMA_RANGE
from grimmsim.specs import SlowErrorSpec
from grimmsim.tracking.objects.model import BODY_TYPES

_SHARES = {(length_m, width_m): share for share, length_m, width_m in BODY_TYPES.tolist()}

# Ours.
_VEHICLE_ODDS = 0.3  # against fixtures, among what stands; perception's own prior is even
_LEARNING_S = 5.0  # about the time to pass what it first saw; before that it knows too little of the roadside


class Shape(NamedTuple):
    """One body that a thing may be."""

    weight: float
    shift_m: float  # of its centre, to the left of that which the thing's contact has
    width_m: float


class Standing(NamedTuple):
    odds: float  # p of `entry`
    shapes: list[Shape]


class _Place(NamedTuple):
    offset_m: float  # of an echo, to the left of the lane
    variance: float


class _Body:
    """The sizes that a thing may have, each with a weight and two `Drift`s.

    One is of the range to its centre:  c' = range rate,  range = c - depth(size, aspect) + noise.  The echo slides
    along the side of a long body, which range shows and range rate does not, so its innovations weigh the sizes.
    `tracking.objects.size` does so for what moves, whose velocity gives the aspect; here the map gives it.

    The other averages the step across the lane from the echo to the centre, as the thing's place averages the echo.
    """

    def __init__(self, thing: Landmark, size: Size) -> None:
        self.thing, self.size = thing, size
        shares = _SHARES if size == CAR else {size: 1.0}
        self._log_weights = {each: math.log(share) for each, share in shares.items()}
        self._drifts: dict[Size, tuple[Drift, Drift]] = {}
        self._taken_ns, self._rate_mps = thing.taken_ns, thing.row[RANGE_RATE]

    def update(self, aspect: complex, curvature: float) -> None:
        """By the thing's last return, if that is new. `aspect` is the line of sight in the lane's axes at the echo."""
        thing, row, slow = self.thing, self.thing.row, self.thing.radar.slow_errors or SlowErrorSpec()
        step_s, rate_mps = (thing.taken_ns - self._taken_ns) * SECONDS_PER_NS, (self._rate_mps + row[RANGE_RATE]) / 2
        self._taken_ns, self._rate_mps = thing.taken_ns, row[RANGE_RATE]
        of_range = thing.echo._replace(
            white_variance=row[SIGMA_RANGE] ** 2 + OUTLINE_SIGMA_M**2,
            lasting_variance=slow.range_sigma_m**2 + slow.wander_sigma_m**2,
        )
        for size in self._log_weights:
            depth_m, left_m = _to_centre(aspect, curvature, size, slow.wander_sigma_m)
            if size not in self._drifts:
                self._drifts[size] = Drift.at_rest(of_range, row[RANGE] + depth_m), Drift.at_rest(thing.echo, left_m)
            elif step_s:
                centre, across = self._drifts[size]
                across.predict(step_s, math.inf, 0.0)
                across.update(left_m, thing.echo)
                if not math.isnan(rate_mps):
                    centre.predict(step_s, slow.time_s, 2 * slow.range_rate_sigma_mps**2 / slow.time_s, rate_mps)
                    self._log_weights[size] += centre.update(row[RANGE] + depth_m, of_range)

    def shapes(self, assumed_m: float) -> list[Shape]:
        """Its contact has the centre `assumed_m` to the left of the echo."""
        most = max(self._log_weights.values())
        return [
            Shape(math.exp(self._log_weights[size] - most), across.offset_m - assumed_m, size[1])
            for size, (_, across) in self._drifts.items()
        ]


def _to_centre(aspect: complex, curvature: float, size: Size, wander_m: float) -> tuple[float, float]:
    """From the mean echo to the centre of a body that is parallel to the lane there: how far, and how far to the left.

    The lane bends away from the body's axis by k x^2 / 2. The wander s never leaves the body, so z sigmas from its
    side the mean echo is drawn in by s (phi(z) - z Phi(-z)).
    """
    step = face_to_centre(aspect * cmath.rect(1, -curvature * size[0] / 2), 0j, size)
    z = (size[1] / 2 - abs(step.imag)) / max(wander_m, 1e-9)
    drawn_m = wander_m * (math.exp(-(z**2) / 2) / math.sqrt(math.tau) - z * math.erfc(z / math.sqrt(2)) / 2)
    return abs(step), step.imag - math.copysign(drawn_m, step.imag) + curvature * step.real**2 / 2


class StandingThings:
    """It needs the map: the arc that a vehicle happens to drive says too little of where its lane will be."""

    def __init__(self, path: EgoPath) -> None:
        self._path = path
        self._lane = path.lane
        self._bodies: dict[int, _Body] = {}  # by track
        self._learnt = 0.0  # the share of _LEARNING_S that has passed

    def sharpen(
        self, contacts: Iterable[Contact], own: State, step_s: float
    ) -> tuple[list[Contact], dict[Key, Standing]]:
        """The vehicle's own tracks, moved where it places them better, and what it knows of those that stand.

        If the path is the lane, what stands a whole lane aside is left out, to save time. Call it once a step.
        """
        self._learnt = min(self._learnt + step_s / _LEARNING_S, 1.0)
        things, pose = self._path.landmarks.by_track if self._lane.is_mapped else {}, self._path.pose_at(own.stamp_ns)
        self._bodies = {track: each for track, each in self._bodies.items() if things.get(track) is each.thing}
        kept, found = [], {}
        for contact in contacts:
            if contact.kind.stands and (thing := things.get(contact.key[1])):
                place = self._place(thing, pose)
                is_near = abs(place.offset_m) < self._lane.width_m
                if not (is_near or self._path.is_trail):
                    continue
                self._move(contact, place)
                if is_near:
                    others = (self._place(each, pose) for each in things.values() if each is not thing)
                    odds = self._odds(thing, sum(self._in_row(place, other) for other in others))
                    found[contact.key] = Standing(odds, self._shapes(contact, thing, own.speed))
            kept.append(contact)
        return kept, found

    def _place(self, thing: Landmark, pose: Pose) -> _Place:
        return _Place(self._lane.foot((thing.place - pose.position) / pose.heading).offset_m, thing.variance)

    def _move(self, contact: Contact, place: _Place) -> None:
        if place.variance < contact.left_variance:  # it is not if a finer scanner has come to feed the track
            foot = self._lane.foot(contact.point)
            contact.point += 1j * foot.tangent * (place.offset_m - foot.offset_m)
            contact.left_variance = place.variance

    def _shapes(self, contact: Contact, thing: Landmark, speed_mps: float) -> list[Shape]:
        size, foot = contact.kind.size, self._lane.foot(contact.point)
        if not thing.radar.near_face:
            return [Shape(1.0, 0.0, size[1])]
        body = self._bodies.get(contact.key[1])
        if body is None or body.size != size:
            body = self._bodies[contact.key[1]] = _Body(thing, size)
        curvature = cmath.phase(self._lane.foot(contact.point + foot.tangent).tangent / foot.tangent)  # over a metre
        body.update((contact.point - complex(*thing.radar.lever_arm_body[:2])) / foot.tangent, curvature)
        return body.shapes(((contact.centre(size, speed_mps) - contact.point) / foot.tangent).imag)

    def _odds(self, thing: Landmark, row: float) -> float:
        """A vehicle that stands is as likely astray as one that moves. But posts and queues stand in rows:

        p = moving odds learnt P(vehicle) / (1 + the number of others, passed ones too, in whose row it may be).
        """
        vehicle, fixture = _VEHICLE_ODDS * thing.vehicle_probability, 1 - thing.vehicle_probability
        return MOVING_ASTRAY * self._learnt * vehicle / (vehicle + fixture) / (1 + row)

    def _in_row(self, place: _Place, other: _Place) -> float:
        """P(the other is clear of the lane) N(place; the other's row) / N(place; the next lane).

        A row is clear of the lane too: cars that are parked half in the lane do not excuse one another.
        """
        lane_m, aside_m = self._lane.width_m, other.offset_m * math.copysign(1.0, place.offset_m)
        clear_m = (lane_m + CAR[1]) / 2
        is_clear = math.erfc((clear_m - aside_m) / math.sqrt(2 * other.variance)) / 2
        variance = place.variance + other.variance + 2 * KEEPING_SIGMA_M**2
        to_row_m, to_lane_m = max(aside_m, clear_m) - abs(place.offset_m), lane_m - abs(place.offset_m)
        return is_clear * math.exp((to_lane_m**2 - to_row_m**2) / (2 * variance))
