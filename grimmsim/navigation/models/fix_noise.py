"""How noisy a receiver truly is, learnt from the scatter of its fixes.

The variance of its white noise is v times what it reports. v is a hidden Markov chain on the levels 1, 2, 4, ..., which
starts at 1 and seldom changes. A large innovation y need not be noise: the filter may be lost, or the fixes displaced.
But then the miss lasts, or grows steadily, and the last two innovations foretell it. So y is drawn, with equal chances,

    about 0               with the variance  H P H' + v R
    about y1              with  H P H' + 2 v R
    about 2 y1 - y2       with  H P H' + 6 v R

or else it is an outlier, from any level. Only scatter that goes on raises v; a step, a drift or one wild fix does not.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.navigation.layout import Rows
from grimmsim.navigation.mixture import innovation_covariance
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array

_LEVELS = 21  # the last has 1,000 times the reported sigma

# Our values, for each fix.
_CHANGE_CHANCE = 1e-4  # that v is drawn anew
_OUTLIER_CHANCE = 1e-2  # far the likelier, so that the gate, and not v, deals with a lone miss

_FORECASTS = ((0.0, 0.0, 1.0), (1.0, 0.0, 2.0), (2.0, -1.0, 6.0))  # the weights of y1 and y2, and the multiple of v R

FIX_NOISE = np.dtype(
    [
        ("levels", "f8", _LEVELS),  # the probability of each
        ("earlier", "f8", (2, 3)),  # y1 and y2, of position
        ("factor", "f8"),  # the v by which fixes are weighed
    ]
)


def add_fix_noise(slot: Slot) -> Array:
    """An array of one FIX_NOISE, which the slot remembers. With no gate it stays as it starts."""
    noises = np.zeros(1, FIX_NOISE)
    noises["levels"][0, 0] = noises["factor"] = 1.0
    slot.remember(noises)
    return noises


@kernel
def learn_noise(noises: Array, covariance: Array, rows: Rows) -> None:
    """One step of the forward algorithm, by the first three rows of a fix, which are its position.

    The factor is 1 while the receiver's word is likelier than not, so a sound one loses nothing. Else it is v's mean.
    """
    noise = noises[0]
    levels, earlier = noise["levels"], noise["earlier"]
    spread = innovation_covariance(covariance, rows)
    likelihoods = np.empty(_LEVELS)
    as_outlier = 1e-300
    for level in range(_LEVELS):
        likelihoods[level] = _likelihood(rows, spread, earlier, 2.0**level)
        as_outlier += likelihoods[level] / _LEVELS
    total = 0.0
    for level in range(_LEVELS):
        prior = (1.0 - _CHANGE_CHANCE) * levels[level] + _CHANGE_CHANCE / _LEVELS
        levels[level] = prior * ((1.0 - _OUTLIER_CHANCE) * likelihoods[level] + _OUTLIER_CHANCE * as_outlier)
        total += levels[level]
    mean = 0.0
    for level in range(_LEVELS):
        levels[level] /= total
        mean += levels[level] * 2.0**level
    noise["factor"] = 1.0 if levels[0] > 0.5 else mean
    for axis in range(3):
        earlier[1, axis] = earlier[0, axis]
        earlier[0, axis] = rows.innovation[axis]


@kernel
def _likelihood(rows: Rows, spread: Array, earlier: Array, factor: float) -> float:
    """Of the innovation if v is `factor`, but for a constant. `spread` is H P H' + R, and axes count as independent."""
    total = 0.0
    for of_last, of_last_but_one, multiple in _FORECASTS:
        distance, determinant = 0.0, 1.0
        for axis in range(3):
            miss = rows.innovation[axis] - of_last * earlier[0, axis] - of_last_but_one * earlier[1, axis]
            variance = spread[axis, axis] + (multiple * factor - 1.0) * rows.noise[axis, axis]
            distance += miss**2 / variance
            determinant *= variance
        total += math.exp(-0.5 * distance) / math.sqrt(determinant)
    return total
