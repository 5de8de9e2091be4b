"""Writes a stored run's page in a second process, which loads Matplotlib while the first one still simulates."""

import gc
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Self

from grimmsim.cli import background
from grimmsim.core.garbage import no_collections, rare_collections
from grimmsim.core.stack import with_deep_stack
from grimmsim.errors import RunError


class PageWriter:
    """Make it before the world is loaded, `begin` once the run is stored, and then `wait`."""

    def __init__(self) -> None:
        self._workers = background.spare_cores() + 1
        self._process = background.start_module(__name__) if self._workers > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._process:
            self._process.kill()

    def begin(self, folder: Path, formats: list[str]) -> None:
        self._order = os.fspath(folder), formats, self._workers
        if self._process and self._process.stdin and self._process.poll() is None:
            print(json.dumps(self._order), file=self._process.stdin, flush=True)

    def wait(self) -> Path:
        """The page's path. If it could not be drawn, RunError says why."""
        if self._process and self._process.stdout:
            answer = self._process.stdout.readline()
            page, failure, warned = (
                json.loads(answer) if answer else (None, "the process that draws it ended early", [])
            )
            for text in warned:
                warnings.warn(text, stacklevel=2)
        else:
            page, failure = _write(*self._order)
        if page is None:
            raise RunError(failure)
        return Path(page)


def _write(folder: str, formats: list[str], workers: int) -> tuple[str | None, str]:
    """The page's path, or else None and the reason."""
    try:
        from grimmsim.report.run_page import write_report
        from grimmsim.results.result import open_run

        return os.fspath(write_report(open_run(folder), folder, formats=formats, workers=workers)), ""
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"


def _serve() -> None:
    with no_collections():
        from grimmsim.report.run_page import warm_up

        warm_up()
    gc.freeze()  # or each forked worker's collector would copy every page of memory
    if order := sys.stdin.readline():
        background.end_with_command()
        with warnings.catch_warnings(record=True) as caught:
            page, failure = _write(*json.loads(order))
        print(json.dumps([page, failure, [str(each.message) for each in caught]]), flush=True)


if __name__ == "__main__":
    with rare_collections():
        with_deep_stack(_serve)
