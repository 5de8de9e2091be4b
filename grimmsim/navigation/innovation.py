"""What became of a measurement, and the gates that decide it."""

import math
from enum import IntEnum
from functools import cache
from typing import NamedTuple


class Verdict(IntEnum):
    ACCEPTED = 0
    REJECTED = 1
    RESET = 2  # accepted, after the filter had widened its own covariance


class Innovation(NamedTuple):
    nis: float  # normalised innovation squared
    dof: int
    verdict: int = Verdict.ACCEPTED


@cache
def chi_square_limit(probability: float, dof: int) -> float:
    """The chi-square quantile, by bisection. Importing SciPy for it would take longer than a whole run."""
    low, high = 0.0, 200.0 + 10.0 * dof
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _chi_square_tail(middle, dof) > 1.0 - probability else (low, middle)
    return high


def _chi_square_tail(x: float, dof: int) -> float:
    """Q(k + 2) = Q(k) + (x/2)^(k/2) exp(-x/2) / Gamma(k/2 + 1), from Q(1) = erfc(sqrt(x/2)) or Q(0) = 0."""
    first = dof % 2
    steps = (math.exp(k / 2 * math.log(x / 2) - x / 2 - math.lgamma(k / 2 + 1)) for k in range(first, dof, 2))
    return (math.erfc(math.sqrt(x / 2)) if first else 0.0) + sum(steps)
