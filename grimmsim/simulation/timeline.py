"""The SimPy clock, in integer nanoseconds, with a stated order for the events of one instant."""

from collections.abc import Callable, Generator, Iterable
from enum import IntEnum
from time import monotonic
from typing import Any

import simpy
import simpy.rt

from grimmsim.core.timebase import SECONDS_PER_NS

Action = Callable[[int], None]  # is given the true time
_REST = -2  # in place of a vehicle: a run rests before every event of a stage, live traffic's too


class Stage(IntEnum):
    """Events of one instant run in this order, and within a stage by the vehicle's name."""

    MOTION = 1
    IMU = 2
    GPS = 3  # with wheels and ultra-wideband
    RADAR = 4
    SEND = 5
    RECEIVE = 6
    MONITOR = 7
    CONTROL = 8
    RECORD = 9


class _Instant(simpy.Event):
    """A timeout with a priority. SimPy's own would run events of equal time in the order they were scheduled."""

    def __init__(self, env: simpy.Environment, delay_ns: int, priority: Any) -> None:
        self.env, self.callbacks, self._value, self._ok = env, [], None, True
        env.schedule(self, priority, delay_ns)


class _Environment(simpy.rt.RealtimeEnvironment):
    """Runs as fast as it can, until it is paced. Then SimPy holds each event back until its time on the wall clock."""

    step = simpy.Environment.step

    def __init__(self) -> None:
        super().__init__(factor=SECONDS_PER_NS, strict=False)

    def pace(self, on_event: Callable[[int, float], None]) -> None:
        """From the first event after time 0, `on_event` gets each one's time and how late it ended, in seconds."""
        has_begun = False

        def paced_step() -> None:
            nonlocal has_begun
            if not has_begun and self.peek() > 0:
                has_begun = True
                self.sync()
            simpy.rt.RealtimeEnvironment.step(self)
            if has_begun:
                on_event(int(self.now), monotonic() - self.real_start - self.now * self.factor)

        self.step = paced_step  # type: ignore[method-assign]


class Timeline:
    """Runs actions at true times in [0, end)."""

    def __init__(self, end_ns: int) -> None:
        self.end_ns = end_ns
        self._env = _Environment()

    @property
    def now_ns(self) -> int:
        return int(self._env.now)

    def every(self, instants: Iterable[int], stage: Stage, action: Action, vehicle: int = 0, rank: int = 0) -> None:
        """Run an action at each of some ascending instants. `rank` orders one vehicle's events within a stage."""
        self._env.process(self._repeat(instants, priority(stage, vehicle, rank), action))

    def at(self, time_ns: int, stage: Stage, action: Action, vehicle: int = 0, rank: int = 0) -> None:
        """Run an action once, now or later."""
        event = _Instant(self._env, time_ns - self.now_ns, priority(stage, vehicle, rank))
        event.callbacks.append(lambda _: action(time_ns))

    def pace(self, on_event: Callable[[int, float], None]) -> None:
        """Keep to the wall clock. `on_event` gets each event's true time, and the seconds by which it ended late."""
        self._env.pace(on_event)

    def run(self, until_ns: int | None = None, before: Stage = Stage.MOTION) -> None:
        """Run to the end, or else stop at an instant with the stages from `before` on still to come."""
        if until_ns is not None and until_ns < self.end_ns:
            self._env.run(_Instant(self._env, until_ns - self.now_ns, priority(before, _REST, 0)))
        elif self.now_ns < self.end_ns:
            self._env.run(until=self.end_ns)

    def _repeat(self, instants: Iterable[int], priority: int, action: Action) -> Generator[simpy.Event, None, None]:
        env, last_ns = self._env, self.now_ns
        for time_ns in instants:
            if time_ns >= self.end_ns:
                return
            yield _Instant(env, time_ns - last_ns, priority)
            last_ns = time_ns
            action(time_ns)


def priority(stage: Stage, vehicle: int, rank: int) -> int:
    return (stage << 32) + (vehicle << 8) + rank
