"""`grimmsim replay`: the filters, over recorded logs."""

from typing import Annotated

import typer

from grimmsim.cli.options import AllowCode, NoReport, Out, Overwrite, Seed, Set, parse_overrides
from grimmsim.cli.run import page_writer, run_and_store
from grimmsim.errors import InputError


def command(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A YAML file whose sensors name their logs.")],
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
) -> None:
    """Run the filters over recorded IMU, GPS, wheel and radar logs, and score them against a reference."""
    from grimmsim.world.loading import load

    world = load(log, parse_overrides(settings), allow_code=allow_code)
    if not world.is_replay:
        raise InputError(
            f"{log}: no sensor names a `file`, so there is nothing to replay; simulate it with `grimmsim run`"
        )
    with page_writer(no_report) as pages:
        run_and_store(world, seed, out, overwrite, pages)
