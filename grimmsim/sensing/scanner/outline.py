"""Vehicles as a scanner sees them: rectangles in the plane, which hide one another.

All is in the sensor's own frame. A row of `outlines` describes one vehicle.
"""

import math

from grimmsim.core.kernels import kernel
from grimmsim.records import Array

(
    X,  # its centre
    Y,
    COS,  # of its heading
    SIN,
    HALF_LENGTH,
    HALF_WIDTH,
    DISTANCE,  # to its centre
    BEARING,  # of its centre
    RIGHT,  # the angle from BEARING to its right-hand edge as seen, which is negative
    LEFT,
    NEAR_FACE,  # the distance along BEARING to its outline
    OUTLINE_COLUMNS,
) = range(12)

HIDDEN = -1  # in place of a count of shadows: one covers the whole vehicle, as for most in traffic


@kernel
def trace_outline(outlines: Array, row: int) -> bool:
    """Fill RIGHT, LEFT and NEAR_FACE from the columns before them. False if the sensor is inside the vehicle."""
    box = outlines[row]
    x, y = box[X], box[Y]
    box[NEAR_FACE] = _entry_distance(outlines, row, x / box[DISTANCE], y / box[DISTANCE])
    # The line of sight to the centre, in the vehicle's axes.
    along, across = x * box[COS] + y * box[SIN], y * box[COS] - x * box[SIN]
    rightmost = leftmost = 1 + 0j  # directions from that line
    for corner in range(4):
        forward = box[HALF_LENGTH] if corner < 2 else -box[HALF_LENGTH]
        left = box[HALF_WIDTH] if corner % 2 else -box[HALF_WIDTH]
        sight = complex(along * (along + forward) + across * (across + left), along * left - across * forward)
        if sight.imag < 0 and (sight * rightmost.conjugate()).imag < 0:
            rightmost = sight
        elif sight.imag > 0 and (sight * leftmost.conjugate()).imag > 0:
            leftmost = sight
    box[RIGHT], box[LEFT] = math.atan2(rightmost.imag, rightmost.real), math.atan2(leftmost.imag, leftmost.real)
    return box[NEAR_FACE] > 0


@kernel
def find_shadows(outlines: Array, count: int, row: int, shadows: Array) -> int:
    """List the angles over which others hide this vehicle, from its BEARING, and say how many, or HIDDEN."""
    found = 0
    for other in range(count):
        offset = _short_way(outlines[other, BEARING] - outlines[row, BEARING])
        right = max(offset + outlines[other, RIGHT], outlines[row, RIGHT])
        left = min(offset + outlines[other, LEFT], outlines[row, LEFT])
        if other != row and right < left and _is_nearer(outlines, other, row, (right + left) / 2):
            if right == outlines[row, RIGHT] and left == outlines[row, LEFT]:
                return HIDDEN
            shadows[found, 0], shadows[found, 1] = right, left
            found += 1
    return found


@kernel
def widest_view(outlines: Array, row: int, shadows: Array, shadow_count: int, half_angle: float) -> float:
    """The widest unbroken angle of this vehicle that is in a beam and in no shadow. `shadows` needs two spare rows."""
    count = shadow_count
    if half_angle < math.pi:  # what lies outside the beam is one more shadow on each side
        bearing = outlines[row, BEARING]
        shadows[count, 0], shadows[count, 1] = half_angle - bearing, 2 * math.pi - half_angle - bearing
        shadows[count + 1, 0], shadows[count + 1, 1] = half_angle - 2 * math.pi - bearing, -half_angle - bearing
        count += 2
    widest = 0.0
    for after in range(-1, count):  # a view begins at the vehicle's edge, or where a shadow ends
        start = outlines[row, RIGHT] if after < 0 else max(shadows[after, 1], outlines[row, RIGHT])
        end = outlines[row, LEFT]
        for shadow in range(count):
            if shadows[shadow, 1] > start:
                end = min(end, shadows[shadow, 0])
                if end <= start:
                    break
        widest = max(widest, end - start)
    return widest


@kernel
def _short_way(angle: float) -> float:
    """An angle within 3 pi of zero, brought within pi. It is asked for every pair, so it avoids a division."""
    return angle - 2 * math.pi if angle > math.pi else angle + 2 * math.pi if angle < -math.pi else angle


@kernel
def _is_nearer(outlines: Array, first: int, second: int, angle: float) -> bool:
    """Whether the ray at `angle` from the second vehicle's BEARING, which meets both, meets the first sooner."""
    a, b = outlines[first], outlines[second]
    if abs(a[DISTANCE] - b[DISTANCE]) > a[HALF_LENGTH] + a[HALF_WIDTH] + b[HALF_LENGTH] + b[HALF_WIDTH]:
        return a[DISTANCE] < b[DISTANCE]
    cos, sin = math.cos(b[BEARING] + angle), math.sin(b[BEARING] + angle)
    return _entry_distance(outlines, first, cos, sin) < _entry_distance(outlines, second, cos, sin)


@kernel
def _entry_distance(outlines: Array, row: int, cos: float, sin: float) -> float:
    """How far a ray from the sensor goes before it enters a rectangle that it is known to meet."""
    box = outlines[row]
    entry = -math.inf
    for axis_x, axis_y, half in ((box[COS], box[SIN], box[HALF_LENGTH]), (-box[SIN], box[COS], box[HALF_WIDTH])):
        slope = cos * axis_x + sin * axis_y
        if slope != 0:
            entry = max(entry, (box[X] * axis_x + box[Y] * axis_y) / slope - half / abs(slope))
    return entry
