"""All the logs of a replay: read, put on one clock and about one origin, and checked against one another."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from grimmsim.core.settings import Settings
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, to_ns
from grimmsim.errors import InputError
from grimmsim.formats.cache import per_file
from grimmsim.formats.datums import on_one_datum
from grimmsim.formats.positions import counts_from_origin, enu_positions, first_origin
from grimmsim.formats.recording import on_one_day, stated_zero_ns
from grimmsim.formats.rows import FileRows
from grimmsim.formats.timescales import is_dated
from grimmsim.geometry.earth import Origin
from grimmsim.motion.protocol import Motion
from grimmsim.motion.recorded.paths import BesideLogs, RecordedPaths
from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.records import Array
from grimmsim.sensing.diagnosis.course import Course
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.imu.log import ImuLog
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.logs.log import Drive, SensorLog
from grimmsim.sensing.logs.reference import ReferenceLog
from grimmsim.sensing.logs.settings import Reference
from grimmsim.simulation.replay.exact import ExactReference, exact_log_type
from grimmsim.simulation.replay.mending import Mending
from grimmsim.simulation.replay.outward import mend_outward, outward_costs
from grimmsim.simulation.simulated import recorded_paths
from grimmsim.world.dump import input_files
from grimmsim.world.schema import MAX_DURATION_S, World
from grimmsim.world.vehicle import Vehicle


class VehicleLogs:
    """One vehicle's logs, by the labels of its sensors, and its reference. It may have neither."""

    def __init__(self, name: str, vehicle: Vehicle, is_checked: bool) -> None:
        self._name = name
        self._vehicle = vehicle
        self._is_checked = is_checked
        self.sensors = {each.label: _read(each, is_checked) for each in vehicle.sensors if each.is_logged}
        self.imu = cast(ImuLog | None, self.sensors.get("imu"))
        self.gps = cast(GpsLog | None, self.sensors.get("gps"))
        reader = ReferenceLog if is_checked else ExactReference
        self.reference = reader.read(vehicle.reference) if isinstance(vehicle.reference, Reference) else None
        self.motion: Motion | None = None  # of its reference, once that is settled

    @property
    def files(self) -> list[SensorLog | ReferenceLog]:
        """The IMU's log comes first, if there is one."""
        return [*self.sensors.values(), *filter(None, [self.reference])]

    @property
    def last_log(self) -> FileRows:
        """The rows at whose end the vehicle leaves: the IMU's, or else those that end last while its path goes on."""
        if self.imu:
            return self.imu.rows
        longest = max((log.rows for log in self.sensors.values()), key=_end_ns)
        path = self.reference or self.gps
        return min(longest, path.rows, key=_end_ns) if path else longest

    @property
    def leaves_ns(self) -> float:
        """Two steps after `last_log` ends, or where its reference ends if that is within those steps."""
        if not self.sensors or self._vehicle.surveyed:
            return math.inf
        path_ends_ns = _end_ns(self.reference.rows) if self.reference and len(self.reference.rows) else math.inf
        if not self._is_checked:
            return path_ends_ns
        stamps = self.last_log["time"]
        latest_ns = int(stamps[-1] + 2 * np.median(np.diff(stamps)))
        return path_ends_ns if stamps[-1] <= path_ends_ns <= latest_ns else latest_ns

    def start_at(self, zero_ns: int, drive: Drive) -> None:
        """Count times from `zero_ns`, and place the fixes."""
        for log in self.files:
            log.rows = log.rows.adding(time=log.rows["time"] - zero_ns)
        if self.gps:
            self.gps.settle(drive)

    def mend(self, drive: Drive, *, to_calibrate: bool) -> Course | None:
        """Hold the IMU, the fixes and the wheels against one another. Returns the course that they agree on."""
        mending = Mending(self.imu, self.gps, self.sensors.get("wheels"), self._vehicle.type.length_m)
        mending.screen(drive)
        return mending.run(drive, partial(self._further_costs, drive), to_calibrate=to_calibrate)

    def _further_costs(self, drive: Drive, course: Course, is_of_clocks: bool) -> Array:
        """The reference may say whose clock the results keep, for a filter is given the same on either."""
        costs = outward_costs(self.sensors.values(), course)
        if not (is_of_clocks and self.reference):
            return costs
        rows = self.reference.rows
        return np.r_[costs, course.costs(rows["time"] * SECONDS_PER_NS, enu_positions(rows, drive.origin))]

    def settle(self, drive: Drive, *, is_scanned: bool) -> list[str]:
        """Settle the reference and the other logs. Returns notices.

        A reference is smoothed if simulated sensors ride on it, or `is_scanned` by those of other vehicles.
        """
        if self.gps:
            self.gps.note_gaps(drive)
            self.reference = ReferenceLog.from_gps(self.gps) if self._vehicle.reference == "gps" else self.reference
        if self.reference:
            self.reference.settle(drive, self.gps)
            self.motion = self.reference.path
        for log in self.sensors.values():
            if log is not self.gps:
                log.settle(drive)
        unlogged = [each for each in self._vehicle.sensors if not each.is_logged]
        simulated = [f"`{each.label}`" for each in unlogged if not (self._vehicle.surveyed and each.label == "imu")]
        if self.reference and (simulated or is_scanned):
            self.motion = self.reference.smoothed(self._name, self._vehicle.type, drive, unbroken=bool(simulated))

        notices = [notice for log in self.files for notice in log.rows.notices]
        if simulated:
            source = "reference" if self._vehicle.reference else "motion"
            notices.insert(0, f"'{self._name}' has no log of {', '.join(simulated)}: simulated on its `{source}`")
        if self.imu and not self._vehicle.reference:
            cause = "its vehicle has no `reference`, so it gets estimates but no errors"
            notices.insert(0, f"{self.imu.rows.path.name}: {cause}" + ", and no simulated sensor sees it" * is_scanned)
        return notices


def _read(sensor: Sensor, is_checked: bool) -> SensorLog:
    if not is_checked:
        return exact_log_type(sensor)(sensor)
    if not sensor.kind.log or getattr(sensor.settings, "ranges", None):
        cause = "ranges, and the log of your own sensor, are read only as `export` wrote them"
        raise InputError(f"{sensor.settings.file}: {cause}; that needs `check_logs: false` in the world")
    return sensor.kind.log_type(sensor)


@dataclass(frozen=True)
class Logs:
    vehicles: dict[str, VehicleLogs]
    paths: RecordedPaths | None  # of the vehicles whose `motion` names a file
    duration_s: float
    origin: Origin | None
    notices: list[str]


def load_logs(world: World, *, to_calibrate: bool = False) -> Logs:
    """Time zero is the first fix of any vehicle, and the origin by default the first fix of the first by name.

    With `to_calibrate`, the faults that calibration fits are not mended.
    """
    described = tuple((name, *_describe(vehicle)) for name, vehicle in world.vehicles.items())
    key = "logs", described, world.duration_s, world.origin, world.check_logs, to_calibrate
    return per_file(
        key, input_files(world), lambda: _load(world, to_calibrate) if world.check_logs else _load_exact(world)
    )


def _describe(vehicle: Vehicle) -> list[Any]:
    """All of a vehicle that reading depends on. Stated outages count, as the fixes in them mend nothing."""
    parts = [each.settings if each.is_logged else each.label for each in vehicle.sensors]
    parts += [vehicle.reference, vehicle.type, vehicle.motion if isinstance(vehicle.motion, RecordedMotion) else None]
    return [part.model_dump_json(exclude={"random_outages"}) if isinstance(part, Settings) else part for part in parts]


def _load_exact(world: World) -> Logs:
    """An export's logs share one clock and one origin already, and all its vehicles have them."""
    unlogged = (name for name, each in world.vehicles.items() if not (each.surveyed or _is_all_logged(each)))
    if world.duration_s is None or (name := next(unlogged, None)):
        lacks = (
            "`duration_s`" if world.duration_s is None else f"a `reference` file and a log of each sensor of '{name}'"
        )
        raise InputError(f"check_logs: false is for the world that `export` wrote, and this one lacks {lacks}")
    vehicles = {name: VehicleLogs(name, world.vehicles[name], is_checked=False) for name in world.names}
    drive = Drive(to_ns(world.duration_s), world.origin)
    for each in vehicles.values():
        each.start_at(0, drive)
    notices = [notice for each in vehicles.values() for notice in each.settle(drive, is_scanned=False)]
    return Logs(vehicles, None, world.duration_s, world.origin, notices)


def _is_all_logged(vehicle: Vehicle) -> bool:
    return isinstance(vehicle.reference, Reference) and all(each.is_logged for each in vehicle.sensors)


def _load(world: World, to_calibrate: bool) -> Logs:
    vehicles = {name: VehicleLogs(name, world.vehicles[name], is_checked=True) for name in world.names}
    files = [log for each in vehicles.values() for log in each.files]
    for log, rows in zip(files, on_one_day([log.rows for log in files]), strict=True):
        log.rows = rows
    zero_ns, zero_rows = _time_zero(list(vehicles.values()))
    placed: list[GpsLog | ReferenceLog] = [each.gps for each in vehicles.values() if each.gps]
    placed += [each.reference for each in vehicles.values() if each.reference]
    origin = world.origin or next(filter(None, (first_origin(log.rows) for log in placed)), None)
    notices = []
    if origin and not world.origin and any(counts_from_origin(log.rows) for log in placed):
        place = f"{origin.lat_deg:.7f}, {origin.lon_deg:.7f}"
        notices.append(f"logs in metres are taken to count from {place}, the first position read; see `origin`")
    for each_placed, rows in zip(placed, on_one_datum([log.rows for log in placed], origin), strict=True):
        each_placed.rows = rows
    for first, *others in filter(None, (each.files for each in vehicles.values())):
        if first.settings.time_zero is None:
            _check_overlap(first.rows, zero_rows, may_be_later=True)
        for log in others:
            _check_overlap(log.rows, first.rows)
    logged = {name: each for name, each in vehicles.items() if each.sensors}
    stamped_s = _duration_s(world, {name: each.last_log for name, each in logged.items()}, zero_ns)
    for each in vehicles.values():
        each.start_at(zero_ns, Drive(to_ns(stamped_s), origin))
    _mend(logged, Drive(to_ns(stamped_s), origin), to_calibrate)
    ends_s = {name: _end_ns(each.last_log) / NS_PER_S for name, each in logged.items()}  # by the mended stamps
    duration_s = world.duration_s or max(ends_s.values())
    notices += [
        f"'{name}' leaves at {at_s:.1f} s, where {logged[name].last_log.path.name} ends"
        for name, at_s in ends_s.items()
        if at_s < duration_s - 1 and not world.vehicles[name].surveyed
    ]
    scanning = {name for name, vehicle in world.vehicles.items() if any(not each.file for each in vehicle.scanners)}
    for name, each in vehicles.items():
        notices += each.settle(Drive(to_ns(duration_s), origin), is_scanned=bool(scanning - {name}))
    if paths := recorded_paths(world, duration_s, origin, BesideLogs(zero_ns, [log.rows for log in placed])):
        origin = paths.origin
        notices += paths.notices
    return Logs(vehicles, paths, duration_s, origin, list(dict.fromkeys(notices)))


def _mend(vehicles: dict[str, VehicleLogs], drive: Drive, to_calibrate: bool) -> None:
    """What looks outwards comes last, as the courses of all vehicles witness it."""
    found = {name: each.mend(drive, to_calibrate=to_calibrate) for name, each in vehicles.items()}
    courses = {name: course for name, course in found.items() if course}
    for name, course in courses.items():
        for log in vehicles[name].sensors.values():
            mend_outward(log, course, [each for other, each in courses.items() if other != name])


def _time_zero(vehicles: list[VehicleLogs]) -> tuple[int, FileRows]:
    """The instant, and the log that sets it."""
    stated = {
        stated_zero_ns(log.settings, log.rows) + to_ns(log.settings.time_offset_s): log.rows
        for each in vehicles
        for log in each.files
        if log.settings.time_zero is not None
    }
    if len(stated) > 1:
        first, second, *_ = stated.values()
        raise InputError(f"{second.path}: `time_zero` differs from that of {first.path.name}; a replay has only one")
    if stated:
        return next(iter(stated.items()))
    fixes = [each.gps.rows for each in vehicles if each.gps]
    earliest = min(fixes or [each.files[0].rows for each in vehicles if each.sensors], key=lambda rows: rows["time"][0])
    return int(earliest["time"][0]), earliest


def _end_ns(rows: FileRows) -> int:
    return int(rows["time"][-1])


def _check_overlap(rows: FileRows, other: FileRows, *, may_be_later: bool = False) -> None:
    if not len(rows) or not len(other):
        return
    (first, last), (other_first, other_last) = rows["time"][[0, -1]].tolist(), other["time"][[0, -1]].tolist()
    if last >= other_first and first <= other_last + may_be_later * 3600 * NS_PER_S:
        return
    apart_s = (other_first - first) * SECONDS_PER_NS
    mend = f"check the unit of its times, or set `time_offset_s` (about {apart_s:.1f} lines up their first rows)"
    if is_dated(first) != is_dated(other_first):
        mend = "one holds dates and the other does not: give seconds of a GPS week their `gps_week`, or " + mend
    spans = f"its times ({first / NS_PER_S:.1f} to {last / NS_PER_S:.1f} s) do not meet those of {other.path.name}"
    raise rows.error(None, "time", f"{spans} ({other_first / NS_PER_S:.1f} to {other_last / NS_PER_S:.1f} s); {mend}")


def _duration_s(world: World, last_logs: dict[str, FileRows], zero_ns: int) -> float:
    """By default, until the last vehicle with logs leaves."""
    ends_s = {name: (_end_ns(rows) - zero_ns) / NS_PER_S for name, rows in last_logs.items()}
    rows = last_logs[max(ends_s, key=lambda name: ends_s[name])]
    end_s = max(ends_s.values())
    if not 0 < end_s <= MAX_DURATION_S and not (end_s > 0 and world.duration_s):
        raise rows.error(None, "time", f"the log ends at {end_s:.6g} s, counted from time zero; check `time_zero`")
    duration_s = world.duration_s or end_s
    if duration_s > end_s + 2 * float(np.median(np.diff(rows["time"]))) * SECONDS_PER_NS:
        raise rows.error(-1, None, f"the log ends at {end_s:.6g} s, but `duration_s` is {duration_s:g}; lower it")
    return duration_s
