"""All links together, in tables that are small for any fleet: delivery by distance, losses by time, and ages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.network.message_log import MessageBatch
from grimmsim.network.protocol import CAUSES, LinkMemory
from grimmsim.network.scales import BIN_M, NEAR_M, is_near
from grimmsim.records import Array

_DISTANCE_BINS = 81  # centred on 0, 25, ... 2000 m; anything further is left out
_LOSS_STEP_NS = NS_PER_S // 10

_SHORTEST_S = 1e-3
_STEPS_PER_DECADE = 40
_AGES_S = np.r_[0.0, _SHORTEST_S * 10 ** (np.arange(7 * _STEPS_PER_DECADE + 1) / _STEPS_PER_DECADE)]
_SEEN, _FRESHEST, _LAST_EVENT, _SINCE, _LINK_COLUMNS = range(5)
_NEXT_FRAME, _SPELL_BEGAN, _SPELL_COLUMNS = range(3)
AGE_PERCENTILES = {"age_p50_s": 0.5, "age_p95_s": 0.95, "age_p99_s": 0.99}


class DeliveryByDistance:
    def __init__(self) -> None:
        self._counts = np.zeros((_DISTANCE_BINS, 1 + len(CAUSES)), np.int64)  # delivered, then each cause

    def count(self, distances_m: Array, arrivals_ns: Array, end_ns: int) -> None:
        _count_fates(self._counts, distances_m, arrivals_ns, end_ns)

    def table(self) -> Table:
        bins = np.flatnonzero(self._counts.any(axis=1))
        counts = self._counts[bins]
        messages = counts.sum(axis=1)
        columns = {"distance_m": BIN_M * bins, "messages": messages, "delivery_ratio": counts[:, 0] / messages}
        return Table(columns | {f"{name}_share": counts[:, -code] / messages for code, name in CAUSES.items()})


@kernel
def _count_fates(counts: Array, distances_m: Array, arrivals_ns: Array, end_ns: int) -> None:
    for at, arrival_ns in enumerate(arrivals_ns):
        place = distances_m[at] / BIN_M + 0.5
        if place < len(counts) and arrival_ns < end_ns:
            counts[int(place), max(-arrival_ns, 0)] += 1


class LossTimes:
    """When each receiver lost messages, and why. Beacons carry nothing that a vehicle reads, and are left out."""

    def __init__(self, names: Sequence[str], is_beacon: Array) -> None:
        self._names = names
        self._is_beacon = is_beacon
        self._keys = [np.empty(0, np.int64)]  # of step, receiver and cause

    def count(self, link_ends: Array, links: Array, sent_ns: Array, arrivals_ns: Array) -> None:
        """`link_ends` holds each link's sender and receiver. A cause of loss stands in place of a time of arrival."""
        lost = np.flatnonzero(arrivals_ns < 0)
        senders, receivers = link_ends[links[lost]].astype(np.int64).T
        keys = (sent_ns[lost] // _LOSS_STEP_NS * len(self._names) + receivers) * len(CAUSES) - 1 - arrivals_ns[lost]
        self._keys.append(np.unique(keys[~self._is_beacon[senders]]))

    def table(self) -> Table:
        places, causes = np.divmod(np.unique(np.concatenate(self._keys)), len(CAUSES))
        steps, receivers = np.divmod(places, len(self._names))
        columns = {"time_s": steps * _LOSS_STEP_NS / NS_PER_S, "receiver": receivers, "cause": causes}
        return Table(columns, {"receiver": self._names, "cause": tuple(CAUSES.values())})


class SpellsInReach:
    """A link is in reach for as long as each frame of its sender is offered to it, however seldom those come."""

    def __init__(self, radios: int) -> None:
        self._frames = np.zeros(radios, np.int64)  # that each has sent
        self._links = LinkMemory(_SPELL_COLUMNS)

    def since_ns(self, batch: MessageBatch, frame_counts: Array, senders: Array, link_senders: Array) -> Array:
        """When the spell of each message began. `senders` are those of the frames, `frame_counts` to each part."""
        memory = self._links.covering(len(link_senders))
        since_ns = np.empty(len(batch.links), np.int64)
        parts = batch.times_ns, batch.counts, frame_counts
        _find_spells(since_ns, memory, self._frames, parts, senders.astype(np.int64), batch.links, link_senders)
        return since_ns


@kernel
def _find_spells(
    since_ns: Array,
    memory: Array,
    frames: Array,
    parts: tuple[Array, Array, Array],
    senders: Array,
    links: Array,
    link_senders: Array,
) -> None:
    times_ns, counts, frame_counts = parts
    frame = message = 0
    for part in range(len(times_ns)):
        for _ in range(frame_counts[part]):
            frames[senders[frame]] += 1
            frame += 1
        for _ in range(counts[part]):
            link = links[message]
            number = frames[link_senders[link]]
            if memory[link, _NEXT_FRAME] != number:
                memory[link, _SPELL_BEGAN] = times_ns[part]
            memory[link, _NEXT_FRAME] = number + 1
            since_ns[message] = memory[link, _SPELL_BEGAN]
            message += 1


class AgeEvents(NamedTuple):
    """Messages as they bear on the age of information."""

    times_ns: Array  # of the arrival, or for a message that never arrived, of sending
    links: Array
    sent_ns: Array
    since_ns: Array  # when its link came into reach
    uses: Array  # -1 for one that never arrived
    distances_m: Array


class AgeDistribution:
    """For how much of the time the age on a link is above each of some ages x.

    Between two events the age rises from a to b, and is above x for max(b - x, 0) - max(a - x, 0). So the count and
    the sum of the ends that fall between each two ages give the answer exactly. Each spell in reach starts anew:
    until something is delivered, the link ages from that spell's first message.
    """

    def __init__(self) -> None:
        self._links = LinkMemory(_LINK_COLUMNS)
        self._ends = np.zeros((len(_AGES_S), 2))

    def count(self, events: AgeEvents, order: Array) -> None:
        """Take the events that `order` lists, which is by time."""
        _count_ages(self._ends, self._links.covering(events.links.max(initial=0) + 1), events, order)

    def table(self) -> Table:
        counts, sums_s = np.cumsum(self._ends[::-1], axis=0)[::-1].T
        above_s = np.maximum(sums_s - counts * _AGES_S, 0.0)
        stop = min(np.flatnonzero(self._ends.any(axis=1)).max() + 2, len(_AGES_S)) if above_s[0] > 0 else 0
        return Table({"age_s": _AGES_S[:stop], "older_share": np.minimum(above_s[:stop] / above_s[0], 1.0)})


def age_percentiles(ages: Table) -> dict[str, float]:
    ages_s = ages.columns["age_s"]
    younger = np.maximum.accumulate(1.0 - ages.columns["older_share"])
    return {
        name: float(np.interp(share, younger, ages_s)) if len(ages) else math.nan
        for name, share in AGE_PERCENTILES.items()
    }


@kernel
def _count_ages(ends: Array, memory: Array, events: AgeEvents, order: Array) -> None:
    times_ns, links, sent_ns, since_ns, uses, distances_m = events
    for at in order:
        link = links[at]
        if not memory[link, _SEEN] or since_ns[at] > memory[link, _SINCE]:
            memory[link, _SEEN] = 1.0
            memory[link, _SINCE] = memory[link, _FRESHEST] = since_ns[at]
        elif not distances_m[at] > NEAR_M:
            _note_end(ends, (times_ns[at] - memory[link, _FRESHEST]) * SECONDS_PER_NS, 1.0)
            _note_end(ends, (memory[link, _LAST_EVENT] - memory[link, _FRESHEST]) * SECONDS_PER_NS, -1.0)
        memory[link, _LAST_EVENT] = times_ns[at]
        if uses[at] >= 0:
            memory[link, _FRESHEST] = max(memory[link, _FRESHEST], sent_ns[at])


@kernel
def _note_end(ends: Array, age_s: float, sign: float) -> None:
    place = 1 + int(_STEPS_PER_DECADE * math.log10(age_s / _SHORTEST_S)) if age_s >= _SHORTEST_S else 0
    ends[min(place, len(ends) - 1), 0] += sign
    ends[min(place, len(ends) - 1), 1] += sign * age_s


def channel_table(delivery: Table, ages: Table, busy_ratios: Array) -> Table:
    """One row for the run."""
    near = is_near(delivery.columns["distance_m"])
    weights = delivery.columns["messages"][near]
    measured = busy_ratios[~np.isnan(busy_ratios)]
    ratios = delivery.columns["delivery_ratio"][near]
    row = {
        "busy_ratio": measured.mean() if len(measured) else math.nan,
        "max_busy_ratio": measured.max() if len(measured) else math.nan,
        "near_messages": weights.sum(),
        "near_delivery_ratio": np.average(ratios, weights=weights) if near.any() else math.nan,
    }
    return Table({name: np.array([value]) for name, value in (row | age_percentiles(ages)).items()})
