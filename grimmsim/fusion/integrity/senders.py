"""Each sender against its own past, which needs no second sender.

Its corrections. A filter's estimate moves, beyond what its velocity says, by as much variance as its updates take off
its covariance. One that states too small a sigma moves by more, even while its error hides among those of the others.

Its moves. Those corrections are white, so their sum over a window stays small. A sum that does not is how far the
sender has been displaced, unless it was wrong before and has mended. The senders that have not moved tell which. So
liars that agree with each other do not outvote them.

Its offset. Its last claim beside GPS, with all its corrections since, is how far it now stands from the truth. In an
outage the solution follows it, so nothing can clear what that says, and time does not either.

Its steps. Where a sender puts this vehicle must go on as the vehicle's own velocity does. After a step, as from a knock
to its radar, nothing says which side was right, and a solution that rests on it has to allow for both. A step back
says that the aid in between was false.
"""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.association.peers import ME, position_variance, velocity_variance
from grimmsim.fusion.integrity.model import (
    ECHO_SHARE,
    FAULT_LASTS_S,
    FAULT_SIGMA_M,
    FILTERED_SIGMA_M,
    MOST_CORRECTION,
    MOST_EVIDENCE,
    REVIEW_NS,
    ROUNDING_SIGMA_M,
    UNDERSTATED,
    WINDOWS_S,
    WRONG_ODDS,
)
from grimmsim.geometry.planar import (
    Matrix,
    add_to_block,
    block,
    determinant,
    inverse,
    isotropic,
    outer,
    plus,
    quadratic,
    scaled,
    squared,
    times,
)
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2
from grimmsim.records import Array, Row

_MOST_CORRECTIONS = WINDOWS_S[-1] / (REVIEW_NS * SECONDS_PER_NS)
_MOST_FROM_YAW = 0.5  # of a claim's noise, in which errors of yaw and of position may have cancelled
_NO_INFORMATION = 1e-9  # per square metre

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
        # How far its corrections have moved it.
        ("corrections", "f8"),  # how many have been seen, up to the longest window's worth
        ("correction", "c16"),  # the last
        ("jitter", "f8"),  # their variance
        ("sums", "c16", len(WINDOWS_S)),
        ("sum_variances", "f8", len(WINDOWS_S)),  # on each axis
        ("move", "c16"),  # the sums that were too large, added up
        ("move_variance", "f8"),
        ("moved_ns", "i8"),  # when the last of them was
        # Its last claim beside GPS, which has measured its offset and the yaw of the scanner that made it.
        ("checked_arm", "c16"),  # from the sender to this vehicle; 0 if there was none
        ("checked_ns", "i8"),
        ("checked_claim", "c16"),
        ("checked_covariance", "f8", (2, 2)),
        ("drift", "c16"),  # the sum of its corrections since, or since it was first heard
        ("drift_variance", "f8"),  # on each axis
        # Where its claims have put this vehicle.
        ("placed_ns", "i8"),  # the last of them
        ("carried_ns", "i8"),  # the time for which the place holds
        ("place", "c16"),
        ("place_variance", "f8"),  # on each axis
        ("own_velocity", "c16"),
        ("carried_sigma_m", "f8"),  # what the error of that has added since the last claim
        ("stated_variance", "f8"),  # its own and this vehicle's, added
        ("step", "c16"),  # the sum of its steps in this outage
        ("step_variance", "f8"),  # on each axis
        ("stepped_ns", "i8"),  # its last claim before the first of them
        # Its track that has been missed for longest: see phantoms.py.
        ("searched_ns", "i8"),
        ("phantom", "i8"),
        ("inventing", "f8"),  # Page's sum for that
    ]
)


class Move(NamedTuple):
    """How far a sender may have been displaced by a fault."""

    odds: float
    shift: complex
    variance: float  # on each axis


def make_pasts(peers: Array) -> Array:
    pasts = np.zeros(len(peers), PAST)
    pasts["sender"] = -1
    return pasts


@kernel
def weigh_pasts(pasts: Array, peers: Array, witnesses: Array, clock_sigma_s: float) -> None:
    """Note each sender's latest broadcast, and raise the odds against each WITNESS by the evidence of its PAST."""
    if len(witnesses) and witnesses[0]["peer"] == ME:
        for witness in witnesses[1:]:  # first, since the correction that is noted next may have come after the claim
            _check(pasts[witness["peer"]], peers, witness, witnesses[0])
    for row in range(ME + 1, len(peers)):
        past, peer = pasts[row], peers[row]
        if past["sender"] != peer["sender"]:
            _begin(past, peer["sender"] + 0)
        if peer["sender"] < 0 or peer["hops"] > 0 or peer["stamp_ns"] <= past["stamp_ns"]:
            continue
        if peer["stamp_ns"] - past["stamp_ns"] < 3 * REVIEW_NS:
            _note_correction(past, peer, clock_sigma_s)
        past["stamp_ns"], past["position"], past["velocity"] = peer["stamp_ns"], peer["position"], peer["velocity"]
        past["variance"], past["growth"] = position_variance(peer), _growth(peer)
    for witness in witnesses:
        past = pasts[witness["peer"]]
        witness["odds"] = max(witness["odds"], WRONG_ODDS * math.exp(max(past["understating"], past["inventing"])))
    _weigh_moves(pasts, peers, witnesses)


@kernel
def _begin(past: Row, sender: int) -> None:
    """Give a row to a sender of which nothing is known."""
    past["sender"] = sender
    past["understating"] = past["inventing"] = past["corrections"] = past["jitter"] = 0.0
    past["correction"] = past["checked_arm"] = 0j
    _begin_drift(past, 0j, isotropic(ROUNDING_SIGMA_M**2))
    past["stamp_ns"] = past["placed_ns"] = past["checked_ns"] = NEVER_NS
    _forget_moves(past)


@kernel
def _check(past: Row, peers: Array, witness: Row, own: Row) -> None:
    """Keep by how much a claim misses the own solution. Their errors last, so it replaces the earlier ones."""
    peer = peers[witness["peer"]]
    if peer["claim_ns"] > past["checked_ns"]:
        past["checked_ns"], past["checked_arm"] = peer["claim_ns"], peers[ME]["position"] - peer["position"]
        apart = plus(block(witness["independent"], 0, 0), block(own["independent"], 0, 0))
        _begin_drift(past, witness["claim"] + 0j, apart)


@kernel
def _begin_drift(past: Row, claim: complex, covariance: Matrix) -> None:
    """From a claim, with the covariance that it has if the sender is sound."""
    past["checked_claim"], past["drift"], past["drift_variance"] = claim, 0j, 0.0
    past["checked_covariance"][:] = 0.0
    add_to_block(past["checked_covariance"], 0, covariance)


@kernel
def _growth(peer: Row) -> float:
    """d var(position) / dt = 2 cov(position, velocity),  which is at most twice the product of their sigmas."""
    covariance = peer["covariance"]
    return 2.0 * (math.sqrt(covariance[0, 0] * covariance[2, 2]) + math.sqrt(covariance[1, 1] * covariance[3, 3]))


@kernel
def _note_correction(past: Row, peer: Row, clock_sigma_s: float) -> None:
    """Weigh the correction d since the last review, which may all lie on one axis, and add it to the sums.

    That the sender understates its sigma has the odds  N(d; UNDERSTATED V) / N(d; V).  V is the variance that has been
    taken off, plus what the trapezoid rule, rounding and the clock may add. An estimate whose sigma is over
    FILTERED_SIGMA_M may be a bare fix, and so may also jitter by its whole error.
    """
    step_s = (peer["stamp_ns"] - past["stamp_ns"]) * SECONDS_PER_NS
    correction = peer["position"] - past["position"] - 0.5 * (peer["velocity"] + past["velocity"]) * step_s
    variance = position_variance(peer)
    explained = abs(past["variance"] - variance) + squared(0.5 * (peer["velocity"] - past["velocity"]) * step_s)
    explained += ROUNDING_SIGMA_M**2
    allowed = explained + max(past["growth"], _growth(peer)) * step_s
    allowed += 2.0 * squared(peer["velocity"]) * clock_sigma_s**2 + 2.0 * max(variance - FILTERED_SIGMA_M**2, 0.0)
    ratio = min(squared(correction) / allowed, MOST_CORRECTION**2)
    evidence = past["understating"] + 0.5 * (ratio * (1.0 - 1.0 / UNDERSTATED) - math.log(UNDERSTATED))
    past["understating"] = min(max(evidence, 0.0), MOST_EVIDENCE)
    _add_to_sums(past, peer, correction, explained if past["corrections"] else allowed, step_s)


@kernel
def _add_to_sums(past: Row, peer: Row, correction: complex, explained: float, step_s: float) -> None:
    """A correction has the variance of the sender's jitter, and as much of its own square as is `explained`.

    The jitter is half the mean square of successive differences (von Neumann, 1941), to which a drift adds nothing.
    """
    variance = past["jitter"] + min(squared(correction), explained)
    for window in range(len(WINDOWS_S)):
        kept = WINDOWS_S[window] / (WINDOWS_S[window] + step_s)
        past["sums"][window] = kept * past["sums"][window] + correction
        past["sum_variances"][window] = kept**2 * past["sum_variances"][window] + variance
    past["drift"], past["drift_variance"] = past["drift"] + correction, past["drift_variance"] + 0.5 * variance
    _keep_move(past, peer)
    jitter = min(0.5 * squared(correction - past["correction"]), MOST_CORRECTION**2 * (past["jitter"] + explained))
    past["correction"], past["corrections"] = correction, min(past["corrections"] + 1.0, _MOST_CORRECTIONS)
    past["jitter"] += (jitter - past["jitter"]) / past["corrections"]


@kernel
def _recent_move(past: Row, peer: Row) -> Move:
    """By the window that speaks most for one:  odds = WRONG_ODDS N(0; V + FAULT_SIGMA_M^2) / t(sum; V).

    Student's t allows for a jitter that was learnt from few corrections. V includes the doubt of where a track sits on
    the sender, since less than that is no fault that a vote could see.
    """
    freedom = max(past["corrections"], 1.0)
    likeliest = Move(0.0, 0j, 0.0)
    for window in range(len(WINDOWS_S)):
        shift = past["sums"][window] + 0j
        variance = past["sum_variances"][window] + (ECHO_SHARE * peer["half_length_m"]) ** 2 + ROUNDING_SIGMA_M**2
        if squared(shift) <= variance:  # which speaks against one
            continue
        log_ratio = (0.5 * freedom + 1.0) * math.log1p(squared(shift) / (freedom * variance))
        log_ratio += math.log(variance / (variance + FAULT_SIGMA_M**2))
        odds = WRONG_ODDS * math.exp(min(log_ratio, MOST_EVIDENCE))
        if odds > likeliest.odds:
            likeliest = Move(odds, shift, variance)
    return likeliest


@kernel
def _keep_move(past: Row, peer: Row) -> None:
    """A sum that is likelier a move than not is kept, and the windows begin anew. A move back undoes it."""
    recent = _recent_move(past, peer)
    if recent.odds <= 1.0:
        return
    kept = 1.0 * (_odds_of_kept(past, peer) >= WRONG_ODDS)
    move, variance = kept * past["move"] + recent.shift, kept * past["move_variance"] + recent.variance
    _forget_moves(past)
    if squared(move) >= squared(recent.shift):
        past["move"], past["move_variance"], past["moved_ns"] = move, variance, peer["stamp_ns"]


@kernel
def _forget_moves(past: Row) -> None:
    """The kept one, and the sums."""
    past["move"] = 0j
    for window in range(len(WINDOWS_S)):
        past["sums"][window], past["sum_variances"][window] = 0j, 0.0


@kernel
def _odds_of_kept(past: Row, peer: Row) -> float:
    """That the kept move is a fault. They begin even, and fall as those against an excluded sender do."""
    if past["move"] == 0j:
        return 0.0
    since_s = (peer["stamp_ns"] - max(past["moved_ns"], peer["convicted_ns"])) * SECONDS_PER_NS
    return min(math.exp(-since_s / FAULT_LASTS_S), 1.0)


@kernel
def _move_of(pasts: Array, peers: Array, witness: Row) -> Move:
    """The kept move with all that has followed it, or else the recent one. The own solution has neither."""
    past, peer = pasts[witness["peer"]], peers[witness["peer"]]
    recent, odds = _recent_move(past, peer), _odds_of_kept(past, peer)
    if odds < max(recent.odds, WRONG_ODDS):
        return recent
    return Move(odds, past["move"] + past["sums"][-1], past["move_variance"] + past["sum_variances"][-1])


@kernel
def offset_of(past: Row, peer: Row) -> Move:
    """The checked claim plus the drift since. Its odds are the greatest that any of four tests gives.

    That the claim was faulty; that the offset is; a recent move; and the kept move m, whose even odds the offset weighs
    by  N(offset - m) / N(offset),  since the move may have been a mend.
    """
    claim, checked = past["checked_claim"] + 0j, block(past["checked_covariance"], 0, 0)
    offset, sound = claim + past["drift"], plus(checked, isotropic(past["drift_variance"]))
    log_odds = math.log(WRONG_ODDS) + max(log_odds_of_fault(claim, checked), log_odds_of_fault(offset, sound))
    if past["move"] != 0j:
        weight = inverse(plus(sound, isotropic(past["move_variance"])))
        log_odds = max(log_odds, 0.5 * (quadratic(weight, offset) - quadratic(weight, offset - past["move"])))
    odds = max(math.exp(min(log_odds, MOST_EVIDENCE)), _recent_move(past, peer).odds)
    return Move(odds, offset, 0.5 * (sound[0] + sound[3]))


@kernel
def _weigh_moves(pasts: Array, peers: Array, witnesses: Array) -> None:
    """A sender that a fault has moved by d claims d more than the others, each weighed by its chance of being sound.

    The vote gives a faulty claim the peak density of N(FAULT_SIGMA_M). The odds of the move are scaled from that to its
    own density,  N(claim - d - the others' mean).
    """
    is_any_moved = False
    for witness in witnesses:
        witness["probability"] = min(max(witness["odds"], _move_of(pasts, peers, witness).odds), 1.0)
        is_any_moved |= witness["probability"] > WRONG_ODDS
    for k in range(len(witnesses) if is_any_moved else 0):
        witness = witnesses[k]
        move = _move_of(pasts, peers, witness)
        information, pull = sound_claims(witnesses, k)
        sound = plus(block(witness["independent"], 0, 0), inverse(information))
        moved, faulty = plus(sound, isotropic(move.variance)), plus(sound, isotropic(FAULT_SIGMA_M**2))
        miss = witness["claim"] - move.shift - times(inverse(information), pull)
        ratio = math.exp(-0.5 * quadratic(inverse(moved), miss)) * math.sqrt(determinant(faulty) / determinant(moved))
        witness["odds"] = max(witness["odds"], move.odds * ratio)


@kernel
def sound_claims(witnesses: Array, without: int) -> tuple[Matrix, complex]:
    """The sums of W and W claim over all WITNESSes but one. W is its information times its chance of being sound."""
    information, pull = isotropic(_NO_INFORMATION), 0j
    for k in range(len(witnesses)):
        if k != without:
            weight = scaled(inverse(block(witnesses[k]["independent"], 0, 0)), 1.0 - witnesses[k]["probability"])
            information, pull = plus(information, weight), pull + times(weight, witnesses[k]["claim"])
    return information, pull


@kernel
def follow_claims(pasts: Array, peers: Array, witnesses: Array, gps_until_ns: int) -> int:
    """Carry all places on in an outage, and follow each WITNESS. Returns the row of one that stepped back, or ME."""
    me, returned = peers[ME], ME
    for past in pasts[ME + 1 :]:
        if past["placed_ns"] <= gps_until_ns:
            past["placed_ns"], past["step"] = NEVER_NS, 0j
        else:
            _carry(past, me)
    for witness in witnesses:
        past, peer = pasts[witness["peer"]], peers[witness["peer"]]
        if peer["claim_ns"] > max(past["placed_ns"], me["stamp_ns"] - REVIEW_NS // 2):
            had_stepped = past["step"] != 0j
            _follow(past, me, peer)
            if had_stepped and past["step"] == 0j:
                returned = witness["peer"] + 0
    return returned


@kernel
def _follow(past: Row, me: Row, peer: Row) -> None:
    """One step of a Kalman filter of the place, which begins anew at a claim that is likelier with a step than without.

    It cannot wait for more evidence, since the own velocity soon follows the claims. A step back undoes earlier ones.
    Between claims the place wanders by the error of the own velocity, and by the corrections of both estimates.
    """
    place = me["position"] + peer["claim"]
    noise = _passing_noise(me, peer)
    noise_m2 = 0.5 * (noise[0] + noise[3])
    stated_variance = position_variance(me) + position_variance(peer)
    is_new = past["placed_ns"] == NEVER_NS
    if not is_new:
        step_s = (peer["claim_ns"] - past["placed_ns"]) * SECONDS_PER_NS
        past["place_variance"] += past["carried_sigma_m"] ** 2
        past["place_variance"] += _growth(peer) * step_s + max(past["stated_variance"] - stated_variance, 0.0)
        miss = place - past["place"]
        if squared(miss + past["step"]) < squared(miss):
            past["step"], is_new = 0j, True
        elif log_odds_of_fault(miss, plus(noise, isotropic(past["place_variance"]))) > 0.0:
            if past["step"] == 0j:
                past["stepped_ns"], past["step_variance"] = past["placed_ns"], 0.0
            past["step_variance"] += past["place_variance"] + noise_m2
            past["step"], is_new = past["step"] + miss, True
        else:
            gain = past["place_variance"] / (past["place_variance"] + noise_m2)
            past["place"], past["place_variance"] = past["place"] + gain * miss, gain * noise_m2
    if is_new:
        past["place"], past["place_variance"] = place, noise_m2
    past["placed_ns"], past["stated_variance"] = peer["claim_ns"], stated_variance
    past["carried_ns"], past["own_velocity"], past["carried_sigma_m"] = me["stamp_ns"], me["velocity"], 0.0


@kernel
def _passing_noise(me: Row, peer: Row) -> Matrix:
    """A claim's noise without the part that the observer's yaw gives it, which lasts, and so hides no step."""
    noise, across = block(peer["claim_noise"], 0, 0), 1j * (me["position"] - peer["position"])
    yaw_variance = min(me["yaw_variance"], peer["yaw_variance"])
    most = _MOST_FROM_YAW / max(quadratic(inverse(noise), across), 1e-9)
    return plus(noise, outer(across, -min(yaw_variance + 0.0, most)))


@kernel
def _carry(past: Row, me: Row) -> None:
    """Move the place by the own velocity, at every review and so through a silence. Its error lasts, so sigmas add."""
    step_s = (me["stamp_ns"] - past["carried_ns"]) * SECONDS_PER_NS
    past["place"] += 0.5 * (me["velocity"] + past["own_velocity"]) * step_s
    past["place_variance"] += (UNSEEN_ACCELERATION_MPS2 * step_s**2 / 8.0) ** 2
    past["carried_sigma_m"] += math.sqrt(0.5 * velocity_variance(me)) * step_s
    past["carried_ns"], past["own_velocity"] = me["stamp_ns"], me["velocity"]


@kernel
def log_odds_of_fault(miss: complex, sound: Matrix) -> float:
    """log N(miss; S + FAULT_SIGMA_M^2) / N(miss; S),  where S is its covariance if all is sound."""
    stepped = plus(sound, isotropic(FAULT_SIGMA_M**2))
    distances = quadratic(inverse(sound), miss) - quadratic(inverse(stepped), miss)
    return 0.5 * (distances + math.log(determinant(sound) / determinant(stepped)))
