"""Who aided whom, and when: in one run, and as a share of a study's seeds."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from grimmsim.report import cells, reading
from grimmsim.report.cells import Where
from grimmsim.report.palette import ALARM, OUTAGE
from grimmsim.report.plots.sheet import COLUMN_IN, AxesLike, Entry, literal, name_ticks, sheet
from grimmsim.results.result import Result
from grimmsim.studies.store import Study

_MOST_PAIRS = 16
_MOST_PANELS = 2

Pair = tuple[str, str]  # the sender, and the aided vehicle


def aid_timeline(result: Result, axes: AxesLike = None, *, filter: str = "own") -> Figure:
    """A row for each sender and aided vehicle, with a bar while that aid was being used."""
    reading.required(result, "aid")
    spells = reading.aid_spells(result, filter)
    if spells.empty:
        raise reading.NothingToDraw(f"no vehicle's filter '{filter}' used any aid")
    order = reading.natural([*spells["sender"], *spells["vehicle"]])
    pairs, note = _busiest(spells.assign(weight=spells["until_s"] - spells["from_s"]), order)
    colour = reading.looks(result)[filter].colour
    entries: dict[str, Entry] = {"aid": (Patch(color=colour), "aid")}
    with sheet(axes, height_in=1.6 + 0.24 * max(len(pairs), 2), width_in=_width_in(pairs)) as page:
        for place, (sender, vehicle) in enumerate(pairs):
            if outages := reading.outages_of(result, vehicle):
                page.first.broken_barh(_bars(outages), (place - 0.5, 1), facecolor=OUTAGE)
                entries["outage"] = Patch(color=OUTAGE), "aided vehicle's GPS outage"
            rows = spells[(spells["sender"] == sender) & (spells["vehicle"] == vehicle)]
            for is_wrong, group in rows.groupby("wrong"):
                half = 0.42 if is_wrong else 0.25
                bars = _bars(zip(group["from_s"], group["until_s"], strict=True))
                page.first.broken_barh(bars, (place - half, 2 * half), facecolor=ALARM if is_wrong else colour)
                if is_wrong:
                    entries["wrong"] = Patch(color=ALARM), "from a wrong track"
        _name_pairs(page.first, pairs)
        page.time_axis(0, reading.duration_s(result))
        page.head(f"Who aided whom, filter {filter}{note}", list(entries.values()))
    return page.figure


def aid_shares(study: Study, axes: AxesLike = None, *, where: Where = None) -> Figure:
    """The share of seeds in which a vehicle's `own` filter used a sender's aid, second by second. A panel a cell."""
    rows, _ = cells.select(study, "aid_curve", where)
    paths = cells.other_paths(study, study.runs, [])
    found = cells.groups(rows, paths)
    shown = found if len(found) <= _MOST_PANELS else [found[0], found[-1]]
    pairs, note = _busiest(rows.assign(weight=rows["aided_share"]), cells.down_the_road(study))
    note += f" ({len(shown)} of {len(found)} cells)" * (len(found) > len(shown))
    end_s = int(max(rows["time_s"].max() + 1, study.table("time_curve")["time_s"].max()))
    height_in = 1.1 + len(shown) * (0.4 + 0.19 * max(len(pairs), 3))
    with sheet(axes, len(shown), height_in=height_in, width_in=_width_in(pairs)) as page:
        for panel, (values, group) in zip(page.panels.flat, shown, strict=True):
            shares = group.pivot(index=["sender", "vehicle"], columns="time_s", values="aided_share")
            grid = shares.reindex(index=pairs, columns=np.arange(float(end_s))).fillna(0).to_numpy()
            extent = (0, end_s, len(pairs) - 0.5, -0.5)
            image = panel.imshow(grid, cmap="Blues", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none")
            panel.hlines(np.arange(1, len(pairs)) - 0.5, 0, end_s, color="white", linewidth=1.5)
            panel.set_title(literal(cells.cell_name(study, paths, values)))
            _name_pairs(panel, pairs)
        page.figure.colorbar(image, ax=list(page.panels.flat), label="Share of seeds", pad=0.03, aspect=30)
        page.time_axis(0, end_s)
        page.head(f"Who aided whom, filter own{note}")
    return page.figure


def _busiest(rows: pd.DataFrame, order: list[str]) -> tuple[list[Pair], str]:
    """The pairs with the most `weight`, by aided vehicle, and a note if others are left out."""
    weights = rows.groupby(["sender", "vehicle"], observed=True)["weight"].sum()
    ranks = {name: rank for rank, name in enumerate(order)}
    pairs = sorted(weights.nlargest(_MOST_PAIRS).index, key=lambda pair: [ranks.get(name, -1) for name in pair[::-1]])
    return pairs, f" (the {len(pairs)} busiest of {len(weights)} pairs)" * (len(weights) > len(pairs))


def _width_in(pairs: list[Pair]) -> float:
    """A column, and more where the names would leave the panel no room."""
    letters = max((len(sender) + len(vehicle) for sender, vehicle in pairs), default=0)
    return COLUMN_IN + 0.09 * max(letters - 24, 0)


def _name_pairs(panel: Axes, pairs: list[Pair]) -> None:
    name_ticks(panel.yaxis, [f"{sender} → {vehicle}" for sender, vehicle in pairs])
    panel.set_ylim(len(pairs) - 0.5, -0.5)
    panel.grid(False)


def _bars(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    return [(start, end - start) for start, end in spans]
