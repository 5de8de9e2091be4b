"""`grimmsim export`: a stored run, in forms that other tools read."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grimmsim.cli.console import announce_compiling, say, warn
from grimmsim.cli.options import AllowCode, Overwrite
from grimmsim.errors import InputError

if TYPE_CHECKING:
    from grimmsim.simulation.replay.tape import Tape


class Form(StrEnum):
    MEASUREMENTS = "measurements"
    TUM = "tum"
    BAG = "bag"


def command(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="A stored run.")],
    form: Annotated[
        Form, typer.Option("--as", help="Raw measurements for `replay`, TUM trajectories for evo, or a ROS 2 bag.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Where the files go. By default, a folder in the run's.")
    ] = None,
    overwrite: Overwrite = False,
    allow_code: AllowCode = False,
    no_verify: Annotated[
        bool, typer.Option("--no-verify", help="Do not first replay the measurements to see that they give the run.")
    ] = False,
) -> None:
    """Write a run's raw measurements as CSV logs, its trajectories in the TUM format, or all as a ROS 2 bag."""
    folder = out or run / form.value
    if form is Form.TUM:
        from grimmsim.results.export.tum import export_tum
        from grimmsim.results.result import open_run

        for row in export_tum(open_run(run), folder, overwrite=overwrite).itertuples():
            errors = f": RMSE {row.rmse_3d_m:.9f} m in 3-D, {row.rmse_m:.9f} m horizontal, against {row.truth}"
            say(f"{folder / row.file}{errors if row.truth else ''}")
    else:
        announce_compiling()
        from grimmsim.simulation.replay.export import REPLAY_FILE, export_measurements

        notices = export_measurements(
            run, folder, overwrite=overwrite, allow_code=allow_code, verify=not no_verify, tape_type=_tape_type(form)
        )
        for notice in notices:
            warn(notice)
        say(f"{'Bag' if form is Form.BAG else 'Logs'}: {folder}\nA world that replays them: {folder / REPLAY_FILE}")


def _tape_type(form: Form) -> "type[Tape]":
    if form is Form.MEASUREMENTS:
        from grimmsim.simulation.replay.tape import Tape

        return Tape
    if not find_spec("rosbags"):
        raise InputError("writing a ROS bag needs the package rosbags: pip install rosbags")
    from grimmsim.ros.bag import BagTape

    return BagTape
