"""The readable summary of a run, as `grimmsim run` prints it."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pandas as pd
from rich.console import Console, RenderableType

from grimmsim.core.words import counted
from grimmsim.results.detection_words import accusation_sentences, detection_rows
from grimmsim.results.integrity import ALERT_LIMITS_M, integrity_sentence, lane_sentence, lanes_held, leading_phase
from grimmsim.results.loss import loss_sentence
from grimmsim.results.result import Result
from grimmsim.results.text import plain, text_table
from grimmsim.results.yardsticks import footnote, yardsticks

_MOST_ROWS = 24  # a longer table is pooled, or cut to its worst rows
_WORST_ROWS = 5
_MOST_WARNINGS = 4  # of one kind
_FIGURES = {"mean_m": "mean", "rmse_m": "RMSE", "p95_m": "95 %", "max_m": "max", "final_m": "final", "anees": "ANEES"}
_DRIVING = {
    "Steering. Offsets are the largest, in metres.": {
        "lane_departures": "lane departures",
        "lane_offset_max_m": "from the lane",
        "trail_offset_max_m": "from the leader's path",
    },
    "Emergency braking. `false` counts lesser braking too. A negative margin is the distance that was lacking.": {
        "emergency_brakes": "times",
        "false_brakes": "false",
        "stop_margin_m": "margin, m",
    },
}


def print_summary(result: Result, console: Console | None = None) -> None:
    """Errors first, then whatever the run had of links, collisions, monitors and platoons, then the warnings."""
    console = console or Console()
    console.print(plain(f"{result.name}, seed {result.seed}", "bold"))
    for section in (_errors, _integrity, _lanes, _faults, _links, _collisions, _cases, _monitors, _platoons, _warnings):
        if parts := list(section(result)):
            console.print()
            for part in parts:
                console.print(part)


def _errors(result: Result) -> Iterator[RenderableType]:
    summary = result.summary
    if summary.empty:
        yield plain("There are no errors to show: no filter gave an estimate at a time with a reference.")
        return
    phases = summary[summary["phase"] != "all"]
    marked = yardsticks(result.settings)
    is_yardstick = phases.set_index(["vehicle", "filter"]).index.isin(list(marked))
    phases = phases.assign(filter=phases["filter"].astype(str) + np.where(is_yardstick, "*", ""))
    title = "Horizontal error in metres." + (" ANEES is 1 if honest, above 1 if overconfident." * ("anees" in summary))
    yield plain(title)
    if len(phases) <= _MOST_ROWS:
        yield _error_table(phases)
    else:
        yield _error_table(_pooled(phases))
        yield ""
        yield plain("The largest errors. The stored summary has every vehicle.")
        own = phases[phases["filter"] == "own"]
        yield _error_table((own if len(own) else phases).nlargest(_WORST_ROWS, "mean_m"))
    if is_yardstick.any():
        yield plain(footnote(marked))


def _pooled(phases: pd.DataFrame) -> pd.DataFrame:
    """One row for each filter and phase, over all vehicles' samples. A percentile cannot be pooled from summaries."""
    rows = []
    for (name, phase), group in phases.groupby(["filter", "phase"], sort=False):
        weights = group["samples"]
        row = {"vehicle": counted(len(group), "vehicle"), "filter": name, "phase": phase}
        row |= {key: np.average(group[key], weights=weights) for key in ("mean_m", "anees") if key in group}
        row["rmse_m"] = np.sqrt(np.average(group["rmse_m"] ** 2, weights=weights))
        rows.append(row | {"max_m": group["max_m"].max(), "final_m": group["final_m"].mean()})
    return pd.DataFrame(rows)


def _error_table(rows: pd.DataFrame) -> RenderableType:
    figures = [name for name in _FIGURES if name in rows]
    headers = ["vehicle", "filter", "phase", *(_FIGURES[name] for name in figures)]
    return text_table(headers, rows[["vehicle", "filter", "phase", *figures]].itertuples(index=False), 3)


def _integrity(result: Result) -> Iterator[RenderableType]:
    if sentence := integrity_sentence(result.summary):
        yield plain(f"{sentence} {lane_sentence(result.summary, _optional(result, 'lane_holding'))}".strip())


def _lanes(result: Result) -> Iterator[RenderableType]:
    """Of traffic and of mixed fleets: a row for each filter and grade."""
    summary, vehicles = result.summary, _optional(result, "vehicles")
    if vehicles is None or summary.empty or not {"right_lane_share", "available_lane_share"} <= set(summary):
        return
    grades = vehicles.set_index("vehicle")["grade"]
    if "lanes" not in result.tables and grades.isna().all():
        return
    phase = leading_phase(summary)
    rows = summary[summary["phase"] == phase]
    rows = rows.assign(grade=rows["vehicle"].map(grades).fillna("-"))
    keys = ["grade", "filter"] if grades.notna().any() else ["filter"]
    holding, estimates = _optional(result, "lane_holding"), _optional(result, "estimates")
    if estimates is not None:
        estimates = estimates[estimates["phase"].isin(["gps", "outage"] if phase == "all" else [phase])]
    errors, available = [], []
    for names, group in sorted(rows.groupby(keys, sort=False), key=lambda found: found[0][:-1]):
        held = "{} of {}".format(*lanes_held(_of_group(holding, group))) if holding is not None else "-"
        samples = None if estimates is None else _of_group(estimates, group)
        tails = (np.nan if samples is None else samples[axis].abs().quantile(0.95) for axis in ("cross_m", "along_m"))
        errors.append([*names, held, _per_cent(group, "right_lane_share"), *tails])
        available.append([*names, *(_per_cent(group, f"available_{name}_share") for name in ALERT_LIMITS_M)])
    yield plain(f"Lanes, in the phase '{phase}'. Vehicles held theirs if it was right through a whole outage.")
    yield text_table([*keys, "held", "right lane, %", "95 % across, m", "95 % along, m"], errors, len(keys))
    yield ""
    yield plain("Availability in per cent, at each named alert limit.")
    yield text_table([*keys, *ALERT_LIMITS_M], available, len(keys))


def _of_group(table: pd.DataFrame, group: pd.DataFrame) -> pd.DataFrame:
    return table[table["vehicle"].isin(group["vehicle"]) & table["filter"].isin(group["filter"])]


def _per_cent(group: pd.DataFrame, share: str) -> float:
    return float(100 * np.average(group[share], weights=group["samples"]))


def _faults(result: Result) -> Iterator[RenderableType]:
    if "faults" not in result.tables:
        return
    if len(rows := detection_rows(result)):
        yield plain("Faults that each filter met. A refused one was never used, but not named either.")
        headers = ["filter", "kind", "found", "refused", "missed", "median time, s", "largest error by then, m"]
        yield text_table(headers, rows.itertuples(index=False), 2)
    yield from map(plain, accusation_sentences(result))


def _links(result: Result) -> Iterator[RenderableType]:
    if sentence := loss_sentence(result):
        yield plain(sentence)


def _collisions(result: Result) -> Iterator[RenderableType]:
    if (contacts := _optional(result, "collisions")) is None:
        return
    contacts = contacts.assign(at=contacts["time_s"].map("{:.2f}".format))
    yield plain(f"{counted(len(contacts), 'collision')}.", "red")
    yield from _capped(contacts, ["vehicle", "other"], {"at": "at, s", "closing_mps": "impact, m/s"}, ["closing_mps"])


def _cases(result: Result) -> Iterator[RenderableType]:
    if (cases := _optional(result, "cases")) is None:
        return
    words = {name: cases[name].map({True: "yes", False: "no"}) for name in ("must_avoid", "collided")}
    columns = {"must_avoid": "must be avoided", "collided": "collided", "ideal_spare_s": "to spare, s"}
    yield plain("Test cases by UN R157, with the time that an ideal driver has to spare. This is no certification.")
    yield from _capped(cases.assign(**words), ["vehicle", "other", "kind"], columns, ["impact_mps"])


def _monitors(result: Result) -> Iterator[RenderableType]:
    if (scores := _optional(result, "monitor_scores")) is None:
        return
    names = ["vehicle", "monitor"]
    figures = {
        "misses": "missed",
        "late_reds": "late",
        "median_warning_s": "warning, s",
        "false_alarms": "false alarms",
    }
    if "hazards" in scores:  # an older run has none
        columns = {"hazards": "hazards"} | {f"hazard_{name}": header for name, header in figures.items()}
        yield plain("Hazards: bodies that entered the follower's path, or hit it. A late red is among the missed.")
        yield plain("The warning is the median time from red until then.")
        yield from _capped(scores, names, columns, worst=["collisions", "hazard_misses", "hazard_false_alarms"])
        yield ""
    yield plain("Cut-ins: the same, by when a centre entered the lane.")
    yield from _capped(scores, names, {"cut_ins": "cut-ins"} | figures, worst=["misses", "false_alarms"])
    levels = [level for level in ("red", "needless_red", "yellow", "unavailable") if f"{level}_s" in scores]
    if shares := {level: 100 * scores[f"{level}_s"] / scores["watched_s"] for level in levels}:
        yield ""
        yield plain("Per cent of the time watched.")
        yield from _capped(scores.assign(**shares), names, {each: each.replace("_", " ") for each in levels}, levels)


def _platoons(result: Result) -> Iterator[RenderableType]:
    if (followers := _optional(result, "platoon_summary")) is None:
        return
    columns = {
        "gap_error_rms_m": "RMS gap error",
        "min_gap_m": "least gap",
        "collisions": "collisions",
        "wave_ratio": "wave ratio",
    }
    yield plain("Spacing in metres. A speed wave grows where its ratio is above 1.")
    yield from _capped(followers, ["vehicle", "controller"], columns, worst=["collisions", "gap_error_rms_m"])
    for title, columns in _DRIVING.items():
        count = next(iter(columns))
        if count in followers and len(rows := followers.dropna(subset=count)):
            rows = rows.astype({name: int for name in columns if name in rows and not name.endswith("_m")})
            yield ""
            yield plain(title)
            yield from _capped(rows, ["vehicle"], columns, worst=[count])
    if "false_brakes" in followers and (false := followers["false_brakes"][followers["emergency_brakes"].isna()].sum()):
        yield plain(f"Controllers with no emergency brake made {counted(int(false), 'false brake')}.")


def _capped(
    rows: pd.DataFrame, names: list[str], columns: dict[str, str], worst: list[str]
) -> Iterator[RenderableType]:
    columns = {name: header for name, header in columns.items() if name in rows}  # an older run lacks some
    shown = rows if len(rows) <= _MOST_ROWS else rows.nlargest(_WORST_ROWS, worst)
    yield text_table([*names, *columns.values()], shown[[*names, *columns]].itertuples(index=False), len(names))
    if len(shown) < len(rows):
        yield plain(f"These are the worst of {len(rows)} rows. The stored table has them all.")


def _warnings(result: Result) -> Iterator[RenderableType]:
    yield from map(_warning, result.notices)
    for kind, group in groupby(result.findings, key=lambda finding: finding.kind):
        texts = [finding.text for finding in group]
        shown = texts if len(texts) <= _MOST_WARNINGS else texts[: _MOST_WARNINGS - 1]
        yield from map(_warning, shown)
        if len(shown) < len(texts):
            yield plain(f"{len(texts) - len(shown)} more filters were {kind}. run.json has every warning.")


def _warning(text: str) -> RenderableType:
    return plain("Warning: ", "yellow") + plain(text)


def _optional(result: Result, name: str) -> pd.DataFrame | None:
    return result.table(name) if name in result.tables and len(result.table(name)) else None
