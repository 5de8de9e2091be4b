"""The keys of a trace: measured send and receive times that a link replays."""

from typing import Literal, Self

from pydantic import model_validator

from grimmsim.settings import Flag, Name, NonNegative, Settings


class TraceColumns(Settings):
    """The names of a trace's columns. Each key states its column's unit. An empty receive time or latency is a loss."""

    sent_s: Name | None = None
    """Send times, as seconds or ISO dates; by default the column `sent_s`."""
    sent_ms: Name | None = None
    """Send times in milliseconds."""
    sent_us: Name | None = None
    """Send times in microseconds."""
    sent_ns: Name | None = None
    """Send times in nanoseconds."""
    received_s: Name | None = None
    """Receive times on the same clock, as seconds or ISO dates; by default the column `received_s`."""
    received_ms: Name | None = None
    """Receive times in milliseconds."""
    received_us: Name | None = None
    """Receive times in microseconds."""
    received_ns: Name | None = None
    """Receive times in nanoseconds."""
    latency_s: Name | None = None
    """Latencies in seconds, in place of receive times."""
    latency_ms: Name | None = None
    """Latencies in milliseconds, in place of receive times."""
    sender: Name | None = None
    """The sending vehicle's name. Without it, every sender replays the same rows."""
    receiver: Name | None = None
    """The receiving vehicle's name. Without it, every receiver replays the same rows."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for kinds in (("sent_",), ("received_", "latency_")):
            if len(given := self._given(kinds)) > 1:
                raise ValueError(f"{' and '.join(given)} say the same thing; keep one")
        return self

    def _given(self, kinds: tuple[str, ...]) -> dict[str, str]:
        return {key: column for key, column in self if key.startswith(kinds) and column is not None}

    @property
    def start(self) -> tuple[str, str]:
        """The key and the column that say when a message left."""
        return next(iter(self._given(("sent_",)).items()), ("sent_s", "sent_s"))

    @property
    def finish(self) -> tuple[str, str]:
        """The key and the column that say when it arrived."""
        return next(iter(self._given(("received_", "latency_")).items()), ("received_s", "received_s"))


class TraceSettings(Settings):
    """A message fares like the row of the trace that was sent nearest in time."""

    file: str
    """A table with a row for each message, lost ones included."""
    columns: TraceColumns = TraceColumns()
    """The names of the file's columns."""
    skip_s: NonNegative = 0.0
    """Time zero of the run is this long after the file's first send time."""
    repeat: Flag = False
    """Start again when the trace ends. Otherwise a trace that is shorter than the run is refused."""
    unlisted: Literal["refuse", "lost"] = "refuse"
    """With sender or receiver columns: what to make of a link, or the start or end of one, that has no rows."""
