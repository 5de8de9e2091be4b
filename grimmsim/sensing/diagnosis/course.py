"""A vehicle's own motion, by the best of its logs at each instant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.evidence import student_costs
from grimmsim.sensing.diagnosis.relations import (
    GYRO,
    GYRO_BIAS_RADPS,
    LEVEL,
    POSITION,
    SCALE,
    STEP_S,
    VELOCITY,
    WHEELS,
    Signal,
    Stated,
    slip_of,
    track_of,
)
from grimmsim.sensing.diagnosis.relations import rate as rate_of

_MOVING_MPS = 2.5
_ASKEW_RAD = np.radians(1.0)  # how far a sound sensor may point from its `mount`. Our value


class State(NamedTuple):
    """Arrays of one shape, NaN where the logs say nothing. Places and directions are east + i north."""

    speed: Array
    speed_sigma: Array
    turn: Array
    turn_sigma: Array
    askew: Array  # the sigma of the angle between a sensor's motion and its stated axis
    place: Array
    ahead: Array
    ahead_sigma: Array
    size: Array  # of the speed, which is known even where its sign is not


class Course(NamedTuple):
    times_s: Array
    states: State
    place_sigma_m: float  # ample, for the error that lasts is the same in many samples
    length_m: float

    def at(self, times_s: Array) -> State:
        return State(*(np.interp(times_s, self.times_s, each, np.nan, np.nan) for each in self.states))

    def costs(self, times_s: Array, points: Array) -> Array:
        """How far another log's (n, 3) positions lie from it, at one of them in each second."""
        sparse = np.unique(np.floor(times_s), return_index=True)[1]
        apart_m = np.abs(self.at(times_s[sparse]).place - points[sparse, :2] @ [1, 1j])
        return student_costs((apart_m / self.place_sigma_m) ** 2)

    def moves(self, from_s: float, until_s: float) -> bool:
        return bool((self.states.size[(self.times_s > from_s) & (self.times_s < until_s)] > _MOVING_MPS).any())


def course_of(signals: Mapping[str, Signal], stated: Stated, end_s: float) -> Course:
    edges_s = np.arange(0.0, max(end_s, 1.0), STEP_S)
    cells = {name: signal.means(edges_s) for name, signal in signals.items()}
    blank = np.full(len(edges_s) - 1, np.nan)
    state, place_sigma_m = State(*[blank] * len(State._fields)), np.inf

    def better(**fields: Array | float) -> State:
        """With these where the first of them is known."""
        is_known = np.isfinite(next(iter(fields.values())))
        return state._replace(**{key: np.where(is_known, new, getattr(state, key)) for key, new in fields.items()})

    for name in (each for each in (POSITION, VELOCITY) if each in cells):
        density, width_s = stated.densities[name, LEVEL], STEP_S
        if name == POSITION:
            density, width_s = max(density, stated.scatter), stated.smoothing_s
            state = state._replace(place=cells[name][0] + 1j * cells[name][1])
            place_sigma_m = np.hypot(density / max(STEP_S, stated.fix_period_s) ** 0.5, 3 * stated.lasting_m)
            density /= width_s * 2**0.5  # so much is left in their rate
        track = track_of(rate_of(cells[name]) if name == POSITION else cells[name], width_s)
        sigma = density / (2 * np.pi**0.5 * width_s) ** 0.5
        speed = track.steady_speed
        state = better(size=track.size)
        state = better(speed=speed, speed_sigma=np.hypot(sigma, SCALE * speed))
        state = better(ahead=track.ahead, ahead_sigma=sigma / speed)
        state = better(turn=track.steady_turn, turn_sigma=sigma / speed / width_s + GYRO_BIAS_RADPS)
    if WHEELS in cells:
        speed, sigma = cells[WHEELS][0], stated.densities[WHEELS, 0] / STEP_S**0.5
        state = better(speed=speed, speed_sigma=np.hypot(sigma, (SCALE + 2 * stated.wheel_scale) * speed))
        state = state._replace(size=np.fmax(state.size, np.abs(speed)))
    if GYRO in cells:
        noise = max(stated.densities[GYRO, axis] for axis in range(3)) / STEP_S**0.5
        sigma = np.hypot(noise, GYRO_BIAS_RADPS + 2 * stated.gyro_bias_radps)
        state = better(turn=stated.to_body[2] @ cells[GYRO], turn_sigma=sigma)
    state = state._replace(askew=np.hypot(slip_of(state.speed, state.turn, stated), _ASKEW_RAD))
    return Course(edges_s[1:] - STEP_S / 2, state, float(place_sigma_m + stated.arm_m), stated.length_m)
