"""A user's rule for when to send, and a user's payload."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from grimmsim.core.plugged import Plugged, read_only
from grimmsim.core.plugin import Plugin
from grimmsim.messages.encoding import Encoding
from grimmsim.messages.payload import Payload
from grimmsim.messages.received import CUSTOM_PAYLOAD, Newest, broadcast_of
from grimmsim.messages.sharing import make_header, shared_tracks
from grimmsim.plugins import Track
from grimmsim.records import ESTIMATE, Array, Row, TrackSet
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.writers.protocol import OnBoard, Writer

_LARGEST_BYTES = 65_535


class CustomTrigger:
    """A Trigger that asks a `grimmsim.plugins.Trigger`."""

    def __init__(self, plugin: Plugin, config: AgentConfig, heard: Newest) -> None:
        self._own = Plugged(plugin, "select(own, heard)")
        self._header = make_header(config.spec)[0]
        self._vertical = {key: getattr(config.filter, key) for key in ("height_sigma_m", "climb_sigma_mps")}
        self._heard = heard

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _own=copy(self._own))
        return twin

    def select(self, estimate: Row, tracks: TrackSet, gap_ns: int = 0) -> TrackSet | None:
        placed = shared_tracks(np.array([estimate], ESTIMATE), tracks, **self._vertical)
        own = self._own
        own.begin(int(estimate["stamp_ns"]))
        if (chosen := own.call("select", broadcast_of(self._header, estimate, placed), copy(self._heard))) is None:
            return None
        if not isinstance(chosen, list | tuple) or not all(isinstance(each, Track) for each in chosen):
            raise own.failure(f"returned {type(chosen).__name__}; return a list of own.tracks, or None for no message")
        wanted, known = {each.id for each in chosen}, tracks.tracks["id"].tolist()
        if unknown := wanted.difference(known):
            raise own.failure(f"returned track {unknown.pop()}, which is not among own.tracks")
        return TrackSet(tracks.stamp_ns, tracks.tracks[[row for row, each in enumerate(known) if each in wanted]])


def fit(on_board: OnBoard) -> Iterator[Writer]:
    if on_board.config.payload:
        yield _CustomWriter(on_board.config.payload, on_board)


@dataclass(frozen=True)
class _CustomPayload(Payload[Any]):
    own: Plugged

    def size_bytes(self, value: Any, encoding: Encoding) -> float:
        size_bytes = self.own.numbers(self.own.call("size_bytes", value), "the size", ()).item()
        if not 0 <= size_bytes <= _LARGEST_BYTES:
            raise self.own.failure(f"returned {size_bytes:g}; a size is from 0 to {_LARGEST_BYTES:,} bytes")
        return math.ceil(size_bytes)

    def rounded(self, value: Any, encoding: Encoding) -> Any:
        try:
            return _plain(value)
        except (TypeError, RecursionError) as error:
            raise self.own.failure(f"returned what is not plain data: {error}") from None


class _CustomWriter(Writer):
    """Asks a `grimmsim.plugins.Payload`."""

    def __init__(self, plugin: Plugin, on_board: OnBoard) -> None:
        self._own = Plugged(plugin, "write(own, heard)", "size_bytes(value)")
        self.payload = _CustomPayload(CUSTOM_PAYLOAD, self._own)
        self._header = make_header(on_board.config.spec)[0]
        self._heard = on_board.heard
        self._before = self._own.memory.copy()

    def write(self, estimate: Array, now_ns: int) -> Any:
        self._before = self._own.memory.copy()
        self._own.begin(now_ns)
        return self._own.call("write", broadcast_of(self._header, estimate[0], self.tracks), copy(self._heard))

    def retract(self) -> None:
        self._own.memory[:] = self._before


def _plain(value: Any) -> Any:
    """A copy in Python's own types and NumPy's arrays, which any wire can carry; or TypeError."""
    match value:
        case np.generic():
            return _plain(value.item()) if value.dtype.kind in "biufU" else _refuse(value)
        case np.ndarray() if value.dtype.kind in "biuf" and np.isfinite(value).all():
            return read_only(value)
        case float() if math.isfinite(value):
            return float(value)
        case None | int() | str() if type(value).__module__ == "builtins":
            return value
        case list() | tuple() if type(value) in (list, tuple):
            return type(value)(map(_plain, value))
        case dict() if all(isinstance(key, str | int | np.integer) for key in value):
            return {_plain(key): _plain(item) for key, item in value.items()}
    return _refuse(value)


def _refuse(value: Any) -> Any:
    kinds = {float: "NaN or infinity", np.ndarray: "an array of other than finite numbers", dict: "a dict's key"}
    raise TypeError(kinds.get(type(value), f"a {type(value).__name__}"))
