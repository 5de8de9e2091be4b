"""The state of a filter: one slot for each vehicle that it holds, laid end to end.

A vehicle's own filter holds one slot, a joint filter also those of its bases, and the central filter everyone's.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from grimmsim.core.arrays import copied
from grimmsim.navigation.layout import INS, Arrays
from grimmsim.records import Array

if TYPE_CHECKING:
    from grimmsim.navigation.slot import Slot


class Restorable(Protocol):
    """Something beside the arrays that a rewind must take back too."""

    def snapshot(self) -> Any: ...

    def restore(self, saved: Any) -> None: ...


class Snapshot(NamedTuple):
    """A copy of all that updates change, from which a rewind begins again."""

    mean: Array
    covariance: Array
    process: Array
    slots: "tuple[Slot, ...]"
    memories: list[Array]
    saved: list[Array]  # a copy of each of `memories`
    included: list[Any]


def as_memory(array: Array) -> Array:
    """A view that is quick to copy. An array of objects, which holds a user's plug-in, is copied by reference."""
    return array if array.dtype == object else array.reshape(-1).view(np.uint8)


class InsState:
    """The mean and covariance of one or more slots, with the memories of their models.

    `arrays` is replaced whenever slots come or go, so read it afresh for each update.
    """

    def __init__(self, arrays: Arrays, slots: "tuple[Slot, ...]" = ()) -> None:
        self._own_memories: list[Array] = []
        self._included: list[Restorable] = []
        # A stamp and its ESTIMATE, from when a filter was read until its journal next moves or changes the state.
        self.last_read: tuple[int, Array] | None = None
        self.hold(arrays, slots)

    def hold(self, arrays: Arrays, slots: "tuple[Slot, ...]") -> None:
        self.arrays = arrays
        self.slots = slots
        self._memories = [arrays.solutions.view(np.uint8), *self._own_memories]
        for index, slot in enumerate(slots):
            slot.state = self
            slot.index = index
            self._memories += slot.memories

    def remember(self, memory: Array) -> None:
        """Make an array that updates change in place part of every snapshot."""
        self._own_memories.append(as_memory(memory))
        self.hold(self.arrays, self.slots)

    def include(self, part: Restorable) -> None:
        """The same for an object that takes its own snapshots."""
        self._included.append(part)

    def append(self, slot: "Slot", noise_part: int) -> None:
        """Take over a slot that stands alone, as if its errors were independent of those already held.

        Its covariance, and from now on its noise, go to `noise_part`.
        """
        held = self.arrays
        new = slot.state.arrays
        first = len(held.mean)
        size = first + len(new.mean)
        covariance = np.zeros((len(held.covariance), size, size))
        covariance[:, :first, :first] = held.covariance
        covariance[noise_part, first:, first:] = new.covariance.sum(axis=0)
        solutions = np.concatenate([held.solutions, new.solutions], dtype=INS)
        solutions["offset"][-1] = first
        solutions["noise_part"][-1] = noise_part
        mean = np.concatenate([held.mean, new.mean])
        process = np.hstack([held.process, new.process])
        self.hold(Arrays(mean, covariance, solutions, process), (*self.slots, slot))

    def remove(self, slot: "Slot") -> None:
        """Marginalise a slot's states. What they taught the others stays."""
        held = self.arrays
        kept = np.delete(np.arange(len(held.mean)), slot.span)
        solutions = np.delete(held.solutions, slot.index)
        solutions["offset"][slot.index :] -= len(held.mean) - len(kept)
        covariance = held.covariance.take(kept, axis=1).take(kept, axis=2)
        others = tuple(each for each in self.slots if each is not slot)
        self.hold(Arrays(held.mean[kept], covariance, solutions, held.process.take(kept, axis=1)), others)

    def copy_arrays(self) -> Arrays:
        """Enough for an estimate of this instant, though not for a rewind to it: `process` is not copied."""
        mean, covariance, solutions, process = self.arrays
        return Arrays(mean.copy(), covariance.copy(), copied(solutions), process)

    def snapshot(self) -> Snapshot:
        mean, covariance, _, process = self.arrays
        saved = [memory.copy() for memory in self._memories]
        included = [part.snapshot() for part in self._included]
        return Snapshot(mean.copy(), covariance.copy(), process.copy(), self.slots, self._memories, saved, included)

    def restore(self, snapshot: Snapshot) -> None:
        self.last_read = None
        for memory, saved in zip(snapshot.memories, snapshot.saved, strict=True):
            memory[...] = saved
        for part, saved in zip(self._included, snapshot.included, strict=True):
            part.restore(saved)
        solutions = self.arrays.solutions
        is_rearranged = snapshot.memories is not self._memories
        if is_rearranged:
            solutions = np.frombuffer(bytearray(snapshot.saved[0]), INS)
        self.arrays = Arrays(snapshot.mean.copy(), snapshot.covariance.copy(), solutions, snapshot.process.copy())
        if is_rearranged:
            self.hold(self.arrays, snapshot.slots)
