"""A run's report: one page that holds everything, and its figures as files."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from grimmsim.errors import InputError, suggestion
from grimmsim.report import answer, figures, reading, timeline
from grimmsim.report.gallery import Plate, draw_blank, draw_gallery
from grimmsim.report.page import Listing, listing, templates, write_page
from grimmsim.report.playback import playback_data
from grimmsim.results.aid_words import AID_STATES
from grimmsim.results.findings import OVERCONFIDENT, Finding
from grimmsim.results.result import Result
from grimmsim.results.yardsticks import footnote, yardsticks

_MOST_WITH_ERRORS = 3  # vehicles whose errors are drawn unasked
_NAVIGATION, _SENSING, _PLATOON = "Navigation", "Radar and radio", "Platoon"
_TABLES = {
    "collisions": "Collisions",
    "cases": "Test cases, beside UN R157 and an ideal driver. This is no certification",
    "maneuvers": "Manoeuvres that began at a gap or a time to collision",
    "monitor_scores": "Scores of the cut-in monitors",
    "hazards": "Bodies that entered a follower's path",
    "cut_ins": "True cut-ins",
    "platoon_summary": "Controlled vehicles",
    "faults": "Spoofing and lying senders, as each filter met them",
    "mounts": "Scanners' yaws, as their vehicles estimated them",
    "exclusions": "Sensors and senders held to be faulty, and taken back",
    "channel": "The channel, and the links within 300 m",
    "filters": "What each filter used and rejected",
}
_INTEGRITY_COLUMNS = (
    *("vehicle", "filter", "phase", "along_p95_m", "cross_p95_m", "outside_bound_share", "misleading_share"),
    *("available_share", "velocity_rmse_mps", "yaw_rmse_rad", "yaw_anees"),
)
_SUMMARY_COLUMNS = ("vehicle", "filter", "phase", "mean_m", "rmse_m", "p95_m", "max_m", "final_m", "anees")
_LINK_COLUMNS = (
    *("sender", "receiver", "sent", "lost", "used", "delivery_ratio", "mean_burst_messages"),
    *("mean_latency_s", "max_latency_s", "mean_age_s", "max_age_s"),
)


def write_report(
    result: Result,
    folder: str | PathLike[str],
    *,
    formats: Sequence[str] = (),
    vehicles: Sequence[str] = (),
    workers: int = 1,
) -> Path:
    """Write `report.html` and `figures/overview.png` into a folder, and return the page's path.

    With `formats` (of pdf, svg and png), every figure is stored under `figures/` too. `vehicles` are those that get
    figures of their own; by default, those that lost GPS and had the largest errors. If a figure fails, the page is
    written without it, and then RunError is raised. On Linux, several `workers` are forked to draw.
    """
    folder, notable = Path(folder), reading.notable_vehicles(result)
    for name in vehicles:
        if name not in notable:
            raise InputError(f"the run has no vehicle '{name}' with a filter: {suggestion(name, notable)}")
    for name in ("truth", "tracks", "messages", "aid", "links"):  # read now, or each worker would hold a copy
        reading.optional(result, name)
    content = cache(partial(_content, result, notable, next(iter(vehicles), None)))
    gallery = draw_gallery(_plates(result, list(dict.fromkeys(vehicles))), formats, workers, meanwhile=content)
    page = write_page("run.html", folder, gallery, **content())
    gallery.raise_failures(page)
    return page


def warm_up() -> None:
    """Load all that a page would wait for, before there is a run to show."""
    import_module("pyarrow.dataset")
    draw_blank()
    for name in ("run", "layout", "parts", "playback"):
        templates().get_template(f"{name}.html")


def _content(result: Result, notable: list[str], followed: str | None) -> dict[str, Any]:
    """All of the page but its figures."""
    found, playback = result.findings, playback_data(result, followed)
    span = (playback["times"][0], playback["times"][-1]) if playback else (0, 0)
    return {
        "name": result.name,
        "description": result.settings.get("description"),
        "result": result,
        "duration_s": reading.duration_s(result),
        "vehicle_count": len(result.settings.get("vehicles") or ()),
        "sentences": answer.sentences(result),
        "cautions": answer.cautions(result, found),
        "errors": _error_rows(result, notable, found),
        "yardstick_note": footnote(yardsticks(result.settings)),
        "summary": listing("Summary", result.summary, {name: name for name in _SUMMARY_COLUMNS}),
        "playback": playback,
        "lanes": timeline.lanes(result, *span),
        "ticks": timeline.ticks(*span),
        "listings": list(_listings(result)),
    }


def _plates(result: Result, asked: list[str]) -> Iterator[Plate]:
    def plate(draw: Any, vehicle: str | None, section: str, caption: str, key: str = "vehicle") -> Plate:
        name = draw.__name__ + (f"-{vehicle}" if vehicle else "")
        return Plate(name, partial(draw, result, **{key: vehicle} if vehicle else {}), section, caption)

    notable, summary = reading.notable_vehicles(result), result.summary
    lost_gps = set(summary.loc[summary["phase"] == "outage", "vehicle"])
    with_errors = asked or [name for name in notable if name in lost_gps][:_MOST_WITH_ERRORS] or notable[:1]
    subjects: Sequence[str | None] = asked or [None]

    platoon = [
        plate(figures.alerts, None, _PLATOON, "A cut-in is the instant at which an object's centre enters the lane."),
        plate(figures.platoon, None, _PLATOON, "In a stable string, a speed wave fades from each car to the next."),
    ]
    if not lost_gps:
        yield from platoon
    yield Plate("overview", partial(figures.overview, result, vehicle=subjects[0]), always_as=("png",))
    if len(notable) > _MOST_WITH_ERRORS:
        yield plate(
            figures.fleet_errors, None, _NAVIGATION, "A row for each vehicle. Darker is further from the truth."
        )
    for name in with_errors:
        caption = "However far it drifts, an honest filter stays in its band 99.7 % of the time."
        yield plate(figures.errors, name, _NAVIGATION, caption)
    for subject in subjects:
        for draw, section, caption in (
            (figures.paths, _NAVIGATION, "Seen from above, with north up."),
            (figures.nees, _NAVIGATION, "A filter that stays above the limit claims less error than it has."),
            (
                figures.nis,
                _NAVIGATION,
                "The same test without truth. Aid lies low where intersection inflates it.",
            ),
            (figures.yaw, _NAVIGATION, "A band that keeps widening means that nothing in the motion reveals yaw."),
            (figures.velocity, _NAVIGATION, "Horizontal, along and across the true heading."),
            (figures.stanford, _NAVIGATION, "Below the diagonal, the error exceeded what the filter vouched for."),
            (figures.availability, _NAVIGATION, "Further left is better, as long as the filter is honest."),
            (figures.biases, _NAVIGATION, "A bias that the motion does not reveal stays near its starting value."),
            (figures.returns, _SENSING, "What the radar reported, before any tracking."),
            (figures.modes, _SENSING, "How the tracker shared its belief among its motion models."),
        ):
            yield plate(draw, subject, section, caption)
        caption = "Age of information is the time since the newest message to have arrived was sent."
        yield plate(figures.latency, subject, _SENSING, caption, key="receiver")
    if (result.settings.get("network") or {}).get("medium") or len(notable) > _MOST_WITH_ERRORS:
        yield plate(figures.busy, None, _SENSING, "The share of time in which a radio senses a frame.")
        yield plate(figures.delivery, None, _SENSING, "All links together, in steps of 25 m.")
        yield plate(figures.ages, None, _SENSING, "All links together. Further left is fresher.")
    yield plate(figures.aid, None, _SENSING, "Who aided whom. A loop means that aid could come back to its source.")
    yield plate(figures.aid_timeline, None, _SENSING, "When each vehicle used each sender's aid.")
    if lost_gps:
        yield from platoon


def _error_rows(result: Result, order: list[str], found: list[Finding]) -> list[dict[str, Any]]:
    """The summary by phase: outages first, and the most notable vehicles first."""
    summary, looks = result.summary, reading.looks(result)
    rows = summary[summary["phase"] != "all"]
    overconfident = {(each.vehicle, each.filter) for each in found if each.kind == OVERCONFIDENT}
    marked = yardsticks(result.settings)
    ranks = {"phase": ["outage", "gps", "cold_start"], "vehicle": order, "filter": list(looks)}
    rows = rows.sort_values(list(ranks), key=lambda column: pd.Index(ranks[column.name]).get_indexer(column))
    return [
        row
        | {
            "anees": row.get("anees"),
            "colour": looks[row["filter"]].colour,
            "share": row["mean_m"] / (rows["mean_m"].max() or 1),
            "yardstick": (row["vehicle"], row["filter"]) in marked,
            "overconfident": (row["vehicle"], row["filter"]) in overconfident and row["anees"] > 2,
        }
        for row in rows.to_dict("records")
    ]


def _listings(result: Result) -> Iterator[Listing]:
    if "misleading_share" in (summary := result.summary) and len(summary):
        columns = {name: name for name in _INTEGRITY_COLUMNS if name in summary}
        yield listing("Integrity, yaw and velocity", summary[summary["phase"] != "all"], columns)
    if (states := reading.optional(result, "aid_states")) is not None and len(result.settings.get("vehicles", ())) > 1:
        yield listing("When each filter had aid, and why not", states.assign(meaning=states["aid"].map(AID_STATES)))
    if (inputs := reading.optional(result, "inputs")) is not None:
        yield listing("What reached each filter, and what it dropped", inputs)
    for name, title in _TABLES.items():
        if (table := reading.optional(result, name)) is not None:
            # `red_s` is how long a monitor was red in its scores, and when it turned red in the tables of events.
            yield listing(title, table.rename(columns={"red_s": "red_at_s" if "time_s" in table else "time_in_red_s"}))
    if (links := reading.optional(result, "links")) is not None:
        yield listing(
            "Links: those that gave most aid first, then the worst",
            links.sort_values(["used", "delivery_ratio"], ascending=[False, True], kind="stable"),
            {name: name for name in _LINK_COLUMNS},
        )
