"""Where the roadside is: a line of points on each side of the ground that the vehicles drive on.

On a road it runs beside the outermost lanes in use. Among recorded paths it runs beside every path, and in live
traffic beside every lane, but for where that would stand in the way of another. Points are complex, east + i north.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from grimmsim.core.noise import generator
from grimmsim.geometry.road.centreline import Road
from grimmsim.motion.neighbours import build_index
from grimmsim.motion.protocol import Motion, Unfolding
from grimmsim.motion.scene import Scene
from grimmsim.motion.truth import ACROSS, ALONG, POSITION, YAW
from grimmsim.records import Array
from grimmsim.sensing.scanner.road.settings import Roadside
from grimmsim.sensing.site import Site

_STEP_M = 2.0  # between the points
_STEP_S = 0.25  # between the samples of a path
_BEYOND_M = 200.0  # the ground goes on this far past the ends of a path
_FASTEST_MPS = 70.0  # of a vehicle whose path is not known ahead
_LEAST_CLEARANCE = 0.9  # of `clearance_m`, from any path

# The objects and their index, and the points, their index and the verge's direction at each.
VergeArrays = tuple[Array, Array, Array, Array, Array]
_NO_POINTS, _NO_INDEX = np.empty(0, complex), np.empty((0, 0))
NO_VERGE: VergeArrays = _NO_POINTS, _NO_INDEX, _NO_POINTS, _NO_INDEX, _NO_POINTS


class Verge:
    def __init__(self, settings: Roadside, site: Site) -> None:
        points, yaws = _laid_out(site, settings.clearance_m)
        is_object = generator(site.seed, "roadside").random(len(points)) < settings.objects_per_km * _STEP_M / 1000
        self.objects = points[is_object]
        self.arrays: VergeArrays = self.objects, _indexed(self.objects), points, _indexed(points), np.exp(1j * yaws)


def _indexed(points: Array) -> Array:
    """What `neighbours.within` searches."""
    rows = np.zeros((len(points), POSITION + 2))
    rows[:, POSITION:] = _planar(points)
    return build_index(rows)


_VERGES: WeakKeyDictionary[Scene, dict[Roadside, Verge]] = WeakKeyDictionary()


def verge_at(site: Site, settings: Roadside) -> Verge:
    """The radars of one run share theirs."""
    known = _VERGES.setdefault(site.scene, {})
    if settings not in known:
        known[settings] = Verge(settings, site)
    return known[settings]


def _laid_out(site: Site, clearance_m: float) -> tuple[Array, Array]:
    """The verge's points, and its yaw at each."""
    if site.scene.crowd:
        lanes = (shape[:, 0] + 1j * shape[:, 1] for shape in site.scene.crowd.streets())
        return _beside_paths([_evenly(lane, np.unwrap(np.angle(np.gradient(lane)))) for lane in lanes], clearance_m)
    paths = [path for motion in site.scene.motions if len(path := _sampled(motion, site.duration_s))]
    if site.road is not None and all(np.isfinite(path[:, ALONG]).all() for path in paths):
        return _beside_road(site.road, np.concatenate(paths), clearance_m)
    return _beside_paths([_evenly(*_drawn_out(path)) for path in paths], clearance_m)


def _sampled(motion: Motion, duration_s: float) -> Array:
    """Rows of truth. A vehicle that is not known ahead may be at any speed, in any lane that its script leads to."""
    first_s = max(motion.span_s[0], 0.0)
    last_s = min(motion.span_s[1], duration_s)
    if not first_s <= last_s:
        return np.empty(0)
    if isinstance(motion, Unfolding):
        rows = motion.sample(np.array([first_s, first_s]))
        rows[1, ALONG] += _FASTEST_MPS * (last_s - first_s)
        rows[:, ACROSS] += motion.script.sway_m
    else:
        rows = motion.sample(np.append(np.arange(first_s, last_s, _STEP_S), last_s))
    return rows[np.isfinite(rows[:, POSITION])]


def _beside_road(road: Road, rows: Array, clearance_m: float) -> tuple[Array, Array]:
    along = np.arange(rows[:, ALONG].min() - _BEYOND_M, rows[:, ALONG].max() + _BEYOND_M, _STEP_M)
    sides = np.array([rows[:, ACROSS].min() - clearance_m, rows[:, ACROSS].max() + clearance_m])
    east, north, yaws = road.point(along[:, None], sides)
    return (east + 1j * north).ravel(), yaws.ravel()


def _beside_paths(paths: list[Array], clearance_m: float) -> tuple[Array, Array]:
    driven, yaws = np.concatenate(paths, axis=1)
    _, firsts = np.unique(np.round(2 * driven), return_index=True)  # many paths share a lane
    driven = driven[firsts]
    yaws = yaws[firsts].real
    aside = 1j * clearance_m * np.exp(1j * yaws)
    points = np.concatenate([driven + aside, driven - aside])
    distances_m, _ = KDTree(_planar(driven)).query(_planar(points))
    clear = np.flatnonzero(distances_m > _LEAST_CLEARANCE * clearance_m)
    _, firsts = np.unique(np.round(points[clear] / _STEP_M), return_index=True)
    return points[clear[firsts]], np.tile(yaws, 2)[clear[firsts]]


def _drawn_out(path: Array) -> tuple[Array, Array]:
    """The points and yaws of rows of truth, with one more beyond each end."""
    points = path[:, POSITION] + 1j * path[:, POSITION + 1]
    yaws = np.r_[path[0, YAW], path[:, YAW], path[-1, YAW]]
    before, after = _BEYOND_M * np.exp(1j * yaws[[0, -1]])
    return np.r_[points[0] - before, points, points[-1] + after], yaws


def _evenly(points: Array, yaws: Array) -> Array:
    """Points, and below them yaws, at even steps along a path."""
    travelled_m = np.r_[0.0, np.abs(np.diff(points)).cumsum()]
    marks_m = np.arange(0.0, travelled_m[-1], _STEP_M / 2)
    return np.array([np.interp(marks_m, travelled_m, points), np.interp(marks_m, travelled_m, yaws)])


def _planar(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
