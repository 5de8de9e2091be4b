"""Quicker loading of kernels, by overriding private methods of the numba versions that we have tested."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from grimmsim.core.kernel_cache import cache_root, drop_damaged, files_of, seal
from grimmsim.core.kernel_compiler import EntryCompiler, call_as_part
from grimmsim.core.kernels import caching_in
from grimmsim.core.stack import with_deep_stack

_numba: Any = numba  # its type stubs lack the options that are used here
_LONGEST_WAIT_S = 30.0  # for another process that compiles the same kernel, and may have been stopped


def tuned(function: Callable[..., Any], source_key: str) -> Any:
    """A numba dispatcher for the function."""
    dispatcher = _numba.njit(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=EntryCompiler)(function)
    call_as_part(dispatcher)
    compile_for = dispatcher.compile

    def compile_with_cache(signature: Any, may_wait: bool = True) -> Any:
        if not isinstance(dispatcher._cache, _SourceCache):  # most kernels are only ever parts, and need no cache
            # With no home or no writable folder, the kernel is compiled anew in each process.
            with suppress(RuntimeError, OSError), caching_in(cache_root()):
                dispatcher._cache = _SourceCache(function, source_key)
        cache = dispatcher._cache
        if not isinstance(cache, _SourceCache) or cache.is_filled:
            return compile_for(signature)
        with cache.turn(_LONGEST_WAIT_S if may_wait else 0) as is_ours:
            return with_deep_stack(lambda: compile_for(signature)) if is_ours or may_wait else None

    dispatcher.compile = compile_with_cache
    return dispatcher


class _SourceCache(FunctionCache):
    """Goes by the sources alone, and not by their paths or dates, so a new clone or install compiles nothing again.

    It treats a damaged entry as missing, and a full disk as no cache.
    """

    def __init__(self, function: Callable[..., Any], source_key: str) -> None:
        super().__init__(function)
        self._folder = cache_root() / source_key
        self._stem = self._impl.filename_base
        self._cache_file = IndexDataCacheFile(str(self._folder), self._impl.filename_base, source_key)

    @property
    def is_filled(self) -> bool:
        sealed = [file for file in files_of(self._folder, self._stem) if Path(f"{file}.sum").exists()]
        return len(sealed) >= 2  # the index, and some machine code

    @contextmanager
    def turn(self, wait_s: float) -> Iterator[bool]:
        """Whether no other process is compiling this kernel, after waiting for that. Then its work can be loaded."""
        from filelock import FileLock

        with ExitStack() as held:
            is_ours = False
            with suppress(OSError, NotImplementedError):  # a time-out, or a disk that takes no files or no locks
                self._folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(self._folder / f"{self._impl.filename_base}.lock", timeout=wait_s))
                is_ours = True
            yield is_ours

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            drop_damaged(self._folder, self._stem)
            # numba's own would first load all that compiling needs, which takes longer than a short run.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            super().save_overload(sig, data)
            seal(self._folder, self._stem)
