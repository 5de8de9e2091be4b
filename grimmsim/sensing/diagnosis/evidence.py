"""How explanations of a log are weighed against one another.

A sample of a relation that is z sigmas from zero costs the negative logarithm of Student's density,

    (nu + 1) / 2 log(1 + max(z^2 - 1, 0) / nu) + log sigma

so a fit within one sigma earns nothing more. A fault's evidence is the cost that it saves, over the whole drive or over
the stretch in which it saves most, less a price for each number that it frees. That price stands for the odds against
hitting the right value, so it holds only if the logs determine one: they must fit worse on both sides of it. An
explanation that is not determined changes nothing, but it keeps a worse one from being taken.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.faults import TIMING, UNMENDABLE, Fault, Kind
from grimmsim.sensing.diagnosis.relations import POSITION

EDGE_S = 2.0  # how well the ends of a stretch are known
WEIGHT = 0.7  # of a sample, since neighbours overlap
PRICE = 8.0  # of a freed number, in the logarithm of the odds
SLACK = 2.0  # the factor by which a sigma may grow at no price, as stated noise is seldom exact
BESIDE_S = 4.0  # a clock that is this much further off must fit worse

_DEGREES = 8.0  # Student's nu
_TIE = 0.03  # explanations tie within a price and this share of the evidence, since the relations are not exact
_LUCK_SIGMAS = 5.0  # ample, as neighbouring samples are alike
_LONGEST_SLIP_S = 3.9  # of a delay over a stretch; a longer one would only put a calmer stretch in its place
_MISHAP_S = 15  # about as long as a bad stretch of fixes lasts


class Finding(NamedTuple):
    fault: Fault
    rivals: list[Fault]  # that explain the logs as well
    is_open: bool = False  # the logs disagree, but do not show how to mend them

    @property
    def covered(self) -> list[Fault]:
        """What to act on. Where either of two inputs may be noisy throughout, filters should doubt both."""
        noisy = [each for each in (self.fault, *self.rivals) if each.kind in UNMENDABLE and each.span_s is None]
        return noisy if self.fault in noisy else [self.fault]


class Scored(NamedTuple):
    evidence: float
    fault: Fault
    is_determined: bool = True
    is_telling: bool = False  # even if it is not determined, it still shows that a clock is wrong


def student_costs(squares: Array) -> Array:
    return WEIGHT * (_DEGREES + 1) / 2 * np.log1p(np.maximum(squares - 1, 0) / _DEGREES)


def beyond_luck(gains: Array) -> float:
    """Their sum, less what chance may give: a change that only shuffles residuals loses as often as it gains."""
    return float(np.nansum(gains) - _LUCK_SIGMAS * np.sqrt(np.nansum(np.minimum(gains, 0) ** 2)))


def best_stretch(gains: Array) -> tuple[float, int, int]:
    """The largest sum of neighbours, with its first index and its end."""
    totals = np.r_[0, np.cumsum(gains)]
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    first = end - int(np.argmin(totals[end::-1]))
    return float(totals[end] - totals[first]), first, end


def scored_throughout(fault: Fault, gains: Array) -> Scored:
    saved = float(np.nansum(gains)) if fault.kind in UNMENDABLE else beyond_luck(gains)
    return Scored(saved - PRICE * fault.parameters, fault)


def scored_beyond_one_mishap(fault: Fault, seconds: Array, gains: Array) -> Scored:
    """Less the most that one short stretch gains, which may have had a cause of its own."""
    mishap = np.convolve(np.bincount(seconds, np.nansum(gains, axis=0)), np.ones(_MISHAP_S)).max(initial=0.0)
    return Scored(scored_throughout(fault, gains).evidence - float(mishap), fault)


def scored(fault: Fault, seconds: Array, gains: Array, gains_within: Array) -> Scored:
    """From what each sample gains, (relations, n), if the fault lasts throughout and if it holds only around it."""
    if fault.kind is Kind.DELAY and abs(fault.values[0]) > _LONGEST_SLIP_S:
        return scored_beyond_one_mishap(fault, seconds, gains)
    throughout = scored_throughout(fault, gains)
    if fault.kind in (Kind.CLOCK, Kind.STEP):
        return throughout
    by_second = np.bincount(seconds, np.nansum(gains_within, axis=0))
    _, first, end = best_stretch(by_second)
    if fault.kind is Kind.DELAY and end - first < 2 * (abs(fault.values[0]) + EDGE_S):
        return throughout
    fault = replace(fault, span_s=(float(first), float(end)))
    during = scored_throughout(fault, gains_within[:, fault.covers(seconds)])
    if during.evidence * (1 - _TIE) <= throughout.evidence:
        return throughout
    if fault.kind in UNMENDABLE:
        return during
    # An end within the log is a freed number, so the fault goes on to the log's own unless that fits worse.
    from_s = first if by_second[:first].sum() < -PRICE / 2 else -np.inf
    until_s = end if by_second[end:].sum() < -PRICE / 2 else np.inf
    return during._replace(fault=replace(fault, span_s=None if -from_s == until_s == np.inf else (from_s, until_s)))


def is_determined(fault: Fault, seconds: Array, costs_under: Callable[[Fault], Array]) -> bool:
    """Whether the values beside its own fit worse. A shift that only moves a bad stretch out of sight is no better than
    a longer one, and neither is a shrinking that only shrinks noise.
    """
    if fault.kind is Kind.SCALE:
        beside = [(fault.values[0] + np.sign(fault.values[0]),)]
    elif shift_s := fault.shift_s(seconds.max()):
        step = min(BESIDE_S / shift_s, 1.0)
        beside = [tuple(np.multiply(fault.values, 1 + each)) for each in (step, -step)]
    else:
        return True
    own = costs_under(fault)
    losses = (costs_under(replace(fault, values=values)) - own for values in beside)
    return all(beyond_luck(each[:, fault.covers(seconds)]) > PRICE / 2 for each in losses)


def best_of(explanations: Iterable[Scored]) -> Scored:
    return max(explanations, key=lambda each: each.evidence)


def by_evidence(explanations: Iterable[Scored]) -> list[Scored]:
    return sorted(explanations, key=lambda each: -each.evidence)


def chosen(explanations: Sequence[Scored], ranks: Mapping[tuple[str, ...], int]) -> Finding | None:
    """Of those that tie, the simplest, and then the one whose inputs have the lowest rank."""
    if not (determined := [each for each in explanations if each.is_determined and each.evidence > 0]):
        return next((Finding(each.fault, [], True) for each in by_evidence(explanations) if each.is_telling), None)
    likeliest, surest = best_of(explanations), best_of(determined)
    is_elsewhere = not set(surest.fault.inputs) & set(likeliest.fault.inputs) or surest.fault.kind not in UNMENDABLE
    if (
        likeliest.fault.kind in TIMING
        and (is_elsewhere or likeliest.is_telling)
        and _tie_from(likeliest) > surest.evidence
    ):
        return Finding(likeliest.fault, [], is_open=True)

    def preference(each: Scored) -> tuple[float, ...]:
        fault = each.fault
        is_unshown = fault.span_s is not None and fault.kind is not Kind.STEP  # its ends do not show by themselves
        is_partial = is_unshown and bool(np.isfinite(fault.span_s or ()).all())
        simplicity = fault.kind in UNMENDABLE, fault.kind is Kind.NOISE, is_partial
        would_leap = is_unshown and POSITION in fault.inputs
        is_far = fault.shift_s(0.0) > _LONGEST_SLIP_S
        return *simplicity, would_leap, fault.parameters, is_far, ranks[fault.inputs], -each.evidence

    tied = [each for each in determined if each.evidence > _tie_from(surest)]
    best, *others = (each.fault for each in sorted(tied, key=preference))
    rivals = {each.inputs: each for each in reversed(others) if not set(each.inputs) & set(best.inputs)}
    return Finding(best, list(rivals.values())[::-1])


def _tie_from(best: Scored) -> float:
    return best.evidence * (1 - _TIE) - PRICE / 2
