"""Whether a vehicle's braking for an obstacle was called for, and how it ended. Both are judged from truth."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from grimmsim.motion.overlap import Overlap

_MATCHED_MPS = 0.3
# Ours: a driver who takes this long to react, and then brakes this gently, meets no emergency.
_REACTION_S = 1.5
_GENTLE_MPS2 = 1.0
_COASTING_MPS2 = 0.5  # ours: slowing by less needs no brakes
_SAME_M = 5.0  # ours: a gap that is this near to the true one is that body's


class Stopping(NamedTuple):
    emergency_brakes: float = math.nan
    false_brakes: float = math.nan
    stop_margin_m: float = math.nan


class Ahead(NamedTuple):
    """A body ahead of a vehicle, in the road's axes."""

    body: int
    gap_m: float
    closing_mps: float
    is_in_path: bool
    speed_mps: float = 0.0
    brake_mps2: float = 0.0  # how hard it is braking
    length_m: float = 0.0


class Decision(NamedTuple):
    """What a vehicle does at an instant, and why."""

    is_emergency: bool = False
    command_mps2: float = 0.0
    stranger_gap_m: float | None = None  # to what that is for, as it believes, unless that is a member of its platoon


@dataclass
class _Brake:
    start_s: float
    bodies: dict[int, Ahead]  # in any lane, as it began
    believed_gap_m: float | None  # None in an emergency
    last_s: float
    is_called_for: bool = False
    margin_m: float = math.nan


@dataclass
class StopLog:
    """Judges each emergency brake, and each lesser braking for a stranger: in doubt, or behind a controller's target.

    One was called for if a body that was too near as it began is in the path within the reaction time. How near is too
    near allows for any braking that the body has begun by then. For a lesser one it is enough that the body was where
    the vehicle believed. False ones with less than the reaction time between them are one.

    The margin is the least true gap at which an emergency brake that was called for stopped the closing.
    """

    vehicle: int
    max_brake_mps2: float
    wanted_margin_m: float | None  # None if it has no emergency brake
    _brakes: list[_Brake] = field(default_factory=list)
    _present: _Brake | None = None
    _last_gap_m: float | None = None
    _unjudged: list[_Brake] = field(default_factory=list)

    @property
    def is_in_emergency(self) -> bool:
        return self._present is not None and self._present.believed_gap_m is None

    def watch(self, time_s: float, decision: Decision, bodies: Callable[[], Iterable[Ahead]]) -> None:
        """`bodies` is called only while a braking is still to be judged."""
        is_lesser = decision.stranger_gap_m is not None and decision.command_mps2 < -_COASTING_MPS2
        if not (decision.is_emergency or is_lesser):
            self._present = None
        elif self._present and decision.is_emergency == self.is_in_emergency and not self._is_for_another(decision):
            self._present.last_s = time_s
        else:
            believed_m = None if decision.is_emergency else decision.stranger_gap_m
            self._present = _Brake(time_s, {each.body: each for each in bodies()}, believed_m, time_s)
            self._brakes.append(self._present)
            self._unjudged.append(self._present)
        self._last_gap_m = decision.stranger_gap_m
        recent = (each for each in self._unjudged if time_s <= each.start_s + _REACTION_S)
        self._unjudged = [each for each in recent if not each.is_called_for]
        for body in bodies() if self._unjudged else ():
            for brake in self._unjudged:
                brake.is_called_for |= body.is_in_path and self._calls_for(brake, body)

    def end_emergency(self, gap_m: float, closing_mps: float) -> None:
        """Call it before `watch`. The gap and the closing speed are NaN with nothing ahead."""
        brake = self._present
        if brake and brake.is_called_for and gap_m >= 0 and closing_mps < _MATCHED_MPS:
            brake.margin_m = gap_m

    def figures(self, contacts: Sequence[Overlap]) -> Stopping:
        """If it ran into something, the margin is the further distance that full braking needed, negated."""
        false = [each for each in self._brakes if not each.is_called_for]
        count = len(false) - sum(later.start_s - first.last_s < _REACTION_S for first, later in pairwise(false))
        if self.wanted_margin_m is None:
            return Stopping(false_brakes=count)
        margin_m = min((each.margin_m for each in self._brakes if not math.isnan(each.margin_m)), default=math.nan)
        if impacts_mps := [each.closing_mps for each in contacts if self.vehicle in each.fronts]:
            margin_m = -(max(impacts_mps) ** 2) / (2 * self.max_brake_mps2)
        return Stopping(sum(each.believed_gap_m is None for each in self._brakes), count, margin_m)

    def _is_for_another(self, decision: Decision) -> bool:
        """Whether a lesser braking goes on, but for something in another place."""
        now_m, before_m = decision.stranger_gap_m, self._last_gap_m
        return (
            not decision.is_emergency and now_m is not None and before_m is not None and abs(now_m - before_m) > _SAME_M
        )

    def _calls_for(self, brake: _Brake, body: Ahead) -> bool:
        then, believed_m = brake.bodies.get(body.body), brake.believed_gap_m
        if then is None:
            return False
        was_there = believed_m is not None and -_SAME_M < believed_m - then.gap_m < then.length_m + _SAME_M
        return was_there or self._is_too_near(then, body.brake_mps2)

    def _is_too_near(self, body: Ahead, brake_mps2: float) -> bool:
        """With T the reaction time: gap - margin < closing T + closing^2 / (2 gentle).

        Or, behind a body that brakes harder than gently from the speed u: < v T + v^2 / (2 gentle) - u^2 / (2 brake).
        """
        closing_mps, stops_m = body.closing_mps, 0.0
        if brake_mps2 > _GENTLE_MPS2:
            closing_mps, stops_m = closing_mps + body.speed_mps, body.speed_mps**2 / (2 * brake_mps2)
        gentle_m = closing_mps * _REACTION_S + closing_mps**2 / (2 * _GENTLE_MPS2) - stops_m
        return closing_mps > 0 and body.gap_m - (self.wanted_margin_m or 0.0) < gentle_m
