"""Covariance intersection (Julier and Uhlmann, 1997), plain and split.

An exposed part E of the covariance may be correlated with the aid in any way, so the update is made with E / w and
R / (1 - w), for the w that leaves the least uncertainty.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.rules.protocol import Source
from grimmsim.geometry.rotation import matrix_of, put_matrix, skew
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, cholesky, solve_lower, update
from grimmsim.navigation.layout import ACCEL_BIAS, ATTITUDE, DEPENDENT, GYRO_BIAS, POSITION, Arrays, Rows
from grimmsim.records import Array, Row
from grimmsim.specs import GRAVITY_MPS2

# Split intersection minimises logdet of the whole covariance plus this many times logdet of the horizontal position's.
# The whole alone leaves position about 2.5 times as uncertain as the aid, and again at each hop of a relay. Position
# alone lets the other states grow without bound.
POSITION_EMPHASIS = 3.0

_LEAST_SHARE, _GREATEST_SHARE = 1e-3, 0.995
_SEARCH_STEPS = 7
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0

# The whole covariance and its exposed part, as P (2, N, N), H P (2, m, N) and H P H' (2, m, m); R; three scratches.
_Terms = tuple[Array, Array, Array, Array, Array, Array, Array]


class Intersection:
    """Covariance intersection, in which E is the whole covariance:  inv(P+) = w inv(P) + (1 - w) H' inv(R) H."""

    parts = 1
    is_cautious = True
    memories = ()

    def fuse(self, arrays: Arrays, offer: Rows, source: Source | None = None) -> tuple[float, float]:
        return intersect(arrays, offer)


class SplitIntersection(Intersection):
    """Split covariance intersection (Julier and Uhlmann, 2001): E lies within the dependent part.

        inv(P+) = inv(P - E + E / w) + (1 - w) H' inv(R) H

    So errors that are the vehicle's own are never inflated.
    """

    parts = 2


@kernel
def intersect(arrays: Arrays, offer: Rows) -> tuple[float, float]:
    """Update the first slot by aid, with E / w and R / (1 - w). `spare_heading` may trim the inflation of E.

    Returns the share 1 - w that the aid was given, which is 0 if it was skipped, and its NIS.
    """
    jacobian, innovation, noise = offer
    covariance = arrays.covariance
    last = len(covariance) - 1
    exposed = covariance[last]
    emphasis = 0.0
    shows_motion = len(jacobian) == 6  # a range shows too little of it
    if last == DEPENDENT and len(arrays.solutions) == 1 and shows_motion:
        exposed = _shown_in(covariance[last], _motion_rows(arrays.solutions[0], jacobian))
        emphasis = POSITION_EMPHASIS
    share = _best_share(_terms(covariance, exposed, jacobian, noise), emphasis)
    if share == 0.0:
        return 0.0, np.nan
    inflated = Rows(jacobian, innovation, np.empty(noise.shape))
    _combine(inflated.noise, noise, 1.0 / share - 1.0, noise)
    inflation = np.zeros(exposed.shape)
    _combine(inflation, inflation, share / (1.0 - share), exposed)
    spare_heading(arrays, inflation, inflated)
    _combine(covariance[last], covariance[last], 1.0, inflation)
    arrays.solutions[0]["aid_taken_ns"] = arrays.solutions[0]["stamp_ns"]
    return share, update(arrays, inflated, last, np.inf)


@kernel
def _motion_rows(ins: Row, jacobian: Array) -> Array:
    """G (9, N): the Jacobian of position and velocity, as the aid measures them, and of acceleration up to its sign."""
    rows = np.zeros((9, jacobian.shape[1]))
    for i in range(6):
        for j in range(jacobian.shape[1]):
            rows[i, j] = jacobian[i, j]
    put_matrix(rows, 6, ATTITUDE, skew((0.0, 0.0, GRAVITY_MPS2)))
    put_matrix(rows, 6, ACCEL_BIAS, matrix_of(ins["attitude"]))
    return rows


@kernel
def _shown_in(dependent: Array, rows: Array) -> Array:
    """E = Pd G' inv(G Pd G') G Pd: the dependent error that shows in the vehicle's motion, and all that goes with it.

    A rover picks up a sender's errors only by following its motion. The remainder, such as a tilt that a bias cancels,
    is not observed either, so inflating it at every message would make it grow without bound.
    """
    seen = np.zeros(rows.shape)
    root = np.zeros((len(rows), len(rows)))
    add_product(seen, 1.0, rows, dependent)
    add_product_with_transpose(root, rows, seen)
    for i in range(len(rows)):  # Pd starts from nothing, and fills its rank only over several messages
        root[i, i] = root[i, i] * (1.0 + 1e-7) + 1e-20
    cholesky(root)
    solve_lower(root, seen)
    exposed = np.zeros(dependent.shape)
    for k in range(len(rows)):
        for i in range(len(exposed)):
            for j in range(len(exposed)):
                exposed[i, j] += seen[k, i] * seen[k, j]
    return exposed


@kernel
def _terms(covariance: Array, exposed: Array, jacobian: Array, noise: Array) -> _Terms:
    """The products in `_cost` that do not depend on w, worked out once."""
    m, n = jacobian.shape
    whole = np.empty((2, n, n))
    seen = np.zeros((2, m, n))
    projected = np.zeros((2, m, m))
    _combine(whole[0], covariance[0], len(covariance) - 1.0, covariance[len(covariance) - 1])
    _combine(whole[1], exposed, 0.0, exposed)
    for part in range(2):
        add_product(seen[part], 1.0, jacobian, whole[part])
        add_product_with_transpose(projected[part], jacobian, seen[part])
    return whole, seen, projected, noise, np.empty((n, n)), np.empty((m, m)), np.empty((m, 2))


@kernel
def _best_share(terms: _Terms, emphasis: float) -> float:
    """The 1 - w of least cost, by golden section on its logarithm. If the cost rises at the least share, it is 0."""
    low = math.log(_LEAST_SHARE)
    high = math.log(_GREATEST_SHARE)
    if _cost(low, terms, emphasis) >= _cost(low - 1.0, terms, emphasis):
        return 0.0
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    left_cost = _cost(left, terms, emphasis)
    right_cost = _cost(right, terms, emphasis)
    for _ in range(_SEARCH_STEPS):
        if left_cost < right_cost:
            high, right, right_cost = right, left, left_cost
            left = high - _GOLDEN * (high - low)
            left_cost = _cost(left, terms, emphasis)
        else:
            low, left, left_cost = left, right, right_cost
            right = low + _GOLDEN * (high - low)
            right_cost = _cost(right, terms, emphasis)
    return math.exp(left if left_cost < right_cost else right)


@kernel
def _cost(log_share: float, terms: _Terms, emphasis: float) -> float:
    """logdet P+, less a constant, plus `emphasis` times logdet of its horizontal position.

    With P1 and R1 the inflated covariances and S = H P1 H' + R1,  logdet P+ = logdet P1 - logdet S + logdet R1.
    """
    whole, seen, projected, noise, prior, spread, pull = terms
    share = math.exp(log_share)
    growth = share / (1.0 - share)
    _combine(prior, whole[0], growth, whole[1])
    _combine(spread, projected[0], growth, projected[1])
    _combine(spread, spread, 1.0 / share, noise)
    east = prior[POSITION, POSITION]
    both = prior[POSITION, POSITION + 1]
    north = prior[POSITION + 1, POSITION + 1]
    cost = cholesky(prior) - cholesky(spread) - len(spread) * log_share

    for i in range(len(spread)):
        for axis in range(2):
            pull[i, axis] = seen[0, i, POSITION + axis] + growth * seen[1, i, POSITION + axis]
    solve_lower(spread, pull)
    for i in range(len(spread)):
        east = east - pull[i, 0] ** 2
        both = both - pull[i, 0] * pull[i, 1]
        north = north - pull[i, 1] ** 2
    return cost + emphasis * math.log(max(east * north - both**2, 1e-300))


@kernel
def _combine(total: Array, first: Array, factor: float, second: Array) -> None:
    """total <- first + factor second"""
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] = first[i, j] + factor * second[i, j]


@kernel
def spare_heading(arrays: Arrays, inflation: Array, offer: Rows) -> None:
    """Trim what is about to be added to the covariance, so that the update leaves no more doubt than it found about
    the first slot's yaw, or about its gyro's bias around the vertical. `offer` has its inflated noise.

    Intersection inflates E at every offer, and counts on the update to take that back. At a standstill or a steady
    velocity no update takes back the yaw's share, so that would grow without bound, and the gain on yaw with it. But an
    aid that shows nothing of the yaw cannot repeat an error in it.
    """
    jacobian, _, noise = offer
    count, size = jacobian.shape
    seen = np.zeros((count, size))
    for part in range(len(arrays.covariance)):
        add_product(seen, 1.0, jacobian, arrays.covariance[part])
    root = noise.copy()
    add_product_with_transpose(root, jacobian, seen)
    seen_inflation = np.zeros((count, size))
    add_product(seen_inflation, 1.0, jacobian, inflation)
    add_product_with_transpose(root, jacobian, seen_inflation)
    cholesky(root)
    solve_lower(root, seen)
    solve_lower(root, seen_inflation)

    directions = np.zeros((2, size))
    directions[0, ATTITUDE + 2] = 1.0
    for axis in range(3):
        directions[1, GYRO_BIAS + axis] = arrays.solutions[0]["attitude"][2, axis]
    for k in range(2):
        kept = _harmless_share(inflation, seen, seen_inflation, directions[k])
        if kept < 1.0:
            _shrink(inflation, jacobian, directions[k], kept)


@kernel
def _harmless_share(inflation: Array, seen: Array, seen_inflation: Array, direction: Array) -> float:
    """The largest s up to 1 for which the variance along the direction u changes by  s^2 u' E u - |c + s e|^2 <= 0.

    E is the inflation, and c and e are  H P u  and  H E u,  whitened by the innovation's covariance.
    """
    square = 0.0
    for i in range(len(direction)):
        if direction[i] != 0.0:
            square += direction[i] * _inner(inflation[i], direction)
    linear = constant = 0.0
    for row in range(len(seen)):
        c = _inner(seen[row], direction)
        e = _inner(seen_inflation[row], direction)
        square -= e * e
        linear += c * e
        constant += c * c
    if square <= max(2.0 * linear + constant, 0.0):
        return 1.0
    return (linear + math.sqrt(linear**2 + square * constant)) / square


@kernel
def _shrink(inflation: Array, jacobian: Array, direction: Array, kept: float) -> None:
    """E <- T E T',  with T = I - (1 - kept) n u'.  n is u, with the change of position and velocity that hides it from
    the aid, so what the aid measures is inflated as much as before.
    """
    hidden = direction.copy()
    if len(jacobian) == 6:
        for row in range(6):
            hidden[POSITION + row] -= _inner(jacobian[row], direction)
    along = np.empty(len(direction))
    for i in range(len(direction)):
        along[i] = _inner(inflation[i], direction)
    variance = _inner(along, direction)
    cut = 1.0 - kept
    for i in range(len(direction)):
        for j in range(len(direction)):
            crossed = hidden[i] * along[j] + along[i] * hidden[j]
            inflation[i, j] += cut * (cut * variance * hidden[i] * hidden[j] - crossed)


@kernel
def _inner(a: Array, b: Array) -> float:
    """a . b, of any length."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
