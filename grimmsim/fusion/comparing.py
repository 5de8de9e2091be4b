"""Holding two solutions for one vehicle against each other, in the horizontal plane."""

import math
from typing import Any

import numpy as np

from grimmsim.core.arrays import blank
from grimmsim.core.kernels import kernel
from grimmsim.core.risk import sigmas_for
from grimmsim.fusion.integrity.model import APART_RISK
from grimmsim.geometry.rotation import wrap
from grimmsim.records import ESTIMATE, Array

_APART = -2.0 * math.log(APART_RISK)


def variance_m2(covariance: Array) -> Any:
    """East plus north, of one covariance or of each in a stack."""
    return covariance[..., 0, 0] + covariance[..., 1, 1]


def are_apart(one: Array, other: Array) -> bool:
    """Whether the positions of two ESTIMATEs differ by too much for their summed covariance, so that one is wrong."""
    east, north = (one["position"] - other["position"])[0, :2].tolist()
    (a, b), (_, c) = (one["covariance"][0, :2, :2] + other["covariance"][0, :2, :2]).tolist()
    return bool(c * east**2 - 2.0 * b * east * north + a * north**2 > _APART * max(a * c - b * b, 1e-30))


def excess(subset: Array, whole: Array) -> Array:
    """P_subset - P_whole for the level positions of two ESTIMATEs, with any negative variance made positive."""
    variances, axes = np.linalg.eigh((subset["covariance"] - whole["covariance"])[0, :2, :2])
    return np.asarray((axes * np.abs(variances)) @ axes.T)


def separation(whole: Array, subset: Array, unmodelled_share: float) -> float:
    """The squared distance between the positions of two ESTIMATEs, of which the second has taken less.

    Their difference has the covariance  P_subset - P_whole,  to which a share of P_whole is added.
    """
    apart = (subset["position"] - whole["position"])[0, :2]
    covariance = excess(subset, whole) + unmodelled_share * whole["covariance"][0, :2, :2]
    return float(apart @ np.linalg.solve(covariance, apart))


def covering(estimate: Array, other: Array, probability: float, integrity_risk: float) -> Array:
    """An ESTIMATE with the error that it has on average, and how far that reaches, if another may be the right one."""
    is_likely = probability > integrity_risk
    reach_sigmas = sigmas_for(integrity_risk / probability) if is_likely else math.nan
    blended = blank(1, ESTIMATE)
    _blend(estimate, other, probability, reach_sigmas, blended)
    return blended


@kernel
def _blend(mains: Array, others: Array, doubt: float, reach_sigmas: float, blended: Array) -> None:
    """P = (1 - d) P1 + d (P2 + (x2 - x1) (x2 - x1)'). There is no reach where `reach_sigmas` is NaN."""
    blended[0] = mains[0]
    main = blended[0]
    other = others[0]
    apart = np.zeros(9)
    for axis in range(3):
        apart[axis] = other["position"][axis] - main["position"][axis]
        apart[3 + axis] = other["velocity"][axis] - main["velocity"][axis]
    apart[8] = wrap(other["attitude"][2] - main["attitude"][2])
    spread = other["covariance"]
    for i in range(9):
        for j in range(9):
            main["covariance"][i, j] += doubt * (spread[i, j] + apart[i] * apart[j] - main["covariance"][i, j])
    if not math.isnan(reach_sigmas):
        cos = math.cos(main["attitude"][2])
        sin = math.sin(main["attitude"][2])
        for axis, (east, north) in enumerate(((cos, sin), (-sin, cos))):
            variance = east**2 * spread[0, 0] + 2.0 * east * north * spread[0, 1] + north**2 * spread[1, 1]
            beyond_m = max(reach_sigmas * math.sqrt(variance), other["reach_m"][axis])
            main["reach_m"][axis] = max(main["reach_m"][axis], abs(east * apart[0] + north * apart[1]) + beyond_m)
