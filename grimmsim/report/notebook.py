"""How a notebook shows a world, a run and a study. The last two say what the command line prints of them."""

from collections import Counter
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from grimmsim.core.words import counted
from grimmsim.results.text import plain, text_table

if TYPE_CHECKING:
    from grimmsim.results.result import Result
    from grimmsim.studies.store import Study
    from grimmsim.world.schema import World

_MOST_GROUPS = 12  # of vehicles that are equipped alike
_MOST_NAMES = 3
_MOST_WARNINGS = 5
_STUDY_LINES = 60
_WIDTH = 120  # in letters, within which a study's tables are laid out


def world_html(world: "World") -> str:
    parts: list[Text | Table] = [plain(world.name, "bold"), plain(world.description or ""), plain(f"{world.outline}.")]
    kinds = {name: (each.equipment, each.filter_names) for name, each in world.vehicles.items()}
    groups = Counter(kinds.values()).most_common()
    rows = []
    for kind, count in groups[:_MOST_GROUPS]:
        names = [name for name in kinds if kinds[name] == kind][:_MOST_NAMES]
        listed = ", ".join(names) + f" and {count - len(names):,} more" * (count > len(names))
        rows.append([listed, *(", ".join(each) or "-" for each in kind)])
    parts.append(text_table(["vehicles", "equipment", "filters"], rows, 3))
    if rest := sum(count for _, count in groups[_MOST_GROUPS:]):
        parts.append(plain(f"And {counted(rest, 'vehicle')} with other equipment."))
    parts += [plain(f"Warning: {each}") for each in world.warnings[:_MOST_WARNINGS]]
    if len(world.warnings) > _MOST_WARNINGS:
        parts.append(plain(f"`warnings` has all {len(world.warnings)}."))
    return _html(parts)


def result_html(result: "Result") -> str:
    from grimmsim.results.terminal import print_summary

    console = _Collector()
    print_summary(result, console)
    return _html([*console.parts, _tables(result.tables)])


def study_html(study: "Study") -> str:
    from grimmsim.report.study.terminal import print_study

    console = _Collector()
    print_study(study, console, _STUDY_LINES)
    return _html([plain(study.name, "bold"), *console.parts, _tables(study.tables)])


class _Collector(Console):
    """Keeps what would be printed."""

    def __init__(self) -> None:
        super().__init__(width=_WIDTH, force_jupyter=False)
        self.parts: list[Any] = []

    def print(self, *objects: Any, **options: Any) -> None:
        self.parts += objects


def _tables(names: Iterable[str]) -> Text:
    return plain(f"Tables: {', '.join(names)}.", "dim")


def _html(parts: Iterable[str | Text | Table]) -> str:
    """It has no colours of its own, so as to fit any theme. The classes keep MathJax off a name with dollars in it."""
    body = "\n".join(_table(part) if isinstance(part, Table) else _paragraph(part) for part in parts if part)
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:60em;overflow-x:auto">\n{body}\n</div>'


def _paragraph(text: str | Text) -> str:
    style = {"bold": "font-weight:bold", "red": "font-weight:bold", "dim": "opacity:.7;font-size:90%"}
    return f'<p style="margin:.4em 0;{style.get(str(getattr(text, "style", "")), "")}">{escape(str(text))}</p>'


def _table(table: Table) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        styled = (
            f'<{tag} style="text-align:{column.justify};padding:.15em .6em;'
            f'white-space:{"nowrap" if column.no_wrap and tag == "td" else "normal"}">{escape(str(cell))}</{tag}>'
            for column, cell in zip(table.columns, cells, strict=True)
        )
        return f"<tr>{''.join(styled)}</tr>"

    head = row("th", (column.header for column in table.columns))
    body = "\n".join(row("td", cells) for cells in zip(*(column.cells for column in table.columns), strict=True))
    return f'<table style="margin:.4em 0 .8em"><thead>{head}</thead><tbody>\n{body}\n</tbody></table>'
