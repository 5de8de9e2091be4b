"""Where standing things are beside the lane, and the odds that each is a vehicle that has strayed from its place.

A tracker lets everything manoeuvre, so it follows an echo's errors. What stands keeps its offset d from the lane, so
all its returns count. One at the range x, with the vehicle's own travel across the lane added, lies at

    y = d - e x + sigma w + white noise,

where e is the scanner's error of yaw, and w a Gauss-Markov process of unit variance for the errors that last. Each
thing has a Kalman filter of (d, w) as if e were 0, and carries how both would change with e. Its innovations then tell
e, since a post that is seen askew slides across the lane as it nears. That is Friedland's separate-bias filter. It
starts from the estimate of the mount, which comes of range rates, and is slow for a scanner that looks where it goes.

Planar vectors are complex numbers, in the vehicle's body axes.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.platoon.drift import GATE_SIGMAS
from grimmsim.platoon.entry import MOVING_ASTRAY
from grimmsim.platoon.lane import SIGMAS, OwnLane
from grimmsim.platoon.surroundings import (
    CAR,
    COASTING_S,
    KEEPING_SIGMA_M,
    OUTLINE_SIGMA_M,
    Contact,
    Key,
    Perceived,
    State,
    face_to_centre,
)
from grimmsim.records import AZIMUTH, RANGE, SIGMA_AZIMUTH, SIGMA_RANGE
from grimmsim.specs import RadarSpec, SlowErrorSpec
from grimmsim.tracking.mounts.yaw import ScannerYaw

_COASTING_NS = to_ns(COASTING_S)

# Ours.
_VEHICLE_ODDS = 0.3  # against fixtures, among what stands; perception's own prior is even
_MEMORY_S = 30.0  # a small knock, or an error in the slip of a bend, is outlived in this time
_ROW_NS = to_ns(10.0)  # for how long a thing that was passed says where the roadside runs
_LEARNING_S = 5.0  # about the time to pass what it first saw; before that it knows too little of the roadside
_CREEP_M2PS = 0.01  # how fast an offset grows doubtful: the thing may creep, and the own travel is reckoned


@dataclass(slots=True)
class _Askew:
    """What the things have told of one scanner's e."""

    mount: ScannerYaw
    information: float = 0.0
    pull: float = 0.0

    def estimate(self) -> tuple[float, float]:
        """The mean and the variance of e."""
        prior_rad, sigma_rad, _ = self.mount
        variance = sigma_rad**2 / (1 + self.information * sigma_rad**2)
        return prior_rad + variance * (self.pull - self.information * prior_rad), variance


class _Sighting(NamedTuple):
    """One return. A fixture is a point, while a vehicle's echo wanders, and slides over it as the aspect changes."""

    offset_m: float  # y, with `depth_m` added
    range_m: float
    lasting_sigma_m: float
    lasting_s: float
    white_variance: float
    depth_m: float  # from the echo to the centre, across the lane, as far as the thing is taken for a car
    vehicle_probability: float
    spare_variance: float  # what it would add, were it known to be a vehicle


@dataclass(slots=True)
class _Thing:
    """The filter of one thing: d = offset_m + e lever_m, and w likewise. Covariances are named by pairs of states."""

    scanner: int
    stamp_ns: int
    taken_ns: int  # of the last return that fitted
    last: _Sighting
    offset_m: float
    lever_m: float
    dd: float
    dw: float
    ww: float = 1.0
    lasting: float = 0.0
    lasting_lever: float = 0.0

    @classmethod
    def first(cls, scanner: int, stamp_ns: int, seen: _Sighting) -> "_Thing":
        variance = seen.lasting_sigma_m**2 + seen.white_variance
        return cls(scanner, stamp_ns, stamp_ns, seen, seen.offset_m, seen.range_m, variance, -seen.lasting_sigma_m)

    def predict(self, stamp_ns: int) -> None:
        step_s = (stamp_ns - self.stamp_ns) * SECONDS_PER_NS
        decay = math.exp(-step_s / self.last.lasting_s)
        self.stamp_ns = stamp_ns
        self.lasting *= decay
        self.lasting_lever *= decay
        self.dd += _CREEP_M2PS * step_s
        self.dw *= decay
        self.ww = 1 + decay**2 * (self.ww - 1)

    def update(self, seen: _Sighting, askew: _Askew) -> None:
        """Take in a return, unless it is of another object."""
        sigma_m = seen.lasting_sigma_m
        innovation_m = seen.offset_m - self.offset_m - sigma_m * self.lasting
        lever_m = seen.range_m - self.lever_m - sigma_m * self.lasting_lever
        d, w = self.dd + sigma_m * self.dw, self.dw + sigma_m * self.ww  # each state's covariance with the return
        variance = d + sigma_m * w + seen.white_variance
        yaw_rad, yaw_variance = askew.estimate()
        if (innovation_m + yaw_rad * lever_m) ** 2 > GATE_SIGMAS**2 * (variance + yaw_variance * lever_m**2):
            return
        askew.information += lever_m**2 / variance
        askew.pull -= lever_m * innovation_m / variance
        self.offset_m += d / variance * innovation_m
        self.lasting += w / variance * innovation_m
        self.lever_m += d / variance * lever_m
        self.lasting_lever += w / variance * lever_m
        self.dd -= d * d / variance
        self.dw -= d * w / variance
        self.ww -= w * w / variance
        self.last, self.taken_ns = seen, self.stamp_ns


class _Place(NamedTuple):
    offset_m: float  # of an echo, to the left of the lane
    variance: float


class StandingThings:
    """It needs the map: beside the arc that a vehicle happens to drive, nothing keeps its offset."""

    def __init__(self, radars: tuple[RadarSpec, ...], lane: OwnLane) -> None:
        self._radars = radars
        self._lane = lane
        self._askew = [_Askew(ScannerYaw(0.0, 0.0, 0.0)) for _ in radars]
        self._things: dict[int, _Thing] = {}  # by track; each is placed by the scanner that saw it first
        self._unread: list[Perceived] = []
        self._travel_m = 0.0  # to the left
        self._now_ns = 0
        self._learnt = 0.0  # the share of _LEARNING_S that has passed

    def see(self, seen: Perceived) -> None:
        self._unread.append(seen)

    def update(self, own: State, step_s: float) -> None:
        """Call it once a step, after the lane's."""
        lane = self._lane
        self._travel_m += own.speed * step_s * (lane.course(own) / lane.foot(0j).tangent).imag
        for askew in self._askew:
            askew.information /= 1 + step_s / _MEMORY_S
            askew.pull /= 1 + step_s / _MEMORY_S
        for seen in self._unread if lane.is_mapped else ():
            self._take(own, seen)
        self._unread.clear()
        self._now_ns, self._learnt = own.stamp_ns, min(self._learnt + step_s / _LEARNING_S, 1.0)
        self._things = {track: each for track, each in self._things.items() if own.stamp_ns - each.taken_ns < _ROW_NS}

    def sharpen(self, contacts: Iterable[Contact], keeps_lane: bool) -> tuple[list[Contact], dict[Key, float]]:
        """The vehicle's own tracks, moved where it places them better, and the odds p of `entry` for those that stand.

        A vehicle that stands is as likely astray as one that moves. But things stand in rows, as posts and queues do:
        p = moving odds learnt P(vehicle) / (1 + the number of others, passed ones too, in whose row it may be).
        If the path is the lane, what stands a whole lane aside is left out, to save time.
        """
        yaws = [askew.estimate() for askew in self._askew]
        kept, odds = [], {}
        for contact in contacts:
            thing = self._things.get(contact.key[1])
            slides = contact.velocity.imag**2 > SIGMAS**2 * contact.left_speed_variance  # on to some other object
            if contact.kind.stands and not slides and thing and self._now_ns - thing.taken_ns < 2 * _COASTING_NS:
                place = self._place(thing, yaws)
                if abs(place.offset_m) < self._lane.width_m:
                    others = (self._place(each, yaws) for each in self._things.values() if each is not thing)
                    row = sum(self._in_row(place, other) for other in others)
                    odds[contact.key] = MOVING_ASTRAY * self._learnt * thing.last.vehicle_probability / (1 + row)
                elif keeps_lane:
                    continue
                self._move(contact, place)
            kept.append(contact)
        return kept, odds

    def _move(self, contact: Contact, place: _Place) -> None:
        if place.variance < contact.left_variance:  # it is not if a finer scanner has come to feed the track
            foot = self._lane.foot(contact.point)
            contact.point += 1j * foot.tangent * (place.offset_m - foot.offset_m)
            contact.left_variance = place.variance

    def _place(self, thing: _Thing, yaws: list[tuple[float, float]]) -> _Place:
        yaw_rad, yaw_variance = yaws[thing.scanner]
        offset_m = thing.offset_m + yaw_rad * thing.lever_m - thing.last.depth_m - self._travel_m
        return _Place(offset_m, thing.dd + yaw_variance * thing.lever_m**2 + thing.last.spare_variance)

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

    def _take(self, own: State, seen: Perceived) -> None:
        scanner, stamp_ns, things = seen.scan.radar, seen.tracks.stamp_ns, self._things
        askew = self._askew[scanner]
        if abs(seen.mount.error_rad - askew.mount.error_rad) > GATE_SIGMAS * askew.mount.sigma_rad:  # a knock
            askew.information = askew.pull = 0.0
            self._things = things = {track: thing for track, thing in things.items() if thing.scanner != scanner}
        askew.mount = seen.mount
        for track, sighting in self._sightings(own, seen):
            thing = things.get(track)
            if thing is None or stamp_ns - thing.taken_ns > _COASTING_NS:
                things[track] = _Thing.first(scanner, stamp_ns, sighting)
            elif thing.scanner == scanner:
                thing.predict(stamp_ns)
                thing.update(sighting, askew)

    def _sightings(self, own: State, seen: Perceived) -> Iterator[tuple[int, _Sighting]]:
        """The return of each track that stands, fixtures too."""
        radar, tracks, objects = self._radars[seen.scan.radar], seen.tracks.tracks, seen.objects
        slow, lever = radar.slow_errors or SlowErrorSpec(), complex(*radar.lever_arm_body[:2])
        late_s = (own.stamp_ns - seen.tracks.stamp_ns) * SECONDS_PER_NS
        axes, moved = cmath.rect(1, -own.yaw_rate * late_s), own.speed * late_s * self._lane.course(own)
        returns = seen.scan.returns.tolist()
        columns = tracks["id"], tracks["source"], objects["standing_probability"], objects["vehicle_probability"]
        for track, source, standing, even in zip(*(column.tolist() for column in columns), strict=True):
            if source < 0 or standing <= 0.5:
                continue
            row, vehicle = returns[source], even * _VEHICLE_ODDS / (even * _VEHICLE_ODDS + 1 - even)
            bearing = cmath.rect(1, row[AZIMUTH] + radar.yaw_rad)
            foot = self._lane.foot((lever + row[RANGE] * bearing) * axes - moved)
            aspect = bearing / foot.tangent
            range_m = row[RANGE] * aspect.real
            depth_m = face_to_centre(aspect, 0j, CAR).imag if radar.near_face else 0.0
            of_body = vehicle * (slow.wander_sigma_m**2 + (1 - vehicle) * depth_m**2)
            of_scanner = (range_m * slow.azimuth_sigma_rad) ** 2 + (aspect.imag * slow.range_sigma_m) ** 2
            sighting = _Sighting(
                offset_m=foot.offset_m + self._travel_m - seen.mount.error_rad * range_m + vehicle * depth_m,
                range_m=range_m,
                lasting_sigma_m=math.sqrt(of_body + of_scanner + OUTLINE_SIGMA_M**2),
                lasting_s=slow.wander_time_s if of_body > of_scanner else slow.time_s,
                white_variance=(range_m * row[SIGMA_AZIMUTH]) ** 2 + (aspect.imag * row[SIGMA_RANGE]) ** 2,
                depth_m=vehicle * depth_m,
                vehicle_probability=vehicle,
                spare_variance=(1 - vehicle) * slow.wander_sigma_m**2,
            )
            yield track, sighting
