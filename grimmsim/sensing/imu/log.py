"""An IMU's log. One that no road vehicle could have made is refused."""

from dataclasses import replace
from typing import Any

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.core.words import counted
from grimmsim.errors import InputError
from grimmsim.formats.quantities import ACCELERATION, ANGULAR_RATE, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.records import IMU_STAMP, Array
from grimmsim.sensing.imu.channels import check_clipping, without_spikes
from grimmsim.sensing.imu.gravity import check_gravity
from grimmsim.sensing.imu.lapses import ExtraNoise, Lapses
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.sensing.imu.timing import Moves, check_fills, check_gaps, with_even_stamps
from grimmsim.sensing.logs.log import Drive, SensorLog, Span
from grimmsim.sensing.logs.reading import read_log

_IMU = [Quantity("accel", ACCELERATION, axes="xyz"), Quantity("gyro", ANGULAR_RATE, axes="xyz")]
_LARGEST = {"accel": (2000.0, "m/s^2"), "gyro": (100.0, "rad/s")}  # beyond the range of any such sensor


class ImuLog(SensorLog):
    headers = (*(f"accel_{axis}_mps2" for axis in "xyz"), *(f"gyro_{axis}_radps" for axis in "xyz"))
    samples: Array  # (n, IMU_COLUMNS), in the sensor's axes
    extra_noises: list[ExtraNoise]  # that its diagnosis left in it

    def read(self) -> FileRows:
        self.extra_noises = []
        return read_imu(self.settings)

    def screen(self, drive: Drive, moves: Moves | None) -> None:
        """Flag the samples that were made up, before they are held against other logs."""
        within = self._within(drive)
        checked = check_clipping(check_fills(self.rows.take(within), self.settings.max_gap_s, moves))
        is_filled = np.zeros(len(self.rows), bool)
        is_filled[within] = checked.values.get("is_filled", False)
        self.rows = replace(self.rows, notices=checked.notices).adding(is_filled=is_filled)

    def settle(self, drive: Drive) -> None:
        rows = self.rows = check_gaps(self.rows.take(self._within(drive)), self.settings.max_gap_s)
        self.samples = np.column_stack([rows["time"], rows["accel"], rows["gyro"]])

    def _within(self, drive: Drive) -> slice:
        first, last = np.searchsorted(self.times_ns, [0, drive.end_ns])
        if last - first < 2:
            raise self.rows.error(None, "time", "the log has no samples within the replay; check `duration_s`")
        return slice(first, last + 1)

    def source(self, span_ns: Span) -> "_ImuPlayback":
        return _ImuPlayback(self.samples)

    def lapses(self, span_ns: Span) -> Lapses:
        return Lapses(self.samples, self.rows.values.get("is_filled", np.zeros(1, bool)), span_ns, self.extra_noises)

    @staticmethod
    def replay_keys(keys: dict[str, Any], notices: list[str]) -> None:
        del keys["latency_ms"]
        keys["time_zero"] = 0
        for kind, unit in (("accel", "mps2"), ("gyro", "radps")):  # it had none, so its replay must not assume one
            stated = [key for key, value in keys.items() if value is not None]
            if f"{kind}_bias_walk_{unit}_rts" in stated and not any(f"{kind}_turn_on" in key for key in stated):
                keys[f"{kind}_turn_on_sigma_{unit}"] = 0.0
        keys["max_gap_s"] = max(keys["max_gap_s"], 2 / keys["rate_hz"])


class _ImuPlayback:
    def __init__(self, samples: Array) -> None:
        self._samples = samples
        self._next = 0
        self._stamps = np.ascontiguousarray(samples[:, IMU_STAMP])

    def read(self, until_ns: int) -> Array:
        first = self._next
        self._next = max(first, int(self._stamps.searchsorted(until_ns, "right")))
        return self._samples[first : self._next].copy()


def read_imu(settings: ImuSettings) -> FileRows:
    if settings.latency_ms:
        mend = f"to take a delay out of a log, add {-settings.latency_ms / 1000:g} to its `time_offset_s` instead"
        raise InputError(f"{settings.file}: `latency_ms` delays only a simulated IMU; {mend}")
    rows = with_even_stamps(read_log(settings, _IMU, "imu")).in_time_order()
    if len(rows) < 10:
        raise rows.error(None, None, f"has only {counted(len(rows), 'IMU sample')}")
    check_gravity(rows, settings.mount)
    rows = without_spikes(rows)
    if (fast := np.percentile(np.abs(rows["gyro"]).max(axis=1), 95)) > 3:
        cause = f"one sample in twenty turns faster than {fast:.3g} rad/s, which no road vehicle does"
        raise rows.error(None, "gyro", f"{cause}; if the rates are in degrees per second, use gyro_dps")
    for name, (largest, unit) in _LARGEST.items():
        rows = rows.without(np.abs(rows[name]) > largest, name, f"the value is beyond {largest:g} {unit}")
    if (step_s := np.median(np.diff(rows["time"])) * SECONDS_PER_NS) > settings.max_gap_s or step_s < 2e-5:
        raise rows.error(None, "time", f"the samples are {step_s:.3g} s apart; check the unit of the times")
    return rows
