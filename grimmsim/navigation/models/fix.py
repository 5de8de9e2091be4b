"""Loose coupling: updates by GPS fixes, behind an outlier gate that cannot lock GPS out."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.geometry.rotation import add, cross, dot, exp_rotation, put_vector, rotate, scale, subtract, vector_at
from grimmsim.navigation.innovation import Innovation, Verdict, chi_square_limit
from grimmsim.navigation.kalman import update
from grimmsim.navigation.layout import (
    ACCEL_BIAS,
    ATTITUDE,
    DENSITY,
    GYRO_BIAS,
    HELD_NS,
    POSITION,
    SMALLEST_SIGMA,
    VELOCITY,
    Arrays,
    Rows,
)
from grimmsim.navigation.models.fix_noise import add_fix_noise, learn_noise
from grimmsim.navigation.point import add_point_noise, point_motion
from grimmsim.navigation.slot import Block, Slot
from grimmsim.navigation.start import StartWithoutFix
from grimmsim.records import Array, GpsFix, Row
from grimmsim.specs import GpsSpec, Triple

_NO_VELOCITY = np.full(3, np.nan)
_ACCEPTED, _REJECTED, _RESET = map(int, Verdict)
_LEAST_FAILURES = 3
_SURE_VARIANCES = 6.0  # a level error passes this many times its mean square once in 400

Fix = tuple[Array, Array, float]  # position; velocity, with NaN where it is not measured; the scale of its noise
Receiver = tuple[Array, Array]  # one each of RECEIVER and FIX_NOISE

# What a filter that has lost itself adds to its sigmas of speed, tilt, yaw and the two biases. Our values.
_DOUBTED_SPEED_MPS, _FASTEST_DRIFT_MPS2 = 1.0, 0.5
_DOUBTED_TILT_RAD = 0.02
_DOUBTED_YAW_RAD = 0.05
_DOUBTED_ACCEL_MPS2 = 0.05
_DOUBTED_GYRO_RADPS = 5e-4

RECEIVER = np.dtype(
    [
        ("lever_arm", "f8", 3),
        ("sigmas", "f8", 6),  # of the white noise on position and velocity
        ("error_state", "i8"),  # the first of the three states of correlated error, from the offset, or -1
        ("gates", "f8", 7),  # by degrees of freedom
        ("reset_after_ns", "i8"),
        ("timeout_ns", "i8"),
        ("degraded_above", "f8"),
    ]
)


class FixModel:
    """A GPS fix as a measurement of the antenna's position and velocity, by `fix_rows`, behind a chi-square gate.

    If the receiver's error is correlated, it adds three Gauss-Markov states for that: east, north and up.
    """

    kind = "gps"
    order = 10

    def __init__(self, slot: Slot, gps: GpsSpec) -> None:
        self._slot = slot
        self._takes_velocity = gps.velocity_sigma_mps is not None
        self.receivers = np.zeros(1, RECEIVER)
        receiver = self.receivers[0]
        gate = slot.settings.gate_settings
        receiver["lever_arm"] = gps.lever_arm_body
        receiver["sigmas"] = np.maximum([*gps.white_sigma_m, *[gps.velocity_sigma_mps or 0.0] * 3], SMALLEST_SIGMA)
        receiver["error_state"] = _add_error_states(slot, gps)
        receiver["gates"][1:] = [chi_square_limit(gate.probability, dof) if gate else np.inf for dof in range(1, 7)]
        receiver["reset_after_ns"] = to_ns(gate.reset_after_s) if gate else 0
        receiver["timeout_ns"] = fix_timeout_ns(gps)
        if gps.latency_s > slot.settings.max_age_s:  # no fix will be taken, so none is worth waiting for
            receiver["timeout_ns"] -= to_ns(gps.latency_s)
        receiver["degraded_above"] = slot.settings.degraded_above
        self.parts: Receiver = (self.receivers, add_fix_noise(slot))
        last_fix_ns = slot.start.stamp_ns
        if isinstance(slot.start, StartWithoutFix):
            last_fix_ns -= max(HELD_NS, receiver["timeout_ns"]) + 1
        self._up_body = slot.solution["attitude"][2].copy()  # after the last fix that was taken
        slot.remember(self._up_body)
        slot.solution["gps_taken_ns"] = last_fix_ns
        slot.solution["gps_until_ns"] = last_fix_ns + receiver["timeout_ns"]

    def rows(self, fix: GpsFix, stamp_ns: int) -> Rows:
        slot = self._slot
        return fix_rows(slot.state.arrays, slot.index, self.receivers, self._measured(fix), stamp_ns)

    def apply(self, fix: GpsFix, stamp_ns: int) -> Innovation:
        slot = self._slot
        measured = self._measured(fix)
        return Innovation(*apply_fix(slot.state.arrays, slot.index, self.parts, measured, self._up_body, stamp_ns))

    def _measured(self, fix: GpsFix) -> Fix:
        velocity = fix.velocity if self._takes_velocity and fix.velocity is not None else _NO_VELOCITY
        return fix.position, velocity, fix.noise_scale


def fix_timeout_ns(gps: GpsSpec) -> int:
    """How long after a good fix the vehicle still counts as having GPS: it may miss one, but not two."""
    return to_ns(2.5 / gps.rate_hz + gps.latency_s)


def _add_error_states(slot: Slot, gps: GpsSpec) -> int:
    if not any(gps.correlated_sigma_m):
        return -1
    block = Block.gauss_markov(gps.correlated_sigma_m, gps.correlation_time_s, gps.common_share, sources=range(3))
    first = slot.add_block(block)
    if slot.start.from_gps:  # the start holds the fix's error, so the two errors are equal and opposite
        covariance = slot.state.arrays.covariance
        for axis in range(3):
            position = POSITION + axis
            error = first + axis
            variance = covariance[:, error, error].copy()
            covariance[:, position, position] += variance
            covariance[:, position, error] = covariance[:, error, position] = -variance
    return first


@kernel
def fix_rows(arrays: Arrays, vehicle: int, receivers: Array, fix: Fix, stamp_ns: int) -> Rows:
    """A fix in the navigation frame, with a row for each of its six components that was measured:

        position = p + C l + slow error + noise      velocity = v + C (w x l) + noise

    where l leads to the antenna. `receivers` is an array of one RECEIVER.
    """
    position, velocity, noise_scale = fix
    mean = arrays.mean
    ins = arrays.solutions[vehicle]
    receiver = receivers[0]
    jacobian = np.zeros((6, len(mean)))
    innovation = np.empty(6)
    noise = np.zeros((6, 6))
    lever_arm = vector_at(receiver["lever_arm"], 0)
    expected_position, expected_velocity = point_motion(mean, ins, lever_arm, stamp_ns, jacobian)
    add_point_noise(noise, ins, lever_arm, stamp_ns)
    for axis in range(3):
        innovation[axis] = position[axis] - expected_position[axis]
        innovation[3 + axis] = velocity[axis] - expected_velocity[axis]
        if receiver["error_state"] >= 0:
            error = ins["offset"] + receiver["error_state"] + axis
            innovation[axis] -= mean[error]
            jacobian[axis, error] = 1.0
    for row in range(6):
        noise[row, row] += (noise_scale * receiver["sigmas"][row]) ** 2
    return _measured_rows(jacobian, innovation, noise)


@kernel
def _measured_rows(jacobian: Array, innovation: Array, noise: Array) -> Rows:
    """Leave out the rows whose innovation is NaN."""
    rows, count = np.empty(len(innovation), np.int64), 0
    for row in range(len(innovation)):
        if not math.isnan(innovation[row]):
            rows[count] = row
            count += 1
    kept_noise = np.empty((count, count))
    for i in range(count):
        innovation[i] = innovation[rows[i]]
        for j in range(jacobian.shape[1]):
            jacobian[i, j] = jacobian[rows[i], j]
        for j in range(count):
            kept_noise[i, j] = noise[rows[i], rows[j]]
    return Rows(jacobian[:count], innovation[:count], kept_noise)


@kernel
def apply_fix(
    arrays: Arrays, vehicle: int, parts: Receiver, fix: Fix, up_body: Array, stamp_ns: int
) -> tuple[float, int, int]:
    """Update by a fix, and `up_body` (3,) with it. Returns its NIS, its degrees of freedom and the Verdict."""
    ins = arrays.solutions[vehicle]
    rows = fix_rows(arrays, vehicle, parts[0], fix, stamp_ns)
    true_up = _truly_tilted(arrays, ins, vector_at(up_body, 0), (stamp_ns - ins["gps_taken_ns"]) * SECONDS_PER_NS)
    outcome = take_fix(arrays, vehicle, parts, rows, fix[2], stamp_ns)
    if outcome[2] != _REJECTED:
        put_vector(up_body, 0, vector_at(ins["attitude"][2], 0))
        _turn_gyro_bias(arrays.covariance, ins, cross(true_up, vector_at(up_body, 0)))
    return outcome


@kernel
def _truly_tilted(arrays: Arrays, ins: Row, former_up: Triple, step_s: float) -> Triple:
    """The vertical in body axes, moved from its former place only as far as that stands out from the gyro's errors."""
    at = ins["offset"]
    variance = 0.0
    for axis in range(2):
        variance += arrays.process[DENSITY, at + ATTITUDE + axis] * step_s
        for p in arrays.covariance:
            variance += p[at + GYRO_BIAS + axis, at + GYRO_BIAS + axis] * step_s**2
    moved = subtract(vector_at(ins["attitude"][2], 0), former_up)
    floor, square = _SURE_VARIANCES * variance, dot(moved, moved)
    return add(former_up, scale(moved, 1.0 - floor / square if square > floor else 0.0))


@kernel
def _turn_gyro_bias(covariance: Array, ins: Row, rotation: Triple) -> None:
    """Turn the covariance of the gyro's bias as far as the estimated vertical has turned and the true one has not.

    At a steady velocity nothing shows the bias about the vertical. If its doubt stayed put while the estimate of tilt
    wanders, a part would come to lie on a level axis, where it does show. The filter would learn a false bias, and
    with it a false yaw.
    """
    turn = exp_rotation(rotation)
    at = ins["offset"] + GYRO_BIAS
    for p in covariance:
        for j in range(len(p)):
            p[at, j], p[at + 1, j], p[at + 2, j] = rotate(turn, (p[at, j], p[at + 1, j], p[at + 2, j]))
        for row in p:
            put_vector(row, at, rotate(turn, vector_at(row, at)))


@kernel
def take_fix(
    arrays: Arrays, vehicle: int, parts: Receiver, rows: Rows, noise_scale: float, stamp_ns: int
) -> tuple[float, int, int]:
    """Gate and update by the rows of a fix, of which the first three are its position.

    Its noise is first raised to what the fixes' scatter shows. If they keep failing even so, the filter is lost.
    """
    receivers, noises = parts
    _, innovation, noise = rows
    ins = arrays.solutions[vehicle]
    receiver = receivers[0]
    dof = len(innovation)
    verdict = _ACCEPTED
    gate = receiver["gates"][dof]
    if gate < math.inf:
        learn_noise(noises, arrays.covariance, rows)
    factor = noises[0]["factor"]
    for i in range(dof):
        for j in range(dof):
            noise[i, j] *= factor
    nis = update(arrays, rows, ins["noise_part"], gate)
    if nis > gate:
        misses = ins["gps_misses"]
        last = vector_at(innovation, 0)
        put_vector(misses[-1], 0, last)
        if ins["gps_failures"] == 0:
            put_vector(misses[0], 0, last)
        if not note_failure(ins, stamp_ns, receiver["reset_after_ns"]):
            return nis, dof, _REJECTED
        drift = subtract(last, vector_at(misses[0], 0))
        span_s = (stamp_ns - ins["gps_doubted_ns"]) * SECONDS_PER_NS
        _widen(arrays.covariance, ins, math.sqrt(dot(last, last)), math.sqrt(dot(drift, drift)) / span_s)
        update(arrays, rows, ins["noise_part"], np.inf)
        verdict = _RESET
    ins["gps_failures"], ins["gps_taken_ns"] = 0, stamp_ns
    if noise_scale * math.sqrt(factor) <= receiver["degraded_above"]:
        ins["gps_until_ns"] = stamp_ns + receiver["timeout_ns"]
    return nis, dof, verdict


@kernel
def note_failure(ins: Row, stamp_ns: int, reset_after_ns: int) -> bool:
    """Count a fix that failed the gate. Returns whether so many have that the filter should doubt itself instead."""
    if ins["gps_failures"] == 0:
        ins["gps_doubted_ns"] = stamp_ns
    ins["gps_failures"] += 1
    return bool(ins["gps_failures"] >= _LEAST_FAILURES and stamp_ns - ins["gps_doubted_ns"] >= reset_after_ns)


@kernel
def widen_for_miss(covariance: Array, ins: Row, miss_m: float, stamp_ns: int) -> None:
    """Widen the covariance enough to explain a miss that has grown since the last fix that was taken."""
    gap_s = max((stamp_ns - ins["gps_taken_ns"]) * SECONDS_PER_NS, 1.0)
    _widen(covariance, ins, miss_m, min(3.0 * miss_m / gap_s, _FASTEST_DRIFT_MPS2 * gap_s))


@kernel
def _widen(covariance: Array, ins: Row, miss_m: float, drift_mps: float) -> None:
    """Add to the variances of all 15 inertial states, by a miss of position and the rate at which it grows."""
    at = ins["offset"]
    own = covariance[ins["noise_part"]]
    for axis in range(3):
        for first, sigma in (
            (POSITION, 3.0 * miss_m),
            (VELOCITY, _DOUBTED_SPEED_MPS + drift_mps),
            (ATTITUDE, _DOUBTED_YAW_RAD if axis == 2 else _DOUBTED_TILT_RAD),
            (ACCEL_BIAS, _DOUBTED_ACCEL_MPS2),
            (GYRO_BIAS, _DOUBTED_GYRO_RADPS),
        ):
            own[at + first + axis, at + first + axis] += sigma**2
