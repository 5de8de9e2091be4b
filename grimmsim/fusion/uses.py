"""What a filter made of the messages that reached it, against the time of their arrival."""

import math
from collections import deque

import numpy as np

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.records import Array, Heard, Use

_LEAST_WINDOW_S = 0.5
_SETTLED_AT_ONCE = 64  # arrivals, which costs less for each

ARRIVAL = np.dtype([("heard_ns", "i8"), ("uses", "i4")])  # bit k of `uses` is set if a message got Use k
SOUND_USES = (Use.USED, Use.NO_GAIN, Use.MORE_HOPS)  # of the offers by which a vehicle counts its hops
_IS_SOUND = np.isin(np.arange(len(Use)), SOUND_USES)
SOUND_MESSAGE = np.dtype([("heard_ns", "i8"), ("sender", "i8"), ("stamp_ns", "i8")])


def aid_window_s(message_rate_hz: float) -> float:
    """How long after a sender's aid a vehicle still counts as aided by it: it may miss one message, but not two."""
    return max(_LEAST_WINDOW_S, 2.5 / message_rate_hz)


class UseLog:
    """A message may wait `max_age_s` for its time, and be rewound over for as long again. Then its Use is final."""

    def __init__(self, max_age_s: float, message_rate_hz: float) -> None:
        self.window_s = aid_window_s(message_rate_hz)
        self.counts = np.zeros(len(Use), np.int64)  # of the settled messages, by Use
        self._open_for_ns = to_ns(2 * max_age_s) + NS_PER_S  # a rewind beyond that gives the same Uses
        self._open: deque[Heard] = deque()
        self._settle_ns = -math.inf  # when it next looks for what is final
        self._arrivals = bytearray()
        self._sound = bytearray()

    @property
    def arrivals(self) -> Array:
        """An ARRIVAL for each settled `Heard`, in order of time."""
        return np.frombuffer(self._arrivals, ARRIVAL)

    @property
    def sound(self) -> Array:
        """A SOUND_MESSAGE for each settled message with one of SOUND_USES, in order of arrival."""
        return np.frombuffer(self._sound, SOUND_MESSAGE)

    def add(self, heard: Heard) -> None:
        if len(heard.rows):
            self._open.append(heard)

    def settle(self, now_ns: int) -> None:
        """Let go of bulletins whose Uses are final. The filter must have run up to now."""
        if now_ns < self._settle_ns:
            return
        self._settle_ns = now_ns + NS_PER_S
        final_ns = now_ns - self._open_for_ns
        while len(self._open) > _SETTLED_AT_ONCE and self._open[_SETTLED_AT_ONCE].stamp_ns < final_ns:
            self._settle_first(_SETTLED_AT_ONCE)

    def forget(self) -> None:
        """Drop the rows of the settled messages. The counts stay."""
        self._arrivals, self._sound = bytearray(), bytearray()

    def close(self) -> None:
        if self._open:
            self._settle_first(len(self._open))

    def _settle_first(self, count: int) -> None:
        settled = [self._open.popleft() for _ in range(count)]
        lengths = np.array([len(heard.rows) for heard in settled])
        uses = np.concatenate([heard.uses for heard in settled]).astype(np.int32)
        self.counts += np.bincount(uses, minlength=len(Use))

        arrivals = np.empty(count, ARRIVAL)
        arrivals["heard_ns"] = [heard.stamp_ns for heard in settled]
        arrivals["uses"] = np.bitwise_or.reduceat(1 << uses, lengths.cumsum() - lengths)
        self._arrivals += arrivals.tobytes()

        if (is_sound := _IS_SOUND[uses]).any():
            messages = np.empty(len(uses), SOUND_MESSAGE)
            messages["heard_ns"] = arrivals["heard_ns"].repeat(lengths)
            messages["sender"] = np.concatenate([each.bulletin.headers["sender"][each.rows] for each in settled])
            messages["stamp_ns"] = np.concatenate([each.bulletin.states["stamp_ns"][each.rows] for each in settled])
            self._sound += messages[is_sound].tobytes()
