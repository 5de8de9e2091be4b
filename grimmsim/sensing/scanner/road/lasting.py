"""Errors of a vehicle's returns that last from scan to scan."""

import cmath
import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import normal, subkey, uniform
from grimmsim.geometry.rotation import wrap
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, Array, Row
from grimmsim.sensing.scanner.echoes import MIN_RANGE_M
from grimmsim.sensing.scanner.road.view import RadarView, in_body, usual_echo

LASTING = np.dtype(
    [
        ("key", "i8"),
        ("near_face", "i8"),
        *((name, "f8") for name in ("range_sigma_m", "azimuth_sigma_rad", "range_rate_sigma_mps", "time_s")),
        *((name, "f8") for name in ("wander_sigma_m", "wander_time_s")),
    ]
)


@kernel
def drifting(key: int, age: float) -> float:
    """A standard normal process that is continuous in `age`, which counts correlation times. It keeps no state.

    It turns from one draw to the next as cos a n[k] + sin a n[k + 1], so it correlates by 1 / pi after one correlation
    time, and not at all after two.
    """
    age += uniform(key, 0)
    step = int(age)
    angle = 0.5 * math.pi * (age - step)
    return math.cos(angle) * normal(key, step + 1) + math.sin(angle) * normal(key, step + 2)


@kernel
def add_lasting_errors(lasting: Row, view: RadarView, returns: Array, targets: Array) -> None:
    """Add the slow errors and the echo's wander to each return that is of a vehicle."""
    age = view.time_s / lasting["time_s"]
    for row in range(len(returns)):
        target = targets[row]
        if target < 0:
            continue
        key = subkey(lasting["key"], view.keys[target])
        echo = returns[row]
        farther_m, turned_rad = _wander(lasting, view, target, key)
        farther_m += lasting["range_sigma_m"] * drifting(subkey(key, 0), age)
        turned_rad += lasting["azimuth_sigma_rad"] * drifting(subkey(key, 1), age)
        echo[RANGE] = max(echo[RANGE] + farther_m, MIN_RANGE_M)
        echo[AZIMUTH] = wrap(echo[AZIMUTH] + turned_rad)
        echo[RANGE_RATE] += lasting["range_rate_sigma_mps"] * drifting(subkey(key, 2), age)


@kernel
def _wander(lasting: Row, view: RadarView, target: int, key: int) -> tuple[float, float]:
    """How much the wander changes range and azimuth. It is worked out in the target's own axes."""
    sensor = in_body(view, target, view.place)
    usual = usual_echo(view, target, lasting["near_face"])
    half_length = view.sizes[target, 0] / 2
    half_width = view.sizes[target, 1] / 2
    age = view.time_s / lasting["wander_time_s"]
    forward = usual.real + lasting["wander_sigma_m"] * drifting(subkey(key, 3), age)
    left = usual.imag + lasting["wander_sigma_m"] * drifting(subkey(key, 4), age)
    point = complex(min(max(forward, -half_length), half_length), min(max(left, -half_width), half_width))
    return abs(point - sensor) - abs(usual - sensor), cmath.phase((point - sensor) * (usual - sensor).conjugate())
