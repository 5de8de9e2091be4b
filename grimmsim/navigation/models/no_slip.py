"""The constraint that a road vehicle moves the way it points, but for the angles that its forces cause.

Tyres give a lateral force only by slipping, and springs pitch the body as it speeds up or brakes. In the linear range
of both (the single-track model), a point's velocity v in body axes and the specific force f obey

    v_left = -k_slip f_left v_forward        v_up + roll v_left = -k_pitch f_forward v_forward

The two gradients k differ from vehicle to vehicle. They are states, which start at zero and are learnt in manoeuvres.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import ticks, to_ns
from grimmsim.navigation.body_update import update_in_body_axes
from grimmsim.navigation.innovation import Innovation
from grimmsim.navigation.layout import ACCEL_BIAS, Arrays, Rows
from grimmsim.navigation.point import body_velocity, swing_variance
from grimmsim.navigation.settings import NoSlipSettings
from grimmsim.navigation.strapdown import lacks_gps, sure_share
from grimmsim.records import Array, Measurement
from grimmsim.specs import Triple

if TYPE_CHECKING:
    from grimmsim.navigation.slot import Slot

_UNKNOWN_SPEED_MPS = 7.0  # a sigma; ours
GRADIENT_TIME_S = 1000.0  # over which the road's surface and the load change the gradients; ours


@dataclass(slots=True)
class NoSlip(Measurement):
    """An instant at which the constraint is applied."""


class NoSlipSchedule:
    """The instants of the constraint. With no settings, none is ever due."""

    def __init__(self, settings: NoSlipSettings | None, start_ns: int) -> None:
        self._ticks = ticks(settings.rate_hz, start_ns + to_ns(1.0 / settings.rate_hz)) if settings else iter(())
        self.next_ns: float = next(self._ticks, math.inf)

    def pop(self) -> NoSlip:
        due = NoSlip(int(self.next_ns))
        self.next_ns = next(self._ticks)
        return due


class Constraint(NamedTuple):
    """The constraint's settings for one vehicle, as kernels take them."""

    point_body: Triple
    sigma_mps: float
    gradient_state: int  # that of slip, from the slot's offset, which that of pitch follows; or -1
    force_variance: float  # of one accelerometer sample


class NoSlipModel:
    """The non-holonomic constraint (Dissanayake et al., 2001), as a pseudo-measurement with two rows."""

    kind = "no_slip"
    order = 30

    def __init__(self, slot: "Slot", settings: NoSlipSettings, gradient_state: int) -> None:
        self._slot = slot
        imu = slot.vehicle.imu
        force_variance = float(imu.accel.noise_density**2 * imu.rate_hz)
        self.constraint = Constraint(settings.point_m, settings.sigma_mps, gradient_state, force_variance)

    def apply(self, record: NoSlip, stamp_ns: int) -> Innovation | None:
        nis = apply_no_slip(self._slot.state.arrays, self._slot.index, self.constraint)
        return None if math.isnan(nis) else Innovation(nis, dof=2)


@kernel
def apply_no_slip(arrays: Arrays, vehicle: int, constraint: Constraint) -> float:
    """Update by the constraint. Returns the NIS.

    What it says of attitude goes by the forward speed. Once that is all but unknown, a linear filter would draw false
    conclusions from it, so it is left out, and the NIS is NaN.
    """
    ins = arrays.solutions[vehicle]
    jacobian = np.zeros((3, len(arrays.mean)))
    body_velocity(arrays.mean, ins, constraint.point_body, jacobian)
    if lacks_gps(ins) and _variance(arrays.covariance, jacobian[0]) > _UNKNOWN_SPEED_MPS**2:
        return math.nan
    return update_in_body_axes(arrays, vehicle, no_slip_rows(arrays, vehicle, constraint), np.inf)


@kernel
def no_slip_rows(arrays: Arrays, vehicle: int, constraint: Constraint) -> Rows:
    """The module's two equations, as measurements of zero.

    A force counts only so far as it stands out from the filter's own error: from the noise on a straight road, the
    filter would learn that the gradients are zero.
    """
    mean, covariance, solutions, _ = arrays
    ins = solutions[vehicle]
    jacobian = np.zeros((3, len(mean)))
    forward, left, up = body_velocity(mean, ins, constraint.point_body, jacobian)
    rows = Rows(jacobian[1:], np.empty(2), np.zeros((2, 2)))
    rows.innovation[0] = -left
    rows.innovation[1] = -up
    rows.noise[0, 0] = rows.noise[1, 1] = constraint.sigma_mps**2 + swing_variance(ins, constraint.point_body)
    if constraint.gradient_state < 0:
        return rows
    roll = ins["attitude"][2, 1]  # the slip lies along the road, from which the body has rolled
    rows.innovation[1] -= roll * left
    for j in range(len(mean)):
        rows.jacobian[1, j] += roll * rows.jacobian[0, j]
    share = sure_share(ins)
    for row in range(2):
        axis = 1 - row  # slip goes by the force to the left, and pitch by the force forwards
        gradient = ins["offset"] + constraint.gradient_state + row
        bias = ins["offset"] + ACCEL_BIAS + axis
        force = share * (ins["force"][axis] - mean[bias])
        rows.innovation[row] -= mean[gradient] * force * forward
        for j in range(len(mean)):
            rows.jacobian[row, j] += mean[gradient] * force * jacobian[0, j]
        rows.jacobian[row, bias] = -mean[gradient] * share * forward
        rows.jacobian[row, gradient] = force * forward
        mean_square = mean[gradient] ** 2
        for part in range(len(covariance)):
            mean_square += covariance[part, gradient, gradient]
        rows.noise[row, row] += mean_square * (share * forward) ** 2 * constraint.force_variance
    return rows


@kernel
def _variance(covariance: Array, row: Array) -> float:
    """h P h', for one row h (N,) of a Jacobian."""
    total = 0.0
    for i in range(len(row)):
        if row[i] != 0.0:
            for part in range(len(covariance)):
                for j in range(len(row)):
                    total += row[i] * covariance[part, i, j] * row[j]
    return total
