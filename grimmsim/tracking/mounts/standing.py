"""What the range rates of standing objects say of the own speed and of a radar's yaw (Kellner et al., 2013).

A sensor that moves at w sees what stands in the direction u close at  w . u.  With w as the IMU carries it,

    range rate + w . u  =  - u . (error of w)  +  (w x u) (error of yaw)  +  noise

in body axes. A track's returns share their slow errors, so they are averaged over a look and then count as one.

That is slow to show the yaw of a scanner that looks where it goes. A vehicle that places posts anyway also has their
`Slide`.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.geometry.planar import dot
from grimmsim.geometry.rotation import wrap
from grimmsim.navigation.models.odometry import SCALE_SIGMA
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, SIGMA_AZIMUTH, SIGMA_RANGE_RATE, Array, Row
from grimmsim.specs import RadarSpec, SlowErrorSpec
from grimmsim.tracking.mounts.yaw import (
    FORWARD_SPEED,
    HEADING,
    KNOCK_SIGMA_RAD,
    LEFT_CREEP,
    LEFT_SPEED,
    RIGHT_CREEP,
    SIGHTING,
    YAW,
    ScannerYaw,
)

MOST_ECHOES = 256  # pairs of a track and a scanner, in one look

# Our own assumptions.
_OWN_RETURN_M = 3.5  # a return that lies further from its track is none of it: a user's tracker may name any
_LEAST_SIGMA_MPS = 0.03  # of a track's mean range rate: the body's pitch and roll, and the sway of what stands
_CREEP_SIGMA_MPS, _CREEP_LASTS_S = 0.3, 20.0  # of a queue that is classed as standing
_QUEUE_SIGMA_MPS = 0.5  # between the speeds of the vehicles in a queue
_SLIDE_SIGMA_RAD = 0.001  # of the error that is common to all posts' slides
_SCATTER_MEMORY = 100.0  # degrees of freedom
_LEAST_STANDING, _MOST_STANDING = 0.3, 0.95  # a knock spoils the classes, so they have only this much say about one
_GATE_SIGMAS = 4.0

SCANNER = np.dtype(
    [
        ("lever", "c16"),
        ("yaw", "f8"),  # as stated
        ("error_rad", "f8"),  # by which its scans are being corrected,
        ("sigma_rad", "f8"),  # and the sigma of that
        ("sees_roadside", "i8"),
        ("slow_rate_sigma_mps", "f8"),
        ("slow_azimuth_sigma_rad", "f8"),
        ("slow_time_s", "f8"),
        ("lasting_s", "f8"),  # of any slow error, the echo's wander too
    ]
)

# Sums over one look, of one scanner's returns of one track.
ECHO = np.dtype(
    [
        ("track", "i8"),
        ("scanner", "i8"),
        ("returns", "i8"),
        ("aside_rad", "f8"),  # the return's bearing less the track's
        ("rates", "i8"),  # how many of them the sums below hold
        ("residual_mps", "f8"),  # range rate + w . u
        ("sight", "c16"),  # u
        ("across_mps", "f8"),  # w x u
        ("variance", "f8"),  # of the residual's white noise
        ("ground_velocity", "c16"),  # the track's
        ("fixture_probability", "f8"),  # at the last of them
    ]
)

# How much more the tracks' mean range rates disagree than the radars' settings say, as those of a real radar may.
SCATTER = np.dtype([("variance", "f8"), ("freedom", "f8")])


class OwnVelocity(NamedTuple):
    """Of the vehicle's centre, in body axes, as the IMU has carried it from an estimate."""

    velocity: complex
    variance: float  # on each axis
    slip_variance: float  # the part of that to the left which comes from the error of heading, and so lasts
    drift_variance: float  # of how much its error changes in a second


@dataclass(slots=True)
class Slide:
    """A scanner that is turned by e puts a post e x to the right, at x ahead. So the post seems to slide as it nears:

        miss = - e lever + noise,

    for a return that lies `miss` to the left of the post's earlier ones, and is `lever` further ahead of the scanner.
    These are the sums of its least squares over one look.
    """

    information: float = 0.0
    pull: float = 0.0
    has_counted: bool = False

    def add(self, miss_m: float, lever_m: float, variance: float) -> None:
        self.information += lever_m**2 / variance
        self.pull -= lever_m * miss_m / variance

    def sighting(self) -> Array:
        """One SIGHTING, after which it starts anew."""
        sighting = np.zeros(1, SIGHTING)
        sighting["value"], sighting["variance"] = self.pull / self.information, 1 / self.information
        sighting["jacobian"][0, YAW] = 1.0
        sighting["sender"], sighting["doubt"], sighting["false_scale"] = -1, 1 - _MOST_STANDING, KNOCK_SIGMA_RAD
        self.information, self.pull, self.has_counted = 0.0, 0.0, True
        return sighting

    def widened(self, yaw: ScannerYaw) -> ScannerYaw:
        """An error of the gyro's bias, or of the reckoned slip, slides all posts alike, and does not average out."""
        if not (self.has_counted and yaw.sigma_rad):
            return yaw
        return yaw._replace(sigma_rad=math.hypot(yaw.sigma_rad, _SLIDE_SIGMA_RAD))


def make_scanners(radars: tuple[RadarSpec, ...]) -> Array:
    """One SCANNER for each."""
    scanners = np.zeros(len(radars), SCANNER)
    for scanner, radar in zip(scanners, radars, strict=True):
        slow = radar.slow_errors or SlowErrorSpec()
        scanner["lever"], scanner["yaw"] = complex(*radar.lever_arm_body[:2]), radar.yaw_rad
        scanner["sigma_rad"], scanner["sees_roadside"] = radar.mount_sigma_rad, radar.sees_roadside
        scanner["slow_rate_sigma_mps"] = slow.range_rate_sigma_mps
        scanner["slow_azimuth_sigma_rad"] = slow.azimuth_sigma_rad
        scanner["slow_time_s"] = slow.time_s
        scanner["lasting_s"] = max(slow.time_s, slow.wander_time_s)
    return scanners


@kernel
def add_echoes(
    echoes: Array,
    count: int,
    scanners: Array,
    number: int,
    returns: Array,
    tracks: Array,
    objects: Array,
    velocity: complex,
    yaw_rate: float,
) -> int:
    """Add a corrected scan to the first `count` ECHOes, and give their new number.

    `objects` has a CLASSED for each TRACK. If it is empty, only the bearings are summed.
    """
    scanner = scanners[number]
    sensor_velocity = velocity + 1j * yaw_rate * scanner["lever"]
    for index in range(len(tracks)):
        track = tracks[index]
        if not 0 <= track["source"] < len(returns) or track["unseen_s"] > 0:
            continue
        measured = returns[track["source"]]
        sight = cmath.rect(1.0, measured[AZIMUTH] + scanner["yaw"])
        place = complex(track["state"][0], track["state"][1]) - scanner["lever"]
        row = _row_of(echoes[:count], track["id"], number)
        if row == len(echoes) or abs(measured[RANGE] * sight - place) > _OWN_RETURN_M + 0.05 * measured[RANGE]:
            continue
        count = max(count, row + 1)
        echo = echoes[row]
        echo["track"], echo["scanner"] = track["id"], number
        echo["returns"] += 1
        echo["aside_rad"] += wrap(cmath.phase(sight) - cmath.phase(place))
        if len(objects) and not math.isnan(measured[RANGE_RATE]):
            across_mps = dot(1j * sensor_velocity, sight)
            echo["rates"] += 1
            echo["residual_mps"] += measured[RANGE_RATE] + dot(sensor_velocity, sight)
            echo["sight"] += sight
            echo["across_mps"] += across_mps
            echo["variance"] += measured[SIGMA_RANGE_RATE] ** 2 + (across_mps * measured[SIGMA_AZIMUTH]) ** 2
            echo["ground_velocity"] += velocity + complex(track["state"][2], track["state"][3])
            said = objects[index]
            echo["fixture_probability"] = said["standing_probability"] * (1.0 - said["vehicle_probability"])
    return count


@kernel
def _row_of(echoes: Array, track: int, scanner: int) -> int:
    """Of this track's and scanner's ECHO, or else the first beyond them."""
    for row in range(len(echoes)):
        if echoes[row]["track"] == track and echoes[row]["scanner"] == scanner:
            return row
    return len(echoes)


@kernel
def _mean_of(echo: Row, scanner: Row, step_s: float) -> tuple[float, complex, float, float]:
    """An ECHO's mean residual, u and w x u, and the variance of that residual.

    An error that lasts T comes back in about 2 T / step looks, so its variance is counted that many times over.
    """
    count = echo["rates"]
    across_mps = echo["across_mps"] / count
    slow = scanner["slow_rate_sigma_mps"] ** 2 + (across_mps * scanner["slow_azimuth_sigma_rad"]) ** 2
    variance = echo["variance"] / count**2 + slow * max(2.0 * scanner["slow_time_s"] / step_s, 1.0)
    return echo["residual_mps"] / count, echo["sight"] / count, across_mps, variance + _LEAST_SIGMA_MPS**2


@kernel
def speed_from(echoes: Array, scanners: Array, own: OwnVelocity, step_s: float, scatters: Array) -> tuple[float, float]:
    """The forward speed by weighted least squares, and its sigma, which is infinite if nothing stood.

    Only what is likelier than not a fixture counts. But a row of cars can pass for the edge of the road, and creep too
    slowly to be seen to move. That error lasts, so it is counted many times over where there is a sign of it: where the
    tracks disagree, and where they keep pace with the vehicle, as they do in a queue that moves as one.
    The errors of yaw and of sideways speed are common to all tracks, and are added to the sigma too.
    `scatters` is an array of one SCATTER, which this brings up to date.
    """
    scatter = scatters[0]
    prior_variance = own.variance + (SCALE_SIGMA * own.velocity.real) ** 2
    information = pull = square = by_yaw = by_slip = weights = 0.0
    used = 0
    for echo in echoes:
        if echo["fixture_probability"] <= 0.5:
            continue
        scanner = scanners[echo["scanner"]]
        residual, sight, across_mps, variance = _mean_of(echo, scanner, step_s)
        variance += scatter["variance"]
        variance += (across_mps * scanner["sigma_rad"]) ** 2 + sight.imag**2 * own.variance
        if residual**2 > _GATE_SIGMAS**2 * (variance + sight.real**2 * prior_variance):
            continue
        weight = 1.0 / variance
        used += 1
        weights += weight
        information += weight * sight.real**2
        pull -= weight * sight.real * residual
        square += weight * residual**2
        by_yaw += weight * sight.real * across_mps * scanner["sigma_rad"]
        by_slip += weight * sight.real * sight.imag
    if information == 0.0:
        return 0.0, math.inf
    misfit = square - pull**2 / information
    _learn_scatter(scatter, misfit, used - 1, used / weights)
    variance = max(misfit / max(used - 1, 1), 1.0) / information
    variance += (by_yaw**2 + by_slip**2 * own.variance) / information**2
    variance += own.drift_variance * (0.5 * step_s) ** 2
    speed_mps = own.velocity.real + pull / information
    in_queue = math.exp(-0.5 * (speed_mps / _QUEUE_SIGMA_MPS) ** 2)
    variance += (scatter["variance"] + in_queue * _CREEP_SIGMA_MPS**2) * 2.0 * _CREEP_LASTS_S / step_s
    return speed_mps, math.sqrt(variance)


@kernel
def _learn_scatter(scatter: Row, misfit: float, freedom: int, usual_variance: float) -> None:
    """A fit's chi-square exceeds its degrees of freedom by the share of the variance that was left out."""
    scatter["freedom"] = min(scatter["freedom"] + freedom, _SCATTER_MEMORY)
    if freedom > 0:
        scatter["variance"] = max(scatter["variance"] + (misfit - freedom) * usual_variance / scatter["freedom"], 0.0)


@kernel
def standing_sightings(echoes: Array, scanners: Array, number: int, own: OwnVelocity, step_s: float) -> Array:
    """A SIGHTING for each of one scanner's tracks that would stand, were the scanner knocked."""
    scanner = scanners[number]
    sightings = np.zeros(len(echoes), SIGHTING)
    count = 0
    reach_mps = _GATE_SIGMAS * math.sqrt(own.variance + (KNOCK_SIGMA_RAD * abs(own.velocity)) ** 2)
    for echo in echoes:
        if echo["scanner"] != number or not echo["rates"] or abs(echo["ground_velocity"]) > echo["rates"] * reach_mps:
            continue
        residual, sight, across_mps, variance = _mean_of(echo, scanner, step_s)
        sighting = sightings[count]
        count += 1
        sighting["value"] = residual + across_mps * scanner["error_rad"]
        sighting["variance"] = variance
        jacobian = sighting["jacobian"]
        jacobian[YAW] = across_mps
        jacobian[HEADING] = sight.imag * math.sqrt(own.slip_variance)
        jacobian[FORWARD_SPEED] = -sight.real * math.sqrt(own.variance + (SCALE_SIGMA * own.velocity.real) ** 2)
        jacobian[LEFT_SPEED] = -sight.imag * math.sqrt(own.variance)
        jacobian[LEFT_CREEP if sight.imag > 0.0 else RIGHT_CREEP] = sight.real * _CREEP_SIGMA_MPS
        sighting["sender"] = -1
        sighting["doubt"] = 1.0 - min(max(echo["fixture_probability"], _LEAST_STANDING), _MOST_STANDING)
        sighting["false_scale"] = _CREEP_SIGMA_MPS
    return sightings[:count]
