"""Which vehicle each track truly follows. Results use this; no estimator can reach it."""

import numpy as np

from grimmsim.core.arrays import end_to_end
from grimmsim.core.kernels import kernel
from grimmsim.records import Array
from grimmsim.results.recording import TrackObjects

_SLOTS = 512  # tracks are remembered by their id modulo this; a clash costs only a repeated entry
_SCANS_AT_ONCE = 100


class Identities:
    """A track follows the vehicle that gave it its latest return, or is clutter (-1) if no vehicle ever has."""

    def __init__(self, vehicles: int) -> None:
        self._known = np.zeros((vehicles, _SLOTS, 2), np.int64)  # each observer's tracks, with their vehicles plus 1
        self._unread: list[tuple[int, int, Array, Array]] = []
        self._changes = [np.empty((0, 4), np.int64)]  # observer, track, time, object

    def note(self, observer: int, tracks: Array, targets: Array, time_ns: int) -> None:
        self._unread.append((observer, time_ns, tracks, targets))
        if len(self._unread) == _SCANS_AT_ONCE:
            self._read()

    def history(self) -> TrackObjects:
        if self._unread:
            self._read()
        return TrackObjects(np.concatenate(self._changes))

    def _read(self) -> None:
        observers, times_ns, tracks, targets = zip(*self._unread, strict=True)
        self._unread.clear()
        scans = np.array([observers, times_ns, [*map(len, tracks)], [*map(len, targets)]])
        self._changes.append(_changes(self._known, scans, end_to_end(tracks), end_to_end(targets)).copy())


@kernel
def _changes(known: Array, scans: Array, tracks: Array, targets: Array) -> Array:
    """`scans` has a column for each: its observer, its time, and how many of the tracks and the targets are its own."""
    changes = np.empty((len(tracks), 4), np.int64)
    count = first_track = first_target = 0
    for scan in range(scans.shape[1]):
        observer, time_ns = scans[0, scan], scans[1, scan]
        for k in range(first_track, first_track + scans[2, scan]):
            track_id, source = tracks[k]["id"], tracks[k]["source"]
            target, slot = targets[first_target + source] if source >= 0 else -1, track_id % _SLOTS
            if target >= 0 and (known[observer, slot, 0] != track_id or known[observer, slot, 1] != target + 1):
                known[observer, slot, 0], known[observer, slot, 1] = track_id, target + 1
                changes[count, 0], changes[count, 1] = observer, track_id
                changes[count, 2], changes[count, 3] = time_ns, target
                count += 1
        first_track += scans[2, scan]
        first_target += scans[3, scan]
    return changes[:count]
