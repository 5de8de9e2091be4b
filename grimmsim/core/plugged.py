"""A user's object in a part that can go back in time, and the checks on what it returns."""

import traceback
from contextlib import suppress
from copy import copy, deepcopy
from pathlib import Path
from types import BuiltinMethodType, CellType, FunctionType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from grimmsim.core.plugin import Plugin, build, code_name
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.errors import InputError, RunError
from grimmsim.records import Array

_ROUNDING = 1e-6  # of a correlation, which is about what inverting a filter's covariance leaves


class Plugged:
    """One instance of a user's class, whose failures name it.

    `memory` is an array of one object, the instance. That is never changed: `begin` puts a deep copy in its place for
    the calls that follow. So whoever copies the array, as a filter does with all its memories, has a snapshot.
    """

    def __init__(self, plugin: Plugin, *signatures: str) -> None:
        """`signatures` are those of the methods that it needs, such as `fuse(prior, aid)`."""
        self.name = code_name(plugin.code)
        self.memory = np.empty(1, object)
        self._method, self._stamp_ns = "", 0
        try:
            self.memory[0] = build(plugin.code, deepcopy(plugin.options))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.name}: cannot be made: {_described(error)}") from error
        for signature in signatures:
            if not callable(self.attribute(signature.partition("(")[0])):
                raise InputError(f"{self.name}: needs a method {signature}")

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), memory=copy(self.memory))
        return twin

    def attribute(self, name: str, default: Any = None) -> Any:
        return getattr(self.memory[0], name, default)

    def begin(self, stamp_ns: int, *, may_rewind: bool = True) -> None:
        """Call before the calls of one instant."""
        self._stamp_ns = stamp_ns
        try:
            self.memory[0] = _copied(self.memory[0]) if may_rewind else self.memory[0]
        except Exception as error:
            cause = f"cannot be copied, which rewinding needs ({error}); keep what cannot be copied outside `self`"
            raise RunError(f"{self.name} {cause}") from error

    def call(self, method: str, *arguments: Any) -> Any:
        self._method = method
        try:
            return getattr(self.memory[0], method)(*arguments)
        except Exception as error:
            raise self.failure(f"raised {_described(error)}") from error

    def failure(self, cause: str) -> RunError:
        """Of the method that was last called."""
        return RunError(f"{self.name}.{self._method} at {self._stamp_ns * SECONDS_PER_NS:g} s {cause}")

    def numbers(self, value: Any, what: str, shape: tuple[int, ...] | None) -> Array:
        """A new array of finite numbers. Leading axes of length 1 may be left out, and None stands for any one axis."""
        try:
            array = np.array(value, ndmin=1 if shape is None else len(shape))
        except ValueError:  # rows of different lengths
            array = np.array(None)
        if array.dtype.kind not in "biuf":
            raise self.failure(f"returned {type(value).__name__} for {what}, where real numbers are needed")
        if array.shape != ((array.size or 1,) if shape is None else shape):
            needed = "one row" if shape is None else shape
            raise self.failure(f"returned shape {np.shape(value)} for {what}, where {needed} is needed")
        if not np.isfinite(array).all():
            raise self.failure(f"returned NaN or infinity in {what}")
        return array.astype(np.float64, order="C", copy=False)

    def covariance(self, value: Any, what: str, size: int, sigmas: Array | None = None) -> Array:
        """A new symmetric matrix with no negative variance in any direction, judged on the scale of each state's sigma.

        Those are its own, which must be above zero, unless they are given.
        """
        matrix = self.numbers(value, what, (size, size))
        if sigmas is None:
            if matrix.diagonal().min() <= 0:
                raise self.failure(f"returned a variance of {matrix.diagonal().min():g} in {what}; it must be positive")
            sigmas = np.sqrt(matrix.diagonal())
        correlations = matrix / sigmas / sigmas[:, None]
        if np.abs(correlations - correlations.T).max() > 100 * _ROUNDING:
            raise self.failure(f"returned a matrix that is not symmetric for {what}")
        correlations.flat[:: size + 1] += _ROUNDING
        try:
            np.linalg.cholesky(correlations)
        except np.linalg.LinAlgError:
            raise self.failure(f"returned a matrix that is not positive definite for {what}") from None
        return 0.5 * (matrix + matrix.T)


def read_only(values: ArrayLike) -> Array:
    """A copy to hand to a user's code."""
    array = np.array(values)
    array.flags.writeable = False
    return array


def _copied(instance: Any) -> Any:
    """A deep copy, in which a kept `lambda: self.count` or `self.calls.append` refers to the copy too.

    `deepcopy` leaves functions as they are, so those would go on reading and changing the original.
    """
    copies: dict[int, Any] = {}
    twin = deepcopy(instance, copies)
    for each in list(copies.values()):
        holder = each if isinstance(each, dict | list) else getattr(each, "__dict__", {})
        for key, value in enumerate(holder) if isinstance(holder, list) else holder.items():
            if type(value) in (FunctionType, BuiltinMethodType):
                holder[key] = _rebound(value, copies)
    return twin


def _rebound(value: Any, copies: dict[int, Any]) -> Any:
    """What stands for a value among the `copies`, which go by the ids of their originals."""
    if id(value) in copies:
        return copies[id(value)]
    if isinstance(value, BuiltinMethodType) and id(value.__self__) in copies:
        return getattr(copies[id(value.__self__)], value.__name__)
    if not (isinstance(value, FunctionType) and value.__closure__):
        return value
    copies[id(value)] = value  # it may call itself
    cells = list(value.__closure__)
    for place, cell in enumerate(cells):
        with suppress(ValueError):  # its variable was never set
            if (contents := _rebound(cell.cell_contents, copies)) is not cell.cell_contents:
                cells[place] = CellType(contents)
    twin = FunctionType(value.__code__, value.__globals__, value.__name__, value.__defaults__, tuple(cells))
    twin.__kwdefaults__, twin.__dict__ = value.__kwdefaults__, value.__dict__
    copies[id(value)] = twin
    return twin


def _described(error: Exception) -> str:
    """With the last line that it passed in the file of the user's that we called."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(_CORE)]
    own = [each for each in frames if each.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


_CORE = str(Path(__file__).parent)
