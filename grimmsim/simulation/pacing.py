"""A run that keeps to the wall clock, and the account of where it could not."""

from collections.abc import Mapping

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.results.recording import Recording
from grimmsim.results.result import TableSource
from grimmsim.simulation.engine import Engine

LATE_S = 0.01  # our choice: one period of a 100 Hz IMU or controller


class Pacing:
    """An overrun lasts from an event that ends over LATE_S after its time until one that does not.

    No event is skipped: a late run hurries until it has caught up, so its results are those of an unpaced one.
    """

    def __init__(self, engine: Engine) -> None:
        self._duration_s = engine.feed.duration_ns / NS_PER_S
        self._overruns: list[list[float]] = []  # first and last simulated time, and the worst lag
        self._is_late = False
        engine.timeline.pace(self._note)

    def finish(self, recording: Recording) -> Mapping[str, TableSource]:
        starts_s, ends_s, lags_s = np.reshape(self._overruns, (-1, 3)).T
        if len(lags_s):
            recording.warnings.append(
                f"the run fell over {1000 * LATE_S:g} ms behind the wall clock for "
                f"{100 * (ends_s - starts_s).sum() / self._duration_s:.2g} % of its time, and by "
                f"{1000 * lags_s.max():.0f} ms at worst; see the table `overruns`. No result depends on it"
            )
        return {"overruns": Table({"start_s": starts_s, "end_s": ends_s, "lag_ms": 1000 * lags_s})}

    def _note(self, time_ns: int, lag_s: float) -> None:
        was_late, self._is_late = self._is_late, lag_s > LATE_S
        time_s = time_ns / NS_PER_S
        if was_late:
            overrun = self._overruns[-1]
            overrun[1:] = time_s, max(overrun[2], lag_s)
        elif self._is_late:
            self._overruns.append([time_s, time_s, lag_s])
