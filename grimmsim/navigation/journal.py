"""One ordered journal of a filter's inputs, which lets late data be applied at its own time."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from grimmsim.navigation.layout import Arrays
from grimmsim.navigation.state import InsState, Snapshot

_CHECKPOINT_NS = 500_000_000
_SPARSE_CHECKPOINT_NS = 2_000_000_000  # until the first rewind, which in most filters never comes
_FINE_CHECKPOINT_NS = 100_000_000  # for a while after each rewind, since more are then likely
_FINE_FOR_NS = 2_000_000_000

Key = tuple[int, ...]  # when it is applied, the order of its kind, and numbers that tell it apart within that kind


class Model(Protocol):
    """A kind of measurement. It is made for one slot, to which it may add blocks then."""

    kind: str  # its name in results
    order: int  # among the kinds of one instant, lower goes first

    def apply(self, record: Any, stamp_ns: int) -> Any:
        """Update the state, which stands at the last IMU sample, with a record that is valid at `stamp_ns`.

        A rewind applies a record again, so all that this changes must be in the state's snapshot. It returns an
        `Innovation`, an array of AID_EVENT, or None.
        """


@dataclass(slots=True)
class Entry:
    """One record in the journal, with the model that applies it and its time of validity."""

    key: Key
    model: Model
    record: Any
    valid_ns: int
    arrived_ns: int = 0  # when the filter had the last of it; 0 for what the filter schedules itself
    outcome: Any = None  # of its latest application


class Journal:
    """Applies entries in the order of their keys, whatever the order in which they came.

    It works lazily: adding costs little, and the state moves only in `run_until`. A checkpoint at time c holds every
    entry before c and none from c on, so the result never depends on when the state was read.
    """

    def __init__(
        self,
        state: InsState,
        start_ns: int,
        depth_ns: int,
        advance: Callable[[int], None],
        retire: Callable[[Entry], None],
    ) -> None:
        self._state = state
        self._depth_ns = depth_ns
        self._advance = advance
        self._retire = retire
        self._keys: list[Key] = []
        self._entries: list[Entry] = []
        self._applied = 0
        self._reached_ns = start_ns
        self._checkpoints: deque[tuple[int, Snapshot]] = deque([(start_ns, state.snapshot())])
        self._past: deque[tuple[int, Arrays]] = deque([(start_ns, state.copy_arrays())])  # every _CHECKPOINT_NS
        self._has_rewound = False
        self._fine_until_ns = start_ns
        self._next_stop_ns = self._stop_after(start_ns)
        self._forget_ns = start_ns + depth_ns

    def settled(self, now_ns: int) -> Arrays:
        """The state at the latest half second that no late entry can change any more. Run until then first."""
        settled_ns = self._settled_ns(now_ns)
        return next((arrays for stamp_ns, arrays in reversed(self._past) if stamp_ns <= settled_ns), self._past[0][1])

    def add(self, entry: Entry) -> Entry:
        """File an entry. If one with its key is filed already, that one is returned in its place, to be run again."""
        key, keys = entry.key, self._keys
        index = len(keys) if not keys or keys[-1] < key else bisect_left(keys, key)
        if index < self._applied or key[0] < self._reached_ns:
            self._rewind(key[0])
        if index < len(keys) and keys[index] == key:
            return self._entries[index]
        keys.insert(index, key)
        self._entries.insert(index, entry)
        return entry

    def run_until(self, now_ns: int) -> None:
        """Bring the state up to now. An entry from the future waits."""
        entries = self._entries
        while self._applied < len(entries) and (entry := entries[self._applied]).key[0] <= now_ns:
            self._reach(entry.key[0])
            entry.outcome = entry.model.apply(entry.record, entry.valid_ns)
            self._applied += 1
            self._state.last_read = None
        self._reach(now_ns)
        if now_ns >= self._forget_ns:
            self._forget_ns = now_ns + _CHECKPOINT_NS
            self._forget_before(self._settled_ns(now_ns))

    def close(self) -> None:
        """Retire all that has been applied. Nothing can be added afterwards."""
        self._retire_first(self._applied)

    def _reach(self, stamp_ns: int) -> None:
        while (stop_ns := self._next_stop_ns) <= stamp_ns:
            self._reached_ns = stop_ns
            self._advance(stop_ns)
            if stop_ns % _CHECKPOINT_NS == 0 and stop_ns > self._past[-1][0]:
                self._past.append((stop_ns, self._state.copy_arrays()))
            if self._has_rewound or stop_ns % _SPARSE_CHECKPOINT_NS == 0:
                self._checkpoints.append((stop_ns, self._state.snapshot()))
            self._next_stop_ns = self._stop_after(stop_ns)
        if stamp_ns > self._reached_ns:
            self._reached_ns = stamp_ns
            self._advance(stamp_ns)

    def _rewind(self, stamp_ns: int) -> None:
        while self._checkpoints[-1][0] > stamp_ns:
            self._checkpoints.pop()
        while self._past[-1][0] > stamp_ns:
            self._past.pop()
        self._reached_ns, snapshot = self._checkpoints[-1]
        self._state.restore(snapshot)
        self._applied = bisect_left(self._keys, (self._reached_ns,))
        self._has_rewound = True
        self._fine_until_ns = stamp_ns + _FINE_FOR_NS
        self._next_stop_ns = self._stop_after(self._reached_ns)

    def _stop_after(self, stamp_ns: int) -> int:
        step_ns = _FINE_CHECKPOINT_NS if stamp_ns < self._fine_until_ns else _CHECKPOINT_NS
        return (stamp_ns // step_ns + 1) * step_ns

    def _settled_ns(self, now_ns: int) -> int:
        return (now_ns - self._depth_ns) // _CHECKPOINT_NS * _CHECKPOINT_NS

    def _forget_before(self, stamp_ns: int) -> None:
        _drop_before(self._past, stamp_ns)
        _drop_before(self._checkpoints, stamp_ns)
        self._retire_first(bisect_left(self._keys, (self._checkpoints[0][0],)))

    def _retire_first(self, count: int) -> None:
        for entry in self._entries[:count]:
            self._retire(entry)
        del self._entries[:count], self._keys[:count]
        self._applied -= count


def _drop_before(stamped: deque[tuple[int, Any]], stamp_ns: int) -> None:
    """Drop all that is older than the last one at or before a stamp."""
    while len(stamped) > 1 and stamped[1][0] <= stamp_ns:
        stamped.popleft()
