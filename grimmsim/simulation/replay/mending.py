"""Has a vehicle's IMU, fixes and wheels diagnosed, mends what can be mended, leaves out the rest, and says so."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter, uniform_filter1d

from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, to_ns
from grimmsim.formats.positions import has_height
from grimmsim.motion.recorded.smoothing import noise_of
from grimmsim.motion.recorded.spline import runs
from grimmsim.records import Array
from grimmsim.sensing.diagnosis import words
from grimmsim.sensing.diagnosis.alone import MEMORY_S
from grimmsim.sensing.diagnosis.course import Course, course_of
from grimmsim.sensing.diagnosis.evidence import EDGE_S, Finding
from grimmsim.sensing.diagnosis.faults import GPS, IMU, TIMING, UNMENDABLE, Fault, Kind
from grimmsim.sensing.diagnosis.relations import (
    ACCEL,
    GYRO,
    LEVEL,
    LONGEST_BRIDGE_S,
    POSITION,
    UP,
    VELOCITY,
    WANDER,
    WHEELS,
    Channel,
    Signal,
    Stated,
)
from grimmsim.sensing.diagnosis.search import Arbiter, Verdict, diagnose
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.gnss.multipath_settings import Multipath
from grimmsim.sensing.gnss.outages import denied
from grimmsim.sensing.imu.gravity import to_body
from grimmsim.sensing.imu.lapses import ExtraNoise
from grimmsim.sensing.imu.log import ImuLog
from grimmsim.sensing.logs.log import Drive, SensorLog

# The least noise that any log is allowed, as densities: a body shakes, whatever its sensors. Our values.
_LEAST_DENSITY = {ACCEL: 0.01, GYRO: 5e-4, POSITION: 0.01, WANDER: 0.02, VELOCITY: 0.01, WHEELS: 0.01}
_FEWEST_FIXES = 3
_WILD_RUN, _MOST_WILD = 3, 0.15  # fixes running, and the share of all
_LONGEST_MOUNT_RAD, _LONGEST_DELAY_S, _LARGEST_SCALE = 0.45, 1.0, 0.25  # that calibration can find by itself


class Mending:
    """Of one vehicle's logs, whose times count from time zero. Its fixes are settled, and its other logs not yet."""

    def __init__(self, imu: ImuLog | None, gps: GpsLog | None, wheels: SensorLog | None, length_m: float) -> None:
        self._length_m = length_m
        self._imu, self._gps, self._wheels = imu, gps, wheels
        self._logs = {ACCEL: imu, GYRO: imu, POSITION: gps, VELOCITY: gps, WHEELS: wheels}
        self._to_body = to_body(np.eye(3), imu.settings.mount).T if imu else np.eye(3)

    def run(self, drive: Drive, arbiter: Arbiter, *, to_calibrate: bool) -> Course | None:
        """Returns the course that they agree on, if they do. With `to_calibrate`, what calibration fits is left."""
        end_s = drive.end_ns * SECONDS_PER_NS
        findings, course = self._verdict(end_s, arbiter)
        for finding in findings:
            fault = finding.fault
            if to_calibrate and not finding.is_open and (is_near := _is_within_calibration(fault)) is not None:
                if is_near:
                    continue
                raise self._log(fault).rows.error(None, None, self._said(finding, "calibration needs that stated"))
            covered = [] if finding.is_open else finding.covered
            done = ", and ".join(dict.fromkeys(self._mend(each, finding) for each in covered))
            log = self._log(fault)
            log.rows = log.rows.noting(self._said(finding, done))
        return course

    def screen(self, drive: Drive) -> None:
        """Flag what a logger made up of the IMU's samples. Withheld fixes too may show that the vehicle moved."""
        if not self._imu:
            return
        moves = None
        if gps := self._gps:
            fixes = {POSITION: Signal(_times_s(gps), gps.clear[:, :3], degree=3)}
            moves = course_of(fixes, self._stated(), drive.end_ns * SECONDS_PER_NS).moves
        self._imu.screen(drive, moves)

    def _mend(self, fault: Fault, finding: Finding) -> str:
        """Returns what was done."""
        if fault.span_s == (-np.inf, np.inf) and fault.inputs[0] in (*IMU, POSITION):  # no filter can do without it
            raise self._log(fault).rows.error(None, None, self._said(finding, "check its `columns`"))
        if fault.inputs[0] in IMU:
            return self._mend_imu(fault)
        if fault.inputs == (WHEELS,):
            return self._mend_wheels(fault)
        is_of_frame = POSITION in fault.inputs and fault.kind not in (*TIMING, *UNMENDABLE)
        if is_of_frame and fault.span_s is None:  # mending it would need to know where that frame begins
            raise self._log(fault).rows.error(None, None, self._said(finding, ""))
        return self._mend_gps(fault)

    def _verdict(self, end_s: float, arbiter: Arbiter) -> Verdict:
        signals: dict[str, Signal] = {}
        scales = None
        if imu := self._imu:
            times_s = _times_s(imu)
            middles_s = times_s - np.median(np.diff(times_s)) / 2  # a sample is the mean since the one before
            is_filled = imu.rows["is_filled"][:, None]
            signals |= {name: Signal(middles_s, np.where(is_filled, np.nan, imu.rows[name])) for name in IMU}
        if gps := self._gps:
            fixes = _given(gps)
            fixes[:, 2] *= 1.0 if has_height(gps.rows) else np.nan
            signals[POSITION] = Signal(_times_s(gps), fixes[:, :3], degree=3)
            if gps.settings.velocity_sigma_mps is not None and np.isfinite(fixes[:, 3]).any():
                signals[VELOCITY] = Signal(_times_s(gps), fixes[:, 3:6], degree=3)
            scales = Signal(_times_s(gps), fixes[:, 6:])
        if wheels := self._wheels:
            signals[WHEELS] = Signal(_times_s(wheels), wheels.rows["speed"][:, None])
        return diagnose(signals, self._stated(), scales, end_s, arbiter)

    def _stated(self) -> Stated:
        densities: dict[Channel, float] = {}
        keys: dict[str, Any] = {}
        if imu := self._imu:
            spec = imu.settings.model_copy(update={"rate_hz": 1 / _period_s(imu)}).spec()
            for name, triad in ((ACCEL, spec.accel), (GYRO, spec.gyro)):
                densities |= {(name, axis): triad.noise_density for axis in range(3)}
            keys["accel_bias_mps2"] = np.hypot(spec.accel.bias_sigma, spec.accel.turn_on_sigma)
            keys["gyro_bias_radps"] = np.hypot(spec.gyro.bias_sigma, spec.gyro.turn_on_sigma)
            keys["mount_rad"] = spec.mount_sigma_rad
        if gps := self._gps:
            receiver, root_s = gps.settings, _period_s(gps) ** 0.5
            wander = receiver.correlated_sigma_m * (2 / receiver.correlation_time_s) ** 0.5
            city, fixes = receiver.multipath, _given(gps)
            reflected_m, reflected_mps = _reflections(city, fixes) if city else (0.0, 0.0)
            for axis, ratio in ((LEVEL, 1.0), (UP, receiver.vertical_ratio)):
                taller = city.vertical_ratio if city and axis == UP else 1.0
                white_mps = receiver.velocity_sigma_mps or 0.0
                densities[POSITION, axis] = np.hypot(receiver.sigma_m * root_s * ratio, reflected_m * taller)
                densities[WANDER, axis] = wander * ratio
                densities[VELOCITY, axis] = np.hypot(white_mps * root_s, reflected_mps * taller)
            keys["fix_period_s"] = _period_s(gps)
            keys["city"] = city
            keys["lasting_m"] = np.hypot(receiver.correlated_sigma_m, city.sigma_m if city else 0.0)
            given = np.flatnonzero(np.isfinite(fixes[:, 0]))
            sparse = given[np.unique(np.floor(_times_s(gps)[given]), return_index=True)[1]]
            keys["scatter"] = noise_of(_times_s(gps)[sparse], fixes[sparse, :2]) * max(root_s, 1.0)
        if wheels := self._wheels:
            densities[WHEELS, 0] = wheels.settings.sigma_mps * _period_s(wheels) ** 0.5
            keys["wheel_scale"] = wheels.settings.scale_sigma
        arms_m = [np.linalg.norm(log.settings.mount.lever_arm_body) for log in self._logs.values() if log]
        densities = {each: max(density, _LEAST_DENSITY[each[0]]) for each, density in densities.items()}
        return Stated(densities, self._to_body, self._length_m, arm_m=float(max(arms_m, default=0.0)), **keys)

    def _log(self, fault: Fault) -> SensorLog:
        log = self._logs[fault.inputs[0]]
        assert log is not None
        return log

    def _said(self, finding: Finding, done: str) -> str:
        return words.said(finding, done, self._to_body, lambda fault: self._log(fault).rows.path.name)

    def _mend_imu(self, fault: Fault) -> str:
        """An IMU cannot be left out, so filters are told of the noise that remains in it."""
        imu = self._imu
        assert imu is not None
        times_s = _times_s(imu)
        if fault.kind in TIMING and fault.inputs == IMU and fault.span_s is None:
            retime(imu, fault)
            return "its stamps are mended"
        from_s, until_s = np.clip(fault.span_s or (0.0, np.inf), 0.0, times_s[-1]).tolist()
        within = during(fault, times_s, 0.0)
        per_second = max(round(1 / _period_s(imu)), 1)
        for name in fault.inputs:
            logged = imu.rows[name]
            mended = self._values(fault, times_s, logged)
            if fault.kind in UNMENDABLE:
                density = fault.values[0]
                if fault.kind is Kind.FROZEN:  # it gets its usual value, and the doubt of its usual changes
                    axes = [0, 1, 2] if fault.axis is None else [fault.axis]
                    usual = uniform_filter1d(logged[~within][:, axes], per_second, axis=0)
                    mended = logged.copy()
                    mended[:, axes] = np.median(usual, axis=0)
                    density = usual.std(axis=0).max() * min(until_s - from_s, MEMORY_S) ** 0.5
                imu.extra_noises.append(ExtraNoise(to_ns(from_s - EDGE_S), to_ns(until_s + EDGE_S), name, density))
            else:
                change = np.abs(uniform_filter1d(mended - logged, per_second, axis=0)).max(axis=1)
                for edge_s in filter(np.isfinite, fault.span_s or ()):
                    size = change[np.abs(times_s - edge_s) < EDGE_S].max(initial=0.0)
                    imu.extra_noises.append(ExtraNoise(to_ns(edge_s - EDGE_S), to_ns(edge_s + EDGE_S), name, size))
            imu.rows = imu.rows.adding(**{name: np.where(within[:, None], mended, logged)})
        return "filters allow for the motion that this may hide" if fault.kind in UNMENDABLE else "that is mended"

    def _mend_wheels(self, fault: Fault) -> str:
        wheels = self._log(fault)
        if fault.span_s or fault.kind is Kind.FROZEN:
            wheels.rows = wheels.rows.take(~during(fault, _times_s(wheels)))
            return "they are left out" + " there" * bool(words.when(fault))
        if fault.kind in UNMENDABLE:
            return raise_sigma(wheels, "sigma_mps", fault.values[0] / _period_s(wheels) ** 0.5)
        retime(wheels, fault)
        speeds = wheels.rows["speed"]
        mended = fault.mended(speeds[:, None], self._to_body)[:, 0]
        wheels.rows = wheels.rows.adding(speed=np.where(speeds == 0, 0.0, mended))  # which means that it stands
        return "that is mended"

    def _mend_gps(self, fault: Fault) -> str:
        gps = self._gps
        assert gps is not None
        times_s, receiver = _times_s(gps), gps.settings
        if fault.kind is Kind.STEP:
            mended_s, kept = fault.stepped(times_s)
            return self._restamp_gps(fault, mended_s, kept)
        within = during(fault, times_s)
        if fault.inputs == (VELOCITY,):
            if fault.kind in (Kind.NOISE, Kind.ROUNDED) and fault.span_s is None and fault.axis != UP:
                return raise_sigma(gps, "velocity_sigma_mps", fault.values[0] / _period_s(gps) ** 0.5)
            is_lost = fault.span_s or fault.kind in UNMENDABLE
            columns = slice(5 if is_lost and fault.axis == UP else 3, 6)
            for fixes in (gps.given, gps.clear):
                fixes[within, columns] = np.nan if is_lost else self._values(fault, times_s, fixes[:, 3:6], np.nan)
            return "they are left out" + " there" * bool(words.when(fault)) if is_lost else "that is mended"
        white_m = fault.values[0] / _period_s(gps) ** 0.5
        if fault.span_s and fault.kind is Kind.NOISE:
            for fixes in (gps.given, gps.clear):
                fixes[within, 6] = np.hypot(fixes[within, 6], white_m / max(receiver.sigma_m, 1e-3))
            return f"they count there as if their sigma were {np.hypot(receiver.sigma_m, white_m):.2g} m"
        if fault.span_s:
            if (~within).sum() < _FEWEST_FIXES:
                raise gps.rows.error(None, None, words.when(fault) + words.cause(fault))
            gps.keep(~within)
            return "they are left out there"
        if fault.kind in (Kind.NOISE, Kind.WANDER):
            key = "sigma_m" if fault.kind is Kind.NOISE else "correlated_sigma_m"
            wander_m = fault.values[0] * (receiver.correlation_time_s / 2) ** 0.5
            added_m = white_m if fault.kind is Kind.NOISE else wander_m
            if fault.axis != UP:
                return raise_sigma(gps, key, added_m)
            return raise_sigma(gps, "vertical_ratio", added_m / max(getattr(receiver, key), receiver.sigma_m, 1e-3))
        return self._restamp_gps(fault, fault.mended_times(times_s), np.ones(len(times_s), bool))

    def _restamp_gps(self, fault: Fault, mended_s: Array, kept: Array) -> str:
        gps = self._gps
        assert gps is not None
        if fault.inputs != GPS:  # the velocities stay where they were in time
            for fixes in (gps.given, gps.clear):
                fixes[:, 3:6] = _resampled(mended_s, _times_s(gps), fixes[:, 3:6], np.nan)
        _restamp(gps, mended_s)
        gps.keep(kept)
        return "their stamps are mended"

    def _values(self, fault: Fault, times_s: Array, values: Array, beyond: float | None = None) -> Array:
        """Mended, at the stamps that they had."""
        if fault.kind in TIMING:
            return _resampled(fault.stamps(times_s), times_s, values, beyond)
        return fault.mended(values, self._to_body)


def _given(gps: GpsLog) -> Array:
    """The fixes, blank where the log or the receiver's own `outages` withhold them. Wild ones are bridged, or
    blank where a bridge could cut a swerve.
    """
    receiver = gps.settings.model_copy(update={"random_outages": None})
    fixes = gps.without(denied(receiver, (), 0, "", gps.times_ns, None)).given
    given = np.flatnonzero(np.isfinite(fixes[:, 0]))
    times_s, points = _times_s(gps)[given], fixes[given, :3]
    if (is_wild := _are_wild(times_s, points)).any():
        path = CubicSpline(times_s[~is_wild], points[~is_wild], extrapolate=False)
        fixes[given[is_wild], :3] = path(times_s[is_wild])
        for first, end in runs(is_wild):
            if np.ptp(times_s[max(first - 1, 0) : end + 1]) > LONGEST_BRIDGE_S:
                fixes[given[first:end], :3] = np.nan
    return fixes


def _are_wild(times_s: Array, points: Array) -> Array:
    """Flags the few fixes that leap away and back at once. A filter's gate refuses those, so they are no fault."""
    is_wild = np.zeros(len(times_s), bool)
    if len(times_s) < 2 * _WILD_RUN:
        return is_wild
    steps_s = np.diff(times_s)[:, None]
    paces = np.diff(points, axis=0) / steps_s
    misses_m = (paces - median_filter(paces, (2 * _WILD_RUN + 1, 1), mode="mirror")) * steps_s
    off_m = np.linalg.norm(misses_m, axis=1)
    leaps = np.flatnonzero(np.r_[True, off_m > 4 * np.median(off_m) + steps_s[:, 0] ** 2, True]).tolist()
    for first, end in pairwise(leaps):
        is_wild[first:end] = end - first <= _WILD_RUN
    for first, end in runs(is_wild):
        if first > 0 and end < len(times_s) and steps_s[first - 1 : end].max() <= LONGEST_BRIDGE_S:  # a way back shows
            back_m = np.sort(off_m[first - 1 : end])[-2]  # the largest leap but one
            is_wild[first:end] = np.linalg.norm(misses_m[first - 1 : end].sum(axis=0)) < back_m
    return is_wild & (is_wild.mean() < _MOST_WILD)


def _reflections(city: Multipath, fixes: Array) -> tuple[float, float]:
    """As densities of white noise: a median reflection each second, and the velocity's error a sigma up its tail."""
    speed_mps = float(np.nan_to_num(np.hypot(fixes[:, 3], fixes[:, 4])).mean())
    return city.sigma_m, city.velocity_fraction * speed_mps * np.exp(city.spread) * (2 * city.velocity_time_s) ** 0.5


def _is_within_calibration(fault: Fault) -> bool | None:
    """Whether calibration would find it from the stated keys. None if it fits no such thing."""
    if fault.span_s or fault.kind in UNMENDABLE:
        return None if fault.span_s else True
    reach = {
        (Kind.MOUNT, IMU): _LONGEST_MOUNT_RAD,
        (Kind.DELAY, IMU): _LONGEST_DELAY_S,
        (Kind.SCALE, (WHEELS,)): _LARGEST_SCALE,
    }.get((fault.kind, fault.inputs))
    return None if reach is None else bool(np.linalg.norm(fault.values) < reach)


def _times_s(log: SensorLog) -> Array:
    return log.times_ns * SECONDS_PER_NS


def _period_s(log: SensorLog) -> float:
    return float(np.median(np.diff(_times_s(log)))) if len(log.rows) > 1 else 1.0


def during(fault: Fault, times_s: Array, margin_s: float = EDGE_S) -> Array:
    from_s, until_s = fault.span_s or (-np.inf, np.inf)
    margin_s *= fault.kind is not Kind.FROZEN  # whose ends are exact
    return (times_s >= from_s - margin_s) & (times_s <= until_s + margin_s)


def _resampled(at_s: Array, times_s: Array, values: Array, beyond: float | None) -> Array:
    return np.column_stack([np.interp(at_s, times_s, each, beyond, beyond) for each in values.T])


def retime(log: SensorLog, fault: Fault) -> None:
    _restamp(log, fault.mended_times(_times_s(log)))


def _restamp(log: SensorLog, times_s: Array) -> None:
    log.rows = log.rows.adding(time=np.rint(times_s * NS_PER_S).astype(np.int64))


def raise_sigma(log: SensorLog, key: str, added: float) -> str:
    """Filters are told a sigma with this one added to it."""
    log.restated[key] = sigma = float(f"{np.hypot(log.restated.get(key, getattr(log.settings, key)), added):.2g}")
    return f"filters are told `{log.sensor.label}.{key}: {sigma:g}`"
