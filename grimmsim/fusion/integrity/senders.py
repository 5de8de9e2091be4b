"""Each sender against its own past, which needs no second sender.

Its corrections. A filter's estimate moves, beyond what its velocity says, by as much variance as its updates take off
its covariance. One that states too small a sigma moves by more, even while its error hides among those of the others.

Its moves. Those corrections are white, so their sum over a window stays small. A sum that does not is how far the
sender has been displaced, unless it was wrong before and has mended. The senders that have not moved tell which. So
liars that agree with each other do not outvote them.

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
    block,
    determinant,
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
        # Its last claim beside GPS, as a measurement of the yaw of the scanner that made it.
        ("checked_arm", "c16"),  # from the sender to this vehicle; 0 if there was none
        ("checked_rad", "f8"),
        ("checked_variance", "f8"),
        # Where its claims have put this vehicle.
        ("placed_ns", "i8"),
        ("place", "c16"),
        ("place_variance", "f8"),  # on each axis
        ("own_velocity", "c16"),
        ("stated_variance", "f8"),  # its own and this vehicle's, added
        ("step", "c16"),  # the sum of its steps in this outage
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
        if witness["peer"] != ME and witnesses[0]["peer"] == ME:
            _check_scanner(past, peers[ME]["position"] - peers[witness["peer"]]["position"], witness, witnesses[0])
    _weigh_moves(pasts, peers, witnesses)


@kernel
def _begin(past: Row, sender: int) -> None:
    """Give a row to a sender of which nothing is known."""
    past["sender"] = sender
    past["understating"] = past["inventing"] = past["corrections"] = past["jitter"] = 0.0
    past["correction"] = past["checked_arm"] = 0j
    past["stamp_ns"] = past["placed_ns"] = NEVER_NS
    _forget_moves(past)


@kernel
def _check_scanner(past: Row, arm: complex, witness: Row, own: Row) -> None:
    """The angle by which a claim misses the own solution. Their errors last, so it replaces the earlier ones."""
    per_m = 1j * arm / max(squared(arm), 1.0)
    apart = plus(block(witness["independent"], 0, 0), block(own["independent"], 0, 0))
    past["checked_arm"], past["checked_rad"] = arm, dot(per_m, witness["claim"])
    past["checked_variance"] = quadratic(apart, per_m)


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
def move_of(pasts: Array, peers: Array, witness: Row) -> Move:
    """The kept move with all that has followed it, or else the recent one. The own solution has neither."""
    past, peer = pasts[witness["peer"]], peers[witness["peer"]]
    recent, odds = _recent_move(past, peer), _odds_of_kept(past, peer)
    if odds < max(recent.odds, WRONG_ODDS):
        return recent
    return Move(odds, past["move"] + past["sums"][-1], past["move_variance"] + past["sum_variances"][-1])


@kernel
def _weigh_moves(pasts: Array, peers: Array, witnesses: Array) -> None:
    """A sender that a fault has moved by d claims d more than the others, each weighed by its chance of being sound.

    The vote gives a faulty claim the peak density of N(FAULT_SIGMA_M). The odds of the move are scaled from that to its
    own density,  N(claim - d - the others' mean).
    """
    is_any_moved = False
    for witness in witnesses:
        witness["probability"] = min(max(witness["odds"], move_of(pasts, peers, witness).odds), 1.0)
        is_any_moved |= witness["probability"] > WRONG_ODDS
    for k in range(len(witnesses) if is_any_moved else 0):
        witness = witnesses[k]
        move = move_of(pasts, peers, witness)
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
    """Bring the steps of each WITNESS up to date, in an outage. Returns the row of one that has stepped back, or ME."""
    me, returned = peers[ME], ME
    for witness in witnesses:
        past, peer = pasts[witness["peer"]], peers[witness["peer"]]
        if past["placed_ns"] <= gps_until_ns:
            past["placed_ns"], past["step"] = NEVER_NS, 0j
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
    """
    place = me["position"] + peer["claim"] - me["velocity"] * (me["stamp_ns"] - peer["claim_ns"]) * SECONDS_PER_NS
    noise = _passing_noise(me, peer)
    noise_m2 = 0.5 * (noise[0] + noise[3])
    stated_variance = position_variance(me) + position_variance(peer)
    is_new = past["placed_ns"] == NEVER_NS
    if not is_new:
        _carry(past, me, peer, stated_variance)
        miss = place - past["place"]
        if squared(miss + past["step"]) < squared(miss):
            past["step"], is_new = 0j, True
        elif log_odds_of_fault(miss, plus(noise, isotropic(past["place_variance"]))) > 0.0:
            if past["step"] == 0j:
                past["stepped_ns"] = past["placed_ns"]
            past["step"], is_new = past["step"] + miss, True
        else:
            gain = past["place_variance"] / (past["place_variance"] + noise_m2)
            past["place"], past["place_variance"] = past["place"] + gain * miss, gain * noise_m2
    if is_new:
        past["place"], past["place_variance"] = place, noise_m2
    past["placed_ns"], past["own_velocity"], past["stated_variance"] = peer["claim_ns"], me["velocity"], stated_variance


@kernel
def _passing_noise(me: Row, peer: Row) -> Matrix:
    """A claim's noise without the part that the observer's yaw gives it, which lasts, and so hides no step."""
    noise, across = block(peer["claim_noise"], 0, 0), 1j * (me["position"] - peer["position"])
    yaw_variance = min(me["yaw_variance"], peer["yaw_variance"])
    most = _MOST_FROM_YAW / max(quadratic(inverse(noise), across), 1e-9)
    return plus(noise, outer(across, -min(yaw_variance + 0.0, most)))


@kernel
def _carry(past: Row, me: Row, peer: Row, stated_variance: float) -> None:
    """Move the place by the own velocity. It wanders by the error of that, and by the corrections of both estimates."""
    step_s = (peer["claim_ns"] - past["placed_ns"]) * SECONDS_PER_NS
    past["place"] += 0.5 * (me["velocity"] + past["own_velocity"]) * step_s
    past["place_variance"] += velocity_variance(me) * step_s**2 + (UNSEEN_ACCELERATION_MPS2 * step_s**2 / 8.0) ** 2
    past["place_variance"] += _growth(peer) * step_s + abs(past["stated_variance"] - stated_variance)


@kernel
def log_odds_of_fault(miss: complex, sound: Matrix) -> float:
    """log N(miss; S + FAULT_SIGMA_M^2) / N(miss; S),  where S is its covariance if all is sound."""
    stepped = plus(sound, isotropic(FAULT_SIGMA_M**2))
    distances = quadratic(inverse(sound), miss) - quadratic(inverse(stepped), miss)
    return 0.5 * (distances + math.log(determinant(sound) / determinant(stepped)))
