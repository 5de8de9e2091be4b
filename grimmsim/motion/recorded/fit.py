"""Fits the motion of a vehicle's centre to one unbroken piece of a recording."""

from dataclasses import dataclass

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.formats.positions import enu_positions, frame_of, has_height
from grimmsim.formats.rows import FileRows
from grimmsim.geometry.earth import Origin
from grimmsim.motion.recorded.attitude import follow_course, follow_height
from grimmsim.motion.recorded.settings import PathFile
from grimmsim.motion.recorded.smoothing import SmoothPath, smooth_path
from grimmsim.motion.recorded.spline import Spline, smooth, through
from grimmsim.records import Array

_LEAST_PERIOD_S = 1.0
_LEAST_SUMO_PERIOD_S = 2.0  # its lanes are polylines, and its speeds change at random in every step
_MOST_KNOTS = 5_000_000


@dataclass(frozen=True)
class PathFit:
    spline: Spline  # east, north, up, pitch, yaw
    span_s: tuple[float, float]
    period_s: float
    residuals_m: Array  # of the rows within the run
    steps: int  # smoothed away within the run
    knows_yaw: bool
    hardest: tuple[float, float] = (0.0, 0.0)  # the greatest acceleration within the run, and its time
    left_out: tuple[Array, Array] | None = None  # the times and heights of the rows, if it was laid flat


def fit_path(
    rows: FileRows,
    zero_ns: int,
    duration_s: float,
    settings: PathFile,
    origin: Origin | None,
    length_m: float,
    is_sumo: bool,
    is_level: bool = False,
) -> PathFit:
    times = (rows["time"] - zero_ns) * SECONDS_PER_NS
    if (times[-1] - times[0]) / (settings.smoothing_s or _LEAST_PERIOD_S) * 8 > _MOST_KNOTS:
        raise rows.error(None, "time", f"spans {(times[-1] - times[0]) / 3600:.0f} hours; check the unit of its times")
    positions = enu_positions(rows, origin)
    points, recorded_yaw = positions[:, :2], _recorded_yaw(rows, origin)
    if settings.yaw_from == "file" and recorded_yaw is None:
        raise rows.error(None, None, "`yaw_from: file` needs yaw_rad, yaw_deg or heading_deg under `columns`")

    def smoothed(points: Array) -> SmoothPath:
        return smooth_path(times, points, settings.smoothing_s, _LEAST_SUMO_PERIOD_S if is_sumo else _LEAST_PERIOD_S)

    point = settings.point or ("front" if is_sumo else "centre")
    bumpers = {"centre": (0.0, 0.0), "front": (length_m / 2, 0.0), "rear": (-length_m / 2, 0.0)}
    forward_m, left_m = bumpers[point] if isinstance(point, str) else point
    if forward_m or left_m:
        yaw = _yaw_behind(smoothed(points), times, forward_m, settings) if recorded_yaw is None else recorded_yaw
        cos, sin = np.cos(yaw), np.sin(yaw)
        points = points - np.column_stack([cos * forward_m - sin * left_m, sin * forward_m + cos * left_m])
    path = smoothed(points)
    knots, centres = path.spline.knots, path.spline.knots.centres
    hint = None if recorded_yaw is None else np.interp(centres, times, recorded_yaw)
    if recorded_yaw is not None and not is_sumo:
        _check_yaw(rows, path.spline(times, 1), recorded_yaw, settings)
    course = follow_course(path, hint, settings.starts_in_reverse)
    climbs = has_height(rows) and not is_level
    up, pitch = follow_height(course, centres, times, positions[:, 2]) if climbs else np.zeros((2, len(centres)))
    others = through(knots, np.column_stack([up, pitch, course.yaw_rad])).coefficients
    if recorded_yaw is not None and settings.yaw_from == "file":
        others[:, 2:] = smooth(knots, times, recorded_yaw[:, None], path.period_s).coefficients

    in_run = (times >= -path.period_s) & (times <= duration_s + path.period_s)
    accel = np.hypot(*path.spline(times, 2).T) * in_run
    if accel.max() > settings.max_accel_mps2 and not settings.sumo_run:  # whose units are not in doubt
        cause = f"the path needs {accel.max():.0f} m/s^2 here; check its units, or raise `smoothing_s`"
        raise rows.error(int(accel.argmax()), frame_of(rows), f"{cause} (now {path.period_s:.2g}) or `max_accel_mps2`")
    return PathFit(
        Spline(knots, np.column_stack([path.spline.coefficients, others])),
        (float(times[0]), float(times[-1])),
        path.period_s,
        np.hypot(*(path.spline(times) - points).T)[in_run],
        int(np.sum((path.step_times_s >= 0) & (path.step_times_s <= duration_s))),
        course.moves or recorded_yaw is not None,
        (float(accel.max()), float(times[accel.argmax()])),
        (times, positions[:, 2]) if is_level and has_height(rows) else None,
    )


def _recorded_yaw(rows: FileRows, origin: Origin | None) -> Array | None:
    """Anticlockwise from east. A heading is clockwise from north. A receiver's course beside a speed is no yaw."""
    if "yaw" in rows:
        yaw = rows["yaw"]
    elif "heading" in rows and "heading" in rows.headers:
        yaw = np.pi / 2 - rows["heading"]
    else:
        return None
    if "east" in rows and rows.origin and rows.origin != origin:  # the file's north is not the world's
        ahead = rows.adding(east=rows["east"] + np.cos(yaw), north=rows["north"] + np.sin(yaw))
        east, north, _ = (enu_positions(ahead, origin) - enu_positions(rows, origin)).T
        yaw = np.arctan2(north, east)
    return np.unwrap(yaw)


def _yaw_behind(path: SmoothPath, times: Array, forward_m: float, settings: PathFile) -> Array:
    """The body points where a point that is `forward_m` ahead of its centre was heading that far back."""
    course = follow_course(path, None, settings.starts_in_reverse)
    distance_m = course.distance_m - forward_m * course.gear
    return np.interp(times, path.spline.knots.centres, np.interp(distance_m, course.distance_m, course.yaw_rad))


def _check_yaw(rows: FileRows, velocity: Array, yaw: Array, settings: PathFile) -> None:
    speed = np.hypot(*velocity.T)
    if (fast := speed > 2.0).sum() < 3:
        return
    apart = np.abs((np.arctan2(velocity[:, 1], velocity[:, 0]) - yaw + np.pi) % (2 * np.pi) - np.pi)[fast]
    may_reverse = settings.starts_in_reverse or speed.max() < 8
    if (typical := np.median(np.minimum(apart, np.pi - apart) if may_reverse else apart)) > np.radians(20):
        cause = f"points {np.degrees(typical):.0f} degrees away from the direction of travel; check the unit"
        mend = "yaw_deg and yaw_rad turn anticlockwise from east, heading_deg and heading_rad clockwise from north"
        raise rows.error(None, "yaw" if "yaw" in rows else "heading", f"{cause}: {mend}")
