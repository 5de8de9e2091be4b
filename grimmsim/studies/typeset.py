"""A study's tables as Markdown and LaTeX, with every name shown as it was typed."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from grimmsim.results.text import number
from grimmsim.studies.swept import SWEPT

_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*"},  # after a row's end they would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
}


def figure_text(row: Mapping[str, Any], metric: str) -> str:
    """A mean with half of its interval, or a pooled percentile with both ends of its own."""
    value, low, high = row[metric], row[f"{metric}_low"], row[f"{metric}_high"]
    if math.isnan(high):
        return number(value)
    if metric == "p95_m":
        return f"{number(value)} ({number(low)} to {number(high)})"
    text, half = number(value), high - value
    if "e" in text or not value:
        return f"{text} ± {number(half)}"
    return f"{text} ± {half:.{len(text.partition('.')[2])}f}"


def paper_columns(name: str) -> tuple[list[str], list[str]]:
    """The columns of names and of figures that a table shows on paper."""
    if name == "requirements":
        return ["requirement", "where"], ["value", "met", "beyond_doubt"]
    swept = SWEPT[name]
    return list(swept.keys), ["seeds", *swept.headline, *["honesty"] * ("anees" in swept.headline)]


def paper_cell(row: Mapping[str, Any], column: str) -> str:
    value = row.get(column, "-")
    if f"{column}_low" in row:
        return figure_text(row, column)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else str(value)


def caption(name: str, limit_m: float) -> str:
    if name == "requirements":
        return "Which cells meet each requirement. A percentile is pooled over the samples of all seeds."
    text = f"{SWEPT[name].title}. Means across seeds, with 95 % confidence intervals."
    if "p95_m" in SWEPT[name].headline:
        text += " p95_m is pooled over the samples of all seeds. ANEES is judged by its 95 % chi-square band."
    return text + f" The limit is {limit_m:g} m." * (name == "outages")


def markdown_table(headers: Sequence[str], rows: Sequence[Sequence[str]], names: int, title: str) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(_MARKDOWN_MARKS.sub(r"\\\g<0>", _one_line(cell)) for cell in cells) + " |\n"

    rule = "|" + "---|" * names + "--:|" * (len(headers) - names) + "\n"
    return f"{title}\n\n{line(headers)}{rule}{''.join(map(line, rows))}"


def latex_table(headers: Sequence[str], rows: Sequence[Sequence[str]], names: int, title: str) -> str:
    """A bare tabular that needs no package. The title is a comment, for the writer's own caption."""

    def line(cells: Sequence[str]) -> str:
        figures = (re.sub(r"^-(?=\d)", "$-$", _latex(cell)) for cell in cells[names:])
        return " & ".join([*map(_latex, cells[:names]), *figures]) + " \\\\\n"

    columns = "l" * names + "r" * (len(headers) - names)
    body = f"\\hline\n{line(headers)}\\hline\n{''.join(map(line, rows))}\\hline\n"
    return f"% {title}\n\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}\n"


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(mark, mark) for mark in _one_line(text))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # which would join into a dash or a low quote


def _one_line(text: str) -> str:
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)
