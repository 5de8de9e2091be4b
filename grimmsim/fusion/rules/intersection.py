"""Covariance intersection (Julier and Uhlmann, 1997), plain and split.

An exposed part E of the covariance may be correlated with the aid in any way, so the update is made with E / w and
R / (1 - w), for the w that leaves the least uncertainty.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.rules.protocol import Source
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, cholesky, solve_lower, update
from grimmsim.navigation.layout import ATTITUDE, DEPENDENT, GYRO_BIAS, POSITION, Arrays, PlainArrays, Rows
from grimmsim.records import Array

# Our values, for the cost of split intersection. Without the emphasis, position stays much less certain than the aid,
# and again at each hop of a relay. Without the charge, any gain is worth nearly all of the weight, and the solution
# jumps to each offer in turn. The charge is spread over the rows, so a range, which shows little, is followed least.
POSITION_EMPHASIS = 3.0
CHARGE = 3.0

_LEAST_SHARE, _GREATEST_SHARE = 1e-3, 0.995
_SEARCH_STEPS = 7
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0

# J P J' and J E J', where J is H and then the rows of the horizontal position; R; the emphasis; the charge; scratches.
_Terms = tuple[Array, Array, Array, float, float, Array, Array]


class Intersection:
    """Covariance intersection, in which E is the whole covariance:  inv(P+) = w inv(P) + (1 - w) H' inv(R) H."""

    parts = 1
    is_cautious = True
    memories = ()

    def fuse(self, arrays: Arrays, offer: Rows, source: Source | None = None) -> tuple[float, float]:
        return intersect(arrays[:], offer[:])


class SplitIntersection(Intersection):
    """Split covariance intersection (Julier and Uhlmann, 2001): E lies within the dependent part.

        inv(P+) = inv(P - E + E / w) + (1 - w) H' inv(R) H

    So errors that are the vehicle's own are never inflated.
    """

    parts = 2


@kernel
def intersect(plain: PlainArrays, rows: tuple[Array, Array, Array]) -> tuple[float, float]:
    """Update the first slot by aid, with E / w and R / (1 - w). `spare_heading` may trim the inflation of E.

    Returns the share 1 - w that the aid was given, which is 0 if it was skipped, and its NIS.
    """
    arrays, offer = Arrays(*plain), Rows(*rows)
    jacobian, innovation, noise = offer
    covariance = arrays.covariance
    count, size = jacobian.shape
    last = len(covariance) - 1
    if last == DEPENDENT:
        exposed, emphasis, charge = _shown_in(covariance[last], jacobian), POSITION_EMPHASIS, CHARGE / count
    else:  # the states that the aid does not measure are inflated too, so this makes the cost logdet P+
        exposed, emphasis, charge = covariance[last], 0.0, float(size - count)
    share = _best_share(_terms(covariance, exposed, offer, emphasis, charge))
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
def _shown_in(dependent: Array, rows: Array) -> Array:
    """E = Pd H' inv(H Pd H') H Pd: the dependent error that shows in what the aid measures, and all that goes with it.

    Inflating E leaves the other states, given the measured ones, as they were, so the update takes all of it back. What
    is inflated and not measured, such as the acceleration, or a tilt that a bias cancels, grows at every message.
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
def _terms(covariance: Array, exposed: Array, offer: Rows, emphasis: float, charge: float) -> _Terms:
    """The products in `_cost` that do not depend on w, worked out once."""
    count, size = offer.jacobian.shape
    rows = np.zeros((count + 2, size))
    for i in range(count):
        for j in range(size):
            rows[i, j] = offer.jacobian[i, j]
    rows[count, POSITION] = rows[count + 1, POSITION + 1] = 1.0
    seen = np.zeros((2, count + 2, size))
    for part in range(len(covariance)):
        add_product(seen[0], 1.0, rows, covariance[part])
    add_product(seen[1], 1.0, rows, exposed)
    projected = np.zeros((2, count + 2, count + 2))
    for k in range(2):
        add_product_with_transpose(projected[k], rows, seen[k])
    spread, measured = np.empty((count + 2, count + 2)), np.empty((count, count))
    return projected[0], projected[1], offer.noise, emphasis, charge, spread, measured


@kernel
def _best_share(terms: _Terms) -> float:
    """The 1 - w of least cost, by golden section on its logarithm. If the cost rises at the least share, it is 0."""
    low = math.log(_LEAST_SHARE)
    high = math.log(_GREATEST_SHARE)
    if _cost(low, terms) >= _cost(low - 1.0, terms):
        return 0.0
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    left_cost = _cost(left, terms)
    right_cost = _cost(right, terms)
    for _ in range(_SEARCH_STEPS):
        if left_cost < right_cost:
            high, right, right_cost = right, left, left_cost
            left = high - _GOLDEN * (high - low)
            left_cost = _cost(left, terms)
        else:
            low, left, left_cost = left, right, right_cost
            right = low + _GOLDEN * (high - low)
            right_cost = _cost(right, terms)
    return math.exp(left if left_cost < right_cost else right)


@kernel
def _cost(log_share: float, terms: _Terms) -> float:
    """logdet H P+ H'  +  emphasis logdet (P+ of the horizontal position)  -  charge log w,  less a constant.

    With P1 and R1 the inflated covariances and S = H P1 H' + R1,  the first is  logdet H P1 H' - logdet S + logdet R1.
    The position's P+ is the Schur complement of S in  J P1 J' + R1,  so the last two pivots give its determinant.
    """
    whole, exposed, noise, emphasis, charge, spread, measured = terms
    count = len(noise)
    share = math.exp(log_share)
    _combine(spread, whole, share / (1.0 - share), exposed)
    for i in range(count):
        for j in range(count):
            measured[i, j] = spread[i, j]
            spread[i, j] += noise[i, j] / share
    of_both = cholesky(spread)
    of_position = 2.0 * math.log(spread[count, count] * spread[count + 1, count + 1])
    of_measured = cholesky(measured) - (of_both - of_position) - count * log_share
    return of_measured + emphasis * of_position - charge * math.log(1.0 - share)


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
