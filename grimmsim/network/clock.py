"""A vehicle's own clock."""

import numpy as np

from grimmsim.network.settings import ClockSettings
from grimmsim.records import Array


class Clock:
    """Reads `true time + offset + drift * true time`. It never runs backwards."""

    def __init__(self, settings: ClockSettings | None) -> None:
        self._offset_ns = round(settings.offset_ms * 1e6) if settings else 0
        self._drift = settings.drift_ppm * 1e-6 if settings else 0.0

    def stamp(self, time_ns: int) -> int:
        return time_ns + self._offset_ns + (round(self._drift * time_ns) if self._drift else 0)

    def stamps(self, times_ns: Array) -> Array:
        """The same as `stamp` for each of an array of whole nanoseconds, whose type is kept."""
        return times_ns + self._offset_ns + np.rint(self._drift * times_ns).astype(np.int64)
