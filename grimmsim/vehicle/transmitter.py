"""What a vehicle sends, and when."""

from copy import copy
from typing import Any

from grimmsim.core.arrays import copied
from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import to_ns
from grimmsim.messages.bulletin import Message
from grimmsim.messages.payload import COMPARED
from grimmsim.messages.received import Newest
from grimmsim.messages.registry import ENCODINGS, TRIGGERS
from grimmsim.messages.sharing import make_header, shared_tracks
from grimmsim.messages.trigger import Access, Trigger
from grimmsim.records import Array, Bulletin, Measurement, Scan, TrackSet
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.custom_sending import CustomTrigger
from grimmsim.vehicle.faults import Liar
from grimmsim.vehicle.writers.protocol import OnBoard, Writer
from grimmsim.vehicle.writers.registry import WRITERS


class Transmitter:
    """Makes a vehicle's messages: the trigger picks the instants and tracks, and the writers add their payloads.

    The trigger, the encoding and the writers each remember what they have sent. On a shared channel that counts only
    once it has gone on the air: after a message that has not, the next is made as if that one never had been.
    """

    def __init__(self, config: AgentConfig) -> None:
        self._liar = Liar(config.fault, config.fault_key) if config.fault else None
        self._own = config.filter
        self._header = make_header(config.spec)
        self._sequence, self._track_count = self._header["sequence"], self._header["track_count"]  # quicker to set
        self._encoding = ENCODINGS[config.radio.encoding]()
        self._trigger: Trigger | None = None
        self.heard: Newest | None = Newest() if config.payload else None  # for a user's trigger and payload
        if isinstance(config.radio.trigger, Plugin):
            self.heard = Newest()
            self._trigger = CustomTrigger(config.radio.trigger, config, self.heard)
        elif config.radio.trigger:
            keys = dict(config.radio.trigger)
            self._trigger = TRIGGERS[keys.pop("model")](rate_hz=config.radio.rate_hz, **keys)
        self._aired = self._trigger, self._encoding  # as the last message that went on the air left them
        self._period_ns = to_ns(1 / config.radio.rate_hz)
        self._extra_bytes = config.radio.extra_bytes
        self._writers: list[Writer] = []
        self.access: Access | None = None  # set by a radio that may hold messages back, before each `compose`
        self.compared_bytes = 0.0  # sent only for compared filters

    def start(self, on_board: OnBoard) -> None:
        self._writers = [
            writer for fit in WRITERS for writer in fit(on_board._replace(liar=self._liar, heard=self.heard))
        ]

    def note_measurement(self, record: Measurement, now_ns: int) -> None:
        for writer in self._writers:
            writer.note_measurement(record, now_ns)

    def note_scan(self, scan: Scan, tracks: TrackSet) -> None:
        for writer in self._writers:
            writer.note_scan(scan, tracks)

    def compose(self, estimate: Array, tracks: TrackSet, now_ns: int, is_urgent: bool = False) -> Message | None:
        """The message for this instant, if one is due. An urgent one is extra, and the trigger knows nothing of it."""
        if self._liar:
            tracks = self._liar.with_invented(tracks, estimate[0], now_ns)
        selected = tracks if is_urgent else self._select(estimate, tracks)
        if selected is None:
            return None
        if self._liar:
            estimate = self._liar.claimed(estimate, now_ns)
        self._sequence[0] += 1
        self._track_count[0] = len(selected.tracks)
        own = self._own
        shared = shared_tracks(
            estimate, selected, height_sigma_m=own.height_sigma_m, climb_sigma_mps=own.climb_sigma_mps
        )
        extras, payload_bytes = self._payloads(estimate, shared, now_ns)
        bulletin = Bulletin(0, now_ns, copied(self._header), copied(estimate), shared, [extras])
        return Message(bulletin, self._encoding.encode(bulletin, 0, payload_bytes))

    def _select(self, estimate: Array, tracks: TrackSet) -> TrackSet | None:
        """The tracks to send, or None. A trigger waits for its last chance before congestion control's gate opens."""
        access = self.access
        if access is None:
            return self._trigger.select(estimate[0], tracks) if self._trigger else tracks
        if self._trigger and access.shut_ns >= self._period_ns:
            return None
        if access.has_sent_last:
            self._aired = self._trigger, self._encoding
        trigger, encoding = self._aired
        trigger = copy(trigger)
        selected = trigger.select(estimate[0], tracks, access.gap_ns) if trigger else tracks
        if selected is None:  # what it noted in deciding so stands
            self._aired = trigger, encoding
            if access.has_sent_last:
                self._trigger = trigger
        else:
            self._trigger, self._encoding = trigger, copy(encoding)
            if not access.has_sent_last:
                for writer in self._writers:
                    writer.retract()
        return selected

    def _payloads(self, estimate: Array, tracks: Array, now_ns: int) -> tuple[dict[str, Any], float]:
        """Each writer's value as receivers get it, and the size of all that the link carries of them."""
        extras: dict[str, Any] = {}
        total_bytes = self._extra_bytes
        for writer in self._writers:
            writer.tracks = tracks
            writer.room_bytes = self._encoding.room_bytes(self._header[0], len(tracks), now_ns) - total_bytes
            if (value := writer.write(estimate, now_ns)) is None:
                continue
            payload = writer.payload
            extras[payload.key] = payload.rounded(value, self._encoding)
            size_bytes = payload.size_bytes(value, self._encoding)
            if payload.key.startswith(COMPARED):
                self.compared_bytes += size_bytes
            else:
                total_bytes += size_bytes
        return extras, total_bytes
