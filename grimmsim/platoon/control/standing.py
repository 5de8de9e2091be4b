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
    Echo,
    Key,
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


class _BodyType:
    """Weighs the types by how the echo slides along the side of a long body, which range shows and range rate does not.

    Each has a `Drift` of the range to its centre:  c' = range rate,  range = c - depth(type, aspect) + noise.
    `tracking.objects.size` does so for what moves, whose velocity gives the aspect. Here the map gives it.
    """

    def __init__(self, thing: Landmark) -> None:
        self.thing = thing
        self.log_weights = {size: math.log(share) for size, share in _SHARES.items()}
        self._centres: list[Drift] = []
        self._taken_ns, self._rate_mps = thing.taken_ns, thing.row[RANGE_RATE]

    def update(self, aspect: complex) -> None:
        """By the thing's last return, if that is new. `aspect` is the line of sight in the lane's axes."""
        radar, row, slow = self.thing.radar, self.thing.row, self.thing.radar.slow_errors or SlowErrorSpec()
        step_s = (self.thing.taken_ns - self._taken_ns) * SECONDS_PER_NS
        rate_mps = (self._rate_mps + row[RANGE_RATE]) / 2
        self._taken_ns, self._rate_mps = self.thing.taken_ns, row[RANGE_RATE]
        if not step_s or math.isnan(rate_mps):
            return
        echo = Echo.of(radar, row)._replace(
            white_variance=row[SIGMA_RANGE] ** 2 + OUTLINE_SIGMA_M**2,
            lasting_variance=slow.range_sigma_m**2 + slow.wander_sigma_m**2,
        )
        ranges_m = [row[RANGE] + abs(face_to_centre(aspect, 0j, size)) for size in _SHARES]
        if not self._centres:
            self._centres = [Drift.at_rest(echo, range_m) for range_m in ranges_m]
            return
        for size, centre, range_m in zip(_SHARES, self._centres, ranges_m, strict=True):
            centre.predict(step_s, slow.time_s, 2 * slow.range_rate_sigma_mps**2 / slow.time_s, rate_mps)
            self.log_weights[size] += centre.update(range_m, echo)


class StandingThings:
    """It needs the map: the arc that a vehicle happens to drive says too little of where its lane will be."""

    def __init__(self, path: EgoPath) -> None:
        self._path = path
        self._lane = path.lane
        self._types: dict[int, _BodyType] = {}  # by track
        self._learnt = 0.0  # the share of _LEARNING_S that has passed

    def sharpen(
        self, contacts: Iterable[Contact], own: State, step_s: float
    ) -> tuple[list[Contact], dict[Key, Standing]]:
        """The vehicle's own tracks, moved where it places them better, and what it knows of those that stand.

        If the path is the lane, what stands a whole lane aside is left out, to save time. Call it once a step.
        """
        self._learnt = min(self._learnt + step_s / _LEARNING_S, 1.0)
        things, pose = self._path.landmarks.by_track if self._lane.is_mapped else {}, self._path.pose_at(own.stamp_ns)
        self._types = {track: each for track, each in self._types.items() if things.get(track) is each.thing}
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
                    found[contact.key] = Standing(odds, self._shapes(contact, thing, pose, own.speed))
            kept.append(contact)
        return kept, found

    def _place(self, thing: Landmark, pose: Pose) -> _Place:
        return _Place(self._lane.foot((thing.place - pose.position) / pose.heading).offset_m, thing.variance)

    def _move(self, contact: Contact, place: _Place) -> None:
        if place.variance < contact.left_variance:  # it is not if a finer scanner has come to feed the track
            foot = self._lane.foot(contact.point)
            contact.point += 1j * foot.tangent * (place.offset_m - foot.offset_m)
            contact.left_variance = place.variance

    def _shapes(self, contact: Contact, thing: Landmark, pose: Pose, speed_mps: float) -> list[Shape]:
        """Every type, unless its size is known. The place is a mean over its returns, and so is the aspect here."""
        radar, size, tangent = thing.radar, contact.kind.size, self._lane.foot(contact.point).tangent
        log_weights = {size: 0.0}
        if size == CAR and radar.near_face:
            body = self._types[contact.key[1]] = self._types.get(contact.key[1]) or _BodyType(thing)
            body.update((contact.point - complex(*radar.lever_arm_body[:2])) / tangent)
            log_weights = body.log_weights
        aspect = thing.sight * cmath.rect(1, thing.mount.error_rad) / pose.heading / tangent if radar.near_face else 0j
        assumed, most = (contact.centre(size, speed_mps) - contact.point) / tangent, max(log_weights.values())
        return [
            Shape(math.exp(log_weight - most), (face_to_centre(aspect, 0j, each) - assumed).imag, each[1])
            for each, log_weight in log_weights.items()
        ]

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
