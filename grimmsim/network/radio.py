"""The network: broadcasts go to the medium, and what it decides is counted and delivered."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress, count
from typing import Any, Protocol

import numpy as np

from grimmsim.core.plugin import Plugin
from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.network.arrivals import SOURCE, TIME, Arrivals, sort_out
from grimmsim.network.check import check_links, check_network, check_without_positions
from grimmsim.network.ledger import Ledger, Posting
from grimmsim.network.load import busy_columns, busy_table, overload_warnings
from grimmsim.network.medium.custom import CustomMedium
from grimmsim.network.medium.links import Links
from grimmsim.network.medium.protocol import Air, Fleet, Frames, Medium
from grimmsim.network.medium.shared import SharedMedium
from grimmsim.network.reach import Reach, front_to_back
from grimmsim.network.settings import NetworkSettings
from grimmsim.records import Array


class Host(Protocol):
    """The run that a network is part of."""

    def at(self, time_ns: int, action: Callable[[int], None]) -> None:
        """Call an action at a true time."""

    def needed_ns(self, arrival_ns: int) -> int:
        """The latest time at which to be told of an arrival."""

    def deliver(self, arrivals: Arrivals) -> None:
        """Hand these to their receivers when their times come."""

    def read_ns(self, receivers: Array, arrivals_ns: Array) -> Array:
        """When each receiver's filter gets what reaches its radio at these times. Causes of loss stay as they are."""


class Network:
    def __init__(self, settings: NetworkSettings, fleet: Fleet, ledger: Ledger, host: Host) -> None:
        self._settings = settings
        self._fleet = fleet
        self._ledger = ledger
        self._host = host
        takes_part = (fleet.rates_hz > 0) & (~fleet.is_beacon | (settings.topology.model == "all"))
        self._radios = list(compress(fleet.names, takes_part))
        self.warnings = check_network(settings, self._radios, fleet.end_ns / NS_PER_S)
        if fleet.scene is None and self._radios:
            self.warnings += check_without_positions(settings)

        air = Air(settings, fleet, host.at, self._decide, host.needed_ns)
        self._links = Links(air)
        self._medium: Medium = self._links
        if isinstance(settings.medium, Plugin):
            self._medium = CustomMedium(settings.medium, air)
        elif settings.medium and fleet.rates_hz.any():
            self._medium = settings.medium.build(air)
        self._shared = self._medium if isinstance(self._medium, SharedMedium) else None
        self._ranges_differ = any(link.range_m is not None for link in settings.links)
        self._jams = any(channel.outages for channel in (settings, *settings.links))
        self._duplicates = any(channel.duplicates for channel in (settings, *settings.links))
        self._numbers = count()
        self._undecided: dict[int, tuple[Frames, set[int], Any]] = {}  # with the senders that wait, and the content

    def transmit(self, time_ns: int, senders: Array, sizes_bytes: Array, content: Any) -> None:
        """Hand the medium one broadcast from each sender. `content` comes back with whatever arrives."""
        messages, rows = self._reach.pairs(time_ns, senders, sizes_bytes, self._fleet.scene)
        if messages.link_count > self._ledger.link_count:
            new = messages.part(messages.link >= self._ledger.link_count)
            self._ledger.open_links(new)
            self._links.open(new)
        if self._ranges_differ:
            near = self._links.in_range(messages)
            messages = messages.part(near)
            rows = rows[near]
        frames = Frames(next(self._numbers), senders, sizes_bytes, messages, rows)
        self._undecided[frames.number] = frames, set(senders.tolist()), content
        self._medium.take(frames)

    def access(self, vehicle: int, time_ns: int) -> tuple[bool, int, int] | None:
        """As in `SharedMedium`. None where every message goes on the air as it is made."""
        return self._shared.access(vehicle, time_ns) if self._shared else None

    def tables(self) -> dict[str, Table | Callable[[], Table]]:
        """The accounts. Call it when the run has ended, and then read `warnings`."""
        fleet = self._fleet
        for frames, senders, _ in list(self._undecided.values()):
            for frame in map(frames.of, sorted(senders)):
                self._decide([frame], np.full(len(frame.messages), fleet.end_ns))
        spans_s = [motion.span_s for motion in fleet.scene.motions] if fleet.scene else [(0, np.inf)] * len(fleet.names)
        present_s = np.clip(spans_s, 0, fleet.end_ns / NS_PER_S)
        tables = self._ledger.tables(
            fleet.rates_hz > 0, np.diff(present_s).ravel(), busy_columns(self._medium, present_s)
        )
        if self._settings.medium is None:
            self.warnings += overload_warnings(self._ledger.offered.peaks_s(), fleet.names)
        return tables | busy_table(self._medium, fleet, present_s)

    @cached_property
    def _reach(self) -> Reach:
        """Made at the first broadcast, when every motion has begun."""
        fleet = self._fleet
        radios = self._radios
        if self._settings.topology.follows_road and radios:
            radios = front_to_back(fleet.names, radios, fleet.scene)
            check_links(self._settings, radios, fleet.end_ns / NS_PER_S)
        return Reach(self._settings, fleet.names, radios, fleet.seed)

    def _decide(self, parts: Sequence[Frames], arrivals_ns: Array) -> None:
        """Count the fates of some frames, and pass on what arrives before the end."""
        horizon_ns = next(iter(self._undecided.values()))[0].messages.time_ns
        contents = [self._close(frames) for frames in parts]
        counts = [len(frames.rows) for frames in parts]
        times_ns = self._disturbed(parts, arrivals_ns) if self._jams or self._duplicates else arrivals_ns.reshape(-1, 1)
        receivers = _joined([frames.messages.receiver for frames in parts])
        fields = sort_out(times_ns, receivers, _joined([frames.rows for frames in parts]), counts, self._fleet.end_ns)
        uses = np.zeros(fields.shape[1], np.int8)
        self._host.deliver(Arrivals(contents, fields, uses))
        posting = Posting(
            times_ns=[frames.messages.time_ns for frames in parts],
            counts=counts,
            frame_counts=[len(frames.senders) for frames in parts],
            senders=_joined([frames.senders for frames in parts]),
            frame_sizes_bytes=_joined([frames.sizes_bytes for frames in parts]),
            links=_joined([frames.messages.link for frames in parts]).astype(np.int32),
            sizes_bytes=_joined([frames.messages.size_bytes for frames in parts]).astype(np.int32),
            distances_m=_joined([frames.messages.distance_m for frames in parts]).astype(np.float32),
            arrivals_ns=self._host.read_ns(receivers, arrivals_ns),
            last_arrival_ns=fields.item(TIME, -1) if len(uses) else -1,
            sources=fields[SOURCE].copy(),
            uses=uses,
        )
        self._ledger.post(posting, horizon_ns)

    def _close(self, frames: Frames) -> Any:
        """Mark frames as decided, and return their content."""
        _, waiting, content = self._undecided[frames.number]
        waiting.difference_update(frames.senders.tolist())
        if not waiting:
            del self._undecided[frames.number]
        return content

    def _disturbed(self, parts: Sequence[Frames], arrivals_ns: Array) -> Array:
        """Jam the arrivals in place. Returns them as a column, beside one of second copies if any link makes those."""
        copies_ns = []
        start = 0
        for frames in parts:
            own_ns = arrivals_ns[start : start + len(frames.rows)]
            start += len(own_ns)
            if self._jams:
                self._links.jam(frames.messages, own_ns)
            if self._duplicates:
                copies_ns.append(self._links.copies_ns(frames.messages, own_ns))
        return np.column_stack([arrivals_ns, _joined(copies_ns)]) if copies_ns else arrivals_ns.reshape(-1, 1)


def _joined(arrays: Sequence[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
