"""Chooses the faults under which a vehicle's IMU, fixes and wheels are most likely, one after another.

Only the inputs of relations that misfit are tried. To free an input's noise is as good as leaving it out, and that
explains whatever no other fault does. In a city, reflections are a rival of every fault: each spell of the drive has
them at their likeliest size, at the price that the stated tail puts on that size.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from grimmsim.core.likelihood import Misses, Unknown, Values, most_likely
from grimmsim.records import Array
from grimmsim.sensing.diagnosis.course import Course, course_of
from grimmsim.sensing.diagnosis.evidence import (
    BESIDE_S,
    EDGE_S,
    HELD_SAMPLES,
    PRICE,
    SLACK,
    WEIGHT,
    Finding,
    Scored,
    best_of,
    best_stretch,
    between_leaps,
    beyond_luck,
    chosen,
    holds,
    is_determined,
    one_mishap,
    scored,
    scored_beyond_one_mishap,
    student_costs,
)
from grimmsim.sensing.diagnosis.faults import GPS, IMU, TIMING, UNMENDABLE, Fault, Kind, families, far_delays, is_log
from grimmsim.sensing.diagnosis.relations import (
    ACCEL,
    GYRO,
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

_USUAL_COST = 0.45  # that a sample of a sound log stays below, on average
_MEDIAN_SQUARE = 0.455  # of a standard normal
_LOG_ODDS_OF_SOUND = np.log(10)  # before the logs are looked at. Our value
_MOST_FAULTS = 6
_MOVING_MPS = 2.0
_SPELL_S = 4  # over which a city's errors count as of one size
_TAIL_SIGMAS = (0.0, 1.0, 2.0, 3.0)  # of the logarithm of that size
_MOST_DENSITY = {ACCEL: 8.0, GYRO: 1.0}  # an IMU cannot miss more motion than a vehicle can make
_REFINED = 5
_SHORTEST_S = 10.0
_PREFERRED = (IMU, (WHEELS,), (VELOCITY,), (GYRO,), (ACCEL,), GPS, (POSITION,))  # to blame, where they tie


class Verdict(NamedTuple):
    findings: list[Finding]  # each is of the logs as the ones before it left them
    course: Course | None  # that they then agree on, if they do


Arbiter = Callable[[Course], Array]  # the cost of each sample of further logs, under a course


def diagnose(
    signals: Mapping[str, Signal], stated: Stated, noise_scales: Signal | None, end_s: float, arbiter: Arbiter
) -> Verdict:
    """From time zero to `end_s`."""
    signals, findings = dict(signals), list[Finding]()
    most_faults = _MOST_FAULTS if end_s >= _SHORTEST_S and len(signals.keys() - {ACCEL}) > 1 else 0
    edges_s = np.arange(0.0, end_s, STEP_S)
    scales = np.nan_to_num(noise_scales.means(edges_s)[0], nan=1.0) if noise_scales else np.ones(len(edges_s) - 1)
    while len(findings) < most_faults and (finding := _Search(signals, stated, edges_s, scales).best()):
        findings.append(finding := _arbitrated(finding, signals, stated, end_s, arbiter))
        fault = finding.fault
        if finding.is_open:
            return Verdict(findings, None)
        if fault.kind in UNMENDABLE and fault.span_s is None:
            for each in finding.covered:
                raised = {key: float(np.hypot(stated.densities[key], each.values[0])) for key in _channels(each)}
                stated = replace(stated, densities={**stated.densities, **raised})
        else:
            signals |= {name: _after(fault, signals[name], stated) for name in fault.inputs}
    return Verdict(findings, course_of(signals, stated, end_s))


def _arbitrated(
    finding: Finding, signals: Mapping[str, Signal], stated: Stated, end_s: float, arbiter: Arbiter
) -> Finding:
    """Two witnesses cannot tell whose clock or scale is wrong, but a scanner or a lane camera may be the third.

    Positions that are late only over a stretch give themselves away.
    """

    def costs(fault: Fault) -> Array:
        mended = {name: _after(fault, signals[name], stated) for name in fault.inputs}
        return arbiter(course_of({**signals, **mended}, stated, end_s))

    faults = [finding.fault, *finding.rivals]
    for each in (each for each in faults if each.kind is Kind.DELAY and each.span_s and POSITION in signals):
        late = each if POSITION in each.inputs else replace(each, inputs=(POSITION,), values=(-each.values[0],))
        if shown := between_leaps(late, signals[POSITION]):
            return Finding(shown, [])
    if not finding.rivals or any(each.span_s or each.kind in UNMENDABLE for each in faults):
        return finding
    first, *others = map(costs, faults)
    gains = np.array([0.0, *(np.nansum(first - each) for each in others)])
    fault, *rivals = (each for each, gain in zip(faults, gains, strict=True) if gain > gains.max() - PRICE)
    return Finding(fault, rivals)


def _after(fault: Fault, signal: Signal, stated: Stated) -> Signal:
    """A stretch that is at fault witnesses nothing further."""
    if fault.span_s is None:
        return Signal(fault.mended_times(signal.times_s), fault.mended(signal.values, stated.to_body), signal.degree)
    during = (signal.times_s > fault.span_s[0] - EDGE_S) & (signal.times_s < fault.span_s[1] + EDGE_S)
    return replace(signal, values=np.where(during[:, None], np.nan, signal.values))


def _channels(fault: Fault) -> list[Channel]:
    """Those whose noise it frees."""
    name = WANDER if fault.kind is Kind.WANDER else fault.inputs[0]
    by_axis = [0, 1, 2] if name in IMU else [0] if name == WHEELS else [LEVEL, LEVEL, UP]
    return [(name, axis) for axis in (sorted(set(by_axis)) if fault.axis is None else [by_axis[fault.axis]])]


class _Search:
    def __init__(self, signals: Mapping[str, Signal], stated: Stated, edges_s: Array, noise_scales: Array) -> None:
        self._signals, self._stated, self._edges_s, self._scales = signals, stated, edges_s, noise_scales
        self._cells = {name: signal.means(edges_s) for name, signal in signals.items()}
        self._relations = relations = Relations(self._cells, stated, noise_scales)
        self._seconds = relations.times_s.astype(int)
        self._squares = relations.residuals({}) ** 2 / relations.variances
        self._slack = self._slack_of(self._squares)
        self._added, self._priors = self._reflections()
        self._costs = self._costs_at(self._squares, self._slack)

    def best(self) -> Finding | None:
        frozen = next(self._frozen(), None)
        return Finding(frozen, []) if frozen else self._likeliest()

    def _likeliest(self) -> Finding | None:
        excess = np.nan_to_num(student_costs(self._squares) - WEIGHT * _USUAL_COST)
        misfits = np.array([best_stretch(np.bincount(self._seconds, each))[0] for each in excess])
        misfits = np.maximum(misfits - PRICE / 2, 0.0)  # each relation has its worst stretch by chance
        if misfits.sum() < PRICE:
            return None
        sensitivities = self._relations.sensitivities.items()
        suspects = {name for (name, _), unit in sensitivities if misfits[unit.any(axis=1)].sum() > misfits.sum() / 3}
        groups = [each for each in _PREFERRED if suspects & set(each) and set(each) < self._signals.keys()]
        unmended = list(self._noise_faults(suspects))
        candidates = [family for each in groups for family in families(each, self._edges_s[-1])]
        found = self._refined(candidates)
        found += self._far_delays(groups)
        explanations = [*found, *self._counterparts(found), *unmended]
        if not (finding := chosen(explanations, _PREFERRED)):
            return None
        if self._stated.city and finding.fault.inputs[0] in GPS and finding.fault.kind in UNMENDABLE:
            return finding._replace(rivals=[])  # among buildings, straying fixes are far likelier than any rival
        surest = best_of(each for each in explanations if each.is_determined)
        tried = len(candidates) + len(unmended)  # the prior odds of a fault are shared among them all
        return finding if surest.evidence > np.log(tried) + _LOG_ODDS_OF_SOUND else None

    def _counterparts(self, found: list[Scored]) -> Iterator[Scored]:
        """Between only two logs, to move one clock is to move the other back."""
        logs = [tuple(name for name in log if name in self._signals) for log in (IMU, GPS, (WHEELS,))]
        if len(logs := [each for each in logs if each]) != 2:
            return
        for each in found:
            if (fault := each.fault).kind in TIMING and fault.span_s is None and fault.inputs in logs:
                values = -np.array(fault.values) / (1 + sum(fault.values[1:]))
                other = logs[1 - logs.index(fault.inputs)]
                yield each._replace(fault=Fault(fault.kind, other, tuple(values.tolist())))

    def _slack_of(self, squares: Array) -> Array:
        """The factor on each sample's variance that suits its relation and its spline."""
        slack = np.ones(squares.shape)
        for spline in np.unique(self._relations.splines):
            chosen = self._relations.splines == spline
            slack[:, chosen] = np.nan_to_num(medians(squares[:, chosen]) / _MEDIAN_SQUARE).clip(1, SLACK**2)
        return slack

    def _reflections(self) -> tuple[Array, Array]:
        """The sizes that a city's errors may take: the share that each adds to every variance, and its prior cost."""
        city = self._stated.city
        if not city or not city.spread:
            return np.zeros((1, 1, 1)), np.zeros(1)
        shares = [self._share(Fault(Kind.NOISE, (name,), ())) for name in GPS]
        sigmas = np.array(list(product(_TAIL_SIGMAS, _TAIL_SIGMAS if VELOCITY in self._cells else [0])))
        return np.tensordot(np.expm1(2 * city.spread * sigmas), shares, 1), (sigmas**2).sum(axis=1) / 2

    def _costs_at(self, squares: Array, factors: Array) -> Array:
        """Each sample's, with these factors on the variances. In a city, each spell has its likeliest reflections."""
        factors = factors + self._added
        costs = student_costs(squares / factors) + WEIGHT * np.log(factors) / 2
        if len(costs) == 1:
            return costs[0]
        spells = self._seconds // _SPELL_S
        totals = [np.bincount(spells, each) for each in np.nansum(costs, axis=1)] + self._priors[:, None]
        likeliest, counts = totals.argmin(axis=0)[spells], np.bincount(spells, np.isfinite(squares).sum(axis=0))
        return costs[likeliest, :, np.arange(len(spells))].T + self._priors[likeliest] / np.maximum(counts[spells], 1)

    def _scored(self, fault: Fault, whole: Array, part: Array) -> Scored:
        """From each sample's cost if the fault lasts throughout, and if it holds only there."""
        if self._stated.city and fault.inputs[0] in GPS:  # bad stretches are expected of these, and are no fault
            # A change may fit some reflections by luck, so it must save more misfit than it leaves.
            left = 0.0 if fault.kind in UNMENDABLE else float(whole[np.isfinite(self._costs - whole)].sum())
            return Scored(scored_beyond_one_mishap(fault, self._seconds, self._costs - whole).evidence - left, fault)
        found = scored(fault, self._seconds, self._costs - whole, self._costs - part)
        if self._stated.city and fault.kind in UNMENDABLE and found.fault.span_s is None:  # on a par with the fixes
            return scored_beyond_one_mishap(fault, self._seconds, self._costs - whole)
        return found

    def _noise_faults(self, suspects: set[str]) -> Iterator[Scored]:
        """For each input and each of its axes, the best further noise."""
        for name in (each for each in self._signals if each in suspects):
            axes = [None, 0, 1, 2] if name in IMU else [None] if name == WHEELS else [None, LEVEL, UP]
            for kind, axis in product((Kind.NOISE, Kind.WANDER) if name == POSITION else (Kind.NOISE,), axes):
                fault = Fault(kind, (name,), (), axis)
                unit = sum(self._relations.sensitivities.get(each, 0.0) for each in _channels(fault))
                unit = unit / self._relations.variances
                if (seen := (unit > 0) & (self._squares > SLACK**2)).any():
                    least, most = np.log2(np.percentile(self._squares[seen] / unit[seen], [2, 98])) / 2
                    most = min(most, np.log2(_MOST_DENSITY.get(name, np.inf)))
                    least = min(least, most)
                    densities = (2.0 ** np.linspace(least - 2, most, 10)).tolist()
                    tried = (self._with_noise(replace(fault, values=(each,)), each**2 * unit) for each in densities)
                    yield best_of(tried)

    def _with_noise(self, fault: Fault, added: Array) -> Scored:
        """`added` is a share of each sample's variance."""
        whole = self._costs_at(self._squares, self._slack_of(self._squares / (1 + added)) * (1 + added))
        return self._scored(fault, whole, self._costs_at(self._squares, self._slack + added))

    def _frozen(self) -> Iterator[Fault]:
        """A value that changes at most samples holds for seconds by no chance, unless the vehicle stands."""
        for name, signal in self._signals.items():
            held = [holds(signal.times_s, each) for each in signal.values.T] if name != POSITION else []
            for axis, spans_s in enumerate(held):
                for span_s in (each for each in spans_s if self._moves(name, *each)):
                    is_shared = all(span_s in others for others in held)
                    yield Fault(Kind.FROZEN, (name,), (0.0,), None if is_shared else axis, span_s)

    def _moves(self, held: str, from_s: float, until_s: float) -> bool:
        """By the wheels, or else by the fixes: their velocities if they can, since a reflection moves a position."""
        if held == WHEELS:  # that roll to a stop and away again have stood, whatever another clock says
            wheels = self._signals[WHEELS]
            first, end = wheels.times_s.searchsorted([from_s, until_s])
            if not (np.abs(wheels.values[max(first - 1, 0) : end + 2]) > _MOVING_MPS).any():
                return False
        during = (self._edges_s[:-1] >= from_s) & (self._edges_s[1:] <= until_s)
        if WHEELS in self._cells and (np.abs(self._cells[WHEELS][0, during]) > _MOVING_MPS).any():
            return True
        if held != VELOCITY and VELOCITY in self._cells:
            speeds = np.hypot(*self._cells[VELOCITY][:2, during])
            if len(speeds := speeds[np.isfinite(speeds)]) >= HELD_SAMPLES:
                return bool(np.median(speeds) > _MOVING_MPS)
        places = self._cells.get(POSITION, np.full((2, len(during)), np.nan))[:2, during]
        if (places := places[:, np.isfinite(places[0])]).shape[1] < HELD_SAMPLES:
            return False
        early, late = (np.median(half, axis=1) for half in np.array_split(places, 2, axis=1))
        noise_m = 6 * max(self._stated.scatter, self._stated.densities[POSITION, LEVEL])
        return bool(np.hypot(*(late - early)) > _MOVING_MPS * STEP_S * places.shape[1] / 2 + noise_m)

    def _changed(self, fault: Fault) -> Cells:
        if fault.kind in TIMING:
            return {name: self._signals[name].means(fault.stamps(self._edges_s)) for name in fault.inputs}
        return {name: fault.mended(self._cells[name].T, self._stated.to_body).T for name in fault.inputs}

    def _relations_under(self, fault: Fault) -> Relations:
        """What is allowed goes with the manoeuvres and the stated noise, so a shift takes it along."""
        if fault.kind not in TIMING or fault.span_s:
            return self._relations
        middles_s = self._edges_s[1:] - STEP_S / 2
        scales = np.interp(fault.stamps(middles_s), middles_s, self._scales) if POSITION in fault.inputs else None
        cells = {**self._cells, **self._changed(fault)}
        return Relations(cells, self._stated, self._scales if scales is None else scales)

    def _tried(self, fault: Fault, relations: Relations | None = None) -> Scored:
        relations = relations or self._relations
        squares = relations.residuals(self._changed(fault)) ** 2 / relations.variances
        jacobian = 0.0
        if fault.kind is Kind.SCALE and fault.values[0] < 0:  # the likelihood is that of the values as they were logged
            share = 1 - (1 - self._share(fault)) / np.maximum(squares, 1)  # what misfit remains may be its noise too
            jacobian = WEIGHT / 2 * np.log1p(share * np.expm1(-2 * fault.values[0]))
        whole, part = (self._costs_at(squares, slack) + jacobian for slack in (self._slack_of(squares), self._slack))
        return self._scored(replace(fault, span_s=None), whole, part)

    def _share(self, fault: Fault) -> Array:
        """Of each sample's variance, what the stated noise of the fault's inputs makes."""
        relations, densities = self._relations, self._stated.densities
        channels = {each for name in fault.inputs for each in _channels(replace(fault, inputs=(name,)))}
        made = [densities[each] ** 2 * unit for each, unit in relations.sensitivities.items() if each in channels]
        return sum(made) / relations.variances

    def _refined(self, candidates: list[list[Fault]]) -> list[Scored]:
        """The best of each family. The few best of those have their values fitted."""
        found = [best_of(map(self._tried, family)) for family in candidates]
        found.sort(key=lambda each: -each.evidence)
        rough = [each for each in found if each.fault.kind is not Kind.AXES][:_REFINED]
        fitted = [self._fitted(each.fault) for each in rough]
        shown = [self._if_shown(self._tried(each, self._relations_under(each))) for each in fitted]
        return [each for each in found if each.fault.kind is Kind.AXES] + shown

    def _far_delays(self, groups: Sequence[tuple[str, ...]]) -> Iterator[Scored]:
        """For each log, the shift that leaves the least misfit. A sample that it blanks is taken for a usual one.

        Each has its own variances: by those of the stated clock, the right shift puts manoeuvres where none is allowed.
        """

        def misfit(fault: Fault) -> float:
            return float(np.where(np.isnan(costs := self._costs_under(fault)), usual, costs).sum())

        usual = float(np.nanmean(self._costs))
        for inputs in (each for each in groups if is_log(each) and not self._is_in_step(each)):
            fault = self._fitted(min(far_delays(inputs), key=misfit))
            saved = self._saved_on_average(costs := self._costs_under(fault))
            # Among so many shifts, one saves a little by luck, or hides a mishap.
            is_clear = saved > max(np.nansum(costs), one_mishap(self._seconds, self._costs) + PRICE)
            yield self._if_shown(Scored(saved - PRICE, fault)) if is_clear else Scored(saved - PRICE, fault, False)

    def _saved_on_average(self, costs: Array) -> float:
        """A far shift may share few samples with the stated clock, so each relation and spline goes by its mean."""
        saved: float = 0.0
        for spline in np.unique(self._relations.splines):
            before, after = (
                np.ma.masked_invalid(each[:, self._relations.splines == spline]) for each in (self._costs, costs)
            )
            saved += ((before.mean(axis=1) - after.mean(axis=1)) * before.count(axis=1)).filled(0.0).sum()
        return saved

    def _is_in_step(self, inputs: tuple[str, ...]) -> bool:
        """Whether most samples fit best by the stated clock. A far shift that fits too has only met their like."""
        beside = (self._costs_under(Fault(Kind.DELAY, inputs, (each,))) for each in (BESIDE_S, -BESIDE_S))
        return all(beyond_luck((each - self._costs).clip(-1, 1)) > PRICE for each in beside)

    def _costs_under(self, fault: Fault) -> Array:
        relations = self._relations_under(fault)
        squares = relations.residuals(self._changed(fault)) ** 2 / relations.variances
        return self._costs_at(squares, self._slack_of(squares))

    def _if_shown(self, found: Scored) -> Scored:
        """Wheels fall short of a path that its own noise has lengthened, and that is no evidence."""
        fault = found.fault
        if fault.inputs == (WHEELS,) and fault.kind not in TIMING and self._cells.keys() & set(GPS) == {POSITION}:
            speeds = self._cells[WHEELS].T
            added_mps = np.nanmean(fault.mended(speeds, self._stated.to_body) - speeds)
            if 0 < added_mps < SLACK * self._relations.lengthening_mps():
                return Scored(0.0, fault)
        return found._replace(
            is_determined=found.evidence > 0 and is_determined(fault, self._seconds, self._costs_under)
        )

    def _fitted(self, fault: Fault) -> Fault:
        relations = self._relations_under(fault)
        from_s, until_s = fault.span_s or (-np.inf, np.inf)
        less_offsets = fault.kind not in (Kind.MOUNT, Kind.OFFSET)
        during = (relations.times_s > from_s + EDGE_S) & (relations.times_s < until_s - EDGE_S)
        rows, columns = np.nonzero(np.isfinite(relations.residuals(self._changed(fault))) & during)
        if len(rows) < 30:
            return fault
        order = np.argsort(relations.times_s[columns], kind="stable")
        rows, columns = rows[order], columns[order]
        sigmas, zeros = np.sqrt(relations.variances[rows, columns]), np.zeros(len(rows))

        def misses(values: Values) -> Misses:
            changed = self._changed(replace(fault, values=tuple(values.values())))
            residuals = relations.residuals(changed, less_offsets=less_offsets)
            return Misses(np.nan_to_num(residuals[rows, columns] / sigmas), zeros, zeros, relations.times_s[columns])

        start = {str(number): value for number, value in enumerate(fault.values)}
        unknowns = {
            name: Unknown(prior=start[name], prior_sigma=10 * stride, nudge=stride / 100, stride=stride)
            for name, stride in zip(start, fault.strides, strict=True)
        }
        return replace(fault, values=tuple(most_likely(misses, unknowns, start, {0: WEIGHT}).values.values()))
