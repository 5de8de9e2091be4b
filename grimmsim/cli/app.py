"""Gathers the commands, and turns every failure into a short message and an exit status."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from grimmsim.cli.console import fail, say, warn
from grimmsim.core.garbage import rare_collections
from grimmsim.core.stack import with_deep_stack
from grimmsim.errors import InputError, RunError
from grimmsim.version import __version__

COMMANDS = (
    "run",
    "sweep",
    "repeat",
    "replay",
    "calibrate",
    "check",
    "report",
    "list",
    "init",
    "export",
    "node",
    "publish",
    "score",
    "monitor",
    "schema",
)
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"grimmsim {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Simulate road vehicles that navigate together by GPS/INS, radar and radio.

    Start with `grimmsim run lane-change`. Exit status: 0 done, 1 a run failed, 2 bad input.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_top)
    for name in COMMANDS:
        command = import_module(f"grimmsim.cli.{name}").command
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with its status. GRIMMSIM_TRACEBACK=1 lets a traceback through."""
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")  # it colours errors that it only catches
    atexit.register(gc.freeze)  # or the interpreter's last collection would walk over every module
    try:
        with warnings.catch_warnings(), rare_collections():
            warnings.showwarning = lambda message, *_: warn(str(message))  # without a line of our source
            with_deep_stack(lambda: build_app()(args=arguments, prog_name="grimmsim"))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("GRIMMSIM_TRACEBACK"):
            raise
        fail(_explanation(error))
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


def _explanation(error: Exception) -> str:
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the memory ran out; record less (see `record`), or shorten the run"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}; GRIMMSIM_TRACEBACK=1 shows where it came from"
