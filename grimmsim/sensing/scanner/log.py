"""A radar's log as scans, from a row for each return or a column for each slot."""

from typing import Any

import numpy as np

from grimmsim.core.timebase import to_ns
from grimmsim.core.words import counted
from grimmsim.formats.quantities import ANGLE, LENGTH, PLAIN, SPEED, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.records import (
    AZIMUTH,
    RANGE,
    RANGE_RATE,
    RETURN_COLUMNS,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    SIGMA_RANGE_RATE,
    SLOT,
    Array,
    Scan,
)
from grimmsim.sensing.logs.log import SensorLog
from grimmsim.sensing.logs.reading import read_log
from grimmsim.sensing.scanner.settings import ScannerSettings
from grimmsim.sensing.source import Reading

_KINDS = {
    **dict.fromkeys(("range", "forward", "left", "range_sigma"), LENGTH),
    **dict.fromkeys(("range_rate", "forward_speed", "left_speed", "range_rate_sigma"), SPEED),
    **dict.fromkeys(("azimuth", "azimuth_sigma"), ANGLE),
    **dict.fromkeys(("slot", "valid"), PLAIN),
}
_QUANTITIES = [
    *(Quantity(name, kind, required=False, blanks=True, axes="*") for name, kind in _KINDS.items()),
    Quantity("scan", PLAIN, required=False),
]
_SIGMAS = {"range_sigma": SIGMA_RANGE, "range_rate_sigma": SIGMA_RANGE_RATE, "azimuth_sigma": SIGMA_AZIMUTH}
_LONGEST_SCAN_S = 0.25
_LONGEST_SILENCE_S = 10.0  # empty scans for longer than this would tell a tracker nothing new


class ScannerLog(SensorLog):
    """Its rows are the first row of each scan."""

    headers = (
        *("range_m", "range_rate_mps", "azimuth_rad"),
        *("range_sigma_m", "range_rate_sigma_mps", "azimuth_sigma_rad", "slot", "scan"),
    )
    bounds: Array  # (scans, 2): the range of `returns` that belongs to each
    returns: Array  # (n, RETURN_COLUMNS)

    def read(self) -> FileRows:
        rows, returns, valid = _read_returns(self.settings)
        self.returns = returns[valid]
        if "forward_speed" in rows and "range_rate" not in rows and "left_speed" not in rows:
            self.restated |= {"measures_range_rate": False} if hasattr(self.settings, "measures_range_rate") else {}
        rows, starts = _scan_starts(rows, self.settings.scan_gap_s)
        edges = np.r_[0, np.cumsum(valid.sum(axis=1))][np.r_[starts, len(rows)]]
        rows, self.bounds = _with_empty_scans(rows.take(starts), np.column_stack([edges[:-1], edges[1:]]))
        return rows

    def reading(self, row: int, stamp_ns: int) -> Reading:
        first, end = self.bounds[row]
        scan = Scan(stamp_ns, self.sensor.number, self.returns[first:end].copy())
        return Reading(scan, targets=np.full(end - first, -1, np.int64))

    @staticmethod
    def replay_keys(keys: dict[str, Any], notices: list[str]) -> None:
        """A radar's log is taken to show a roadside, unless it says otherwise."""
        if "range_rate_sigma_mps" in keys:
            keys.setdefault("roadside", {"objects_per_km": 0})

    @staticmethod
    def export(reading: Reading, count: int) -> list[Any]:
        assert isinstance(reading.record, Scan)
        returns = reading.record.returns if len(reading.record.returns) else np.full((1, RETURN_COLUMNS), np.nan)
        return [[*each, count] for each in returns.tolist()]


def _read_returns(settings: ScannerSettings) -> tuple[FileRows, Array, Array]:
    """The rows, their returns, and which of those are valid."""
    rows = read_log(settings, _QUANTITIES, "radar").in_time_order(repeats=True)
    returns = returns_of(rows, settings)
    valid = (returns[..., RANGE] > 0) & np.isfinite(returns[..., AZIMUTH])
    if "valid" in rows:
        valid &= np.nan_to_num(rows["valid"]) != 0
    if "azimuth" in rows and (np.abs(returns[valid][:, AZIMUTH]) > 2 * np.pi + 0.1).any():
        row = int((valid & (np.abs(returns[..., AZIMUTH]) > 2 * np.pi + 0.1)).any(axis=1).argmax())
        raise rows.error(row, "azimuth", "the angle is more than a full turn; if it is in degrees, use azimuth_deg")
    reach_m = max(beam.max_range_m for beam in settings.coverage)
    if (beyond := valid & (returns[..., RANGE] > 1.02 * reach_m + 6 * returns[..., SIGMA_RANGE])).any():
        if beyond.sum() > 0.9 * valid.sum():
            raise rows.error(None, "range", f"nearly all returns lie beyond {reach_m:g} m; check the unit")
        rows = rows.noting(f"left out {counted(beyond.sum(), 'return')} beyond `max_range_m`, {reach_m:g} m")
        valid &= ~beyond
    if (halves := np.isfinite(returns[..., RANGE]) != np.isfinite(returns[..., AZIMUTH])).any():
        rows = rows.noting(f"left out {counted(halves.sum(), 'return')} with a range or an azimuth missing")
    return rows, returns, valid


def returns_of(rows: FileRows, settings: ScannerSettings) -> Array:
    """(rows, slots, RETURN_COLUMNS), blank where a slot is."""
    widths = {name: rows[name].shape[1] for name in _KINDS if name in rows}
    if len(set(widths.values())) > 1:
        listed = ", ".join(f"{name} has {width}" for name, width in widths.items())
        raise rows.error(None, None, f"each quantity needs one column for each slot, but {listed}")
    if "range" in rows and "azimuth" in rows:
        ranges, azimuths = rows["range"], rows["azimuth"]
    elif "forward" in rows and "left" in rows:
        ranges, azimuths = np.hypot(rows["forward"], rows["left"]), np.arctan2(rows["left"], rows["forward"])
    else:
        raise rows.error(
            None, None, "has no returns; under `columns` give range_m and azimuth_deg, or forward_m and left_m"
        )
    returns = np.full((*ranges.shape, RETURN_COLUMNS), np.nan)
    returns[..., RANGE], returns[..., AZIMUTH] = ranges, azimuths
    returns[..., SLOT] = np.nan_to_num(rows["slot"], nan=-1) if "slot" in rows else -1
    if "slot" not in rows and ranges.shape[1] > 1:
        returns[..., SLOT] = np.arange(ranges.shape[1])

    if hasattr(settings, "range_rate_sigma_mps"):
        returns[..., SIGMA_RANGE_RATE] = settings.range_rate_sigma_mps
        if "range_rate" in rows:
            returns[..., RANGE_RATE] = rows["range_rate"]
        elif "forward_speed" in rows:
            sideways = rows.values.get("left_speed", 0.0) * np.sin(azimuths)
            returns[..., RANGE_RATE] = rows["forward_speed"] * np.cos(azimuths) + sideways
    returns[..., SIGMA_RANGE], returns[..., SIGMA_AZIMUTH] = settings.range_sigma_m, settings.azimuth_sigma_rad
    for beam in reversed(settings.coverage):
        within = (ranges <= beam.max_range_m) & (np.cos(azimuths) >= np.cos(np.radians(beam.fov_deg) / 2))
        returns[within, SIGMA_RANGE] = beam.range_sigma_m or settings.range_sigma_m
        returns[within, SIGMA_AZIMUTH] = beam.azimuth_sigma_rad or settings.azimuth_sigma_rad
    returns[..., SIGMA_RANGE] = np.hypot(returns[..., SIGMA_RANGE], settings.range_sigma_fraction * ranges)
    for name, column in _SIGMAS.items():
        if name in rows:
            returns[..., column] = np.where(np.isnan(rows[name]), returns[..., column], np.abs(rows[name]))
    returns[np.isnan(returns[..., RANGE_RATE]), SIGMA_RANGE_RATE] = np.nan
    return returns


def _scan_starts(rows: FileRows, gap_s: float) -> tuple[FileRows, Array]:
    times = rows["time"]
    distinct = np.flatnonzero(np.r_[True, np.diff(times) > 0])
    if "scan" in rows:
        return rows, np.intersect1d(np.flatnonzero(np.r_[True, np.diff(rows["scan"]) != 0]), distinct)
    if rows.values.get("range", rows.values.get("forward", np.empty((0, 1)))).shape[1] > 1:
        return rows, distinct
    starts = np.flatnonzero(np.r_[True, np.diff(times) > to_ns(gap_s)])
    if np.median(times[np.r_[starts[1:], len(times)] - 1] - times[starts]) > to_ns(_LONGEST_SCAN_S):
        return rows.noting("no pause is as long as `scan_gap_s`, so each new time is taken as a new scan"), distinct
    return rows, starts


def _with_empty_scans(rows: FileRows, bounds: Array) -> tuple[FileRows, Array]:
    """A scan with no returns leaves no row, but a tracker must hear of it to let its tracks go."""
    times = rows["time"]
    if len(times) < 3:
        return rows, bounds
    period_ns = int(np.median(np.diff(times)))
    missing = (np.rint(np.diff(times) / period_ns) - 1).clip(0, min(to_ns(_LONGEST_SILENCE_S) // period_ns, 1000))
    if not missing.any():
        return rows, bounds
    source = np.repeat(np.arange(len(times)), np.r_[missing.astype(np.int64) + 1, 1])
    after = np.arange(len(source)) - np.searchsorted(source, source)
    rows = rows.take(source).adding(time=times[source] + after * period_ns)
    notice = f"took {counted(int(missing.sum()), 'scan')} that left no row to be empty"
    return rows.noting(notice), bounds[source] * (after == 0)[:, None]
