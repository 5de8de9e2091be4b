"""What every source of ground truth offers."""

from typing import Protocol, runtime_checkable

from grimmsim.records import Array

SPAN_TOLERANCE_S = 5e-10  # half a tick of the clock, so that rounding never decides whether a vehicle is there


class Motion(Protocol):
    @property
    def span_s(self) -> tuple[float, float]:
        """The first and last instants at which the vehicle is present. The last may be infinite."""

    def sample(self, times_s: Array) -> Array:
        """A fresh (n, TRUTH_COLUMNS) array for float64 instants in any order. Rows outside the span are NaN."""


@runtime_checkable
class Unfolding(Protocol):
    """A motion that is decided as the run goes, and so cannot be sampled ahead."""

    known_until_ns: int
