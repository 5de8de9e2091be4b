"""Room on Python's own stack, for code that calls deeply."""

from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


def with_deep_stack(call: Callable[[], _Result]) -> _Result:
    """Call it from a frame so large that CPython sets a megabyte aside, which all deeper frames then share.

    CPython keeps frames in chunks of 16 kB, and maps and unmaps one whenever a call crosses the end of the last.
    numba's compiler does so all the time, and spends a fifth of its time on it.
    """
    return call()


with_deep_stack.__code__ = with_deep_stack.__code__.replace(co_stacksize=2**16)  # in words: half a megabyte
