"""A study's answer in one screen, as `grimmsim sweep` prints it.

The sentences that answer the study come first, and what a reader must know of them last. The room between goes to the
tables that the study asked about. Each is shown in the fullest form that fits, or else left to its file in paper/.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from textwrap import fill
from typing import NamedTuple

import pandas as pd
from rich.console import Console, RenderableType
from rich.text import Text

from grimmsim.core.words import counted
from grimmsim.report import cells
from grimmsim.report.study import answer
from grimmsim.results.manifest import PAPER
from grimmsim.results.text import number, plain, text_table
from grimmsim.studies.paper import views
from grimmsim.studies.paper.files import asked_tables, file_stem, main_settings, verdict_table
from grimmsim.studies.paper.layout import PrintTable, lay_out
from grimmsim.studies.rare import printed
from grimmsim.studies.store import Study
from grimmsim.studies.swept import contrast_table

LINES = 21  # of a screen of 25; the command has a line before them, and three after

_SENTENCE_LINES = 4
_VERDICT_LINES = 9
_CAUTION_LINES = 6
_LEAST_ROWS = 3
_MOST_CELLS = 10  # of a table that holds several requirements
_MOST_VEHICLES = 2  # that are shown one by one
_MOST_FAILURES = 2
_HEADER_WIDTHS = (40, 18, 11)


class _Subject(NamedTuple):
    """A table that the study asked about."""

    file: str  # its stem in paper/
    whole: PrintTable
    briefs: Sequence[PrintTable] = ()  # shorter and shorter, with one figure in a row, so that they can be made grids
    urgency: Sequence[int] = ()  # the rows to keep where it must be cut, in order; by default the first


def print_study(study: Study, console: Console, lines: int = LINES) -> None:
    head, tail = _sentences(study, console), _cautions(study, console)
    room = lines - _height(console, [*head, *tail])
    subjects = list(_subjects(study))
    tables: list[RenderableType] = []
    left_out: list[str] = []
    for subject in subjects:
        may_leave_out = bool(left_out) or subject is not subjects[-1]  # which takes a line to say
        spare = room - _height(console, tables) - may_leave_out
        fitting = (parts for parts in _forms(subject, console.width, spare) if _height(console, parts) <= spare)
        if parts := next(fitting, None) or ([] if tables else _cut(subject, console, spare)):
            tables += parts
        else:
            left_out.append(f"{PAPER}/{subject.file}.md")
    if left_out:
        tables.append(plain(f"Too long to show here: {', '.join(dict.fromkeys(left_out))}."))
    for part in (*head, *tables, *tail):
        console.print(part, soft_wrap=isinstance(part, Text) and bool(part.no_wrap))


def _sentences(study: Study, console: Console) -> list[RenderableType]:
    """The verdicts, with their doubts where there is room; or else the findings with which the page opens."""
    if not (study.requirements or study.event):
        findings = [*answer.collisions(study), *answer.findings(study)] or [answer.NOTHING_MEASURED]
        return _first_that_fit(console, findings, _SENTENCE_LINES)
    verdicts = [(each.text, cells.verdicts(study, each)) for each in study.requirements]
    said = [plain(views.verdict_sentences(*each)) for each in verdicts]
    if _height(console, said) > _VERDICT_LINES:
        said = [plain(views.verdict_sentence(*each)) for each in verdicts]
    if len({each.filter in (None, "own") for each in study.requirements}) > 1:
        said.append(plain("Where no filter is named, 'own' is judged."))
    parts: list[RenderableType] = [*map(plain, printed.sentences(study)), *said, *map(plain, answer.collisions(study))]
    if "rare_likeliest" in study.tables and len(runs := study.table("rare_likeliest")):
        which = "The likeliest run with the event" + " in the first cell that has one" * bool(study.varied)
        parts += [plain(f"{which} ({PAPER}/rare_likeliest.md has more):"), _command(runs["command"].iloc[0])]
    return parts


def _cautions(study: Study, console: Console) -> list[RenderableType]:
    parts: list[RenderableType] = []
    if len(failures := study.failures):
        parts.append(plain(f"{counted(len(failures), 'run')} failed:", "red"))
        for failure in failures.drop_duplicates("error").head(_MOST_FAILURES).to_dict("records"):
            parts += [_command(failure["error"]), _command(f"  {failure['command']}")]
    notes = [*printed.notes(study), *_honesty(study), *answer.yardsticks(study), *views.notes(study)]
    shown = _first_that_fit(console, notes, _CAUTION_LINES)
    if more := len(notes) - len(shown):
        shown.append(plain(f"The report has {counted(more, 'more note')}."))
    return ["", *parts, *shown] if parts or shown else []


def _honesty(study: Study) -> Iterator[str]:
    """A line for the filters whose ANEES is above its band, and one for those that claim over twice their error."""
    if study.cells.empty:
        return
    rows = views.telling(study, study.table("fleet" if study.is_traffic else "cells"))
    for kind, is_flagged, bound, extreme in (
        ("Overconfident", rows["honesty"] == "overconfident", "up to", max),
        ("Far too cautious", views.far_too_cautious(rows), "down to", min),
    ):
        filters = [
            f"'{name}' in {counted(len(cells.groups(group, study.varied)), 'cell')}, "
            f"with an ANEES {bound} {number(extreme(group['anees']))}"
            for (name,), group in cells.groups(rows[is_flagged], ["filter"])
        ]
        if filters:
            yield f"{kind}: {'; '.join(filters)}."


def _subjects(study: Study) -> Iterator[_Subject]:
    """What `rare`, `require` and `paper` ask about. Without tables under `paper`, also `baseline` and `compare`."""
    if study.event and study.varied:  # of one cell, the sentences have said all
        yield _Subject("rare", printed.print_tables(study)["rare"])
    asked = [_Subject(file_stem(name), table) for name, table in asked_tables(study)[0].items()]
    verdicts = list(_verdicts(study))
    yield from verdicts + asked if study.varied else asked + verdicts
    if asked:
        return
    main = _main_table(study)
    rows = study.table(main) if main in study.tables else pd.DataFrame()
    compared = [key for key in ("filter", "monitor") if key in rows and rows[key].nunique() > 1]
    is_main_wanted = bool(compared) or not (study.requirements or study.event)
    for name in [contrast_table(main)] + [main] * is_main_wanted:
        if whole := main_settings(study, name, {}):
            own = main_settings(study, name, {key: ["own"] for key in compared}) if compared else None
            briefs = [each.model_copy(update={"figures": each.figures[:1]}) for each in (whole, own) if each]
            yield _Subject(file_stem(name), lay_out(study, whole), [lay_out(study, each) for each in briefs])


def _main_table(study: Study) -> str:
    """The stored table of what the world is about."""
    if views.is_about_monitors(study):
        return "monitor_scores"
    if views.has_faults(study):
        return "detection"
    if "platoon_summary" in study.tables and not (study.cells["phase"] == "outage").any():
        return "platoon_summary"
    if study.is_traffic and "grades" in study.tables and study.table("grades")["grade"].nunique() > 1:
        return "grades"
    vehicles = views.telling(study, study.cells)["vehicle"].nunique()
    return "fleet" if vehicles > (1 if study.is_traffic else _MOST_VEHICLES) else "cells"


def _verdicts(study: Study) -> Iterator[_Subject]:
    """All requirements in one table or, where the cells are many, each in its own."""
    if not study.requirements:
        return
    rows = views.verdicts(study)
    has_many_cells = len(rows) > _MOST_CELLS * len(study.requirements)
    for _, group in cells.groups(rows, ["requirement"] * has_many_cells):
        yield _verdict_subject(study, verdict_table(study, group))


def _verdict_subject(study: Study, whole: PrintTable) -> _Subject:
    rows = whole.numbers.reset_index(drop=True)
    names = [name for name in whole.names if name != "Whose figure"]
    lines = [
        [*line[: len(names)], f"{'yes' if row.met else 'no'}{'?' * (not row.beyond_doubt)} {number(row.value)}"]
        for line, row in zip(whole.rows, rows.itertuples(), strict=True)
    ]
    seeds = counted(len(study.seeds), "seed")
    whose = f"Judged on {cells.whose_verdicts(rows)}, from {seeds}."
    texts = rows["requirement"].unique()
    what = f"Whether {texts[0] if len(texts) == 1 else 'each is met'}"
    doubt = " A ? marks doubt." * (not rows["beyond_doubt"].all())
    brief = PrintTable(whose + doubt, names, [("", what)], lines, rows)
    limits = rows["requirement"].map({each.text: each.limit for each in study.requirements})
    order = pd.DataFrame({"is_safe": rows["met"] & rows["beyond_doubt"], "margin": (rows["value"] - limits).abs()})
    # Failing and doubtful cells take turns, or a table that is cut could show only cells that pass.
    order["turn"] = order.groupby(["is_safe", rows["met"]])["margin"].rank(method="first", na_option="top")
    urgency = order.sort_values(["is_safe", "turn", "margin"], na_position="first", kind="stable").index
    return _Subject("requirements", replace(whole, caption=f"{what}. {whose}"), [brief], list(urgency))


def _forms(subject: _Subject, width: int, lines: int) -> Iterator[list[RenderableType]]:
    """The whole table, and then its grids: first with the filters or the like as columns, then with each setting."""
    grids = (_grid(brief, column) for brief in subject.briefs for column in reversed(range(len(brief.names))))
    for table in chain([subject.whole], grids):
        if len(table.rows) < lines and (table is subject.whole or len(_split(table, width)) == 1):
            yield _printed(table, width)


def _grid(table: PrintTable, across: int) -> PrintTable:
    """A table of one figure, with a column for each value of one name. Of names that move together, the first stays."""

    def distinct(*columns: int) -> int:
        return len({tuple(row[column] for column in columns) for row in table.rows})

    kept = [column for column in range(len(table.names)) if distinct(across, column) > distinct(across)]
    across = next(each for each in range(across + 1) if each not in kept and distinct(each) == distinct(across))
    values = list(dict.fromkeys(row[across] for row in table.rows))
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for row in table.rows:
        lines.setdefault(tuple(row[column] for column in kept), {})[row[across]] = row[-1]
    return replace(
        table,
        caption=f"{table.headers[-1]}. Columns: {table.names[across]}. {table.caption}",
        names=[table.names[column] for column in kept],
        figures=[("", value) for value in values],
        rows=[[*names, *(line.get(value, "-") for value in values)] for names, line in lines.items()],
    )


def _cut(subject: _Subject, console: Console, lines: int) -> list[RenderableType]:
    """As many of its rows as fit, and never none."""
    table = subject.whole
    order = subject.urgency or range(len(table.rows))
    which = ", the failing or doubtful nearest the limit" * bool(subject.urgency)
    count = min(max(lines, _LEAST_ROWS), len(order))
    while True:
        parts = _printed(replace(table, rows=[table.rows[row] for row in sorted(order[:count])]), console.width)
        if count < len(order):
            parts.append(plain(f"{count} of {len(order):,} rows{which}. All are in {PAPER}/{subject.file}.md."))
        if count <= _LEAST_ROWS or _height(console, parts) <= lines:
            return parts
        count -= 1


def _printed(table: PrintTable, width: int) -> list[RenderableType]:
    parts: list[RenderableType] = ["", plain(table.caption)]
    for columns in _split(table, width):
        headers, *rows = zip(*columns, strict=True)
        shown = text_table([""] * len(columns), rows, len(table.names))
        for each, header in zip(shown.columns, headers, strict=True):
            each.header = Text("\n").join(map(plain, header.split("\n")))
        parts.append(shown)
    return parts


def _split(table: PrintTable, width: int) -> list[list[list[str]]]:
    """The columns, each under its header. Headers are folded as far as need be; then the figures go in parts."""
    for header_width in _HEADER_WIDTHS:
        columns = [
            [fill(header, header_width, break_long_words=False), *(row[index] for row in table.rows)]
            for index, header in enumerate(table.headers)
        ]
        if sum(map(_width, columns)) <= width:
            break
    names = len(table.names)
    parts = [columns[:names]]
    for column in columns[names:]:
        if len(parts[-1]) > names and sum(map(_width, [*parts[-1], column])) > width:
            parts.append(columns[:names])
        parts[-1].append(column)
    return parts


def _width(column: Sequence[str]) -> int:
    return 2 + max(len(line) for cell in column for line in cell.split("\n"))


def _height(console: Console, parts: Iterable[RenderableType]) -> int:
    return sum(len(console.render_lines(part, pad=False)) for part in parts)


def _first_that_fit(console: Console, sentences: Iterable[str], lines: int) -> list[RenderableType]:
    """At least the first."""
    parts: list[RenderableType] = []
    for part in map(plain, sentences):
        if parts and _height(console, [*parts, part]) > lines:
            break
        parts.append(part)
    return parts


def _command(text: str) -> Text:
    """Indented, and never broken, so that it can be copied."""
    line = plain(f"  {text}")
    line.no_wrap = True
    return line
