"""Whether each filter was aided at each recorded instant, and if not, why: `estimates.aid`, and its totals.

The state at an instant is that of the message which came nearest to being used, among those of the last moments.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.records import Array, Use
from grimmsim.results.aid import AidEvents
from grimmsim.results.aid_words import AID_STATES
from grimmsim.results.recording import FilterRecord, Recording
from grimmsim.results.result import TableSource
from grimmsim.results.summary import KEYS

_CODES = {name: code for code, name in enumerate(AID_STATES)}
_UNKNOWN = -1
_TRACKS = ("right", "wrong")

# A filter may look at a sender's tracks only once a second, and says `not_seen` of the messages between.
_LOOKED_AT_RARELY = (Use.OUTSIDE_GATE, Use.UNSURE, Use.NOT_WORTH_RISK)
_LOOK_INTERVAL_S = 1.1
_OUT_OF_RANGE = "weak_signal"


def explain_aid(
    recording: Recording, estimates: Table, radios: Sequence[bool], losses: "TableSource | None"
) -> dict[str, TableSource]:
    """Add `aid` and `aid_track` to the estimates, make their `hops` true, and return the table `aid_states`."""
    columns, names = estimates.columns, recording.filter_names
    events = AidEvents(recording)
    lost = losses() if callable(losses) else losses
    assert lost is None or isinstance(lost, Table)
    losses_of = _by_receiver(lost, len(radios))
    states, tracks = np.full((2, len(estimates)), _UNKNOWN, np.int8)
    for number, (record, rows) in enumerate(zip(recording.filters, _rows_of_filters(recording), strict=True)):
        if record.settings.model == "central":
            continue
        if record.settings.aid == "none":
            states[rows] = _CODES["off"]
        elif not radios[record.vehicle]:
            states[rows] = _CODES["no_radio"]
        elif record.uses:
            times_s = columns["time_s"][rows]
            states[rows] = _states(recording, record, times_s, losses_of[record.vehicle])
            if record.log and events.right_track is not None:
                is_wrong = _within(_wrong_arrivals_s(events, number), times_s, record.uses.window_s)
                tracks[rows] = np.where(states[rows] == _CODES["used"], is_wrong, _UNKNOWN)
        if record.settings.aid == "outage" and radios[record.vehicle] and not record.is_custom:
            states[rows][(columns["hops"][rows] == 0) & (states[rows] != _CODES["used"])] = _CODES["not_needed"]

    numbers = columns["vehicle"] * len(names) + columns["filter"]
    columns["hops"] = events.chains.true_hops(numbers, columns["time_s"], columns["hops"])
    columns |= {"aid": states, "aid_track": tracks}
    estimates.labels = {**estimates.labels, "aid": tuple(AID_STATES), "aid_track": _TRACKS}
    return {"aid_states": _totals(estimates)}


def _rows_of_filters(recording: Recording) -> Iterator[slice]:
    start = 0
    for record in recording.filters:
        stop = start + int(record.has_estimate.sum())
        yield slice(start, stop)
        start = stop


def _states(recording: Recording, record: FilterRecord, times_s: Array, losses: dict[str, Array]) -> Array:
    """`losses` gives the times of sending of the messages that were `lost` or `jammed`."""
    assert record.uses
    arrivals, window_s = record.uses.arrivals, record.uses.window_s
    heard_s = recording.true_times_ns(record.vehicle, arrivals["heard_ns"]) / NS_PER_S
    holds = {name: _within(sent_s, times_s, window_s) for name, sent_s in losses.items()}
    for use in map(Use, np.flatnonzero(record.uses.counts).tolist()):
        stands_s = max(window_s, _LOOK_INTERVAL_S) if use in _LOOKED_AT_RARELY else window_s
        holds[use.name.lower()] = _within(heard_s[arrivals["uses"] >> use & 1 > 0], times_s, stands_s)
    states = np.full(len(times_s), _CODES["no_message"], np.int8)
    for name in sorted(holds, key=_CODES.__getitem__, reverse=True):
        states[holds[name]] = _CODES[name]
    return states


def _by_receiver(losses: Table | None, vehicles: int) -> list[dict[str, Array]]:
    """For each vehicle, the times of sending of the messages to it that were `jammed` and `lost`."""
    found: list[dict[str, Array]] = [{} for _ in range(vehicles)]
    if losses is None:
        return found
    order = losses.columns["receiver"].argsort(kind="stable")
    receivers, times_s, causes = (losses.columns[name][order] for name in ("receiver", "time_s", "cause"))
    is_jammed, is_out_of_range = (causes == losses.labels["cause"].index(name) for name in ("jamming", _OUT_OF_RANGE))
    for name, is_so in (("jammed", is_jammed), ("lost", ~is_jammed & ~is_out_of_range)):
        pieces = np.split(times_s[is_so], receivers[is_so].searchsorted(np.arange(1, vehicles)))
        for own, piece in zip(found, pieces, strict=True):
            own[name] = piece
    return found


def _wrong_arrivals_s(events: AidEvents, number: int) -> Array:
    """When the messages came from which the recording's filter of this number used a wrong track, in order."""
    assert events.right_track is not None
    rows = events.rows_of(number)
    return np.sort(events.arrivals_s[rows][(events.all["use"][rows] == Use.USED) & ~events.right_track[rows]])


def _within(events_s: Array, times_s: Array, window_s: float) -> Array:
    """Whether any of some events, which are in order, lies at each time or within the window before it."""
    slack_s = 1e-6  # for a clock's reading that was turned back into true time
    return events_s.searchsorted(times_s + slack_s) > events_s.searchsorted(times_s - window_s - slack_s)


def _totals(estimates: Table) -> Table:
    """A row for each vehicle, filter, phase and state, with its share of that phase's samples."""
    keys = (*KEYS, "aid")
    shape = [len(estimates.labels[key]) for key in keys]
    known = estimates.columns["aid"] != _UNKNOWN
    flat = np.ravel_multi_index([estimates.columns[key][known] for key in keys], np.maximum(shape, 1))
    places, firsts, samples = np.unique(flat, return_index=True, return_counts=True)
    _, phases = np.unique(places // shape[-1], return_inverse=True)
    columns = {key: estimates.columns[key][known][firsts] for key in keys}
    columns |= {"samples": samples, "share": samples / np.bincount(phases, samples)[phases]}
    return Table(columns, {key: estimates.labels[key] for key in keys})
