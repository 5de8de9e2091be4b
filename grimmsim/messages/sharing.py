"""Making aid: a vehicle's tracks, placed in the navigation frame (thesis 4.2, corrected)."""

import math

import numpy as np

from grimmsim.core.arrays import blank
from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.rotation import (
    Matrix,
    add,
    cross,
    exp_rotation,
    from_euler,
    multiply,
    put_vector,
    rotate,
    subtract,
    vector_at,
)
from grimmsim.navigation.point import add_arc_noise, add_extrapolation_noise
from grimmsim.records import HEADER, MAX_BEAMS, SHARED_TRACK, TRACK, Array, Row, TrackSet
from grimmsim.specs import Triple, VehicleSpec
from grimmsim.tracking.coverage import beam_rows

NO_TRACKS = TrackSet(0, np.empty(0, TRACK))
_UNSEEN_GRADE_RAD = 0.01  # our sigma for how far the line to a track is from the observer's own plane


def make_header(vehicle: VehicleSpec) -> Array:
    """An array of one HEADER with all that never changes. Coverage is left out if it has too many beams to tell."""
    headers = np.zeros(1, HEADER)
    headers["sender"] = vehicle.index
    headers["length_m"] = vehicle.length_m
    headers["width_m"] = vehicle.width_m
    beams = [row for radar in vehicle.radars for row in beam_rows(radar)]
    if len(beams) > MAX_BEAMS:
        beams = [(0.0, 0.0, 0.0, math.pi, max(beam[4] for beam in beams) + vehicle.length_m)]
    if beams:
        headers["beam_count"] = len(beams)
        headers["beams"][0, : len(beams)] = beams
    return headers


@kernel
def place_tracks(
    observer: Row, tracks: Array, tracks_ns: int, height_sigma_m: float, climb_sigma_mps: float, placed: Array
) -> None:
    """Carry tracks (TRACK) to the stamp of the observer's ESTIMATE and into the navigation frame (SHARED_TRACK).

        position = p + C r      velocity = v + C u

    A track's velocity u is already free of the observer's turning, so no term w x r appears. The covariance is the
    track's alone: `add_observer_covariance` completes it.
    """
    age_s = (observer["stamp_ns"] - tracks_ns) * SECONDS_PER_NS
    yaw_rate = observer["rate_body"][2]
    attitude = multiply(from_euler(vector_at(observer["attitude"], 0)), exp_rotation((0.0, 0.0, -yaw_rate * age_s)))
    for k in range(len(tracks)):
        track, out = tracks[k], placed[k]
        x = track["state"][0]
        y = track["state"][1]
        vx = track["state"][2]
        vy = track["state"][3]
        x, y = x + vx * age_s, y + vy * age_s
        put_vector(out["state"], 0, add(vector_at(observer["position"], 0), rotate(attitude, (x, y, 0.0))))
        put_vector(out["state"], 3, add(vector_at(observer["velocity"], 0), rotate(attitude, (vx, vy, 0.0))))
        out["id"] = track["id"]
        out["near_face"] = track["near_face"]
        out["age_s"] = track["age_s"] + age_s
        out["unseen_s"] = track["unseen_s"] + age_s

        sensor_x = track["origin"][0]
        sensor_y = track["origin"][1]
        sight = rotate(attitude, (x - sensor_x, y - sensor_y, 0.0))
        drift = rotate(attitude, (vx + yaw_rate * sensor_y, vy - yaw_rate * sensor_x, 0.0))
        distance = max(math.hypot(sight[0], sight[1]), 0.1)
        out["sight"][0] = sight[0] / distance
        out["sight"][1] = sight[1] / distance
        out["sight_rate"] = (sight[0] * drift[1] - sight[1] * drift[0]) / distance**2

        covariance = out["covariance"]
        _place_covariance(track["covariance"], attitude, age_s, covariance)
        add_extrapolation_noise(covariance, age_s)
        covariance[2, 2] += height_sigma_m**2 + (_UNSEEN_GRADE_RAD * distance) ** 2
        covariance[5, 5] += climb_sigma_mps**2


@kernel
def _place_covariance(own: Array, attitude: Matrix, age_s: float, placed: Array) -> None:
    """placed (6, 6) = J own (4, 4) J',  with J = [C  C age; 0  C]  for the first two columns of C."""
    for column in range(6):
        x, y, _ = attitude[column % 3]
        by = (x, y, x * age_s, y * age_s) if column < 3 else (0.0, 0.0, x, y)  # that row of J
        forward, left, vx, vy = (
            _row_times(own, 0, by),
            _row_times(own, 1, by),
            _row_times(own, 2, by),
            _row_times(own, 3, by),
        )
        put_vector(placed[column], 0, rotate(attitude, (forward + vx * age_s, left + vy * age_s, 0.0)))
        put_vector(placed[column], 3, rotate(attitude, (vx, vy, 0.0)))


@kernel
def _row_times(matrix: Array, row: int, by: tuple[float, float, float, float]) -> float:
    return float(matrix[row, 0] * by[0] + matrix[row, 1] * by[1] + matrix[row, 2] * by[2] + matrix[row, 3] * by[3])


@kernel
def add_observer_covariance(observer: Row, placed: Array) -> None:
    """Add the observer's own uncertainty P (9, 9) to each SHARED_TRACK's (6, 6), as J P J' and the arc that yaw sweeps.

    J = [I 0 -[r x]; 0 I -[u x]], for a track at r from the observer and moving at u from it, in the navigation frame.
    """
    own, seen = observer["covariance"], np.empty((6, 9))  # J P
    for k in range(len(placed)):
        track = placed[k]
        offset = subtract(vector_at(track["state"], 0), vector_at(observer["position"], 0))
        speed = subtract(vector_at(track["state"], 3), vector_at(observer["velocity"], 0))
        for column in range(9):
            position, velocity = _through_observer(own[column], offset, speed)
            put_vector(seen[:, column], 0, position)
            put_vector(seen[:, column], 3, velocity)
        for row in range(6):
            position, velocity = _through_observer(seen[row], offset, speed)
            total = track["covariance"][row]
            put_vector(total, 0, add(vector_at(total, 0), position))
            put_vector(total, 3, add(vector_at(total, 3), velocity))
        add_arc_noise(track["covariance"], 0, offset, observer["covariance"][8, 8])
        add_arc_noise(track["covariance"], 3, speed, observer["covariance"][8, 8])


@kernel
def _through_observer(error: Array, offset: Triple, speed: Triple) -> tuple[Triple, Triple]:
    """J times an error (9,) of the observer's."""
    turn = vector_at(error, 6)
    return add(vector_at(error, 0), cross(turn, offset)), add(vector_at(error, 3), cross(turn, speed))


@kernel
def _share(estimates: Array, tracks: Array, tracks_ns: int, vertical: tuple[float, float], placed: Array) -> None:
    """Both steps in one call. `vertical` holds the sigmas of a track's height and of its rate of climb."""
    place_tracks(estimates[0], tracks, tracks_ns, vertical[0], vertical[1], placed)
    add_observer_covariance(estimates[0], placed)


def shared_tracks(estimate: Array, tracks: TrackSet, *, height_sigma_m: float, climb_sigma_mps: float) -> Array:
    """A vehicle's tracks as it broadcasts them (SHARED_TRACK), from an array of its one ESTIMATE."""
    placed = blank(len(tracks.tracks), SHARED_TRACK)
    if len(placed):
        _share(estimate, tracks.tracks, tracks.stamp_ns, (float(height_sigma_m), float(climb_sigma_mps)), placed)
    return placed
