"""What became of a measurement, the gates that decide it, and a filter's log of that."""

import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from grimmsim.records import AID_EVENT, Array


class Verdict(IntEnum):
    """What the gate did with a measurement."""

    ACCEPTED = 0
    REJECTED = 1
    RESET = 2  # accepted, after the filter had widened its own covariance


class Innovation(NamedTuple):
    """The test of one measurement:  nis = y' inv(H P H' + R) y,  for an innovation y with `dof` rows."""

    nis: float  # normalised innovation squared
    dof: int
    verdict: int = Verdict.ACCEPTED


class Exclusion(NamedTuple):
    """A source was left out, or taken back."""

    source: str | int  # the kind of an own sensor, a scanner's name, or a sender's radio address
    excluded: bool


@cache
def chi_square_limit(probability: float, dof: int) -> float:
    """The chi-square quantile, by bisection. Importing SciPy's would take a twentieth of a short command's time."""
    if probability == 1:
        return math.inf
    low, high = 0.0, 4.0 * dof + 200.0  # no risk that a float can tell from 0 lies further out
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if _chi_square_tail(middle, dof) > 1.0 - probability else (low, middle)
    return high


def _chi_square_tail(x: float, dof: int) -> float:
    """Q(k) = Q(k - 2) + (x/2)^(k/2 - 1) exp(-x/2) / Gamma(k/2), from Q(0) = 0 and Q(1) = erfc(sqrt(x/2))."""
    terms = (math.exp((k / 2 - 1) * math.log(x / 2) - x / 2 - math.lgamma(k / 2)) for k in range(dof, 1, -2))
    return sum(terms) + dof % 2 * math.erfc(math.sqrt(x / 2))


_stamps = partial(array, "q")


@dataclass
class FilterLog:
    """What a filter made of its inputs, once no rewind could change that any more."""

    keeps_innovations: bool = False
    innovations: list[tuple[int, str, Innovation]] = field(default_factory=list)  # stamp, kind, outcome
    verdicts: Counter[tuple[str, int]] = field(default_factory=Counter)  # by kind and Verdict
    # When each of its own measurements came, by kind and by whether it was within `max_age_s`.
    arrivals_ns: defaultdict[tuple[str, bool], "array[int]"] = field(default_factory=lambda: defaultdict(_stamps))
    exclusions: list[tuple[int, Exclusion]] = field(default_factory=list)  # each with its stamp
    _aid: bytearray = field(default_factory=bytearray)

    def note(self, stamp_ns: int, kind: str, outcome: Innovation | list[Exclusion] | Array | None) -> None:
        if isinstance(outcome, Innovation):
            self.verdicts[kind, outcome.verdict] += 1
            if self.keeps_innovations:
                self.innovations.append((stamp_ns, kind, outcome))
        elif isinstance(outcome, list):
            self.exclusions += [(stamp_ns, each) for each in outcome]
        elif outcome is not None:
            self._aid += outcome.tobytes()

    @property
    def too_old(self) -> int:
        return sum(len(stamps) for (_, is_in_time), stamps in self.arrivals_ns.items() if not is_in_time)

    @property
    def aid_events(self) -> Array:
        return np.frombuffer(self._aid, AID_EVENT)
