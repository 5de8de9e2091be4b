"""The tables `estimates` and `truth`."""

import numpy as np

from grimmsim.core.risk import sigmas_for
from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.motion import truth as true
from grimmsim.records import Array
from grimmsim.results import recording as kept
from grimmsim.results.integrity import AXES, protection_level
from grimmsim.results.recording import PHASES, Recording

_MOTION = ("east_m", "north_m", "up_m", "east_mps", "north_mps", "up_mps")
_ANGLES = ("roll_rad", "pitch_rad", "yaw_rad")
_BIASES = (*(f"accel_bias_{axis}_mps2" for axis in "xyz"), *(f"gyro_bias_{axis}_radps" for axis in "xyz"))
_LEAST_VARIANCE_M2 = 1e-18  # a filter that claims no error at all gets a huge NEES, never an infinite one


def estimates_table(recording: Recording) -> Table:
    """A row for each vehicle, filter and recorded instant, in that order."""
    names = recording.filter_names
    parts: list[tuple[Array, ...]] = [
        (np.empty(0, int),) * 4 + (np.empty((0, kept.ESTIMATE_COLUMNS)), np.empty((0, 6)))
    ]
    for record in recording.filters:
        vehicle, made = record.vehicle, record.has_estimate.nonzero()[0]
        biases = recording.true_biases[vehicle]
        parts.append(
            (
                recording.first_instants[vehicle] + made,
                np.full(len(made), vehicle),
                np.full(len(made), names.index(record.name)),
                recording.outages[vehicle][made].astype(int),
                record.rows[made],
                biases[np.minimum(made, len(biases) - 1)] if len(biases) else np.full((len(made), 6), np.nan),
            )
        )
    instants, vehicles, filters, phases, rows, true_biases = map(np.concatenate, zip(*parts, strict=True))
    truth = recording.truth.of(vehicles, instants)

    columns = {"time_s": recording.truth.times_ns[instants] / NS_PER_S, "vehicle": vehicles, "filter": filters}
    columns |= {"phase": phases, "east_m": rows[:, 0], "north_m": rows[:, 1]}
    columns |= {"true_east_m": truth[:, 0], "true_north_m": truth[:, 1]} | _errors(rows, truth)
    for labels, estimated, actual in (
        (_MOTION, rows[:, kept.POSITION :], truth[:, true.POSITION :]),
        (_ANGLES, rows[:, kept.ATTITUDE :], _wrapped(truth[:, true.ATTITUDE : true.ATTITUDE + 3])),
        (_BIASES, rows[:, kept.BIASES :], true_biases),
    ):
        for k, label in enumerate(labels):
            columns[label], columns[f"true_{label}"] = estimated[:, k], actual[:, k]
    for k, axis in enumerate(("east", "north", "up")):
        columns[f"var_{axis}_m2"] = rows[:, kept.VARIANCES + k]
    columns |= {"cov_east_north_m2": rows[:, kept.EAST_NORTH], "hops": rows[:, kept.HOPS].astype(int)}
    columns |= _motion_errors(rows, truth)
    columns |= _protection(recording, [len(part[0]) for part in parts[1:]], rows, columns)
    return Table(columns, {"vehicle": recording.names, "filter": names, "phase": PHASES})


def along_and_across(east: Array, north: Array, yaw: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(yaw), np.sin(yaw)
    return cos * east + sin * north, cos * north - sin * east


def _errors(rows: Array, truth: Array) -> dict[str, Array]:
    """Estimate minus truth, in position."""
    east, north = (rows[:, kept.POSITION + axis] - truth[:, true.POSITION + axis] for axis in range(2))
    yaw = _heading(rows, truth)
    along, across = along_and_across(east, north, yaw)
    var_east, var_north = (np.maximum(rows[:, kept.VARIANCES + axis], _LEAST_VARIANCE_M2) for axis in range(2))
    both = rows[:, kept.EAST_NORTH]
    sigma_along, sigma_cross = _sigmas_along_and_across(var_east, var_north, both, yaw)
    north_given_east = np.maximum(var_north - both**2 / var_east, _LEAST_VARIANCE_M2)
    return {
        "error_m": np.hypot(east, north),
        "along_m": along,
        "cross_m": across,
        "sigma_along_m": sigma_along,
        "sigma_cross_m": sigma_cross,
        "nees": east**2 / var_east + (north - both / var_east * east) ** 2 / north_given_east,
    }


def _motion_errors(rows: Array, truth: Array) -> dict[str, Array]:
    """Estimate minus truth, in yaw and horizontal velocity. A reference of positions alone measures neither."""
    unmeasured = np.where(np.isnan(truth[:, true.YAW_RATE]), np.nan, 0.0)
    east, north = (rows[:, kept.VELOCITY + axis] - truth[:, true.VELOCITY + axis] + unmeasured for axis in range(2))
    yaw = _heading(rows, truth)
    along, across = along_and_across(east, north, yaw)
    var_east, var_north, both = rows[:, kept.VELOCITY_COVARIANCE : kept.VELOCITY_COVARIANCE + 3].T
    sigma_along, sigma_cross = _sigmas_along_and_across(var_east, var_north, both, yaw)
    return {
        "along_mps": along,
        "cross_mps": across,
        "sigma_along_mps": sigma_along,
        "sigma_cross_mps": sigma_cross,
        "yaw_error_rad": _wrapped(rows[:, kept.ATTITUDE + 2] - truth[:, true.YAW] + unmeasured),
        "sigma_yaw_rad": np.sqrt(np.maximum(rows[:, kept.YAW_VARIANCE], 0.0)),
    }


def _protection(recording: Recording, counts: list[int], rows: Array, errors: dict[str, Array]) -> dict[str, Array]:
    """The protection levels and alert limits. `counts` says how many of the rows each of the filters has."""
    settings = [record.settings for record in recording.filters]
    k = np.repeat([sigmas_for(each.integrity_risk) for each in settings], counts)
    columns = {}
    for index, axis in enumerate(AXES):
        columns[f"protection_{axis}_m"] = protection_level(errors[f"sigma_{axis}_m"], rows[:, kept.REACH + index], k)
        columns[f"alert_limit_{axis}_m"] = np.repeat([each.alert_limits_m[index] for each in settings], counts)
    return columns


def _heading(rows: Array, truth: Array) -> Array:
    """What along and across go by: the true yaw, or the estimated one where that is unknown."""
    return np.where(np.isnan(truth[:, true.YAW]), rows[:, kept.ATTITUDE + 2], truth[:, true.YAW])


def _sigmas_along_and_across(var_east: Array, var_north: Array, both: Array, yaw: Array) -> tuple[Array, Array]:
    cos = np.cos(yaw)
    sin = np.sin(yaw)
    var_along = cos**2 * var_east + 2 * cos * sin * both + sin**2 * var_north
    return np.sqrt(np.maximum(var_along, 0.0)), np.sqrt(np.maximum(var_east + var_north - var_along, 0.0))


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def truth_table(recording: Recording) -> Table:
    """A row for each recorded instant and each vehicle that was present. Plain traffic has no phase."""
    truth = recording.truth
    phases = np.full(len(truth.rows), -1)
    by_vehicle = truth.vehicles.argsort(kind="stable")
    edges = truth.vehicles[by_vehicle].searchsorted(np.arange(len(recording.names) + 1))
    for vehicle, outage in recording.outages.items():
        places = by_vehicle[edges[vehicle] : edges[vehicle + 1]]
        within = truth.instants[places] - recording.first_instants[vehicle]
        known = (within >= 0) & (within < len(outage))
        phases[places[known]] = outage[within[known]]
    rows = truth.rows
    columns = {"time_s": truth.times_ns[truth.instants] / NS_PER_S, "vehicle": truth.vehicles}
    columns |= {label: rows[:, true.POSITION + k] for k, label in enumerate(_MOTION[:3])}
    columns |= {
        "yaw_rad": _wrapped(rows[:, true.YAW]),
        "speed_mps": np.hypot(rows[:, true.VELOCITY], rows[:, true.VELOCITY + 1]),
        "road_along_m": rows[:, true.ALONG],
        "road_across_m": rows[:, true.ACROSS],
        "phase": phases,
    }
    return Table(columns, {"vehicle": recording.names, "phase": PHASES})
