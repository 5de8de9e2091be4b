"""One run's figures over all its vehicles together, or over those of each grade."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

from grimmsim.studies.archive.digest import TableRows
from grimmsim.studies.statistics.intervals import difference
from grimmsim.studies.swept import EFFECTIVE_VEHICLES, FLEET_MEANS, FLEET_ROOTS, SWEPT, Extreme, Swept
from grimmsim.world.schema import World

ALL_VEHICLES = "all vehicles"
# The tables that have no counterpart of `fleet`, with the name of the one that is made for verdicts on traffic.
TOGETHER = {name: f"together/{name}" for name in ("outages", "filters", "aid", "relative", "radios")}

# A vehicle counts for the product of these columns, and otherwise once.
_WEIGHTS = {
    "share_under_limit": ("outages", "outage_s"),
    "time_to_limit_s": ("outages", "passed_share"),
    **dict.fromkeys(("outage_s", "passed_share", "held_s"), ("outages",)),
}


def fleet_rows(summary: TableRows, holding: TableRows) -> TableRows:
    """The summary over the samples of all vehicles that run a filter, beside `own` on those same vehicles.

    `holding` has the rows of the run's `lane_holding`.
    """
    own = {(row["vehicle"], row["phase"]): row for row in summary if row["filter"] == "own"}
    groups = defaultdict(list)
    for row in summary:
        groups[row["filter"], row["phase"]].append(row)
    fleet = [
        {"filter": name, "phase": phase, "max_m": max(row["max_m"] for row in rows), "vehicles": len(rows)}
        | {metric: _by_samples(rows, metric) for metric in FLEET_MEANS}
        | {metric: math.sqrt(_by_samples(rows, metric, power=2)) for metric in FLEET_ROOTS}
        | {"own_mean_m": _by_samples([own.get((row["vehicle"], phase), {"samples": 1}) for row in rows], "mean_m")}
        | {"final_m": sum(row["final_m"] for row in rows) / len(rows)}
        | {EFFECTIVE_VEHICLES: _effective([row["samples"] for row in rows])}
        | (_held(rows, holding) if phase == "outage" else {})
        for (name, phase), rows in groups.items()
    ]
    return [row | {"std_m": math.sqrt(max(row["rmse_m"] ** 2 - row["mean_m"] ** 2, 0))} for row in fleet]


def grade_rows(summary: TableRows, holding: TableRows) -> TableRows:
    """`fleet_rows` of each grade's vehicles."""
    return [
        {"grade": grade} | row
        for grade in sorted({row["grade"] for row in summary if "grade" in row})
        for row in fleet_rows([row for row in summary if row.get("grade") == grade], holding)
    ]


def unaided_twins(world: World) -> dict[str, str]:
    """For each filter that takes aid, the name of one beside it that takes none and is otherwise the same."""
    twins: dict[str, str] = {}
    for vehicle in world.vehicles.values():
        for aided, other in product(vehicle.filters, repeat=2):
            unused = {key: getattr(other, key) for key in ("name", "fusion", "association")}
            without_aid = aided.model_copy(update=unused | {"aid": "none"})
            if aided.aid != "none" and vars(without_aid) == vars(other):
                twins.setdefault(aided.name, other.name)
    return twins


def aid_effect_rows(fleet: TableRows, twins: Mapping[str, str]) -> TableRows:
    """Each row of `fleet` minus that of its filter's unaided twin, where that ran on every one of its vehicles."""
    rows = {(row["filter"], row["phase"]): row for row in fleet}
    return [
        {"filter": name, "baseline": twins[name], "phase": phase}
        | {each: difference(row.get(each, math.nan), twin.get(each, math.nan)) for each in SWEPT["aid_effect"].metrics}
        for (name, phase), row in rows.items()
        if (twin := rows.get((twins.get(name), phase))) and twin["vehicles"] == row["vehicles"]
    ]


def rows_together(swept: Swept, rows: TableRows) -> TableRows:
    """For each filter and phase, the mean over the vehicles that have a figure, or the extreme of an extreme."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(ALL_VEHICLES if key in ("vehicle", "other") else row[key] for key in swept.keys)].append(row)
    return [
        dict(zip(swept.keys, key, strict=True))
        | {metric: _together(swept, metric, group) for metric in swept.metrics}
        | {EFFECTIVE_VEHICLES: _effective([row.get("outages", 0) * row.get("outage_s", 0) for row in group])}
        for key, group in groups.items()
    ]


def _held(rows: TableRows, holding: TableRows) -> dict[str, float]:
    """Of the vehicles of these rows that came through a whole outage, those that held the lane in every such one."""
    members = {(row["vehicle"], row["filter"]) for row in rows}
    whole = [row for row in holding if row["whole"] and (row["vehicle"], row["filter"]) in members]
    through = len({row["vehicle"] for row in whole})
    held = through - len({row["vehicle"] for row in whole if not row["held"]})
    share = held / through if through else math.nan
    return {"vehicles_through": through, "vehicles_held": held, "lane_held_share": share}


def _effective(weights: Sequence[float]) -> float:
    """Kish's effective number: (sum w)^2 / sum w^2. It is NaN where nothing has a weight."""
    return sum(weights) ** 2 / sum(weight**2 for weight in weights) if any(weights) else math.nan


def _together(swept: Swept, metric: str, rows: TableRows) -> float:
    if not (rows := [row for row in rows if not math.isnan(row.get(metric, math.nan))]):
        return math.nan
    if isinstance(rule := swept.rule(metric), Extreme):
        return float((min if rule.is_least else max)(row[metric] for row in rows))
    power = 2 if "rmse" in metric else 1
    weights = [math.prod(row[column] for column in _WEIGHTS.get(metric, ())) for row in rows]
    total = sum(row[metric] ** power * weight for row, weight in zip(rows, weights, strict=True))
    return float((total / sum(weights)) ** (1 / power)) if sum(weights) else math.nan


def _by_samples(rows: TableRows, metric: str, power: int = 1) -> float:
    total = sum(row.get(metric, math.nan) ** power * row["samples"] for row in rows)
    return float(total / sum(row["samples"] for row in rows))
