"""Explains where the path of the fixes breaks: a leap, a stretch that is out of place, or a step of their clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from grimmsim.sensing.diagnosis.alone import Leap, leaps
from grimmsim.sensing.diagnosis.evidence import PRICE, Scored, best_of, beyond_luck, by_evidence
from grimmsim.sensing.diagnosis.faults import Fault, Kind
from grimmsim.sensing.diagnosis.fit import Fit
from grimmsim.sensing.diagnosis.relations import LONGEST_BRIDGE_S, POSITION, STEP_S

_MOST_STEPS = 4  # that are tried at gaps, and as many at leaps
_NEAREST_ENDS = 3  # that are tried for a step, on each side of where it shows
_SAME = 0.25  # the share by which two leaps may differ and be of one step


class Breaks:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._leaps: list[Leap] = []
        if positions := fit.signals.get(POSITION):
            scales = np.interp(positions.times_s, fit.edges_s[1:] - STEP_S / 2, fit.scales)
            self._leaps = [each for each in leaps(positions, fit.stated, scales) if 0 < each.after_s < fit.edges_s[-1]]
        found = [] if fit.stated.city else self._unmended()  # in a city, leaps are no fault
        self.shown = [each for each in found if each.evidence > PRICE]

    def steps(self, groups: Sequence[tuple[str, ...]]) -> Iterator[Scored]:
        """A step d of the clock is a gap of d in the stamps, and at a speed v a leap of v d along the path.

        It lasts up to another leap, a gap or the log's end. It is determined if the other logs show on which side.
        """
        if not groups:
            return
        positions = self._fit.signals[POSITION]
        gaps_s = np.diff(positions.times_s) - self._fit.stated.fix_period_s
        longest = [each for each in np.argsort(-gaps_s)[:_MOST_STEPS] if gaps_s[each] > STEP_S]
        sizes_s = {positions.times_s.item(each + 1): gaps_s.item(each) for each in longest}
        likeliest = sorted(self._leaps, key=lambda each: -max(each.cost, each.joins))[:_MOST_STEPS]
        sizes_s |= {each.after_s: each.lost_s for each in likeliest if each.joins > each.cost / 2}
        known_s = positions.times_s[np.isfinite(positions.values[:, 0])]
        ends_s = sorted({*known_s[1:][np.diff(known_s) > LONGEST_BRIDGE_S].tolist(), *sizes_s})

        for inputs, (at_s, step_s) in product(groups, sizes_s.items()):
            at = ends_s.index(at_s)
            earlier = [(-step_s, each, at_s) for each in (-np.inf, *ends_s[:at][-_NEAREST_ENDS:])]
            later = [(step_s, at_s, each) for each in (np.inf, *ends_s[at + 1 :][:_NEAREST_ENDS])]
            best, other = by_evidence(
                best_of(self._as_step(Fault(Kind.STEP, inputs, each[:1], None, each[1:])) for each in side)
                for side in (earlier, later)
            )
            if best.evidence > 0:
                is_sided = best.evidence > other.evidence + PRICE / 2
                yield best_of([best, self._as_step(self._fit.fitted(best.fault))])._replace(is_determined=is_sided)

    def _as_step(self, fault: Fault) -> Scored:
        """An end within the log is a freed number, unless the path leaps there by just this step."""
        assert fault.span_s
        steps_s = dict(zip(fault.span_s, (fault.values[0], -fault.values[0]), strict=True))
        joined = [
            each for each in self._leaps if abs(steps_s.get(each.after_s, 0.0) - each.lost_s) < _SAME * abs(each.lost_s)
        ]
        joins = 0.0 if self._fit.stated.city else sum(each.joins for each in joined)
        unshown = np.isfinite(fault.span_s).sum() - len(joined)
        return Scored(self._fit.tried_step(fault).evidence + joins - PRICE * unshown / 2, fault)

    def _unmended(self) -> list[Scored]:
        """Each leap, and each stretch from a leap away to a leap back.

        What lies between two such stretches has leaps at its ends too, and is sound. So the leaps pair off in order,
        from the log's start or from its end, whichever leaves out less.
        """
        leaps = self._leaps
        alone = {each.after_s: self._as_leap(each) for each in leaps}
        orders = _pairs(leaps), [pair[::-1] for pair in _pairs(leaps[::-1])]
        found = list(alone.values())
        for away, back in min(orders, key=lambda pairs: sum(back.after_s - away.after_s for away, back in pairs)):
            first, second = alone[away.after_s], alone[back.after_s]
            fault = replace(first.fault, kind=Kind.DISPLACED, span_s=(away.after_s, back.before_s))
            found.append(Scored(first.evidence + second.evidence + PRICE, fault))  # the two share a size
        return found

    def _as_leap(self, leap: Leap) -> Scored:
        """By its own cost, or by what the relations save without it. They are blank in gaps and at a crawl."""
        fit, positions = self._fit, self._fit.signals[POSITION]
        fault = Fault(Kind.LEAP, (POSITION,), (float(np.linalg.norm(leap.miss_m)),), None, leap[:2])
        joined = replace(positions, values=positions.values - np.outer(positions.times_s > leap.before_s, leap.miss_m))
        squares = fit.relations.residuals({POSITION: joined.means(fit.edges_s)}) ** 2 / fit.relations.variances
        saved = max(beyond_luck(fit.costs - fit.costs_at(squares, fit.slack)), leap.cost)
        return Scored(saved - PRICE * fault.parameters, fault)


def _pairs(leaps: Sequence[Leap]) -> list[tuple[Leap, Leap]]:
    """Each leap with the latest free one before it that it undoes: their sum is shorter than either."""
    free, pairs = list[Leap](), []
    for leap in leaps:
        for at, other in reversed(list(enumerate(free))):
            if np.linalg.norm(leap.miss_m + other.miss_m) < np.linalg.norm([leap.miss_m, other.miss_m], axis=1).min():
                pairs.append((free.pop(at), leap))
                break
        else:
            free.append(leap)
    return pairs
