"""The panels of one figure, ours or the caller's, and the marks that many figures share.

Nothing here touches pyplot, and matplotlib's settings are changed only while a figure is built.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from textwrap import fill
from typing import Any, TypeAlias

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from grimmsim.errors import InputError
from grimmsim.records import Array
from grimmsim.report.palette import INK, MUTED, OUTAGE, RULE, LineStyle

AxesLike: TypeAlias = Axes | Sequence[Axes] | Array | None
Entry: TypeAlias = tuple[Artist, str]  # of a legend
Style: TypeAlias = dict[str, Any]

WIDTH_IN = 6.2
COLUMN_IN = 4.5  # set in a journal's column of 3.5 in, its text is still over 7 pt
TIME = "Time (s)"
MANY_MARKS = 4000  # more than this are stored as pixels even in a PDF or SVG, which would be slow to open
_LOG_STEPS = ((1, 1.5, 2, 3, 4, 5, 6, 8), (1, 2, 5), (1, 3))
_LEGEND_CHARACTERS_PER_IN = 13
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")


@cache
def house_style() -> list[Any]:
    installed = {font.name for font in fontManager.ttflist}
    settings = {
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"],
        "font.size": 10,
        "text.color": INK,
        "text.hinting": "no_hinting",  # or text that is laid out at one resolution is wider at another
        "axes.labelcolor": INK,
        "axes.edgecolor": MUTED,
        "axes.linewidth": 0.7,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.axisbelow": True,
        "axes.xmargin": 0.0,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-7, 9),
        "lines.linewidth": 1.2,
        "lines.markersize": 4.5,
        "legend.frameon": False,
        "legend.fontsize": 9.5,
        "legend.columnspacing": 1.2,
        "legend.handletextpad": 0.5,
        "hatch.linewidth": 0.6,
        "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
        "svg.fonttype": "none",
        "svg.hashsalt": "grimmsim",
    }
    return ["default", settings]


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


@dataclass
class Sheet:
    figure: Figure
    panels: Array  # of Axes, (rows, columns)
    is_ours: bool

    @property
    def first(self) -> Axes:
        return self.panels[0, 0]

    def head(self, title: str, entries: Sequence[Entry] = ()) -> None:
        """Gives the figure a title, and a legend that covers no data."""
        labels = [literal(label) for _, label in entries]
        handles = [handle for handle, _ in entries]
        if self.is_ours:
            self.figure.set_label(title)
            room = self.figure.get_figwidth() * _LEGEND_CHARACTERS_PER_IN
            legend = self.figure.legend(
                handles,
                labels,
                loc="outside upper left",
                ncols=_columns_that_fit(labels, room),
                title=_title_text(self.figure, title),
                title_fontproperties={"weight": "bold", "size": 10.5},
                alignment="left",
            )
        else:
            legend = self.first.legend(handles, labels, title=literal(title), loc="upper left", fontsize="small")
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_usetex(False)

    def time_axis(self, start_s: float, end_s: float) -> None:
        for panel in self.panels.flat:
            if end_s > start_s:
                panel.set_xlim(start_s, end_s)
        for panel in self.panels[-1]:
            panel.set_xlabel(TIME)


def retitle(figure: Figure, title: str) -> None:
    """Of a figure of ours, which `Sheet.head` has given one."""
    figure.set_label(title)
    figure.legends[0].get_title().set_text(_title_text(figure, title))


def _title_text(figure: Figure, title: str) -> str:
    return literal(fill(title, int(0.8 * figure.get_figwidth() * _LEGEND_CHARACTERS_PER_IN)))


@contextmanager
def sheet(
    axes: AxesLike, rows: int = 1, columns: int = 1, *, height_in: float, width_in: float = WIDTH_IN, **layout: Any
) -> Iterator[Sheet]:
    """Panels in a new figure of our style, or the caller's axes in theirs. One Axes is split into as many as needed."""
    if axes is None:
        with mpl.style.context(house_style()):
            figure = Figure(figsize=(width_in, height_in), layout="constrained")
            panels = figure.subplots(rows, columns, squeeze=False, sharex=layout.pop("sharex", True), **layout)
            for panel in panels.flat:
                dress(panel)
            yield Sheet(figure, panels, is_ours=True)
            figure.align_ylabels()
        return
    with mpl.rc_context({"text.usetex": False, "text.parse_math": True}):
        given = list(np.ravel(np.array(axes, dtype=object)))
        if len(given) == 1 and rows * columns > 1 and given[0].get_subplotspec() is not None:
            given = _split(given[0], rows, columns)
        if len(given) != rows * columns:
            raise InputError(f"this figure has {rows} by {columns} panels: give {rows * columns} axes, or one subplot")
        for panel in given:
            for text in (panel.title, panel.xaxis.label, panel.yaxis.label):
                text.set_usetex(False)
        yield Sheet(given[0].figure.figure, np.array(given, dtype=object).reshape(rows, columns), is_ours=False)


def dress(panel: Axes) -> None:
    # Set on the panel, since ticks are made when the figure is saved, after our settings are gone.
    panel.tick_params(color=MUTED, labelcolor=MUTED, labelsize=9.5, length=3)
    panel.grid(color=RULE, linewidth=0.6)


def line_style(look: LineStyle) -> Style:
    return {"color": look.colour, "linestyle": (0, look.dash) if look.dash else "-"}


def line_entry(label: str, **style: Any) -> Entry:
    return Line2D([], [], **style), label


def shade_outages(panels: Iterable[Axes], spans: Sequence[tuple[float, float]]) -> list[Entry]:
    for panel in panels:
        shade(panel, spans, facecolor=OUTAGE, alpha=0.7)
    return [(Patch(color=OUTAGE), "GPS outage")] if spans else []


def shade(panel: Axes, spans: Sequence[tuple[float, float]], **style: Any) -> None:
    for start, end in spans:
        panel.axvspan(start, end, linewidth=0, zorder=0, **style)


def log_scale(panel: Axes, axis: Axis, most: int = 8) -> None:
    """A logarithmic axis with plain numbers. Call it after the data is drawn."""
    panel.set(**{"xscale" if axis is panel.xaxis else "yscale": "log"})
    _plain_log_ticks(axis, most)


def plain_colour_bar(image: AxesImage, panels: list[Axes], label: str) -> None:
    bar = panels[0].figure.colorbar(image, ax=panels, label=literal(label), pad=0.02)
    if isinstance(image.norm, LogNorm):
        _plain_log_ticks(bar.ax.yaxis, 8)


def name_ticks(axis: Axis, names: Sequence[object], most: int = 25, **style: Any) -> None:
    """A name at each whole number, or at every few."""
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [literal(names[place]) for place in places], usetex=False, **style)


def _split(panel: Axes, rows: int, columns: int) -> list[Axes]:
    cells = panel.get_subplotspec().subgridspec(rows, columns)  # type: ignore[union-attr]
    panel.set_subplotspec(cells[0])
    panels = [panel, *(panel.figure.add_subplot(cells[i]) for i in range(1, rows * columns))]
    for upper in panels[:-columns]:
        upper.tick_params(labelbottom=False)
    return panels


def _columns_that_fit(labels: Sequence[str], characters: float) -> int:
    widths = np.array([len(label) + 6 for label in labels])
    counts = range(len(labels), 1, -1)
    return next((n for n in counts if sum(part.max() for part in np.array_split(widths, n)) <= characters), 1)


def _plain_log_ticks(axis: Axis, most: int) -> None:
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = next((each for each in _LOG_STEPS if len(each) * decades <= most), (1,))
    axis.set_major_locator(LogLocator(subs=steps, numticks=most + 1))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
