"""The path that a replay is scored against. It stands where a simulation has its truth."""

from dataclasses import replace

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.core.words import counted
from grimmsim.errors import InputError
from grimmsim.formats.positions import checked_positions, enu_positions, first_origin
from grimmsim.formats.quantities import ANGLE, LENGTH, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.motion.protocol import Motion
from grimmsim.motion.recorded.fit import fit_path
from grimmsim.motion.recorded.motion import Recorded
from grimmsim.motion.recorded.paths import fit_notices
from grimmsim.motion.recorded.reference import InPieces, ReferencePath
from grimmsim.motion.recorded.settings import PathFile
from grimmsim.motion.recorded.spline import runs
from grimmsim.motion.recorded.tracks import TrackPiece, split_track
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.truth import VELOCITY
from grimmsim.records import Array
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.gnss.settings import GpsSettings
from grimmsim.sensing.logs.frozen import without_frozen_positions
from grimmsim.sensing.logs.log import Drive
from grimmsim.sensing.logs.reading import read_positions
from grimmsim.sensing.logs.settings import Reference

_ANGLES = ("roll", "pitch", "yaw")
_QUANTITIES = [
    *(Quantity(name, ANGLE, required=False, blanks=True) for name in _ANGLES),
    Quantity("sigma", LENGTH, required=False, blanks=True),
]
_APART_SIGMAS = 4.0  # which sound fixes seldom lie from the truth for long
_LEAST_APART_M, _APART_S = 0.5, 5.0
_GAP_IN_FIXES_S = 2.0
_FAR_M = 50.0
_FEWEST_ROWS = 3  # of a piece that can be smoothed


class ReferenceLog:
    """Its rows come from a file of its own or, with `reference: gps`, are the vehicle's fixes."""

    path: ReferencePath  # once it is settled

    def __init__(self, settings: Reference, rows: FileRows, *, is_gps: bool = False) -> None:
        self.settings = settings
        self.rows = rows
        self.is_gps = is_gps

    @classmethod
    def read(cls, settings: Reference) -> "ReferenceLog":
        rows = checked_positions(read_positions(settings, _QUANTITIES, "reference").in_time_order(), may_creep=True)
        return cls(settings, _with_yaw(without_frozen_positions(rows)))

    @classmethod
    def from_gps(cls, gps: GpsLog) -> "ReferenceLog":
        steps_s = np.diff(gps.times_ns) * SECONDS_PER_NS
        settings = Reference(
            file=gps.settings.file,
            lever_arm_m=gps.settings.mount.lever_arm_body,
            max_gap_s=max(_GAP_IN_FIXES_S, 1.5 * float(np.median(steps_s)) if len(steps_s) else 0.0),
        )
        return cls(settings, replace(gps.rows.dropping("heading"), notices=[]), is_gps=True)

    def settle(self, drive: Drive, gps: GpsLog | None) -> None:
        """Its times now count from the replay's time zero."""
        settings = self.settings
        rows = self.rows = _without_poor(self.rows, settings.max_sigma_m)
        times_s = rows["time"] * SECONDS_PER_NS
        if not (np.diff(times_s) <= settings.max_gap_s).any():
            raise rows.error(None, "time", f"no two rows are within `max_gap_s`, {settings.max_gap_s:g} s; raise it")
        attitudes = np.column_stack([rows.values.get(name, times_s * np.nan) for name in _ANGLES])
        points = enu_positions(rows, drive.origin)
        self.path = ReferencePath(times_s, points, attitudes, settings.lever_arm_m, settings.max_gap_s)
        if gps and not self.is_gps:
            self._hold_against(gps)

    def smoothed(self, name: str, dynamics: VehicleDynamics, drive: Drive, *, unbroken: bool) -> Motion:
        """A motion whose accelerations a vehicle could have had. One that carries simulated sensors is `unbroken`."""
        settings, end_s = self.settings, drive.end_ns * SECONDS_PER_NS
        has_yaw = "yaw" in self.rows and bool(np.isfinite(self.rows["yaw"]).all())
        rows = self.rows if has_yaw else self.rows.dropping("yaw")
        how = PathFile(
            file=settings.file,
            point=settings.lever_arm_m[:2],
            smoothing_s=settings.smoothing_s,
            max_accel_mps2=settings.max_accel_mps2,
            yaw_from="file" if has_yaw else "path",
        )
        try:
            pieces = _pieces(replace(rows, raised_m=rows.raised_m - settings.lever_arm_m[2]), settings, end_s)
            if unbroken and pieces[1:]:
                raise _broken(name, pieces)
            fits = [fit_path(piece.rows, 0, end_s, how, drive.origin, 0.0, is_sumo=False) for piece in pieces]
        except InputError as error:
            if not self.is_gps:
                raise
            raise InputError(f"{error} (in place of `reference: gps`, name a file to set these keys)") from None
        self.rows = replace(self.rows, notices=pieces[0].rows.notices)
        for notice in fit_notices({name: max(fits, key=lambda fit: len(fit.residuals_m))}, is_sumo=False):
            self.rows = self.rows.noting(notice)
        dynamics = dynamics.model_copy(update={"slip_rad_per_mps2": 0.0}) if has_yaw else dynamics
        return InPieces([Recorded(fit, dynamics, None) for fit in fits])

    def _hold_against(self, gps: GpsLog) -> None:
        """It is judged by the fixes, and never mended: nothing but the two shows which of them is wrong."""
        truth = self.path.sample(gps.times_ns * SECONDS_PER_NS)
        known = np.isfinite(truth[:, 0])
        if not known.any():
            return
        receiver = gps.settings.model_copy(update=gps.restated)
        error_m = np.hypot(receiver.sigma_m, receiver.correlated_sigma_m)
        apart = (truth[known, :2] - gps.clear[known, :2]) @ [1, 1j]
        if (typical_m := np.median(np.abs(apart))) > _FAR_M:
            cause = f"lies {typical_m:.0f} m from the vehicle's own fixes"
            mend = f"check `origin`, and the columns, `time_scale` and `time_offset_s` of it and {gps.rows.path.name}"
            if self._apart_m(gps, lag_s := self._lag_s(gps)) < typical_m / 10:
                mend = f"it is the same path on another clock: add {-lag_s:.2f} to its `time_offset_s`"
            raise self.rows.error(None, None, f"{cause}; {mend}")
        if typical_m < 1e-6 and self.rows.path == gps.rows.path:
            self.rows = self.rows.noting("the reference is the vehicle's own fixes, so only outages test the filters")
        elif "sigma" in self.rows and (sigma_m := np.nanmedian(self.rows["sigma"])) > min(0.3, error_m / 2):
            doubt = "is taken as exact, which adds to the errors and to ANEES"
            self.rows = self.rows.noting(f"the reference is good only to {sigma_m:.2g} m by its own word, but {doubt}")
        times_s, velocity = gps.times_ns[known] * SECONDS_PER_NS, truth[known, VELOCITY : VELOCITY + 2] @ [1, 1j]
        if (fast := np.abs(velocity) > 5).sum() >= 20:
            speed = np.abs(velocity[fast])
            offset = apart[fast] * speed / velocity[fast]  # along the path, and across it
            arm_m = receiver.mount.forward_m
            ahead_m = float(np.median(offset.real)) + arm_m
            across_m = float(np.median(np.abs(offset.imag + receiver.mount.left_m)))
            is_along = abs(ahead_m) > max(_LEAST_APART_M, 3 * error_m, 5 * across_m)
            if is_along and _lag_sigmas(times_s, apart, velocity, receiver) > _APART_SIGMAS:
                early_s = np.median((offset.real + arm_m) / speed)
                cause = f"keeps {abs(ahead_m):.1f} m {'ahead of' if ahead_m > 0 else 'behind'} the vehicle's own fixes"
                mend = f"if its clock is the cause, add {early_s:.2f} to its `time_offset_s`; or else see `lever_arm_m`"
                self.rows = self.rows.noting(f"{cause}; {mend}, and the same keys of {gps.rows.path.name}")
                return
        allowed_m = _APART_SIGMAS * error_m * gps.clear[known, 6] + np.hypot(*receiver.mount.lever_arm_body[:2])
        is_far = (np.abs(apart) > np.maximum(allowed_m, _LEAST_APART_M)) & (receiver.multipath is None)
        if far := [(first, end) for first, end in runs(is_far) if times_s[end - 1] - times_s[first] > _APART_S]:
            during = f"from {times_s[far[0][0]]:.0f} to {times_s[far[-1][1] - 1]:.0f} s"
            cause = f"it lies up to {np.abs(apart[is_far]).max():.1f} m from the fixes of {gps.rows.path.name}"
            doubt = "far beyond their stated error: one of the two is out of place or time"
            self.rows = self.rows.noting(f"{during}, {cause}, {doubt}")

    def _apart_m(self, gps: GpsLog, lag_s: float) -> float:
        """How far the fixes typically lie from where the reference is so much later."""
        some = slice(None, None, 1 + len(gps.clear) // 200)
        truth = self.path.sample(gps.times_ns[some] * SECONDS_PER_NS + lag_s)
        apart_m = np.hypot(*(truth[:, :2] - gps.clear[some, :2]).T)
        return float(np.nanmedian(apart_m)) if np.isfinite(apart_m).mean() > 0.3 else np.inf

    def _lag_s(self, gps: GpsLog) -> float:
        lag_s = 0.0
        for step_s in (1.0, 0.01):
            lag_s = min(lag_s + step_s * np.arange(-120, 121), key=lambda each: self._apart_m(gps, each))
        return lag_s


def _lag_sigmas(times_s: Array, apart: Array, velocity: Array, receiver: GpsSettings) -> float:
    """How clearly the distance goes with the velocity, by generalised least squares. Both are east + i north.

    A receiver's slow error may lie along the path too, but it does not turn or stop with the vehicle.
    """
    some = slice(None, None, 1 + len(times_s) // 200)
    times_s, apart, velocity = times_s[some], apart[some], velocity[some]
    alike = np.exp(-np.abs(times_s[:, None] - times_s) / receiver.correlation_time_s)
    white_m = max(receiver.sigma_m, _LEAST_APART_M)
    weights = np.linalg.solve(receiver.correlated_sigma_m**2 * alike + white_m**2 * np.eye(len(alike)), velocity)
    return float(abs(np.vdot(weights, apart).real) / max(float(np.vdot(weights, velocity).real), 1e-9) ** 0.5)


def _with_yaw(rows: FileRows) -> FileRows:
    """A steady heading with no speed beside it is the body's. A yaw that does not follow the path is left out."""
    if "yaw" not in rows and "heading" in rows and "speed" not in rows:
        yaw = np.unwrap(np.pi / 2 - rows["heading"])
        if (np.abs(np.diff(yaw)) < 1.5 * np.diff(rows["time"]) * SECONDS_PER_NS).all():
            rows = rows.adding(yaw=yaw)
    rows = rows.dropping("heading")
    if "yaw" not in rows:
        return rows
    points = enu_positions(rows, first_origin(rows))[:, :2] @ [1, 1j]
    later = np.searchsorted(rows["time"], rows["time"] + 1 / SECONDS_PER_NS).clip(max=len(rows) - 1)
    chords = points[later] - points
    facing = np.exp(1j * rows["yaw"]) + np.exp(1j * rows["yaw"][later])
    fast = (np.abs(chords) > 8) & (np.abs(facing) > 0)
    if fast.sum() >= 10 and (off_deg := np.degrees(np.median(np.abs(np.angle(facing[fast] / chords[fast]))))) > 20:
        cause = f"its yaw is left out, as it points {off_deg:.0f} degrees away from the direction of travel"
        return rows.dropping("yaw").noting(f"{cause}; yaw turns anticlockwise from east, heading clockwise from north")
    return rows


def _without_poor(rows: FileRows, max_sigma_m: float | None) -> FileRows:
    """Rows that say of themselves that they are far worse than the best, as RTK does when it loses its fix."""
    if "sigma" not in rows or np.isnan(rows["sigma"]).all():
        return rows.dropping("sigma")
    limit_m = max_sigma_m or max(0.1, 5 * float(np.nanpercentile(rows["sigma"], 10)))
    if (poor := rows["sigma"] > limit_m).all():
        raise rows.error(None, "sigma", f"every row states a sigma above `max_sigma_m`, {limit_m:g} m")
    if poor.any():
        notice = f"{counted(poor.sum(), 'row')} with a sigma above {limit_m:.2g} m cannot serve as a reference"
        rows = rows.take(~poor).noting(notice)
    return rows


def _pieces(rows: FileRows, settings: Reference, end_s: float) -> list[TrackPiece]:
    pieces = split_track(rows, settings.max_gap_s)
    if not (usable := [each for each in pieces if each.is_during(0, end_s) and len(each.rows) >= _FEWEST_ROWS]):
        raise rows.error(None, "time", "has no stretch within the replay on which to simulate sensors")
    return usable


def _broken(name: str, pieces: list[TrackPiece]) -> InputError:
    cause = f"sensors are simulated on the reference of '{name}', which {pieces[1].break_before}"
    before_s = np.floor(pieces[0].span_s(0)[1] * 10) / 10
    return pieces[1].rows.error(0, None, f"{cause}; `duration_s: {before_s:g}` ends the replay before that")
