"""Filling a page's template, with its styles and scripts inlined so that it is one file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from grimmsim.report.gallery import write_file
from grimmsim.results.manifest import REPORT
from grimmsim.results.text import number

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+?)";\n', re.MULTILINE)
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:m|s|ms|%)(?:[ ,.]|$))")
_MOST_ROWS = 1500


@dataclass(frozen=True)
class Interval:
    """A figure in a table, with the ends of its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Listing:
    """A table as a page shows it."""

    title: str
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]
    left_out: int
    note: str


def listing(title: str, frame: pd.DataFrame, headers: Mapping[str, str] | None = None, note: str = "") -> Listing:
    """The columns named in `headers` that the frame has, or else all of them."""
    headers = {
        name: header for name, header in (headers or dict(zip(frame, frame, strict=True))).items() if name in frame
    }
    shown = frame[list(headers)].head(_MOST_ROWS)
    rows = [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False)]
    is_number = [
        shown[name].dtype.kind in "iuf" or any(isinstance(cell, Interval) for cell in shown[name][:1])
        for name in headers
    ]
    return Listing(title, list(headers.values()), is_number, rows, len(frame) - len(shown), note)


def cell_text(cell: object) -> str:
    if isinstance(cell, Interval):
        ends = f"{cell_text(cell.low)} to {cell_text(cell.high)}" if cell.high > cell.low else ""
        return Markup("{} <small>{}</small>").format(cell_text(cell.value), ends)
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if pd.isna(cell):
        return "-"
    return number(cell) if isinstance(cell, float) else str(cell)


def write_page(template: str, folder: Path, **content: Any) -> Path:
    """Everything in `content` is escaped, in text, in attributes and in the playback's JSON."""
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
    write_file(folder / REPORT, environment.get_template(template).render(content).encode())
    return folder / REPORT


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
