"""A simulated radar, lidar or camera: the vehicles that it sees, with noise, misses and clutter."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import stream_key, subkey
from grimmsim.motion.neighbours import within_unsorted
from grimmsim.motion.truth import POSITION, VELOCITY, YAW, YAW_RATE
from grimmsim.records import RANGE, RETURN_COLUMNS, SLOT, Array, Row, Scan
from grimmsim.sensing.carrier import name_keys
from grimmsim.sensing.scanner.echoes import (
    BEAM_HALF_ANGLE,
    BEAM_RANGE,
    add_clutter,
    count_clutter,
    draw_echo,
    pack_scanner,
)
from grimmsim.sensing.scanner.outline import (
    BEARING,
    COS,
    DISTANCE,
    HALF_LENGTH,
    HALF_WIDTH,
    LEFT,
    NEAR_FACE,
    OUTLINE_COLUMNS,
    RIGHT,
    SIN,
    X,
    Y,
    find_shadows,
    trace_outline,
    widest_view,
)
from grimmsim.sensing.scanner.settings import ScannerSettings
from grimmsim.sensing.site import SimulatedSource, Site
from grimmsim.sensing.source import Reading

_CLUTTER = -1  # in place of a vehicle's index
FREE = -2  # a slot that nothing holds


class SimulatedRadar(SimulatedSource):
    """A Source of scans, each in order of measured range.

    Noise is keyed by the names of the vehicle, the sensor and the target, and by the instant.
    """

    def __init__(self, settings: ScannerSettings, site: Site) -> None:
        super().__init__(settings, site)
        name = settings.name or str(site.number)
        key = stream_key(site.seed, site.name, "scanner", name)
        self._scanner = pack_scanner(settings, key, site.vehicle, float(np.hypot(*site.scene.sizes.T).max()) / 2)
        self.drawn_yaw_deg = 0.0  # by which it is turned from its `mount`
        if settings.mount_sigma_deg:
            self.drawn_yaw_deg = site.draws("mount", name).normal(0.0, settings.mount_sigma_deg)
            self._scanner["yaw_rad"] += math.radians(self.drawn_yaw_deg)
        self._scene = site.scene
        self._name_keys = name_keys(tuple(site.names))
        self._holders = np.full(settings.slots or 0, FREE, np.int64)

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        returns, targets = self._returns_at(time_ns)
        return Reading(Scan(stamp_ns, self.site.number, returns), None, targets)

    def _returns_at(self, time_ns: int) -> tuple[Array, Array]:
        scene = self._scene
        truth, neighbours = scene.at(time_ns), scene.neighbours(time_ns)
        return _scan(self._scanner, self._holders, truth, neighbours, scene.sizes, self._name_keys, time_ns)


@kernel
def _scan(
    scanners: Array, holders: Array, truth: Array, neighbours: Array, sizes: Array, keys: Array, time_ns: int
) -> tuple[Array, Array]:
    """One scan's returns, and the vehicle behind each."""
    scanner = scanners[0]
    own = truth[scanner["vehicle"]]
    cos, sin = math.cos(own[YAW]), math.sin(own[YAW])
    arm_east = cos * scanner["forward_m"] - sin * scanner["left_m"]
    arm_north = sin * scanner["forward_m"] + cos * scanner["left_m"]
    east, north = own[POSITION] + arm_east, own[POSITION + 1] + arm_north
    east_mps, north_mps = own[VELOCITY] - own[YAW_RATE] * arm_north, own[VELOCITY + 1] + own[YAW_RATE] * arm_east

    vehicles = np.empty(len(truth), np.int64)
    count = within_unsorted(neighbours, east, north, scanner["reach_m"], vehicles)
    outlines = np.empty((count, OUTLINE_COLUMNS))
    count = _survey(scanner, truth, sizes, east, north, own[YAW] + scanner["yaw_rad"], vehicles, outlines)

    scan_key = subkey(scanner["key"], time_ns)
    clutter_key = subkey(scan_key, 0)
    clutter = count_clutter(scanner["clutter_per_scan"], clutter_key)
    returns, targets = np.empty((count + clutter, RETURN_COLUMNS)), np.empty(count + clutter, np.int64)
    shadows = np.empty((count + 2, 2))
    seen = in_view = 0
    for row in range(count):
        vehicle = vehicles[row]
        range_m = outlines[row, NEAR_FACE if scanner["near_face"] else DISTANCE]
        beam, width_m = _first_beam(scanner, outlines, count, row, range_m, shadows)
        if beam < 0:
            continue
        vehicles[in_view] = vehicle
        in_view += 1
        # A turning target's near face moves across the line of sight, so its range rate is that of its centre.
        other = truth[vehicle]
        range_rate = (
            (other[POSITION] - east) * (other[VELOCITY] - east_mps)
            + (other[POSITION + 1] - north) * (other[VELOCITY + 1] - north_mps)
        ) / outlines[row, DISTANCE]
        key = subkey(scan_key, keys[vehicle])
        if draw_echo(scanner, beam, range_m, range_rate, outlines[row, BEARING], width_m, key, returns[seen]):
            targets[seen] = vehicle
            seen += 1
    for number in range(clutter):
        add_clutter(scanner, subkey(subkey(scan_key, 1), number), returns[seen])
        targets[seen] = _CLUTTER
        seen += 1
    sort_by_range(returns, targets, seen)
    if len(holders):
        seen = min(seen, len(holders))
        _assign_slots(holders, vehicles[:in_view], targets[:seen], returns)
    return returns[:seen], targets[:seen]


@kernel
def _survey(
    scanner: Row, truth: Array, sizes: Array, east: float, north: float, yaw: float, vehicles: Array, outlines: Array
) -> int:
    """Describe each of `vehicles` in the sensor's frame, keep those that may matter, and say how many."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    count = 0
    for place in range(len(outlines)):
        vehicle = vehicles[place]
        to_east, to_north = truth[vehicle, POSITION] - east, truth[vehicle, POSITION + 1] - north
        x, y = cos * to_east + sin * to_north, cos * to_north - sin * to_east
        distance = math.sqrt(x * x + y * y)
        behind = scanner["faces_one_way"] and x < -(sizes[vehicle, 0] + sizes[vehicle, 1]) / 2
        if vehicle == scanner["vehicle"] or behind or not distance > 1e-6:
            continue
        box = outlines[count]
        box[X], box[Y], box[DISTANCE], box[BEARING] = x, y, distance, math.atan2(y, x)
        if scanner["sees_outlines"]:
            box[COS], box[SIN] = math.cos(truth[vehicle, YAW] - yaw), math.sin(truth[vehicle, YAW] - yaw)
            box[HALF_LENGTH], box[HALF_WIDTH] = sizes[vehicle, 0] / 2, sizes[vehicle, 1] / 2
            if not trace_outline(outlines, count):
                continue
        vehicles[count] = vehicle
        count += 1
    return count


@kernel
def _first_beam(
    scanner: Row, outlines: Array, count: int, row: int, range_m: float, shadows: Array
) -> tuple[int, float]:
    """The first beam that sees a vehicle, or -1, and the width that it sees (NaN where vehicles are points)."""
    shadow_count = find_shadows(outlines, count, row, shadows) if scanner["occlusion"] else 0
    for beam in range(scanner["beam_count"]):
        half_angle = scanner["beams"][beam, BEAM_HALF_ANGLE]
        if range_m > scanner["beams"][beam, BEAM_RANGE]:
            continue
        if scanner["sees_outlines"]:
            distance = outlines[row, NEAR_FACE]
            width_m = distance * widest_view(outlines, row, shadows, shadow_count, half_angle)
            if width_m >= min(scanner["min_visible_m"], distance * (outlines[row, LEFT] - outlines[row, RIGHT]) / 2):
                return beam, width_m
        elif abs(outlines[row, BEARING]) <= half_angle:
            return beam, math.nan
    return -1, math.nan


@kernel
def sort_by_range(returns: Array, targets: Array, count: int) -> None:
    """The first `count` of both, in place."""
    for place in range(count):
        nearest = place
        for other in range(place + 1, count):
            if returns[other, RANGE] < returns[nearest, RANGE]:
                nearest = other
        targets[place], targets[nearest] = targets[nearest], targets[place]
        for column in range(RETURN_COLUMNS):
            returns[place, column], returns[nearest, column] = returns[nearest, column], returns[place, column]


@kernel
def _assign_slots(holders: Array, in_view: Array, targets: Array, returns: Array) -> None:
    """Let each target keep its slot while it is in view, and give every other return the lowest free one."""
    kept = targets if len(in_view) + len(targets) > len(holders) else in_view  # short of slots, a miss loses its own
    for slot in range(len(holders)):
        if holders[slot] == _CLUTTER or (holders[slot] != FREE and _place(kept, holders[slot]) < 0):
            holders[slot] = FREE
    for row in range(len(targets)):
        slot = -1 if targets[row] == _CLUTTER else _place(holders, targets[row])
        if slot < 0:
            slot = _place(holders, FREE)
            holders[slot] = targets[row]
        returns[row, SLOT] = slot


@kernel
def _place(values: Array, value: int) -> int:
    for place in range(len(values)):
        if values[place] == value:
            return place
    return -1
