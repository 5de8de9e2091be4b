"""The `kernel` decorator: numba compilation with a cache that cannot go stale or stop a run."""

import hashlib
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_numba: Any = numba  # its type stubs lack the settings and options that are used here
_IMPORT = re.compile(rb"^from (grimmsim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the machine code on disk where that is possible."""
    if _numba.config.DISABLE_JIT:
        return function
    dispatcher = _numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    # numba would compile a kernel anew for each constant that another kernel passes to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kwargs: template([types.unliteral(each) for each in args], kwargs)
    usual_folder = _numba.config.CACHE_DIR
    # With no home or no writable folder, the kernel is compiled anew in each process.
    with suppress(RuntimeError, OSError):
        try:
            _numba.config.CACHE_DIR = str(_cache_root() / _source_key(function.__module__))
            dispatcher._cache = _ForgivingCache(function)
        finally:
            _numba.config.CACHE_DIR = usual_folder
    return cast(_Function, dispatcher)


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


class _ForgivingCache(FunctionCache):
    """Treats a damaged entry as missing, and a full disk as no cache."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (EOFError, pickle.UnpicklingError, OSError, ValueError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(EOFError, pickle.UnpicklingError, OSError):
            super().save_overload(sig, data)


def _cache_root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "grimmsim"


@cache
def _source_key(module: str) -> str:
    """A hash of the module and of all that it imports from this package.

    numba notices a change only in a kernel's own file, and would keep an old helper or constant from another.
    """
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read_module(name)
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """A module's source, and the dotted names that it imports. A name that is no module reads as empty."""
    path = _ROOT / (name.replace(".", "/") + ".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = []
    for package, names in _IMPORT.findall(source):
        imported += [package.decode(), *(f"{package.decode()}.{word}" for word in re.findall(r"\w+", names.decode()))]
    return source, imported
