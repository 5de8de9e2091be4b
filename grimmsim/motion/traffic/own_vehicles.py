"""What live SUMO, which runs a little ahead, is told of the world's own vehicles.

It is given the true future of a vehicle whose script or recording fixes that. For any other it is given a prediction:
the present acceleration and yaw rate hold, until the vehicle stops. So its drivers learn of a sudden change as late as
it runs ahead.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from grimmsim.formats.text import quoted
from grimmsim.geometry.earth import Origin
from grimmsim.geometry.road.centreline import Road
from grimmsim.motion.protocol import SPAN_TOLERANCE_S, Motion, Unfolding
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.truth import ACCELERATION, ALONG, POSITION, VELOCITY, YAW, YAW_RATE
from grimmsim.records import Array

_BRIEF_S = 1.0  # off the lanes, as in crossing a junction
_STANDING_MPS = 0.1


class Body(NamedTuple):
    """One vehicle of the world."""

    name: str
    size_m: tuple[float, float]
    dynamics: VehicleDynamics


class OwnVehicle(NamedTuple):
    body: Body
    motion: Motion
    keeps_to_road: bool


class Frames(NamedTuple):
    """Takes points (n, 3) between the world and the network. In a level world, each keeps to its height of zero."""

    world: Origin | None
    network: Origin | None
    is_level: bool

    def to_world(self, points: Array) -> Array:
        kept = np.array([1.0, 1.0, not self.is_level])
        return _moved(points * kept, self.network, self.world) * kept

    def to_network(self, points: Array) -> Array:
        if self.is_level:  # the two verticals differ, so go down the world's to the network's zero
            points = points - _moved(points, self.world, self.network) * [0.0, 0.0, 1.0]
        return _moved(points, self.world, self.network)


class OwnVehicles:
    """SUMO knows each by its number. `route` is the road if that lies along the network's edges."""

    def __init__(self, vehicles: list[OwnVehicle], route: Road | None, frames: Frames) -> None:
        self._vehicles = {str(number): each for number, each in enumerate(vehicles)}
        self._route = route
        self._frames = frames
        self._halves_m = np.array([each.body.size_m[0] / 2 for each in vehicles])
        self._keeps_to_road = np.array([each.keeps_to_road for each in vehicles], bool)
        self._beyond_route_s = np.zeros(len(vehicles))

    def described(self) -> dict[str, tuple[tuple[float, float], bool]]:
        """The size of each, and whether it drives the route."""
        return {
            key: (each.body.size_m, bool(self._route) and each.keeps_to_road) for key, each in self._vehicles.items()
        }

    def poses(self, now_s: float, times_s: Array, step_s: float) -> list[dict[str, list[float]]]:
        """For each of SUMO's next steps: the leading bumper, heading and speed of those that are on the network."""
        steps: list[dict[str, list[float]]] = [{} for _ in times_s]
        if not self._vehicles:
            return steps
        rows = np.array([foreseen(each.motion, now_s, times_s) for each in self._vehicles.values()])
        is_there = ~np.isnan(rows[..., POSITION])  # by vehicle and step
        if self._route:
            front_m = rows[..., ALONG] + self._halves_m[:, None]
            is_beyond = ((front_m < 0) | (front_m > self._route.length_m)) & self._keeps_to_road[:, None]
            self._beyond_route_s += step_s * is_beyond.sum(axis=1)
            is_there &= ~is_beyond
        poses = self._as_sumo(rows[is_there], self._halves_m[is_there.nonzero()[0]])
        for (number, step), pose in zip(np.argwhere(is_there).tolist(), poses, strict=True):
            steps[step][str(number)] = pose
        return steps

    def notices(self, off_lanes_s: Mapping[str, float]) -> list[str]:
        mend = "keep it within the road's length and lanes" if self._route else "lay the road with `road.edges`"
        unseen_s = {
            key: time_s + off_lanes_s.get(key, 0.0)
            for key, time_s in zip(self._vehicles, self._beyond_route_s, strict=True)
        }
        return [
            f"{quoted(self._vehicles[key].body.name)} is on no lane of the network for {time_s:.0f} s, "
            f"when SUMO's drivers do not see it; {mend}"
            for key, time_s in unseen_s.items()
            if time_s > _BRIEF_S
        ]

    def _as_sumo(self, rows: Array, halves_m: Array) -> list[list[float]]:
        noses = np.column_stack([np.cos(rows[:, YAW]), np.sin(rows[:, YAW]), np.zeros(len(rows))])
        speeds_mps = (rows[:, VELOCITY : VELOCITY + 3] * noses).sum(axis=1)
        ahead = noses * np.where(speeds_mps < -_STANDING_MPS, -halves_m, halves_m)[:, None]
        fronts, rears = (self._frames.to_network(rows[:, POSITION : POSITION + 3] + each) for each in (ahead, -ahead))
        headings_deg = np.degrees(np.arctan2(*(fronts - rears)[:, :2].T)) % 360
        poses: list[list[float]] = np.column_stack([fronts[:, :2], headings_deg, np.abs(speeds_mps)]).tolist()
        return poses


def foreseen(motion: Motion, now_s: float, times_s: Array) -> Array:
    """Rows of truth at later instants. Of an undecided motion, position, velocity, yaw and ALONG are predicted."""
    if not isinstance(motion, Unfolding):
        return motion.sample(times_s)
    first_s, last_s = motion.span_s
    from_s = max(now_s, first_s)
    row = motion.sample(np.array([from_s]))[0]
    velocity, accel = row[VELOCITY : VELOCITY + 3], row[ACCELERATION : ACCELERATION + 3]
    slowing = -velocity @ accel
    later_s = np.minimum(times_s - from_s, velocity @ velocity / slowing if slowing > 0 else math.inf)
    travel = np.outer(later_s, velocity) + np.outer(later_s**2 / 2, accel)
    rows = np.tile(row, (len(times_s), 1))
    rows[:, POSITION : POSITION + 3] += travel
    rows[:, VELOCITY : VELOCITY + 3] += np.outer(later_s, accel)
    rows[:, YAW] += later_s * row[YAW_RATE]
    rows[:, ALONG] += travel[:, :2] @ (math.cos(row[YAW]), math.sin(row[YAW]))
    rows[(times_s < first_s - SPAN_TOLERANCE_S) | (times_s > last_s + SPAN_TOLERANCE_S)] = np.nan
    return rows


def _moved(points: Array, origin: Origin | None, to: Origin | None) -> Array:
    """Points (n, 3) about one origin, about another."""
    if origin is None or to is None or origin == to or not len(points):
        return points
    return to.enu_from_ecef(origin.ecef_from_enu(points))
