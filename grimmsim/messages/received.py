"""Messages as users' plug-ins read them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from grimmsim.core.plugged import read_only
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.messages.bulletin import tracks_of
from grimmsim.plugins import Broadcast, Track
from grimmsim.records import Array, Bulletin, Heard, Row

CUSTOM_PAYLOAD = "custom"  # its key among a message's `extras`


def broadcast_of(header: Row, state: Row, tracks: Array, payload: Any = None) -> Broadcast:
    """From a HEADER, an ESTIMATE and SHARED_TRACKs, with which it shares no memory."""
    states, covariances = read_only(tracks["state"]), read_only(tracks["covariance"])
    rest = (tracks["age_s"].tolist(), tracks["unseen_s"].tolist(), map(bool, tracks["near_face"].tolist()))
    return Broadcast(
        address=int(header["sender"]),
        time_s=int(state["stamp_ns"]) * SECONDS_PER_NS,
        position=read_only(state["position"]),
        velocity=read_only(state["velocity"]),
        attitude=read_only(state["attitude"]),
        acceleration_body=read_only(state["acceleration_body"]),
        rate_body=read_only(state["rate_body"]),
        covariance=read_only(state["covariance"]),
        hops=int(state["hops"]),
        length_m=float(header["length_m"]),
        width_m=float(header["width_m"]),
        tracks=tuple(map(Track, tracks["id"].tolist(), states[:, :3], states[:, 3:], covariances, *rest)),
        _payload=payload,
    )


@dataclass
class Received:
    """One row of a bulletin. Most are never read by a plug-in, so the Broadcast is made only when it is asked for."""

    bulletin: Bulletin
    row: int

    @property
    def tracks(self) -> Array:
        return tracks_of(self.bulletin, self.bulletin.headers[self.row])

    @cached_property
    def broadcast(self) -> Broadcast:
        bulletin, row = self.bulletin, self.row
        payload = bulletin.extras[row].get(CUSTOM_PAYLOAD) if bulletin.extras else None
        return broadcast_of(bulletin.headers[row], bulletin.states[row], self.tracks, payload)


class Newest(Mapping[int, Broadcast]):
    """The newest message that has arrived from each address."""

    def __init__(self) -> None:
        self._messages: dict[int, tuple[int, Received]] = {}  # each after its stamp

    def hear(self, heard: Heard) -> None:
        bulletin, rows = heard.bulletin, heard.rows
        senders, stamps_ns = bulletin.headers["sender"][rows].tolist(), bulletin.states["stamp_ns"][rows].tolist()
        for row, sender, stamp_ns in zip(rows.tolist(), senders, stamps_ns, strict=True):
            if sender not in self._messages or stamp_ns > self._messages[sender][0]:
                self._messages[sender] = stamp_ns, Received(bulletin, row)

    def __copy__(self) -> Self:
        """As it stands, for a plug-in that may keep it."""
        kept = type(self)()
        kept._messages = dict(self._messages)
        return kept

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self.__copy__()

    def __getitem__(self, address: int) -> Broadcast:
        return self._messages[address][1].broadcast

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self._messages))

    def __len__(self) -> int:
        return len(self._messages)

    def __repr__(self) -> str:
        return f"<the newest Broadcast of each of the addresses {list(self)}>"
