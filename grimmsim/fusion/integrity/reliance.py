"""How far aid may have misled a solution without GPS, in the ways that its covariance leaves out.

Each way is a hypothesis of probability p, under which a sender's aid is off by d. The solution has followed a share g
of that, so on each axis its level reaches to  |g d| + k sigma,  where k spends the integrity risk on p.

    a rival    the aid came from a track that is not locked, and another track may be the right one
    a knock    the scanner that measures between the two vehicles is turned, so d is the range times an angle
    a step     the sender's claims have left the vehicle's own motion (senders.py)
    an offset  the only sender missed the own GPS, or has moved (senders.py), and no other is there to vote on that

The vote's doubts and the arcs of an uncertain yaw are covered here too, and so are claims that the solution does not
fit, whatever has parted them.
"""

import math

from grimmsim.core.kernels import kernel
from grimmsim.core.tails import sigmas_within
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.integrity.arcs import cover_arcs
from grimmsim.fusion.integrity.model import DISAGREEING, WRONG_ODDS
from grimmsim.fusion.integrity.senders import follow_claims, log_odds_of_fault, offset_of, sound_claims
from grimmsim.geometry.planar import (
    Matrix,
    add_to_block,
    block,
    dot,
    inverse,
    isotropic,
    outer,
    plus,
    quadratic,
    scaled,
    squared,
    times,
)
from grimmsim.navigation.layout import SMALLEST_SIGMA
from grimmsim.records import Array, Row
from grimmsim.tracking.mounts.yaw import KNOCK_SIGMA_RAD, KNOCKED_SHARE

# The PEERs, the HYPOTHESIS table, the PASTs, and the WITNESSes that have just voted.
Senders = tuple[Array, Array, Array, Array]


@kernel
def cover_aid(senders: Senders, gps_until_ns: int, integrity_risk: float, covers: Array) -> tuple[bool, int]:
    """Complete the COVER that the vote has begun.

    With no witness there was no vote. What the aid has done stays in the solution then, on top of the drift since.
    Returns whether that adds to the solution's Gaussian level, and the row of a sender that has stepped back, or ME.
    """
    peers, hypotheses, pasts, witnesses = senders
    me, cover = peers[ME], covers[0]
    sigmas = sigmas_within(integrity_risk)
    claimed = isotropic(0.0)  # the information of all claims that count
    for witness in witnesses:
        claimed = plus(claimed, scaled(_weight(peers, witness), 1.0 - witness["excluded"]))
    returned = follow_claims(pasts, peers, witnesses, gps_until_ns)
    if len(witnesses):
        _cover_step(cover, me, pasts, witnesses, integrity_risk)
        _cover_offset(cover, senders, integrity_risk)
        _scale_to_reliance(cover, peers, witnesses)
        cover_arcs(peers, witnesses, sigmas, covers)
        for witness in witnesses:
            if not witness["excluded"]:
                _cover_knock(cover, senders, witness, claimed, integrity_risk)
        _cover_dissent(cover, me, witnesses, integrity_risk)
        for axis in range(2):
            cover["witnessed_m"][axis] = max(cover["reach_m"][axis] - _level_m(me, axis, sigmas), 0.0)
    else:
        if cover["witnessed_m"][0] + cover["witnessed_m"][1] == 0.0:
            cover["spread"][:] = 0.0
        for axis in range(2):
            beyond_m = cover["witnessed_m"][axis]
            cover["reach_m"][axis] = beyond_m + _level_m(me, axis, sigmas) if beyond_m > 0.0 else 0.0
    for peer in peers[ME + 1 :]:
        if peer["offered_ns"] > gps_until_ns and not (peer["is_locked"] or peer["excluded"]):
            _cover_rivals(cover, me, peer, hypotheses, claimed, integrity_risk)

    is_wider = cover["spread"][0, 0] + cover["spread"][1, 1] > 0.0
    for axis in range(2):
        unit = _unit(me, axis)
        is_wider |= cover["reach_m"][axis] ** 2 > sigmas**2 * _variance(me, unit)
    return bool(is_wider), returned


@kernel
def widen(estimates: Array, covers: Array) -> None:
    """Make an ESTIMATE allow for a COVER."""
    estimate, cover = estimates[0], covers[0]
    for i in range(2):
        estimate["reach_m"][i] = max(estimate["reach_m"][i], cover["reach_m"][i])
        for j in range(2):
            estimate["covariance"][i, j] += cover["spread"][i, j]


@kernel
def _unit(me: Row, axis: int) -> complex:
    """Along the heading, or across it."""
    return complex(me["heading"] * (1j if axis else 1 + 0j))


@kernel
def _variance(me: Row, unit: complex) -> float:
    """Of the solution's position, along a unit vector."""
    return quadratic(block(me["covariance"], 0, 0), unit)


@kernel
def _level_m(me: Row, axis: int, sigmas: float) -> float:
    """The solution's Gaussian level on an axis."""
    return sigmas * math.sqrt(_variance(me, _unit(me, axis)))


@kernel
def _weight(peers: Array, witness: Row) -> Matrix:
    """The information of a claim, as the filter weighs its aid."""
    peer = peers[witness["peer"]]
    return inverse(plus(block(peer["claim_covariance"], 0, 0), block(peer["claim_noise"], 0, 0)))


@kernel
def _followed(me: Row, unit: complex, weight: Matrix, all_weights: Matrix) -> float:
    """g along a unit vector: a source's share of all sources' information, or of the solution's if that is more."""
    return min(quadratic(inverse(all_weights), unit), _variance(me, unit)) / quadratic(inverse(weight), unit)


@kernel
def _reach(cover: Row, axis: int, apart_m: float, variance: float, risk: float) -> None:
    """Take in a hypothesis whose share of the risk, if it holds, is `risk`. From 1 on it needs no cover."""
    if risk < 1.0:
        cover["reach_m"][axis] = max(cover["reach_m"][axis], abs(apart_m) + sigmas_within(risk) * math.sqrt(variance))


@kernel
def _cover_step(cover: Row, me: Row, pasts: Array, witnesses: Array, integrity_risk: float) -> None:
    """After a step nothing says which side was right. The surest sender stands for them all."""
    surest, least_m2 = ME, math.inf
    for witness in witnesses:
        variance = witness["covariance"][0, 0] + witness["covariance"][1, 1]
        if variance < least_m2 and not witness["excluded"]:
            surest, least_m2 = witness["peer"] + 0, variance
    step = pasts[surest]["step"] + 0j
    if step != 0j:
        add_to_block(cover["spread"], 0, outer(step, 1.0))
        for axis in range(2):
            unit = _unit(me, axis)
            _reach(cover, axis, dot(unit, step), _variance(me, unit) + pasts[surest]["step_variance"], integrity_risk)


@kernel
def _cover_offset(cover: Row, senders: Senders, integrity_risk: float) -> None:
    """Where one WITNESS alone counts, the vote has no position to cover if it is faulty. Its own past gives one."""
    peers, _, pasts, witnesses = senders
    counted = 0
    for witness in witnesses:
        counted += not witness["excluded"]
    for witness in witnesses:
        if counted > 1 or witness["excluded"]:
            continue
        offset = offset_of(pasts[witness["peer"]], peers[witness["peer"]])
        probability = offset.odds / (1.0 + offset.odds)
        if probability > DISAGREEING:
            mean_square = plus(outer(offset.shift, 1.0), isotropic(offset.variance))
            add_to_block(cover["spread"], 0, scaled(mean_square, probability))
            for axis in range(2):
                unit = _unit(peers[ME], axis)
                variance = _variance(peers[ME], unit) + offset.variance
                _reach(cover, axis, dot(unit, offset.shift), variance, integrity_risk / probability)


@kernel
def _scale_to_reliance(cover: Row, peers: Array, witnesses: Array) -> None:
    """A solution that is surer than the senders rests on them only by the ratio of the variances, on each axis."""
    me, information = peers[ME], isotropic(0.0)
    for witness in witnesses:
        information = plus(information, _weight(peers, witness))
    spread = block(cover["spread"], 0, 0)
    cover["spread"][:] = 0.0
    for axis in range(2):
        unit = _unit(me, axis)
        reliance = _followed(me, unit, information, information)
        cover["reach_m"][axis] *= reliance
        add_to_block(cover["spread"], 0, outer(unit, reliance**2 * quadratic(spread, unit)))


@kernel
def _cover_dissent(cover: Row, me: Row, witnesses: Array, integrity_risk: float) -> None:
    """The solution follows the senders, so it may not judge them. But the mean of their sound claims judges it."""
    information, pull = sound_claims(witnesses, -1)
    covariance = inverse(information)
    apart = times(covariance, pull)
    evidence = log_odds_of_fault(apart, plus(covariance, block(me["covariance"], 0, 0)))
    probability = WRONG_ODDS / (WRONG_ODDS + math.exp(-evidence))
    if probability > DISAGREEING:
        add_to_block(cover["spread"], 0, outer(apart, probability))
        for axis in range(2):
            unit = _unit(me, axis)
            _reach(cover, axis, dot(unit, apart), quadratic(covariance, unit), integrity_risk / probability)


@kernel
def _cover_knock(cover: Row, senders: Senders, witness: Row, claimed: Matrix, integrity_risk: float) -> None:
    """A turn by y of the scanner at either end moves a claim by  i y (own position - the sender's).

    The last claim beside GPS has measured y, unless the two have since changed places, and so scanners.
    """
    peers, _, pasts, _ = senders
    me, past = peers[ME], pasts[witness["peer"]]
    arm = me["position"] - peers[witness["peer"]]["position"]
    per_m = 1j * past["checked_arm"] / max(squared(past["checked_arm"] + 0j), 1.0)
    is_checked = dot(arm, past["checked_arm"]) > 0.0
    checked_variance = quadratic(block(past["checked_covariance"], 0, 0), per_m) if is_checked else math.inf
    probability, angle_rad, angle_variance = knock_given(dot(per_m, past["checked_claim"] + 0j), checked_variance)
    for axis in range(2):
        unit = _unit(me, axis)
        lever_m = _followed(me, unit, _weight(peers, witness), claimed) * dot(unit, 1j * arm)
        variance = _variance(me, unit) + lever_m**2 * angle_variance
        _reach(cover, axis, lever_m * angle_rad, variance, integrity_risk / probability)


@kernel
def knock_given(measured_rad: float, variance: float) -> tuple[float, float, float]:
    """The probability of a knock, and its mean and variance if there is one, by a measurement of its angle."""
    gain = KNOCK_SIGMA_RAD**2 / (KNOCK_SIGMA_RAD**2 + variance)
    log_ratio = 0.5 * (gain * measured_rad**2 / variance + math.log1p(-gain))
    probability = KNOCKED_SHARE / (KNOCKED_SHARE + (1.0 - KNOCKED_SHARE) * math.exp(-log_ratio))
    return probability, gain * measured_rad, (1.0 - gain) * KNOCK_SIGMA_RAD**2


@kernel
def _cover_rivals(cover: Row, me: Row, peer: Row, hypotheses: Array, claimed: Matrix, integrity_risk: float) -> None:
    """Each HYPOTHESIS puts the vehicle at its shift from the solution, which follows the nearest.

    The fallback covers those that lie beyond the solution's gate, and which the solution itself no longer believes.
    Within the gate a track a lane aside is often nearer than the level, but the sender's own error adds to that.
    """
    nearest_m2 = math.inf
    for each in hypotheses:
        if each["sender"] == peer["sender"]:
            nearest_m2 = min(nearest_m2, squared(each["shift"] + 0j))
    for each in hypotheses:
        is_rival = each["sender"] == peer["sender"] and squared(each["shift"] + 0j) > nearest_m2
        if is_rival and each["probability"] > integrity_risk:
            weight = inverse(plus(block(peer["covariance"], 0, 0), isotropic(each["sigma_m"] ** 2 + SMALLEST_SIGMA**2)))
            for axis in range(2):
                unit = _unit(me, axis)
                apart_m = _followed(me, unit, weight, plus(weight, claimed)) * dot(unit, each["shift"] + 0j)
                _reach(cover, axis, apart_m, _variance(me, unit), integrity_risk / each["probability"])
