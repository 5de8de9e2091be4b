"""What the wheels say about the body's velocity: the forward speed, and standing still."""

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.navigation.body_update import update_in_body_axes
from grimmsim.navigation.innovation import Innovation, Verdict
from grimmsim.navigation.journal import Model
from grimmsim.navigation.layout import GYRO_BIAS, SMALLEST_SIGMA, STEP_NIS, Arrays, Rows
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2, body_rate, body_velocity, swing_variance
from grimmsim.navigation.slot import Block, Slot
from grimmsim.records import WheelSpeed
from grimmsim.specs import Triple, WheelSpec

# Wheels that read zero may still creep and steer. Our values.
_STANDING_SIGMA_MPS = 0.03
_STANDING_SIGMA_RADPS = 1e-3


def fit(slot: Slot) -> dict[type, Model]:
    wheels = slot.vehicle.wheels
    if wheels and (slot.settings.wheel_speed or slot.settings.zero_velocity):
        return {WheelSpeed: WheelModel(slot, wheels)}
    return {}


class WheelModel:
    """A wheel speed as a measurement of forward speed, with a state for its scale error, or as a standstill.

    Its gate refuses only a step, such as wheels that lock or fall silent. An IMU fails so far more rarely.
    """

    kind = "wheels"
    order = 20

    def __init__(self, slot: Slot, wheels: WheelSpec) -> None:
        self._slot = slot
        self._point = wheels.lever_arm_body
        self._sigma_mps = max(wheels.sigma_mps, SMALLEST_SIGMA)
        self._gate = STEP_NIS if slot.settings.gate else np.inf
        self._scale_state = slot.add_block(Block([wheels.scale_sigma])) if slot.settings.wheel_speed else -1

    def apply(self, record: WheelSpeed, stamp_ns: int) -> Innovation | None:
        slot = self._slot
        arrays = slot.state.arrays
        if record.speed_mps == 0.0 and slot.settings.zero_velocity:
            if slot.settings.delay == "extrapolate" and stamp_ns < slot.solution["stamp_ns"]:
                return None  # it may have pulled away since
            return gated(apply_standstill(arrays, slot.index, self._point, self._gate), 4, self._gate)
        if not slot.settings.wheel_speed:
            return None
        speed = record.speed_mps, self._sigma_mps
        nis = apply_wheel_speed(arrays, slot.index, self._point, self._scale_state, speed, self._gate, stamp_ns)
        return gated(nis, 1, self._gate)


def gated(nis: float, dof: int, gate: float) -> Innovation:
    return Innovation(nis, dof, Verdict.REJECTED if nis > gate else Verdict.ACCEPTED)


@kernel
def apply_wheel_speed(
    arrays: Arrays,
    vehicle: int,
    point_body: Triple,
    scale_state: int,
    speed: tuple[float, float],
    gate: float,
    stamp_ns: int,
) -> float:
    """Update by  speed = (1 + k) u + noise,  given with its sigma, unless the NIS exceeds the gate. Returns the NIS.

    u is the forward part of the point's velocity in body axes, C' v + w x l, and k is the state of scale error.
    """
    speed_mps, sigma_mps = speed
    mean = arrays.mean
    ins = arrays.solutions[vehicle]
    scale = ins["offset"] + scale_state
    jacobian = np.zeros((3, len(mean)))
    forward = body_velocity(mean, ins, point_body, jacobian)[0]
    for j in range(len(mean)):
        jacobian[0, j] *= 1.0 + mean[scale]
    jacobian[0, scale] = forward
    rows = Rows(jacobian[:1], np.empty(1), np.empty((1, 1)))
    rows.innovation[0] = speed_mps - (1.0 + mean[scale]) * forward
    unseen_change = UNSEEN_ACCELERATION_MPS2 * (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS
    rows.noise[0, 0] = sigma_mps**2 + unseen_change**2 + swing_variance(ins, point_body)
    return update_in_body_axes(arrays, vehicle, rows, gate)


@kernel
def apply_standstill(arrays: Arrays, vehicle: int, point_body: Triple, gate: float) -> float:
    """The zero-velocity update: C' v + w x l, and the rate about the body's up axis, are zero. Returns the NIS."""
    ins = arrays.solutions[vehicle]
    rows = Rows(np.zeros((4, len(arrays.mean))), np.empty(4), np.zeros((4, 4)))
    velocity = body_velocity(arrays.mean, ins, point_body, rows.jacobian)
    for axis in range(3):
        rows.innovation[axis] = -velocity[axis]
        rows.noise[axis, axis] = _STANDING_SIGMA_MPS**2 + swing_variance(ins, point_body)
    rows.jacobian[3, ins["offset"] + GYRO_BIAS + 2] = -1.0
    rows.innovation[3] = -body_rate(arrays.mean, ins)[2]
    rows.noise[3, 3] = _STANDING_SIGMA_RADPS**2 + ins["rate_variance"]
    return update_in_body_axes(arrays, vehicle, rows, gate)
