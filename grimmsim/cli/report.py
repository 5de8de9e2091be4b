"""`grimmsim report`: a stored run or study, drawn again."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from grimmsim.cli import background
from grimmsim.cli.console import say


class Format(StrEnum):
    PDF = "pdf"
    SVG = "svg"
    PNG = "png"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a stored run or study.")],
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="The figures' format, by default png. May be repeated."),
    ] = None,
    vehicles: Annotated[
        list[str] | None,
        typer.Option(
            "--vehicle", metavar="NAME", help="Draw this vehicle, not those that fared worst. May be repeated."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Where they go. By default, into DIR.")
    ] = None,
) -> None:
    """Draw the page and figures of a stored run or study."""
    from grimmsim.results.manifest import FIGURES, STUDY
    from grimmsim.results.result import open_run
    from grimmsim.results.store import check_writable

    out = out or folder
    choices = {"formats": [str(each) for each in formats or [Format.PNG]], "vehicles": vehicles or []}
    if (folder / STUDY).exists():
        from grimmsim.report.study_page import write_study_report
        from grimmsim.studies.store import open_study

        study = open_study(folder)
        check_writable(out)
        page = write_study_report(study, out, **choices)
    else:
        result = open_run(folder)
        check_writable(out)
        from grimmsim.report.run_page import write_report

        page = write_report(result, out, **choices, workers=background.spare_cores() + 1)
    say(f"Report:  {page}")
    if (out / FIGURES).is_dir():
        say(f"Figures: {out / FIGURES}")
