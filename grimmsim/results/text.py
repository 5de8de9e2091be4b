"""Numbers, names and tables as a terminal shows them."""

import math
import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def number(value: float) -> str:
    """Three significant digits, with an exponent only at the extremes, and a dash for a value that does not exist."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e6:
        return f"{value:.1e}"
    return f"{value:.{min(4, max(0, 2 - math.floor(math.log10(abs(float(f'{value:.3g}'))))))}f}"


def plain(text: object, style: str = "") -> Text:
    """Text that is never read as markup or as a terminal's escape sequence."""
    return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text)), style=style)


def text_table(headers: Sequence[str], rows: Iterable[Sequence[object]], names: int) -> Table:
    """A table whose first `names` columns hold names, which fold when room is short. Figures are never cut."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, header in enumerate(headers):
        is_name = column < names
        table.add_column(plain(header), justify="left" if is_name else "right", overflow="fold", no_wrap=not is_name)
    for row in rows:
        table.add_row(*(plain(number(cell) if isinstance(cell, float) else cell) for cell in row))
    return table
