"""What the commands print. Users' text is never read as markup, and a message is never broken into lines."""

import os
import sys
from contextlib import suppress
from functools import cache

from rich.console import Console
from rich.text import Text

# A terminal that cannot show a letter of some name gets an escape for it, not a crash.
for _stream in (sys.stdout, sys.stderr):
    with suppress(AttributeError, ValueError):
        _stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader such as `head` has had enough. The command still has files to write, so it goes on unheard."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


console = _Console(markup=False, emoji=False, highlight=False)
error_console = _Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str) -> None:
    console.print(_shown(text), soft_wrap=True)


def warn(text: str) -> None:
    error_console.print(Text.assemble(("Warning: ", "yellow"), _shown(text)), soft_wrap=True)


def fail(text: str) -> None:
    error_console.print(Text.assemble(("Error: ", "bold red"), _shown(text)), soft_wrap=True)


@cache
def announce_compiling() -> None:
    """If a kernel turns out not to be compiled yet, say so once, and put spare cores to work."""
    from grimmsim.cli.compile_ahead import compile_on_spare_cores
    from grimmsim.core.kernels import on_first_compile

    notice = "Compiling for this machine, once: under a minute at first, and some seconds for each further feature."
    on_first_compile(lambda: error_console.print(notice, soft_wrap=True))
    on_first_compile(compile_on_spare_cores)


def _shown(text: str) -> str:
    """Control characters are spelt out, since a terminal would obey them."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)
