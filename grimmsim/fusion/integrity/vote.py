"""The vote on where a vehicle is, among the senders that it has locked on and its own solution.

Each witness claims a position. A sound one errs by its stated covariance, and a faulty one may say anything within some
metres. With a flat prior on the true position, each set of faulty witnesses has a likelihood in closed form. Their
errors last, so votes never multiply: each stands on the latest claims alone.
"""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.tails import sigmas_within
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.integrity.model import (
    CLAIM_LASTS_NS,
    DECIDING,
    DISAGREEING,
    ECHO_SHARE,
    FAULT_LASTS_S,
    FAULT_SIGMA_M,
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
    scaled,
    times,
)
from grimmsim.navigation.layout import SMALLEST_SIGMA
from grimmsim.records import Array, Row

WITNESS = np.dtype(
    [
        ("peer", "i8"),  # its row; ME for the vehicle's own solution
        ("claim", "c16"),  # where it puts the vehicle, from the main solution
        ("covariance", "f8", (2, 2)),  # of that
        ("independent", "f8", (2, 2)),  # the same without the error that all witnesses share
        ("odds", "f8"),  # of its being faulty, before the vote
        ("excluded", "?"),
        ("probability", "f8"),  # the same after it
    ],
    align=True,
)

# What an estimate must allow for, beyond its own covariance.
COVER = np.dtype(
    [
        ("spread", "f8", (2, 2)),
        ("reach_m", "f8", 2),  # along and across the heading
        ("witnessed_m", "f8", 2),  # by how much that passed the Gaussian level when there were last witnesses
    ]
)


class Tally(NamedTuple):
    """Sums over the witnesses, when some are held to be faulty. W is a sound one's weight, and d its claim."""

    log_weight: float  # of all that does not depend on the true position
    information: Matrix  # sum of W
    pull: complex  # sum of W d
    whole_information: Matrix  # sum of W, with the shared error left in
    sound: int


@kernel
def call_witnesses(peers: Array, stamp_ns: int, own_odds: float, common_share: float) -> Array:
    """A WITNESS for each fresh claim. The own solution is the first, unless `own_odds` is NaN.

    Only senders with GPS can speak for or against the own solution, since the others may have followed it.
    """
    witnesses = np.empty(len(peers), WITNESS)
    has_own = not math.isnan(own_odds)
    count = 0
    least_m2 = math.inf
    for row in range(len(peers)):
        peer, witness = peers[row], witnesses[count]
        is_fresh = row != ME and peer["claim_ns"] >= stamp_ns - CLAIM_LASTS_NS
        if not (has_own if row == ME else is_fresh and (peer["hops"] == 0 or not has_own)):
            continue
        witness["peer"] = row
        witness["claim"] = 0j if row == ME else peer["claim"]
        witness["odds"] = own_odds if row == ME else _odds_against(peers, row, stamp_ns)
        witness["excluded"] = peer["excluded"]
        witness["covariance"][:] = 0.0
        stated = block(peer["covariance"], 0, 0) if row == ME else block(peer["claim_covariance"], 0, 0)
        add_to_block(witness["covariance"], 0, stated)
        least_m2 = min(least_m2, witness["covariance"][0, 0] + witness["covariance"][1, 1])
        count += 1
    for witness in witnesses[:count]:  # the error that all share is at most that share of the surest one's
        stated = block(witness["covariance"], 0, 0)
        shared = common_share * least_m2 / (witness["covariance"][0, 0] + witness["covariance"][1, 1] + 1e-12)
        noise = isotropic(SMALLEST_SIGMA**2)
        if witness["peer"] != ME:
            sender = peers[witness["peer"]]
            echo_m = ECHO_SHARE * max(sender["half_length_m"], peers[ME]["half_length_m"])
            noise = plus(block(sender["claim_noise"], 0, 0), isotropic(echo_m**2))
        witness["independent"][:] = 0.0
        add_to_block(witness["independent"], 0, plus(scaled(stated, 1.0 - shared), noise))
        add_to_block(witness["covariance"], 0, noise)
    return witnesses[:count]


@kernel
def _odds_against(peers: Array, row: int, stamp_ns: int) -> float:
    """Of a sender being faulty, before a vote."""
    since_s = (stamp_ns - peers[row]["convicted_ns"]) * SECONDS_PER_NS
    return max(WRONG_ODDS, math.exp(-since_s / FAULT_LASTS_S))


@kernel
def vote(witnesses: Array, heading: complex, integrity_risk: float, covers: Array) -> float:
    """Give each witness its probability of being faulty, and fill one COVER. Returns the log likelihood of the claims.

    It weighs every set that differs by at most two from those that are presumed faulty. The cover takes in each likely
    set that lacks a witness on which the solution rests: by its share of the mean square error, and by  |m| + k sigma
    on each axis, where the others put the vehicle at m, and k spends the integrity risk on that set's probability.
    """
    count = len(witnesses)
    standing = Tally(0.0, isotropic(0.0), 0j, isotropic(0.0), 0)
    for k in range(count):
        standing = _counted(standing, witnesses, k, not _is_presumed_faulty(witnesses[k]), 1)
        witnesses[k]["probability"] = 0.0
    weights = np.full((count + 1, count + 1), -math.inf)  # by the two that change sides, of which `count` is nobody
    for i in range(count + 1):
        for j in range(i + (i < count), count + 1):
            weights[i, j] = _log_likelihood(_changed(standing, witnesses, i, j), count)
    most = weights.max()
    total = 0.0
    for weight in weights.flat:
        total += math.exp(weight - most)

    cover = covers[0]
    cover["spread"][:] = 0.0
    cover["reach_m"][:] = 0.0
    cover["witnessed_m"][:] = 0.0
    has_own = count > 0 and witnesses[0]["peer"] == ME
    for i in range(count + 1):
        for j in range(i + (i < count), count + 1):
            probability = math.exp(weights[i, j] - most) / total
            is_misled = False
            for k in range(count):
                is_faulty = _is_presumed_faulty(witnesses[k]) != (k in (i, j))
                witnesses[k]["probability"] += probability * is_faulty
                is_misled |= is_faulty and not witnesses[k]["excluded"] and (k == 0 or not has_own)
            if is_misled and probability > max(integrity_risk, DISAGREEING):
                _cover(covers, _changed(standing, witnesses, i, j), heading, probability, integrity_risk)
    return most + math.log(total)


@kernel
def _is_presumed_faulty(witness: Row) -> bool:
    """Before the vote."""
    return bool(witness["excluded"] or witness["odds"] > 1.0)


@kernel
def _changed(tally: Tally, witnesses: Array, i: int, j: int) -> Tally:
    """With up to two witnesses on the other side."""
    for k in (i, j):
        if k < len(witnesses):
            is_out = _is_presumed_faulty(witnesses[k])
            tally = _counted(_counted(tally, witnesses, k, not is_out, -1), witnesses, k, is_out, 1)
    return tally


@kernel
def _counted(tally: Tally, witnesses: Array, k: int, is_sound: bool, sign: int) -> Tally:
    """Add a witness, or with sign -1 take it out. A faulty claim has the peak density of N(FAULT_SIGMA_M) anywhere."""
    witness = witnesses[k]
    covariance = block(witness["independent"], 0, 0)
    if not is_sound:
        log_density = -0.5 * math.log(determinant(plus(covariance, isotropic(FAULT_SIGMA_M**2))))
        log_weight = tally.log_weight + sign * (math.log(witness["odds"]) + log_density)
        return Tally(log_weight, tally.information, tally.pull, tally.whole_information, tally.sound)
    weight = inverse(covariance)
    log_density = -0.5 * (math.log(determinant(covariance)) + quadratic(weight, witness["claim"]))
    return Tally(
        tally.log_weight + sign * log_density,
        plus(tally.information, scaled(weight, 1.0 * sign)),
        tally.pull + sign * times(weight, witness["claim"]),
        plus(tally.whole_information, scaled(inverse(block(witness["covariance"], 0, 0)), 1.0 * sign)),
        tally.sound + sign,
    )


@kernel
def _log_likelihood(tally: Tally, count: int) -> float:
    """With the true position integrated out:  log_weight + (b' inv(A) b - logdet A) / 2,  for the sums A and b.

    Each faulty claim is spread by the sound ones' own doubt too, inv(A). Else a vague witness would convict a sure one.
    """
    if tally.sound == 0:
        return tally.log_weight + math.log(FAULT_SIGMA_M**2)
    explained = dot(tally.pull, times(inverse(tally.information), tally.pull))
    spread = determinant(plus(isotropic(1.0), scaled(inverse(tally.information), FAULT_SIGMA_M**-2)))
    log_determinants = math.log(determinant(tally.information)) + (count - tally.sound) * math.log(spread)
    return tally.log_weight + 0.5 * (explained - log_determinants)


@kernel
def _cover(covers: Array, tally: Tally, heading: complex, probability: float, integrity_risk: float) -> None:
    """Allow for the position that the sound witnesses of a tally give, if it has any."""
    if tally.sound > 0:
        cover = covers[0]
        apart = times(inverse(tally.information), tally.pull)
        covariance = inverse(tally.whole_information)
        add_to_block(cover["spread"], 0, outer(apart, probability))
        sigmas = sigmas_within(integrity_risk / probability)
        for axis, unit in enumerate((heading, 1j * heading)):
            reach_m = abs(dot(unit, apart)) + sigmas * math.sqrt(quadratic(covariance, unit))
            cover["reach_m"][axis] = max(cover["reach_m"][axis], reach_m)


@kernel
def decide(peers: Array, witnesses: Array, stamp_ns: int) -> int:
    """Exclude the senders that a vote convicts, and take back those that are likely sound. Returns how many changed.

    One that had no say goes by its odds before the vote.
    """
    changes = 0
    for row in range(ME + 1, len(peers)):
        peer = peers[row]
        odds = _odds_against(peers, row, stamp_ns) if peer["excluded"] else 0.0
        probability = odds / (1.0 + odds)
        for witness in witnesses:
            if witness["peer"] == row:
                probability = witness["probability"]
        if probability > DECIDING:
            peer["convicted_ns"] = stamp_ns
        is_out = probability > (1.0 - DECIDING if peer["excluded"] else DECIDING)
        if is_out != peer["excluded"]:
            peer["excluded"] = is_out
            peer["changed_ns"] = stamp_ns
            changes += 1
    return changes
