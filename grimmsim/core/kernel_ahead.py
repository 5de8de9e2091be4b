"""Compiling kernels in one process before another needs them. Like `kernel_tuning`, it is for TESTED_NUMBA alone.

numba compiles a kernel only once it has seen the types of its arguments. A short job that runs as plain Python shows
those in a second or two, with no list of them to keep up to date.
"""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

from numba.core import types
from numba.core.dispatcher import Dispatcher, OmittedArg


def compile_ahead(job: Callable[[], object]) -> None:
    """Compile what the job calls, last first, since whoever waits for it has begun with the first."""
    for kernel, signature in reversed(_calls_of(job)):
        kernel.compile(signature, may_wait=False)


def _calls_of(job: Callable[[], object]) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each kernel that Python calls in the job, with the types of its arguments, in the order of their first calls."""
    calls: dict[tuple[Any, tuple[Any, ...]], None] = {}
    depth = 0

    def interpret(kernel: Any, *arguments: Any) -> Any:
        nonlocal depth
        if not depth:
            kinds = (
                types.Omitted(each.value) if isinstance(each, OmittedArg) else kernel.typeof_pyval(each)
                for each in arguments
            )
            calls[kernel, tuple(kinds)] = None
        depth += 1
        try:
            return kernel.py_func(*(each.value if isinstance(each, OmittedArg) else each for each in arguments))
        finally:
            depth -= 1

    with patch.object(Dispatcher, "_compile_for_args", lambda kernel, *_: partial(interpret, kernel)):
        job()
    return list(calls)
