"""How a tracked object moves, and what a sensor measures of it."""

import math
from typing import NamedTuple

from grimmsim.core.kernels import kernel
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, Array, Row
from grimmsim.tracking.layout import AX, AY, CA, CT_ESTIMATED, CT_FIXED, CT_OBSERVER, STATES, VX, VY, X, Y

LEAST_RANGE_M = 0.05  # nearer than this, azimuth means nothing
_SLOW_MPS = 0.5  # below this relative speed an estimated turn rate fades to zero


class Transition(NamedTuple):
    """F, by its 2 x 2 blocks. Each scales and rotates, so it is a complex number. `p_v` takes velocity to position."""

    p_p: complex
    p_v: complex
    p_a: complex
    v_v: complex
    v_a: complex
    a_v: complex
    a_a: complex


@kernel
def turn_rate(setup: Row, model: int, mode: Row) -> float:
    """A model's turn rate. The estimated one is (vx ay - vy ax) / |v|^2."""
    kind, x = setup["kind"][model], mode["state"]
    if kind == CT_ESTIMATED:
        return (x[VX] * x[AY] - x[VY] * x[AX]) / (x[VX] ** 2 + x[VY] ** 2 + _SLOW_MPS**2)
    return setup["yaw_rate"] if kind == CT_OBSERVER else setup["turn_rate"][model]


@kernel
def transition_of(kind: int, rate: float, dt: float, axes: complex) -> Transition:
    """The transition over `dt`, into turned axes: `axes` is exp(-i turn), for a turn to the left.

    With w the turn rate, a constant turn has v' = exp(i w dt) v and a' = i w v'. One whose rate is estimated
    keeps its acceleration: da/dt = -w^2 v.
    """
    p_v, p_a, v_v, v_a, a_v, a_a = complex(dt), 0j, 1 + 0j, 0j, 0j, 0j
    if kind == CA:
        p_a, v_a, a_a = complex(dt * dt / 2), complex(dt), 1 + 0j
    elif kind >= CT_FIXED:
        half = rate * dt / 2
        sin, cos = math.sin(half), math.cos(half)
        chord = dt if abs(half) < 1e-9 else dt * sin / half
        p_v, v_v = complex(chord * cos, chord * sin), complex(1 - 2 * sin * sin, 2 * sin * cos)
        a_v = 1j * rate * v_v
        if kind == CT_ESTIMATED:
            p_v, v_v, a_v = complex(p_v.real), complex(v_v.real), complex(a_v.real)
            p_a, v_a, a_a = complex(chord * chord / 2), p_v, v_v
    return Transition(axes, axes * p_v, axes * p_a, axes * v_v, axes * v_a, axes * a_v, axes * a_a)


@kernel
def moved(f: Transition, x: Array) -> tuple[float, float, float, float, float, float]:
    """F x, for a state or a row of its covariance."""
    p, v, a = complex(x[X], x[Y]), complex(x[VX], x[VY]), complex(x[AX], x[AY])
    p, v, a = f.p_p * p + f.p_v * v + f.p_a * a, f.v_v * v + f.v_a * a, f.a_v * v + f.a_a * a
    return p.real, p.imag, v.real, v.imag, a.real, a.imag


@kernel
def add_process_noise(mode: Row, setup: Row, model: int) -> None:
    """Add white noise in velocity, acceleration and jerk, integrated over the step, and the doubt in the turn."""
    dt, x, covariance = setup["dt"], mode["state"], mode["covariance"]
    densities, dt2 = setup["noise"][model], dt * dt
    for axis in range(2):
        walk, accel, jerk = densities[0, axis] * dt, densities[1, axis] * dt, densities[2, axis] * dt
        p_p, p_v, p_a = walk + dt2 * (accel / 3 + jerk * dt2 / 20), dt * (accel / 2 + jerk * dt2 / 8), jerk * dt2 / 6
        v_v, v_a = accel + jerk * dt2 / 3, jerk * dt / 2
        blocks = (p_p, p_v, p_a, p_v, v_v, v_a, p_a, v_a, jerk)
        for row in range(3):
            for column in range(3):
                covariance[2 * row + axis, 2 * column + axis] += blocks[3 * row + column]
    by_turn, variance = (x[Y], -x[X], x[VY], -x[VX], x[AY], -x[AX]), setup["turn_variance"]
    for row in range(STATES):
        for column in range(STATES):
            covariance[row, column] += variance * (by_turn[row] * by_turn[column])


@kernel
def observe(mode: Row, setup: Row) -> None:
    """Fill in the return that a mode expects, with H P and H P H'.

    With d = p - lever and u = v - yaw_rate x lever: range |d|, range rate d.u / |d|, azimuth angle(d) - yaw.
    """
    x, covariance, cross, spread = mode["state"], mode["covariance"], mode["cross"], mode["spread"]
    dx, dy = x[X] - setup["lever"][0], x[Y] - setup["lever"][1]
    ux, uy = x[VX] + setup["yaw_rate"] * setup["lever"][1], x[VY] - setup["yaw_rate"] * setup["lever"][0]
    distance = max(math.sqrt(dx * dx + dy * dy), LEAST_RANGE_M)
    inverse = 1 / distance
    cos, sin = dx * inverse, dy * inverse
    sweep = (cos * uy - sin * ux) * inverse
    mode["expected"][RANGE], mode["expected"][RANGE_RATE] = distance, cos * ux + sin * uy
    mode["expected"][AZIMUTH] = math.atan2(dy, dx) - setup["yaw"]
    for column in range(STATES):
        across = cos * covariance[Y, column] - sin * covariance[X, column]
        cross[RANGE, column] = cos * covariance[X, column] + sin * covariance[Y, column]
        cross[RANGE_RATE, column] = sweep * across + cos * covariance[VX, column] + sin * covariance[VY, column]
        cross[AZIMUTH, column] = across * inverse
    for row in range(3):
        across = cos * cross[row, Y] - sin * cross[row, X]
        spread[row, RANGE] = cos * cross[row, X] + sin * cross[row, Y]
        spread[row, RANGE_RATE] = sweep * across + cos * cross[row, VX] + sin * cross[row, VY]
        spread[row, AZIMUTH] = across * inverse


@kernel
def wrapped(angle: float) -> float:
    """An angle brought within pi of zero."""
    return angle if abs(angle) <= math.pi else angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
