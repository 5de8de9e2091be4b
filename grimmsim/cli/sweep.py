"""`grimmsim sweep`: a study's every cell, for every seed."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grimmsim.cli.console import announce_compiling, console, error_console, say, warn
from grimmsim.cli.options import AllowCode, NoReport, Out
from grimmsim.errors import RunError

if TYPE_CHECKING:
    from grimmsim.studies.store import Study

_LOG_EVERY_S = 30.0  # where there is no terminal to draw a bar on
_MOST_WARNINGS = 3


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A YAML file, or a name from `grimmsim list`.")],
    out: Out = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", help="How many processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Tell the number of runs and the expected time, and store nothing.")
    ] = False,
    no_report: NoReport = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace runs that were made with another world, file or version.")
    ] = False,
    allow_code: AllowCode = False,
) -> None:
    """Run a study over its values and seeds, or resume it."""
    from grimmsim.core.words import counted
    from grimmsim.results.written import figure_formats
    from grimmsim.studies.archive.runs import Archive
    from grimmsim.studies.planning.plan import load_plan
    from grimmsim.studies.sweep import make_pool, run_plan

    pool = make_pool(jobs, scheduler)
    plan = load_plan(study, allow_code=allow_code)
    # The same name each time, so that the same command resumes.
    folder = out or Path("runs") / (re.sub(r"[^\w-]+", "-", plan.name).strip("-")[:50] or "study")
    archive = Archive(folder, plan, overwrite, is_chosen=out is not None)
    say(f"{plan.name}: {plan.size}")
    _warn_of(plan.warnings)
    if archive.has_other_monitors:
        say("The compared monitors have changed. Stored runs are scored again, where their input can serve.")
    if dry_run:
        from grimmsim.studies.rare.steering import searches
        from grimmsim.studies.running.forecast import expected_seconds

        announce_compiling()
        with pool:
            pending = archive.pending()
            pending += [(search.cell, 0) for search in searches(plan, archive).values() for _ in range(search.left)]
            line = f"{counted(len(pending), 'run')} to do"
            if pending:
                line += f": about {_span(expected_seconds(pending, pool.workers))} on {counted(pool.workers, 'worker')}"
        say(line + ".")
        return
    formats = figure_formats(folder)  # exported figures that new runs outdate are drawn again
    try:
        with _progress(len({cell.key for cell in plan.cells}) * plan.runs_of_a_cell) as advance:
            finished = run_plan(plan, archive, pool, advance)
    except KeyboardInterrupt:
        error_console.print(f"The finished runs are kept in {folder}. The same command resumes.", soft_wrap=True)
        raise
    _conclude(finished, [text for text in finished.warnings if text not in plan.warnings], no_report, formats)


def _conclude(study: "Study", warnings: list[str], no_report: bool, formats: list[str]) -> None:
    from grimmsim.report.study.terminal import LINES, print_study
    from grimmsim.results.manifest import PAPER, REPORT
    from grimmsim.results.written import our_files

    warning_lines = sum(math.ceil(len(f"Warning: {text}") / console.width) for text in _abridged(warnings))
    print_study(study, console, LINES - warning_lines)
    _warn_of(warnings)
    say(f"\nResults: {study.folder}, with every table for print in {PAPER}/")
    if REPORT in our_files(study.folder):  # it would have gone, had the tables changed
        say(f"Report:  {study.folder / REPORT}")
    elif not no_report:
        try:
            from grimmsim.report.study_page import write_study_report

            say(f"Report:  {write_study_report(study, study.folder, formats=formats)}")
        except Exception as error:
            warn(f"The results are stored, but the report could not be drawn: {type(error).__name__}: {error}")
    if failed := len(study.failures):
        raise RunError(f"{failed} of the runs failed; {study.folder / 'failures.csv'} has each cause and command")


def _warn_of(warnings: list[str]) -> None:
    for warning in _abridged(warnings):
        warn(warning)


def _abridged(warnings: list[str]) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"The report and study.json list these warnings and {more} more."] * (more > 0)


@contextmanager
def _progress(runs: int) -> Iterator[Callable[[int, int], None]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = ("Running", BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    bar = Progress(*columns, console=error_console, transient=True, disable=not error_console.is_terminal)
    task = bar.add_task("")
    first_done_s, logged_s = 0.0, time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal first_done_s, logged_s
        now, left = time.monotonic(), ""
        if done == 0:
            if total < runs:
                say(f"Stored already: {runs - total:,}. Still to run: {total:,}.")
            bar.start()
        elif done == 1:
            first_done_s = now  # the pace is taken from here, after the workers' start-up
        else:
            left = f"about {_span((now - first_done_s) * (total - done) / (done - 1))} left"
        left = "making the tables" if done == total else left
        bar.update(task, completed=done, total=total, description=left)
        if bar.disable and now - logged_s >= _LOG_EVERY_S:
            logged_s = now
            error_console.print(f"{done:,} of {total:,} runs" + (f", {left}" if left else ""))

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def _span(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
