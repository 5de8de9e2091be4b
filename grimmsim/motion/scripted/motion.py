"""Truth for a vehicle that follows a script."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import to_ns
from grimmsim.geometry.road.centreline import Road
from grimmsim.motion.body import gradients
from grimmsim.motion.on_road import inside_bend_error, lane_stretch, mark_absent, place
from grimmsim.motion.protocol import SPAN_TOLERANCE_S
from grimmsim.motion.scripted import maneuvers
from grimmsim.motion.scripted.maneuvers import Script, scripted_offset, scripted_travel
from grimmsim.motion.settings import ScriptedMotion, VehicleDynamics
from grimmsim.motion.truth import TRUTH_COLUMNS
from grimmsim.records import Array

# The places of a script's constants in the array that the kernels read.
_FIRST_S, _LAST_S, _ALONG_AT_ZERO, _ACROSS, _SPEED, _ABREAST, _KNOT_STEP_S, _BODY = range(8)

_LONGEST_KNOT_STEP_S = 0.05
_KNOTS_PER_FADE = 24
_DONE, _NEEDS_KNOTS, _INSIDE_BEND = range(3)


class Scripted:
    """All of its motion is in closed form but one term, its *gain*.

    The gain is the distance along the centre line that it owes to surges and to a lane's being shorter in a bend. It is
    integrated as far as it is needed, on fixed knots, so that a sample never depends on what was sampled before.
    """

    def __init__(self, settings: ScriptedMotion, road: Road, dynamics: VehicleDynamics) -> None:
        self.span_s = (float(settings.enter_s), math.inf if settings.leave_s is None else float(settings.leave_s))
        self._pieces = road.pieces
        self.script = Script(settings)
        self._table = self.script.table
        across_m = settings.start_across_m(road.lane_width_m)
        kinds = self._table[:, maneuvers.KIND]
        surge_fades_s = self._table[kinds == maneuvers.SURGE, maneuvers.FADE]
        leaves_centre = across_m != 0 or (kinds <= maneuvers.WEAVE).any()
        has_gain = len(surge_fades_s) or (leaves_centre and not road.is_straight and not settings.keep_abreast)
        self._constants = np.array(
            [
                *self.span_s,
                settings.start_m - settings.speed_mps * settings.enter_s,
                across_m,
                settings.speed_mps,
                settings.keep_abreast,
                min([_LONGEST_KNOT_STEP_S, *surge_fades_s / _KNOTS_PER_FADE]),
                *gradients(dynamics),
            ],
            dtype=float,
        )
        self._knots = np.zeros((1 if has_gain else 0, 2))  # the gain and its rate

    def sample(self, times_s: Array) -> Array:
        times_s = np.ascontiguousarray(times_s, dtype=float)
        rows = np.empty((len(times_s), TRUTH_COLUMNS))
        while status := _sample(self._pieces, self._table, self._constants, self._knots, times_s, rows):
            if status == _INSIDE_BEND:
                raise inside_bend_error()
            known = len(self._knots)
            self._knots = np.concatenate([self._knots, np.empty((max(known // 2, 256), 2))])
            _integrate_gain(self._pieces, self._table, self._constants, self._knots, known - 1)
        return rows


class Triggered(Scripted):
    """A script with a manoeuvre that waits for its `when`. Whoever watches for that moves `known_until_ns` on."""

    def __init__(self, settings: ScriptedMotion, road: Road, dynamics: VehicleDynamics) -> None:
        super().__init__(settings, road, dynamics)
        self.known_until_ns = to_ns(settings.enter_s)

    def begin(self, number: int, start_s: float) -> None:
        """The gain from then on is integrated anew."""
        self.script.begin(number, start_s)
        self._knots = self._knots[: int((start_s - self.span_s[0]) / self._constants[_KNOT_STEP_S]) + 1]


@kernel
def _sample(pieces: Array, table: Array, constants: Array, knots: Array, times_s: Array, rows: Array) -> int:
    body = (constants[_BODY], constants[_BODY + 1], constants[_BODY + 2])
    for row in range(len(times_s)):
        time_s = times_s[row]
        if not constants[_FIRST_S] - SPAN_TOLERANCE_S <= time_s <= constants[_LAST_S] + SPAN_TOLERANCE_S:
            mark_absent(rows, row)
            continue
        (distance, speed, accel, jerk), _ = scripted_travel(table, constants[_SPEED], time_s)
        if len(knots):
            steps = (time_s - constants[_FIRST_S]) / constants[_KNOT_STEP_S]
            if max(steps, 0.0) >= len(knots) - 1:  # the clock may round its first instant to before the first knot
                return _NEEDS_KNOTS
            distance += _gain(knots, steps, constants[_KNOT_STEP_S])
        forward = (constants[_ALONG_AT_ZERO] + distance, speed, accel, jerk)
        sideways = scripted_offset(table, constants[_ACROSS], time_s)
        if not place(pieces, forward, sideways, constants[_ABREAST] != 0.0, body, rows, row):
            return _INSIDE_BEND
    return _DONE


@kernel
def _gain(knots: Array, steps: float, step_s: float) -> float:
    """Cubic Hermite interpolation between the knots."""
    knot = int(steps)
    share = steps - knot
    change = knots[knot + 1, 0] - knots[knot, 0]
    early, late = step_s * knots[knot, 1] - change, step_s * knots[knot + 1, 1] - change
    return knots[knot, 0] + share * (change + (1.0 - share) * ((1.0 - share) * early - share * late))


@kernel
def _integrate_gain(pieces: Array, table: Array, constants: Array, knots: Array, last_known: int) -> None:
    """Fill the knots after `last_known` by the classical Runge-Kutta method."""
    step_s = constants[_KNOT_STEP_S]
    for knot in range(last_known, len(knots)):
        time_s, gain = constants[_FIRST_S] + knot * step_s, knots[knot, 0]
        first = knots[knot, 1] = _gain_rate(pieces, table, constants, time_s, gain)
        if knot + 1 < len(knots):
            second = _gain_rate(pieces, table, constants, time_s + step_s / 2, gain + first * step_s / 2)
            third = _gain_rate(pieces, table, constants, time_s + step_s / 2, gain + second * step_s / 2)
            fourth = _gain_rate(pieces, table, constants, time_s + step_s, gain + third * step_s)
            knots[knot + 1, 0] = gain + (first + 2 * second + 2 * third + fourth) * step_s / 6


@kernel
def _gain_rate(pieces: Array, table: Array, constants: Array, time_s: float, gain: float) -> float:
    (distance, speed, _, _), surge = scripted_travel(table, constants[_SPEED], time_s)
    if constants[_ABREAST]:
        return surge
    across = scripted_offset(table, constants[_ACROSS], time_s)[0]
    return surge + speed * (1.0 / lane_stretch(pieces, constants[_ALONG_AT_ZERO] + distance + gain, across) - 1.0)
