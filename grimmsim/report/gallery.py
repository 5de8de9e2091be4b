"""Drawing a list of figures once each, for a page and as files. One that fails does not stop the others."""

import base64
import io
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from multiprocessing import get_context, parent_process
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from grimmsim.core.lifeline import die_after
from grimmsim.errors import InputError, RunError
from grimmsim.report.plots.sheet import house_style, sheet
from grimmsim.report.reading import NothingToDraw

_DPI = 150
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


@dataclass(frozen=True)
class Plate:
    """A figure that may apply to a result."""

    name: str  # of its file
    draw: Callable[[], Figure]
    section: str | None = None  # of the page, or None for a figure that is only a file
    caption: str = ""
    always_as: tuple[str, ...] = ()
    is_asked: bool = False  # by the user, who is then told if it does not apply


@dataclass(frozen=True)
class RenderedFigure:
    name: str
    caption: str
    title: str
    source: str  # a data URL
    size: tuple[int, int]


@dataclass
class Gallery:
    sections: dict[str, list[RenderedFigure]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # for figures/, by name

    def raise_failures(self, page: Path) -> None:
        if self.failures:
            raise RunError(f"{page} was written, but {'; '.join(self.failures)}")


@dataclass(frozen=True)
class _Drawn:
    """What became of one plate. With no files and no failure, it did not apply."""

    files: dict[str, bytes] = field(default_factory=dict)  # by extension
    title: str = ""
    size: tuple[int, int] = (0, 0)
    failure: str | None = None


def draw_gallery(
    plates: Iterable[Plate], formats: Sequence[str], workers: int = 1, meanwhile: Callable[[], object] = lambda: None
) -> Gallery:
    """Draws each plate that applies, for the page and in each format.

    Several `workers` are forked, so ask for them only in a process of our own, where no other thread is at work.
    While they draw, this process calls `meanwhile`.
    """
    if unknown := set(formats) - set(_UNDATED):
        raise InputError(f"figures cannot be written as '{min(unknown)}': choose from {', '.join(_UNDATED)}")
    plates, gallery, taken = list(plates), Gallery(), set[str]()
    for plate, drawn in zip(plates, _draw_all(plates, formats, workers, meanwhile), strict=True):
        name = _file_name(plate.name, taken)
        if drawn.failure:
            gallery.failures.append(f"the figure '{plate.name}' could not be drawn ({drawn.failure})")
        if not drawn.files:
            continue
        for extension in {*formats, *plate.always_as}:
            gallery.files[f"{name}.{extension}"] = drawn.files[extension]
        if plate.section:
            source = "data:image/svg+xml;base64," + base64.b64encode(drawn.files["svg"]).decode()
            picture = RenderedFigure(name, plate.caption, drawn.title, source, drawn.size)
            gallery.sections.setdefault(plate.section, []).append(picture)
    return gallery


def draw_blank() -> None:
    """Loads the fonts and the writers, which a first figure would wait for."""
    with sheet(None, height_in=1) as blank:
        blank.head("0")
    _rendered(blank.figure, {"svg", "png"})


_inherited: list[Plate] = []  # in a forked worker; plates hold whole results, and are never pickled


def _draw_all(
    plates: list[Plate], formats: Sequence[str], workers: int, meanwhile: Callable[[], object]
) -> list[_Drawn]:
    if workers == 1 or sys.platform != "linux":  # elsewhere a fork is unsafe, or there is none
        return [_draw(plate, formats) for plate in plates]
    with ProcessPoolExecutor(workers, get_context("fork"), _start_worker, (plates,)) as pool:
        drawn = pool.map(partial(_draw_inherited, formats), range(len(plates)))
        meanwhile()
        return list(drawn)


def _start_worker(plates: list[Plate]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    if parent := parent_process():
        die_after(parent.join)
    _inherited.extend(plates)


def _draw_inherited(formats: Sequence[str], index: int) -> _Drawn:
    return _draw(_inherited[index], formats)


def _draw(plate: Plate, formats: Sequence[str]) -> _Drawn:
    try:
        figure = plate.draw()
        files = _rendered(figure, {*formats, *plate.always_as} | ({"svg"} if plate.section else set()))
    except InputError as error:
        if plate.is_asked:
            return _Drawn(failure=str(error))
        if isinstance(error, NothingToDraw):
            return _Drawn()
        raise
    except Exception as error:
        return _Drawn(failure=f"{type(error).__name__}: {error}")
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return _Drawn(files, str(figure.get_label()), (width, height))


def _rendered(figure: Figure, formats: set[str]) -> dict[str, bytes]:
    files = {}
    with matplotlib.style.context(house_style()), warnings.catch_warnings():
        # A name in a script that no installed font has is still whole in the SVG, whose text the browser draws.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        # Laying out once, without drawing, saves a whole drawing pass for each format.
        _MeasuringCanvas(figure)
        for panel in figure.axes:
            _spare_measuring(panel.xaxis)
            _spare_measuring(panel.yaxis)
        for legend in figure.legends:  # which stays where it is in both passes
            legend.get_tightbbox = cache(legend.get_tightbbox)  # type: ignore[method-assign]
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        for extension in formats:
            stream = io.BytesIO()
            figure.savefig(stream, format=extension, dpi=_DPI, metadata=_UNDATED[extension])
            files[extension] = stream.getvalue()
    return files


class _MeasuringCanvas(FigureCanvasBase):
    """Figures share one renderer for their layout, since it keeps its measures of text."""

    def get_renderer(self) -> RendererAgg:
        return _measurer(self.figure.dpi)


@cache
def _measurer(dpi: float) -> RendererAgg:
    return RendererAgg(1, 1, dpi)


def _spare_measuring(axis: Axis) -> None:
    """Have the axis of a finished figure find and measure its ticks only once for each place that it is in.

    Matplotlib does so anew for the axis, its spine, its label and every label aligned with that, in each pass.
    """

    def remembered(method: Callable[..., Any]) -> Callable[..., Any]:
        known: dict[tuple[Any, ...], Any] = {}

        def call(*arguments: Any) -> Any:
            key = (*axis.axes.bbox.bounds, *axis.get_view_interval(), *arguments[-1:])  # the last is the renderer
            if key not in known:
                known.clear()
                known[key] = method(*arguments)
            return known[key]

        return call

    for name in ("_update_ticks", "_get_ticklabel_bboxes"):
        if hasattr(axis, name):
            setattr(axis, name, remembered(getattr(axis, name)))
    if not axis.get_label_text():
        axis.set_label_coords(0, 0)  # or a place would be sought for it


def _file_name(name: str, taken: set[str]) -> str:
    """A name that is safe on any file system and in LaTeX, and that differs from the others by more than case."""
    safe = stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:80]
    count = 1
    while safe.lower() in taken:
        count += 1
        safe = f"{stem}-{count}"
    taken.add(safe.lower())
    return safe
