"""How far aid can be off when the observer's yaw is uncertain: along an arc, where no Gaussian describes it."""

import cmath
import math

from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.peers import ME
from grimmsim.geometry.planar import block, dot, quadratic
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, Array

_STEPS = 16  # on each side of the arc
_TURN_RAD = 0.25  # between the directions that are tried for an axis


@kernel
def cover_arcs(peers: Array, witnesses: Array, sigmas: float, covers: Array) -> bool:
    """Widen a COVER of a solution that rests on these senders. Returns whether that passes its own Gaussian level.

    The vehicle's own yaw may be as uncertain, so each axis stands for all the directions in which it may truly lie.
    """
    me = peers[ME]
    turns = int(min(sigmas * math.sqrt(me["yaw_variance"]), 0.5 * math.pi) / _TURN_RAD)
    widened = False
    for axis in range(2):
        for turn in range(-turns, turns + 1):
            unit = me["heading"] * cmath.rect(1.0, 0.5 * math.pi * axis + _TURN_RAD * turn)
            variance = quadratic(block(me["covariance"], 0, 0), unit)
            reach_m = _least_reach_m(peers, witnesses, unit, variance, sigmas)
            if sigmas * math.sqrt(variance) < reach_m < math.inf:
                covers[0]["reach_m"][axis] = max(covers[0]["reach_m"][axis], reach_m)
                widened = True
    return widened


@kernel
def _least_reach_m(peers: Array, witnesses: Array, unit: complex, variance: float, sigmas: float) -> float:
    """The sender that is surest in a direction stands for them all. It is infinite if none is locked."""
    me = peers[ME]
    reach_m = math.inf
    for witness in witnesses:
        peer = peers[witness["peer"]]
        for direction, observer in ((SENDER_SEES_ME, peer), (I_SEE_SENDER, me)):
            if peer["last_locked"][direction] != 0 and not peer["excluded"]:
                arm = me["position"] - peer["position"]
                reach_m = min(reach_m, arc_reach_m(arm, observer["yaw_variance"] + 0.0, unit, variance, sigmas))
    return reach_m


@kernel
def arc_reach_m(arm: complex, yaw_variance: float, unit: complex, variance: float, sigmas: float) -> float:
    """The greatest of  |u . arm (exp(i y) - 1)|  over errors of yaw y within so many sigmas, along a unit vector u.

    If the solution's variance along u is less than the mean square of that, it rests on more than this arm, and the
    reach shrinks by the ratio of the sigmas. With a = u . arm and b = u . i arm, the mean square is
    a^2 E (1 - cos y)^2 + b^2 E sin^2 y.
    """
    widest_rad = min(sigmas * math.sqrt(yaw_variance), math.pi)
    reach_m = 0.0
    for step in range(-_STEPS, _STEPS + 1):
        reach_m = max(reach_m, abs(dot(unit, arm * (cmath.rect(1.0, widest_rad * step / _STEPS) - 1.0))))
    of_sine = -0.5 * math.expm1(-2.0 * yaw_variance)
    of_versine = max(-2.0 * math.expm1(-0.5 * yaw_variance) - of_sine, 0.0)
    mean_square = dot(unit, arm) ** 2 * of_versine + dot(unit, 1j * arm) ** 2 * of_sine
    return reach_m * math.sqrt(min(variance / (mean_square + 1e-12), 1.0))
