"""A hypothesis: one shift between a sender's picture and this vehicle's, and the evidence that it has gathered.

It begins with a track that could be the other vehicle, and outlives that track: it goes on by the two velocities, and
by objects that both still see, until it can no longer tell one lane from the next. All of it is in the snapshots.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.peers import velocity_variance
from grimmsim.fusion.association.pictures import Pattern, Shift
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.records import Array, Row

_MOST_HYPOTHESES = 96
_EXPECTED_MISFIT = 2.0  # of a right track: half the mean of a chi-square on four degrees of freedom

# Fields with two elements have one for each direction. Evidence is in natural logarithms.
HYPOTHESIS = np.dtype(
    [
        ("sender", "i4"),  # -1 in a free row
        ("tracks", "i4", 2),  # the id of the last track of the vehicle, or 0
        ("seen_ns", "i8", 2),  # when that track last had a return
        ("near_tracks", "i4", 2),  # where it has no track at this look, the id of the one nearest to its shift, or 0
        ("near_chances", "f4", 2),  # that this one is the vehicle's, if the hypothesis is right
        ("born_ns", "i8"),
        ("looked_ns", "i8"),
        # The shift is kept as the true vector from this vehicle to the sender, which no filter's correction moves.
        ("baseline", "c8"),
        ("baseline_rate", "c8"),
        ("shift", "c8"),  # when it was last looked at
        ("sigma_m", "f4"),
        ("drift", "c8"),  # the shift's velocity
        ("drift_sigma_mps", "f4"),
        ("prior", "f4"),  # what it has lost to rivals since retired, or by lying outside the gate
        ("sharpness", "f4"),  # of the sharpest look
        ("sharp_misfit", "f4"),  # at the sharpest looks
        ("misfit", "f4"),  # at the latest looks
        ("context", "f4"),  # pattern / (strangers * absence), at the latest looks
        ("lasting_context", "f4"),  # the same over longer
        ("best_context", "f4"),  # the greatest that this has been
        ("misses", "f4"),  # the part of the pattern from objects that are missed, at the latest looks
        ("misses_then", "f4"),  # when the context was best
        ("claim", "f4"),  # on its own vehicle's track: its odds before other senders are heard
        ("probability", "f8"),
        ("marginals", "f8", 2),  # of its track being the vehicle's, under this hypothesis or another
        ("exchanged", "f4", 2),  # the chance that its track has changed objects since it was locked
        ("slipped", "f4", 2),  # the same, given the latest look
        ("covered", "f8"),  # the probability of all hypotheses that an offer of aid cannot tell from this one
    ],
    align=True,
)


def make_hypotheses(radios: int) -> Array:
    """One table for all senders."""
    hypotheses = np.zeros(min(8 * radios, _MOST_HYPOTHESES), HYPOTHESIS)
    hypotheses["sender"] = -1
    return hypotheses


@kernel
def begin(hypothesis: Row, sender: int, stamp_ns: int) -> None:
    """Start a hypothesis that has no track yet. Its first look sets all that is smoothed."""
    hypothesis["sender"] = sender
    hypothesis["born_ns"] = hypothesis["looked_ns"] = stamp_ns
    for direction in range(2):
        hypothesis["tracks"][direction] = hypothesis["near_tracks"][direction] = 0
        hypothesis["marginals"][direction] = 0.0
        hypothesis["exchanged"][direction] = hypothesis["slipped"][direction] = 0.0
        hypothesis["seen_ns"][direction] = NEVER_NS
    hypothesis["prior"] = hypothesis["probability"] = hypothesis["covered"] = hypothesis["claim"] = 0.0
    hypothesis["sharp_misfit"] = hypothesis["misfit"] = hypothesis["context"] = hypothesis["misses"] = 0.0
    hypothesis["sharpness"] = hypothesis["best_context"] = -math.inf
    hypothesis["drift_sigma_mps"] = math.inf


@kernel
def shift_of(hypothesis: Row, me: Row, sender: Row) -> Shift:
    """As it stands between these two PEERs."""
    position = sender["position"] - me["position"] - hypothesis["baseline"]
    return Shift(position, hypothesis["drift"] + 0j, hypothesis["sigma_m"] ** 2 + 0.0)


@kernel
def carry(model: Row, hypothesis: Row, me: Row, sender: Row, step_s: float) -> None:
    """Move the baseline on by the trapezoid rule, and let old evidence fade."""
    hypothesis["looked_ns"] = me["stamp_ns"]
    rate = sender["velocity"] - me["velocity"] - hypothesis["drift"]
    hypothesis["baseline"] += 0.5 * step_s * (hypothesis["baseline_rate"] + rate)
    hypothesis["baseline_rate"] = rate
    hypothesis["drift_sigma_mps"] += model["drift_mps2"] * step_s
    nav_sigma_mps = math.sqrt(0.5 * (velocity_variance(me) + velocity_variance(sender)))
    if hypothesis["drift_sigma_mps"] > nav_sigma_mps:  # the two estimates know better
        hypothesis["drift"] = 0.0
        hypothesis["drift_sigma_mps"] = nav_sigma_mps
    hypothesis["sigma_m"] += step_s * (hypothesis["drift_sigma_mps"] + 0.5 * model["drift_mps2"] * step_s)
    faded = step_s / model["memory_s"]
    hypothesis["sharpness"] -= faded
    hypothesis["best_context"] -= faded
    hypothesis["prior"] *= math.exp(-faded)


@kernel
def follow_track(hypothesis: Row, me: Row, sender: Row, measured: Shift, speed_variance: float) -> None:
    """Take the shift that a track gives. Its velocity, of this variance, is weighed against the estimates' own."""
    prior_variance = 0.5 * (velocity_variance(me) + velocity_variance(sender))
    if hypothesis["drift_sigma_mps"] ** 2 < prior_variance:
        prior_variance = hypothesis["drift_sigma_mps"] ** 2
    else:
        hypothesis["drift"] = 0.0
    gain = prior_variance / (prior_variance + speed_variance + 1e-12)
    hypothesis["baseline"] = sender["position"] - me["position"] - measured.position
    hypothesis["sigma_m"] = math.sqrt(measured.variance)
    hypothesis["drift"] += gain * (measured.velocity - hypothesis["drift"])
    hypothesis["drift_sigma_mps"] = math.sqrt(min(prior_variance, speed_variance))
    hypothesis["baseline_rate"] = sender["velocity"] - me["velocity"] - hypothesis["drift"]


@kernel
def follow_objects(hypothesis: Row, pattern: Pattern) -> None:
    """Correct the shift by objects that both see. Their errors last, so it gets no surer than the best of them."""
    pull = pattern.pull
    variance, drift_variance = hypothesis["sigma_m"] ** 2, hypothesis["drift_sigma_mps"] ** 2
    correction = drift_variance / (drift_variance + pattern.speed_variance + 1e-12) * pull.velocity
    hypothesis["baseline"] -= variance / (variance + pull.variance) * pull.position
    hypothesis["sigma_m"] = math.sqrt(min(variance, pull.variance))
    hypothesis["drift"] += correction
    hypothesis["baseline_rate"] -= correction
    hypothesis["drift_sigma_mps"] = math.sqrt(min(drift_variance, pattern.speed_variance))


@kernel
def pass_on(hypothesis: Row, chance: float) -> None:
    """Hand the hypothesis on to a track that is its own with this chance, which multiplies its probability p.

    Its odds fall by  chance (1 - p) / (1 - chance p).  That comes off the sharpness, which later looks may win back.
    """
    against = max(1.0 - hypothesis["probability"], 1e-7)
    hypothesis["sharpness"] += math.log(chance * against / (1.0 - chance + chance * against))


@kernel
def inherit(model: Row, heir: Row, elder: Row, chance: float) -> None:
    """Give a hypothesis the sharper look of another, whose shift is its own with this chance.

    So a shift that was once refuted gets no fresh start from a new track. It keeps the odds 1 - chance that it is new.
    """
    if heir["born_ns"] > last_seen_ns(elder) and elder["sharpness"] >= heir["sharpness"]:
        if_new = heir["misfit"] - math.log(max(1.0 - chance, model["missed_share"]))
        heir["sharp_misfit"] = max(heir["sharp_misfit"], min(elder["sharp_misfit"], if_new))


@kernel
def share_of(step_s: float, time_s: float) -> float:
    """Of a new look, in a mean over about `time_s`. After an infinite step it is all."""
    return 1.0 - math.exp(-step_s / time_s)


@kernel
def note_fit(model: Row, hypothesis: Row, evidence: Row, step_s: float, was_locked: bool) -> None:
    """Smooth the misfit, and keep that of the sharpest looks: a gate that grows afterwards unsays nothing.

    A look that is k times as sharp as any before it gets the weight 1 - 1 / k at once. A misfit beyond the gate is
    remembered too, since a stranger that once moved otherwise may fall into step again. A track that was locked is
    forgiven what it has since outgrown, as that was a passing fault.
    """
    share = share_of(step_s, model["smoothing_s"])
    misfit = min(evidence["misfit"], model["far_gate"])
    hypothesis["misfit"] += share * (misfit - hypothesis["misfit"])
    if evidence["sharpness"] >= hypothesis["sharpness"]:
        weight = 1.0 - (1.0 - share) * math.exp(hypothesis["sharpness"] - evidence["sharpness"])
        hypothesis["sharp_misfit"] += weight * (misfit - hypothesis["sharp_misfit"])
        hypothesis["sharpness"] = evidence["sharpness"]
    if was_locked:
        hypothesis["sharp_misfit"] = min(hypothesis["sharp_misfit"], hypothesis["misfit"])
    elif step_s < math.inf:
        hypothesis["prior"] = min(hypothesis["prior"], 0.5 * model["gate"] - hypothesis["misfit"], 0.0)


@kernel
def note_context(model: Row, hypothesis: Row, bare: float, gained: float, lost: float, step_s: float) -> None:
    """Add one look. `bare` is the context with no pattern, or NaN with no track. The others are as in a Pattern.

    The best context is kept: a vehicle that should have been seen is not excused by going out of view later, and a
    pattern that has broken up did once fit. It must have lasted, since objects can coincide for a moment by chance.
    """
    share = share_of(step_s, model["smoothing_s"])
    hypothesis["misses"] += share * (lost - hypothesis["misses"])
    if math.isnan(bare):
        return
    context = bare + gained + lost
    hypothesis["context"] += share * (context - hypothesis["context"])
    if step_s == math.inf:  # all before is forgotten
        hypothesis["lasting_context"] = min(bare, context)
        hypothesis["best_context"] = -math.inf
    else:
        hypothesis["lasting_context"] += share_of(step_s, model["lasting_s"]) * (
            context - hypothesis["lasting_context"]
        )
    if hypothesis["lasting_context"] >= hypothesis["best_context"]:
        hypothesis["best_context"] = hypothesis["lasting_context"]
        hypothesis["misses_then"] = hypothesis["misses"]


@kernel
def log_odds_of(hypothesis: Row) -> float:
    """Against unseen, before other senders' claims on its tracks. What has got worse since the best looks counts."""
    fit = hypothesis["sharpness"] - max(hypothesis["sharp_misfit"], hypothesis["misfit"] - _EXPECTED_MISFIT)
    remembered = hypothesis["best_context"] + min(hypothesis["misses"] - hypothesis["misses_then"], 0.0)
    return float(fit + max(hypothesis["context"], remembered) + hypothesis["prior"])


@kernel
def last_seen_ns(hypothesis: Row) -> int:
    """When either vehicle last had a return of the other."""
    return int(max(hypothesis["seen_ns"][0], hypothesis["seen_ns"][1]))
