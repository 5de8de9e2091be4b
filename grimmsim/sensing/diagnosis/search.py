"""Chooses the faults under which a vehicle's IMU, fixes and wheels are most likely, one after another.

What an input shows by itself comes first. Then only the inputs of relations that misfit are tried. To free an input's
noise is as good as leaving it out, and that explains whatever no other fault does.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.alone import HELD_SAMPLES, holds, rounding
from grimmsim.sensing.diagnosis.breaks import Breaks
from grimmsim.sensing.diagnosis.course import Course, course_of
from grimmsim.sensing.diagnosis.evidence import (
    BESIDE_S,
    PRICE,
    SLACK,
    WEIGHT,
    Finding,
    Scored,
    best_of,
    best_stretch,
    beyond_luck,
    by_evidence,
    chosen,
    scored_throughout,
    student_costs,
)
from grimmsim.sensing.diagnosis.faults import GPS, IMU, TIMING, UNMENDABLE, Fault, Kind, families, far_delays
from grimmsim.sensing.diagnosis.fit import Fit, after, channels
from grimmsim.sensing.diagnosis.relations import (
    ACCEL,
    GYRO,
    LEVEL,
    POSITION,
    STEP_S,
    UP,
    VELOCITY,
    WHEELS,
    Signal,
    Stated,
)

_USUAL_COST = 0.45  # that a sample of a sound log stays below, on average
_LOG_ODDS_OF_SOUND = np.log(10)  # before the logs are looked at. Our value
_MOST_FAULTS = 6
_MOVING_MPS = 2.0
_MOST_DENSITY = {ACCEL: 8.0, GYRO: 1.0}  # an IMU cannot miss more motion than a vehicle can make
_REFINED = 5
_SHORTEST_S = 10.0
_RANKS = {IMU: 0, (WHEELS,): 0, (VELOCITY,): 1, (GYRO,): 2, (ACCEL,): 3, GPS: 4, (POSITION,): 5}  # the lowest is blamed


class Verdict(NamedTuple):
    findings: list[Finding]  # each is of the logs as the ones before it left them
    course: Course | None  # that they then agree on, if they do


# The cost of each sample of further logs, under a course. It is told whether only the clock of the results is at stake.
Arbiter = Callable[[Course, bool], Array]


def diagnose(
    signals: Mapping[str, Signal], stated: Stated, noise_scales: Signal | None, end_s: float, arbiter: Arbiter
) -> Verdict:
    """From time zero to `end_s`."""
    signals, findings = dict(signals), list[Finding]()
    most_faults = _MOST_FAULTS if end_s >= _SHORTEST_S and len(signals.keys() - {ACCEL}) > 1 else 0
    edges_s = np.arange(0.0, end_s, STEP_S)
    scales = np.nan_to_num(noise_scales.means(edges_s)[0], nan=1.0) if noise_scales else np.ones(len(edges_s) - 1)
    while len(findings) < most_faults and (finding := _best(Fit(signals, stated, edges_s, scales))):
        findings.append(finding := _arbitrated(finding, signals, stated, end_s, arbiter))
        fault = finding.fault
        if finding.is_open:
            return Verdict(findings, None)
        if fault.kind in UNMENDABLE and fault.span_s is None:
            for each in finding.covered:
                raised = {key: float(np.hypot(stated.densities[key], each.values[0])) for key in channels(each)}
                stated = replace(stated, densities={**stated.densities, **raised})
        else:
            signals |= {name: after(fault, signals[name], stated) for name in fault.inputs}
    return Verdict(findings, course_of(signals, stated, end_s))


def _arbitrated(
    finding: Finding, signals: Mapping[str, Signal], stated: Stated, end_s: float, arbiter: Arbiter
) -> Finding:
    """Two witnesses cannot tell whose clock or scale is wrong, but a further log may be the third."""
    faults = [finding.fault, *finding.rivals]
    if not finding.rivals or any(each.span_s or each.kind in UNMENDABLE for each in faults):
        return finding
    logs = _logs(signals)
    is_of_clocks = len(logs) == 2 and sorted(each.inputs for each in faults if each.kind in TIMING) == logs

    def costs(fault: Fault) -> Array:
        mended = {name: after(fault, signals[name], stated) for name in fault.inputs}
        return arbiter(course_of({**signals, **mended}, stated, end_s), is_of_clocks)

    first, *others = map(costs, faults)
    gains = np.array([0.0, *(np.nansum(first - each) for each in others)])
    fault, *rivals = (each for each, gain in zip(faults, gains, strict=True) if gain > gains.max() - PRICE)
    return Finding(fault, rivals)


def _logs(signals: Mapping[str, Signal]) -> list[tuple[str, ...]]:
    """The inputs of each file."""
    logs = (tuple(name for name in log if name in signals) for log in (IMU, GPS, (WHEELS,)))
    return sorted(each for each in logs if each)


def _best(fit: Fit) -> Finding | None:
    shown = next(chain(_rounded(fit), _frozen(fit)), None)
    return Finding(shown, []) if shown else _likeliest(fit)


def _likeliest(fit: Fit) -> Finding | None:
    excess = np.nan_to_num(student_costs(fit.squares) - WEIGHT * _USUAL_COST)
    misfits = np.array([best_stretch(np.bincount(fit.seconds, each))[0] for each in excess])
    misfits = np.maximum(misfits - PRICE / 2, 0.0)  # each relation has its worst stretch by chance
    breaks = Breaks(fit)
    if misfits.sum() < PRICE and not breaks.shown:
        return None
    sensitivities = fit.relations.sensitivities.items()
    suspects = {name for (name, _), unit in sensitivities if misfits[unit.any(axis=1)].sum() > misfits.sum() / 3}
    suspects |= {POSITION} if breaks.shown else set()
    groups = [each for each in _RANKS if suspects & set(each) and set(each) < fit.signals.keys()]
    unmended = [*_noise_faults(fit, suspects), *_dead(fit, suspects), *breaks.shown]
    candidates = [family for each in groups for family in families(each, fit.edges_s[-1])]
    found = _refined(fit, candidates)
    found += [*_far_delays(fit, groups), *breaks.steps([each for each in groups if POSITION in each])]
    explanations = [*found, *_counterparts(fit, found), *unmended]
    if breaks.shown:  # no other input makes them leap, though its own mishap would hide that
        explanations = [each for each in explanations if POSITION in each.fault.inputs or not each.fault.span_s]
    if not (finding := chosen(explanations, _RANKS)):
        return None
    straying = [each for each in (finding.fault, *finding.rivals) if each.inputs[0] in GPS and each.kind in UNMENDABLE]
    if fit.stated.city and straying:  # among buildings, that is far likelier than all its rivals together
        is_shown = any(each.fault == straying[0] and each.evidence > _LOG_ODDS_OF_SOUND for each in unmended)
        return Finding(straying[0], []) if is_shown else None
    surest = best_of(each for each in explanations if each.is_determined or each.is_telling)
    tried = len(candidates) + len(unmended)  # the prior odds of a fault are shared among them all
    return finding if surest.evidence > np.log(tried) + _LOG_ODDS_OF_SOUND else None


def _counterparts(fit: Fit, found: list[Scored]) -> Iterator[Scored]:
    """Between only two logs, to move one clock is to move the other back."""
    if len(logs := _logs(fit.signals)) != 2:
        return
    for each in found:
        if (fault := each.fault).kind in TIMING and fault.span_s is None and fault.inputs in logs:
            values = -np.array(fault.values) / (1 + sum(fault.values[1:]))
            other = logs[1 - logs.index(fault.inputs)]
            yield each._replace(fault=Fault(fault.kind, other, tuple(values.tolist())))


def _refined(fit: Fit, candidates: list[list[Fault]]) -> list[Scored]:
    """The best of each family. The few best of those have their values fitted."""
    found = by_evidence(best_of(map(fit.tried, family)) for family in candidates)
    rough = [each for each in found if each.fault.kind is not Kind.AXES][:_REFINED]
    fitted = [fit.fitted(each.fault) for each in rough]
    shown = [fit.if_shown(fit.tried(each, fit.relations_under(each))) for each in fitted]
    return [each for each in found if each.fault.kind is Kind.AXES] + shown


def _far_delays(fit: Fit, groups: Sequence[tuple[str, ...]]) -> Iterator[Scored]:
    """For each log, the shift that leaves the least misfit. A sample that it blanks is taken for a usual one.

    Each has its own variances: by those of the stated clock, the right shift puts manoeuvres where none is allowed.
    """

    def misfit(fault: Fault) -> float:
        return float(np.where(np.isnan(costs := fit.costs_under(fault)), usual, costs).sum())

    usual = float(np.nanmean(fit.costs))
    for inputs in (each for each in groups if each in _logs(fit.signals) and not _is_in_step(fit, each)):
        found = fit.tried_far(fit.fitted(min(far_delays(inputs), key=misfit)))
        yield fit.if_shown(found) if found.is_telling else found


def _is_in_step(fit: Fit, inputs: tuple[str, ...]) -> bool:
    """Whether most samples fit best by the stated clock. A far shift that fits too has only met their like."""
    beside = (fit.costs_under(Fault(Kind.DELAY, inputs, (each,))) for each in (BESIDE_S, -BESIDE_S))
    return all(beyond_luck((each - fit.costs).clip(-1, 1)) > PRICE for each in beside)


def _noise_faults(fit: Fit, suspects: set[str]) -> Iterator[Scored]:
    """For each input and each of its axes, the best further noise."""
    for name in (each for each in fit.signals if each in suspects):
        axes = [None, 0, 1, 2] if name in IMU else [None] if name == WHEELS else [None, LEVEL, UP]
        for kind, axis in product((Kind.NOISE, Kind.WANDER) if name == POSITION else (Kind.NOISE,), axes):
            fault = Fault(kind, (name,), (), axis)
            unit = sum(fit.relations.sensitivities.get(each, 0.0) for each in channels(fault))
            unit = unit / fit.relations.variances
            if (seen := (unit > 0) & (fit.squares > SLACK**2)).any():
                least, most = np.log2(np.percentile(fit.squares[seen] / unit[seen], [2, 98])) / 2
                most = min(most, np.log2(_MOST_DENSITY.get(name, np.inf)))
                least = min(least, most)
                densities = (2.0 ** np.linspace(least - 2, most, 10)).tolist()
                tried = (fit.with_noise(replace(fault, values=(each,)), each**2 * unit) for each in densities)
                yield best_of(tried)


def _dead(fit: Fit, suspects: set[str]) -> Iterator[Scored]:
    """A channel that never changes may be right. If it is not, the samples that rest on it say nothing.

    Only those count that a level drive moves, as logs leave the others blank. Their noise can be freed.
    """
    upright = int(np.abs(fit.stated.to_body[2]).argmax())
    moved = {GYRO: [upright], ACCEL: sorted({0, 1, 2} - {upright}), POSITION: [0, 1], VELOCITY: [0, 1], WHEELS: [0]}
    for name in sorted(suspects & fit.signals.keys()):
        for axis in moved[name]:
            values = fit.signals[name].values[:, axis]
            if len(np.unique(values[np.isfinite(values)])) == 1:
                fault = Fault(Kind.FROZEN, (name,), (0.0,), None if name == WHEELS else axis, (-np.inf, np.inf))
                rests = fit.relations.sensitivities.get(channels(fault)[0], 0.0) > 0
                yield scored_throughout(fault, (fit.costs - WEIGHT * _USUAL_COST) * rests)


def _rounded(fit: Fit) -> Iterator[Fault]:
    """Where that adds to the stated noise. The positions' own noise is freed like any other."""
    for name in (each for each in fit.signals if each != POSITION):
        signal, faults = fit.signals[name], []
        for axis, values in enumerate(signal.values.T):
            if found := rounding(signal.times_s, values):
                fault = Fault(Kind.ROUNDED, (name,), (found.density, found.step), axis, found.span_s)
                faults += [fault] * bool(found.density > SLACK * fit.stated.densities[channels(fault)[0]])
        if faults:
            worst = max(faults, key=lambda each: each.values)
            yield replace(worst, axis=None) if faults[1:] or name == WHEELS else worst


def _frozen(fit: Fit) -> Iterator[Fault]:
    """A value that changes at most samples holds for seconds by no chance, unless the vehicle stands."""
    for name, signal in fit.signals.items():
        held = [holds(signal.times_s, each) for each in signal.values.T] if name != POSITION else []
        for axis, spans_s in enumerate(held):
            for span_s in (each for each in spans_s if _moves(fit, name, *each)):
                is_shared = all(span_s in others for others in held)
                yield Fault(Kind.FROZEN, (name,), (0.0,), None if is_shared else axis, span_s)


def _moves(fit: Fit, held: str, from_s: float, until_s: float) -> bool:
    """By the wheels, or else by the fixes: their velocities if they can, since a reflection moves a position."""
    if held == WHEELS:  # that roll to a stop and away again have stood, whatever another clock says
        wheels = fit.signals[WHEELS]
        first, end = wheels.times_s.searchsorted([from_s, until_s])
        if not (np.abs(wheels.values[max(first - 1, 0) : end + 2]) > _MOVING_MPS).any():
            return False
    during = (fit.edges_s[:-1] >= from_s) & (fit.edges_s[1:] <= until_s)
    if WHEELS in fit.cells and (np.abs(fit.cells[WHEELS][0, during]) > _MOVING_MPS).any():
        return True
    if held != VELOCITY and VELOCITY in fit.cells:
        speeds = np.hypot(*fit.cells[VELOCITY][:2, during])
        if len(speeds := speeds[np.isfinite(speeds)]) >= HELD_SAMPLES:
            return bool(np.median(speeds) > _MOVING_MPS)
    places = fit.cells.get(POSITION, np.full((2, len(during)), np.nan))[:2, during]
    if (places := places[:, np.isfinite(places[0])]).shape[1] < HELD_SAMPLES:
        return False
    early, late = (np.median(half, axis=1) for half in np.array_split(places, 2, axis=1))
    noise_m = 6 * max(fit.stated.scatter, fit.stated.densities[POSITION, LEVEL])
    return bool(np.hypot(*(late - early)) > _MOVING_MPS * STEP_S * places.shape[1] / 2 + noise_m)
