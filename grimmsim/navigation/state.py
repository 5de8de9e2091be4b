"""The state of one vehicle's inertial filter, assembled from named blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grimmsim.geometry.rotation import from_euler
from grimmsim.navigation.layout import (
    ACCEL_BIAS,
    ATTITUDE,
    DECAY,
    DENSITY,
    GYRO_BIAS,
    INDEPENDENT,
    INS,
    NEVER_NS,
    POSITION,
    PROCESS_ROWS,
    RATE_STATE,
    SHARED_SHARE,
    VELOCITY,
)
from grimmsim.records import Array, Start
from grimmsim.specs import GRAVITY_MPS2, ImuSpec, TriadSpec

# Floors that keep the covariance positive when a world sets a sigma to zero. They lie far below any real sensor.
SMALLEST_SIGMA = 1e-4  # of a measurement, in m or m/s
_SMALLEST_STATE_SIGMA = 1e-8
_SMALLEST_ACCEL_DENSITY, _SMALLEST_GYRO_DENSITY = 1e-5, 1e-7

# Scale and misalignment have no states. They enter as noise that does as much harm over a manoeuvre of this length.
_ACCELERATION_LASTS_S, _TURN_LASTS_S = 5.0, 20.0


@dataclass(frozen=True)
class Block:
    """States that follow x' = -x / time_s + (another state, if `rates` names one) + white noise."""

    name: str
    sigmas: Sequence[float]  # at the start
    densities: Sequence[float] | float = 0.0  # of the noise, in the state's unit squared per second
    time_s: float = np.inf
    shared_share: float = 0.0  # of the variance, which other vehicles have in common with this one
    rates: Sequence[int] | None = None  # for each state, the later state of this block that is its rate, or -1

    @classmethod
    def gauss_markov(cls, name: str, sigmas: Sequence[float], time_s: float, shared_share: float = 0.0) -> "Block":
        return cls(name, sigmas, [2.0 * sigma**2 / time_s for sigma in sigmas], time_s, shared_share)


class InsState:
    """The arrays that the kernels work on. Blocks are added before the first snapshot, and never after."""

    def __init__(self, imu: ImuSpec, start: Start, split: bool) -> None:
        self.mean: Array = np.zeros(0)
        self.covariance: Array = np.zeros((2 if split else 1, 0, 0))
        self.process = np.zeros((PROCESS_ROWS, 0))
        self.solutions = _first_solution(imu, start)
        self.blocks: dict[str, int] = {}
        self._remembered: list[Array] = [self.solutions.view(np.uint8)]
        for block in _core_blocks(imu, start):
            self.add_block(block)
        self.mean[POSITION : POSITION + 3] = start.position + self.solutions["attitude"][0] @ imu.lever_arm_body
        self.mean[VELOCITY : VELOCITY + 3] = start.velocity
        self.mean[GYRO_BIAS : GYRO_BIAS + 3] = start.gyro_bias
        assert (self.blocks["attitude"], self.blocks["accel_bias"]) == (ATTITUDE, ACCEL_BIAS)

    def add_block(self, block: Block) -> int:
        """Append states, and return the index of the first."""
        first, size = len(self.mean), len(block.sigmas)
        new = np.arange(first, first + size)
        covariance = np.zeros((len(self.covariance), first + size, first + size))
        covariance[:, :first, :first] = self.covariance
        variances = np.maximum(block.sigmas, _SMALLEST_STATE_SIGMA) ** 2
        covariance[INDEPENDENT, new, new] = variances * (1.0 - block.shared_share)
        covariance[-1, new, new] += variances * block.shared_share

        process = np.empty((PROCESS_ROWS, size))
        process[DECAY], process[DENSITY] = 1.0 / block.time_s, block.densities
        process[SHARED_SHARE] = block.shared_share
        process[RATE_STATE] = [first + rate if rate >= 0 else -1 for rate in block.rates or [-1] * size]

        self.mean = np.concatenate([self.mean, np.zeros(size)])
        self.covariance, self.process = covariance, np.hstack([self.process, process])
        self.blocks[block.name] = first
        return first

    def remember(self, array: Array) -> None:
        """Make a further array, which updates change in place, part of every snapshot."""
        self._remembered.append(array.reshape(-1).view(np.uint8))

    def snapshot(self) -> list[Array]:
        return [array.copy() for array in (self.mean, self.covariance, *self._remembered)]

    def restore(self, snapshot: list[Array]) -> None:
        for array, saved in zip((self.mean, self.covariance, *self._remembered), snapshot, strict=True):
            array[...] = saved


def _core_blocks(imu: ImuSpec, start: Start) -> list[Block]:
    # Gravity through a scale error, a misalignment or a g-sensitivity cannot be told from a constant bias.
    accel_constant = np.hypot(imu.accel.turn_on_sigma, GRAVITY_MPS2 * _gain_sigma(imu.accel))
    gyro_constant = np.hypot(imu.gyro.turn_on_sigma, GRAVITY_MPS2 * imu.g_sensitivity_sigma)
    tilt = start.tilt_sigma_rad
    return [
        Block("position", [start.position_sigma_m] * 3),
        Block("velocity", [start.velocity_sigma_mps] * 3, max(imu.accel.noise_density, _SMALLEST_ACCEL_DENSITY) ** 2),
        Block("attitude", [tilt, tilt, start.yaw_sigma_rad], max(imu.gyro.noise_density, _SMALLEST_GYRO_DENSITY) ** 2),
        _bias_block("accel_bias", imu.accel, accel_constant, None),
        _bias_block("gyro_bias", imu.gyro, gyro_constant, start.gyro_bias_sigma_radps),
    ]


def _gain_sigma(triad: TriadSpec) -> float:
    return float(np.hypot(triad.scale_sigma, triad.misalignment_sigma))


def _bias_block(name: str, triad: TriadSpec, constant_sigma: float, start_sigma: float | None) -> Block:
    """One state holds both the wandering and the constant bias. With a constant in it, it must not decay."""
    sigma = float(np.hypot(triad.bias_sigma, constant_sigma)) if start_sigma is None else start_sigma
    density = 2.0 * triad.bias_sigma**2 / triad.bias_time_s
    return Block(name, [sigma] * 3, density, np.inf if constant_sigma > 0 else triad.bias_time_s)


def _first_solution(imu: ImuSpec, start: Start) -> Array:
    solutions = np.zeros(1, INS)
    ins = solutions[0]
    ins["stamp_ns"] = ins["gps_taken_ns"] = start.stamp_ns
    ins["gps_until_ns"] = ins["aid_until_ns"] = NEVER_NS
    roll, pitch, yaw = map(float, start.attitude)
    ins["attitude"] = from_euler((roll, pitch, yaw))
    ins["force"], ins["rate"] = GRAVITY_MPS2 * ins["attitude"][2], start.gyro_bias
    ins["lever_arm"] = imu.lever_arm_body
    ins["rate_variance"] = imu.gyro.noise_density**2 * imu.rate_hz
    ins["accel_gain_s"] = _gain_sigma(imu.accel) ** 2 * _ACCELERATION_LASTS_S
    ins["gyro_gain_s"] = _gain_sigma(imu.gyro) ** 2 * _TURN_LASTS_S
    return solutions
