"""The many like processes of a fleet, such as its scanners, as one event of the timeline for each instant."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

from grimmsim.simulation.timeline import Stage, Timeline, priority

Process = Iterator[int | None]  # yields a true time, does the first part of its work then, yields None, does the rest
_Turn = tuple[int, Process]  # with its priority


class Rounds:
    """Runs processes in one stage, and in the order of a Timeline: by vehicle, and then by rank.

    All do their first part before any does its second. A short step is several times as quick in a loop of its like,
    where its code stays in the processor's caches.
    """

    def __init__(self, timeline: Timeline, stage: Stage) -> None:
        self._timeline = timeline
        self._stage = stage
        self._due: dict[int, list[_Turn]] = {}

    def start(self, process: Process, vehicle: int, rank: int = 0) -> None:
        self._resume([(priority(self._stage, vehicle, rank), process)])

    def _run(self, time_ns: int) -> None:
        turns = sorted(self._due.pop(time_ns), key=itemgetter(0))
        for _, process in turns:
            next(process, None)
        self._resume(turns)

    def _resume(self, turns: Iterable[_Turn]) -> None:
        """Run each up to its next instant, and book it for that, if it has one."""
        due, end_ns = self._due, self._timeline.end_ns
        for turn in turns:
            time_ns = next(turn[1], end_ns)
            assert time_ns is not None
            if time_ns in due:
                due[time_ns].append(turn)
            elif time_ns < end_ns:
                due[time_ns] = [turn]
                self._timeline.at(time_ns, self._stage, self._run)
