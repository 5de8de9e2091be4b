"""Follows each message until its receiver has had its say, and then counts it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from grimmsim.core.table import Table
from grimmsim.network.accounts import (
    ACCOUNT_COLUMNS,
    DUPLICATES,
    RECEIVER,
    SENDER,
    count_arrivals,
    count_sent,
    links_table,
    radios_table,
)
from grimmsim.network.distributions import (
    AgeDistribution,
    AgeEvents,
    DeliveryByDistance,
    LossTimes,
    SpellsInReach,
    channel_table,
)
from grimmsim.network.load import OfferedLoad
from grimmsim.network.medium.protocol import Fleet
from grimmsim.network.message_log import NO_BATCH, MessageBatch, messages_table
from grimmsim.network.protocol import LinkMemory, Messages
from grimmsim.records import Array

_ROWS_AT_ONCE = 50_000  # messages are settled in bulk, which costs less for each
_POSTING_ROWS = 25  # one posting's arrays take about the memory of this many messages


class Posting(NamedTuple):
    """What was decided at once: some parts, each sent at one instant."""

    times_ns: list[int]  # for each part
    counts: list[int]  # of each part's messages
    frame_counts: list[int]  # of each part's frames
    senders: Array  # for each frame
    frame_sizes_bytes: Array
    links: Array  # for each message
    sizes_bytes: Array
    distances_m: Array
    arrivals_ns: Array
    last_arrival_ns: int
    sources: Array  # for each delivery, the message that it carries; for a second copy, -1 less that
    uses: Array  # for each delivery; its receiver writes here


class Ledger:
    """The use of a message is final `settle_after_ns` after its arrival."""

    def __init__(self, fleet: Fleet, keep_messages: bool, settle_after_ns: int) -> None:
        self._names = tuple(fleet.names)
        self._end_ns = fleet.end_ns
        self._settle_after_ns = settle_after_ns
        self._memory = LinkMemory(ACCOUNT_COLUMNS)
        self.link_count = 0
        self._accounts = self._memory.covering(0)
        self._radios = np.zeros((len(self._names), 2), np.int64)
        self.offered = OfferedLoad(len(self._names))
        self._delivery = DeliveryByDistance()
        self._ages = AgeDistribution()
        self._spells = SpellsInReach(len(self._names))
        self._losses = LossTimes(self._names, fleet.is_beacon)
        self._open: list[Posting] = []
        self._rows_until_settling = _ROWS_AT_ONCE
        self._uncounted = AgeEvents(*(np.zeros(0, kind) for kind in ("i8", "i4", "i8", "i8", "i1", "f4")))
        self._pieces: list[MessageBatch] | None = [] if keep_messages else None

    def open_links(self, messages: Messages) -> None:
        """Start the accounts of links that appear for the first time."""
        self._accounts = self._memory.covering(messages.link_count)
        self.link_count = messages.link_count
        self._accounts[messages.link, SENDER] = messages.sender
        self._accounts[messages.link, RECEIVER] = messages.receiver

    def post(self, posting: Posting, horizon_ns: int) -> None:
        """Nothing that is posted later was sent before `horizon_ns`."""
        self._open.append(posting)
        self._rows_until_settling -= len(posting.links) + _POSTING_ROWS
        if self._rows_until_settling < 0:
            self._rows_until_settling = _ROWS_AT_ONCE
            final_ns = horizon_ns - self._settle_after_ns
            if count := len(list(takewhile(lambda each: each.last_arrival_ns < final_ns, self._open))):
                self._settle(count, horizon_ns)

    def tables(
        self, has_radio: Array, present_s: Array, of_medium: Mapping[str, Array]
    ) -> dict[str, Table | Callable[[], Table]]:
        """`of_medium` holds further columns of `radios`, with an entry for each vehicle."""
        self._settle(len(self._open), self._end_ns)
        accounts = self._accounts[: self.link_count]
        link_ends = accounts[:, [SENDER, RECEIVER]].astype(np.int32)
        tables: dict[str, Table | Callable[[], Table]] = {}
        if self._pieces is not None:
            tables["messages"] = partial(messages_table, self._pieces, link_ends, self._names)
        tables["links"] = links_table(accounts, self._names)
        tables["radios"] = radios = radios_table(self._radios, has_radio, self._names, present_s)
        radios.columns |= {name: column[has_radio] for name, column in of_medium.items()}
        if len(accounts):
            tables["losses"] = self._losses.table
            tables["delivery"] = delivery = self._delivery.table()
            tables["ages"] = ages = self._ages.table()
            tables["channel"] = channel_table(delivery, ages, radios.columns["busy_ratio"])
        return tables

    def _settle(self, count: int, horizon_ns: int) -> None:
        """Close the oldest `count` postings."""
        postings = self._open[:count]
        piece = self._gather(postings) if count else NO_BATCH
        del self._open[:count]
        if self._pieces is not None:
            self._pieces.append(piece)
        sent_ns = np.repeat(piece.times_ns, piece.counts)
        count_sent(self._accounts, piece.links, piece.arrivals_ns, sent_ns, self._end_ns)
        np.add.at(self._accounts[:, DUPLICATES], piece.links[piece.duplicated], 1.0)
        self.offered.count(self._accounts[piece.links, RECEIVER].astype(np.int64), sent_ns, piece.sizes_bytes)
        self._delivery.count(piece.distances_m, piece.arrivals_ns, self._end_ns)
        self._losses.count(self._accounts[:, [SENDER, RECEIVER]], piece.links, sent_ns, piece.arrivals_ns)
        times_ns = np.where(piece.uses >= 0, piece.arrivals_ns, sent_ns)
        since_ns = self._since_ns(postings, piece) if count else sent_ns
        fresh = AgeEvents(times_ns, piece.links, sent_ns, since_ns, piece.uses, piece.distances_m)
        self._count_ages(fresh, min([horizon_ns, *(min(each.times_ns) for each in self._open)]))

    def _since_ns(self, postings: Sequence[Posting], piece: MessageBatch) -> Array:
        frame_counts = np.fromiter(chain.from_iterable(posting.frame_counts for posting in postings), np.int64)
        senders = np.concatenate([posting.senders for posting in postings])
        return self._spells.since_ns(piece, frame_counts, senders, self._accounts[:, SENDER].astype(np.int64))

    def _count_ages(self, fresh: AgeEvents, safe_ns: int) -> None:
        """Age needs events in order of time, so those wait that a message sent from `safe_ns` on might overtake."""
        events = AgeEvents(*map(np.concatenate, zip(self._uncounted, fresh, strict=True)))
        order = np.argsort(events.times_ns, kind="stable")
        safe = np.count_nonzero(events.times_ns < safe_ns)
        self._uncounted = AgeEvents(*(column[order[safe:]] for column in events))
        count_arrivals(self._accounts, order[:safe], events.links, events.sent_ns, events.times_ns, events.uses)
        self._ages.count(events, order[:safe])

    def _gather(self, postings: Sequence[Posting]) -> MessageBatch:
        def joined(field: str) -> Array:
            return np.concatenate([getattr(posting, field) for posting in postings])

        senders = joined("senders")
        np.add.at(self._radios[:, 0], senders, 1)
        np.add.at(self._radios[:, 1], senders, joined("frame_sizes_bytes"))

        lengths = np.array([len(posting.links) for posting in postings])
        starts = np.repeat(np.cumsum(lengths) - lengths, [len(posting.sources) for posting in postings])
        sources = joined("sources")
        is_first = sources >= 0
        uses = np.full(lengths.sum(), -1, np.int8)
        uses[(starts + sources)[is_first]] = joined("uses")[is_first]
        duplicated = np.zeros(len(uses), bool)
        duplicated[(starts - 1 - sources)[~is_first]] = True
        return MessageBatch(
            times_ns=np.fromiter(chain.from_iterable(posting.times_ns for posting in postings), np.int64),
            counts=np.fromiter(chain.from_iterable(posting.counts for posting in postings), np.int64),
            links=joined("links"),
            arrivals_ns=joined("arrivals_ns"),
            sizes_bytes=joined("sizes_bytes"),
            distances_m=joined("distances_m"),
            uses=uses,
            duplicated=duplicated,
        )
