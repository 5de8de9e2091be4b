"""How well a vehicle's IMU, fixes and wheels fit their relations, as they stand and with a fault undone.

In a city, reflections are a rival of every fault: each spell of the drive has them at their likeliest size, at the
price that the stated tail puts on that size.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from grimmsim.core.likelihood import Misses, Unknown, Values, most_likely
from grimmsim.records import Array
from grimmsim.sensing.diagnosis.evidence import (
    BESIDE_S,
    EDGE_S,
    PRICE,
    SLACK,
    WEIGHT,
    Scored,
    beyond_luck,
    is_determined,
    scored,
    scored_beyond_one_mishap,
    student_costs,
)
from grimmsim.sensing.diagnosis.faults import GPS, IMU, TIMING, UNMENDABLE, Fault, Kind
from grimmsim.sensing.diagnosis.relations import (
    LEVEL,
    POSITION,
    STEP_S,
    UP,
    VELOCITY,
    WANDER,
    WHEELS,
    Cells,
    Channel,
    Relations,
    Signal,
    Stated,
    medians,
)

_MEDIAN_SQUARE = 0.455  # of a standard normal
_SPELL_S = 4  # over which a city's errors count as of one size
_TAIL_SIGMAS = (0.0, 1.0, 2.0, 3.0)  # of the logarithm of that size
_LIKE_OFFSETS = (Kind.MOUNT, Kind.OFFSET)


def after(fault: Fault, signal: Signal, stated: Stated) -> Signal:
    """A stretch that is at fault witnesses nothing further, unless it was only on another clock."""
    if fault.kind is Kind.STEP:
        times_s, kept = fault.stepped(signal.times_s)
        return Signal(times_s[kept], signal.values[kept], signal.degree)
    if fault.span_s is None:
        return Signal(fault.mended_times(signal.times_s), fault.mended(signal.values, stated.to_body), signal.degree)
    during = (signal.times_s > fault.span_s[0] - EDGE_S) & (signal.times_s < fault.span_s[1] + EDGE_S)
    return replace(signal, values=np.where(during[:, None], np.nan, signal.values))


def channels(fault: Fault) -> list[Channel]:
    """Those whose noise it frees."""
    name = WANDER if fault.kind is Kind.WANDER else fault.inputs[0]
    by_axis = [0, 1, 2] if name in IMU else [0] if name == WHEELS else [LEVEL, LEVEL, UP]
    return [(name, axis) for axis in (sorted(set(by_axis)) if fault.axis is None else [by_axis[fault.axis]])]


class Fit:
    """Arrays are (relations, n): `squares` in sigmas, `slack` on their variances, and `costs`."""

    def __init__(self, signals: Mapping[str, Signal], stated: Stated, edges_s: Array, noise_scales: Array) -> None:
        self.signals, self.stated, self.edges_s, self.scales = signals, stated, edges_s, noise_scales
        self.cells = {name: signal.means(edges_s) for name, signal in signals.items()}
        self.relations = relations = Relations(self.cells, stated, noise_scales)
        self.seconds = relations.times_s.astype(int)
        self._raw = relations.raw({})
        self.squares = (self._raw - relations.offsets(self._raw)) ** 2 / relations.variances
        self.slack = self._slack_of(self.squares)
        self._added, self._priors = self._reflections()
        self.costs = self.costs_at(self.squares, self.slack)

    def tried(self, fault: Fault, relations: Relations | None = None) -> Scored:
        relations = relations or self.relations
        raw = relations.raw(self._changed(fault))
        squares = within = (raw - relations.offsets(raw)) ** 2 / relations.variances
        if fault.kind in _LIKE_OFFSETS:
            within = (raw - self._offsets_outside(fault)) ** 2 / relations.variances
        jacobian = 0.0
        if fault.kind is Kind.SCALE and fault.values[0] < 0:  # the likelihood is that of the values as they were logged
            share = 1 - (1 - self._share(fault)) / np.maximum(squares, 1)  # what misfit remains may be its noise too
            jacobian = WEIGHT / 2 * np.log1p(share * np.expm1(-2 * fault.values[0]))
        whole, part = self.costs_at(squares, self._slack_of(squares)), self.costs_at(within, self.slack)
        return self._scored(replace(fault, span_s=None), whole + jacobian, part + jacobian)

    def tried_step(self, fault: Fault) -> Scored:
        if abs(fault.values[0]) > BESIDE_S and not self.stated.city:
            return found if (found := self.tried_far(fault)).is_telling else Scored(-PRICE, fault)
        return self._scored(fault, costs := self.costs_under(fault), costs)

    def with_noise(self, fault: Fault, added: Array) -> Scored:
        """`added` is a share of each sample's variance."""
        whole = self.costs_at(self.squares, self._slack_of(self.squares / (1 + added)) * (1 + added))
        return self._scored(fault, whole, self.costs_at(self.squares, self.slack + added))

    def costs_under(self, fault: Fault) -> Array:
        relations = self.relations_under(fault)
        squares = relations.residuals(self._changed(fault)) ** 2 / relations.variances
        return self.costs_at(squares, self._slack_of(squares))

    def if_shown(self, found: Scored) -> Scored:
        """Wheels fall short of a path that its own noise has lengthened, and that is no evidence."""
        fault = found.fault
        if fault.inputs == (WHEELS,) and fault.kind not in TIMING and self.cells.keys() & set(GPS) == {POSITION}:
            speeds = self.cells[WHEELS].T
            added_mps = np.nanmean(fault.mended(speeds, self.stated.to_body) - speeds)
            if 0 < added_mps < SLACK * self.relations.lengthening_mps():
                return Scored(0.0, fault)
        return found._replace(is_determined=found.evidence > 0 and is_determined(fault, self.seconds, self.costs_under))

    def fitted(self, fault: Fault) -> Fault:
        relations = self.relations_under(fault)
        from_s, until_s = fault.span_s if fault.span_s and fault.kind is not Kind.STEP else (-np.inf, np.inf)
        offsets = self._offsets_outside(fault) if fault.span_s else 0.0
        during = (relations.times_s > from_s + EDGE_S) & (relations.times_s < until_s - EDGE_S)
        rows, columns = np.nonzero(np.isfinite(relations.residuals(self._changed(fault))) & during)
        if len(rows) < 30:
            return fault
        order = np.argsort(relations.times_s[columns], kind="stable")
        rows, columns = rows[order], columns[order]
        sigmas, zeros = np.sqrt(relations.variances[rows, columns]), np.zeros(len(rows))

        def misses(values: Values) -> Misses:
            changed = self._changed(replace(fault, values=tuple(values.values())))
            residuals = (
                relations.raw(changed) - offsets if fault.kind in _LIKE_OFFSETS else relations.residuals(changed)
            )
            return Misses(np.nan_to_num(residuals[rows, columns] / sigmas), zeros, zeros, relations.times_s[columns])

        start = {str(number): value for number, value in enumerate(fault.values)}
        unknowns = {
            name: Unknown(prior=start[name], prior_sigma=10 * stride, nudge=stride / 100, stride=stride)
            for name, stride in zip(start, fault.strides, strict=True)
        }
        return replace(fault, values=tuple(most_likely(misses, unknowns, start, {0: WEIGHT}).values.values()))

    def tried_far(self, fault: Fault) -> Scored:
        """A shift by many seconds, which also moves a bad stretch out of sight, and does not explain it so.

        That stretch keeps either its instants or its stamps, so the shift is telling if it saves by both reckonings.
        Then what it shares with the stated clock may be little, and each relation and spline goes by its mean.
        """
        costs, times_s = self.costs_under(fault), self.relations.times_s
        stamps_s = times_s + fault.values[0] * fault.covers(times_s + fault.values[0])
        by_stamps, on_average = np.zeros(costs.shape), 0.0
        for spline in np.unique(self.relations.splines):
            chosen = self.relations.splines == spline
            by_stamps[:, chosen] = [
                np.interp(stamps_s[chosen], times_s[chosen], each, np.nan, np.nan) for each in self.costs[:, chosen]
            ]
            before, now = (np.ma.masked_invalid(each[:, chosen]) for each in (self.costs, costs))
            counts = np.minimum(before.count(axis=1), now.count(axis=1))
            on_average += ((before.mean(axis=1) - now.mean(axis=1)) * counts).filled(0.0).sum()
        in_sight = min(beyond_luck(each - costs) for each in (self.costs, by_stamps))
        left = np.nansum(costs) if self.stated.city else 0.0  # among so many shifts, one fits reflections by luck
        is_telling = bool(in_sight > PRICE and on_average > left)
        return Scored(on_average - PRICE, fault, is_determined=False, is_telling=is_telling)

    def _slack_of(self, squares: Array) -> Array:
        """The factor on each sample's variance that suits its relation and its spline."""
        slack = np.ones(squares.shape)
        for spline in np.unique(self.relations.splines):
            chosen = self.relations.splines == spline
            slack[:, chosen] = np.nan_to_num(medians(squares[:, chosen]) / _MEDIAN_SQUARE).clip(1, SLACK**2)
        return slack

    def _reflections(self) -> tuple[Array, Array]:
        """The sizes that a city's errors may take: the share that each adds to every variance, and its prior cost."""
        city = self.stated.city
        if not city or not city.spread:
            return np.zeros((1, 1, 1)), np.zeros(1)
        shares = [self._share(Fault(Kind.NOISE, (name,), ())) for name in GPS]
        sigmas = np.array(list(product(_TAIL_SIGMAS, _TAIL_SIGMAS if VELOCITY in self.cells else [0])))
        return np.tensordot(np.expm1(2 * city.spread * sigmas), shares, 1), (sigmas**2).sum(axis=1) / 2

    def costs_at(self, squares: Array, factors: Array) -> Array:
        """Each sample's, with these factors on the variances. In a city, each spell has its likeliest reflections."""
        factors = factors + self._added
        costs = student_costs(squares / factors) + WEIGHT * np.log(factors) / 2
        if len(costs) == 1:
            return costs[0]
        spells = self.seconds // _SPELL_S
        totals = [np.bincount(spells, each) for each in np.nansum(costs, axis=1)] + self._priors[:, None]
        likeliest, counts = totals.argmin(axis=0)[spells], np.bincount(spells, np.isfinite(squares).sum(axis=0))
        return costs[likeliest, :, np.arange(len(spells))].T + self._priors[likeliest] / np.maximum(counts[spells], 1)

    def _scored(self, fault: Fault, whole: Array, part: Array) -> Scored:
        """From each sample's cost if the fault lasts throughout, and if it holds only there."""
        if self.stated.city and fault.inputs[0] in GPS:  # bad stretches are expected of these, and are no fault
            # A change may fit some reflections by luck, so it must save more misfit than it leaves.
            left = 0.0 if fault.kind in UNMENDABLE else float(whole[np.isfinite(self.costs - whole)].sum())
            return Scored(scored_beyond_one_mishap(fault, self.seconds, self.costs - whole).evidence - left, fault)
        found = scored(fault, self.seconds, self.costs - whole, self.costs - part)
        if self.stated.city and fault.kind in UNMENDABLE and found.fault.span_s is None:  # on a par with the fixes
            return scored_beyond_one_mishap(fault, self.seconds, self.costs - whole)
        return found

    def _changed(self, fault: Fault) -> Cells:
        if fault.kind is Kind.STEP:
            return {name: after(fault, self.signals[name], self.stated).means(self.edges_s) for name in fault.inputs}
        if fault.kind in TIMING:
            return {name: self.signals[name].means(fault.stamps(self.edges_s)) for name in fault.inputs}
        return {name: fault.mended(self.cells[name].T, self.stated.to_body).T for name in fault.inputs}

    def relations_under(self, fault: Fault) -> Relations:
        """What is allowed goes with the manoeuvres and the stated noise, so a shift takes it along."""
        if fault.kind is not Kind.STEP and (fault.kind not in TIMING or fault.span_s):
            return self.relations
        middles_s = self.edges_s[1:] - STEP_S / 2
        scales = np.interp(fault.stamps(middles_s), middles_s, self.scales) if POSITION in fault.inputs else None
        cells = {**self.cells, **self._changed(fault)}
        return Relations(cells, self.stated, self.scales if scales is None else scales)

    def _offsets_outside(self, fault: Fault) -> Array:
        """The relations' own offsets would take up such a fault, so for a stretch they are those of the rest."""
        is_within = fault.covers(self.relations.times_s) & (fault.span_s is not None)
        return self.relations.offsets(np.where(is_within, np.nan, self._raw))

    def _share(self, fault: Fault) -> Array:
        """Of each sample's variance, what the stated noise of the fault's inputs makes."""
        relations, densities = self.relations, self.stated.densities
        own = {each for name in fault.inputs for each in channels(replace(fault, inputs=(name,)))}
        made = [densities[each] ** 2 * unit for each, unit in relations.sensitivities.items() if each in own]
        return sum(made) / relations.variances
