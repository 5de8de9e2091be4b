"""A study's report: one page that holds everything, and its figures as files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from grimmsim.core.words import counted
from grimmsim.errors import InputError, suggestion
from grimmsim.report import cells
from grimmsim.report.gallery import draw_gallery
from grimmsim.report.page import Listing, listing, printed_listing, write_page
from grimmsim.report.study import answer
from grimmsim.report.study.plates import plates
from grimmsim.studies.paper.files import LANES, WITH_GPS, answer_tables, asked_tables, default_tables, file_stem
from grimmsim.studies.rare.printed import print_tables
from grimmsim.studies.store import Study
from grimmsim.studies.swept import SWEPT, swept_of


def write_study_report(
    study: Study, folder: str | PathLike[str], *, formats: Sequence[str] = (), vehicles: Sequence[str] = ()
) -> Path:
    """Write `report.html` and `figures/overview.png` into a folder, as `write_report` does for a run."""
    known = set(study.cells["vehicle"])
    for name in vehicles:
        if name not in known:
            raise InputError(f"the study has no vehicle '{name}' with a filter: {suggestion(name, known)}")
    gallery = draw_gallery(plates(study, list(dict.fromkeys(vehicles))), formats)
    cell_count = len(study.runs[study.varied].drop_duplicates()) if study.varied else 1
    drawn = [f"{name} drawn" for name in study.draw]
    page = write_page(
        "study.html",
        Path(folder),
        gallery,
        name=study.name,
        description=study.description,
        facts=[counted(cell_count, "cell"), counted(len(study.seeds), "seed"), *study.varied, *drawn],
        sentences=list(answer.sentences(study)) or [answer.NOTHING_MEASURED],
        cautions=list(answer.cautions(study)),
        answers=[printed_listing(name, table) for name, table in (print_tables(study) | answer_tables(study)).items()],
        failures=_listing(study, "Failed runs", study.failures),
        asked=[printed_listing(name, table) for name, table in asked_tables(study)[0].items()],
        listings=list(_listings(study)),
    )
    gallery.raise_failures(page)
    return page


def _listings(study: Study) -> Iterator[Listing]:
    for name, table in default_tables(study).items():
        yield replace(printed_listing(file_stem(name), table), title=_title(name))
    if "draws" in study.tables:
        yield _listing(study, "What each seed drew", study.table("draws").drop(columns=study.varied).drop_duplicates())


def _title(name: str) -> str:
    if name == "requirements":
        return "Requirements"
    if name == LANES:
        return "Lanes, of all vehicles together"
    table = name.removesuffix(WITH_GPS)
    return (
        swept_of(table).title + ", with GPS" * (table != name) + ": each cell minus its baseline" * (table not in SWEPT)
    )


def _listing(study: Study, title: str, rows: pd.DataFrame) -> Listing:
    names = cells.setting_names(study)
    headers = {
        name: name if name in study.draw else cells.capital(names.get(name) or cells.words(name)) for name in rows
    }
    shown = rows.assign(**{path: rows[path].map(cells.value_text) for path in names if path in rows})
    return listing(title, shown, headers)
