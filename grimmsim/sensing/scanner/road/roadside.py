"""Returns that are of no vehicle: objects that stand beside the road, and vehicles' images in a rail or a wall."""

import cmath
import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import subkey
from grimmsim.geometry.planar import dot, squared
from grimmsim.motion.neighbours import within_unsorted
from grimmsim.motion.truth import POSITION, VELOCITY, YAW
from grimmsim.records import RETURN_COLUMNS, Array, Row
from grimmsim.sensing.scanner.echoes import BEAM_HALF_ANGLE, BEAM_RANGE, MIN_RANGE_M, draw_echo
from grimmsim.sensing.scanner.road.lasting import drifting
from grimmsim.sensing.scanner.road.verge import VergeArrays
from grimmsim.sensing.scanner.road.view import RadarView, in_body, usual_echo

# A ghost shows while a process of this correlation time is above the threshold.
ROADSIDE = np.dtype([("key", "i8"), ("ghost_key", "i8"), ("ghost_threshold", "f8"), ("ghost_time_s", "f8")])

_FARTHEST_WALL_M = 25.0
_ALONGSIDE = math.cos(math.radians(30))  # a wall that is more askew than this belongs to another street
_ABREAST_M = 3.0

_Walls = tuple[Array, Array, Array]  # the verge's points, its direction at each, and the numbers of those that are near


@kernel
def roadside_returns(
    scanner: Row, roadside: Row, verge: VergeArrays, view: RadarView, neighbours: Array, targets: Array, key: int
) -> Array:
    """Those of the objects that stand, which vehicles hide if there is `occlusion`, and the ghosts of `targets`."""
    objects, object_index, points, point_index, directions = verge
    east, north = view.place.real, view.place.imag
    nearby, found = np.empty(len(neighbours), np.int64), np.empty(len(points), np.int64)
    nearby = nearby[: within_unsorted(neighbours, east, north, scanner["reach_m"], nearby) * scanner["occlusion"]]
    numbers = found[: within_unsorted(object_index, east, north, scanner["reach_m"], found)]
    returns = np.empty((len(numbers) + 2 * len(targets), RETURN_COLUMNS))
    count = 0
    for number in numbers:
        if _draw_point(scanner, view, objects[number], 0j, subkey(key, number), returns[count]):
            count += not _is_hidden(view, objects[number], nearby, scanner["vehicle"])
    numbers = found[: within_unsorted(point_index, east, north, _FARTHEST_WALL_M, found)]
    count += _draw_ghosts(scanner, roadside, view, (points, directions, numbers), targets, key, returns[count:])
    return returns[:count]


@kernel
def _draw_ghosts(
    scanner: Row, roadside: Row, view: RadarView, walls: _Walls, targets: Array, key: int, returns: Array
) -> int:
    """Each vehicle among the `targets` of a scan, mirrored in the wall on either side. Says how many it has filled in.

    The signal bounces off the wall on its way out and back. A wall is taken to run straight on from abreast of the
    sensor, and mirrors only what lies on the sensor's side of it.
    """
    count = 0
    for side in range(2):
        wall = _wall_abreast(view, walls, 1 - 2 * side)
        if wall < 0:
            continue
        foot = walls[0][wall]
        direction = walls[1][wall]
        for target in targets:
            if target < 0:
                continue
            stream = subkey(subkey(roadside["ghost_key"], view.keys[target]), side)
            if drifting(stream, view.time_s / roadside["ghost_time_s"]) <= roadside["ghost_threshold"]:
                continue
            truth = view.truth[target]
            point = complex(truth[POSITION], truth[POSITION + 1])
            point += usual_echo(view, target, scanner["near_face"]) * cmath.exp(1j * truth[YAW])
            from_wall = (point - foot) / direction
            if from_wall.imag * ((view.place - foot) / direction).imag <= 0:
                continue
            image = foot + from_wall.conjugate() * direction
            velocity = (complex(truth[VELOCITY], truth[VELOCITY + 1]) / direction).conjugate() * direction
            count += _draw_point(scanner, view, image, velocity, subkey(key, stream), returns[count])
    return count


@kernel
def _wall_abreast(view: RadarView, walls: _Walls, sign: int) -> int:
    """The nearest point of the verge to the left (sign 1) or right of the vehicle that runs its way, or -1."""
    points, directions, numbers = walls
    nearest = -1
    nearest_m = math.inf
    for k in numbers:
        offset = (points[k] - view.place) * view.heading.conjugate()
        is_abreast = abs(offset.real) < _ABREAST_M and abs(dot(directions[k], view.heading)) > _ALONGSIDE
        if is_abreast and sign * offset.imag > 0 and abs(offset) < nearest_m:
            nearest = k
            nearest_m = abs(offset)
    return nearest


@kernel
def _draw_point(scanner: Row, view: RadarView, point: complex, velocity: complex, key: int, echo: Array) -> bool:
    """Fill the return of a point, unless it is in no beam or is missed."""
    sight = point - view.place
    local = sight * view.boresight.conjugate()
    if scanner["faces_one_way"] and local.real < 0:
        return False
    range_m = max(math.sqrt(squared(sight)), MIN_RANGE_M)
    azimuth = math.atan2(local.imag, local.real)
    for beam in range(scanner["beam_count"]):
        if range_m <= scanner["beams"][beam, BEAM_RANGE] and abs(azimuth) <= scanner["beams"][beam, BEAM_HALF_ANGLE]:
            range_rate = ((velocity - view.velocity) * sight.conjugate()).real / range_m
            return draw_echo(scanner, beam, range_m, range_rate, azimuth, math.nan, key, echo)
    return False


@kernel
def _is_hidden(view: RadarView, point: complex, vehicles: Array, own: int) -> bool:
    """Whether the line from the sensor to a point crosses a vehicle's rectangle, by the test of separating axes."""
    sight = point - view.place
    for vehicle in vehicles:
        centre = complex(view.truth[vehicle, POSITION], view.truth[vehicle, POSITION + 1])
        half_length = view.sizes[vehicle, 0] / 2
        half_width = view.sizes[vehicle, 1] / 2
        if vehicle == own or dot(centre - point, 1j * sight) ** 2 > (half_length**2 + half_width**2) * squared(sight):
            continue  # even its corners cannot reach the line
        middle = in_body(view, vehicle, (view.place + point) / 2)
        half = in_body(view, vehicle, point) - middle
        if (
            abs(middle.real) < half_length + abs(half.real)
            and abs(middle.imag) < half_width + abs(half.imag)
            and abs((middle * half.conjugate()).imag) < half_length * abs(half.imag) + half_width * abs(half.real)
        ):
            return True
    return False
