"""A simulated radar, lidar or camera: the vehicles that it sees, with noise, misses and clutter."""

import math
from functools import cached_property

import numpy as np

from grimmsim.core.arrays import end_to_end
from grimmsim.core.kernels import kernel
from grimmsim.core.noise import stream_key, subkey
from grimmsim.motion.neighbours import within_unsorted
from grimmsim.motion.scene import Scene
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
    HIDDEN,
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

Traffic = tuple[Array, Array, Array, Array]  # at an instant: truth, the index of neighbours, sizes, and keys of names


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
        first_ns, last_ns = site.span_ns
        self._scanner["first_ns"], self._scanner["last_ns"] = first_ns, min(last_ns, np.iinfo(np.int64).max)
        alike = settings.rate_hz, settings.slots or 0
        if alike not in site.scanners or site.scanners[alike].has_begun:
            site.scanners[alike] = ScannerBank(site.scene, name_keys(tuple(site.names)), settings.slots or 0)
        self._bank = site.scanners[alike]
        self._row = self._bank.add(self._scanner)

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        returns, targets = self._bank.scan(self._row, time_ns)
        return Reading(Scan(stamp_ns, self.site.number, returns), None, targets)


class ScannerBank:
    """Scanners of one rate and one count of slots. The first that is read at an instant has all that are there scan.

    So they are read together, instant by instant. One that is fitted after the first scan goes into a new bank.
    """

    def __init__(self, scene: Scene, name_keys: Array, slots: int) -> None:
        self._scene = scene
        self._name_keys = name_keys
        self._slots = slots
        self._added: list[Array] = []
        self._time_ns = -1
        self._room = 1  # for the returns of one instant; it grows

    @property
    def has_begun(self) -> bool:
        return self._time_ns >= 0

    def add(self, scanner: Array) -> int:
        """Take an array of one SCANNER, and give it a row."""
        self._added.append(scanner)
        return len(self._added) - 1

    @cached_property
    def holders(self) -> Array:
        """For each scanner and slot: the vehicle that holds it, or FREE."""
        return np.full((len(self._added), self._slots), FREE, np.int64)

    @cached_property
    def _scanners(self) -> Array:
        return end_to_end(self._added)

    @cached_property
    def _edge_array(self) -> Array:
        return np.zeros(len(self._added) + 1, np.int64)

    def traffic(self, time_ns: int) -> Traffic:
        scene = self._scene
        return scene.at(time_ns), scene.neighbours(time_ns), scene.sizes, self._name_keys

    def scan(self, row: int, time_ns: int) -> tuple[Array, Array]:
        """One scanner's returns, and the vehicle behind each."""
        if time_ns != self._time_ns:
            self._scan_all(time_ns)
        own = slice(self._edges[row], self._edges[row + 1])
        return self._returns[own], self._targets[own]

    def _scan_all(self, time_ns: int) -> None:
        assert time_ns > self._time_ns
        self._time_ns = time_ns
        scanners, traffic, edges = self._scanners, self.traffic(time_ns), self._edge_array
        returns, targets = np.empty((self._room, RETURN_COLUMNS)), np.empty(self._room, np.int64)
        done = 0
        while (done := _scan(scanners, self.holders, *traffic, time_ns, done, edges, returns, targets)) < len(scanners):
            self._room *= 2
            returns, targets = np.concatenate([returns, returns]), np.concatenate([targets, targets])
        self._returns, self._targets, self._edges = returns, targets, edges.tolist()


@kernel
def _scan(
    scanners: Array,
    holders: Array,
    truth: Array,
    neighbours: Array,
    sizes: Array,
    keys: Array,
    time_ns: int,
    done: int,
    edges: Array,
    returns: Array,
    targets: Array,
) -> int:
    """Scan with each scanner after those that are `done`, while there is room, and say how many are done then.

    Scanner k fills `returns`, and `targets` with the vehicle behind each, from `edges[k]` up to `edges[k + 1]`.
    """
    vehicles, outlines = np.empty(len(truth), np.int64), np.empty((len(truth), OUTLINE_COLUMNS))
    shadows = np.empty((len(truth) + 2, 2))
    for number in range(done, len(scanners)):
        scanner = scanners[number]
        first = stop = edges[number + 1] = edges[number]
        if not scanner["first_ns"] <= time_ns <= scanner["last_ns"]:
            continue
        own = scanner["vehicle"]
        cos, sin = math.cos(truth[own, YAW]), math.sin(truth[own, YAW])
        arm_east = cos * scanner["forward_m"] - sin * scanner["left_m"]
        arm_north = sin * scanner["forward_m"] + cos * scanner["left_m"]
        east, north = truth[own, POSITION] + arm_east, truth[own, POSITION + 1] + arm_north
        east_mps = truth[own, VELOCITY] - truth[own, YAW_RATE] * arm_north
        north_mps = truth[own, VELOCITY + 1] + truth[own, YAW_RATE] * arm_east
        count = within_unsorted(neighbours, east, north, scanner["reach_m"], vehicles)
        yaw = truth[own, YAW] + scanner["yaw_rad"]
        count = _survey(scanner, truth, sizes, east, north, yaw, vehicles[:count], outlines)

        scan_key = subkey(scanner["key"], time_ns)
        clutter = count_clutter(scanner["clutter_per_scan"], subkey(scan_key, 0))
        if first + count + clutter > len(targets):
            return number
        in_view = 0
        for row in range(count):
            vehicle = vehicles[row]
            range_m = outlines[row, NEAR_FACE if scanner["near_face"] else DISTANCE]
            beam, width_m = _first_beam(scanner, outlines, count, row, range_m, shadows)
            if beam < 0:
                continue
            vehicles[in_view] = vehicle
            in_view += 1
            # A turning target's near face moves across the line of sight, so its range rate is that of its centre.
            range_rate = (
                (truth[vehicle, POSITION] - east) * (truth[vehicle, VELOCITY] - east_mps)
                + (truth[vehicle, POSITION + 1] - north) * (truth[vehicle, VELOCITY + 1] - north_mps)
            ) / outlines[row, DISTANCE]
            key = subkey(scan_key, keys[vehicle])
            if draw_echo(scanner, beam, range_m, range_rate, outlines[row, BEARING], width_m, key, returns[stop]):
                targets[stop] = vehicle
                stop += 1
        for each in range(clutter):
            add_clutter(scanner, subkey(subkey(scan_key, 1), each), returns[stop])
            targets[stop] = _CLUTTER
            stop += 1
        sort_by_range(returns[first:], targets[first:], stop - first)
        if holders.shape[1]:
            stop = min(stop, first + holders.shape[1])
            _assign_slots(holders[number], vehicles[:in_view], targets[first:stop], returns[first:])
        edges[number + 1] = stop
    return len(scanners)


@kernel
def _survey(
    scanner: Row, truth: Array, sizes: Array, east: float, north: float, yaw: float, vehicles: Array, outlines: Array
) -> int:
    """Describe each of `vehicles` in the sensor's frame, keep those that may matter, and say how many."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    count = 0
    for place in range(len(vehicles)):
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
    if shadow_count == HIDDEN:
        return -1, math.nan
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
