"""The inertial solution and its covariance, from one IMU sample to the next (thesis 2.4.1 and 2.4.2, corrected).

The attitude is always the vehicle's. Where the IMU's mount is not known exactly, three states m hold the small rotation
that takes its samples to the body's axes, f = Exp(m) f_sample, so that no measurement model need know of it.
"""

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
    subtract,
    vector_at,
)
from grimmsim.navigation.layout import (
    ACCEL_BIAS,
    ATTITUDE,
    DECAY,
    DENSITY,
    DEPENDENT,
    GYRO_BIAS,
    HELD_NS,
    NEVER_NS,
    POSITION,
    RATE_STATE,
    SHARED_SHARE,
    VELOCITY,
    PlainArrays,
)
from grimmsim.records import IMU_FORCE, IMU_RATE, IMU_STAMP, Array, Row
from grimmsim.specs import GRAVITY_MPS2, Triple

_Motion = tuple[Triple, Triple]  # the specific force in the navigation frame, and the rate in body axes

_SMOOTHING_S = 0.25
_FLOOR_LASTS_NS = 100_000_000
_FLOOR_VARIANCES = 6.0  # a level error passes this many times its mean square once in 400


@kernel
def advance(arrays: PlainArrays, vehicle: int, samples: Array, until_ns: int) -> None:
    """The prediction: take in one vehicle's IMU samples from its solution's stamp up to and including `until_ns`.

    `samples` is (n, IMU_COLUMNS), in body axes. For each, `_integrate` moves the solution and  P <- F P F' + Q,  with F
    as in `_transform` and Q as in `_add_noise`. Other slots stand still, but their cross terms follow.
    """
    mean, covariance, solutions, process = arrays
    ins = solutions[vehicle]
    parts = 2 if has_dependent_part(covariance) else 1
    for k in range(first_after(samples, ins["stamp_ns"]), len(samples)):
        stamp_ns = int(samples[k, IMU_STAMP])
        if stamp_ns > until_ns:
            break
        dt = (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS
        if stamp_ns // _FLOOR_LASTS_NS != ins["stamp_ns"] // _FLOOR_LASTS_NS:
            ins["level_force_floor"] = _level_force_floor(covariance, ins, process)
        ins["stamp_ns"] = stamp_ns
        for axis in range(3):
            ins["force"][axis] = samples[k, IMU_FORCE + axis]
            ins["rate"][axis] = samples[k, IMU_RATE + axis]
        if ins["mount_state"] >= 0:
            _turn_to_body(mean, ins)
        attitude, force_nav, rate = _integrate(mean, ins, dt)
        _step_linear_states(mean, ins, process, dt)
        motion = _sure_force(ins, force_nav, dt), rate
        for part in range(parts):
            _transform(covariance[part], ins, process, attitude, motion, dt)
        _add_noise(covariance, ins, process, force_nav, rate, dt)


@kernel
def first_after(samples: Array, stamp_ns: int) -> int:
    """The index of the first sample that is later than the stamp."""
    low, high = 0, len(samples)
    if high > 0 and samples[0, IMU_STAMP] <= stamp_ns < samples[-1, IMU_STAMP]:  # try where an even rate would put it
        first_ns, last_ns = samples[0, IMU_STAMP], samples[-1, IMU_STAMP]
        guess = min(int((stamp_ns - first_ns) * (high - 1) / (last_ns - first_ns)) + 1, high - 1)
        if samples[guess - 1, IMU_STAMP] <= stamp_ns < samples[guess, IMU_STAMP]:
            return guess
    while low < high:
        middle = (low + high) // 2
        if samples[middle, IMU_STAMP] > stamp_ns:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def has_dependent_part(covariance: Array) -> bool:
    """Whether a covariance (parts, N, N) has a second part, and that is not zero."""
    total = 0.0
    if len(covariance) > 1:
        for i in range(covariance.shape[1]):
            total += covariance[DEPENDENT, i, i]
    return total > 0.0


@kernel
def lacks_gps(ins: Row) -> bool:
    """Whether the vehicle has no receiver, or has taken no fix for HELD_NS."""
    has_no_receiver = ins["gps_until_ns"] == NEVER_NS
    return bool(has_no_receiver or ins["stamp_ns"] > ins["gps_taken_ns"] + HELD_NS)


@kernel
def _turn_to_body(mean: Array, ins: Row) -> None:
    """Turn the last sample by Exp(m)."""
    turn = exp_rotation(vector_at(mean, ins["offset"] + ins["mount_state"]))
    put_vector(ins["force"], 0, rotate(turn, vector_at(ins["force"], 0)))
    put_vector(ins["rate"], 0, rotate(turn, vector_at(ins["rate"], 0)))


@kernel
def _integrate(mean: Array, ins: Row, dt: float) -> tuple[Matrix, Triple, Triple]:
    """C <- C Exp(w dt);  v <- v + (Cm f - g) dt;  p by the trapezoid rule, where Cm is C at mid-step.

    Returns Cm, the specific force in the navigation frame, and the body rate.
    """
    at = ins["offset"]
    rate = subtract(vector_at(ins["rate"], 0), vector_at(mean, at + GYRO_BIAS))
    half_turn = exp_rotation(scale(rate, 0.5 * dt))
    middle = multiply(matrix_of(ins["attitude"]), half_turn)
    put_matrix(ins["attitude"], 0, 0, multiply(middle, half_turn))

    force_nav = rotate(middle, subtract(vector_at(ins["force"], 0), vector_at(mean, at + ACCEL_BIAS)))
    before = vector_at(mean, at + VELOCITY)
    after = add(before, scale(subtract(force_nav, (0.0, 0.0, GRAVITY_MPS2)), dt))
    put_vector(mean, at + VELOCITY, after)
    put_vector(mean, at + POSITION, add(vector_at(mean, at + POSITION), scale(add(before, after), 0.5 * dt)))
    return middle, force_nav, rate


@kernel
def _sure_force(ins: Row, force_nav: Triple, dt: float) -> Triple:
    """The specific force to linearise about: its level part only so far as it stands out from the filter's own error.

    Yaw shows in position and velocity only through a level force. At a steady velocity the estimate of that is all
    noise and tilt, from which a filter with GPS or aid would learn a false yaw. With neither, the force is kept whole,
    as `body_update` needs the covariance to follow every change of the estimated velocity.
    """
    smoothed = ins["level_force"]
    for axis in range(2):
        smoothed[axis] += (force_nav[axis] - smoothed[axis]) * dt / (_SMOOTHING_S + dt)
    if lacks_gps(ins) and ins["stamp_ns"] > ins["aid_taken_ns"] + HELD_NS:
        return force_nav
    share = sure_share(ins)
    return (share * force_nav[0], share * force_nav[1], force_nav[2])


@kernel
def sure_share(ins: Row) -> float:
    """The share of the smoothed level force a that is a manoeuvre, and not error:  max(1 - floor / |a|^2, 0)."""
    square = ins["level_force"][0] ** 2 + ins["level_force"][1] ** 2
    return float(1.0 - ins["level_force_floor"] / square) if square > ins["level_force_floor"] else 0.0


@kernel
def _level_force_floor(covariance: Array, ins: Row, process: Array) -> float:
    """A multiple of the mean square error of the smoothed level force: that of  tilt x g - C bias,  and the noise.

    The tilt is the IMU's own: the attitude error plus C m.
    """
    at = ins["offset"]
    mount = at + ins["mount_state"]
    variance = process[DENSITY, at + VELOCITY] / _SMOOTHING_S
    for p in covariance:
        for axis in range(2):
            tilt = at + ATTITUDE + 1 - axis
            gravity = GRAVITY_MPS2 if axis == 0 else -GRAVITY_MPS2
            row = vector_at(ins["attitude"][axis], 0)
            variance += gravity**2 * p[tilt, tilt] - 2.0 * gravity * dot(row, _column(p, at + ACCEL_BIAS, tilt))
            for j in range(3):
                variance += row[j] * dot(row, _column(p, at + ACCEL_BIAS, at + ACCEL_BIAS + j))
            if ins["mount_state"] >= 0:
                by_mount = scale(vector_at(ins["attitude"][1 - axis], 0), gravity)
                variance += 2.0 * gravity * dot(by_mount, _column(p, mount, tilt))
                for j in range(3):
                    variance += by_mount[j] * dot(by_mount, _column(p, mount, mount + j))
                    variance -= 2.0 * row[j] * dot(by_mount, _column(p, mount, at + ACCEL_BIAS + j))
    return float(_FLOOR_VARIANCES * variance)


@kernel
def _retention(decay: float, dt: float) -> float:
    """exp(-decay dt) in its Pade form, which costs no exponential."""
    return (2.0 - decay * dt) / (2.0 + decay * dt)


@kernel
def _step_linear_states(mean: Array, ins: Row, process: Array, dt: float) -> None:
    """x <- exp(-decay dt) x + (its rate state) dt,  for the biases and all the slot's later states."""
    at = ins["offset"]
    for i in range(at + ACCEL_BIAS, at + ins["size"]):
        mean[i] *= _retention(process[DECAY, i], dt)
        if process[RATE_STATE, i] >= 0:
            mean[i] += mean[at + int(process[RATE_STATE, i])] * dt


@kernel
def _transform(p: Array, ins: Row, process: Array, attitude: Matrix, motion: _Motion, dt: float) -> None:
    """P <- F P F'.  F first moves the slot's position, velocity and attitude, and then its later states.

    P is symmetric, so of those nine columns only the corner where they cross the nine rows needs working out.
    """
    at = ins["offset"]
    _apply_transition(p, 0, len(p), ins, attitude, motion, dt)
    _apply_transition(p.T, at, at + ACCEL_BIAS, ins, attitude, motion, dt)
    _mirror_rows(p, _index(at))
    _step_linear_errors(p, ins, process, dt)


@kernel
def _mirror_rows(p: Array, at: int) -> None:
    """Copy the nine rows from `at` on to those columns."""
    for j in range(len(p)):
        if not at <= j < at + ACCEL_BIAS:
            for k in range(ACCEL_BIAS):
                p[j, at + k] = p[at + k, j]


@kernel
def _apply_transition(m: Array, first: int, end: int, ins: Row, attitude: Matrix, motion: _Motion, dt: float) -> None:
    """M <- F M, in place, for the columns of M from `first` to `end`, and one step of the error dynamics

    d/dt position = velocity
    d/dt velocity = -[C f x] (attitude + C mount) - C accel_bias
    d/dt attitude = -C (gyro_bias + w x mount)
    """
    at, mount_state = ins["offset"], ins["mount_state"]
    turn = (scale(attitude[0], dt), scale(attitude[1], dt), scale(attitude[2], dt))
    force_nav, rate = motion
    kick = scale(force_nav, dt)
    for j in range(_index(first), end):
        tilt = _column(m, at + ATTITUDE, j)
        accel_bias = _column(m, at + ACCEL_BIAS, j)
        gyro_bias = _column(m, at + GYRO_BIAS, j)
        velocity = _column(m, at + VELOCITY, j)
        imu_tilt = tilt
        if mount_state >= 0:
            mount = _column(m, at + mount_state, j)
            imu_tilt = add(tilt, rotate(attitude, mount))
            gyro_bias = add(gyro_bias, cross(rate, mount))
        velocity_step = subtract(cross(imu_tilt, kick), rotate(turn, accel_bias))
        travel = scale(add(velocity, scale(velocity_step, 0.5)), dt)
        _put_column(m, at + POSITION, j, add(_column(m, at + POSITION, j), travel))
        _put_column(m, at + VELOCITY, j, add(velocity, velocity_step))
        _put_column(m, at + ATTITUDE, j, subtract(tilt, rotate(turn, gyro_bias)))


@kernel
def _step_linear_errors(p: Array, ins: Row, process: Array, dt: float) -> None:
    """Move each row and column of P as `_step_linear_states` does its state, whose rate is a later one, yet unmoved."""
    at = ins["offset"]
    for i in range(_index(at + ACCEL_BIAS), at + ins["size"]):
        rate, step = (_index(at + int(process[RATE_STATE, i])), dt) if process[RATE_STATE, i] >= 0 else (i, 0.0)
        if process[DECAY, i] != 0.0 or step != 0.0:
            retention = _retention(process[DECAY, i], dt)
            corner = retention**2 * p[i, i] + step * (2.0 * retention * p[i, rate] + step * p[rate, rate])
            for j in range(len(p)):
                p[i, j] = p[j, i] = retention * p[i, j] + step * p[rate, j]
            p[i, i] = corner


@kernel
def _index(i: int) -> int:
    """Tells the compiler that the index is not negative, which spares a test on every access."""
    return i & 0xFFFFFFF


@kernel
def _column(m: Array, first: int, j: int) -> Triple:
    """m[first : first + 3, j]"""
    i = _index(first)
    return (m[i, j], m[i + 1, j], m[i + 2, j])


@kernel
def _put_column(m: Array, first: int, j: int, values: Triple) -> None:
    """m[first : first + 3, j] = values"""
    i = _index(first)
    m[i, j], m[i + 1, j], m[i + 2, j] = values


@kernel
def _add_noise(covariance: Array, ins: Row, process: Array, force_nav: Triple, rate: Triple, dt: float) -> None:
    """P <- P + Q, which is diagonal:  density dt / (1 + decay dt / 2)^2  for each state.

    The divisor keeps a Gauss-Markov state's variance exactly steady. Scale and misalignment add noise to velocity and
    attitude, in proportion to the squares of the level force and of the rate.
    """
    at = ins["offset"]
    own = covariance[ins["noise_part"]]
    shared = covariance[len(covariance) - 1]
    for i in range(at, at + ins["size"]):
        variance = process[DENSITY, i] * dt / (1.0 + 0.5 * process[DECAY, i] * dt) ** 2
        own[i, i] += variance * (1.0 - process[SHARED_SHARE, i])
        shared[i, i] += variance * process[SHARED_SHARE, i]
    from_accel_gain = ins["accel_gain_s"] * (force_nav[0] ** 2 + force_nav[1] ** 2) * dt
    from_gyro_gain = ins["gyro_gain_s"] * dot(rate, rate) * dt
    for axis in range(3):
        own[at + VELOCITY + axis, at + VELOCITY + axis] += from_accel_gain
        own[at + ATTITUDE + axis, at + ATTITUDE + axis] += from_gyro_gain
