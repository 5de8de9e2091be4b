"""What a vehicle's scanners can be relied on to see: their beams, less the shadows of the bodies that it knows of.

Planar vectors are complex numbers. Beams, bodies and places may be in any one frame.
"""

import cmath
import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import Array, Row
from grimmsim.specs import RadarSpec

PLACED_BEAM = np.dtype(
    [
        ("origin", "c16"),
        ("axis", "c16"),  # a unit vector
        ("edge", "c16"),  # exp(i half angle); exactly -1 for a beam that goes all round
        ("range_m", "f8"),
    ]
)

# What `is_seen` reads of a body. A record may have further fields.
BODY_FIELDS = [("centre", "c16"), ("heading", "c16"), ("half_length_m", "f8"), ("half_width_m", "f8")]


def beam_rows(radar: RadarSpec) -> list[tuple[float, ...]]:
    """A scanner's beams in its vehicle's axes: forward, left, yaw, half angle and range."""
    return [(*radar.lever_arm_body[:2], radar.yaw_rad, beam.half_angle_rad, beam.max_range_m) for beam in radar.beams]


@kernel
def place_beams(beams: Array, position: complex, heading: complex, heading_sigma_rad: float) -> Array:
    """PLACED_BEAMs of a vehicle, each narrowed by the doubt of its heading.

    `beams` is (n, 5), of `beam_rows`, as in a HEADER.
    """
    placed = np.empty(len(beams), PLACED_BEAM)
    for k in range(len(beams)):
        forward_m, left_m, yaw, half_angle, range_m = beams[k, 0], beams[k, 1], beams[k, 2], beams[k, 3], beams[k, 4]
        placed[k]["origin"] = position + heading * complex(forward_m, left_m)
        placed[k]["axis"] = heading * cmath.rect(1.0, yaw)
        placed[k]["edge"] = -1.0 if half_angle >= math.pi else cmath.rect(1.0, max(half_angle - heading_sigma_rad, 0.0))
        placed[k]["range_m"] = range_m
    return placed


@kernel
def is_covered(beams: Array, place: complex) -> bool:
    """Whether a place lies inside some beam, whatever is in the way."""
    covered = False
    for beam in beams:
        covered |= _is_inside(beam, place, 0.0)
    return covered


@kernel
def is_seen(beams: Array, bodies: Array, place: complex, margin_m: float) -> bool:
    """Whether a place lies `margin_m` inside some beam, with no body on the line of sight."""
    shaded_from = complex(math.inf)  # the beams of one scanner have the same shadows
    for beam in beams:
        if beam["origin"] != shaded_from and _is_inside(beam, place, margin_m):
            if not is_shaded(beam["origin"], bodies, place, margin_m):
                return True
            shaded_from = beam["origin"]
    return False


@kernel
def is_shaded(origin: complex, bodies: Array, place: complex, margin_m: float) -> bool:
    """Whether the line from a scanner to a place passes a body, taken half of `margin_m` larger on every side."""
    to_sight = (place - origin).conjugate()  # turns the line on to the real axis, and scales all by its length
    range_m2 = to_sight.real**2 + to_sight.imag**2
    range_m = math.sqrt(range_m2)
    shaded = False
    for k in range(len(bodies)):
        body = bodies[k]
        centre = (body["centre"] - origin) * to_sight
        reach = range_m * (body["half_width_m"] + 0.5 * margin_m)
        reach += abs((body["heading"] * to_sight).imag) * (body["half_length_m"] + 0.5 * margin_m)
        shaded |= (centre.real > 0.0) & (centre.real < range_m2) & (abs(centre.imag) < reach)
    return shaded


@kernel
def _is_inside(beam: Row, place: complex, margin_m: float) -> bool:
    """By `margin_m` from the beam's edges, and by twice that from the scanner and from the end of its range."""
    local = (place - beam["origin"]) * beam["axis"].conjugate()
    edge = beam["edge"]
    if not (2.0 * margin_m) ** 2 < local.real**2 + local.imag**2 < (beam["range_m"] - 2.0 * margin_m) ** 2:
        return False
    if edge == -1.0 or (edge.real < 0.0 < local.real):
        return True
    return bool(edge.imag * local.real - edge.real * abs(local.imag) > margin_m)
