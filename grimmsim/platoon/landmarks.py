"""The posts that a vehicle passes, placed in the frame of its odometry. Planar vectors are complex numbers.

An echo wanders over a truck's tail, but a post is a point, and each member sees it from a few metres. So two members
that have passed one post know how far apart they drove, to a tenth of a metre. Down a string these errors do not add:
each member's sight of a post enters its own offset and the next one's with opposite signs.
"""

import cmath
import math
from dataclasses import dataclass, field

from grimmsim.platoon.drift import GATE_SIGMAS
from grimmsim.platoon.surroundings import CAR, Perceived
from grimmsim.platoon.trail import Pose
from grimmsim.records import AZIMUTH, RANGE, SIGMA_AZIMUTH, SIGMA_RANGE
from grimmsim.specs import RadarSpec, VehicleSpec
from grimmsim.tracking.mounts.yaw import ScannerYaw

# All values are ours.
SAME_M = CAR[1]  # two places of one post lie no further apart
_SIGHT_M = 60.0  # a return from further off adds next to nothing
_POST_SIGMA_M = 0.05  # a post is not quite a point
_MEMORY_S = 30.0  # an error in the slip of a bend, which passes for one of yaw, is outlived in this time
_KEPT_M, _MOST_TOLD = 80.0, 16  # a post is told of for this far, among no more than these


@dataclass(slots=True)
class Post:
    place: complex
    variance: float  # across the vehicle's path
    is_compared: bool = False  # with where the member ahead saw it


@dataclass(slots=True)
class _Sightings:
    """Weighted means and sums of squares of one track's returns, were the radar mounted as stated.

    A radar that is turned by m puts a return m x too far to the right, where x is its distance ahead of the radar.
    """

    place: complex
    weight: float = 0.0
    sight: complex = 0j  # from the radar to the return
    xx: float = 0.0  # of x about its mean,
    xy: float = 0.0  # and of that times the distance to the left
    vehicle_probability: float = 0.0

    def add(self, place: complex, sight: complex, heading: complex, weight: float) -> None:
        self.weight += weight
        share = weight / self.weight
        x, y = ((sight - self.sight) / heading).real, ((place - self.place) / heading).imag
        self.xx += weight * (1 - share) * x * x
        self.xy += weight * (1 - share) * x * y
        self.place += share * (place - self.place)
        self.sight += share * (sight - self.sight)


@dataclass(slots=True)
class _Slide:
    """A radar's yaw, by least squares on how its posts slide across the vehicle's path as they near."""

    coming: dict[int, _Sightings] = field(default_factory=dict)  # by track
    xx: float = 0.0
    xy: float = 0.0

    def yaw(self, mount: ScannerYaw) -> tuple[float, float]:
        """And its variance, with perception's word as the prior."""
        prior = mount.sigma_rad**2
        return (mount.error_rad - prior * self.xy) / (1 + prior * self.xx), prior / (1 + prior * self.xx)

    def take(self, seen: _Sightings, mount: ScannerYaw) -> Post | None:
        """What slides otherwise than the rest is no one point."""
        yaw_rad, variance = self.yaw(mount)
        if (seen.xy + yaw_rad * seen.xx) ** 2 > GATE_SIGMAS**2 * seen.xx * (1 + variance * seen.xx):
            return None
        self.xx += seen.xx
        self.xy += seen.xy
        yaw_rad, variance = self.yaw(mount)
        variance = 1 / seen.weight + variance * abs(seen.sight) ** 2 + _POST_SIGMA_M**2
        return Post(seen.place + 1j * yaw_rad * seen.sight, variance)


class Landmarks:
    def __init__(self, vehicle: VehicleSpec) -> None:
        self._radars = vehicle.radars
        self._front_m = vehicle.length_m / 2
        self._slides = [_Slide() for _ in vehicle.radars]
        self.passed: list[Post] = []  # by the bumper, the latest last

    def see(self, seen: Perceived, pose: Pose) -> None:
        """Take in a scan that was made at this pose."""
        radar, slide = self._radars[seen.scan.radar], self._slides[seen.scan.radar]
        kept = math.exp(-1 / (radar.rate_hz * _MEMORY_S))
        slide.xx, slide.xy = kept * slide.xx, kept * slide.xy
        _add_returns(slide.coming, radar, seen, pose)
        for track, sightings in list(slide.coming.items()):
            place = (sightings.place - pose.position) / pose.heading
            if place.real < self._front_m or abs(place) > _KEPT_M:
                del slide.coming[track]
                if sightings.vehicle_probability < 0.5 and (post := slide.take(sightings, seen.mount)):
                    self.passed.append(post)
        self.passed = [post for post in self.passed if abs(post.place - pose.position) < _KEPT_M]

    def to_tell(self, pose: Pose) -> tuple[tuple[float, float, float], ...]:
        """Of the posts that it has passed, how far each is ahead of a pose and to its left, and the sigma of that."""
        told = self.passed[:: len(self.passed) // _MOST_TOLD + 1]
        places = (((post.place - pose.position) / pose.heading, post.variance) for post in told)
        return tuple((place.real, place.imag, math.sqrt(variance)) for place, variance in places)


def _add_returns(coming: dict[int, _Sightings], radar: RadarSpec, seen: Perceived, pose: Pose) -> None:
    """Those of what stands, each weighted by the inverse of its variance across the vehicle's axis."""
    returns, tracks, objects = seen.scan.returns, seen.tracks.tracks, seen.objects
    sensor = pose.position + pose.heading * complex(*radar.lever_arm_body[:2])
    columns = tracks["id"], tracks["source"], objects["standing_probability"], objects["vehicle_probability"]
    for track, source, standing, vehicle in zip(*(each.tolist() for each in columns), strict=True):
        if source < 0 or standing <= 0.5 or returns.item(source, RANGE) > _SIGHT_M:
            continue
        row = returns[source].tolist()
        bearing = cmath.rect(1, row[AZIMUTH] + radar.yaw_rad - seen.mount.error_rad)
        variance = (row[RANGE] * bearing.real * row[SIGMA_AZIMUTH]) ** 2 + (bearing.imag * row[SIGMA_RANGE]) ** 2
        sight = pose.heading * bearing * row[RANGE]
        sightings = coming.get(track)
        if sightings is None or abs(sensor + sight - sightings.place) > SAME_M:  # a track may pass from post to post
            sightings = coming[track] = _Sightings(sensor + sight)
        sightings.add(sensor + sight, sight, pose.heading, 1 / (variance + _POST_SIGMA_M**2))
        sightings.vehicle_probability = vehicle
