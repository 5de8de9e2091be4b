"""Numbers, records and users' values as plain data for JSON, and back.

Kernels check no index and no shape, so all that is read is checked here. Whatever is amiss raises ValueError.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grimmsim.records import Array

LARGEST = 1e12  # of any number that has no limit of its own
LATEST_NS = 2**62
_DEEPEST = 16
_ARRAY_TYPES = {np.dtype(code).name for code in "?bhiqBHIQefd"}
_ROUNDING = 1e-6  # by which an eigenvalue may fall below zero, as a share of the largest


def need(is_true: Any, cause: str) -> None:
    if not is_true:
        raise ValueError(cause)


def entry(holder: Any, key: str, kind: type = object) -> Any:
    need(isinstance(holder, dict) and key in holder and isinstance(holder[key], kind), f"it lacks a proper `{key}`")
    return holder[key]


def listed(array: Array) -> Any:
    """Nested lists, with None for what was not measured."""
    return np.where(np.isnan(array), np.array(None), array).tolist()


def numbers(
    holder: Any,
    key: str,
    shape: Sequence[int] = (),
    limit: float = LARGEST,
    *,
    whole: bool = False,
    blanks: bool = False,
) -> Array:
    """An entry as an array. The first of its sizes may be -n, for any up to n. With `blanks`, null is NaN."""
    value = entry(holder, key)
    array = np.array(value)
    if blanks and array.dtype == object:
        need(all(each is None or type(each) is float for each in array.flat), f"`{key}` holds what is no number")
        array = array.astype(float)
    if shape and shape[0] <= 0:
        need(isinstance(value, list) and len(value) <= -shape[0], f"`{key}` is no list of at most {-shape[0]}")
        shape = len(value), *shape[1:]
        array = array if value else np.zeros(shape, int)
    need(array.shape == tuple(shape) and array.dtype.kind in ("i" if whole else "if"), f"`{key}` has a wrong form")
    need(not (np.abs(array.astype(float)) > limit).any(), f"`{key}` is absurdly large")
    return array.astype(np.int64 if whole else float)


def triangle(covariance: Array) -> Any:
    """The upper one, row by row."""
    return covariance[(..., *np.triu_indices(covariance.shape[-1]))].tolist()


def covariances(holder: Any, key: str, shape: Sequence[int]) -> Array:
    """Matrices of that shape, from their upper triangles."""
    rows, columns = np.triu_indices(shape[-1])
    upper = numbers(holder, key, (*shape[:-2], len(rows)))
    matrices = np.empty(shape)
    matrices[..., rows, columns] = matrices[..., columns, rows] = upper
    values = np.linalg.eigvalsh(matrices)
    need((values[..., 0] >= -_ROUNDING * values[..., -1]).all(), f"`{key}` is not positive")
    return matrices


def fields_of(records: Any, names: Sequence[str]) -> dict[str, Any]:
    """Some fields of one record, or of an array of them with an item for each."""
    return {name: triangle(records[name]) if name == "covariance" else records[name].tolist() for name in names}


def fill(records: Any, holder: Any, limits: Mapping[str, float]) -> None:
    """The reverse of `fields_of`, for the fields that have a limit."""
    for name, limit in limits.items():
        shape, whole = np.shape(records[name]), records.dtype[name].base.kind == "i"
        is_covariance = name == "covariance"
        records[name] = (
            covariances(holder, name, shape) if is_covariance else numbers(holder, name, shape, limit, whole=whole)
        )


def tagged(value: Any) -> Any:
    """A payload's value. Those types that JSON lacks become an object whose first key names the type."""
    if isinstance(value, np.ndarray) and value.dtype.name in _ARRAY_TYPES:
        return {"array": value.ravel().tolist(), "dtype": value.dtype.name, "shape": list(value.shape)}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {"dict": [[tagged(key), tagged(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [tagged(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(type(value).__name__)


def untagged(value: Any, depth: int = 0) -> Any:
    need(depth < _DEEPEST, "a payload is nested too deeply")
    if isinstance(value, list):
        return [untagged(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        need(not isinstance(value, float) or math.isfinite(value), "a payload is infinite")
        return value
    if "tuple" in value:
        return tuple(untagged(entry(value, "tuple", list), depth))
    try:
        if "dict" in value:
            return dict(untagged(entry(value, "dict", list), depth))
        need(entry(value, "dtype", str) in _ARRAY_TYPES, "an array's type is not known")
        array = np.array(entry(value, "array", list), value["dtype"]).reshape(entry(value, "shape", list))
    except (TypeError, OverflowError):
        raise ValueError("a payload has a wrong form") from None
    need(np.isfinite(array).all(), "a payload is NaN or infinite")
    return array
