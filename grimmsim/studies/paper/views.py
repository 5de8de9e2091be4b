"""The rows of a study that tell its story, and what a reader must know of them: for terminal, page and paper alike."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from grimmsim.core.words import counted
from grimmsim.results.text import number
from grimmsim.studies.planning.notices import which_cells
from grimmsim.studies.statistics.intervals import FAR_TOO_CAUTIOUS
from grimmsim.studies.store import Study


def telling(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The `outage` rows of each cell that has some, and the others' rows of the whole run."""
    if "phase" not in rows or rows.empty:
        return rows
    in_outage = rows["phase"] == "outage"
    cells = [rows[path] for path in study.varied]
    has_outage = in_outage.groupby(cells).transform("any") if cells else in_outage.any()
    whole_run = "all" if (rows["phase"] == "all").any() else "gps"
    return rows[in_outage | ((rows["phase"] == whole_run) & ~has_outage)]


def comparable(study: Study, table: str, filters: Collection[object] = ()) -> pd.DataFrame:
    """A table, but for the rows of `fleet` whose filter ran on fewer vehicles than `own`, which would mislead.

    Where only one of the `filters` is asked for, nothing is compared.
    """
    rows = study.table(table)
    if table.rpartition("/")[2] != "fleet" or len(filters) == 1:
        return rows
    scope = [*study.varied, "phase"]
    counts = study.cells.groupby([*scope, "filter"]).size()
    whole = counts[counts == counts.groupby(level=scope).transform("max")].index
    return rows[pd.MultiIndex.from_frame(rows[[*scope, "filter"]]).isin(whole)]


def has_collisions(study: Study) -> bool:
    return "collisions" in study.tables and bool(study.table("collisions")["total_collisions"].any())


def has_faults(study: Study) -> bool:
    return "detection" in study.tables and bool(study.table("detection")["total_faults"].any())


def leading(study: Study, figure: str) -> str:
    """A monitor's figure by the body's entry; by the centre's crossing only in a study too old to have that."""
    return f"hazard_{figure}" if "hazard_median_warning_s" in study.table("monitor_scores") else figure


def is_about_monitors(study: Study) -> bool:
    if "monitor_scores" not in study.tables:
        return False
    has_other_subject = (study.cells["phase"] == "outage").any() or "platoon_summary" in study.tables
    return not has_other_subject or bool(study.table("monitor_scores")["cut_ins"].any())


def notes(study: Study) -> Iterator[str]:
    if len(study.seeds) == 1:
        yield "One seed gives no interval across seeds."
    if study.cells.empty:
        return
    shown = telling(study, study.cells)
    if 0 < len(without := shown[shown["phase"] != "outage"]) < len(shown):
        some, every = (rows[study.varied].drop_duplicates().to_dict("records") for rows in (without, shown))
        yield (
            f"There is no outage in {which_cells(some, every)}. Tables and requirements take the whole run for them, "
            "and figures of the outage leave them out."
        )
    if shown["vehicle"].nunique() > 1 and "fleet" in study.tables:
        fleet = telling(study, study.table("fleet"))
        through = fleet.loc[fleet["phase"] == "outage"].get("total_vehicles_through")
        if study.is_traffic and through is not None and (through == 0).any():
            yield "Where no vehicle came out of an outage before the run's end, `lane_held_share` is empty."
        if len(partial := fleet.drop(comparable(study, "fleet").index, errors="ignore")):
            names = ", ".join(f"'{name}'" for name in partial["filter"].unique())
            yield f"Not every vehicle runs {names}, so that is compared vehicle by vehicle, never over all together."


def far_too_cautious(rows: pd.DataFrame) -> pd.Series:
    return (rows["honesty"] == "cautious") & (rows["anees"] < FAR_TOO_CAUTIOUS)


def verdicts(study: Study) -> pd.DataFrame:
    """Those that rest on the study's seeds. Verdicts on a rare event are shown with its probability."""
    rows = study.table("requirements")
    return rows[rows["requirement"].isin([each.text for each in study.requirements])]


def verdict_sentences(text: str, rows: pd.DataFrame) -> str:
    """One requirement's verdict over the cells, why any of it is in doubt, and what would settle that."""
    said = verdict_sentence(text, rows)
    unsure = rows[~rows["beyond_doubt"]]
    if unsure.empty or "seeds_needed" not in rows:  # the first release did not store it
        return said
    open_rows = unsure[unsure["seeds_needed"].notna()].sort_values("seeds_needed", kind="stable")
    if open_rows.empty:
        first = unsure.iloc[0]
        return f"{said[:-1]}: {first['doubt'] if isinstance(first.get('doubt'), str) else first['where']}."
    easiest, hardest = open_rows.iloc[0], open_rows.iloc[-1]
    if math.isnan(hardest["high"]):
        cause = "these seeds are too few to bound a percentile, as the errors within a run are much alike"
    else:
        cause = "the 95 % bounds reach across the limit"
    if _seeds(easiest) != _seeds(hardest):
        remedy = (
            f"About {_seeds(easiest)} would settle the easiest (at {number(easiest['value'])}), "
            f"and {_seeds(hardest)} the hardest (at {number(hardest['value'])})"
        )
    else:
        remedy = f"About {_seeds(hardest)} would settle {'that' if len(open_rows) == len(unsure) else len(open_rows)}"
    others = len(unsure) - len(open_rows)
    return f"{said[:-1]}: {cause}. {remedy}." + f" More seeds would not settle the other {others}." * bool(others)


def verdict_sentence(text: str, rows: pd.DataFrame) -> str:
    """One requirement's verdict over the cells, and how much of it is in doubt."""
    met, unsure = int(rows["met"].sum()), int((~rows["beyond_doubt"]).sum())
    if len(rows) == 1:
        row = rows.iloc[0]
        figure = f" at {number(row['value'])}" * (not math.isnan(row["value"]))
        figure += f" (95 % bounds: {ends})" if (ends := interval_text(row)) else ""
        doubt = "but that is in doubt" if unsure else "beyond doubt"
        return f"{text} is {'met' if met else 'not met'}{figure}, {doubt}."
    said = f"{text} is met in {met} of {len(rows):,} cells"
    if not unsure:
        return f"{said}. Each verdict is beyond doubt."
    sure = f", and beyond doubt in {(rows['met'] & rows['beyond_doubt']).sum() or 'none'}" * bool(met)
    return f"{said}{sure}. {counted(unsure, 'verdict')} {'is' if unsure == 1 else 'are'} in doubt."


def interval_text(verdict: Mapping[str, Any]) -> str:
    low, high = verdict.get("low", math.nan), verdict.get("high", math.nan)
    if math.isnan(high) and low < verdict["value"]:  # too few runs to bound a percentile
        return f"{number(low)} or more"
    return "" if math.isnan(low) or math.isnan(high) else f"{number(low)} to {number(high)}"


def _seeds(verdict: Mapping[str, Any]) -> str:
    """Those that would settle a verdict, rounded up to two digits."""
    seeds = int(verdict["seeds_needed"])
    step = 10 ** max(0, len(str(seeds)) - 2)
    hours = verdict["more_hours_needed"]
    return f"{math.ceil(seeds / step) * step:,} seeds" + f" ({number(hours)} h more)" * (not math.isnan(hours))
