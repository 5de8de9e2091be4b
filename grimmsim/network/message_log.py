"""Every message of a run in compact pieces, and the table that is made from them on request."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.network.accounts import ACCOUNT_COLUMNS, USE_NAMES, count_arrivals
from grimmsim.network.protocol import CAUSES
from grimmsim.records import Array

FATES = ("delivered", "lost", "in_flight")


class MessageBatch(NamedTuple):
    times_ns: Array  # one for each instant of sending
    counts: Array  # how many of the rows below belong to each instant
    links: Array
    arrivals_ns: Array
    sizes_bytes: Array
    distances_m: Array
    uses: Array  # -1 for a message that was not delivered
    duplicated: Array


NO_BATCH = MessageBatch(*(np.zeros(0, kind) for kind in ("i8", "i8", "i4", "i8", "i4", "f4", "i1", "?")))


def messages_table(pieces: Sequence[MessageBatch], link_ends: Array, names: Sequence[str]) -> Table:
    """`link_ends` holds the sender and the receiver of each link."""
    log = MessageBatch(*(np.concatenate(parts) for parts in zip(NO_BATCH, *pieces, strict=True)))
    sent_ns = np.repeat(log.times_ns, log.counts)
    if (np.diff(log.times_ns) < 0).any():  # a medium decides in its own order
        order = np.argsort(sent_ns, kind="stable")
        sent_ns = sent_ns[order]
        log = MessageBatch(log.times_ns, log.counts, *(column[order] for column in log[2:]))
    delivered = log.uses >= 0
    fate = np.full(len(sent_ns), FATES.index("in_flight"), np.int8)
    fate[delivered] = FATES.index("delivered")
    fate[log.arrivals_ns < 0] = FATES.index("lost")
    cause = (-1 - np.minimum(log.arrivals_ns, 0)).astype(np.int8)
    sent_s = sent_ns / NS_PER_S
    ages_s = _ages_s(log, sent_ns, len(link_ends))
    columns = {
        "sender": link_ends[log.links, 0],
        "receiver": link_ends[log.links, 1],
        "sent_s": sent_s,
        "received_s": _seconds(log.arrivals_ns, delivered),
        "fate": fate,
        "cause": cause,
        "use": log.uses,
        "latency_s": _seconds(log.arrivals_ns - sent_ns, delivered),
        "age_s": ages_s,
        "size_bytes": log.sizes_bytes,
        "arrived_twice": log.duplicated,
        "distance_m": log.distances_m,
        "measured_s": sent_s,  # every sender reads its filter as it makes a message
    }
    causes = tuple(CAUSES.values())
    return Table(columns, {"sender": names, "receiver": names, "fate": FATES, "cause": causes, "use": USE_NAMES})


def _seconds(times_ns: Array, known: Array) -> Array:
    return np.divide(times_ns, NS_PER_S, out=np.full(len(known), np.nan), where=known)


def _ages_s(log: MessageBatch, sent_ns: Array, link_count: int) -> Array:
    accounts, order = np.zeros((link_count, ACCOUNT_COLUMNS)), np.argsort(log.arrivals_ns, kind="stable")
    ages_ns = count_arrivals(accounts, order, log.links, sent_ns, log.arrivals_ns, log.uses)
    return np.divide(ages_ns, NS_PER_S, out=ages_ns)
