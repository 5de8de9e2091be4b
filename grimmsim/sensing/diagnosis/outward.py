"""Chooses the fault of a log that looks outwards, a scanner's or a lane camera's, given the vehicle's own course."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.evidence import EDGE_S, PRICE, Finding, Scored, best_of, chosen, is_determined, scored
from grimmsim.sensing.diagnosis.faults import Fault, Kind, outward_families

SOUND = Fault(Kind.NOISE, (), (0.0,))  # which changes nothing


class View(Protocol):
    """What one such log must have in common with the course."""

    log: tuple[str, ...]  # SCANS or LOOKS
    inputs: tuple[str, ...]  # those of them that it has
    seconds: Array  # (n,): the whole second in which each sample is stamped

    def costs(self, fault: Fault, free: float = 1.0) -> Array:
        """(1, n), with the fault undone throughout. NaN where a sample says nothing of it.

        A fit within `free` sigmas earns nothing more: one to weigh a fault, and none to find its value.
        """


def match_costs(squares: Array, log_odds: Array) -> Array:
    """Of samples that either fit a sharp model, with these squares in sigmas, or are of something else altogether.

    `log_odds` is how much denser the sharp model is at its peak. A sample that does not fit costs nothing.
    """
    with np.errstate(invalid="ignore"):
        return -np.logaddexp(0.0, log_odds - squares / 2)


def beyond(free: float, *ratios: Array) -> Array:
    """The sum of their squares, each less that of `free`."""
    return np.sum([np.maximum(each**2 - free**2, 0) for each in ratios], axis=0)


def likeliest(view: View) -> Finding | None:
    if not len(view.seconds):
        return None
    sound = view.costs(SOUND)

    def tried(fault: Fault) -> Scored:
        gains = sound - view.costs(fault)
        evidence, fault, *_ = scored(replace(fault, span_s=None), view.seconds, gains, gains)
        return Scored(evidence - PRICE / 2, fault)  # the odds against this log's being the faulty one

    def fitted(fault: Fault) -> Fault:
        """Its last value, within the gap to the others of its family."""
        *first, last = fault.values
        during = fault.covers(view.seconds - EDGE_S) & fault.covers(view.seconds + EDGE_S)
        reach = min(abs(last) * 0.9, 1.0)

        def loss(value: float) -> float:
            return float(np.nansum((view.costs(replace(fault, values=(*first, value)), 0.0) - sound)[:, during]))

        values = np.linspace(last - reach, last + reach, 19)
        losses = np.array([loss(each) for each in values])
        near = values[losses.argmin()] + np.array([-1, 1]) * reach / 9
        best = minimize_scalar(loss, bounds=near, options={"xatol": reach / 300}).x
        return replace(fault, values=(*first, float(best)))

    found = []
    for family in outward_families(view.log, view.inputs, view.seconds.max() + 1.0):
        best = best_of(map(tried, family))
        if best.fault.kind not in (Kind.AXES, Kind.NOISE) and best.evidence > -PRICE:
            best = tried(fitted(best.fault))
        if best.evidence > 0:
            found.append(best._replace(is_determined=is_determined(best.fault, view.seconds, view.costs)))
    return chosen(found, {(each,): -rank for rank, each in enumerate(view.inputs)} | {view.log: 1})
