"""The running totals of each link and each radio, and the tables made from them. Times inside are nanoseconds."""

from collections.abc import Sequence

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.table import Table
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.network.protocol import JAMMED
from grimmsim.records import Array, Use

# Columns of a link's account.
SENDER, RECEIVER, _SENT, _DELIVERED, _LOST, _JAMMED, _LAST_SENT = range(7)
_MEAN_LATENCY, _LATENCY_SQUARES, _MIN_LATENCY, _MAX_LATENCY = range(7, 11)
_BURSTS, _BURST, _MAX_BURST, DUPLICATES = range(11, 15)
_HEARD, _FIRST_ARRIVAL, _LAST_ARRIVAL, _FRESHEST, _AGE_AREA, _MAX_AGE, _USES = range(15, 22)
ACCOUNT_COLUMNS = _USES + len(Use)
USE_NAMES = tuple(use.name.lower() for use in Use)


@kernel
def count_sent(accounts: Array, links: Array, arrivals_ns: Array, sent_ns: Array, end_ns: int) -> None:
    """Count the fates and latencies (by Welford) of messages for their links."""
    for at in range(len(links)):
        link = links[at]
        accounts[link, _SENT] += 1.0
        accounts[link, _LAST_SENT] = max(accounts[link, _LAST_SENT], sent_ns[at])
        if arrivals_ns[at] < 0:
            accounts[link, _LOST] += 1.0
            accounts[link, _JAMMED] += arrivals_ns[at] == JAMMED
            accounts[link, _BURSTS] += accounts[link, _BURST] == 0.0
            accounts[link, _BURST] += 1.0
            accounts[link, _MAX_BURST] = max(accounts[link, _MAX_BURST], accounts[link, _BURST])
            continue
        accounts[link, _BURST] = 0.0
        if arrivals_ns[at] < end_ns:
            latency = float(arrivals_ns[at] - sent_ns[at])
            accounts[link, _DELIVERED] += 1.0
            step = latency - accounts[link, _MEAN_LATENCY]
            accounts[link, _MEAN_LATENCY] += step / accounts[link, _DELIVERED]
            accounts[link, _LATENCY_SQUARES] += step * (latency - accounts[link, _MEAN_LATENCY])
            accounts[link, _MAX_LATENCY] = max(accounts[link, _MAX_LATENCY], latency)
            if accounts[link, _DELIVERED] == 1.0 or latency < accounts[link, _MIN_LATENCY]:
                accounts[link, _MIN_LATENCY] = latency


@kernel
def count_arrivals(
    accounts: Array, order: Array, links: Array, sent_ns: Array, arrivals_ns: Array, uses: Array
) -> Array:
    """Count the deliveries that `order` lists by arrival, and return the age of information just before each.

    Age is the time since the freshest delivered message was sent: a sawtooth, whose area is summed here.
    A message with no use was not delivered, and is passed over.
    """
    ages_ns = np.full(len(links), np.nan)
    for at in order:
        if uses[at] < 0:
            continue
        link, now = links[at], float(arrivals_ns[at])
        accounts[link, _USES + uses[at]] += 1.0
        if accounts[link, _HEARD]:
            ages_ns[at] = now - accounts[link, _FRESHEST]
            waited = now - accounts[link, _LAST_ARRIVAL]
            accounts[link, _AGE_AREA] += waited * (ages_ns[at] - 0.5 * waited)
            accounts[link, _MAX_AGE] = max(accounts[link, _MAX_AGE], ages_ns[at])
        else:
            accounts[link, _HEARD], accounts[link, _FIRST_ARRIVAL] = 1.0, now
        accounts[link, _LAST_ARRIVAL] = now
        accounts[link, _FRESHEST] = max(accounts[link, _FRESHEST], float(sent_ns[at]))
    return ages_ns


def links_table(accounts: Array, names: Sequence[str]) -> Table:
    used = accounts[accounts[:, _SENT] > 0]
    column = used[np.lexsort((used[:, RECEIVER], used[:, SENDER]))].T
    delivered, lost = column[_DELIVERED], column[_LOST]
    counts = {
        "sender": column[SENDER],
        "receiver": column[RECEIVER],
        "sent": column[_SENT],
        "delivered": delivered,
        "lost": lost,
        "jammed": column[_JAMMED],
        "in_flight": column[_SENT] - delivered - lost,
        "arrived_twice": column[DUPLICATES],
    }
    seconds = np.where(delivered > 0, SECONDS_PER_NS, np.nan)
    mean_age_ns, max_age_ns = _ages_ns(column)
    columns = {name: count.astype(np.int64) for name, count in counts.items()} | {
        "delivery_ratio": _ratio(delivered, delivered + lost, np.nan),
        "mean_latency_s": column[_MEAN_LATENCY] * seconds,
        "std_latency_s": np.sqrt(_ratio(column[_LATENCY_SQUARES], delivered, 0.0)) * seconds,
        "min_latency_s": column[_MIN_LATENCY] * seconds,
        "max_latency_s": column[_MAX_LATENCY] * seconds,
        "bursts": column[_BURSTS].astype(np.int64),
        "mean_burst_messages": _ratio(lost, column[_BURSTS], 0.0),
        "max_burst_messages": column[_MAX_BURST].astype(np.int64),
        "mean_age_s": mean_age_ns * seconds,
        "max_age_s": max_age_ns * seconds,
    }
    columns |= {name: column[_USES + use].astype(np.int64) for use, name in enumerate(USE_NAMES)}
    return Table(columns, {"sender": names, "receiver": names})


def radios_table(radios: Array, has_radio: Array, names: Sequence[str], present_s: Array) -> Table:
    """Rates are over the time for which each vehicle is present."""
    messages, sent_bytes = radios[has_radio].T.copy()
    columns = {
        "vehicle": np.flatnonzero(has_radio),
        "messages": messages,
        "bytes": sent_bytes,
        "messages_per_s": _ratio(messages, present_s[has_radio], 0.0),
        "bytes_per_s": _ratio(sent_bytes, present_s[has_radio], 0.0),
        "mean_size_bytes": _ratio(sent_bytes, messages, 0.0),
    }
    return Table(columns, {"vehicle": names})


def _ages_ns(column: Array) -> tuple[Array, Array]:
    """The mean and the greatest age, from a link's first delivery to its last delivery or message."""
    until = np.maximum(column[_LAST_SENT], column[_LAST_ARRIVAL])
    last_age, waited = until - column[_FRESHEST], until - column[_LAST_ARRIVAL]
    area = column[_AGE_AREA] + waited * (last_age - 0.5 * waited)
    return _ratio(area, until - column[_FIRST_ARRIVAL], last_age), np.maximum(column[_MAX_AGE], last_age)


def _ratio(top: Array, bottom: Array, otherwise: float | Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(len(top)) + otherwise, where=bottom > 0)
