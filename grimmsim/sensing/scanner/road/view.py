"""What a radar has before it at one scan. Points and velocities are complex numbers, east + i north."""

import cmath
from typing import NamedTuple

from grimmsim.core.kernels import kernel
from grimmsim.motion.truth import POSITION, VELOCITY, YAW, YAW_RATE
from grimmsim.records import Array, Row


class RadarView(NamedTuple):
    time_s: float
    place: complex  # of the sensor
    velocity: complex
    heading: complex  # of its vehicle, of length 1
    boresight: complex  # of the sensor, of length 1
    truth: Array  # of every vehicle
    sizes: Array
    keys: Array  # of their names


@kernel
def view_from(scanner: Row, time_s: float, truth: Array, sizes: Array, keys: Array) -> RadarView:
    """Of one SCANNER."""
    own = truth[scanner["vehicle"]]
    heading = cmath.exp(1j * own[YAW])
    arm = complex(scanner["forward_m"], scanner["left_m"]) * heading
    place = complex(own[POSITION], own[POSITION + 1]) + arm
    velocity = complex(own[VELOCITY], own[VELOCITY + 1]) + 1j * own[YAW_RATE] * arm
    return RadarView(time_s, place, velocity, heading, heading * cmath.exp(1j * scanner["yaw_rad"]), truth, sizes, keys)


@kernel
def in_body(view: RadarView, vehicle: int, point: complex) -> complex:
    """A point as forward + i left of a vehicle's centre."""
    truth = view.truth[vehicle]
    return (point - complex(truth[POSITION], truth[POSITION + 1])) * cmath.exp(-1j * truth[YAW])


@kernel
def usual_echo(view: RadarView, vehicle: int, near_face: int) -> complex:
    """The point of a vehicle that a plain radar sees, in the vehicle's axes: its centre, or its near face."""
    if not near_face:
        return 0j
    sensor = in_body(view, vehicle, view.place)
    return complex(
        sensor / (2 * max(abs(sensor.real) / view.sizes[vehicle, 0], abs(sensor.imag) / view.sizes[vehicle, 1]))
    )
