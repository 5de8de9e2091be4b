"""The measurement model of a user's own sensor."""

import math

import numpy as np

from grimmsim.core.plugged import Plugged, read_only
from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.errors import InputError
from grimmsim.geometry.rotation import to_euler
from grimmsim.navigation.body_update import update_in_body_axes
from grimmsim.navigation.innovation import Innovation
from grimmsim.navigation.journal import Model
from grimmsim.navigation.kalman import update
from grimmsim.navigation.layout import ATTITUDE, Rows
from grimmsim.navigation.models.wheels import gated
from grimmsim.navigation.point import add_point_noise, attitude_at, point_motion
from grimmsim.navigation.slot import Block, Slot
from grimmsim.plugins import Bias, Pose
from grimmsim.records import Array, CustomReading
from grimmsim.specs import Triple

_POSE = 9  # position, velocity and attitude
_STEPS = np.repeat([1e-3, 1e-4, 1e-5], 3)  # of central differences in each: far below any sigma, far above rounding
_BIAS_STEP = 1e-3  # of its sigma
_ROUNDING = 1e-6  # relative, of a Jacobian by differences


def fit(slot: Slot) -> dict[type, Model]:
    spec, wanted = slot.vehicle.sensor, slot.settings.sensor
    if not (spec and wanted):
        return {}
    return {CustomReading: CustomModel(slot, spec.plugin if wanted is True else wanted, spec.lever_arm_body)}


def biases_of(own: Plugged) -> list[Bias]:
    biases = own.attribute("biases", [])
    if not isinstance(biases, list | tuple) or not all(isinstance(each, Bias) for each in biases):
        raise InputError(f"{own.name}: `biases` must be a list of grimmsim.plugins.Bias")
    if not all(0 < each.sigma < math.inf and each.time_s > 0 for each in biases):
        raise InputError(f"{own.name}: each Bias needs a positive sigma and time_s")
    return list(biases)


class CustomModel:
    """Updates by  measured = h(pose of the mounting point, biases) + noise,  with h from a `grimmsim.plugins.Sensor`.

    The user's Jacobian J is by roll, pitch and yaw. It is chained to that of the pose by the error states.
    """

    kind = "sensor"
    order = 25

    def __init__(self, slot: Slot, plugin: Plugin, lever_arm_body: Triple) -> None:
        self._slot = slot
        self._point = lever_arm_body
        self._own = own = Plugged(plugin, "predict(pose)", "noise(pose)")
        self._gate = own.attribute("gate", math.inf)
        if not (isinstance(self._gate, int | float) and self._gate > 0):
            raise InputError(f"{own.name}: `gate` must be a positive number")
        biases = biases_of(own)
        self._bias_states = np.array([slot.add_block(Block.gauss_markov([b.sigma], b.time_s)) for b in biases], int)
        self._steps = np.r_[_STEPS, [_BIAS_STEP * each.sigma for each in biases]]
        slot.remember(own.memory)

    def apply(self, record: CustomReading, stamp_ns: int) -> Innovation:
        slot, own = self._slot, self._own
        arrays, ins = slot.state.arrays, slot.solution
        values, by_errors = self._pose_values(stamp_ns)
        pose, size = _pose(stamp_ns, values), len(record.values)
        own.begin(stamp_ns)
        noise = own.covariance(own.call("noise", pose), "the noise", size)
        is_measured = ~np.isnan(record.values)
        predicted = self._predict(pose, size)
        residual = self._residual(np.where(is_measured, record.values, predicted), predicted)
        by_pose = self._jacobian(stamp_ns, values, size)

        unmodelled = np.zeros((6, 6))
        add_point_noise(unmodelled, ins, self._point, stamp_ns)
        noise += by_pose[:, :6] @ unmodelled @ by_pose[:, :6].T
        rows = Rows((by_pose @ by_errors)[is_measured], residual[is_measured], noise[np.ix_(is_measured, is_measured)])
        if _is_in_body_axes(by_pose[is_measured], pose.velocity):
            nis = update_in_body_axes(arrays, slot.index, rows, float(self._gate))
        else:
            nis = update(arrays, rows, ins["noise_part"], float(self._gate))
        return gated(nis, len(rows.innovation), self._gate)

    def _pose_values(self, stamp_ns: int) -> tuple[Array, Array]:
        """Position, velocity, roll, pitch, yaw and biases in one row, and their Jacobian by the error states."""
        mean, ins = self._slot.state.arrays.mean, self._slot.solution
        biases = ins["offset"] + self._bias_states
        jacobian = np.zeros((_POSE + len(biases), len(mean)))
        position, velocity = point_motion(mean, ins, self._point, stamp_ns, jacobian)
        _, pitch, yaw = attitude = to_euler(attitude_at(mean, ins, stamp_ns))
        cos, sin, secant, tan = math.cos(yaw), math.sin(yaw), 1.0 / math.cos(pitch), math.tan(pitch)
        first = ins["offset"] + ATTITUDE
        jacobian[6:_POSE, first : first + 3] = [
            [cos * secant, sin * secant, 0],
            [-sin, cos, 0],
            [cos * tan, sin * tan, 1],
        ]
        jacobian[_POSE + np.arange(len(biases)), biases] = 1.0
        return np.array([*position, *velocity, *attitude, *mean[biases]]), jacobian

    def _predict(self, pose: Pose, size: int) -> Array:
        return self._own.numbers(self._own.call("predict", pose), "the prediction", (size,))

    def _residual(self, measured: Array, predicted: Array) -> Array:
        own = self._own
        if own.attribute("residual") is None:
            return np.asarray(measured - predicted)
        return own.numbers(own.call("residual", measured, predicted), "the residual", predicted.shape)

    def _jacobian(self, stamp_ns: int, values: Array, size: int) -> Array:
        """By central differences unless it is given. Those leave no mark on the state of the user's object."""
        own = self._own
        if own.attribute("jacobian") is not None:
            return own.numbers(own.call("jacobian", _pose(stamp_ns, values)), "the Jacobian", (size, len(values)))
        kept = own.memory.copy()
        own.begin(stamp_ns)
        columns = [
            self._residual(*(self._predict(_pose(stamp_ns, values + way), size) for way in (step, -step)))
            for step in np.diag(self._steps)
        ]
        own.memory[:] = kept
        return np.asarray(np.transpose(columns) / (2.0 * self._steps))


def _pose(stamp_ns: int, values: Array) -> Pose:
    values = read_only(values)
    return Pose(stamp_ns * SECONDS_PER_NS, values[:3], values[3:6], values[6:_POSE], values[_POSE:])


def _is_in_body_axes(by_pose: Array, velocity: Array) -> bool:
    """Whether it measures velocity, and yet no shift of the whole solution, or turn about the vertical, changes it.

    Such a measurement needs the care that `body_update` takes, or the filter would learn a yaw from it.
    """
    by_turn = by_pose[:, [3, 4, 8]] * (-velocity[1], velocity[0], 1.0)
    scale = np.abs(by_pose[:, 3:6]).max() * (1.0 + np.abs(velocity).max())
    return bool(scale and not by_pose[:, :3].any() and np.abs(by_turn.sum(axis=1)).max() <= _ROUNDING * scale)
