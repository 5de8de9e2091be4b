"""A sensor's log: read from its file, settled among the vehicle's other logs, and played as a Source."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from grimmsim.formats.rows import FileRows
from grimmsim.geometry.earth import Origin
from grimmsim.records import Array
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.source import Reading

Span = tuple[int, int]  # both ends are included


@dataclass
class Drive:
    """What a log is settled against."""

    end_ns: int
    origin: Origin | None


class SensorLog:
    """The reader and the exporter of one kind of sensor. `rows` has a row for each instant at which it measured."""

    headers: ClassVar[tuple[str, ...]]  # of an exported log, after the time

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.settings = sensor.settings
        self.restated: dict[str, Any] = {}  # keys of its settings that the logs belie, with better values
        self.rows = self.read()

    def read(self) -> FileRows:
        """The file's rows, in the order of their times."""
        raise NotImplementedError

    def settle(self, drive: Drive) -> None:
        """Check and repair the rows, whose times now count from the replay's time zero."""

    def reading(self, row: int, stamp_ns: int) -> Reading:
        raise NotImplementedError

    def source(self, span_ns: Span) -> Any:
        return Playback(self, span_ns)

    @property
    def times_ns(self) -> Array:
        return self.rows["time"]

    @staticmethod
    def export(reading: Reading, count: int) -> list[Any]:
        """The rows, under `headers`, that read back as this reading. `count` readings came before it."""
        raise NotImplementedError

    @staticmethod
    def replay_keys(keys: dict[str, Any], notices: list[str]) -> None:
        """Turn a simulated sensor's keys into those that replay its exported log."""


class Playback:
    """A Source of a log's readings within a span."""

    def __init__(self, log: SensorLog, span_ns: Span) -> None:
        self.latency_ns: int = log.settings.latency_ns
        self._log = log
        self._span_ns = span_ns

    def instants(self) -> Iterator[int]:
        first, last = self._span_ns
        times_ns = self._log.times_ns
        return iter(times_ns[(times_ns >= first) & (times_ns <= last)].tolist())

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        return self._log.reading(int(self._log.times_ns.searchsorted(time_ns)), stamp_ns)
