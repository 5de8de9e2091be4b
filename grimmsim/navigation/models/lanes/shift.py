"""Whether the whole map is off by about a lane, far beyond its stated sigma.

The lines cannot show that, and only GPS can. The filter has a state s for the map's shift, which is constant. So all
that has been measured of s is in its mean m and covariance P, as the information  J = inv(P) - inv(P0)  and the pull
b = inv(P) m.  Any other prior can be weighed by those, without a filter of its own. With a prior variance v,

    covariance  C = inv(J + 1 / v)        mean  C b        likelihood  sqrt(det C) / v  exp(b' C b / 2)

A receiver that is offset looks just the same. So the estimate stays with the map, and its error covers both.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.geometry.planar import (
    Matrix,
    add_to_block,
    block,
    determinant,
    dot,
    inverse,
    isotropic,
    plus,
    scaled,
    times,
)
from grimmsim.navigation.layout import Arrays
from grimmsim.records import Row

# Our values.
WRONG_MAP_ODDS = 3e-4  # at the usual risk, a sound map is then doubted for under 1 % of the time
WRONG_MAP_SIGMA_M = 3.5

MAP_DOUBT = np.dtype(
    [
        ("information", "f8", (2, 2)),  # J, of the time in which no aid was taken: neighbours carry the same map
        ("pull", "c16"),  # b, likewise
        ("last_information", "f8", (2, 2)),  # inv(P) at the last look
        ("last_pull", "c16"),
        ("aid_taken_ns", "i8"),  # as it stood then; 0 before the first
        ("is_given_up", "?"),  # the filter's own state of the shift has been widened, and holds the doubt
        ("probability", "f8"),  # that the map is wrong
        ("shift", "c16"),  # if so, the mean of s
        ("covariance", "f8", (2, 2)),
    ],
    align=True,
)


@kernel
def weigh_map(doubt: Row, arrays: Arrays, ins: Row, state: int, stated_m2: float) -> None:
    """Bring a MAP_DOUBT up to date. `state` is the first of s, whose stated variance is `stated_m2` on each axis."""
    if doubt["is_given_up"]:
        return
    covariance = isotropic(0.0)
    for part in arrays.covariance:
        covariance = plus(covariance, block(part, state, state))
    information = inverse(covariance)
    pull = times(information, complex(arrays.mean[state], arrays.mean[state + 1]))
    gained = plus(information, scaled(block(doubt["last_information"], 0, 0), -1.0))
    if doubt["aid_taken_ns"] == ins["aid_taken_ns"] and gained[0] + gained[3] > 0.0:  # to join a fleet loses some
        add_to_block(doubt["information"], 0, gained)
        doubt["pull"] += pull - doubt["last_pull"]
    doubt["last_information"][:] = 0.0
    add_to_block(doubt["last_information"], 0, information)
    doubt["last_pull"], doubt["aid_taken_ns"] = pull, ins["aid_taken_ns"]

    if_sound, _ = _under_prior(doubt, stated_m2)
    if_wrong, covariance = _under_prior(doubt, stated_m2 + WRONG_MAP_SIGMA_M**2)
    doubt["probability"] = WRONG_MAP_ODDS / (WRONG_MAP_ODDS + math.exp(if_sound - if_wrong))
    doubt["shift"] = times(covariance, doubt["pull"])
    doubt["covariance"][:] = 0.0
    add_to_block(doubt["covariance"], 0, covariance)


@kernel
def _under_prior(doubt: Row, prior_m2: float) -> tuple[float, Matrix]:
    """The log likelihood, and C."""
    covariance = inverse(plus(block(doubt["information"], 0, 0), isotropic(1.0 / prior_m2)))
    explained = dot(doubt["pull"], times(covariance, doubt["pull"]))
    return 0.5 * (explained + math.log(determinant(covariance) / prior_m2**2)), covariance
