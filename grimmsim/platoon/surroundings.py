"""What a member knows at one instant, as plain numbers. Planar vectors are complex numbers."""

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.messages.payload import ObjectReport, Odometry
from grimmsim.records import (
    AZIMUTH,
    RANGE,
    RANGE_RATE,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    SIGMA_RANGE_RATE,
    Array,
    Row,
    Scan,
    TrackSet,
)
from grimmsim.specs import RadarSpec, SlowErrorSpec
from grimmsim.tracking.coverage import BODY_FIELDS, is_seen, is_shaded, place_beams
from grimmsim.tracking.mounts.yaw import ScannerYaw
from grimmsim.tracking.objects.model import FIXED, GHOST

CAR = (4.5, 1.8)  # what an object is taken for until its returns or its broadcasts say otherwise
KEEPING_SIGMA_M, KEEPING_SIGMA_MPS = 0.25, 0.2  # ours: of a vehicle's place and speed across the lane that it keeps
OUTLINE_SIGMA_M = 0.1  # a body is no perfect box, and a path no perfect line
COASTING_S = 0.3  # a track unseen for longer than this is a guess
POINTING_MPS = 3.0  # more slowly, a track's velocity does not tell which way its object points
TRACK_ERROR_S = 0.5  # for how long the error of a track's velocity lasts
_BODY = np.dtype(BODY_FIELDS)

Size = tuple[float, float]  # length and width
Key = tuple[int, int]  # the member whose track it is, and that track's id


class State(NamedTuple):
    """A vehicle's estimate of itself, in the navigation frame: east + i north."""

    stamp_ns: int
    position: complex
    velocity: complex
    heading: complex  # a unit vector
    yaw_rate: float
    variance: float  # of position, along its worse axis
    yaw_variance: float
    left_variance: float  # of position, across its heading
    left_speed_variance: float  # and of velocity

    @classmethod
    def of(cls, estimate: Row) -> "State":
        position, velocity = estimate["position"].tolist(), estimate["velocity"].tolist()
        covariance, heading = estimate["covariance"], cmath.rect(1, estimate["attitude"].item(2))
        variances = covariance.diagonal().tolist()
        return cls(
            int(estimate["stamp_ns"]),
            complex(position[0], position[1]),
            complex(velocity[0], velocity[1]),
            heading,
            estimate["rate_body"].item(2),
            max(variances[0], variances[1]),
            variances[8],
            _leftwards(variances[0], covariance.item(0, 1), variances[1], heading),
            _leftwards(variances[3], covariance.item(3, 4), variances[4], heading),
        )

    @property
    def speed(self) -> float:
        return (self.velocity / self.heading).real

    def after(self, seconds: float) -> tuple[complex, complex]:
        """Position and velocity, if it turns on as it does."""
        half_turn = cmath.rect(1, self.yaw_rate * seconds / 2)
        return self.position + self.velocity * seconds * half_turn, self.velocity * half_turn * half_turn


class Perceived(NamedTuple):
    """One scan, and what perception has made of it."""

    scan: Scan
    tracks: TrackSet
    objects: Array  # a CLASSED for each track
    mount: ScannerYaw  # of its scanner, for which all is corrected


class Kind(NamedTuple):
    """What perception takes a track to follow. The rest of the probability is that of a ghost."""

    moving_probability: float = 1.0
    standing_probability: float = 0.0
    size: Size = CAR

    @property
    def stands(self) -> bool:
        return self.standing_probability > 0.5


class Echo(NamedTuple):
    """The return that a track has just taken, and the scanner's stated errors across the observer's axis."""

    step: complex  # from the track to it
    white_variance: float
    lasting_variance: float
    mount_variance: float  # which does not come back
    lasting_s: float
    range_rate_mps: float  # with the observer's own turning taken off; NaN if it is not measured
    range_rate_variance: float
    sight: complex  # the unit vector along which that is measured

    @classmethod
    def of(
        cls,
        radar: RadarSpec,
        row: list[float],
        track: complex = 0j,
        mount_sigma_rad: float = 0.0,
        yaw_rate: float = 0.0,
        wanders: bool = True,
    ) -> "Echo":
        """A row of returns. Its errors come of those in range and azimuth, and of the wander over a vehicle's body."""
        slow = radar.slow_errors or SlowErrorSpec()
        lever, sight = complex(*radar.lever_arm_body[:2]), cmath.rect(1, row[AZIMUTH] + radar.yaw_rad)
        forward_m = row[RANGE] * sight.real
        white = (forward_m * row[SIGMA_AZIMUTH]) ** 2 + (sight.imag * row[SIGMA_RANGE]) ** 2 + OUTLINE_SIGMA_M**2
        slow_variance = (forward_m * slow.azimuth_sigma_rad) ** 2 + (sight.imag * slow.range_sigma_m) ** 2
        wander_variance = slow.wander_sigma_m**2 if wanders else 0.0
        return cls(
            step=lever + row[RANGE] * sight - track,
            white_variance=white,
            lasting_variance=slow_variance + wander_variance,
            mount_variance=(forward_m * mount_sigma_rad) ** 2,
            lasting_s=slow.wander_time_s if wander_variance > slow_variance else slow.time_s,
            range_rate_mps=row[RANGE_RATE] + (1j * yaw_rate * lever / sight).real,
            range_rate_variance=row[SIGMA_RANGE_RATE] ** 2 + slow.range_rate_sigma_mps**2,
            sight=sight,
        )


@dataclass
class MemberNews:
    """What a member said in its latest broadcast."""

    state: State
    size: Size
    tracks: Array  # of SHARED_TRACK
    members: dict[int, int]  # each member that the sender has heard, and its track of that member or NO_TRACK
    objects: Mapping[int, ObjectReport]  # its tracks that are no fixtures and no ghosts
    odometry: Odometry | None = None

    @cached_property
    def rows(self) -> dict[int, tuple[Any, ...]]:
        """By id, the state, sight, near_face, age_s, unseen_s and covariance of each track in `objects`."""
        columns = [self.tracks[name].tolist() for name in ("state", "sight", "near_face", "age_s", "unseen_s")]
        columns.append(self.tracks["covariance"].tolist())
        rows = zip(self.tracks["id"].tolist(), zip(*columns, strict=True), strict=True)
        return {track: row for track, row in rows if track in self.objects}


@dataclass(slots=True)
class Contact:
    """A track, relative to the observer's centre and in its body axes."""

    key: Key
    point: complex
    velocity: complex
    sight: complex  # from the sensor to the point, if that lies on the object's near face; otherwise 0
    age_s: float
    unseen_s: float
    left_variance: float
    left_speed_variance: float
    forward_speed_variance: float
    kind: Kind
    echo: Echo | None = None

    def __post_init__(self) -> None:
        """What stands has no speed sideways. A track of it that has over two sigmas of that is being drawn from
        one object to the next, as along a queue on a bend, and its place is wrong by as far as that has carried it.
        """
        if self.kind.standing_probability > self.kind.moving_probability:
            excess = self.velocity.imag**2 - 2**2 * self.left_speed_variance
            self.left_variance += max(excess, 0.0) * TRACK_ERROR_S**2

    def centre(self, size: Size, own_speed: float) -> complex:
        return self.point + face_to_centre(self.sight, self.velocity + own_speed, size)


class Coverage:
    """Asks `tracking.coverage` about some scanners, in body axes. Every object is a car that points forwards."""

    def __init__(self, radars: Iterable[RadarSpec]) -> None:
        beams = [
            (*radar.lever_arm_body[:2], radar.yaw_rad, beam.half_angle_rad, beam.max_range_m)
            for radar in radars
            for beam in radar.beams
        ]
        self._beams = place_beams(np.array(beams, float).reshape(-1, 5), 0j, 1 + 0j, 0.0)

    def covers(self, place: complex) -> bool:
        """Whether a car at this place is wholly inside some beam."""
        return is_seen(self._beams, _cars(()), place, CAR[1] / 2)


def is_hidden(place: complex, others: Iterable[complex]) -> bool:
    """Whether one of the others hides any part of a car at this place."""
    return is_shaded(0j, _cars(others), place, CAR[1])


def _cars(centres: Iterable[complex]) -> Array:
    return np.array([(centre, 1.0, CAR[0] / 2, CAR[1] / 2) for centre in centres], _BODY)


def _leftwards(east_east: float, east_north: float, north_north: float, heading: complex) -> float:
    """A covariance's variance across a heading."""
    return east_east * heading.imag**2 - 2 * east_north * heading.real * heading.imag + north_north * heading.real**2


def face_to_centre(sight: complex, ground_velocity: complex, size: Size) -> complex:
    """From a near-face return to the centre of a box that points where it goes, or forwards if it is slow."""
    if not sight:
        return 0j
    sight /= abs(sight)
    aspect = sight * abs(ground_velocity) / ground_velocity if abs(ground_velocity) > POINTING_MPS else sight
    return sight / (2 * max(abs(aspect.real) / size[0], abs(aspect.imag) / size[1]))


def kinds_of(tracks: Array, objects: Array) -> dict[int, Kind]:
    """By id, each TRACK whose CLASSED is no fixture and no ghost. It is a car unless its length is a sigma from one."""
    names = ("class", "moving_probability", "standing_probability", "length_m", "length_sigma_m", "width_m")
    rows = zip(tracks["id"].tolist(), *(objects[name].tolist() for name in names), strict=True)
    return {
        track: Kind(moving, standing, (length_m, width_m) if abs(length_m - CAR[0]) > sigma_m else CAR)
        for track, label, moving, standing, length_m, sigma_m, width_m in rows
        if label not in (FIXED, GHOST)
    }


def own_contacts(
    index: int, tracks: Array, kinds: Mapping[int, Kind], late_s: float, turn_rad: float
) -> dict[int, Contact]:
    """By id, those of a vehicle's own tracks that are in `kinds`, moved on by the time and turn since their scan."""
    axes, found = cmath.rect(1, -turn_rad), {}
    columns = (tracks[name].tolist() for name in ("id", "state", "origin", "near_face", "age_s", "unseen_s"))
    variances = tracks["covariance"][:, (1, 3, 2), (1, 3, 2)].tolist()
    for track, (x, y, vx, vy), origin, near_face, age_s, unseen_s, variance in zip(*columns, variances, strict=True):
        if kind := kinds.get(track):
            velocity = complex(vx, vy) * axes
            point = complex(x, y) * axes + velocity * late_s
            sight = point - complex(*origin) if near_face else 0j
            left, left_speed, forward_speed = variance
            found[track] = Contact(
                (index, track), point, velocity, sight, age_s + late_s, unseen_s, left, left_speed, forward_speed, kind
            )
    return found


def shared_contact(key: Key, news: MemberNews, own: State, place: complex, velocity: complex) -> Contact:
    """A sender's track, hung on the place and velocity at which we hold the sender, so that its GPS error cancels.

    It is carried on through lost messages, and its place grows doubtful by the error of its velocity. What stands
    stays where it was seen.
    """
    state, ((x, y, _, vx, vy, _), sight, near_face, age_s, unseen_s, block) = news.state, news.rows[key[1]]
    moving, standing, length_m, width_m = news.objects[key[1]]
    kind = Kind(moving, standing, (length_m, width_m))
    late_s = (own.stamp_ns - state.stamp_ns) * SECONDS_PER_NS
    turn = cmath.rect(1, state.yaw_rate * late_s) / own.heading  # traffic beside the sender turns as it does
    apart, parting = complex(x, y) - state.position, complex(vx, vy) - state.velocity
    carried = -state.velocity if kind.stands else parting
    point = place + (apart + (carried - 1j * state.yaw_rate * apart) * late_s) * turn
    line = complex(*sight) * turn if near_face else 0j
    variance = _leftwards(block[0][0], block[0][1], block[1][1], state.heading) - state.left_variance
    speed_variance = _leftwards(block[3][3], block[3][4], block[4][4], state.heading) - state.left_speed_variance
    forward_variance, speed_variance = block[3][3] + block[4][4] - speed_variance, max(speed_variance, 0.0)
    drift_m = 0.0 if kind.stands else math.sqrt(speed_variance) * abs(late_s)
    variance = (math.sqrt(max(variance, 0.0)) + drift_m) ** 2  # they err together
    variances = variance, speed_variance, forward_variance
    return Contact(key, point, velocity + parting * turn, line, age_s, unseen_s, *variances, kind)
