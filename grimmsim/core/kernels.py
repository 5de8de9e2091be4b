"""The `kernel` decorator: numba compilation with a cache that cannot go stale or stop a run."""

import atexit
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from grimmsim.core.kernel_cache import cache_root, drop_damaged, seal, source_key

TESTED_NUMBA = ("0.60", "0.68")
"""The versions whose private methods `kernel_tuning` is known to fit. Any other gets plain `njit`."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_numba: Any = numba  # its type stubs lack the settings and options that are used here


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the machine code on disk where that is possible."""
    if _numba.config.DISABLE_JIT:
        return function
    key = cache_key(function.__module__)  # of the sources as they are now, whatever happens to the files later
    if is_numba_tested():
        from grimmsim.core.kernel_tuning import tuned

        return cast(_Function, tuned(function, key))
    # With no home or no writable folder, the kernel is compiled anew in each process.
    with suppress(RuntimeError, OSError), caching_in(_checked_folder(f"{key}-plain")):
        return cast(_Function, _numba.njit(error_model="numpy", cache=True)(function))
    return cast(_Function, _numba.njit(error_model="numpy")(function))


def cache_key(module: str) -> str:
    """The name of the folder for a module's kernels. numba would discard another version's files."""
    return f"{source_key(module)}-{numba.__version__}"


def is_numba_tested() -> bool:
    return numba.__version__.rpartition(".")[0] in TESTED_NUMBA


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Points numba's cache at a folder for a moment, so that a user's own numba code keeps its usual one."""
    usual, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        _numba.config.CACHE_DIR = usual


@cache
def _checked_folder(name: str) -> Path:
    folder = cache_root() / name
    folder.mkdir(parents=True, exist_ok=True)
    drop_damaged(folder)
    atexit.register(seal, folder)
    return folder


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when some kernel has to be compiled."""
    event.register("numba:compile", _FirstCompile(notify))


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._pending = [notify]

    def on_start(self, event: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, event: object) -> None:
        pass


class _NoCollecting(event.Listener):
    """Pauses the garbage collector while numba compiles, which makes millions of objects that live to its end."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []

    def on_start(self, event: object) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, event: object) -> None:
        if self._was_enabled.pop():
            gc.enable()


event.register("numba:compile", _NoCollecting())
