"""The fusion rules: how a measurement whose errors may be shared with the filter's own enters it."""

import math

import numpy as np

from grimmsim.compiled import kernel
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, cholesky, update
from grimmsim.navigation.layout import INDEPENDENT
from grimmsim.records import Array

_LEAST_SHARE, _GREATEST_SHARE = 1e-3, 0.995
_SEARCH_STEPS = 9
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def fuse(
    mean: Array, covariance: Array, solutions: Array, jacobian: Array, innovation: Array, noise: Array, intersect: bool
) -> tuple[float, float]:
    """Update by aid. Returns the share 1 - w that the aid was given, which is 0 if it was skipped, and its NIS.

    With `intersect` the last part of the covariance, Pd, may be correlated with the aid in any way, so the update is
    made with Pd / w and R / (1 - w). On a covariance of two parts that is split covariance intersection, and on one
    of one part plain covariance intersection. Without `intersect` it is a Kalman update.
    """
    if not intersect:
        return 1.0, update(mean, covariance, solutions, jacobian, innovation, noise, INDEPENDENT, np.inf)
    share = best_share(covariance, jacobian, noise)
    if share == 0.0:
        return 0.0, np.nan
    last = len(covariance) - 1
    _scale(covariance[last], 1.0 / (1.0 - share))
    inflated = noise.copy()
    _scale(inflated, 1.0 / share)
    return share, update(mean, covariance, solutions, jacobian, innovation, inflated, last, np.inf)


@kernel
def best_share(covariance: Array, jacobian: Array, noise: Array) -> float:
    """The 1 - w that minimises the determinant of the whole updated covariance, by golden section on its logarithm.

    The cost is convex, so if the least share gains nothing, none does.
    """
    m, n = jacobian.shape
    projected = np.zeros((len(covariance), m, m))
    for part in range(len(covariance)):
        seen = np.zeros((m, n))
        add_product(seen, 1.0, jacobian, covariance[part])
        add_product_with_transpose(projected[part], jacobian, seen)
    large, small = np.empty((n, n)), np.empty((m, m))
    _inflate(large, covariance, 1.0)
    cost_without = cholesky(large) - cholesky(noise.copy())

    low, high = math.log(_LEAST_SHARE), math.log(_GREATEST_SHARE)
    if _cost(low, covariance, projected, noise, large, small) >= cost_without:
        return 0.0
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    left_cost = _cost(left, covariance, projected, noise, large, small)
    right_cost = _cost(right, covariance, projected, noise, large, small)
    for _ in range(_SEARCH_STEPS):
        if left_cost < right_cost:
            high, right, right_cost = right, left, left_cost
            left = high - _GOLDEN * (high - low)
            left_cost = _cost(left, covariance, projected, noise, large, small)
        else:
            low, left, left_cost = left, right, right_cost
            right = low + _GOLDEN * (high - low)
            right_cost = _cost(right, covariance, projected, noise, large, small)
    return math.exp(left if left_cost < right_cost else right)


@kernel
def _cost(log_share: float, covariance: Array, projected: Array, noise: Array, large: Array, small: Array) -> float:
    """logdet P1 - logdet (H P1 H' + R1) + logdet R1, less the constant logdet R. `large` and `small` are scratch."""
    share = math.exp(log_share)
    _inflate(large, covariance, 1.0 / (1.0 - share))
    _inflate(small, projected, 1.0 / (1.0 - share))
    for i in range(len(small)):
        for j in range(i + 1):
            small[i, j] += noise[i, j] / share
    return cholesky(large) - cholesky(small) - len(small) * log_share


@kernel
def _inflate(total: Array, parts: Array, factor: float) -> None:
    """The sum of the parts, with the last one multiplied by the factor."""
    last = len(parts) - 1
    first_factor = 1.0 if last > 0 else 0.0
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] = first_factor * parts[0, i, j] + factor * parts[last, i, j]


@kernel
def _scale(matrix: Array, factor: float) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] *= factor
