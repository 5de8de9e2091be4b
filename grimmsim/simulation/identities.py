"""Which vehicle each track truly follows. Results use this; no estimator can reach it."""

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import Array
from grimmsim.results.recording import TrackObjects

_SLOTS = 512  # tracks are remembered by their id modulo this; a clash costs only a repeated entry


class Identities:
    """A track follows the vehicle that gave it its latest return, or is clutter (-1) if no vehicle ever has."""

    def __init__(self, vehicles: int) -> None:
        self._known = np.zeros((vehicles, _SLOTS, 2), np.int64)  # each observer's tracks, with their vehicles plus 1
        self._changes = np.empty((1024, 4), np.int64)  # observer, track, time, object
        self._count = 0

    def note(self, observer: int, tracks: Array, targets: Array, time_ns: int) -> None:
        if self._count + len(tracks) > len(self._changes):
            self._changes = np.resize(self._changes, (2 * (self._count + len(tracks)), 4))
        self._count = _note(self._known, tracks, targets, observer, time_ns, self._changes, self._count)

    def history(self) -> TrackObjects:
        return TrackObjects(self._changes[: self._count].copy())


@kernel
def _note(
    all_known: Array, tracks: Array, targets: Array, observer: int, time_ns: int, changes: Array, count: int
) -> int:
    known = all_known[observer]
    for k in range(len(tracks)):
        track_id, source = tracks[k]["id"], tracks[k]["source"]
        target, slot = targets[source] if source >= 0 else -1, track_id % _SLOTS
        if target >= 0 and (known[slot, 0] != track_id or known[slot, 1] != target + 1):
            known[slot, 0], known[slot, 1] = track_id, target + 1
            changes[count, 0], changes[count, 1], changes[count, 2], changes[count, 3] = (
                observer,
                track_id,
                time_ns,
                target,
            )
            count += 1
    return count
