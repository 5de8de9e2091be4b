"""The recorded paths of a world: read, lined up in time and about one origin, smoothed, and checked against the run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.core.words import counted
from grimmsim.formats.cache import per_file
from grimmsim.formats.datums import on_one_datum
from grimmsim.formats.positions import counts_from_origin, first_origin
from grimmsim.formats.rows import FileRows
from grimmsim.formats.timescales import is_dated
from grimmsim.geometry.earth import Origin
from grimmsim.motion.protocol import Motion
from grimmsim.motion.recorded.fit import PathFit, fit_path
from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.motion.recorded.tracks import TrackFile, TrackPiece, open_tracks, split_track
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.traffic.sumo.notices import acceleration_notices, smoothing_notices, speed_gap, speed_notices
from grimmsim.records import Array

if TYPE_CHECKING:
    from grimmsim.geometry.road.centreline import Road

_SLACK_S = 1e-6
_NAMED_PATHS = 4  # a file with more paths than this gets one notice for all


class BesideLogs(NamedTuple):
    """What the paths of a replay share with its logs."""

    zero_ns: int  # the replay's time zero, on the logs' clock
    placed: list[FileRows]  # the logs that hold positions


@dataclass(frozen=True)
class RecordedPaths:
    fits: dict[str, PathFit]
    settings: dict[str, RecordedMotion]
    origin: Origin | None  # None if no path is tied to the Earth and the world states none
    notices: list[str]

    def points(self, name: str) -> Array:
        """(n, 2): east and north along the vehicle's path from time zero on, for a road to follow."""
        fit = self.fits[name]
        first_s, last_s = max(fit.span_s[0], 0.0), fit.span_s[1]
        return fit.spline(np.linspace(first_s, last_s, 2 + int((last_s - first_s) * 10)))[:, :2]

    def motion(self, name: str, dynamics: VehicleDynamics, road: "Road | None" = None) -> Motion:
        from grimmsim.motion.recorded.motion import Recorded

        if self.settings[name].yaw_from == "file":
            dynamics = dynamics.model_copy(update={"slip_rad_per_mps2": 0.0})
        return Recorded(self.fits[name], dynamics, road)


def load_paths(
    settings: Mapping[str, RecordedMotion],
    lengths_m: Mapping[str, float],
    duration_s: float,
    origin: Origin | None = None,
    logs: BesideLogs | None = None,
    *,
    is_level: bool = False,
) -> RecordedPaths:
    """The origin, unless given, is the first position in the file of the first vehicle by name.

    With `is_level`, the paths lose their heights. Beside logs, whose heights are real, only the runs of SUMO do.
    """
    chosen = dict(sorted(settings.items()))
    if logs:  # loggers do not start and stop together
        free = [name for name, path in chosen.items() if path.comes_and_goes is None]
        chosen |= {name: chosen[name].model_copy(update={"comes_and_goes": True}) for name in free}
    described = tuple((name, path.model_dump_json(), lengths_m[name]) for name, path in chosen.items())
    files = [path.file for path in chosen.values()]
    load = partial(_load, chosen, lengths_m, duration_s, origin, logs, is_level)
    return load() if logs else per_file(("paths", described, duration_s, origin, is_level), files, load)


def _load(
    settings: dict[str, RecordedMotion],
    lengths_m: Mapping[str, float],
    duration_s: float,
    origin: Origin | None,
    logs: BesideLogs | None,
    is_level: bool,
) -> RecordedPaths:
    recordings = {name: open_tracks(path) for name, path in settings.items()}
    zeros_ns, notices = (
        _on_clock(settings, recordings, logs.zero_ns, duration_s) if logs else _time_zeros(settings, recordings)
    )
    if origin is None:
        origin = next(filter(None, (first_origin(recording.rows) for recording in recordings.values())), None)
        if origin and any(counts_from_origin(recording.rows) for recording in recordings.values()):
            place = f"{origin.lat_deg:.7f}, {origin.lon_deg:.7f}"
            notices.append(f"paths in metres are taken to count from {place}, the first position read; see `origin`")
    dropped = {name: ["up"] if is_level and path.sumo_run else [] for name, path in settings.items()}
    files = {path.file: recordings[name].rows.dropping(*dropped[name]) for name, path in settings.items()}
    earlier = logs.placed if logs else []
    levelled = dict(zip(files, on_one_datum([*earlier, *files.values()], origin)[len(earlier) :], strict=True))
    notices += [notice for rows in levelled.values() for notice in rows.notices]
    fits, speed_gaps = {}, {}
    for name, path in settings.items():
        recording, zero_ns = recordings[name], zeros_ns[name]
        rows = _piece_for_run(name, path, recording.track(path.id), zero_ns, duration_s)
        rows = replace(rows.dropping(*dropped[name]), raised_m=levelled[path.file].raised_m)
        is_flat = is_level and not logs
        fits[name] = fit_path(rows, zero_ns, duration_s, path, origin, lengths_m[name], recording.is_sumo, is_flat)
        if path.sumo_run:
            speed_gaps[name] = speed_gap(rows, zero_ns, duration_s, origin)
        notices += rows.notices
    by_file: dict[Path, list[str]] = defaultdict(list)
    for name, path in settings.items():
        by_file[path.file].append(name)
    for file, names in by_file.items():
        fitted = {name: fits[name] for name in names}
        if settings[names[0]].sumo_run:
            found = smoothing_notices(fitted) + speed_notices({name: speed_gaps[name] for name in names})
            found += acceleration_notices(fitted, {name: settings[name].max_accel_mps2 for name in names})
        else:
            is_sumo = recordings[names[0]].is_sumo
            found = fit_notices(fitted, is_sumo)
            found += [_length_notice({name: lengths_m[name] for name in names})] if is_sumo else []
        if any(fit.left_out and fit.left_out[1].any() for fit in fitted.values()):
            found.append("it is laid flat, without its heights, because another vehicle or unit of the world has none")
        notices += [f"{file.name}: {notice}" for notice in found]
    return RecordedPaths(fits, settings, origin, list(dict.fromkeys(notices)))


def _time_zeros(
    settings: dict[str, RecordedMotion], recordings: dict[str, TrackFile]
) -> tuple[dict[str, int], list[str]]:
    """Each file counts from its own first row, unless dated files overlap: those were recorded together."""
    zeros = {name: recordings[name].zero_ns(path) for name, path in settings.items()}
    free = [name for name, path in settings.items() if path.time_zero is None]
    firsts = {name: recordings[name].rows.first_ns or 0 for name in free}
    if len(set(firsts.values())) < 2 or len({settings[name].skip_s for name in free}) > 1:
        return zeros, []
    latest = max(free, key=lambda name: firsts[name])
    if any(recordings[name].rows["time"].max() <= firsts[latest] for name in free):
        if is_dated(min(firsts.values())):
            return zeros, ["the recorded paths' dates do not overlap, so each file counts from its own first row"]
        return zeros, []
    if is_dated(firsts[latest]):
        notice = f"the recorded paths share one clock, counted from the first row of {settings[latest].file.name}"
        return zeros | {name: zeros[name] + firsts[latest] - firsts[name] for name in free}, [notice]
    apart_s = (firsts[latest] - min(firsts.values())) * SECONDS_PER_NS
    cause = f"each path's file counts from its own first row, and those are {apart_s:.6g} s apart"
    return zeros, [f"{cause}; if they share a clock, give them the same `time_zero`"]


def _on_clock(
    settings: dict[str, RecordedMotion], recordings: dict[str, TrackFile], zero_ns: int, duration_s: float
) -> tuple[dict[str, int], list[str]]:
    """In a replay, a path keeps the logs' clock if its times meet theirs and it states no `time_zero`."""
    zeros, notices = {}, []
    for name, path in settings.items():
        times = recordings[name].rows["time"]
        shared_ns = zero_ns + to_ns(path.skip_s - path.time_offset_s)
        meets = times.min() < shared_ns + to_ns(duration_s) and times.max() > shared_ns
        zeros[name] = shared_ns if meets and path.time_zero is None else recordings[name].zero_ns(path)
        if not meets and path.time_zero is None:
            notices.append(f"{path.file.name}: its times do not meet the logs', so it counts from its own first row")
    return zeros, notices


def _piece_for_run(name: str, path: RecordedMotion, track: FileRows, zero_ns: int, duration_s: float) -> FileRows:
    pieces = split_track(track, path.max_gap_s)
    if path.piece is not None:
        if path.piece > len(pieces):
            raise track.error(None, None, f"the path of '{name}' has only {counted(len(pieces), 'piece')}")
        pieces = [pieces[path.piece - 1]]
    during = [each for each in pieces if each.is_during(zero_ns, duration_s)]
    if len(during) > 1:
        cause = f"the path of '{name}' {during[1].break_before}; `piece: {during[0].number}` takes what comes before"
        raise during[1].rows.error(0, None, cause)
    if not during:
        first_s, last_s = pieces[0].span_s(zero_ns)[0], pieces[-1].span_s(zero_ns)[1]
        cause = f"the path of '{name}' runs from {first_s:.6g} to {last_s:.6g} s, with no stretch inside the run"
        raise track.error(None, None, f"{cause}; check `skip_s`, `duration_s` and the unit of its times")
    piece = during[0]
    if len(piece.rows) < 2:
        raise piece.rows.error(0, None, f"the path of '{name}' has only this one row")
    if not (path.comes_and_goes or (path.comes_and_goes is None and (path.id or path.piece))):
        _refuse_if_short(name, piece, pieces[piece.number :], zero_ns, duration_s)
    return piece.rows


def _refuse_if_short(name: str, piece: TrackPiece, later: list[TrackPiece], zero_ns: int, duration_s: float) -> None:
    first_s, last_s = piece.span_s(zero_ns)
    if last_s < duration_s - _SLACK_S:
        if later:
            raise later[0].rows.error(0, None, f"the path of '{name}' {later[0].break_before} before the run ends")
        cause = f"the path of '{name}' ends at {last_s:.6g} s, but the run lasts {duration_s:g} s"
        raise piece.rows.error(-1, None, f"{cause}; shorten `duration_s`, or set `comes_and_goes: true`")
    if first_s > _SLACK_S:
        cause = f"the path of '{name}' begins {first_s:.6g} s into the run"
        raise piece.rows.error(0, None, f"{cause}; raise `skip_s`, or set `comes_and_goes: true`")


def fit_notices(fits: dict[str, PathFit], is_sumo: bool) -> list[str]:
    groups = [[name] for name in fits] if len(fits) <= _NAMED_PATHS else [list(fits)]
    notices = []
    for names in groups:
        whose = f"the path of '{names[0]}'" if len(names) == 1 else f"{len(names)} paths"
        residuals = np.concatenate([fits[name].residuals_m for name in names])
        period_s = np.median([fits[name].period_s for name in names])
        fit = f"residual {np.sqrt(np.mean(residuals**2)):.4f} m RMS, {residuals.max():.3f} m at most"
        notices.append(f"smoothed {whose} over {float(f'{period_s:.2g}'):g} s; {fit}")
        if steps := sum(fits[name].steps for name in names):
            advice = "; SUMO changes lane smoothly with --lanechange.duration 3" if is_sumo else ""
            notices.append(f"spread {counted(steps, 'sudden step')} in {whose} over a few seconds{advice}")
    if lost := [name for name, fit in fits.items() if not fit.knows_yaw]:
        who = f"'{lost[0]}'" + (f" and {len(lost) - 1} more" if lost[1:] else "")
        notices.append(f"with no motion and no yaw column, {who} is taken to face east")
    return notices


def _length_notice(lengths_m: dict[str, float]) -> str:
    by_length: dict[float, list[str]] = defaultdict(list)
    for name, length_m in lengths_m.items():
        by_length[length_m].append(name)
    listed = [
        f"{length_m:g} m for '{names[0]}'" + (f" and {len(names) - 1} more" if names[1:] else "")
        for length_m, names in list(by_length.items())[:5]
    ]
    return f"SUMO gives front bumpers and no lengths; centres follow from each vehicle's type: {', '.join(listed)}"
