"""Finds a filter's start from a vehicle's own IMU and fixes, whether it first stands or is already moving.

Over a window of a few seconds, the IMU gives the shape of the path in the body's first axes. The position, velocity
and attitude that lay this shape on the fixes, with no sideways speed, are found by least squares. Yaw shows only once
the vehicle moves; a stand before that gives the gyros' bias. Nothing later than the start's own stamp is used.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.records import IMU_FORCE, IMU_RATE, IMU_STAMP, Array, Start
from grimmsim.specs import GRAVITY_MPS2, ZERO, GpsSpec, ImuSpec, Triple

_WINDOWS_S = (2.0, 4.0, 8.0, 16.0)
RETRY_NS = NS_PER_S // 2
_VERTICAL_BIAS_MPS2 = 0.3  # the prior; it also holds the scale error, and local gravity
_FAILURES_PER_DOUBLING = 60  # of that wait, so that a log which can never align is soon refused
_SLIP_MPS = 0.3
_ROAD_TILT_RAD = 0.15  # the prior on roll and pitch
_GOOD_YAW_RAD, _GOOD_TILT_RAD = 0.04, 0.025
_FORWARD_ODDS = 12.0  # in chi-square: how much better reversing must fit before it is believed
_FASTEST_REVERSE_MPS = 6.0
_SAFETY = 2.0  # on the fit's sigmas, whose residuals are not independent


@dataclass(frozen=True)
class Fixes:
    """A receiver's n fixes in order of time: its antenna, in the navigation frame. Index it to choose some."""

    stamps_ns: Array
    positions: Array  # (n, 3)
    velocities: Array  # (n, 3), NaN where not measured
    noise_scales: Array

    def __getitem__(self, chosen: slice | Array) -> "Fixes":
        return Fixes(*(values[chosen] for values in vars(self).values()))


def align(
    samples: Array,
    fixes: Fixes,
    imu: ImuSpec,
    gps: GpsSpec,
    yaw: tuple[float, float] | None = None,
    tried_ns: int | None = None,
) -> Start | None:
    """The earliest sound start, or None. `samples` are in body axes. `yaw` is a known first yaw and its sigma.

    Windows that end less than RETRY_NS after `tried_ns` are passed over.
    """
    fixes = fixes[(fixes.stamps_ns >= samples[0, IMU_STAMP]) & (fixes.stamps_ns <= samples[-1, IMU_STAMP])]
    stamps = fixes.stamps_ns
    sigma_m = max(gps.white_sigma_m[0], 0.01)
    if not len(stamps):
        return None
    travel_m = np.hypot(*(fixes.positions[:, :2] - fixes.positions[0, :2]).T)
    left = np.flatnonzero(travel_m > max(0.3, 5 * sigma_m))
    stood_until_ns = int(stamps[left[0] if len(left) else -1]) - 3 * NS_PER_S
    tried_ns, failures = max(stamps[0], tried_ns or stamps[0]), 0
    for last, stamp_ns in enumerate(stamps):
        if stamp_ns - tried_ns < RETRY_NS * 2 ** (failures // _FAILURES_PER_DOUBLING):
            continue
        tried_ns, bias = stamp_ns, None
        for window, is_longest in _windows(fixes[: last + 1]):
            prior = yaw if window.stamps_ns[0] == stamps[0] else None
            if prior or np.hypot(*(window.positions[-1, :2] - window.positions[0, :2])) > max(2.0, 6 * sigma_m):
                bias = bias or _standing_bias(samples, int(stamps[0]), min(stood_until_ns, int(stamp_ns)), imu)
                if start := _Window(samples, window, imu, gps, bias, prior).solve(is_longest):
                    return start
                failures += 1
    return None


def _windows(fixes: Fixes) -> Iterator[tuple[Fixes, bool]]:
    """Ever longer windows that end at the last fix, and whether each is the longest that is ever tried."""
    stamps = fixes.stamps_ns
    for window_s in _WINDOWS_S:
        first = max(0, int(np.searchsorted(stamps, stamps[-1] - window_s * NS_PER_S, side="right")) - 1)
        if len(stamps) - first >= 3 and stamps[-1] - stamps[first] <= 1.5 * window_s * NS_PER_S:
            yield fixes[first:], window_s == _WINDOWS_S[-1]
        if first == 0:
            return


def _standing_bias(samples: Array, from_ns: int, until_ns: int, imu: ImuSpec) -> tuple[Triple, float | None]:
    """The gyros' bias and its sigma, from a stand of some length; else zero and None."""
    rates = samples[slice(*np.searchsorted(samples[:, IMU_STAMP], [from_ns, until_ns])), IMU_RATE : IMU_RATE + 3]
    seconds = (until_ns - from_ns) * SECONDS_PER_NS
    if seconds < 3 or len(rates) < 30:
        return ZERO, None
    parts = np.array([part.mean(axis=0) for part in np.array_split(rates, 6)])
    # The scatter of the parts also holds any slow turn or rocking that the fixes did not show.
    variance = max(float(parts.var(axis=0, ddof=1).max()) / 6, imu.gyro.noise_density**2 / seconds)
    prior = imu.gyro.bias_sigma**2 + imu.gyro.turn_on_sigma**2
    mean = rates.mean(axis=0)
    if np.abs(mean).max() ** 2 > 9 * (prior + variance):  # far more bias than the IMU was said to have
        return tuple(mean.tolist()), float(np.sqrt(variance + imu.gyro.bias_sigma**2))
    share = prior / (prior + variance) if prior else 0.0
    drift = 2 * imu.gyro.bias_sigma**2 * min(seconds / imu.gyro.bias_time_s, 0.5)
    return tuple((share * mean).tolist()), float(np.sqrt(share * variance + drift))


class _Window:
    """The unknowns: the IMU's position, velocity, roll, pitch and yaw at the first fix, and its vertical bias."""

    def __init__(
        self,
        samples: Array,
        fixes: Fixes,
        imu: ImuSpec,
        gps: GpsSpec,
        bias: tuple[Triple, float | None],
        yaw: tuple[float, float] | None,
    ) -> None:
        self._fixes = fixes
        self._imu = imu
        self._gps = gps
        self._bias = bias
        self._yaw = yaw
        self._times = (fixes.stamps_ns - fixes.stamps_ns[0]) * SECONDS_PER_NS
        self._turned, self._gained, self._moved, self._rates = _integrate(samples, fixes.stamps_ns, np.array(bias[0]))
        span_s = self._times[-1]
        gyro_bias = np.hypot(imu.gyro.bias_sigma, imu.gyro.turn_on_sigma) if bias[1] is None else bias[1]
        self._turn_error_rad = float(np.hypot(imu.gyro.noise_density * span_s**0.5, gyro_bias * span_s))
        # The part of the IMU's drift that the fit cannot take up counts as noise of the fixes.
        drift_mps = (
            np.hypot(imu.accel.noise_density * span_s**0.5, GRAVITY_MPS2 * self._turn_error_rad * span_s / 3) / 2
        )
        white_m = np.outer(fixes.noise_scales, gps.white_sigma_m)
        self._position_sigma = np.hypot(white_m, max(drift_mps * span_s / 4, 0.02))
        self._velocity_sigma = np.hypot(gps.velocity_sigma_mps or np.inf, max(drift_mps, 0.1))

    def solve(self, last_chance: bool) -> Start | None:
        east, north = self._fixes.positions[-1, :2] - self._fixes.positions[0, :2]
        turn = np.arctan2(*self._turned[:, 1::-1, 0].mean(axis=0))
        course = np.arctan2(north, east) - turn
        speed = np.hypot(east, north) / self._times[-1]
        guess = np.r_[0.0, 0.0, 0.0, speed * np.cos(course), speed * np.sin(course), 0.0, 0.0, 0.0]
        yaws = [self._yaw[0]] if self._yaw else [course] if speed > _FASTEST_REVERSE_MPS else [course, course + np.pi]
        fits = [least_squares(self._residuals, np.r_[guess, yaw, 0.0], method="lm", max_nfev=300) for yaw in yaws]
        fit = min(fits, key=lambda each: each.cost)
        if (
            len(fits) > 1
            and np.cos(fits[0].x[8] - fits[1].x[8]) < 0
            and 2 * abs(fits[0].cost - fits[1].cost) < _FORWARD_ODDS
        ):
            if not last_chance:
                return None  # forwards and backwards fit alike so far
            fit = fits[0]
        misfit = 2 * fit.cost / max(len(fit.fun) - len(fit.x), 1)
        covariance = np.linalg.pinv(fit.jac.T @ fit.jac) * max(misfit, 1.0)
        tilt_rad = np.sqrt(covariance.diagonal()[6:8].max())
        yaw_rad = np.sqrt(covariance[8, 8])
        lenience = 3.0 if last_chance else 1.0
        if tilt_rad > lenience * _GOOD_TILT_RAD or (yaw_rad > lenience * _GOOD_YAW_RAD and not self._yaw):
            return None
        return self._start(fit.x, covariance, tilt_rad, yaw_rad) if misfit < 5 * lenience else None

    def _path(self, unknowns: Array, lever_arm_body: Triple) -> tuple[Array, Array, Array]:
        """The positions (from the first fix), velocities and attitudes of a point on the body, at each fix."""
        first = Rotation.from_euler("xyz", unknowns[6:9]).as_matrix()
        attitudes = first @ self._turned
        times = self._times[:, None]
        arm = np.subtract(lever_arm_body, self._imu.lever_arm_body)
        gravity = np.array([0.0, 0.0, -GRAVITY_MPS2 - unknowns[9]])
        positions = unknowns[:3] + unknowns[3:6] * times + self._moved @ first.T + gravity * times**2 / 2
        velocities = unknowns[3:6] + self._gained @ first.T + gravity * times
        swing = np.einsum("nij,nj->ni", attitudes, np.cross(self._rates, arm))
        return positions + attitudes @ arm, velocities + swing, attitudes

    def _residuals(self, unknowns: Array) -> Array:
        fixes = self._fixes
        positions, velocities, attitudes = self._path(unknowns, self._gps.lever_arm_body)
        slip = np.einsum("nji,nj->ni", attitudes, velocities) - np.cross(self._rates, self._gps.lever_arm_body)
        # However fast the fixes come, slip is taken to be new only once a second.
        slip_sigma = _SLIP_MPS * np.sqrt(max(1.0, len(slip) / self._times[-1]))
        parts = [
            (positions - (fixes.positions - fixes.positions[0])) / self._position_sigma,
            np.nan_to_num(velocities - fixes.velocities) / self._velocity_sigma,
            slip[:, 1:] / slip_sigma,
            unknowns[6:8] / _ROAD_TILT_RAD,
            unknowns[9:] / _VERTICAL_BIAS_MPS2,
            np.array([(unknowns[8] - self._yaw[0]) / self._yaw[1] if self._yaw else 0.0]),
        ]
        return np.concatenate([part.ravel() for part in parts])

    def _start(self, unknowns: Array, covariance: Array, tilt_rad: float, yaw_rad: float) -> Start:
        def at_end(values: Array) -> Array:
            positions, velocities, _ = self._path(values, ZERO)
            return np.r_[positions[-1], velocities[-1]]

        end = at_end(unknowns)
        jacobian = np.column_stack([(at_end(unknowns + step) - end) / 1e-6 for step in 1e-6 * np.eye(len(unknowns))])
        sigmas = _SAFETY * np.sqrt((jacobian @ covariance @ jacobian.T).diagonal())
        accel_bias = np.hypot(self._imu.accel.bias_sigma, self._imu.accel.turn_on_sigma)
        return Start(
            stamp_ns=int(self._fixes.stamps_ns[-1]),
            position=end[:3] + self._fixes.positions[0],
            velocity=end[3:],
            attitude=Rotation.from_matrix(self._path(unknowns, ZERO)[2][-1]).as_euler("xyz"),
            position_sigma_m=float(sigmas[:3].max()),
            velocity_sigma_mps=float(max(sigmas[3:].max(), 0.1)),
            tilt_sigma_rad=float(np.linalg.norm([_SAFETY * tilt_rad, accel_bias / GRAVITY_MPS2, self._turn_error_rad])),
            yaw_sigma_rad=float(np.linalg.norm([yaw_rad * (1 if self._yaw else _SAFETY), self._turn_error_rad, 0.02])),
            gyro_bias=self._bias[0],
            gyro_bias_sigma_radps=self._bias[1],
            from_gps=True,
        )


def _integrate(samples: Array, stamps_ns: Array, gyro_bias: Array) -> tuple[Array, Array, Array, Array]:
    """At each stamp: the turn since the first, the force's two integrals in the first's axes, and the turn rate."""
    inner = samples[slice(*np.searchsorted(samples[:, IMU_STAMP], stamps_ns[[0, -1]])), IMU_STAMP]
    edges = np.union1d(inner, stamps_ns)
    used = samples[np.searchsorted(samples[:, IMU_STAMP], edges[1:])]  # a sample covers the time before its stamp
    steps = np.diff(edges)[:, None] * SECONDS_PER_NS
    turns = Rotation.from_rotvec((used[:, IMU_RATE : IMU_RATE + 3] - gyro_bias) * steps).as_matrix()
    attitudes = [np.eye(3)]
    for turn in turns:
        attitudes.append(attitudes[-1] @ turn)
    turned = np.array(attitudes)
    force = np.einsum("nij,nj->ni", (turned[1:] + turned[:-1]) / 2, used[:, IMU_FORCE : IMU_FORCE + 3])
    gained = np.vstack([np.zeros(3), np.cumsum(force * steps, axis=0)])
    moved = np.vstack([np.zeros(3), np.cumsum((gained[1:] + gained[:-1]) / 2 * steps, axis=0)])
    at = np.searchsorted(edges, stamps_ns)
    rates = Rotation.from_matrix(turned[at[:-1]].transpose(0, 2, 1) @ turned[at[1:]]).as_rotvec()
    rates /= np.diff(stamps_ns)[:, None] * SECONDS_PER_NS
    return turned[at], gained[at], moved[at], np.vstack([rates[:1], rates])
