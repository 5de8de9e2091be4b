"""Updates by measurements in the vehicle's own axes, such as wheel speed, which can tell nothing of its yaw.

To turn the whole solution about the vertical changes no such measurement. A plain error-state filter forgets this
whenever it corrects its velocity, because its covariance still describes a turn of the velocity that it had before,
and so it learns a yaw from nothing. Here the covariance follows the correction, as that of a right-invariant filter
does (Barrau and Bonnabel, 2017).
"""

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.rotation import cross, skew, subtract, vector_at
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, update
from grimmsim.navigation.layout import ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, Arrays, Rows
from grimmsim.navigation.strapdown import lacks_gps
from grimmsim.records import Array, Row
from grimmsim.specs import Triple

# A steady acceleration a spreads the velocity at the rate 2 a^2 t. Ours is half as much again, since a product of two
# errors has long tails.
_LASTING = 3.0


@kernel
def update_in_body_axes(arrays: Arrays, vehicle: int, rows: Rows, gate: float) -> float:
    """Correct the state as `update` does, and let the covariance of each slot without GPS follow. Returns the NIS."""
    mean, _, solutions, _ = arrays
    ins = solutions[vehicle]
    if lacks_gps(ins):
        _add_turned_speed_noise(arrays, ins)
    ins["body_update_ns"] = ins["stamp_ns"]
    before = mean.copy()
    nis = update(arrays, rows, ins["noise_part"], gate)
    for each in solutions:
        if lacks_gps(each):
            follow_correction(arrays, each, before)
    return nis


@kernel
def follow_correction(arrays: Arrays, ins: Row, before: Array) -> None:
    """Carry the covariance along with one slot's corrections dp and dv since the mean `before` (N,).

    P <- T P T',  where T adds  attitude error x dp  to the position error, and the same with dv to the velocity's.
    """
    mean, covariance, _, _ = arrays
    for first in (ins["offset"] + POSITION, ins["offset"] + VELOCITY):
        correction = subtract(vector_at(mean, first), vector_at(before, first))
        for part in range(len(covariance)):
            _turn_with_attitude(covariance[part], first, ins["offset"] + ATTITUDE, correction)
            _turn_with_attitude(covariance[part].T, first, ins["offset"] + ATTITUDE, correction)


@kernel
def _turn_with_attitude(m: Array, first: int, attitude: int, correction: Triple) -> None:
    """M <- T M, where T adds  attitude error x correction  to the three errors from `first` on."""
    for j in range(m.shape[1]):
        turned = cross((m[attitude, j], m[attitude + 1, j], m[attitude + 2, j]), correction)
        for axis in range(3):
            m[first + axis, j] += turned[axis]


@kernel
def _add_turned_speed_noise(arrays: Arrays, ins: Row) -> None:
    """Allow for  e x b,  the gyro's bias error b acting on the error e of the velocity in body axes.

    The linear model has only  v x b,  and after a long coast e is as large as v. The product lasts as long as the
    coast has, so it enters as white noise of the density  var(e x b) times a multiple of that time.
    """
    mean, covariance, _, _ = arrays
    at = ins["offset"]
    rows = np.zeros((6, len(mean)))
    swept = skew(vector_at(mean, at + VELOCITY))
    for i in range(3):
        rows[i, at + VELOCITY + i] = 1.0
        for j in range(3):
            rows[i, at + ATTITUDE + j] = swept[i][j]
            rows[3 + i, at + GYRO_BIAS + j] = ins["attitude"][i, j]
    seen, spread = np.zeros(rows.shape), np.zeros((6, 6))
    for part in range(len(covariance)):
        add_product(seen, 1.0, rows, covariance[part])
    add_product_with_transpose(spread, rows, seen)

    coast_s = (ins["stamp_ns"] - ins["gps_taken_ns"]) * SECONDS_PER_NS
    step_s = (ins["stamp_ns"] - max(ins["body_update_ns"], ins["gps_taken_ns"])) * SECONDS_PER_NS
    own = covariance[ins["noise_part"]]
    for i in range(3):
        for j in range(3):
            i1 = (i + 1) % 3
            i2 = (i + 2) % 3
            j1 = (j + 1) % 3
            j2 = (j + 2) % 3
            product = (
                spread[i1, j1] * spread[3 + i2, 3 + j2]
                + spread[i2, j2] * spread[3 + i1, 3 + j1]
                - spread[i1, j2] * spread[3 + i2, 3 + j1]
                - spread[i2, j1] * spread[3 + i1, 3 + j2]
            )
            own[at + VELOCITY + i, at + VELOCITY + j] += product * _LASTING * coast_s * step_s
