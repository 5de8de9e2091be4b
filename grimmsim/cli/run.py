"""`grimmsim run`: one world, one seed."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grimmsim.cli.console import announce_compiling, console, error_console, say, warn
from grimmsim.cli.options import AllowCode, NoReport, Out, Overwrite, Seed, Set, parse_overrides
from grimmsim.cli.page_writer import PageWriter
from grimmsim.core.garbage import no_collections
from grimmsim.errors import InputError, RunError

if TYPE_CHECKING:
    from grimmsim.results.result import Result
    from grimmsim.world.schema import World

_RUNS = Path("runs")
_QUIET_S = 1.0  # a shorter run shows no progress
_LOG_EVERY_S = 10.0  # where there is no terminal to draw a bar on


def command(
    world: Annotated[str, typer.Argument(metavar="WORLD", help="A YAML file, or a name from `grimmsim list`.")],
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Keep to the wall clock, and report where the run fell behind it.")
    ] = False,
) -> None:
    """Simulate a world, print its summary, and store its tables and report."""
    with page_writer(no_report) as pages:
        from grimmsim.world.loading import load

        loaded = load(world, parse_overrides(settings), allow_code=allow_code)
        if loaded.is_replay:
            raise InputError(f"{world}: its sensors are read from logs; run it with `grimmsim replay`")
        run_and_store(loaded, seed, out, overwrite, pages, realtime=realtime)


def page_writer(no_report: bool) -> AbstractContextManager[PageWriter | None]:
    return nullcontext() if no_report else PageWriter()


def run_and_store(
    world: "World",
    seed: int | None,
    out: Path | None,
    overwrite: bool,
    pages: PageWriter | None,
    *,
    realtime: bool = False,
) -> None:
    from grimmsim.world.schema import MAX_SEED

    if seed is not None and not 0 <= seed <= MAX_SEED:
        raise InputError(f"--seed: must be from 0 to {MAX_SEED}, not {seed}")
    with no_collections():
        from grimmsim.results.store import check_folder
        from grimmsim.results.written import figure_formats
        from grimmsim.world.dump import names_code

        check_folder(out or next(_free_folders(world.name)), overwrite)
        formats = figure_formats(out) if out else []  # exported figures are drawn again, not just dropped
        announce_compiling()
        from grimmsim.results.terminal import print_summary
        from grimmsim.simulation.run import run, start

    if realtime and not names_code(world):
        with progress_bar("Rehearsing") as advance:  # so that nothing compiles on the clock
            run(world, seed, progress=advance)
    with progress_bar("Simulating") as advance:
        result = start(world, seed, realtime=realtime).finish(advance)
    # Stored first, so that nothing which goes wrong in showing the results can cost them.
    try:
        folder = result.save(out, overwrite=overwrite) if out else _save_in_new_folder(result, world.name)
        if pages:
            pages.begin(folder, formats)
    finally:
        print_summary(result, console)
    if realtime:
        say(f"\nOverruns of the wall clock: {len(result.arrays('overruns'))}")
    say(f"\nResults: {folder}")
    if pages:
        try:
            say(f"Report:  {pages.wait()}")
        except RunError as error:
            warn(f"The results are stored, but the report could not be drawn: {error}")


def _free_folders(name: str) -> Iterator[Path]:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:50] or "run"
    pattern = re.compile(re.escape(stem) + r"-([0-9]{1,9})")
    taken = [int(match[1]) for path in _RUNS.glob(f"{stem}-*") if (match := pattern.fullmatch(path.name))]
    return (_RUNS / f"{stem}-{number}" for number in count(max(taken, default=0) + 1))


def _save_in_new_folder(result: "Result", name: str) -> Path:
    """Making the folder claims it, so runs that end at the same moment each get their own."""
    _RUNS.mkdir(exist_ok=True)
    for folder in _free_folders(name):
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return result.save(folder)


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    on_terminal = error_console.is_terminal
    columns = (doing, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=error_console, transient=True, auto_refresh=False, disable=not on_terminal)
    task = bar.add_task("", total=1.0)
    due = time.monotonic() + (_QUIET_S if on_terminal else _LOG_EVERY_S)

    def advance(fraction: float) -> None:
        nonlocal due
        if (now := time.monotonic()) < due:
            return
        due = now + (0.1 if on_terminal else _LOG_EVERY_S)
        if on_terminal:
            bar.start()
            bar.update(task, completed=fraction, refresh=True)
        else:
            error_console.print(f"{doing}: {100 * fraction:.0f} %")

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
