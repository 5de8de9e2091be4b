r"""The forms of a message. It leaves its vehicle as a bulletin of one row, and a part that wants it reads that row.

transmitter --Message--> joined --Bulletin--> network --Arrivals--> inbox --Heard--> filters
                                                                                \--> Broadcast, for the other parts
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from grimmsim.core.arrays import end_to_end
from grimmsim.records import Array, Bulletin, Row


class Message(NamedTuple):
    """What one vehicle hands its radio."""

    bulletin: Bulletin  # of one row, rounded as its receivers get it
    size_bytes: int


@dataclass(slots=True)
class Broadcast:
    """One row of a bulletin as it was received. `heard_ns` is on the receiver's clock, and `state` on the sender's."""

    sender: int
    heard_ns: int
    header: Row  # of HEADER
    state: Row  # of ESTIMATE
    tracks: Array  # of SHARED_TRACK
    extras: dict[str, Any]


def joined(number: int, bulletins: Sequence[Bulletin]) -> Bulletin:
    """A new bulletin with copies of the rows of all, in order. It has a stamp only if they all have the same."""
    stamps_ns = {bulletin.stamp_ns for bulletin in bulletins}
    headers = end_to_end([bulletin.headers for bulletin in bulletins])
    if len(bulletins) > 1:
        counts = headers["track_count"]
        headers["first_track"] = counts.cumsum() - counts
    return Bulletin(
        number=number,
        stamp_ns=stamps_ns.pop() if len(stamps_ns) == 1 else None,
        headers=headers,
        states=end_to_end([bulletin.states for bulletin in bulletins]),
        tracks=end_to_end([bulletin.tracks for bulletin in bulletins]),
        extras=[row for bulletin in bulletins for row in bulletin.extras],
    )


def tracks_of(bulletin: Bulletin, header: Row) -> Array:
    first = header["first_track"]
    return bulletin.tracks[first : first + header["track_count"]]
