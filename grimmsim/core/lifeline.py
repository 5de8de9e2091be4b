"""Ends a process that works for another one, however that one ends."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress


def die_after(wait: Callable[[], object]) -> None:
    """End this process at once when `wait` returns, as a read does on a pipe that only the parent can write to."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
