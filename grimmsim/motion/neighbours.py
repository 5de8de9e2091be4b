"""Who is near a point, at a cost that does not grow with the size of the fleet.

The index has a row for each vehicle, sorted by north-south strip of ground and then by northing. The part of a strip
that a circle touches is therefore one run of rows.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.motion.truth import POSITION
from grimmsim.records import Array

_KEY, _EAST, _NORTH, _VEHICLE, _COLUMNS = range(5)
_STRIP_M = 128.0
_STRIP_KEYS = 2.0**27  # the keys that each strip spans: more metres than the Earth has from south to north
_SLACK_M = 1e-6  # so that rounding never excludes a vehicle that is exactly at the radius


def build_index(truth: Array) -> Array:
    """The index of one instant's rows of truth."""
    index = np.empty((len(truth), _COLUMNS))
    order = np.lexsort((truth[:, POSITION + 1], np.floor(truth[:, POSITION] / _STRIP_M)))
    update_index(truth, order, np.empty(len(truth)), index)
    return index


@kernel
def update_index(truth: Array, order: Array, keys: Array, index: Array) -> None:
    """Refill `index`. `order` carries the vehicles' order from one instant to the next, and `keys` is scratch."""
    for vehicle in range(len(truth)):
        east, north = truth[vehicle, POSITION], truth[vehicle, POSITION + 1]
        keys[vehicle] = math.inf if math.isnan(east) else _key(np.floor(east / _STRIP_M), north)
    for row in range(1, len(order)):  # an insertion sort, since few vehicles change places between instants
        vehicle, place = order[row], row
        while place > 0 and keys[order[place - 1]] > keys[vehicle]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = vehicle
    for row in range(len(order)):
        vehicle = order[row]
        index[row, _KEY] = keys[vehicle]
        index[row, _EAST] = truth[vehicle, POSITION]
        index[row, _NORTH] = truth[vehicle, POSITION + 1]
        index[row, _VEHICLE] = vehicle


@kernel
def within(index: Array, east: float, north: float, radius_m: float, found: Array) -> int:
    """Fill `found` with the vehicles whose centres are within a radius of a point, ascending, and return the count."""
    count = within_unsorted(index, east, north, radius_m, found)
    _shell_sort(found, count)
    return count


@kernel
def within_unsorted(index: Array, east: float, north: float, radius_m: float, found: Array) -> int:
    """The same in the order of the index, which takes a third of the time."""
    if math.isnan(east):
        return 0
    reach = radius_m + _SLACK_M
    count = 0
    row = _first_from(index, 0, _key(np.floor((east - reach) / _STRIP_M), north - reach))
    last_key = _key(np.floor((east + reach) / _STRIP_M), north + reach)
    while row < len(index) and index[row, _KEY] <= last_key:
        to_east, to_north = index[row, _EAST] - east, index[row, _NORTH] - north
        if abs(to_north) > reach:
            strip = np.floor(index[row, _EAST] / _STRIP_M) + (1.0 if to_north > 0 else 0.0)
            row = _first_from(index, row + 1, _key(strip, north - reach))
            continue
        if to_east * to_east + to_north * to_north <= reach * reach:
            found[count] = int(index[row, _VEHICLE])
            count += 1
        row += 1
    return count


@kernel
def _key(strip: float, north: float) -> float:
    return strip * _STRIP_KEYS + min(max(north, -0.4 * _STRIP_KEYS), 0.4 * _STRIP_KEYS)


@kernel
def _first_from(index: Array, low: int, key: float) -> int:
    """The first row from `low` on whose key is at least `key`."""
    high = len(index)
    while low < high:
        middle = (low + high) // 2
        if index[middle, _KEY] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _shell_sort(values: Array, count: int) -> None:
    stride = 1
    while stride < count // 3:
        stride = 3 * stride + 1
    while stride > 0:
        for start in range(stride, count):
            value, place = values[start], start
            while place >= stride and values[place - stride] > value:
                values[place] = values[place - stride]
                place -= stride
            values[place] = value
        stride //= 3
