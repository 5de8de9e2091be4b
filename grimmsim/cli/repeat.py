"""`grimmsim repeat`: one run of a stored study, again and with all its tables."""

from pathlib import Path
from typing import Annotated

import typer

from grimmsim.cli.options import AllowCode, NoReport, Out, Overwrite, Set, parse_overrides
from grimmsim.cli.run import page_writer, run_and_store


def command(
    key: Annotated[str, typer.Argument(metavar="KEY", help="The cell, as `command` in the study's runs.csv names it.")],
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The run's seed.")],
    study: Annotated[
        Path | None, typer.Option("--study", metavar="DIR", help="The study's folder, if it is not found.")
    ] = None,
    settings: Set = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
) -> None:
    """Repeat one run of a stored study, and store its tables and report."""
    from grimmsim.studies.archive.repeat import stored_world
    from grimmsim.world.loading import load

    stored = stored_world(key, seed, study, allow_code)
    world = load(stored, parse_overrides(settings)) if settings else stored
    world.provenance.warnings = tuple(dict.fromkeys((*world.warnings, *stored.warnings)))
    with page_writer(no_report) as pages:
        run_and_store(world, seed, out, overwrite, pages)
