"""Puts a node's inputs in the order of their stamps, and keeps its time.

The IMU's stamps are the clock, so a node works alike on a vehicle, on a simulation and on a bag played at any speed.
The clock moves only as far as two samples in a row agree, so one wild stamp cannot move it. The agent runs `wait_ns`
behind the clock, and whatever comes within that time is taken as if it had come in order.
"""

from collections.abc import Callable, Iterator
from enum import Enum
from heapq import heappop, heappush
from itertools import count

from grimmsim.core.timebase import NS_PER_S

Action = Callable[[int], None]  # is given the agent's time
Sample = tuple[int, list[float]]  # a stamp, and force and rate

# Our values.
LONGEST_GAP_NS = NS_PER_S  # in the IMU's samples that is bridged
_JUMP_LASTS_NS = NS_PER_S // 5  # samples beyond that gap, for this long, are a new clock and no stray ones
_FURTHEST_AHEAD_NS = 5 * NS_PER_S
_MOST_WAITING = 4096


class Fate(Enum):
    """What became of an input."""

    TAKEN = "taken"
    LATE = "late or repeated"
    OFF_CLOCK = "far from the IMU's clock"
    CROWDED_OUT = "crowded out"
    CLOCK_JUMPED = "after a jump of the clock"


class Sequencer:
    """Within one instant, actions run by their stages, and then in the order in which they came."""

    def __init__(self, wait_ns: int) -> None:
        self._wait_ns = wait_ns
        self.clock_ns: int | None = None
        self._previous_ns = 0  # the stamp of the sample that came last
        self._stray_ns: int | None = None  # that of the first of the latest run of stray samples
        self._samples: dict[int, list[float]] = {}
        self._released_ns = -1  # that of the last sample that was handed over
        self.now_ns = 0  # the agent's
        self._inputs: list[tuple[int, int, int, Action]] = []
        self._ticks: list[tuple[int, int, int, Action]] = []
        self._order = count()

    def put_sample(self, stamp_ns: int, values: list[float]) -> Fate:
        if self.clock_ns is None:
            self.clock_ns = stamp_ns
        if abs(stamp_ns - self.clock_ns) > LONGEST_GAP_NS:
            if self._stray_ns is None or abs(stamp_ns - self._stray_ns) > LONGEST_GAP_NS:
                self._stray_ns = stamp_ns
            return Fate.CLOCK_JUMPED if stamp_ns - self._stray_ns >= _JUMP_LASTS_NS else Fate.OFF_CLOCK
        self._stray_ns = None
        if stamp_ns <= self._released_ns or stamp_ns in self._samples:
            return Fate.LATE
        self.clock_ns = max(self.clock_ns, min(stamp_ns, self._previous_ns))
        self._previous_ns = stamp_ns
        self._samples[stamp_ns] = values
        return Fate.TAKEN

    def put(self, due_ns: int, stage: int, action: Action) -> Fate:
        """If too much waits, as when the IMU is silent, what is due first makes way."""
        if self.clock_ns is not None and due_ns > self.clock_ns + _FURTHEST_AHEAD_NS:
            return Fate.OFF_CLOCK
        heappush(self._inputs, (due_ns, stage, next(self._order), action))
        if len(self._inputs) > _MOST_WAITING:
            heappop(self._inputs)
            return Fate.CROWDED_OUT
        return Fate.TAKEN

    def every(self, instants: Iterator[int], stage: int, action: Action) -> None:
        def tick(now_ns: int) -> None:
            action(now_ns)
            self.every(instants, stage, action)

        heappush(self._ticks, (next(instants), stage, next(self._order), tick))

    def ripe_samples(self) -> list[Sample]:
        """Those that nothing can overtake any more, in order. Hand them over before `run`."""
        until_ns = (self.clock_ns or 0) - self._wait_ns
        ripe = [(each, self._samples.pop(each)) for each in sorted(self._samples) if each <= until_ns]
        self._released_ns = ripe[-1][0] if ripe else self._released_ns
        return ripe

    def run(self) -> None:
        """Run all that is due by the last ripe sample. What came late runs now."""
        while queues := [each for each in (self._inputs, self._ticks) if each and each[0][0] <= self._released_ns]:
            due_ns, _, _, action = heappop(min(queues, key=lambda each: each[0][:3]))
            self.now_ns = max(self.now_ns, due_ns)
            action(self.now_ns)
        self.now_ns = max(self.now_ns, self._released_ns)
