"""The logs of an export, taken as they stand: the readers of a world with `check_logs: false`.

The usual readers mend or refuse what a real sensor would hardly give, such as a log of a few rows or a reading that
never changes. A simulated sensor may give just that. These undo each kind's `export`, and nothing else.
"""

from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.formats.bags import read_bag
from grimmsim.formats.quantities import PLAIN, TIME, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.formats.settings import TableFile, TableOptions
from grimmsim.formats.table import read_table
from grimmsim.formats.text import read_text
from grimmsim.motion.recorded.reference import InPieces, ReferencePath
from grimmsim.records import RANGE, RETURN_COLUMNS, SATELLITE_COLUMNS, Array, CustomReading, PeerRanges, SatelliteEpoch
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.imu.log import ImuLog
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.lane_camera.log import LaneLog
from grimmsim.sensing.logs.log import Drive, SensorLog
from grimmsim.sensing.logs.reference import ReferenceLog
from grimmsim.sensing.logs.settings import Reference
from grimmsim.sensing.scanner.log import ScannerLog
from grimmsim.sensing.source import Reading
from grimmsim.sensing.wheels.log import WheelLog

_AXES = ("east", "north", "up")
REFERENCE_HEADERS = ("east_m", "north_m", "up_m", "roll_rad", "pitch_rad", "yaw_rad")
RANGES_HEADERS = (
    *("satellite", *(f"{axis}_m" for axis in _AXES), *(f"velocity_{axis}_mps" for axis in _AXES)),
    *("pseudorange_m", "pseudorange_rate_mps", "noise_scale", "withheld"),
)
_SCALE, _WITHHELD = -2, -1  # the last columns of fixes and of pseudoranges


def exact_log_type(sensor: Sensor) -> Any:
    """The SensorLog that writes this sensor's rows and reads them back, or None if there is none."""
    if getattr(sensor.settings, "ranges", None):
        return _Ranges
    return _Scans if sensor.kind.scans else _BY_KEY.get(sensor.kind.key, sensor.kind.log_type)


def _read(settings: Any, headers: tuple[str, ...], *, blanks: bool = False) -> FileRows:
    """`time`, and `values` with a column for each header. A sensor that measured nothing left only its headers."""
    path: Path = settings.file
    header_line = ",".join(["time_s", *headers]).encode()
    if path.is_file() and path.stat().st_size < 2 * len(header_line) and read_text(path).strip() == header_line:
        return FileRows(
            path, {"time": np.zeros(0, np.int64), "values": np.zeros((0, len(headers)))}, np.zeros(0, np.int64)
        )
    quantities = [Quantity(header, PLAIN, blanks=blanks) for header in headers]
    if getattr(settings, "topic", None):
        rows = read_bag(settings, quantities, "exported")
    else:
        options = {key: getattr(settings, key) for key in TableOptions.model_fields if hasattr(settings, key)}
        rows = read_table(TableFile(file=path, **options), [Quantity("time", TIME), *quantities])
    rows = rows.in_time_order(repeats=True)
    times_ns = rows["time"] + round(getattr(settings, "time_offset_s", 0.0) / SECONDS_PER_NS)
    return rows.dropping(*headers).adding(time=times_ns, values=np.column_stack([rows[each] for each in headers]))


def _by_instant(rows: FileRows) -> tuple[FileRows, list[Array]]:
    """The first row of each instant, and the values of all its rows."""
    firsts = np.unique(rows["time"], return_index=True)[1]
    return rows.take(firsts), np.split(rows["values"], firsts[1:]) if len(rows) else []


class ExactReference(ReferenceLog):
    """Its vehicle is present from its first row to its last."""

    @classmethod
    def read(cls, settings: Reference) -> "ExactReference":
        rows = _read(settings, REFERENCE_HEADERS)
        return cls(settings, rows.in_time_order() if len(rows) else rows)

    def settle(self, drive: Drive, gps: GpsLog | None) -> None:
        times_s, poses = self.rows["time"] * SECONDS_PER_NS, self.rows["values"]
        path = InPieces([])
        if len(times_s) > 1:
            path = InPieces([ReferencePath(times_s, poses[:, :3], poses[:, 3:], self.settings.lever_arm_m, np.inf)])
        self.path = path  # type: ignore[assignment]


class _Imu(ImuLog):
    def read(self) -> FileRows:
        self.extra_noises = []
        return _read(self.settings, self.headers)

    def settle(self, drive: Drive) -> None:
        self.samples = np.column_stack([self.times_ns, self.rows["values"]])


class _Wheels(WheelLog):
    def read(self) -> FileRows:
        rows = _read(self.settings, self.headers)
        return rows.adding(speed=rows["values"][:, 0] * self.settings.speed_factor)


class _Looks(LaneLog):
    def read(self) -> FileRows:
        return _read(self.settings, self.headers, blanks=True)


class _Scans(ScannerLog):
    def read(self) -> FileRows:
        rows = _read(self.settings, self.headers, blanks=True)
        is_return = ~np.isnan(rows["values"][:, RANGE])
        self.returns = np.ascontiguousarray(rows["values"][is_return, :RETURN_COLUMNS])
        firsts = np.unique(rows["time"], return_index=True)[1]
        edges = np.r_[0, is_return.cumsum()][np.r_[firsts, len(rows)]]
        self.bounds = np.column_stack([edges[:-1], edges[1:]])
        return rows.take(firsts)

    def settle(self, drive: Drive) -> None:
        return


class _Fixes(GpsLog):
    def read(self) -> FileRows:
        rows, instants = _by_instant(_read(self.settings, self.headers, blanks=True))
        firsts, lasts = (np.reshape([each[end] for each in instants], (-1, len(self.headers))) for end in (0, -1))
        self.given = np.where(firsts[:, _WITHHELD:] != 0, np.nan, firsts[:, :_WITHHELD])
        self.clear = lasts[:, :_WITHHELD]
        self.marked = lasts[:, _WITHHELD] != 0
        return rows

    def settle(self, drive: Drive) -> None:
        return

    def note_gaps(self, drive: Drive) -> None:
        return

    def lacks_fixes(self, times_ns: Array) -> Array:
        return super().lacks_fixes(times_ns) if len(self.rows) else np.zeros(len(times_ns), bool)


class _Ranges(_Fixes):
    """A receiver's pseudoranges, with the fixes that it solved from them. An epoch may have no fix."""

    def read(self) -> FileRows:
        fix_times_ns = super().read()["time"]
        rows, self._epochs = _by_instant(_read(self.settings.ranges, RANGES_HEADERS, blanks=True))
        if not np.isin(fix_times_ns, rows["time"]).all():
            raise rows.error(None, "time", f"lacks an instant at which {self.settings.file.name} has a fix")
        given, clear = np.full((2, len(rows), self.given.shape[1]), np.nan)
        has_fix = np.isin(rows["time"], fix_times_ns)
        given[has_fix], clear[has_fix] = self.given, self.clear
        self.given, self.clear = given, clear
        self.marked = np.array([each[-1, _WITHHELD] != 0 for each in self._epochs], bool)
        self._is_cut = np.zeros(len(rows), bool)
        return rows

    def without(self, withheld: Array) -> "_Ranges":
        log = copy(self)
        log._is_cut = withheld
        return log

    def reading(self, row: int, stamp_ns: int) -> Reading:
        fixes = super().reading(row, stamp_ns)
        rows = self._epochs[row]
        is_withheld = rows[:, _WITHHELD] != 0
        given = _epoch(stamp_ns, rows[~is_withheld], fixes.record)
        clear = _epoch(stamp_ns, rows[is_withheld], fixes.clear) or given
        return Reading(None if self._is_cut[row] else given, clear)


def ranges_rows(reading: Reading) -> list[Any]:
    """The rows under RANGES_HEADERS. Where an obstruction acts, the clear epoch follows the one that was given."""
    epochs = [reading.record] if reading.clear is reading.record else [reading.record, reading.clear]
    return [
        [*satellite, epoch.noise_scale, withheld]
        for withheld, epoch in enumerate(epochs)
        if isinstance(epoch, SatelliteEpoch)
        for satellite in epoch.satellites.tolist()
    ]


def _epoch(stamp_ns: int, rows: Array, fix: Any) -> SatelliteEpoch | None:
    if not len(rows):
        return None
    is_solved = fix is not None and not np.isnan(fix.position[0])
    return SatelliteEpoch(
        stamp_ns, rows[:, :SATELLITE_COLUMNS].copy(), fix if is_solved else None, rows.item(0, _SCALE)
    )


class _PeerRanges(SensorLog):
    """`peer` is a radio address: the vehicle's place among the sorted names, from 0. Its antenna's place follows."""

    headers = ("peer", "range_m", "forward_m", "left_m", "up_m")

    def read(self) -> FileRows:
        rows, self._rounds = _by_instant(_read(self.settings, self.headers))
        return rows

    def reading(self, row: int, stamp_ns: int) -> Reading:
        rows = self._rounds[row]
        return Reading(PeerRanges(stamp_ns, rows[:, 0].astype(np.int64), rows[:, 1].copy(), rows[:, 2:].copy()))

    @staticmethod
    def export(reading: Reading, count: int) -> list[Any]:
        record = reading.record
        if not isinstance(record, PeerRanges):
            return []
        return list(np.column_stack([record.peers, record.ranges_m, record.lever_arms_body]))


class _CustomReadings(SensorLog):
    """A row for each of a measurement's numbers, in order. One that was not measured is blank."""

    headers = ("component", "value")

    def read(self) -> FileRows:
        rows, self._instants = _by_instant(_read(self.settings, self.headers, blanks=True))
        return rows

    def reading(self, row: int, stamp_ns: int) -> Reading:
        return Reading(CustomReading(stamp_ns, self._instants[row][:, 1].copy()))

    @staticmethod
    def export(reading: Reading, count: int) -> list[Any]:
        return list(enumerate(reading.record.values)) if isinstance(reading.record, CustomReading) else []


_BY_KEY = {
    "imu": _Imu,
    "gps": _Fixes,
    "wheels": _Wheels,
    "lane_camera": _Looks,
    "uwb": _PeerRanges,
    "sensor": _CustomReadings,
}
