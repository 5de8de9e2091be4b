"""A receiver's log of fixes."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S
from grimmsim.core.words import counted
from grimmsim.formats.positions import (
    VELOCITY_QUANTITIES,
    checked_positions,
    enu_positions,
    enu_velocities,
    has_height,
)
from grimmsim.formats.quantities import LENGTH, PLAIN, SPEED, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.records import Array, GpsFix, SatelliteEpoch
from grimmsim.sensing.logs.frozen import without_frozen_positions
from grimmsim.sensing.logs.log import Drive, SensorLog
from grimmsim.sensing.logs.reading import read_positions, without_absurd_speeds
from grimmsim.sensing.source import Reading

_AXES = ("east", "north", "up")
_QUALITY = [
    Quantity("sigma", LENGTH, required=False),
    Quantity("noise_scale", PLAIN, required=False),
    Quantity("withheld", PLAIN, required=False),
]
_RAGGED_END_NS = 5 * NS_PER_S  # loggers do not all start and stop together, and that is no outage


class GpsLog(SensorLog):
    """An instant has a second row where the log also holds the fix that an outage withheld.

    Once it is settled, `rows` keeps the last of each instant. The arrays have a row for each instant too: position,
    velocity (NaN if not measured) and noise scale.
    """

    headers = (*(f"{axis}_m" for axis in _AXES), *(f"velocity_{axis}_mps" for axis in _AXES), "noise_scale", "withheld")
    given: Array  # what the receiver gave; all NaN where it gave nothing
    clear: Array  # what it would have given with no outage
    marked: Array  # whether the log itself marks the instant as an outage

    def read(self) -> FileRows:
        return read_gps(self.settings)

    def settle(self, drive: Drive) -> None:
        fixes = np.full((len(self.rows), 7), np.nan)
        fixes[:, :3] = enu_positions(self.rows, drive.origin)
        fixes[:, 6] = self.rows["noise_scale"]
        if (velocities := enu_velocities(self.rows, drive.origin)) is not None:
            fixes[:, 3:6] = velocities
        times_ns, firsts = np.unique(self.times_ns, return_index=True)
        lasts = self.times_ns.searchsorted(times_ns, "right") - 1
        withheld = self.rows["withheld"] != 0
        self.given = np.where(withheld[firsts, None], np.nan, fixes[firsts])
        self.clear = fixes[lasts]
        self.marked = withheld[lasts]
        self.rows = self.rows.take(lasts)
        if not has_height(self.rows):
            self.rows = self.rows.noting("with no height column, the road is taken to be level")

    def note_gaps(self, drive: Drive) -> None:
        """Once its diagnosis has closed some, or left fixes out."""
        if gaps := int(np.sum(self._gaps & (self.times_ns[1:] > 0) & (self.times_ns[:-1] < drive.end_ns))):
            self.rows = self.rows.noting(f"the `outage` phase includes {counted(gaps, 'gap')} in the fixes")

    def reading(self, row: int, stamp_ns: int) -> Reading:
        clear = _fix(stamp_ns, self.clear[row])
        if np.isnan(self.given[row, 0]):
            return Reading(None, clear)
        return Reading(_fix(stamp_ns, self.given[row]) if self.marked[row] else clear, clear)

    def without(self, withheld: Array) -> "GpsLog":
        """The log as it would be had the receiver given nothing at the flagged instants."""
        log = copy(self)
        log.given = np.where(withheld[:, None], np.nan, self.given)
        return log

    def keep(self, chosen: Array) -> None:
        """Leave out the other instants, which then count as a gap."""
        self.rows = self.rows.take(chosen)
        self.given, self.clear, self.marked = self.given[chosen], self.clear[chosen], self.marked[chosen]

    def lacks_fixes(self, times_ns: Array) -> Array:
        """Whether each instant falls in an outage that the log marks, in a gap, or well outside the log."""
        edges = self.times_ns
        row = np.searchsorted(edges, times_ns, "right") - 1
        silent = np.r_[self._gaps, times_ns.max(initial=0) - edges[-1] > _RAGGED_END_NS]
        within = self.marked[row] | (silent[row] & (times_ns - edges[row] >= self._period_ns))
        return np.where(row < 0, edges[0] > _RAGGED_END_NS, within)

    @property
    def _period_ns(self) -> float:
        return float(np.median(np.diff(self.times_ns))) if len(self.times_ns) > 1 else NS_PER_S

    @property
    def _gaps(self) -> Array:
        """Whether the receiver fell silent after each row but the last."""
        return np.diff(self.times_ns) > max(NS_PER_S, 2.5 * self._period_ns)

    @staticmethod
    def export(reading: Reading, count: int) -> list[Any]:
        given, clear = (
            each.fix if isinstance(each, SatelliteEpoch) else each for each in (reading.record, reading.clear)
        )
        rows = [_row(given, withheld=0)] if isinstance(given, GpsFix) else []
        if isinstance(clear, GpsFix) and not (rows and (rows[0][:3] == clear.position).all()):
            rows.append(_row(clear, withheld=1))
        return rows

    @staticmethod
    def replay_keys(keys: dict[str, Any], notices: list[str]) -> None:
        if keys.get("pseudoranges"):
            notices.append("fixes are exported and pseudoranges are not, so the replay's estimates will differ")
        for key in ("outages", "random_outages", "pseudoranges", "oscillator"):
            keys.pop(key, None)


def read_gps(settings: Any) -> FileRows:
    rows = _with_noise_scale(read_positions(settings, _QUALITY, "position"), settings)
    for name in [each.name for each in VELOCITY_QUANTITIES if each.kind is SPEED and each.name in rows]:
        rows = without_absurd_speeds(rows, name)
    if "withheld" not in rows or not rows["withheld"].any():
        rows = without_frozen_positions(checked_positions(rows.in_time_order(), may_creep=True))
        return rows.adding(withheld=np.zeros(len(rows)))
    rows = checked_positions(rows, may_creep=True)
    rows = rows.adding(row=np.arange(len(rows)))
    parts = [rows.take(part).in_time_order() for part in (rows["withheld"] == 0, rows["withheld"] != 0)]
    parts = [without_frozen_positions(part) for part in parts]
    kept = np.concatenate([part["row"] for part in parts])
    rows = rows.take(kept[np.argsort(rows["time"][kept], kind="stable")])
    return replace(rows, notices=[*parts[0].notices, *parts[1].notices])


def _with_noise_scale(rows: FileRows, settings: Any) -> FileRows:
    """A fix's own sigma is that of its whole error. Receivers flatter themselves, so it can only raise `sigma_m`."""
    for name in sorted({"sigma", "noise_scale"} & rows.values.keys()):
        absurd = (rows[name] <= 0) | (rows[name] > 1e6)
        rows = rows.without(absurd, name, "the value is zero, negative or absurdly large")
    scales = rows.values.get("noise_scale", np.ones(len(rows)))
    if "sigma" in rows and settings.reported_sigma_m:
        scales = np.maximum(rows["sigma"] / settings.reported_sigma_m, np.maximum(scales, 1.0))
    elif "sigma" in rows:
        white_m = np.sqrt(np.maximum(rows["sigma"] ** 2 - settings.correlated_sigma_m**2, 0.0))
        scales = np.maximum(white_m / max(settings.sigma_m, 1e-3), np.maximum(scales, 1.0))
    if "noise_scale" not in rows.headers and (poor := int(np.sum(scales > 2))):
        usual = "reported_sigma_m" if settings.reported_sigma_m else "sigma_m"
        rows = rows.noting(
            f"{poor} of {len(rows)} fixes say that they are over twice as noisy as `{usual}`, and count so"
        )
    return rows.adding(noise_scale=scales)


def _fix(stamp_ns: int, values: Array) -> GpsFix:
    velocity = None if np.isnan(values[3:6]).all() else values[3:6].copy()
    return GpsFix(stamp_ns, values[:3].copy(), velocity, float(values[6]))


def _row(fix: GpsFix, withheld: int) -> Array:
    velocity = np.full(3, np.nan) if fix.velocity is None else fix.velocity
    return np.r_[fix.position, velocity, fix.noise_scale, withheld]
