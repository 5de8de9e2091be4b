"""Filling a page's template, with its styles and scripts inlined so that it is one file."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from grimmsim.errors import RunError
from grimmsim.report.gallery import Gallery
from grimmsim.results.manifest import FIGURES, REPORT
from grimmsim.results.swap import staging
from grimmsim.results.table_files import csv_bytes
from grimmsim.results.text import number
from grimmsim.results.written import add_files
from grimmsim.studies.paper.layout import PrintTable
from grimmsim.studies.paper.typeset import latex_table
from grimmsim.studies.paper.words import capital, words

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+?)";\n', re.MULTILINE)
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:m|s|ms|%)(?:[ ,.]|$))")
_MOST_ROWS = 1500  # on the screen
_MOST_SAVED_ROWS = 30_000  # a longer table has no downloads, and never a part of one
_INSTANTS = ("time_s", "end_s", "red_at_s")


@dataclass(frozen=True)
class Listing:
    """A table as a page shows it."""

    title: str
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]
    left_out: int
    note: str
    downloads: dict[str, tuple[str, str]]  # a file's name and its data URL, by the name of its format


def listing(title: str, frame: pd.DataFrame, headers: Mapping[str, str] | None = None, note: str = "") -> Listing:
    """The columns named in `headers` that the frame has, or else all. Its downloads have the same figures."""
    headers = {
        name: header for name, header in (headers or dict(zip(frame, frame, strict=True))).items() if name in frame
    }
    shown = frame[list(headers)].head(_MOST_ROWS if len(frame) > _MOST_SAVED_ROWS else len(frame))
    shown = shown.assign(
        **{
            name: pd.Series([*map(_Instant, shown[name])], shown.index, dtype=object)
            for name in _INSTANTS
            if name in shown
        }
    )
    rows = [[cell_text(cell) for cell in row] for row in shown.head(_MOST_ROWS).itertuples(index=False)]
    is_number = [frame[name].dtype.kind in "iuf" for name in headers]
    downloads = {}
    if len(shown) == len(frame):
        downloads = _downloads(title, _as_shown(f"{title}. {note}".strip(), shown, headers, is_number))
    return Listing(title, list(headers.values()), is_number, rows, len(frame) - len(rows), note, downloads)


def printed_listing(name: str, table: PrintTable) -> Listing:
    is_number = [False] * len(table.names) + [True] * len(table.figures)
    rows = table.rows[:_MOST_ROWS]
    return Listing(
        name, table.headers, is_number, rows, len(table.rows) - len(rows), table.caption, _downloads(name, table)
    )


def _as_shown(caption: str, frame: pd.DataFrame, headers: Mapping[str, str], is_number: list[bool]) -> PrintTable:
    """The columns before the first of numbers name a row."""
    names = [*is_number, True].index(True)
    titles = [header if header != key else capital(words(key)) for key, header in headers.items()]
    rows = [[cell_text(cell) for cell in row] for row in frame.itertuples(index=False)]
    return PrintTable(caption, titles[:names], [("", title) for title in titles[names:]], rows, frame)


def _downloads(title: str, table: PrintTable) -> dict[str, tuple[str, str]]:
    if not 0 < len(table.rows) <= _MOST_SAVED_ROWS:
        return {}
    stem = re.sub(r"[^a-z0-9_]+", "-", title.lower()).strip("-")
    contents = {"LaTeX": ("tex", latex_table(table).encode()), "CSV": ("csv", csv_bytes(table.numbers))}
    return {
        name: (f"{stem}.{ending}", "data:application/octet-stream;base64," + base64.b64encode(content).decode())
        for name, (ending, content) in contents.items()
    }


class _Instant(float):
    """A time of the run. Three digits would not tell a red from the crossing that it warned of."""


def cell_text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if pd.isna(cell):
        return "-"
    if isinstance(cell, _Instant):
        return f"{cell:.2f}"
    return number(cell) if isinstance(cell, float) else str(cell)


def write_page(template: str, folder: Path, gallery: Gallery, **content: Any) -> Path:
    """Store the page with its figures. All `content` is escaped: in text, in attributes and in the playback's JSON."""
    page = templates().get_template(template).render(content, gallery=gallery)
    try:
        with staging(folder) as staged:
            (staged / REPORT).write_bytes(page.encode())
            (staged / FIGURES).mkdir()
            for name, picture in gallery.files.items():
                (staged / FIGURES / name).write_bytes(picture)
            return add_files(staged, folder)[REPORT]
    except OSError as error:
        raise RunError(f"{error.filename or folder}: the report cannot be written: {error.strerror}") from None


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"styles": _styles, "script": _script}
    environment.filters |= {"cell": cell_text, "unbroken": partial(_BEFORE_UNIT.sub, "\N{NO-BREAK SPACE}")}
    return environment


def _asset(name: str) -> str:
    return (files("grimmsim.report") / "web" / name).read_text(encoding="utf-8")


def _styles(name: str) -> Markup:
    return Markup("<style>\n{}</style>").format(Markup(_asset(name)))


def _script(name: str) -> Markup:
    """A module after all that it imports, as one module. Their top-level names must therefore differ."""
    source = "\n".join(_IMPORT.sub("", _asset(each)) for each in dict.fromkeys(_with_imports(name)))
    return Markup('<script type="module">\n{}</script>').format(Markup(source))


def _with_imports(name: str) -> Sequence[str]:
    return [*(each for imported in _IMPORT.findall(_asset(name)) for each in _with_imports(imported)), name]
