"""One vehicle's place in a filter's state: its blocks of states, and the models of its sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from grimmsim.core.arrays import blank
from grimmsim.errors import RunError
from grimmsim.geometry.rotation import from_euler
from grimmsim.navigation.journal import Model
from grimmsim.navigation.layout import (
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
    SOURCE,
    VELOCITY,
    Arrays,
)
from grimmsim.navigation.models.no_slip import GRADIENT_TIME_S, NoSlip, NoSlipModel
from grimmsim.navigation.point import describe
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.state import InsState, as_memory
from grimmsim.navigation.strapdown import advance
from grimmsim.records import ESTIMATE, Array, Row, Start
from grimmsim.specs import GRAVITY_MPS2, ImuSpec, TriadSpec, VehicleSpec

# Floors that keep the covariance positive when a world sets a sigma to zero. They lie far below any real sensor.
_SMALLEST_STATE_SIGMA = 1e-8
_SMALLEST_ACCEL_DENSITY = 1e-5
_SMALLEST_GYRO_DENSITY = 1e-7

# Scale and misalignment have no states. They enter as noise that does as much harm over a manoeuvre of this length.
_ACCELERATION_LASTS_S = 5.0
_TURN_LASTS_S = 20.0

_NO_START = Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Block:
    """States that follow  dx/dt = -x / time_s + (another state, if `rates` names one) + white noise."""

    sigmas: Sequence[float]  # at the start
    densities: Sequence[float] | float = 0.0  # of the noise, in the state's unit squared per second
    time_s: float = np.inf
    shared_share: float = 0.0  # of the variance, which other vehicles have in common with this one
    rates: Sequence[int] | None = None  # for each state, the later state of this block that is its rate, or -1
    sources: Sequence[int] | int = -1  # for each state, which common error it shares in: see SOURCE

    @classmethod
    def gauss_markov(
        cls, sigmas: Sequence[float], time_s: float, shared_share: float = 0.0, sources: Sequence[int] | int = -1
    ) -> "Block":
        densities = [2.0 * sigma**2 / time_s for sigma in sigmas]
        return cls(sigmas, densities, time_s, shared_share, sources=sources)


class SlotCopy(NamedTuple):
    """All that another filter needs to carry on from a slot. It shares nothing that changes with the original."""

    vehicle: VehicleSpec
    settings: NavigationSettings
    arrays: Arrays  # with a covariance of one part
    memories: tuple[Array, ...]


class Slot:
    """One vehicle's 15 inertial states, the blocks that its sensors add, and the models that update them.

    It begins alone in a state of its own, with `parts` parts of covariance, from which another state can take it.
    `models` has a Model for each type of record that the vehicle's sensors give. They read `state` and `index` afresh
    for each update, since both change when the slot moves.
    """

    state: InsState
    index: int

    def __init__(self, vehicle: VehicleSpec, settings: NavigationSettings, start: Start, parts: int = 1) -> None:
        self.vehicle = vehicle
        self.settings = settings
        self.start = start
        self.memories: list[Array] = []
        # Each changes an ESTIMATE in place, by what its model knows and the state's Gaussian cannot hold.
        self.refinements: list[Callable[[Arrays, Array], None]] = []
        empty = Arrays.empty(parts)
        InsState(empty._replace(solutions=_first_solution(vehicle.imu, start)), (self,))
        for block in _inertial_blocks(vehicle.imu, start):
            self.add_block(block)
        mean = self.state.arrays.mean
        mean[POSITION : POSITION + 3] = start.position + self.solution["attitude"] @ vehicle.imu.lever_arm_body
        mean[VELOCITY : VELOCITY + 3] = start.velocity
        mean[GYRO_BIAS : GYRO_BIAS + 3] = start.gyro_bias
        if vehicle.imu.mount_sigma_rad:
            self._add_imu_mount(vehicle.imu.mount_sigma_rad)

        self.models: dict[type, Model] = {}
        for fit in vehicle.models:
            self.models.update(resolve_name(fit)(self))
        if no_slip := settings.no_slip_settings:
            sigma = no_slip.gradient_sigma_rad_per_mps2
            gradient_state = self.add_block(Block.gauss_markov([sigma] * 2, GRADIENT_TIME_S)) if sigma else -1
            self.models[NoSlip] = NoSlipModel(self, no_slip, gradient_state)

    @classmethod
    def from_copy(cls, copy: SlotCopy) -> "Slot":
        slot = cls(copy.vehicle, copy.settings.among_several(), _NO_START)
        for array, saved in zip((*slot.state.arrays, *slot.memories), (*copy.arrays, *copy.memories), strict=True):
            array[...] = saved
        return slot

    def copy(self) -> SlotCopy:
        """Of the first slot of a state."""
        mean, covariance, solutions, process = self.state.arrays
        own = self.span
        arrays = Arrays(
            mean=mean[own].copy(),
            covariance=covariance[:, own, own].sum(axis=0, keepdims=True),
            solutions=solutions[:1].view(np.uint8).copy().view(INS),  # NumPy copies records field by field
            process=process[:, own].copy(),
        )
        return SlotCopy(self.vehicle, self.settings, arrays, tuple(memory.copy() for memory in self.memories))

    def become(self, other: "Slot") -> None:
        """Take on the values of another slot of the same vehicle. Each must be alone in its state."""
        for array, value in zip(
            (*self.state.arrays, *self.memories), (*other.state.arrays, *other.memories), strict=True
        ):
            array[...] = value

    @property
    def solution(self) -> Row:
        """Its row of INS."""
        return self.state.arrays.solutions[self.index]

    @property
    def span(self) -> slice:
        """Where its states lie in the mean."""
        solution = self.solution
        return slice(solution["offset"], solution["offset"] + solution["size"])

    def add_block(self, block: Block) -> int:
        """Append states while the slot stands alone. Returns the index of the first, counted from the slot's offset."""
        held = self.state.arrays
        first = len(held.mean)
        size = len(block.sigmas)
        new = np.arange(first, first + size)
        covariance = np.zeros((len(held.covariance), first + size, first + size))
        covariance[:, :first, :first] = held.covariance
        variances = np.maximum(block.sigmas, _SMALLEST_STATE_SIGMA) ** 2
        covariance[INDEPENDENT, new, new] = variances * (1.0 - block.shared_share)
        covariance[-1, new, new] += variances * block.shared_share

        process = np.empty((PROCESS_ROWS, size))
        process[DECAY] = 1.0 / block.time_s
        process[DENSITY] = block.densities
        process[SHARED_SHARE] = block.shared_share
        process[RATE_STATE] = [first + rate if rate >= 0 else -1 for rate in block.rates or [-1] * size]
        process[SOURCE] = block.sources

        held.solutions["size"] = first + size
        mean = np.concatenate([held.mean, np.zeros(size)])
        self.state.arrays = Arrays(mean, covariance, held.solutions, np.hstack([held.process, process]))
        return first

    def _add_imu_mount(self, sigma_rad: float) -> None:
        """A start holds the attitude of the IMU, so the vehicle's has the further error  -C mount."""
        first = self.solution["mount_state"] = self.add_block(Block([sigma_rad] * 3))
        covariance = self.state.arrays.covariance[INDEPENDENT]
        attitude, mount = slice(ATTITUDE, ATTITUDE + 3), slice(first, first + 3)
        covariance[attitude, attitude] += sigma_rad**2 * np.eye(3)
        covariance[attitude, mount] = -(sigma_rad**2) * self.solution["attitude"]
        covariance[mount, attitude] = covariance[attitude, mount].T

    def remember(self, memory: Array) -> None:
        """Make an array that a model changes in place part of every snapshot and every copy."""
        self.memories.append(as_memory(memory))
        self.state.hold(self.state.arrays, self.state.slots)

    def advance(self, samples: Array, until_ns: int) -> None:
        """Take in the vehicle's IMU samples up to a stamp."""
        advance(self.state.arrays[:], self.index, samples, until_ns)

    def apply(self, record: Any) -> None:
        """Update by a record at its own stamp, if some model takes its type."""
        if model := self.models.get(type(record)):
            model.apply(record, record.stamp_ns)

    def estimate(self, stamp_ns: int) -> Array:
        """A new array of one ESTIMATE."""
        arrays = self.state.arrays
        return self.refined(self.estimate_from(arrays, stamp_ns), arrays)

    def refined(self, estimate: Array, arrays: Arrays) -> Array:
        """The same ESTIMATE of these arrays, once its models have added what they now remember."""
        for refine in self.refinements:
            refine(arrays, estimate)
        return estimate

    def estimate_from(self, arrays: Arrays, stamp_ns: int) -> Array:
        """A new array of one ESTIMATE, from its state's arrays as they are or as they once were."""
        estimate = blank(1, ESTIMATE)
        if not describe(arrays[:], self.index, stamp_ns, estimate):
            raise RunError("its state is no longer finite")
        return estimate


def _inertial_blocks(imu: ImuSpec, start: Start) -> list[Block]:
    """Position, velocity, attitude and the two biases, in the order that `layout` names."""
    # Gravity through a scale error, a misalignment or a g-sensitivity cannot be told from a constant bias.
    accel_constant = np.hypot(imu.accel.turn_on_sigma, GRAVITY_MPS2 * _gain_sigma(imu.accel))
    gyro_constant = np.hypot(imu.gyro.turn_on_sigma, GRAVITY_MPS2 * imu.g_sensitivity_sigma)
    tilt = start.tilt_sigma_rad
    return [
        Block([start.position_sigma_m] * 3),
        Block([start.velocity_sigma_mps] * 3, max(imu.accel.noise_density, _SMALLEST_ACCEL_DENSITY) ** 2),
        Block([tilt, tilt, start.yaw_sigma_rad], max(imu.gyro.noise_density, _SMALLEST_GYRO_DENSITY) ** 2),
        _bias_block(imu.accel, accel_constant, None),
        _bias_block(imu.gyro, gyro_constant, start.gyro_bias_sigma_radps),
    ]


def _gain_sigma(triad: TriadSpec) -> float:
    return float(np.hypot(triad.scale_sigma, triad.misalignment_sigma))


def _bias_block(triad: TriadSpec, constant_sigma: float, start_sigma: float | None) -> Block:
    """One state holds both the wandering and the constant bias. With a constant in it, it must not decay."""
    sigma = float(np.hypot(triad.bias_sigma, constant_sigma)) if start_sigma is None else start_sigma
    density = 2.0 * triad.bias_sigma**2 / triad.bias_time_s
    return Block([sigma] * 3, density, np.inf if constant_sigma > 0 else triad.bias_time_s)


def _first_solution(imu: ImuSpec, start: Start) -> Array:
    solutions = np.zeros(1, INS)
    ins = solutions[0]
    ins["mount_state"] = -1
    ins["stamp_ns"] = ins["gps_taken_ns"] = start.stamp_ns
    ins["gps_until_ns"] = ins["aid_until_ns"] = ins["aid_taken_ns"] = NEVER_NS
    roll, pitch, yaw = map(float, start.attitude)
    ins["attitude"] = from_euler((roll, pitch, yaw))
    ins["force"] = GRAVITY_MPS2 * ins["attitude"][2]
    ins["rate"] = start.gyro_bias
    ins["lever_arm"] = imu.lever_arm_body
    ins["rate_variance"] = imu.gyro.noise_density**2 * imu.rate_hz
    ins["accel_gain_s"] = _gain_sigma(imu.accel) ** 2 * _ACCELERATION_LASTS_S
    ins["gyro_gain_s"] = _gain_sigma(imu.gyro) ** 2 * _TURN_LASTS_S
    return solutions
