"""Each sender against its own past, which needs no second sender.

Its corrections. A filter's estimate moves, beyond what its velocity says, by as much variance as its updates take off
its covariance. One that states too small a sigma moves by more, even while its error hides among those of the others.

Its steps. Where a sender puts this vehicle must go on as the vehicle's own velocity does. After a step, as from a knock
to its radar, nothing says which side was right, and a solution that rests on it has to allow for both.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.association.peers import ME, position_variance, velocity_variance
from grimmsim.fusion.integrity.model import (
    DISAGREEING,
    FAULT_SIGMA_M,
    FILTERED_SIGMA_M,
    MOST_CORRECTION,
    MOST_EVIDENCE,
    REVIEW_NS,
    ROUNDING_SIGMA_M,
    UNDERSTATED,
    WRONG_ODDS,
)
from grimmsim.geometry.planar import (
    Matrix,
    add_to_block,
    block,
    determinant,
    dot,
    inverse,
    isotropic,
    outer,
    plus,
    quadratic,
    squared,
)
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2
from grimmsim.records import Array, Row

# One for each row of the PEERs.
PAST = np.dtype(
    [
        ("sender", "i8"),
        # Its broadcast at the last review, if it had GPS.
        ("stamp_ns", "i8"),
        ("position", "c16"),
        ("velocity", "c16"),
        ("variance", "f8"),  # of position, east and north together
        ("growth", "f8"),  # the most by which that grows in a second
        ("understating", "f8"),  # Page's cumulative sum of the log odds that it understates its sigma
        # Where its claims have put this vehicle.
        ("placed_ns", "i8"),
        ("place", "c16"),
        ("place_variance", "f8"),  # on each axis
        ("own_velocity", "c16"),
        ("stated_variance", "f8"),  # its own and this vehicle's, added
        ("stepping", "f8"),  # Page's sum for a step
        ("step", "c16"),  # the sum of those in this outage
        # Its track that has been missed for longest: see phantoms.py.
        ("searched_ns", "i8"),
        ("phantom", "i8"),
        ("inventing", "f8"),  # Page's sum for that
    ]
)


def make_pasts(peers: Array) -> Array:
    pasts = np.zeros(len(peers), PAST)
    pasts["sender"] = -1
    return pasts


@kernel
def weigh_corrections(pasts: Array, peers: Array, witnesses: Array, clock_sigma_s: float) -> None:
    """Note each sender's latest broadcast, and raise the odds against each WITNESS by the evidence of its PAST."""
    for row in range(ME + 1, len(peers)):
        past, peer = pasts[row], peers[row]
        if past["sender"] != peer["sender"]:
            past["sender"], past["understating"], past["inventing"] = peer["sender"], 0.0, 0.0
            past["stamp_ns"] = past["placed_ns"] = NEVER_NS
        if peer["sender"] < 0 or peer["hops"] > 0 or peer["stamp_ns"] <= past["stamp_ns"]:
            continue
        if peer["stamp_ns"] - past["stamp_ns"] < 3 * REVIEW_NS:
            evidence = past["understating"] + _log_odds_of_correction(past, peer, clock_sigma_s)
            past["understating"] = min(max(evidence, 0.0), MOST_EVIDENCE)
        past["stamp_ns"], past["position"], past["velocity"] = peer["stamp_ns"], peer["position"], peer["velocity"]
        past["variance"], past["growth"] = position_variance(peer), _growth(peer)
    for witness in witnesses:
        past = pasts[witness["peer"]]
        witness["odds"] = max(witness["odds"], WRONG_ODDS * math.exp(max(past["understating"], past["inventing"])))


@kernel
def _growth(peer: Row) -> float:
    """d var(position) / dt = 2 cov(position, velocity),  which is at most twice the product of their sigmas."""
    covariance = peer["covariance"]
    return 2.0 * (math.sqrt(covariance[0, 0] * covariance[2, 2]) + math.sqrt(covariance[1, 1] * covariance[3, 3]))


@kernel
def _log_odds_of_correction(past: Row, peer: Row, clock_sigma_s: float) -> float:
    """log N(d; UNDERSTATED V) / N(d; V),  for the correction d since the last review, which may all lie on one axis.

    V is the variance that has been taken off, plus what the trapezoid rule, rounding and the clock may add. An estimate
    whose sigma is over FILTERED_SIGMA_M may be a bare fix, and so may also jitter by its whole error.
    """
    step_s = (peer["stamp_ns"] - past["stamp_ns"]) * SECONDS_PER_NS
    correction = peer["position"] - past["position"] - 0.5 * (peer["velocity"] + past["velocity"]) * step_s
    variance = position_variance(peer)
    allowed = max(past["growth"], _growth(peer)) * step_s + abs(past["variance"] - variance)
    allowed += squared(0.5 * (peer["velocity"] - past["velocity"]) * step_s) + ROUNDING_SIGMA_M**2
    allowed += 2.0 * squared(peer["velocity"]) * clock_sigma_s**2 + 2.0 * max(variance - FILTERED_SIGMA_M**2, 0.0)
    ratio = min(squared(correction) / allowed, MOST_CORRECTION**2)
    return 0.5 * (ratio * (1.0 - 1.0 / UNDERSTATED) - math.log(UNDERSTATED))


@kernel
def cover_steps(pasts: Array, peers: Array, witnesses: Array, gps_until_ns: int, sigmas: float, covers: Array) -> bool:
    """Follow the WITNESSes' claims in an outage, and widen a COVER by the surest one's step. Returns whether it has."""
    me = peers[ME]
    step, least = 0j, math.inf
    for witness in witnesses:
        past, peer = pasts[witness["peer"]], peers[witness["peer"]]
        if past["placed_ns"] <= gps_until_ns:
            past["placed_ns"], past["step"] = NEVER_NS, 0j
        if peer["claim_ns"] > max(past["placed_ns"], me["stamp_ns"] - REVIEW_NS // 2):
            _follow(past, me, peer)
        variance = witness["covariance"][0, 0] + witness["covariance"][1, 1]
        if variance < least and not witness["excluded"]:
            step, least = past["step"] + 0j, variance
    if step == 0j:
        return False
    cover = covers[0]
    add_to_block(cover["spread"], 0, outer(step, 1.0))
    for axis, unit in enumerate((me["heading"], 1j * me["heading"])):
        reach_m = abs(dot(unit, step)) + sigmas * math.sqrt(quadratic(block(me["covariance"], 0, 0), unit))
        cover["reach_m"][axis] = max(cover["reach_m"][axis], reach_m)
    return True


@kernel
def _follow(past: Row, me: Row, peer: Row) -> None:
    """One step of a Kalman filter of the place, which takes no claim while those speak for a step.

    A step has the odds of any other fault, and counts from the same probability as a doubt of the vote does. The filter
    then begins anew. A step back undoes the earlier ones.
    """
    place = me["position"] + peer["claim"] - me["velocity"] * (me["stamp_ns"] - peer["claim_ns"]) * SECONDS_PER_NS
    noise = block(peer["claim_noise"], 0, 0)
    noise_m2 = 0.5 * (noise[0] + noise[3])
    stated_variance = position_variance(me) + position_variance(peer)
    is_new = past["placed_ns"] == NEVER_NS
    if not is_new:
        _carry(past, me, peer, stated_variance)
        miss = place - past["place"]
        evidence = past["stepping"] + _log_odds_of_step(miss, plus(noise, isotropic(past["place_variance"])))
        past["stepping"] = max(evidence, 0.0)
        if squared(miss + past["step"]) < squared(miss):
            past["step"], is_new = 0j, True
        elif evidence > math.log(DISAGREEING / WRONG_ODDS):
            past["step"], is_new = past["step"] + miss, True
        elif evidence <= 0.0:
            gain = past["place_variance"] / (past["place_variance"] + noise_m2)
            past["place"], past["place_variance"] = past["place"] + gain * miss, gain * noise_m2
    if is_new:
        past["place"], past["place_variance"], past["stepping"] = place, noise_m2, 0.0
    past["placed_ns"], past["own_velocity"], past["stated_variance"] = peer["claim_ns"], me["velocity"], stated_variance


@kernel
def _carry(past: Row, me: Row, peer: Row, stated_variance: float) -> None:
    """Move the place by the own velocity. It wanders by the error of that, and by the corrections of both estimates."""
    step_s = (peer["claim_ns"] - past["placed_ns"]) * SECONDS_PER_NS
    past["place"] += 0.5 * (me["velocity"] + past["own_velocity"]) * step_s
    past["place_variance"] += velocity_variance(me) * step_s**2 + (UNSEEN_ACCELERATION_MPS2 * step_s**2 / 8.0) ** 2
    past["place_variance"] += _growth(peer) * step_s + abs(past["stated_variance"] - stated_variance)


@kernel
def _log_odds_of_step(miss: complex, sound: Matrix) -> float:
    """log N(miss; S + FAULT_SIGMA_M^2) / N(miss; S),  where S is its covariance if all is sound."""
    stepped = plus(sound, isotropic(FAULT_SIGMA_M**2))
    distances = quadratic(inverse(sound), miss) - quadratic(inverse(stepped), miss)
    return 0.5 * (distances + math.log(determinant(sound) / determinant(stepped)))
