"""The few sentences with which a study's page opens, and its warnings."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from grimmsim.core.words import counted
from grimmsim.report import cells
from grimmsim.report.answer import Caution
from grimmsim.results.text import number
from grimmsim.results.yardsticks import EXPLANATIONS
from grimmsim.studies.paper import views
from grimmsim.studies.paper.words import PHASE_WORDS, figure_text
from grimmsim.studies.rare import printed
from grimmsim.studies.store import Study
from grimmsim.studies.swept import SWEPT, contrast_table

NOTHING_MEASURED = "No filter's error was measured in this study."


def sentences(study: Study) -> Iterator[str]:
    """The most important first."""
    yield from printed.sentences(study)
    for requirement in study.requirements:
        yield "The requirement " + views.verdict_sentences(requirement.text, cells.verdicts(study, requirement))
    yield from collisions(study)
    yield from findings(study)
    yield from yardsticks(study)


def findings(study: Study) -> Iterator[str]:
    """What the study shows of faults, and of its monitors or else its errors."""
    yield from _faults(study)
    if views.is_about_monitors(study):
        monitor = next((each.monitor for each in study.requirements if each.table == "monitor_scores"), None) or "own"
        yield from _monitors(study, monitor)
        yield from _contrasts(study, "monitor_scores", views.leading(study, "median_warning_s"), {"monitor": monitor})
    elif not (rows := _judged_rows(study)).empty:
        yield from _contrasts(study, "cells" if "vehicle" in rows else "fleet", "mean_m", rows.iloc[0])
        yield from _errors(study, rows[rows["phase"] == cells.main_phase(rows)])


def yardsticks(study: Study) -> Iterator[str]:
    for name, model in study.yardsticks.items():
        if (study.cells["filter"] == name).any():
            yield f"Filter '{name}' is a yardstick, not a design: {EXPLANATIONS[model]}."


def _judged_rows(study: Study) -> pd.DataFrame:
    """A row for each cell, of the filter that the first requirement on one judges, or else of `own`.

    They are of the vehicle that it names, or the one that matters, or all together.
    """
    if not (subjects := cells.subjects(study)):
        return study.cells.iloc[:0]
    first = next((each for each in study.requirements if "filter" in SWEPT[each.table].keys), None)
    name, vehicle, phase = (first.filter, first.vehicle, first.phase) if first else (None, None, None)
    rows = study.cells[study.cells["filter"] == (name or "own")]
    rows = rows[rows["phase"] == phase] if phase else views.telling(study, rows)
    if vehicle or (len(subjects) == 1 and not study.is_traffic and not (name or phase)):
        return rows[rows["vehicle"] == (vehicle or subjects[0])]
    if rows["vehicle"].nunique() == 1:
        return rows
    rows = study.table("fleet")[study.table("fleet")["filter"] == (name or "own")]
    return rows[rows["phase"] == phase] if phase else views.telling(study, rows)


def _who(row: Mapping[str, Any]) -> str:
    whose = row.get("vehicle", "all vehicles together")
    return str(whose if row.get("filter", "own") == "own" else f"filter '{row['filter']}' of {whose}")


def cautions(study: Study) -> Iterator[Caution]:
    if notes := list(printed.notes(study)):
        yield Caution("rare event", notes)
    if count := len(study.failures):
        yield Caution("failed runs", [f"{counted(count, 'run')} failed. The figures leave failed runs out."])
    rows = study.cells[study.cells["phase"] != "all"]
    for kind, is_flagged in (
        ("overconfident", rows["honesty"] == "overconfident"),
        ("far too cautious", views.far_too_cautious(rows)),
    ):
        texts = []
        for (vehicle, name), group in cells.groups(rows[is_flagged], ["vehicle", "filter"]):
            runs_it = rows[(rows["vehicle"] == vehicle) & (rows["filter"] == name)]
            some, every = (len(cells.groups(each, study.varied)) for each in (group, runs_it))
            anees = group["anees"]
            extreme = (
                f"up to {number(anees.max())}" if kind == "overconfident" else f"as little as {number(anees.min())}"
            )
            texts.append(
                f"Filter '{name}' of {vehicle} is {kind} in {some} of {counted(every, 'cell')}, "
                f"with an ANEES of {extreme}."
            )
        if texts:
            yield Caution(kind, texts)
    if notes := [*views.notes(study), *study.warnings]:
        yield Caution("note", notes)


def _errors(study: Study, rows: pd.DataFrame) -> Iterator[str]:
    who = _who(rows.iloc[0])
    when = {"outage": "In the GPS outage", "gps": "With GPS", "all": "Over the whole run"}[rows["phase"].iloc[0]]
    best = rows.loc[rows["mean_m"].idxmin()]
    worst = rows.loc[rows["mean_m"].idxmax()]
    if number(best["mean_m"]) == number(worst["mean_m"]):
        yield f"{when}, {who} had a mean error of {figure_text(best, 'mean_m')} m{' in every cell' * (len(rows) > 1)}."
    else:
        span = " m to ".join(figure_text(row, "mean_m") for row in (best, worst))
        yield f"{when}, the mean error of {who} ran from {span} m."
        paths = cells.other_paths(study, rows, [])
        least, most = (cells.cell_name(study, paths, row[paths].tolist()) for row in (best, worst))
        if not (study.baseline and len(rows) == 2):  # the contrast has said which, and whether that is chance
            yield f"It was least with {least}, and greatest with {most}."
    if "anees" in rows and rows["anees"].notna().any():
        yield f"ANEES was {_span(rows['anees'])}, where 1 is honest and more is overconfident."


def _contrasts(study: Study, table: str, metric: str, judged: Mapping[str, Any]) -> Iterator[str]:
    if contrast_table(table) not in study.tables:
        return
    rows = study.table(contrast_table(table))
    for key in {"vehicle", "filter", "monitor"}.intersection(judged.keys()):
        rows = rows[rows[key] == judged[key]]
    rows = rows.dropna(subset=metric)
    if (rows := views.telling(study, rows)).empty:
        return
    paths = [path for path in cells.leading_paths(study) if path in study.baseline]
    baseline = cells.cell_name(study, paths, [study.baseline[path] for path in paths])
    name, _, unit = cells.words(metric).removesuffix(")").partition(" (")
    row = rows.loc[rows[metric].abs().idxmax()]
    named = [*paths, *cells.other_paths(study, rows, paths)]
    whose = _who(row) + (f" {PHASE_WORDS[row['phase']]}" if "phase" in row else "")
    change = (
        f"{cells.cell_name(study, named, row[named].tolist())} changed the {name} of {whose} "
        f"by {'+' * bool(row[metric] > 0)}{figure_text(row, metric)} {unit}"
    )
    sure = int(((rows[f"{metric}_low"] > 0) | (rows[f"{metric}_high"] < 0)).sum())
    if len(rows) == 1:
        yield f"Against {baseline}, {change}, which {'is more than' if sure else 'may be mere'} chance."
    elif len(study.seeds) == 1:  # which gives no interval
        yield f"Against {baseline}, at most, {change}."
    else:
        yield f"Against {baseline}, the 95 % interval excludes zero in {sure} of {len(rows)} differences."
        yield f"At most, {change}."


def collisions(study: Study) -> Iterator[str]:
    if views.has_collisions(study):
        runs = study.table("per_run/collisions")
        yield (
            f"Vehicles collided in {(runs['collisions'] > 0).sum():,} of {counted(len(runs), 'run')}, "
            f"at up to {number(runs['impact_mps'].max())} m/s."
        )


def _faults(study: Study) -> Iterator[str]:
    if not views.has_faults(study):
        return
    own = study.table("detection").query("filter == 'own'")
    found, faults, accusations = (int(own[f"total_{name}"].sum()) for name in ("found", "faults", "false_accusations"))
    times = own["median_time_to_find_s"].dropna()
    yield (
        f"Over all cells, filter 'own' found {found:,} of the {counted(faults, 'fault')} that it met"
        + (f", after a median of {_span(times)} s" if len(times) else "")
        + f", and missed {int(own['total_missed'].sum()):,}."
    )
    hours = number(own["total_watched_s"].sum() / 3600)
    yield f"It made {counted(accusations, 'false accusation')} in {hours} vehicle-hours."


def _monitors(study: Study, monitor: str) -> Iterator[str]:
    """The body's entry leads, since a centre crosses the line later."""
    rows = study.table("monitor_scores")
    rows = rows[rows["monitor"] == monitor]
    who = "The own monitor" if monitor == "own" else f"Monitor '{monitor}'"
    kinds = [("hazards", "hazard", "hazard_", "a body entered"), ("cut_ins", "cut-in", "", "a centre crossed the line")]
    kinds = kinds["hazards" not in rows :]

    def total(name: str) -> int:
        return round(float((rows[name] * rows["seeds"]).sum()))

    for count, noun, prefix, event in kinds:
        if not total(count):
            yield f"There was no {noun}."
            continue
        yield f"{who} missed {total(f'{prefix}misses')} of {counted(total(count), noun)}."
        if (median := f"{prefix}median_warning_s") in rows and rows[median].notna().any():
            least = f", and at the least {number(rows[f'{prefix}least_warning_s'].min())} s" * study.has_exact_bounds
            yield f"Its red came a median of {_span(rows[median])} s before {event}{least}."
    alarms = f"{kinds[0][2]}false_alarms"
    if study.has_exact_bounds and rows[f"{alarms}_per_hour_high"].notna().any():
        yield (
            f"It gave {counted(total(alarms), 'false alarm')} in {number(rows['total_watched_s'].sum() / 3600)} h. "
            f"With 95 % confidence, the rate is under {number(rows[f'{alarms}_per_hour_high'].max())} an hour"
            + (" in the worst case." if len(rows) > 1 else ".")
        )


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(number, (values.min(), values.max()))))
