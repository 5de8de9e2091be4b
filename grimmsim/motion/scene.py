"""Where every vehicle is at one instant."""

import math
from collections.abc import Sequence

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S
from grimmsim.motion.neighbours import build_index, update_index
from grimmsim.motion.protocol import SPAN_TOLERANCE_S, Crowd, CrowdMember, Motion, Unfolding
from grimmsim.motion.truth import ACCELERATION, ATTITUDE, POSITION, TRUTH_COLUMNS, VELOCITY
from grimmsim.records import Array

_STEP_NS = 10_000_000
_STEP_S = _STEP_NS / NS_PER_S
_WINDOW_ROWS = 100_000  # for all vehicles together: 14 MB
_FEWEST_STEPS, _MOST_STEPS = 100, 1000


class Scene:
    """The truth of all vehicles, for instants that mostly ascend.

    Motions that are known ahead are sampled a window at a time, every 10 ms, so that an instant costs one kernel call
    however many there are. Between those samples, cubic interpolation is good to well under a micrometre.
    """

    def __init__(self, motions: Sequence[Motion], sizes: Array) -> None:
        self.motions = tuple(motions)
        count = len(self.motions)
        self.sizes = np.array(sizes, dtype=float).reshape(count, 2)
        self._unfolding = [vehicle for vehicle, each in enumerate(self.motions) if isinstance(each, Unfolding)]
        members = {vehicle: each for vehicle, each in enumerate(self.motions) if isinstance(each, CrowdMember)}
        self.crowd: Crowd | None = next((each.crowd for each in members.values()), None)
        self._in_crowd = np.array(sorted(members, key=lambda vehicle: members[vehicle].number), np.int64)
        self._known = sorted(set(range(count)).difference(self._unfolding, members))
        self._spans = np.array([motion.span_s for motion in self.motions], dtype=float).reshape(count, 2)

        steps = min(max(_WINDOW_ROWS // max(count, 1), _FEWEST_STEPS), _MOST_STEPS)
        self._window = np.full((steps + 1, count, TRUTH_COLUMNS), np.nan)
        self._window_start_ns = self._window_end_ns = 0
        self._at_edge: list[int] = []  # those who come or go within the window

        self._rows = np.empty((count, TRUTH_COLUMNS))
        self._rows_ns: int | None = None
        self._instant_s = np.empty(1)
        self._index = build_index(self._window[0])
        self._index_ns: int | None = None
        self._order, self._keys = np.arange(count), np.empty(count)

    def at(self, time_ns: int) -> Array:
        """(V, TRUTH_COLUMNS), with NaN rows for absent vehicles. Read it before the next call, and never change it."""
        if time_ns != self._rows_ns:
            if not self._window_start_ns <= time_ns < self._window_end_ns:
                self._move_window(time_ns)
            step, rest_ns = divmod(time_ns - self._window_start_ns, _STEP_NS)
            _interpolate(self._window, step, rest_ns / _STEP_NS, self._rows)
            if self._unfolding or self._at_edge:
                self._sample_the_rest(time_ns)
            if self.crowd:
                present, rows = self.crowd.at(time_ns)
                self._rows[self._in_crowd[present]] = rows
            self._rows_ns = time_ns
        return self._rows

    def peek(self, time_ns: int) -> Array:
        """A copy of `at`, which is not remembered: a command later in this instant may still change an acceleration."""
        was_known = time_ns == self._rows_ns
        rows = self.at(time_ns).copy()
        self._rows_ns = time_ns if was_known else None
        return rows

    def neighbours(self, time_ns: int) -> Array:
        """The index that `neighbours.within` searches. It holds until this is called for another instant."""
        if time_ns != self._index_ns:
            update_index(self.at(time_ns), self._order, self._keys, self._index)
            self._index_ns = time_ns
        return self._index

    def _move_window(self, time_ns: int) -> None:
        steps_ns = time_ns - time_ns % _STEP_NS + _STEP_NS * np.arange(len(self._window))
        self._window_start_ns, self._window_end_ns = int(steps_ns[0]), int(steps_ns[-1])
        times_s = steps_ns / NS_PER_S
        start_s, end_s = float(times_s[0]), float(times_s[-1])
        self._at_edge = []
        for vehicle, (first_s, last_s) in zip(self._known, self._spans[self._known].tolist(), strict=True):
            if last_s < start_s - SPAN_TOLERANCE_S or first_s > end_s + SPAN_TOLERANCE_S:
                self._window[:, vehicle] = np.nan
                continue
            self._window[:, vehicle] = self.motions[vehicle].sample(times_s)
            if first_s > start_s or last_s < end_s:
                self._at_edge.append(vehicle)

    def _sample_the_rest(self, time_ns: int) -> None:
        """Ask directly where the window cannot tell: driven vehicles, and those within a step of coming or going."""
        time_s = self._instant_s[0] = time_ns / NS_PER_S
        near_edge = [
            vehicle
            for vehicle in self._at_edge
            if abs(time_s - self._spans[vehicle, 0]) < _STEP_S or abs(time_s - self._spans[vehicle, 1]) < _STEP_S
        ]
        for vehicle in self._unfolding + near_edge:
            self._rows[vehicle] = self.motions[vehicle].sample(self._instant_s)


@kernel
def _interpolate(window: Array, step: int, share: float, rows: Array) -> None:
    """The rows at `share` of the way from one step to the next: cubic where a column's rate is known, else linear."""
    bow = share * (1.0 - share)
    for vehicle in range(len(rows)):
        for column in range(TRUTH_COLUMNS):
            rows[vehicle, column] = window[step, vehicle, column]
        if share == 0.0 or math.isnan(rows[vehicle, POSITION]):
            continue
        for column in range(TRUTH_COLUMNS):
            change = window[step + 1, vehicle, column] - window[step, vehicle, column]
            rows[vehicle, column] += share * change
            if POSITION <= column < ACCELERATION or ATTITUDE <= column < ATTITUDE + 3:
                rate = column + VELOCITY - POSITION  # each rate lies three columns on
                early = _STEP_S * window[step, vehicle, rate] - change
                late = _STEP_S * window[step + 1, vehicle, rate] - change
                rows[vehicle, column] += bow * ((1.0 - share) * early - share * late)
