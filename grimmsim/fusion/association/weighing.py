"""The second half of a look at a sender: from the evidence of each hypothesis to its probability."""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.fusion.association.fit import Gaussian, evidence_of, is_near, residual_of
from grimmsim.fusion.association.hypotheses import (
    follow_objects,
    last_seen_ns,
    log_odds_of,
    note_context,
    share_of,
    shift_of,
)
from grimmsim.fusion.association.hypothesiser import (
    FREE,
    MINE,
    THEIRS,
    Look,
    index_of,
    is_in_view,
    residual_at,
    searched_in,
    subject_of,
)
from grimmsim.fusion.association.peers import ME, position_variance
from grimmsim.fusion.association.pictures import (
    Shift,
    absence_of,
    closeness,
    count_alike,
    lookalike_density,
    match_peak,
    pattern_of,
    sees,
    unmatched_log_odds,
)
from grimmsim.geometry.planar import (
    Matrix,
    add_to_block,
    block,
    inverse,
    isotropic,
    outer,
    plus,
    quadratic,
    scaled,
    squared,
)
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, Array, Row

_LEAST_ODDS, _MOST_LOG_ODDS = 1e-30, 60.0  # which keep sums within single precision
_RIVAL_ODDS, _IS_HELD, _ONE_RIVAL = range(3)  # rows of a table with a column for each of the sender's tracks


class Unseen(NamedTuple):
    """The case that every track is a stranger's, at this look."""

    density: float  # of look-alikes, per metre of lane
    absence: float  # the chance that neither vehicle has a track of the other
    pattern: float  # the log odds from the objects that are then unmatched


class Mixture(NamedTuple):
    """Some of a sender's hypotheses, with the mean and the covariance of their baselines."""

    probability: float
    mean: complex
    spread: Matrix


@kernel
def weigh(look: Look, candidates: Array) -> None:
    """Give each of the sender's hypotheses its probability, retire the lost ones, and lock a sure one."""
    model, sender = look.model, look.sender
    best = _best_fitting(candidates)
    alike = _note_lookalikes(look, candidates, best)
    rows = _rows_of(look.hypotheses, sender["sender"])
    if not len(rows):  # as for most senders that are out of sight
        sender["best"] = -1
        return
    unseen = _unseen(look, candidates, best, alike)
    odds = np.zeros(len(look.hypotheses))  # against unseen; zero for one that is retired
    rivals = np.zeros((3, len(look.pictures[THEIRS].tracks)))
    _weigh_rivals(look, candidates, unseen.density, rivals)
    total = 0.0
    for row in rows:
        odds[row] = _odds_of(look, row, candidates, unseen, rivals[_RIVAL_ODDS]) + _LEAST_ODDS
        total += odds[row]

    others = math.log(1.0 + _other_shifts_odds(look, rows, candidates, unseen, total))
    share = share_of(look.step_s, model["smoothing_s"]) if sender["best"] >= 0 else 1.0
    sender["others"] += share * (others - sender["others"])
    rest = math.exp(sender["others"]) if model["weighs_unseen"] else _LEAST_ODDS
    _retire(look, rows, odds, rest)
    sender["best"] = _normalise(look, rows, odds, rest)
    if sender["best"] >= 0:
        _marginalise(look, rows, odds)
        _mix(model, sender, look.hypotheses, rows, odds)

    if sender["best"] >= 0 and _is_sure(look, look.hypotheses[sender["best"]]):
        sender["is_locked"] = True
        for row in rows:
            if odds[row] > 0.0 and row != sender["best"]:
                look.hypotheses[row]["sender"] = -1


@kernel
def _rows_of(hypotheses: Array, sender: int) -> Array:
    """Of the sender's hypotheses."""
    rows, count = np.empty(len(hypotheses), np.int64), 0
    for row in range(len(rows)):
        if hypotheses[row]["sender"] == sender:
            rows[count] = row
            count += 1
    return rows[:count]


@kernel
def _best_fitting(candidates: Array) -> int:
    """Its index, or -1 if there is none."""
    chosen, most = -1, -math.inf
    for k in range(len(candidates)):
        fit = candidates[k]["sharpness"] - candidates[k]["misfit"]
        if chosen < 0 or fit > most:
            chosen, most = k, fit
    return chosen


@kernel
def _note_lookalikes(look: Look, candidates: Array, chosen: int) -> float:
    """How many have lately been seen beside the chosen candidate."""
    model, sender = look.model, look.sender
    sender["lookalikes"] *= math.exp(-look.step_s / model["lookalike_memory_s"])
    if chosen < 0:
        return math.inf
    direction = candidates[chosen]["direction"]
    velocity = subject_of(look, direction)["velocity"]
    alike = count_alike(model, searched_in(look, direction).objects, velocity, candidates[chosen]["index"])
    alike = max(sender["lookalikes"] + 0.0, alike)
    if squared(velocity) > model["along_spread_mps"] ** 2:  # what looks like a standing car may be posts
        sender["lookalikes"] = alike
    return float(alike)


@kernel
def _unseen(look: Look, candidates: Array, chosen: int, alike: float) -> Unseen:
    """Taken around the chosen candidate."""
    model, mine, theirs = look.model, look.pictures[MINE], look.pictures[THEIRS]
    if chosen < 0:
        return Unseen(lookalike_density(model, math.inf, 0.0, look.sender["velocity"]), 1.0, 0.0)
    best = candidates[chosen]
    subject = subject_of(look, best["direction"])
    covariance = residual_at(look, best["direction"], best["index"]).position_covariance
    absence, shift = absence_of(model, mine, theirs, best["shift"], covariance, subject["heading"])
    spacing_m = 1.0 / lookalike_density(model, math.inf, 0.0, subject["velocity"])
    both_look = min(mine.range_m, theirs.range_m) >= spacing_m  # far enough to see the next in a lane
    hidden = model["hidden_from_both"] if both_look else model["hidden_lookalikes"]
    density = lookalike_density(model, alike, hidden, subject["velocity"])
    return Unseen(density, absence, unmatched_log_odds(model, mine, theirs, shift))


@kernel
def _odds_of(look: Look, row: int, candidates: Array, unseen: Unseen, rival_odds: Array) -> float:
    """Add the pattern of this look to a hypothesis, and give its odds against unseen."""
    hypothesis = look.hypotheses[row]
    own, other = index_of(candidates, row, I_SEE_SENDER), index_of(candidates, row, SENDER_SEES_ME)
    shift = shift_of(hypothesis, look.me, look.sender)
    pattern = pattern_of(look.model, look.pictures[MINE], look.pictures[THEIRS], shift, own, other)
    gained, lost = pattern.gained, pattern.lost
    if own >= 0 and other >= 0:  # each has a track of the other, which is one more match
        a, b = look.pictures[MINE].objects[own], look.pictures[THEIRS].objects[other]
        gained += max(math.log(match_peak(look.model, a, b, shift.variance)), 0.0)
    for direction in range(2):
        if hypothesis["tracks"][direction] == 0 and is_in_view(look, direction, shift.position):
            lost += math.log(look.model["unmatched_share"])
    if own < 0 and other < 0:
        follow_objects(hypothesis, pattern)
    bare = -math.log(unseen.density * unseen.absence) if max(own, other) >= 0 else math.nan
    step_s = math.inf if _is_young(look, hypothesis) else look.step_s  # what casts a shadow may not be tracked yet
    note_context(look.model, hypothesis, bare, gained - unseen.pattern, lost, step_s)
    return math.exp(min(log_odds_of(hypothesis), _MOST_LOG_ODDS)) / (1.0 + (rival_odds[other] if other >= 0 else 0.0))


@kernel
def _other_shifts_odds(look: Look, rows: Array, candidates: Array, unseen: Unseen, hypotheses_odds: float) -> float:
    """Against unseen, of the shifts that no hypothesis stands for, by this look alone.

    They pair two strangers' tracks, or a vehicle with a track for which there was no room. The sum stops once it
    leaves the hypotheses no chance.
    """
    model, mine, theirs = look.model, look.pictures[MINE], look.pictures[THEIRS]
    total = 0.0
    for each in candidates:
        if each["hypothesis"] == FREE and each["distance"] <= model["far_gate"]:
            total += math.exp(each["sharpness"] - each["misfit"]) / (unseen.density * unseen.absence)
    count = len(rows)
    counted = np.empty(count + len(mine.objects) * len(theirs.objects), np.complex128)
    for k in range(count):
        counted[k] = shift_of(look.hypotheses[rows[k]], look.me, look.sender).position
    variance = position_variance(look.me) + position_variance(look.sender) + model["half_length_m"] ** 2
    for own in range(len(mine.objects)):
        for other in range(len(theirs.objects)):
            a, b = mine.objects[own], theirs.objects[other]
            shift = Shift(b["centre"] - a["centre"], b["velocity"] - a["velocity"], a["variance"] + b["variance"])
            if (
                squared(shift.position) > model["far_gate"] * variance
                or total * model["missed_share"] > hypotheses_odds
            ):
                continue
            if _is_among(model, shift, a["heading"], counted[:count]):
                continue
            prior = _with_covariance(look, shift, a["speed_variance"] + b["speed_variance"])
            evidence = evidence_of(model, prior, a["heading"])
            if evidence.distance > model["far_gate"]:
                continue
            counted[count] = shift.position
            count += 1
            pattern = pattern_of(model, mine, theirs, shift, own, other)
            log_odds = evidence.sharpness - evidence.misfit + pattern.gained + pattern.lost - unseen.pattern
            for direction in range(2):
                if is_in_view(look, direction, shift.position):
                    log_odds += math.log(model["unmatched_share"])
            total += math.exp(log_odds) / (max(a["density"], b["density"]) * unseen.absence)
    return total


@kernel
def _with_covariance(look: Look, shift: Shift, speed_variance: float) -> Gaussian:
    """A shift that two strangers' tracks give, with the covariance that it has if they are of one object."""
    own, theirs = look.me["covariance"], look.sender["covariance"]
    placed = isotropic(shift.variance + 0.25 * look.model["half_length_m"] ** 2)
    tracked = isotropic(speed_variance + look.model["speed_sigma_mps"] ** 2)
    return Gaussian(
        shift.position,
        shift.velocity,
        plus(plus(block(own, 0, 0), block(theirs, 0, 0)), placed),
        plus(block(own, 0, 2), block(theirs, 0, 2)),
        plus(plus(block(own, 2, 2), block(theirs, 2, 2)), tracked),
    )


@kernel
def _is_among(model: Row, shift: Shift, heading: complex, counted: Array) -> bool:
    """Whether a shift is within `place_gate` of one that has been counted."""
    least = math.exp(-0.5 * model["place_gate"])
    for each in counted:
        if closeness(model, Shift(shift.position - each, 0j, shift.variance), heading, 0.0) >= least:
            return True
    return False


@kernel
def _weigh_rivals(look: Look, candidates: Array, density: float, table: Array) -> None:
    """For each track of the sender's that a hypothesis holds: the odds that it is a third sender's, and no stranger's.

    That is one round of belief propagation. A rival's message to a track is its odds for it, over the sum of those for
    the other tracks and for having none.
    """
    model, sender, theirs = look.model, look.sender, look.pictures[THEIRS]
    is_held, odds = table[_IS_HELD], table[_ONE_RIVAL]
    any_held = False
    for each in candidates:
        if each["direction"] == SENDER_SEES_ME and each["hypothesis"] >= 0:
            is_held[each["index"]] = any_held = True
    if not any_held:
        return
    for row in range(ME + 1, len(look.peers)):
        rival = look.peers[row]
        lead_s = (sender["stamp_ns"] - rival["stamp_ns"]) * SECONDS_PER_NS
        if rival["sender"] == sender["sender"] or abs(lead_s) > model["left_out_s"]:
            continue
        most = 0.0
        for k in range(len(odds)):
            if is_held[k]:
                odds[k] = _likelihood(model, theirs.tracks[k], rival, lead_s, look.timing_s) / density
                most = max(most, odds[k])
        if most <= model["missed_share"]:
            continue
        total = model["unmatched_share"] if sees(model, theirs, rival["position"]) else 1.0
        for k in range(len(odds)):
            if not is_held[k]:
                odds[k] = _likelihood(model, theirs.tracks[k], rival, lead_s, look.timing_s) / density
            total += odds[k]
        for k in range(len(odds)):
            if odds[k] > model["missed_share"]:
                table[_RIVAL_ODDS, k] += odds[k] / (total - odds[k])


@kernel
def _likelihood(model: Row, track: Row, vehicle: Row, lead_s: float, timing_s: float) -> float:
    """Of a track being this PEER's, against a stranger's, per metre of lane, by one look."""
    if not is_near(model, track, vehicle, lead_s, timing_s):
        return 0.0
    residual = residual_of(model, track, vehicle, lead_s, timing_s)
    evidence = evidence_of(model, residual, vehicle["heading"])
    return math.exp(evidence.sharpness - evidence.misfit)


@kernel
def _retire(look: Look, rows: Array, odds: Array, rest: float) -> None:
    """End the hypotheses with no track that have lost their lane or all chance. Their odds pass to unseen.

    Two tracks at once are two objects, so those that were seen beside a retired one go on losing to it.
    """
    model = look.model
    for row in rows:
        hypothesis = look.hypotheses[row]
        has_track = look.sender["stamp_ns"] - last_seen_ns(hypothesis) <= model["left_out_s"] * NS_PER_S
        is_of_use = 3.0 * hypothesis["sigma_m"] < model["lane_m"] and odds[row] > model["sure_odds"] * rest
        if odds[row] == 0.0 or has_track or is_of_use:
            continue
        kept = rest / (rest + odds[row])
        hypothesis["sender"] = -1
        odds[row] = 0.0
        for other in rows:
            if odds[other] > 0.0 and look.hypotheses[other]["born_ns"] <= last_seen_ns(hypothesis):
                look.hypotheses[other]["prior"] += math.log(kept)
                odds[other] = odds[other] * kept + _LEAST_ODDS


@kernel
def _normalise(look: Look, rows: Array, odds: Array, rest: float) -> int:
    """Turn odds into probabilities, and return the row of the likeliest, or -1.

    One of this vehicle's tracks is of one sender at most. So as in belief propagation, each hypothesis's odds are
    divided by one plus the other senders' claims on its track, and it leaves a claim of its own for them. A young
    hypothesis may have a rival that has not shown yet, so it is never surer than `missed_share` allows.
    """
    hypotheses = look.hypotheses
    heard_ns = look.me["stamp_ns"] - int(look.model["lasting_s"] * NS_PER_S)
    total = 0.0
    for row in rows:
        if odds[row] == 0.0:
            continue
        weight = odds[row]
        track = hypotheses[row]["tracks"][I_SEE_SENDER]
        if track != 0:
            claims = 0.0
            for rival in hypotheses:
                if rival["tracks"][I_SEE_SENDER] == track and rival["looked_ns"] > heard_ns:
                    claims += rival["claim"] * (rival["sender"] >= 0 and rival["sender"] != look.sender["sender"])
            weight /= 1.0 + claims
        if _is_young(look, hypotheses[row]):
            rest += look.model["weighs_unseen"] * look.model["missed_share"] * weight
        hypotheses[row]["probability"] = weight
        total += weight
    total += rest
    best = -1
    for row in rows:
        if odds[row] > 0.0:
            each = hypotheses[row]
            each["claim"] = min(odds[row] / max(total - each["probability"], rest), 1.0 / _LEAST_ODDS)
            each["probability"] /= total
            if best < 0 or each["probability"] > hypotheses[best]["probability"]:
                best = row
    return best


@kernel
def _marginalise(look: Look, rows: Array, odds: Array) -> None:
    """P(a track is the vehicle's)  =  the sum over hypotheses h of  P(h) P(that track | h).

    So two tracks, one in each direction, that give much the same shift do not share one probability between them.
    """
    for row in rows:
        if odds[row] == 0.0:
            continue
        each = look.hypotheses[row]
        for direction in range(2):
            track = each["tracks"][direction]
            total = each["probability"] + 0.0
            for other in rows:
                rival = look.hypotheses[other]
                if other != row and odds[other] > 0.0 and track != 0 and rival["near_tracks"][direction] == track:
                    total += rival["probability"] * rival["near_chances"][direction]
            each["marginals"][direction] = total


@kernel
def _mix(model: Row, sender: Row, hypotheses: Array, rows: Array, odds: Array) -> None:
    """Choose the hypotheses that an offer of aid stands for, and keep their moments about the best one.

    They are those that lie within the offer's own error. If that is too few, the offer is widened: to all that lie
    within the error of the mixture of all.
    """
    best = hypotheses[sender["best"]]
    for row in rows:
        if odds[row] > 0.0:
            each = hypotheses[row]
            each["covered"] = _mixture(
                model, hypotheses, rows, odds, each["baseline"] + 0j, _offer_error(model, sender, each)
            ).probability
    error = _offer_error(model, sender, best)
    mixture = _mixture(model, hypotheses, rows, odds, best["baseline"] + 0j, error)
    if mixture.probability < model["least_probability"] or not model["weighs_unseen"]:
        mixture = _mixture(model, hypotheses, rows, odds, best["baseline"] + 0j, isotropic(1.0 / _LEAST_ODDS))
        mixture = _mixture(model, hypotheses, rows, odds, mixture.mean, plus(mixture.spread, error))
    sender["mixture_probability"] = mixture.probability
    sender["mixture_offset"] = best["baseline"] - mixture.mean
    sender["mixture_spread"][:] = 0.0
    add_to_block(sender["mixture_spread"], 0, mixture.spread)


@kernel
def _offer_error(model: Row, sender: Row, hypothesis: Row) -> Matrix:
    """The covariance of an offer's position: the sender's own, and that of the shift while it has a track."""
    sigma_m = min(hypothesis["sigma_m"], model["lane_m"] / 3.0)
    return plus(block(sender["covariance"], 0, 0), isotropic(sigma_m**2))


@kernel
def _mixture(model: Row, hypotheses: Array, rows: Array, odds: Array, centre: complex, covariance: Matrix) -> Mixture:
    """Of the hypotheses whose baselines lie within `covering_gate` of a Gaussian."""
    information = inverse(covariance)
    total = _LEAST_ODDS
    offset = 0j
    spread = isotropic(0.0)
    for row in rows:
        if odds[row] == 0.0:
            continue
        apart = hypotheses[row]["baseline"] - centre
        if quadratic(information, apart) <= model["covering_gate"]:
            probability = hypotheses[row]["probability"] + 0.0
            total += probability
            offset += probability * apart
            spread = plus(spread, outer(apart, probability))
    offset *= 1.0 / total
    return Mixture(min(total, 1.0), centre + offset, plus(scaled(spread, 1.0 / total), outer(offset, -1.0)))


@kernel
def _is_sure(look: Look, hypothesis: Row) -> bool:
    """Whether to lock it."""
    has_track = (look.sender["stamp_ns"] - last_seen_ns(hypothesis)) * SECONDS_PER_NS < look.model["left_out_s"]
    is_likely = 1.0 - hypothesis["probability"] <= look.model["sure_odds"]
    return bool(has_track and is_likely and not _is_young(look, hypothesis))


@kernel
def _is_young(look: Look, hypothesis: Row) -> bool:
    """Whether a track that began beside its own may not yet have been confirmed, or sent."""
    age_s = (look.me["stamp_ns"] - hypothesis["born_ns"]) * SECONDS_PER_NS
    return bool(age_s + look.model["coasting_s"] < look.model["left_out_s"])
