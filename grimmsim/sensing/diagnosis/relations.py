"""The parity relations of a road vehicle: combinations of its logs that are zero, but for noise, while all are sound.

The fixes' positions, their velocities and the wheels each witness a speed u. The first two also give a turn rate r and
a climb c; for the wheels r is the gyro's. With f and w for the IMU's force and rate in body axes (forward, left, up),
gravity appears as y = f - (u', u r, 0), and

    turn      w_z = r                            ahead     y_x = g c / u
    pitch     y_x' = w_z y_y - w_y g             side      y_y = 0
    roll      y_y' = w_x g - w_z y_x             vertical  y_z = g

Beside these, the witnesses must agree with one another, and no road is a wall. Each residual is averaged by cubic
B-splines whose knots are 1, 2, 4 and 8 s apart: short ones show what noisy logs hide in long ones, and the reverse.
Nothing is carried from one instant to the next, so a fault shows where it is, and none can make the relations diverge.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from grimmsim.motion.recorded.spline import runs
from grimmsim.records import Array
from grimmsim.sensing.gnss.multipath_settings import Multipath
from grimmsim.specs import GRAVITY_MPS2 as G

STEP_S = 0.25  # of the cells over which each log is first averaged
LONGEST_BRIDGE_S = 2.5  # between two samples of a log
ACCEL, GYRO, POSITION, VELOCITY, WHEELS = "accel", "gyro", "position", "velocity", "wheels"
WANDER = "wander"  # the random walk of the positions, as a source of noise
LEVEL, UP = 0, 2  # the noise of east and north counts as one

_HALVINGS = (2, 3, 4, 5)  # of the cells' rate, for each spline
_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
SLOWEST_MPS = 2.0  # that shows a direction
_FASTEST_REVERSE_MPS, _LONGEST_REVERSE_M = 6.0, 60.0  # our values
_DIRECTION_NOISE_MPS = 0.4

# What sound logs of a real vehicle may differ by. Our values.
_TIMING_S = 0.03
SCALE = 0.02
_PIVOT = 0.35  # from the centre to the point that does not slip, over the vehicle's length
_BETWEEN_FIXES = 1 / 8  # a spline through fixes T apart misses this share of T^2 times a series' second derivative
_SLIP_RAD_PER_MPS2 = 0.005
_LEAN_RAD_PER_MPS2 = 0.008
_LOAD_RAD, _CAMBER_RAD, _GRADE_RAD, _SWAY_RAD = np.radians([2.0, 2.0, 4.0, 0.7])
GYRO_BIAS_RADPS = np.radians(0.3)
_HEAVE_MPS2 = 0.25
_CREEP_MPS = 0.03
_STEEP = 0.15  # a grade

Cells = Mapping[str, Array]  # by input: (axes, cells), NaN where its log says nothing
Channel = tuple[str, int]  # an input, or WANDER, and an axis


@dataclass(frozen=True)
class Signal:
    """One input: (n, axes) values at n instants, joined by a spline of some degree. NaN is a blank."""

    times_s: Array
    values: Array
    degree: int = 1

    def means(self, edges_s: Array) -> Array:
        """(axes, cells): the mean between each edge and the next."""
        means = np.full((self.values.shape[1], len(edges_s) - 1), np.nan)
        for axis, (integral, times_s, silence_s) in self._integrals.items():
            is_known = np.diff(np.interp(edges_s, times_s, silence_s, left=np.nan, right=np.nan)) == 0
            means[axis, is_known] = (np.diff(integral(edges_s)) / np.diff(edges_s))[is_known]
        return means

    @cached_property
    def _integrals(self) -> dict[int, tuple[BSpline, Array, Array]]:
        """For each axis with values: their integral, their instants, and how long the log has been silent by each."""
        found = {}
        for axis, values in enumerate(self.values.T):
            if (known := np.isfinite(values)).sum() > 4:
                times_s = self.times_s[known]
                steps_s = np.diff(times_s)
                gaps_s = steps_s * (steps_s > np.clip(2.5 * np.median(steps_s), 2 * STEP_S, LONGEST_BRIDGE_S))
                spline = make_interp_spline(times_s, values[known], self.degree)
                found[axis] = spline.antiderivative(), times_s, np.r_[0, np.cumsum(gaps_s)]
        return found


@dataclass(frozen=True)
class Stated:
    """What a replay says of the sensors."""

    densities: Mapping[Channel, float]  # of white noise, in the input's unit times root seconds; WANDER in m / root s
    to_body: Array  # (3, 3), from the IMU's axes
    length_m: float  # of the vehicle
    fix_period_s: float = 0.0
    accel_bias_mps2: float = 0.0
    gyro_bias_radps: float = 0.0
    mount_rad: float = 0.0  # the sigma of the IMU's mount
    wheel_scale: float = 0.0
    arm_m: float = 0.0  # how far the sensors lie from the centre, at the most
    city: Multipath | None = None  # filters then expect bad stretches of fixes, and weigh them
    scatter: float = 0.0  # the density of the positions' white noise, as they show it themselves
    lasting_m: float = 0.0  # the sigma of the positions' slow error

    @property
    def smoothing_s(self) -> float:
        """The width s of the Gaussian under which the positions show a direction.

        It leaves a variance of q^2 / (4 sqrt(pi) s^3) in the rate of white noise of density q.
        """
        scatter = max(self.scatter, self.densities.get((POSITION, LEVEL), 0.0))
        return max(STEP_S, (scatter**2 / (4 * np.pi**0.5 * _DIRECTION_NOISE_MPS**2)) ** (1 / 3))


class Track(NamedTuple):
    """The motion by one witness, for each cell."""

    speed: Array
    turn: Array
    grade: Array
    steady_speed: Array  # smoothed, to multiply or divide by
    steady_turn: Array
    size: Array  # of the smoothed speed, which is known even where its direction is not
    ahead: Array  # that direction, as east + i north


class Allowance(NamedTuple):
    """How far one relation may be from zero."""

    noises: list[tuple[Channel, int, Array | float]]  # each with how often it is differentiated, and its factor
    neglected: Sequence[Array | float]  # the first-order effect of each thing that it leaves out, at one sigma
    offset: float = 0.0  # the largest constant that biases and load explain


def rate(series: Array) -> Array:
    """The derivative along the cells, by central differences."""
    rates = np.full(series.shape, np.nan)
    rates[..., 1:-1] = (series[..., 2:] - series[..., :-2]) / (2 * STEP_S)
    return rates


def track_of(velocity: Array, smoothing_s: float) -> Track:
    """Linear in the velocity's noise, about a smoothed direction. Blank where the vehicle may stand or reverse."""
    level = velocity[0] + 1j * velocity[1]
    east, north = gaussian_filter1d(velocity[:2], smoothing_s / STEP_S, truncate=3, mode="constant", cval=np.nan)
    size = np.hypot(east, north)
    moving = np.zeros(len(size), bool)
    for first, end in runs(size > SLOWEST_MPS):
        run = size[first:end]
        moving[first:end] = run.max() > _FASTEST_REVERSE_MPS or run.sum() * STEP_S > _LONGEST_REVERSE_M
    steady = np.where(moving, size, np.nan)
    ahead = (east + 1j * north) * (1 / steady)
    along = level * ahead.conjugate()
    turn = np.full(len(steady), np.nan)
    turn[1:-1] = np.angle(ahead[2:] * ahead[:-2].conjugate()) / (2 * STEP_S)
    return Track(along.real, turn + rate(along.imag / steady), velocity[2] / steady, steady, turn, size, ahead)


def slip_of(speed: Array, turn: Array, stated: Stated) -> Array:
    """How far a sensor's motion may point from the body's axis."""
    pivoting = (_PIVOT * stated.length_m + stated.arm_m) / np.maximum(np.abs(speed), SLOWEST_MPS)
    return (pivoting + _SLIP_RAD_PER_MPS2 * speed) * turn


class Relations:
    """The relations that some inputs allow. A sample is one relation under one spline; arrays are (relations, n)."""

    def __init__(self, cells: Cells, stated: Stated, noise_scales: Array) -> None:
        """`noise_scales` multiplies the fixes' white noise in each cell."""
        self._stated = stated
        self._cells = cells
        self._tracks: dict[str, Track] = {}
        self._tracks = self._tracks_of(cells)
        self._has_heights = {name: np.isfinite(track.grade).any() for name, track in self._tracks.items()}
        allowances = dict(self._allowances())
        self.names = list(allowances)
        self._offsets = np.array([each.offset for each in allowances.values()])[:, None]

        count = len(noise_scales)
        centres = _averaged(np.arange(count) + 0.5)
        self.times_s = np.concatenate(centres) * STEP_S  # from the first edge
        lengths = [len(each) for each in centres]
        self.splines = np.repeat(np.arange(len(centres)), lengths)
        self.sensitivities: dict[Channel, Array] = {}  # the variance that a density of one gives each sample
        self.variances = np.zeros((len(allowances), len(self.times_s)))
        for row, allowance in enumerate(allowances.values()):
            neglected = np.nan_to_num([np.broadcast_to(each, count) for each in allowance.neglected])
            self.variances[row] = (np.hstack(_averaged(neglected)) ** 2).sum(axis=0)
            for (name, axis), order, factor in allowance.noises:
                squared = np.concatenate(_averaged(np.broadcast_to(np.nan_to_num(factor) ** 2, count)))
                unit = squared * np.repeat(_noise_gains(order), lengths)
                shares = enumerate(stated.to_body[axis] ** 2) if name in (ACCEL, GYRO) else [(axis, 1.0)]
                for own_axis, share in shares:
                    self.sensitivities.setdefault((name, own_axis), np.zeros(self.variances.shape))[row] += share * unit
        scales = np.concatenate(_averaged(noise_scales**2))
        for channel, unit in self.sensitivities.items():
            self.variances += (
                stated.densities[channel] ** 2 * unit * (scales if channel[0] in (POSITION, VELOCITY) else 1)
            )
        for channel, squared in (*self._aliased(), *self._lasting_reflections()):
            self.variances += self.sensitivities.get(channel, 0.0) * np.concatenate(_averaged(squared))

    def raw(self, changed: Cells) -> Array:
        """The residuals with some inputs changed, and with their offsets still in them."""
        series = dict(self._series({**self._cells, **changed}))
        return np.hstack(_averaged(np.array([series[name] for name in self.names])))

    def offsets(self, raw: Array) -> Array:
        """The offset that each relation may have, as its surest samples show it."""
        offsets = np.zeros(raw.shape)
        for spline in np.unique(self.splines):
            chosen = slice(*self.splines.searchsorted([spline, spline + 1]))
            usual = medians(raw[:, chosen], 1 / self.variances[:, chosen])
            offsets[:, chosen] = np.nan_to_num(usual).clip(-self._offsets, self._offsets)
        return offsets

    def residuals(self, changed: Cells) -> Array:
        return (raw := self.raw(changed)) - self.offsets(raw)

    def _aliased(self) -> Iterator[tuple[Channel, Array]]:
        """Motion that is too quick for fixes T apart is noise in them. This gives its squared density in each cell.

        A force f beyond their Nyquist rate moves the velocity by f T / pi, and the position by f (T / pi)^2.
        """
        if ACCEL in self._cells and (period_s := self._stated.fix_period_s):
            force = (self._stated.to_body @ self._cells[ACCEL])[:2]
            quick = np.nan_to_num(force - gaussian_filter1d(force, period_s / 2 / STEP_S)) ** 2
            squared = gaussian_filter1d(quick.sum(axis=0), period_s / STEP_S) * period_s
            yield (VELOCITY, LEVEL), squared * (period_s / np.pi) ** 2
            yield (POSITION, LEVEL), squared * (period_s / np.pi) ** 4

    def _lasting_reflections(self) -> Iterator[tuple[Channel, Array]]:
        """One that lasts for T has the squared density 2 T sigma^2. The stated density holds one second's of that."""
        if (city := self._stated.city) and VELOCITY in self._cells:
            speed = np.nan_to_num(np.hypot(*self._cells[VELOCITY][:2]))
            squared = city.sigma_m**2 * np.maximum(2 / (1 / city.lasts_s + speed / city.lasts_m) - 1, 0)
            yield (POSITION, LEVEL), squared
            yield (POSITION, UP), squared * city.vertical_ratio**2

    def lengthening_mps(self) -> float:
        """Noise makes the positions' path longer: by about the speed that it gains when smoothed half as much."""
        finer = track_of(rate(self._cells[POSITION]), self._stated.smoothing_s / 2)
        gained = finer.steady_speed - self._tracks[POSITION].steady_speed
        return abs(float(np.nansum(gained))) / max(np.isfinite(gained).sum(), 1)

    def _tracks_of(self, cells: Cells) -> dict[str, Track]:
        tracks = {}
        for name in (each for each in (POSITION, VELOCITY) if each in cells):
            if cells[name] is self._cells[name] and name in self._tracks:
                tracks[name] = self._tracks[name]
            elif name == POSITION:
                tracks[name] = track_of(rate(cells[name]), self._stated.smoothing_s)
            else:
                tracks[name] = track_of(cells[name], STEP_S)
        if WHEELS in cells:
            speed = cells[WHEELS][0]
            turn = self._stated.to_body[2] @ cells[GYRO] if GYRO in cells else speed * np.nan
            steered = np.where(np.abs(speed) > SLOWEST_MPS, turn, np.nan)  # at a crawl, a turn tells no sideways force
            tracks[WHEELS] = Track(speed, steered, speed * np.nan, speed, turn, np.abs(speed), speed * np.nan)
        return tracks

    def _series(self, cells: Cells) -> Iterator[tuple[str, Array]]:
        tracks = self._tracks_of(cells)
        if VELOCITY in cells:
            yield from zip(("east", "north", "up"), rate(cells[POSITION]) - cells[VELOCITY], strict=True)
        if GYRO in cells:
            force, spin = self._stated.to_body @ cells[ACCEL], self._stated.to_body @ cells[GYRO]
        for name, track in tracks.items():
            if name != WHEELS:
                yield f"climb by {name}", rate(cells[name][UP]) if name == POSITION else cells[name][UP]
            if WHEELS in cells and name != WHEELS:
                apart = cells[WHEELS][0] - track.speed
                yield f"speed by {name}", np.where(np.isnan(apart), tracks[WHEELS].size - track.size, apart)
                yield f"pace by {name}", rate(apart)
            if GYRO not in cells:
                continue
            ahead = force[0] - rate(track.speed)
            side = force[1] - track.steady_speed * track.turn
            yield f"turn by {name}", spin[2] - track.turn
            yield f"pitch by {name}", rate(ahead) - spin[2] * side + G * spin[1]
            yield f"roll by {name}", rate(side) + spin[2] * ahead - G * spin[0]
            yield f"ahead by {name}", ahead - (G * track.grade if self._has_heights[name] else 0.0)
            yield f"side by {name}", side
            yield f"vertical by {name}", force[2] - G

    def _allowances(self) -> Iterator[tuple[str, Allowance]]:
        stated, cells = self._stated, self._cells
        gyro_bias = GYRO_BIAS_RADPS + 3 * stated.gyro_bias_radps
        tilt = G * (_LOAD_RAD + 3 * stated.mount_rad) + 3 * stated.accel_bias_mps2
        if VELOCITY in cells:
            for axis, name in enumerate(("east", "north", "up")):
                noise_axis = UP if axis == UP else LEVEL
                noises = _noises(POSITION, 0, 1.0, noise_axis) + _noises(VELOCITY, 0, 1.0, noise_axis)
                yield name, Allowance(noises, [_CREEP_MPS, _TIMING_S * rate(cells[VELOCITY][axis])])
        for name, track in self._tracks.items():
            speed, turn = track.steady_speed, track.steady_turn
            forward, lateral = rate(speed), speed * turn
            swing = stated.arm_m * turn
            slip = slip_of(speed, turn, stated)
            askew = stated.mount_rad * 2
            if name != WHEELS:
                yield (
                    f"climb by {name}",
                    Allowance(_noises(name, 0, 1.0, UP), [_STEEP * track.size, _STEEP * SLOWEST_MPS]),
                )
            if WHEELS in cells and name != WHEELS:
                by_order = [_noises(name, order, 1.0) + _noises(WHEELS, order, 1.0) for order in (0, 1)]
                scaled = (SCALE / 2 + 2 * stated.wheel_scale) * speed
                crawl = np.isnan(speed) * SLOWEST_MPS / 2  # noise adds to a speed that has no direction
                apart = [scaled, _TIMING_S * forward, swing, speed * slip**2]
                yield f"speed by {name}", Allowance(by_order[0], [_CREEP_MPS, crawl, *apart])
                yield f"pace by {name}", Allowance(by_order[1], [_CREEP_MPS, *map(rate, apart)])
            if GYRO not in cells:
                continue
            scale = SCALE + 2 * stated.wheel_scale * (name == WHEELS)
            missed = _BETWEEN_FIXES * stated.fix_period_s**2 * (name != WHEELS)
            ahead = [scale * forward, _TIMING_S * rate(forward), slip * lateral, askew * lateral, rate(swing)]
            side = [scale * lateral, _TIMING_S * rate(lateral), slip * forward, askew * forward, rate(swing)]
            ahead.append(missed * _bend(forward))
            side.append(missed * _bend(lateral))
            if name == WHEELS:
                side.append(speed * rate(slip))
                across = [_gyro_noise(order, speed) for order in (0, 1)]
            else:
                across = [_noises(name, order, 1.0) for order in (1, 2)]
                noises = [((GYRO, 2), 0, 1.0), *_noises(name, 1, 1 / speed)]
                neglected = [scale * turn, _TIMING_S * rate(turn), rate(slip), missed * _bend(turn)]
                yield f"turn by {name}", Allowance(noises, neglected, gyro_bias)
            turned = _multiplied(_noises(name, 1, 1.0), stated.to_body[2] @ cells[GYRO])
            noises = [((ACCEL, 0), 1, 1.0), ((GYRO, 1), 0, G), *_noises(name, 2, 1.0), *turned]
            crossed = tilt * turn / 2  # a bias of the accelerometers turns with the body, and gravity does not
            neglected = [*map(rate, ahead), *(turn * each for each in side), crossed]
            yield f"pitch by {name}", Allowance(noises, neglected, G * gyro_bias)
            noises = [((ACCEL, 1), 1, 1.0), ((GYRO, 0), 0, G), *across[1], *turned]
            neglected = [*map(rate, side), *(turn * each for each in ahead), crossed]
            yield f"roll by {name}", Allowance(noises, neglected, G * gyro_bias)
            noises = [((ACCEL, 0), 0, 1.0), *_noises(name, 1, 1.0)]
            noises += _noises(name, 0, G / speed, UP) if self._has_heights[name] else []
            unseen = G * (_SWAY_RAD if self._has_heights[name] else _GRADE_RAD)
            yield f"ahead by {name}", Allowance(noises, [*ahead, unseen, G * _LEAN_RAD_PER_MPS2 * forward], tilt)
            leaning = [G * _CAMBER_RAD, G * _LEAN_RAD_PER_MPS2 * lateral]
            yield f"side by {name}", Allowance([((ACCEL, 1), 0, 1.0), *across[0]], [*side, *leaning], tilt)
            pitching = speed * (stated.to_body[1] @ cells[GYRO])  # which the path may or may not share with the body
            heaving = [_HEAVE_MPS2, _CAMBER_RAD * 2 * lateral, pitching]
            yield f"vertical by {name}", Allowance([((ACCEL, 2), 0, 1.0)], heaving, tilt)


def medians(rows: Array, weights: Array | float = 1.0) -> Array:
    """(rows, 1), of the values that are not NaN."""
    order, numbers = np.argsort(rows, axis=1), np.arange(len(rows))[:, None]
    totals = np.cumsum(np.where(np.isfinite(rows), weights, 0.0)[numbers, order], axis=1)
    return rows[numbers, order[numbers, (totals > totals[:, -1:] / 2).argmax(axis=1, keepdims=True)]]


def _bend(series: Array) -> Array:
    return rate(rate(series))


def _noises(
    witness: str, order: int, factor: Array | float, axis: int = LEVEL
) -> list[tuple[Channel, int, Array | float]]:
    """The noise in a witness's speed, differentiated so often."""
    if witness == POSITION:
        return [((POSITION, axis), order + 1, factor), ((WANDER, axis), order, factor)]
    return [((witness, axis), order, factor)]


def _multiplied(
    noises: list[tuple[Channel, int, Array | float]], series: Array
) -> list[tuple[Channel, int, Array | float]]:
    """Noises times a series that may change within a spline, which then lets quick noise through. By Leibniz's rule."""
    rates = [series, rate(series), rate(rate(series))]
    return [
        (channel, order - moved, factor * math.comb(order, moved) * rates[moved])
        for channel, order, factor in noises
        for moved in range(order + 1)
    ]


def _gyro_noise(order: int, factor: Array | float) -> list[tuple[Channel, int, Array | float]]:
    return [((GYRO, 2), order, factor)]


def _averaged(series: Array) -> list[Array]:
    """Along the last axis, under each spline. Each halving of the rate doubles the spline's width."""
    averages = []
    for halving in range(1, _HALVINGS[-1] + 1):
        count = max((series.shape[-1] - 3) // 2, 0)
        a, b, c, d, e = (series[..., first : first + 2 * count : 2] for first in range(5))
        series = (a + e + 4 * (b + d) + 6 * c) / 16
        if halving in _HALVINGS:
            averages.append(series)
    return averages


@cache
def _noise_gains(order: int) -> list[float]:
    """For each spline, the variance that it leaves of white noise of unit density, differentiated so often."""
    kernel, gains = np.ones(1), []
    for _ in range(order):
        kernel = np.convolve(kernel, [0.5 / STEP_S, 0, -0.5 / STEP_S])
    for halving in range(1, _HALVINGS[-1] + 1):
        kernel = np.convolve(kernel, np.kron(_BINOMIAL, np.eye(2 ** (halving - 1))[0]))
        if halving in _HALVINGS:
            gains.append(float(kernel @ kernel) / STEP_S)
    return gains
