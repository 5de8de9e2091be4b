"""What may be wrong with an input: each kind of fault as the change that undoes it, and the values to start from."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, product

import numpy as np
from scipy.spatial.transform import Rotation

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.relations import ACCEL, GYRO, POSITION, VELOCITY, WHEELS

RANGES, AZIMUTHS, RATES, OFFSETS, HEADINGS = "ranges", "azimuths", "range rates", "offsets", "headings"
IMU, GPS = (ACCEL, GYRO), (POSITION, VELOCITY)
SCANS, LOOKS = (RANGES, AZIMUTHS, RATES), (OFFSETS, HEADINGS)  # all of a scanner, and of a lane camera


class Kind(Enum):
    """With what a fault's `values` are."""

    FROZEN = auto()  # nothing
    AXES = auto()  # for each axis, the number of the column that holds it, from 1, and negative if it is flipped
    ROUNDED = auto()  # the density of the white noise that this is worth, and the step
    LEAP = auto()  # its metres
    DISPLACED = auto()  # those of the leap away; the stretch ends with one back
    STEP = auto()  # seconds to take off the stamps of a stretch whose ends show, as leaps or gaps
    DELAY = auto()  # seconds to take off the stamps
    CLOCK = auto()  # those at time zero, and the share of the time since
    MOUNT = auto()  # roll, pitch and yaw in radians, about the body's axes
    NORTH = auto()  # radians anticlockwise
    SCALE = auto()  # the logarithm of the factor
    OFFSET = auto()  # to take off the values
    NOISE = auto()  # the density of further white noise; for a scanner or a lane camera, its sigma
    WANDER = auto()  # that of a further random walk


UNMENDABLE = (Kind.FROZEN, Kind.ROUNDED, Kind.LEAP, Kind.DISPLACED, Kind.NOISE, Kind.WANDER)
TIMING = (Kind.DELAY, Kind.CLOCK)

_FACTORS = np.log([1.1, 1.6, 3.6, 10, 57.3])
# The smallest worth trying, in the input's unit.
_OFFSETS = {
    ACCEL: 0.4,
    GYRO: 0.01,
    VELOCITY: 0.3,
    WHEELS: 0.5,
    RATES: 1.0,
    HEADINGS: 0.03,
}
_NOISES = {RANGES: 1.0, AZIMUTHS: 0.03, RATES: 1.0, OFFSETS: 0.2, HEADINGS: 0.015}
_DELAYS_S = np.array([0.1, 0.25, 0.5, 1, 2, 3])
_FAR_DELAYS_S = np.arange(4.0, 41)


@dataclass(frozen=True)
class Fault:
    kind: Kind
    inputs: tuple[str, ...]
    values: tuple[float, ...]
    axis: int | None = None  # or all of them
    span_s: tuple[float, float] | None = None  # or the whole drive. An end is infinite where it is the log's own

    def mended_times(self, times_s: Array) -> Array:
        delay_s, gain = self._clock
        return (times_s - delay_s) / (1 + gain)

    def stepped(self, times_s: Array) -> tuple[Array, Array]:
        """The stamps with a step undone, and which to keep: not those that it moves onto their neighbours."""
        assert self.span_s
        is_moved, apart_s = self.covers(times_s), np.median(np.diff(times_s)) / 2
        from_s = times_s[times_s < self.span_s[0]].max(initial=-np.inf) + apart_s
        until_s = times_s[times_s >= self.span_s[1]].min(initial=np.inf) - apart_s
        times_s = times_s - self.values[0] * is_moved
        return times_s, ~is_moved | ((times_s > from_s) & (times_s < until_s))

    def stamps(self, times_s: Array) -> Array:
        """What the log's own clock reads at these instants."""
        delay_s, gain = self._clock
        return times_s * (1 + gain) + delay_s

    def shift_s(self, end_s: float) -> float:
        """How far it moves any stamp up to then."""
        delay_s, gain = self._clock
        return max(abs(delay_s), abs(delay_s + gain * end_s))

    def covers(self, times_s: Array) -> Array:
        from_s, until_s = self.span_s or (-np.inf, np.inf)
        return (times_s >= from_s) & (times_s < until_s)

    def mended_column(self, name: str, values: Array) -> Array:
        """Of an input that has one axis, and need not be among its own."""
        return self.mended(values.reshape(-1, 1), np.eye(1)).reshape(values.shape) if name in self.inputs else values

    def mended(self, values: Array, to_body: Array) -> Array:
        """(n, axes), in the sensor's own axes."""
        chosen = np.ones(values.shape[1]) if self.axis is None else np.eye(values.shape[1])[self.axis]
        match self.kind:
            case Kind.AXES:
                return values[:, np.abs(self.values).astype(int) - 1] * np.sign(self.values)
            case Kind.SCALE:
                return values * np.exp(self.values[0] * chosen)
            case Kind.OFFSET:
                return values - self.values[0] * chosen
            case Kind.MOUNT:
                return values @ (to_body.T @ Rotation.from_euler("xyz", self.values).as_matrix() @ to_body).T
            case Kind.NORTH:
                level = (values[:, 0] + 1j * values[:, 1]) * np.exp(1j * self.values[0])
                return np.column_stack([level.real, level.imag, values[:, 2]])
        return values

    @property
    def parameters(self) -> float:
        """How many numbers were freed to state it. A moved column is half of one, and a turned IMU's count once."""
        count = float(len(self.values))
        if self.kind is Kind.AXES:
            count = sum(column != axis for axis, column in enumerate(self.values, 1)) / 2
            is_mirrored = np.linalg.det(self.mended(np.eye(len(self.values)), np.eye(3))) < 0
            count *= 2 if self.inputs == IMU and is_mirrored else 1
        return count + (self.span_s is not None and self.kind is not Kind.STEP)

    @property
    def strides(self) -> tuple[float, ...]:
        """For each value, a step over which the residuals stay about linear in it."""
        if self.kind is Kind.OFFSET:
            return (10 * _OFFSETS[self.inputs[0]],)
        return (0.5, 0.005) if self.kind is Kind.CLOCK else (0.5,) * len(self.values)

    @property
    def _clock(self) -> tuple[float, float]:
        delay_s, gain, *_ = (*self.values, 0.0) if self.kind in TIMING else (0.0, 0.0)
        return delay_s, gain


def families(inputs: tuple[str, ...], duration_s: float) -> Iterator[list[Fault]]:
    """The faults that these inputs may have together. Of each list, only the best is worth refining."""
    yield _either_way(Kind.DELAY, inputs, _DELAYS_S)
    if is_log(inputs):
        yield _either_way(Kind.CLOCK, inputs, _DELAYS_S / duration_s)
    yield from ([Fault(Kind.AXES, inputs, each)] for each in ([(-1,)] if inputs == (WHEELS,) else _orders()))
    if inputs == IMU:
        turns = [(0.0, 0.0, yaw) for yaw in np.radians([-135, -90, -45, -12, 12, 45, 90, 135, 180])]
        turns += [tuple(tilt * np.eye(3)[axis]) for axis in (0, 1) for tilt in (-0.15, 0.15)]
        yield [Fault(Kind.MOUNT, inputs, each) for each in turns]
        return
    yield _either_way(Kind.SCALE, inputs, _FACTORS)
    if inputs == (VELOCITY,):
        yield _either_way(Kind.NORTH, inputs, np.radians([3, 15, 45, 90, 150]))
    for axis in range(3) if inputs != (WHEELS,) else ():
        yield _either_way(Kind.SCALE, inputs, _FACTORS[:3], axis)
    if inputs[0] in _OFFSETS:
        for each_axis in [None] if inputs == (WHEELS,) else [0, 1, 2]:
            yield _either_way(Kind.OFFSET, inputs, _OFFSETS[inputs[0]] * np.array([1, 4]), each_axis)


def outward_families(log: tuple[str, ...], inputs: tuple[str, ...], duration_s: float) -> Iterator[list[Fault]]:
    """The same for a scanner or a lane camera, which has these of the inputs of its `log`."""
    yield _either_way(Kind.DELAY, log, _DELAYS_S)
    yield far_delays(log)
    yield _either_way(Kind.CLOCK, log, _DELAYS_S / max(duration_s, 10 * _DELAYS_S.max()))  # it never stands still
    if log == LOOKS:
        yield [Fault(Kind.AXES, log, (-1,))]
    for name in inputs:
        yield _either_way(Kind.SCALE, (name,), _FACTORS)
        yield [Fault(Kind.NOISE, (name,), (_NOISES[name] * 3**step,)) for step in range(4)]
        if name != RANGES:
            yield [Fault(Kind.AXES, (name,), (-1,))]
        if name == AZIMUTHS:
            yield _either_way(Kind.OFFSET, (name,), np.radians([8, 15, 30, 45, 90, 135, 180]))
        elif name in _OFFSETS:
            yield _either_way(Kind.OFFSET, (name,), _OFFSETS[name] * np.array([1, 3, 9]))


def _either_way(kind: Kind, inputs: tuple[str, ...], sizes: Array, axis: int | None = None) -> list[Fault]:
    first = (0.0,) if kind is Kind.CLOCK else ()
    return [Fault(kind, inputs, (*first, size), axis) for size in np.r_[sizes, -sizes].tolist()]


def far_delays(inputs: tuple[str, ...]) -> list[Fault]:
    """Such as between GPS time and UTC."""
    return _either_way(Kind.DELAY, inputs, _FAR_DELAYS_S)


def is_log(inputs: tuple[str, ...]) -> bool:
    """Whether they may be all that one file holds, and so have a clock of their own."""
    return inputs in (IMU, GPS, (POSITION,), (WHEELS,), SCANS, LOOKS)


def _orders() -> Iterator[tuple[int, ...]]:
    """Any signs; two columns swapped, with any of their signs; north-east-down; and the two cycles."""
    yield from [*product((1, -1), (2, -2), (3, -3))][1:]
    for (first, second), signs in product(combinations(range(3), 2), product((1, -1), repeat=2)):
        order = [1, 2, 3]
        order[first], order[second] = signs[0] * (second + 1), signs[1] * (first + 1)
        yield tuple(order)
    yield from ((2, 1, -3), (2, 3, 1), (3, 1, 2))
