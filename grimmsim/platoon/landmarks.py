"""What stands, placed from all its returns in the frame of the vehicle's odometry. Planar vectors are complex numbers.

A tracker lets everything manoeuvre, so it follows an echo's errors. What stands keeps its place, so each thing has a
`Drift` with no rate, which weighs its returns as if the scanner were mounted as stated. The same weights give its mean
line of sight, and a scanner that is turned by e has moved it by i e times that. So it is placed by the latest
estimate of e, and a post's innovations tell `tracking.mounts` of e. That is Friedland's separate-bias filter.

The brake asks here where an obstacle is. The steering asks for posts: an echo wanders over a truck's tail, but a post
is a point, and each member sees it from a few metres. So two members that have passed one post know how far apart they
drove, to a tenth of a metre. Down a string these errors do not add: each member's sight of a post enters its own offset
and the next one's with opposite signs.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.platoon.drift import GATE_SIGMAS, Drift
from grimmsim.platoon.surroundings import CAR, COASTING_S, Echo, Perceived
from grimmsim.platoon.trail import Pose
from grimmsim.records import AZIMUTH, RANGE
from grimmsim.specs import RadarSpec, VehicleSpec
from grimmsim.tracking.mounts.standing import Slide
from grimmsim.tracking.mounts.yaw import ScannerYaw

_COASTING_NS = to_ns(COASTING_S)

# All values are ours.
SAME_M = CAR[1]  # two places of one post lie no further apart
_POST = 0.5  # what is less likely a vehicle is taken for a point
_REMEMBERED_NS = to_ns(10.0)  # a thing is forgotten so long after its last return
_KEPT_M, _MOST_TOLD = 80.0, 16  # a post is told of for this far, among no more than these


@dataclass(slots=True)
class Post:
    place: complex
    variance: float  # across the vehicle's path
    is_compared: bool = False  # with where the member ahead saw it


@dataclass(slots=True)
class Landmark:
    """One thing that stands, as the scanner that saw it first has it."""

    radar: RadarSpec
    drift: Drift  # for its covariance and gains
    stated_place: complex  # of its echo, were the scanner mounted as stated
    sight: complex  # from the scanner to that
    taken_ns: int  # of its last return,
    row: list[float]  # that return,
    echo: Echo  # its errors,
    mount: ScannerYaw  # and what was known then
    vehicle_probability: float
    is_passed: bool = False
    lasting_place: complex = 0j  # the parts of place and sight that are put down to an error that lasts
    lasting_sight: complex = 0j

    @property
    def place(self) -> complex:
        return self.stated_place + 1j * self.mount.error_rad * self.sight

    @property
    def variance(self) -> float:
        """Of `place`, across the vehicle's path."""
        return self.drift.dd + abs(self.mount.sigma_rad * self.sight) ** 2

    @property
    def is_post(self) -> bool:
        return self.vehicle_probability < _POST

    def take(self, now: "Landmark", heading: complex, slide: Slide) -> None:
        """Take in what one more return says, unless it is of another object: a track may pass from post to post."""
        echo, before = now.echo, self.echo.lasting_variance
        if self.drift.misfit(((now.place - self.place) / heading).imag, echo) > GATE_SIGMAS:
            return
        growth = math.sqrt(echo.lasting_variance / before) if before else 1.0  # an error of azimuth shrinks with range
        kept = self.drift.carry_echo(echo, (now.taken_ns - self.taken_ns) * SECONDS_PER_NS, growth)
        miss = now.stated_place - self.stated_place - kept * self.lasting_place
        lever = now.sight - self.sight - kept * self.lasting_sight
        variance = self.drift.return_variance(echo)
        if now.is_post:  # a vehicle's echo slides over it anyway
            slide.add((miss / heading).imag, (lever / heading).real, variance)
        gain, _, lasting_gain = self.drift.weigh(variance)
        self.stated_place += gain * miss
        self.sight += gain * lever
        self.lasting_place = kept * self.lasting_place + lasting_gain * miss
        self.lasting_sight = kept * self.lasting_sight + lasting_gain * lever
        self.taken_ns, self.row, self.echo, self.mount = now.taken_ns, now.row, echo, now.mount
        self.vehicle_probability = now.vehicle_probability


class Landmarks:
    def __init__(self, vehicle: VehicleSpec, slides: Sequence[Slide]) -> None:
        self._radars = vehicle.radars
        self._front_m = vehicle.length_m / 2
        self._slides = slides
        self.by_track: dict[int, Landmark] = {}
        self.passed: list[Post] = []  # by the bumper, the latest last

    def see(self, seen: Perceived, pose: Pose) -> None:
        """Take in a scan that was made at this pose."""
        stamp_ns = seen.scan.stamp_ns
        self._take_returns(seen, pose)
        self.by_track = {key: each for key, each in self.by_track.items() if stamp_ns - each.taken_ns < _REMEMBERED_NS}
        for each in self.by_track.values():
            if not each.is_passed and ((each.place - pose.position) / pose.heading).real < self._front_m:
                each.is_passed = True
                if each.is_post:
                    self.passed.append(Post(each.place, each.variance))
        self.passed = [post for post in self.passed if abs(post.place - pose.position) < _KEPT_M]

    def to_tell(self, pose: Pose) -> tuple[tuple[float, float, float], ...]:
        """Of the posts that it has passed, how far each is ahead of a pose and to its left, and the sigma of that."""
        told = self.passed[:: len(self.passed) // _MOST_TOLD + 1]
        places = (((post.place - pose.position) / pose.heading, post.variance) for post in told)
        return tuple((place.real, place.imag, math.sqrt(variance)) for place, variance in places)

    def _take_returns(self, seen: Perceived, pose: Pose) -> None:
        """That of each track that stands, fixtures too."""
        scan, tracks, objects = seen.scan, seen.tracks.tracks, seen.objects
        radar, slide = self._radars[scan.radar], self._slides[scan.radar]
        sensor = pose.position + pose.heading * complex(*radar.lever_arm_body[:2])
        columns = tracks["id"], tracks["source"], objects["standing_probability"], objects["vehicle_probability"]
        for track, source, standing, vehicle in zip(*(each.tolist() for each in columns), strict=True):
            if source < 0 or standing <= 0.5:
                continue
            row = scan.returns[source].tolist()
            echo = Echo.of(radar, row, wanders=vehicle >= _POST)
            sight = pose.heading * cmath.rect(row[RANGE], row[AZIMUTH] + radar.yaw_rad - seen.mount.error_rad)
            now = Landmark(
                radar, Drift.at_rest(echo), sensor + sight, sight, scan.stamp_ns, row, echo, seen.mount, vehicle
            )
            thing = self.by_track.get(track)
            if thing is None or scan.stamp_ns - thing.taken_ns > _COASTING_NS:
                self.by_track[track] = now
            elif thing.radar is radar:
                thing.take(now, pose.heading, slide)
