"""What RViz and Foxglove draw. Each array first clears its topic, so one message is a whole picture."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from grimmsim.navigation.innovation import chi_square_limit
from grimmsim.platoon.monitor.assessment import Level
from grimmsim.records import Array, Row
from grimmsim.ros.messages import header, pose, xyz
from grimmsim.ros.topics import MAP
from grimmsim.specs import ZERO, VehicleSpec

CUBE, CYLINDER, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT = 1, 3, 4, 5, 7, 9
_DELETE_ALL = 3

_HEIGHT_M = 1.5  # of every body, since vehicles have none
_LINE_M = (0.12, 0.0, 0.0)
_LETTER_M = (0.0, 0.0, 1.0)
_ELLIPSE_PROBABILITY = 0.95
_LEAD_S = 1.0  # a track's line shows where it will be after this long

Colour = tuple[float, float, float, float]
_BODY, _NAME = (0.6, 0.6, 0.6, 0.8), (1.0, 1.0, 1.0, 1.0)
_ESTIMATE, _ELLIPSE, _TRACK = (0.2, 0.5, 1.0, 1.0), (0.2, 0.5, 1.0, 0.35), (1.0, 0.55, 0.1, 1.0)
_LEVELS = {
    Level.GREEN: (0.3, 0.7, 0.55, 1.0),
    Level.YELLOW: (0.95, 0.8, 0.1, 1.0),
    Level.RED: (0.9, 0.2, 0.2, 1.0),
    Level.UNAVAILABLE: (0.5, 0.5, 0.5, 1.0),
}


def picture(stamp_ns: int, markers: Iterable[Fields]) -> Fields:
    """A MarkerArray."""
    drawn = [Fields(header=header(stamp_ns, MAP), action=_DELETE_ALL), *markers]
    for number, marker in enumerate(drawn):
        marker.id = number
        marker.header = header(stamp_ns, marker.header.frame_id)
    return Fields(markers=drawn)


def _marker(group: str, frame: str, shape: int, size: Any, colour: Colour, **more: Any) -> Fields:
    more = {"pose": pose(ZERO, ZERO), "color": Fields(**dict(zip("rgba", colour, strict=True)))} | more
    return Fields(header=Fields(frame_id=frame), ns=group, type=shape, scale=xyz(size), frame_locked=True, **more)


def _flat(points: Iterable[Any]) -> list[Fields]:
    return [xyz((forward, left, 0.0)) for forward, left in points]


def body(frame: str, name: str, length_m: float, width_m: float) -> Iterator[Fields]:
    yield _marker("body", frame, CUBE, (length_m, width_m, _HEIGHT_M), _BODY)
    yield _marker("name", frame, TEXT, _LETTER_M, _NAME, text=name, pose=pose((0, 0, _HEIGHT_M), ZERO))


def estimated_body(frame: str, vehicle: VehicleSpec, estimate: Row) -> Iterator[Fields]:
    """Its outline, and the ellipse of its position."""
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]) * (vehicle.length_m / 2, vehicle.width_m / 2)
    yield _marker("estimate", frame, LINE_STRIP, _LINE_M, _ESTIMATE, points=_flat(corners))
    variances, axes = np.linalg.eigh(estimate["covariance"][:2, :2])
    across_m = 2 * np.sqrt(np.maximum(variances, 1e-6) * chi_square_limit(_ELLIPSE_PROBABILITY, 2))
    placed = pose(estimate["position"], (0.0, 0.0, math.atan2(axes[1, 0], axes[0, 0])))
    yield _marker("ellipse", MAP, CYLINDER, (*across_m, 0.05), _ELLIPSE, pose=placed)


def tracks(frame: str, states: Array) -> Iterator[Fields]:
    """`states` has a row for each track: forward, left, and their velocities."""
    if len(states):
        yield _marker("tracks", frame, SPHERE_LIST, (0.7, 0.7, 0.7), _TRACK, points=_flat(states[:, :2]))
        lines = np.hstack([states[:, :2], states[:, :2] + _LEAD_S * states[:, 2:]]).reshape(-1, 2)
        yield _marker("tracks", frame, LINE_LIST, _LINE_M, _TRACK, points=_flat(lines))


def alert(frame: str, level: Level, zone: Array) -> Iterator[Fields]:
    """The level above the vehicle, and the edges of its danger zone, from rows of forward, left and half width."""
    above = pose((0, 0, 2 * _HEIGHT_M), ZERO)
    yield _marker("alert", frame, TEXT, _LETTER_M, _LEVELS[level], text=level.name.lower(), pose=above)
    if len(zone):
        path = zone[:, 0] + 1j * zone[:, 1]
        sideways = 1j * np.exp(1j * np.angle(np.gradient(path))) * zone[:, 2]
        ends = [end for edge in (path + sideways, path - sideways) for pair in pairwise(edge) for end in pair]
        points = _flat((end.real, end.imag) for end in ends)
        yield _marker("alert", frame, LINE_LIST, _LINE_M, _LEVELS[level], points=points)
