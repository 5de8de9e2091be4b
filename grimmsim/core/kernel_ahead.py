"""Compiling kernels in one process before another needs them. Like `kernel_tuning`, it is for TESTED_NUMBA alone.

numba compiles a kernel only once it has seen the types of its arguments. A short job that runs as plain Python shows
those in a second or two, with no list of them to keep up to date.
"""

from collections.abc import Callable
from functools import partial
from types import CodeType
from typing import Any
from unittest.mock import patch

from numba.core import types
from numba.core.dispatcher import Dispatcher, OmittedArg


def compile_ahead(job: Callable[[], object]) -> None:
    """Compile what the job calls, the largest first, so that no process is left with a long task at the end."""
    calls = _calls_of(job)
    for kernel, signature in sorted(calls, key=lambda call: -sum(len(code.co_code) for code in calls[call])):
        kernel.compile(signature, may_wait=False)


def _calls_of(job: Callable[[], object]) -> dict[tuple[Any, tuple[Any, ...]], set[CodeType]]:
    """Each kernel that Python calls in the job, with the types of its arguments, and all the code that it ran."""
    calls: dict[tuple[Any, tuple[Any, ...]], set[CodeType]] = {}
    ran: set[CodeType] = set()
    depth = 0

    def interpret(kernel: Any, *arguments: Any) -> Any:
        nonlocal ran, depth
        if not depth:
            kinds = (
                types.Omitted(each.value) if isinstance(each, OmittedArg) else kernel.typeof_pyval(each)
                for each in arguments
            )
            ran = calls.setdefault((kernel, tuple(kinds)), set())
        ran.add(kernel.py_func.__code__)
        depth += 1
        try:
            return kernel.py_func(*(each.value if isinstance(each, OmittedArg) else each for each in arguments))
        finally:
            depth -= 1

    with patch.object(Dispatcher, "_compile_for_args", lambda kernel, *_: partial(interpret, kernel)):
        job()
    return calls
