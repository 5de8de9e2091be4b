"""The tracker of one vehicle, which all of its radars, lidars and cameras feed."""

import cmath
from collections.abc import Callable
from typing import Protocol

import numpy as np

from grimmsim.core.arrays import blank
from grimmsim.core.kernels import kernel
from grimmsim.core.plugin import Plugin, code_name
from grimmsim.core.timebase import NS_PER_S
from grimmsim.errors import InputError, RunError
from grimmsim.records import TRACK, Array, Scan, TrackSet
from grimmsim.specs import RadarSpec
from grimmsim.tracking.envelope import scan_envelopes
from grimmsim.tracking.layout import AX, LIFE, LIVE, MODE, VX, X, make_setups
from grimmsim.tracking.probabilistic import scan_weighted
from grimmsim.tracking.scan import scan_nearest
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.slow_errors import add_slow_errors, drift_density, worst_slow_errors

_SPARE_ROWS = 2  # the kernels work in the last rows of `modes`
_TRACKS_AT_ONCE = 128  # for which it makes room: an array for each scan takes longer to make and to free
_NO_SENDERS = np.empty((0, 2))
_KERNELS: dict[str, Callable[..., int]] = {"gnn": scan_nearest, "pda": scan_weighted, "jpda": scan_weighted}


class AnyTracker(Protocol):
    """What a vehicle asks of its tracker."""

    model_names: tuple[str, ...]

    def update(
        self, scan: Scan, turn_rad: float, turn_variance: float, yaw_rate_radps: float, expected: Array | None = None
    ) -> TrackSet: ...

    def mode_probabilities(self) -> Array: ...


class Tracker:
    """An interacting multiple model filter for each object (thesis chapter 3), on range, range rate and azimuth.

    Each model's state is planar position, velocity and acceleration, relative to the observer's centre and in its body
    axes. A scan mixes the models, predicts them, gives returns to tracks, corrects, and starts and ends tracks.
    """

    def __init__(self, settings: TrackerSettings, radars: tuple[RadarSpec, ...]) -> None:
        self.model_names = settings.model_names
        self._setups = make_setups(settings, radars)
        self._slow_errors = worst_slow_errors(radars)
        if self._slow_errors is not None:
            self._setups["noise"][:, :, 0] += drift_density(self._slow_errors)
        self._kernel = _KERNELS.get(settings.association)
        self._lives = np.zeros(0, LIFE)
        self._modes = np.zeros((_SPARE_ROWS, len(self.model_names)), MODE)
        self._counters = np.zeros(2, np.int64)
        self._room = blank(0, TRACK)  # what is left of that
        self._confirmed = 0
        self._stamp_ns: int | None = None

    def update(
        self, scan: Scan, turn_rad: float, turn_variance: float, yaw_rate_radps: float, expected: Array | None = None
    ) -> TrackSet:
        """Take in a scan and give the confirmed tracks.

        `turn_rad` is the observer's own yaw since the last scan of any sensor. `expected` serves `envelope` alone:
        a row for each sender, with its index, its distance from centre to centre and, optionally, half its length.
        A scan stamped before the last one is taken to be as old as that one.
        """
        last_ns = scan.stamp_ns if self._stamp_ns is None else self._stamp_ns
        self._stamp_ns = stamp_ns = max(scan.stamp_ns, last_ns)
        step = ((stamp_ns - last_ns) / NS_PER_S, float(turn_rad), float(turn_variance), float(yaw_rate_radps))
        live = self._counters.item(LIVE)
        most = live + len(scan.returns) + (0 if expected is None else len(expected))
        if most > len(self._lives):
            self._make_room(live, most + 8)
        if most > len(self._room):
            self._room = blank(most + _TRACKS_AT_ONCE, TRACK)
        out = self._room
        arguments = (self._setups, scan.radar, step, self._lives, self._modes, self._counters, scan.returns, out)
        if self._kernel:
            count = self._kernel(*arguments)
        else:
            count = scan_envelopes(*arguments, _NO_SENDERS if expected is None else np.asarray(expected, float))
        tracks, self._room = out[:count], out[count:]
        if self._slow_errors is not None:
            add_slow_errors(self._slow_errors, tracks)
        self._confirmed = count
        return TrackSet(stamp_ns, tracks)

    def mode_probabilities(self) -> Array:
        """(tracks, models), for the last tracks given."""
        live = self._counters.item(LIVE)
        probabilities = self._modes["probability"][:live]
        return probabilities.copy() if self._confirmed == live else probabilities[self._lives["id"][:live] > 0]

    def set_switching(self, matrix: Array) -> None:
        """Replace the switching matrix. Rows that all point to one model impose it, and hand it the present state."""
        size = len(self.model_names)
        self._setups["switching"][:, :size, :size] = matrix

    def turn_tracks(self, origin: complex, angle_rad: float) -> None:
        """Turn the tracks last seen from a place about it, as the scans from there are about to be by a small angle."""
        _turn_tracks(self._lives, self._modes, self._counters.item(LIVE), origin, angle_rad)

    def _make_room(self, live: int, capacity: int) -> None:
        """Grow the arrays, keeping the `live` tracks."""
        lives, modes = np.zeros(capacity, LIFE), np.zeros((capacity + _SPARE_ROWS, len(self.model_names)), MODE)
        lives[:live], modes[:live] = self._lives[:live], self._modes[:live]
        self._lives, self._modes = lives, modes


@kernel
def _turn_tracks(lives: Array, modes: Array, count: int, origin: complex, angle_rad: float) -> None:
    """Turn each mode's position, velocity and acceleration."""
    turn = cmath.rect(1.0, angle_rad)
    for track in range(count):
        if complex(lives[track]["origin"][0], lives[track]["origin"][1]) == origin:
            for mode in modes[track]:
                state = mode["state"]
                for first in (X, VX, AX):
                    pivot = origin if first == X else 0j
                    turned = pivot + turn * (complex(state[first], state[first + 1]) - pivot)
                    state[first], state[first + 1] = turned.real, turned.imag


class _CustomTracker:
    """Checks what a user's tracker gives, and stands in for the parts that it may leave out."""

    def __init__(self, plugin: Plugin, radars: tuple[RadarSpec, ...]) -> None:
        self._name, self._tracker, self._count = code_name(plugin.code), plugin.build(radars), 0
        if not callable(getattr(self._tracker, "update", None)):
            raise InputError(f"{self._name}: a tracker needs update(scan, turn_rad, turn_variance, yaw_rate_radps)")
        self.model_names = tuple(getattr(self._tracker, "model_names", ()))

    def update(
        self, scan: Scan, turn_rad: float, turn_variance: float, yaw_rate_radps: float, expected: Array | None = None
    ) -> TrackSet:
        found = self._tracker.update(scan, turn_rad, turn_variance, yaw_rate_radps)
        if not isinstance(found, TrackSet) or getattr(found.tracks, "dtype", None) != TRACK:
            raise RunError(f"{self._name}: update must return a TrackSet whose tracks are an array of records.TRACK")
        tracks = np.array(found.tracks, ndmin=1)
        if not (np.isfinite(tracks["state"]).all() and np.isfinite(tracks["covariance"]).all()):
            raise RunError(f"{self._name}: a track is not finite at {scan.stamp_ns / NS_PER_S:g} s")
        if (tracks["source"] >= len(scan.returns)).any():
            raise RunError(f"{self._name}: a track's source must be a row of the scan's returns, or -1")
        self._count = len(tracks)
        return TrackSet(found.stamp_ns, tracks)

    def mode_probabilities(self) -> Array:
        return self._tracker.mode_probabilities() if self.model_names else np.empty((self._count, 0))


def make_tracker(settings: TrackerSettings | Plugin, radars: tuple[RadarSpec, ...]) -> AnyTracker:
    """Our tracker, or a user's own, which is made as `Class(radars, **options)`."""
    if isinstance(settings, TrackerSettings):
        return Tracker(settings, radars)
    return _CustomTracker(settings, radars)
