"""The few sentences with which a run's page opens, and its warnings."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from grimmsim.core.words import counted
from grimmsim.report import reading
from grimmsim.results import aid_graph
from grimmsim.results.aid_words import AID_STATES
from grimmsim.results.detection_words import detection_sentences
from grimmsim.results.findings import Finding
from grimmsim.results.integrity import integrity_sentence, lane_sentence, leading_phase
from grimmsim.results.loss import loss_sentence
from grimmsim.results.result import Result
from grimmsim.results.text import number
from grimmsim.results.yardsticks import yardsticks

_MOST_NAMED = 3
_WHEN = {"outage": "In the GPS outage", "all": "With GPS", "cold_start": "Starting without GPS"}


class Caution(NamedTuple):
    kind: str
    texts: list[str]


def sentences(result: Result) -> list[str]:
    """The most important first."""
    parts = [_platoon(result), _cut_ins(result)]
    if any(reading.optional(result, name) is not None for name in ("hazards", "cut_ins")):
        parts.reverse()
    parts.insert(0 if (result.summary["phase"] == "outage").any() else 2, _errors(result))
    parts.insert(0 if reading.optional(result, "collisions") is not None else 3, _collisions(result))
    parts.insert(0, detection_sentences(result))
    parts.append(_doubt(result))
    return [sentence for part in (*parts, _aid(result), _exclusions(result), _links(result)) for sentence in part]


def cautions(result: Result, found: list[Finding]) -> list[Caution]:
    kinds = [Caution(kind, [each.text for each in group]) for kind, group in groupby(found, lambda each: each.kind)]
    return kinds + [Caution("note", result.notices)] * bool(result.notices)


def _listed(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _who(names: list[str]) -> str:
    return _listed(names) if len(names) <= _MOST_NAMED else counted(len(names), "vehicle")


def _errors(result: Result) -> Iterator[str]:
    summary = result.summary
    if summary.empty:
        has_filters = reading.optional(result, "estimates") is not None
        yield "No error could be measured, since " + ("there is no reference." if has_filters else "no filter ran.")
        return
    phase = leading_phase(summary)
    when = "With GPS throughout" if not reading.lacks_gps(summary[summary["phase"] != "all"]).any() else _WHEN[phase]
    rows = summary[summary["phase"] == phase]
    own = rows[rows["filter"] == "own"]
    if own.empty:
        return
    names = reading.natural(own["vehicle"])
    worst = own.loc[own["max_m"].idxmax()]
    yield (
        f"{when}, {_who(names)} had a mean error of "
        f"{number(_pooled(own, 'mean_m'))} m, and at worst {number(worst['max_m'])} m"
        + (f" ({worst['vehicle']})." if len(names) > 1 else ".")
    )
    others = []
    marked = {name for _, name in yardsticks(result.settings)}
    for name in reading.looks(result):
        if name != "own" and len(group := rows[rows["filter"] == name]):
            only = "" if len(group) == len(own) else f" on {_who(reading.natural(group['vehicle']))} alone"
            others.append(
                f"'{name}'{' (a yardstick)' * (name in marked)} had {number(_pooled(group, 'mean_m'))} m{only}"
            )
    if others:
        yield f"On the same measurements, filter {_listed(others)}."
    if "anees" in own:
        whose = "Its own filter had" if len(names) == 1 else "Their own filters had"
        yield f"{whose} an ANEES of {number(_pooled(own, 'anees'))}, where 1 is honest and more is overconfident."
    if sentence := integrity_sentence(summary):
        yield f"{sentence} {lane_sentence(summary, reading.optional(result, 'lane_holding'))}".strip()


def _doubt(result: Result) -> Iterator[str]:
    if not result.summary.empty or reading.optional(result, "monitor_scores") is not None:
        yield "This is one run, and another may differ: a study gives each figure with its interval."


def _pooled(rows: pd.DataFrame, column: str) -> float:
    return float(np.average(rows[column], weights=rows["samples"]))


def _aid(result: Result) -> Iterator[str]:
    if reading.optional(result, "aid") is None or not (graph := aid_graph.aid_graph(result)).edges:
        return
    senders, aided = (_who(reading.natural(ends)) for ends in zip(*graph.edges, strict=True))
    depth = aid_graph.depth(graph)
    relayed = f", over up to {depth} hops from a GPS fix" * (depth > 1)
    route = f"among {aided}" if senders == aided else f"from {senders} to {aided}"
    yield f"Aid passed {route}, in {counted(int(graph.size('updates')), 'update')}{relayed}."
    if wrong := int(graph.size("wrong")):
        misled = _who(reading.natural(aided for _, aided, count in graph.edges(data="wrong") if count))
        yield f"Of those updates, {wrong:,} came from a wrong track, and went to {misled}."
    if (states := reading.optional(result, "aid_states")) is not None:
        own = states[(states["filter"] == "own") & (states["phase"] == "outage")]
        shares = own.groupby("aid", observed=True)["samples"].sum() / own["samples"].sum()
        if len(unaided := shares.drop("used", errors="ignore")):
            yield (
                f"In the outage, filter 'own' was aided {number(100 * shares.get('used', 0.0))} % of the time. For "
                f"{number(100 * unaided.max())} % it was not, since {AID_STATES[str(unaided.idxmax())]}."
            )


def _exclusions(result: Result) -> Iterator[str]:
    if (changes := reading.optional(result, "exclusions")) is None:
        return
    if len(own := changes[(changes["filter"] == "own") & changes["excluded"]]):
        for column, rows in (("sender", own[own["sender"].notna()]), ("source", own[own["sender"].isna()])):
            if len(rows):
                accusers, accused = (_who(reading.natural(rows[each])) for each in ("vehicle", column))
                what = f"Aid from {accused}" if column == "sender" else f"Input from {accused}"
                yield f"{what} was excluded as faulty by {accusers}, first at {rows['time_s'].min():.1f} s."


def _links(result: Result) -> Iterator[str]:
    if sentence := loss_sentence(result):
        yield sentence


def _collisions(result: Result) -> Iterator[str]:
    """A run with no such table is never said to have had none."""
    if "collisions" not in result.tables:
        return
    if len(contacts := result.table("collisions")):
        worst = contacts.loc[contacts["closing_mps"].idxmax()]
        which = (
            f"Of {counted(len(contacts), 'collision')}, in the hardest " * (len(contacts) > 1) or "In one collision, "
        )
        yield (
            f"{which}{worst['vehicle']} and {worst['other']} met at {number(worst['closing_mps'])} m/s, "
            f"at {worst['time_s']:.2f} s."
        )
    elif "platoon_summary" in result.tables:
        yield "There was no collision."


def _cut_ins(result: Result) -> Iterator[str]:
    """The body's entry leads, since a centre crosses the line later."""
    if (scores := reading.optional(result, "monitor_scores")) is None:
        return
    own = scores[scores["monitor"] == "own"]
    kinds = [("hazards", "hazard", "hazard_"), ("cut_ins", "cut-in", "")]["hazards" not in own :]
    kinds = [kind for kind in kinds if kind[0] in result.tables]
    for rank, (table, noun, prefix) in enumerate(kinds):
        events = result.table(table).query("monitor == 'own'")
        false = int(own[f"{prefix}false_alarms"].sum())
        false_alarms = counted(false, "false alarm") if false else "no false alarm"
        if events.empty:
            yield from [f"Nothing entered a follower's path, and the monitor gave {false_alarms}."] * (not rank)
            continue
        warned, least_s = int((~events["missed"]).sum()), events["warning_s"].min()
        least = f", {'at least ' * (warned > 1)}{number(least_s)} s ahead" if warned and least_s >= 0 else ""
        tally = f"was red in time for {warned} of {counted(len(events), noun)}{least}"
        if rank:
            yield f"By when a centre crossed the lane's line, it {tally}."
            continue
        yield f"The monitor {tally}, and gave {false_alarms}."
        worst = events.sort_values("warning_s", na_position="first").iloc[0]
        red = "it was never red" if pd.isna(worst["red_s"]) else f"the red came at {worst['red_s']:.2f} s"
        entry = f"{worst['object']} entered the path of {worst['vehicle']} at {worst['time_s']:.2f} s"
        yield f"{'In the worst case, ' + red if len(events) > 1 else red.capitalize()}, and {entry}."
    if "needless_red_s" in own and (needless_s := own["needless_red_s"].sum()):
        yield f"It was red for no need for {number(needless_s)} s."


def _platoon(result: Result) -> Iterator[str]:
    if (followers := reading.optional(result, "platoon_summary")) is None or followers["min_gap_m"].isna().all():
        return
    closest = followers.loc[followers["min_gap_m"].idxmin()]
    yield (
        f"The least gap of {counted(len(followers), 'controlled vehicle')} was {number(closest['min_gap_m'])} m "
        f"({closest['vehicle']})."
    )
    if "lane_departures" in followers and len(steered := followers.dropna(subset="lane_departures")):
        departures = int(steered["lane_departures"].sum())
        yield (
            f"Steering kept within {number(steered['lane_offset_max_m'].max())} m of the middle of the lane, "
            f"with {counted(departures, 'lane departure') if departures else 'no lane departure'}."
        )
    if "false_brakes" in followers and (false := int(followers["false_brakes"].sum())):
        yield f"There {'was' if false == 1 else 'were'} {counted(false, 'false brake')}, for what was not in the way."
    if "stop_margin_m" in followers and (margin_m := followers["stop_margin_m"].min()) >= 0:
        yield f"Emergency braking left a margin of {number(margin_m)} m."
