"""A radar of the tests' own, written apart from the product's. Planar vectors are complex numbers."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from grimmsim.records import Scan
from grimmsim.specs import Beam, RadarSpec
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker

SIGMAS = (0.5, 0.12, 0.0087)
STEP = 1e-4


def make_radar(**keys):
    return RadarSpec(**{"name": "radar", "rate_hz": 20.0, "beams": (Beam(200.0, np.pi),)} | keys)


def velocity(path, time):
    return (path(time + STEP) - path(time - STEP)) / (2 * STEP)


def heading(path, time):
    return np.exp(1j * np.angle(velocity(path, time)))


def depth(sight, size):
    """From a box's centre to its outline, along a direction in the box's own axes."""
    return min(size[0] / 2 / max(abs(sight.real), 1e-12), size[1] / 2 / max(abs(sight.imag), 1e-12))


@dataclass
class Followed:
    """For each target: the ids of the tracks that took its returns, and their errors and NEES over time."""

    ids: list
    times: list
    errors: list
    nees: list
    sets: list = field(default_factory=list)

    @property
    def track_count(self):
        return len({name for found in self.sets for name in found.tracks["id"]})


def follow_paths(
    observer, targets, duration_s, seed=1, radars=None, sigmas=SIGMAS, size=(4.5, 1.8), seen=None, settings=None
):
    rng, radars = np.random.default_rng(seed), radars or (make_radar(),)
    tracker = Tracker(TrackerSettings(**settings or {}), radars)
    result = Followed(*([[] for _ in targets] for _ in range(4)))
    last_axes = heading(observer, 0.0)
    for time in np.arange(0, duration_s, 1 / radars[0].rate_hz):
        axes = heading(observer, time)
        rate = np.angle(heading(observer, time + 1e-3) / heading(observer, time - 1e-3)) / 2e-3
        for index, radar in enumerate(radars):
            lever, rows, truths = complex(*radar.lever_arm_body[:2]), [], []
            for number, target in enumerate(targets):
                sight = (target(time) - observer(time)) / axes - lever
                speed, unit = (velocity(target, time) - velocity(observer, time)) / axes, sight / abs(sight)
                if radar.near_face:
                    sight -= unit * depth(unit * axes / heading(target, time), size)
                azimuth = np.angle(unit * np.exp(-1j * radar.yaw_rad))
                hidden = abs(azimuth) > radar.beams[0].half_angle_rad or (seen and not seen(number, time))
                if not hidden and rng.random() < radar.detection_probability:
                    z = [abs(sight), ((speed - 1j * rate * lever) / unit).real, azimuth] + rng.normal(size=3) * sigmas
                    rows.append([z[0], z[1], np.angle(np.exp(1j * z[2])), *sigmas, 0])
                    truths.append((number, [(sight + lever).real, (sight + lever).imag, speed.real, speed.imag]))
            for _ in range(rng.poisson(radar.clutter_per_scan)):
                beam = radar.beams[0]
                azimuth = rng.uniform(-beam.half_angle_rad, beam.half_angle_rad)
                rows.append([rng.uniform(1, beam.max_range_m), rng.uniform(-20, 20), azimuth, *sigmas, 0])
            scan = Scan(round(time * 1e9), index, np.array(rows).reshape(-1, 7))
            result.sets.append(tracker.update(scan, np.angle(axes / last_axes), 0.0, rate))
            last_axes = axes
            for track in result.sets[-1].tracks:
                if 0 <= track["source"] < len(truths):
                    number, truth = truths[track["source"]]
                    error = track["state"] - truth
                    result.ids[number].append(int(track["id"]))
                    result.times[number].append(time)
                    result.errors[number].append(error)
                    result.nees[number].append(error @ np.linalg.solve(track["covariance"], error) / 4)
    return result


def smooth_step(time, at_s, duration_s):
    s = min(max((time - at_s) / duration_s, 0), 1)
    return s**3 * (10 - 15 * s + 6 * s * s)


def straight(ahead=0.0, left=0.0, speed=20.0, shift=0.0, shift_s=3.0):
    return lambda t: ahead + speed * t + 1j * (left + shift * smooth_step(t, 5, shift_s))


def braking(ahead):
    return lambda t: ahead + 25 * t - 4 * max(t - 5, 0) ** 2 + 4 * max(t - 7, 0) ** 2 + 0j


def circle(ahead, radius):
    return lambda t: radius * np.exp(1j * (ahead + 20 * t) / radius)


def slalom(ahead):
    return lambda t: ahead + 15 * t + 6j * np.sin((ahead + 15 * t) / 20)


CASES = {
    "steady": (straight(), [straight(20)]),
    "lane change": (straight(), [straight(20, 3.5, shift=-3)]),
    "own lane change": (straight(shift=3.5), [straight(30)]),
    "hard braking": (straight(speed=25), [braking(120)]),
    "bend": (circle(0, 150), [circle(30, 150)]),
    "slalom": (slalom(0), [slalom(25)]),
    "passing": (straight(), [straight(-25, 3.5, speed=25)]),
    "abreast near": (straight(), [straight(20), straight(20, 3.5)]),
    "abreast far": (straight(), [straight(100), straight(100, 3.5)]),
}


@pytest.fixture
def follow():
    return follow_paths


@pytest.fixture
def radar():
    return make_radar


@pytest.fixture
def line():
    return straight


@pytest.fixture
def arc():
    return circle


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]
