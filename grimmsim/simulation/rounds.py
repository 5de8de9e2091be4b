"""The many like actions of a fleet, such as its scans, as one event of the timeline for each instant."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

from grimmsim.simulation.timeline import Action, Stage, Timeline

_Turn = tuple[tuple[int, int], Action, Iterator[int]]  # its vehicle and rank, and the instants still to come


class Rounds:
    """Has the `every` and `at` of a Timeline, for one stage, and keeps the same order: by vehicle, and then by rank."""

    def __init__(self, timeline: Timeline, stage: Stage) -> None:
        self._timeline = timeline
        self._stage = stage
        self._due: dict[int, list[_Turn]] = {}

    def every(self, instants: Iterable[int], action: Action, vehicle: int, rank: int = 0) -> None:
        self._book(((vehicle, rank), action, iter(instants)))

    def at(self, time_ns: int, action: Action, vehicle: int) -> None:
        self.every([time_ns], action, vehicle)

    def _book(self, turn: _Turn) -> None:
        """For its next instant, if it has one."""
        time_ns = next(turn[2], None)
        if time_ns in self._due:
            self._due[time_ns].append(turn)
        elif time_ns is not None and time_ns < self._timeline.end_ns:
            self._due[time_ns] = [turn]
            self._timeline.at(time_ns, self._stage, self._run)

    def _run(self, time_ns: int) -> None:
        for turn in sorted(self._due.pop(time_ns), key=itemgetter(0)):
            turn[1](time_ns)
            self._book(turn)
