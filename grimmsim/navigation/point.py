"""What the state says about a point on the vehicle, with the Jacobians that every measurement model is made from.

A solution stands at its last IMU sample. `stamp_ns` may be a little later, or with `delay: extrapolate` much earlier:
the point is carried there at constant velocity, and its noise allows for the acceleration that this leaves out.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.rotation import (
    Matrix,
    add,
    cross,
    dot,
    exp_rotation,
    matrix_of,
    multiply,
    put_matrix,
    put_vector,
    rotate,
    scale,
    skew,
    subtract,
    to_euler,
    transpose,
    unrotate,
    vector_at,
)
from grimmsim.navigation.kalman import add_product, add_product_with_transpose
from grimmsim.navigation.layout import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, PlainArrays
from grimmsim.navigation.strapdown import lacks_gps
from grimmsim.records import NO_GPS_HOPS, Array, Row
from grimmsim.specs import GRAVITY_MPS2, Triple

UNSEEN_ACCELERATION_MPS2 = 1.5  # our sigma for what a road vehicle does while it is being extrapolated


@kernel
def body_rate(mean: Array, ins: Row) -> Triple:
    """w: the last gyro sample less the estimated bias, in body axes."""
    return subtract(vector_at(ins["rate"], 0), vector_at(mean, ins["offset"] + GYRO_BIAS))


@kernel
def attitude_at(mean: Array, ins: Row, stamp_ns: int) -> Matrix:
    """C Exp(w lead): the attitude matrix, carried to a stamp at the present rate of turn."""
    lead_s = (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS
    return multiply(matrix_of(ins["attitude"]), exp_rotation(scale(body_rate(mean, ins), lead_s)))


@kernel
def point_motion(
    mean: Array, ins: Row, lever_arm_body: Triple, stamp_ns: int, jacobian: Array
) -> tuple[Triple, Triple]:
    """Position and velocity, in the navigation frame, of a point given from the vehicle's centre.

        position = p + C l + velocity lead      velocity = v + C (w x l)

    Writes their Jacobian into the first six rows of `jacobian` (6 or more, N), which must hold zeros in this vehicle's
    columns. By the errors of position, velocity, attitude and gyro bias, it is

        position:  I   0   -[C l x]          0           plus lead times the row below
        velocity:  0   I   -[C (w x l) x]    C [l x]
    """
    at, attitude = ins["offset"], matrix_of(ins["attitude"])
    lead_s = (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS
    arm = subtract(lever_arm_body, vector_at(ins["lever_arm"], 0))
    arm_nav = rotate(attitude, arm)
    swing_nav = rotate(attitude, cross(body_rate(mean, ins), arm))
    velocity = add(vector_at(mean, at + VELOCITY), swing_nav)
    position = add(add(vector_at(mean, at + POSITION), arm_nav), scale(velocity, lead_s))

    put_matrix(jacobian, 0, at + ATTITUDE, skew(scale(arm_nav, -1.0)))
    put_matrix(jacobian, 3, at + ATTITUDE, skew(scale(swing_nav, -1.0)))
    put_matrix(jacobian, 3, at + GYRO_BIAS, multiply(attitude, skew(arm)))
    for axis in range(3):
        jacobian[axis, at + POSITION + axis] = jacobian[3 + axis, at + VELOCITY + axis] = 1.0
        for j in range(at + VELOCITY, at + GYRO_BIAS + 3):
            jacobian[axis, j] += jacobian[3 + axis, j] * lead_s
    return position, velocity


@kernel
def swing_variance(ins: Row, lever_arm_body: Triple) -> float:
    """The variance that one gyro sample's noise adds to w x l, at most, on any axis:  var(w) |l|^2."""
    arm = subtract(lever_arm_body, vector_at(ins["lever_arm"], 0))
    return float(ins["rate_variance"] * dot(arm, arm))


@kernel
def add_extrapolation_noise(noise: Array, lead_s: float) -> None:
    """Add an unknown, level, constant acceleration of sigma a over the lead t to a covariance of position and velocity.

    Those are its first six rows. East and north each get  a^2 [t^4 / 4, t^3 / 2; t^3 / 2, t^2].
    """
    speed_variance = (UNSEEN_ACCELERATION_MPS2 * lead_s) ** 2
    for axis in range(2):
        noise[axis, axis] += 0.25 * speed_variance * lead_s**2
        noise[axis, 3 + axis] += 0.5 * speed_variance * lead_s
        noise[3 + axis, axis] += 0.5 * speed_variance * lead_s
        noise[3 + axis, 3 + axis] += speed_variance


@kernel
def add_arc_noise(noise: Array, first: int, arm: Triple, yaw_variance: float) -> None:
    """Add how far a level arm falls short when its yaw is off by y:  (1 - cos y) arm.

    For y of variance s,  E (1 - cos y)^2 = 3/2 - 2 exp(-s / 2) + exp(-2 s) / 2.  That times arm arm' goes to the
    east and north rows of a covariance, from `first` on.
    """
    mean_square = 1.5 - 2.0 * math.exp(-0.5 * yaw_variance) + 0.5 * math.exp(-2.0 * yaw_variance)
    for i in range(2):
        for j in range(2):
            noise[first + i, first + j] += max(mean_square, 0.0) * arm[i] * arm[j]


@kernel
def add_point_noise(noise: Array, ins: Row, lever_arm_body: Triple, stamp_ns: int) -> None:
    """Add the errors of `point_motion` that the state does not hold to a covariance of position and velocity."""
    add_extrapolation_noise(noise, (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS)
    for axis in range(3, 6):
        noise[axis, axis] += swing_variance(ins, lever_arm_body)


@kernel
def body_velocity(mean: Array, ins: Row, lever_arm_body: Triple, jacobian: Array) -> Triple:
    """A point's velocity in body axes, C' v + w x l.

    Its Jacobian goes in the first three rows of `jacobian`: C' by velocity, C' [v x] by attitude, [l x] by gyro bias.
    """
    at = ins["offset"]
    to_body = transpose(matrix_of(ins["attitude"]))
    arm = subtract(lever_arm_body, vector_at(ins["lever_arm"], 0))
    velocity = vector_at(mean, at + VELOCITY)
    put_matrix(jacobian, 0, at + VELOCITY, to_body)
    put_matrix(jacobian, 0, at + ATTITUDE, multiply(to_body, skew(velocity)))
    put_matrix(jacobian, 0, at + GYRO_BIAS, skew(arm))
    return add(rotate(to_body, velocity), cross(body_rate(mean, ins), arm))


@kernel
def describe(arrays: PlainArrays, vehicle: int, stamp_ns: int, estimates: Array) -> bool:
    """Fill the first of `estimates` (of ESTIMATE) for one vehicle's centre. Returns whether it is all finite.

    Its covariance (9, 9) is J P J', with J from `point_motion` and the attitude error, plus what that leaves out.
    """
    mean, covariance, solutions, _ = arrays
    ins = solutions[vehicle]
    estimate = estimates[0]
    at = ins["offset"]
    centre = (0.0, 0.0, 0.0)
    jacobian = np.zeros((9, len(mean)))
    position, velocity = point_motion(mean, ins, centre, stamp_ns, jacobian)
    attitude = attitude_at(mean, ins, stamp_ns)
    force = subtract(vector_at(ins["force"], 0), vector_at(mean, at + ACCEL_BIAS))

    estimate["stamp_ns"] = stamp_ns
    estimate["hops"] = _hops(ins, stamp_ns)
    estimate["reach_m"][:] = 0.0
    put_vector(estimate["position"], 0, position)
    put_vector(estimate["velocity"], 0, velocity)
    put_vector(estimate["attitude"], 0, to_euler(attitude))
    put_vector(estimate["acceleration_body"], 0, subtract(force, unrotate(attitude, (0.0, 0.0, GRAVITY_MPS2))))
    put_vector(estimate["rate_body"], 0, body_rate(mean, ins))
    put_vector(estimate["accel_bias"], 0, vector_at(mean, at + ACCEL_BIAS))
    put_vector(estimate["gyro_bias"], 0, vector_at(mean, at + GYRO_BIAS))

    claimed = estimate["covariance"]
    claimed[:] = 0.0
    if stamp_ns == ins["stamp_ns"] and vector_at(ins["lever_arm"], 0) == centre:  # J only picks the first nine states
        for part in range(len(covariance)):
            for i in range(9):
                for j in range(9):
                    claimed[i, j] += covariance[part, at + i, at + j]
    else:
        for axis in range(3):
            jacobian[6 + axis, at + ATTITUDE + axis] = 1.0
        seen = np.zeros(jacobian.shape)
        for part in range(len(covariance)):
            add_product(seen, 1.0, jacobian, covariance[part])
        add_product_with_transpose(claimed, jacobian, seen)
    add_point_noise(claimed, ins, centre, stamp_ns)
    if lacks_gps(ins):
        _add_curvature(claimed, 0)
        _add_curvature(claimed, 3)
    return bool(np.isfinite(dot(position, position) + dot(velocity, velocity) + claimed[0, 0] + claimed[1, 1]))


@kernel
def _add_curvature(claimed: Array, first: int) -> None:
    """Add what a linear model leaves out of a coast's level error, of position or velocity: it lies on an arc.

    Each step of the error was turned by the yaw error of its time. Both grow, so the whole is turned by about three
    quarters of the present one.
    """
    east, north = first, first + 1
    yaw_variance = claimed[8, 8]
    turn = 0.75**2 * yaw_variance / (1.0 + yaw_variance)  # a turn cannot move a point further than across its circle
    of_east = claimed[east, east]
    of_north = claimed[north, north]
    claimed[east, east] += turn * of_north
    claimed[north, north] += turn * of_east
    claimed[east, north] *= 1.0 - turn
    claimed[north, east] *= 1.0 - turn


@kernel
def _hops(ins: Row, stamp_ns: int) -> int:
    """0 while GPS is good, the hops of its aid while that holds, and otherwise NO_GPS_HOPS."""
    if stamp_ns <= ins["gps_until_ns"]:
        return 0
    return int(ins["aid_hops"]) if stamp_ns <= ins["aid_until_ns"] else NO_GPS_HOPS
