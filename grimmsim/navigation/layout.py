"""Where each thing lies in the arrays of an inertial filter.

The error state is truth minus estimate. The attitude error is a small rotation in the navigation frame:
C_true = Exp(error) C. `mean` is indexed as the error state is, with the attitude kept apart, as a matrix.
Each vehicle's slot of states begins at its own `offset`.
"""

from typing import NamedTuple

import numpy as np

from grimmsim.records import Array

POSITION = 0
VELOCITY = 3
ATTITUDE = 6
ACCEL_BIAS = 9
GYRO_BIAS = 12

# The covariance is the sum of its parts. A split filter has two: errors that are the vehicle's own, and errors that
# other vehicles may share. Any other filter has only the first.
INDEPENDENT, DEPENDENT = 0, 1

# Rows of the process table, which has a column for each state.
DECAY = 0  # 1/s
DENSITY = 1  # of the white noise that drives the state, in its unit squared per second
SHARED_SHARE = 2  # how much of that noise other vehicles share
RATE_STATE = 3  # the state that is this one's rate of change, from the slot's offset, or -1
SOURCE = 4  # a number for the error that it has in common with other vehicles' states of that number, or -1
PROCESS_ROWS = 5

SMALLEST_SIGMA = 1e-4  # of a measurement, in m or m/s: it keeps the covariance positive when a world sets a zero

STEP_NIS = 10.0**2  # a measurement that misses by more has stepped: no tail of a sound sensor reaches so far. Ours

# A solution counts as held for this long after a fix or aid. It goes by their times of validity, and not by the
# timeouts below, which allow for latency: the final state must not depend on when data arrives.
HELD_NS = 2_500_000_000

NEVER_NS = -(2**62)

# What a vehicle's inertial solution holds beside `mean`. Position and velocity are those of the IMU itself.
INS = np.dtype(
    [
        ("offset", "i8"),
        ("size", "i8"),  # how many states its slot has
        ("mount_state", "i8"),  # the first of three by which the IMU is turned on its mount, from `offset`; or -1
        ("noise_part", "i8"),  # of the covariance, which takes the noise of its sensors
        ("stamp_ns", "i8"),  # of the last IMU sample taken in
        ("attitude", "f8", (3, 3)),
        ("force", "f8", 3),  # the last sample, in body axes, bias and all
        ("rate", "f8", 3),
        ("lever_arm", "f8", 3),  # from the vehicle's centre to the IMU
        ("rate_variance", "f8"),  # of one gyro sample
        ("accel_gain_s", "f8"),  # scale and misalignment as noise: density per squared level acceleration
        ("gyro_gain_s", "f8"),  # the same per squared angular rate
        ("level_force", "f8", 2),  # east and north, smoothed
        ("level_force_floor", "f8"),  # the square of the least of it that cannot be the filter's own error
        ("body_update_ns", "i8"),  # the last update by a measurement in body axes
        ("gps_until_ns", "i8"),  # GPS counts as good until then
        ("gps_taken_ns", "i8"),  # the last fix that passed the gate
        ("gps_doubted_ns", "i8"),  # the first of the fixes that have failed since
        ("gps_failures", "i8"),
        ("gps_misses", "f8", (3, 3)),  # their innovations of position: the first in row 0, and the last in row -1
        ("aid_taken_ns", "i8"),  # the last aid that intersection fused
        ("aid_until_ns", "i8"),  # `aid_hops` holds until then
        ("aid_hops", "i8"),
    ]
)


class Arrays(NamedTuple):
    """A filter's state, as kernels take it."""

    mean: Array  # (N,)
    covariance: Array  # (parts, N, N)
    solutions: Array  # of INS, one for each slot
    process: Array  # (PROCESS_ROWS, N)

    @classmethod
    def empty(cls, parts: int) -> "Arrays":
        return cls(np.zeros(0), np.zeros((parts, 0, 0)), np.zeros(0, INS), np.zeros((PROCESS_ROWS, 0)))


PlainArrays = tuple[Array, Array, Array, Array]  # `arrays[:]`, whose type numba finds in a third of the time


class Rows(NamedTuple):
    """A linearised measurement:  innovation = jacobian error + noise."""

    jacobian: Array  # (m, N)
    innovation: Array  # (m,)
    noise: Array  # (m, m), its covariance
