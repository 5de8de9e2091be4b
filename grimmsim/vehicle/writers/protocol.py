"""What fills one payload, and what it may read."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from grimmsim.messages.payload import Payload
from grimmsim.messages.received import Newest
from grimmsim.platoon.monitor.monitor import Monitor
from grimmsim.records import Array, Measurement, Scan, Start, TrackSet
from grimmsim.vehicle.autopilot import Autopilot
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.faults import Liar
from grimmsim.vehicle.navigator import Navigator


class OnBoard(NamedTuple):
    """A vehicle that has just started."""

    config: AgentConfig
    start: Start
    navigator: Navigator
    monitor: Monitor | None
    autopilot: Autopilot | None
    liar: Liar | None = None  # the transmitter's, if the vehicle has a `fault`
    heard: Newest | None = None  # the transmitter's, if the vehicle has a user's trigger or payload


class Writer(ABC):
    """Gives the value of one payload for each message that its vehicle sends."""

    payload: Payload[Any]
    room_bytes: float  # set before each `write`: how much the message can take without needing one more frame
    tracks: Array  # likewise: the SHARED_TRACKs that the message carries

    @abstractmethod
    def write(self, estimate: Array, now_ns: int) -> Any:
        """The payload's value in the message that carries this estimate, or None to leave it out."""

    def retract(self) -> None:
        """What it last wrote never went on the air. The next `write` follows at once."""
        return

    def note_measurement(self, record: Measurement, now_ns: int) -> None:
        return

    def note_scan(self, scan: Scan, tracks: TrackSet) -> None:
        return
