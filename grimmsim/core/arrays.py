"""Making small arrays of records quickly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def blank(count: int, dtype: np.dtype[np.void]) -> NDArray[Any]:
    """As `np.zeros`. NumPy itself walks through every field of a new array, which takes three times as long."""
    return np.ndarray(count, dtype, bytearray(count * dtype.itemsize))


def copied(records: NDArray[Any]) -> NDArray[Any]:
    """As `copy`, for one dimension, but by bytes. NumPy copies field by field, which takes twenty times as long."""
    return np.ndarray(len(records), records.dtype, bytearray(records.tobytes()))


def end_to_end(arrays: Sequence[Any]) -> NDArray[Any]:
    """As `np.concatenate`, for contiguous arrays, but by bytes: NumPy compares and copies records field by field."""
    return np.frombuffer(bytearray().join(arrays), arrays[0].dtype)
