"""A fault in plain words: what is wrong, and the key that would state it."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from grimmsim.records import Array
from grimmsim.sensing.diagnosis.evidence import Finding
from grimmsim.sensing.diagnosis.faults import (
    AZIMUTHS,
    GPS,
    HEADINGS,
    IMU,
    LOOKS,
    OFFSETS,
    RANGES,
    RATES,
    SCANS,
    TIMING,
    Fault,
    Kind,
    is_log,
)
from grimmsim.sensing.diagnosis.relations import ACCEL, GYRO, POSITION, VELOCITY, WHEELS

_SUBJECTS = {
    IMU: "the IMU's samples",
    GPS: "the fixes",
    (ACCEL,): "the accelerations",
    (GYRO,): "the gyros' rates",
    (POSITION,): "the fixes' positions",
    (VELOCITY,): "the fixes' velocities",
    (WHEELS,): "the wheels' speeds",
    SCANS: "the scans",
    (RANGES,): "the ranges",
    (AZIMUTHS,): "the azimuths",
    (RATES,): "the range rates",
    LOOKS: "the looks at the lane",
    (OFFSETS,): "the offsets in the lane",
    (HEADINGS,): "the headings to the lane",
}
_UNITS = {ACCEL: "m/s^2", GYRO: "rad/s", POSITION: "m", VELOCITY: "m/s", WHEELS: "m/s", RATES: "m/s"}
_UNIT_KEYS = {
    GYRO: "gyro_radps or gyro_dps",
    WHEELS: "speed_mps, speed_kph or speed_mph",
    AZIMUTHS: "azimuth_rad or azimuth_deg",
    HEADINGS: "heading_rad or heading_deg",
}
_GPS_LESS_UTC_S = 18.0


def said(finding: Finding, done: str, to_body: Array, file_of: Callable[[Fault], str]) -> str:
    """What is wrong, what was `done`, and how to state it."""
    fault = finding.fault
    if finding.is_open and fault.kind in TIMING:
        likely = f"{when(fault)}{_SUBJECTS[fault.inputs]} disagree with the other logs, most likely by a wrong clock"
        scales = f"check each log's `time_offset_s` and `time_scale`: GPS time is {_GPS_LESS_UTC_S:g} s ahead of UTC"
        return f"{likely}; the drive does not show how far off it is, so nothing is changed; {scales}"
    if finding.is_open:
        return f"{when(fault)}{cause(fault)}, or else a neighbour's fixes are out of place; nothing is changed"
    wrong = when(fault) + cause(fault)
    if rivals := [f"{cause(each)} ({file_of(each)})" for each in finding.rivals]:
        wrong += f", or else {', or '.join(rivals)}; the logs do not tell which"
        done = f"the first is assumed, and {done}" if done and len(finding.covered) == 1 else done
    return "; ".join(filter(None, [wrong, done, advice(fault, to_body)]))


def when(fault: Fault) -> str:
    """Words that open a sentence, or none."""
    from_s, until_s = fault.span_s or (-np.inf, np.inf)
    if fault.kind is Kind.LEAP:
        return f"at {until_s:.0f} s, "
    if np.isinf(until_s):
        return "" if np.isinf(from_s) else f"from {from_s:.0f} s on, "
    return f"until {until_s:.0f} s, " if np.isinf(from_s) else f"from {from_s:.0f} to {until_s:.0f} s, "


def cause(fault: Fault) -> str:
    subject, first = _SUBJECTS[fault.inputs], fault.values[0]
    names = ("east", "north", "up") if fault.inputs[0] in GPS else ("x", "y", "z")
    if fault.inputs[0] in GPS and fault.kind in (Kind.NOISE, Kind.WANDER):
        names = ("east and north", *names[1:])
    subject += "" if fault.axis is None else f" ({names[fault.axis]})"
    match fault.kind:
        case Kind.FROZEN:
            return f"{subject} are frozen"
        case Kind.AXES if fault.inputs[0] in (AZIMUTHS, OFFSETS):
            return f"{subject} have left and right flipped"
        case Kind.AXES if len(fault.values) == 1:
            return f"{subject} have the wrong sign" + ": flipped, they fit the ranges" * (fault.inputs == (RATES,))
        case Kind.AXES:
            moved = [
                f"{name} is {'minus ' * (column < 0)}the logged {names[abs(int(column)) - 1]}"
                for axis, (name, column) in enumerate(zip(names, fault.values, strict=True), 1)
                if column != axis
            ]
            return f"{subject} have swapped or flipped axes ({', '.join(moved)})"
        case Kind.ROUNDED:
            return f"{subject} are rounded to {fault.values[1]:.2g} {_UNITS[fault.inputs[0]]}"
        case Kind.LEAP:
            return f"{subject} leap by {first:.1f} m, so they are out of place or time on one side of that"
        case Kind.DISPLACED:
            return f"{subject} are {first:.1f} m out of place"
        case Kind.DELAY | Kind.STEP:
            return f"{subject} are stamped {abs(first):.2f} s {'late' if first > 0 else 'early'}"
        case Kind.CLOCK:
            gain = fault.values[1]
            return f"{subject} have a clock that drifts: it runs {'fast' if gain > 0 else 'slow'} by {abs(gain):.3%}"
        case Kind.MOUNT:
            off_deg = np.degrees(Rotation.from_euler("xyz", fault.values).magnitude())
            return f"the IMU is {off_deg:.0f} degrees off its `mount`"
        case Kind.NORTH:
            return f"{subject} keep another north, {np.degrees(first):.1f} degrees clockwise"
        case Kind.SCALE:
            return f"{subject} are {np.exp(-first):.3g} times what the other logs show"
        case Kind.OFFSET if fault.inputs[0] in (AZIMUTHS, HEADINGS):
            return f"{subject} are offset by {np.degrees(first):.1f} degrees"
        case Kind.OFFSET:
            return f"{subject} are offset by {first:.2g} {_UNITS[fault.inputs[0]]}"
        case Kind.WANDER:
            return f"{subject} drift or leap far more than is stated"
    return f"{subject} stray from the other logs far more than their stated noise allows"


def advice(fault: Fault, to_body: Array) -> str:
    """How the world or the file would say so itself. Nothing, for what only part of a log has."""
    first = fault.values[0]
    if fault.span_s:
        return ""
    match fault.kind:
        case Kind.AXES if POSITION in fault.inputs:
            return "a mirror looks the same if east and north are swapped, so check the order and signs in `columns`"
        case Kind.AXES:
            return "`columns` states an order, and - before a header a sign"
        case Kind.DELAY if is_log(fault.inputs):
            scales = abs(abs(first) - _GPS_LESS_UTC_S) < 0.5
            return f"add {-first:.2f} to its `time_offset_s`" + ", or give each log its `time_scale`" * scales
        case Kind.CLOCK:
            return "no constant `time_offset_s` states that"
        case Kind.MOUNT:
            found = Rotation.from_euler("xyz", fault.values) * Rotation.from_matrix(to_body)
            roll, pitch, yaw = found.as_euler("xyz", degrees=True)
            return f"the drive suggests `{{roll_deg: {roll:.1f}, pitch_deg: {pitch:.1f}, yaw_deg: {yaw:.1f}}}`"
        case Kind.SCALE if fault.inputs == (WHEELS,) and abs(first) < 0.3:
            return f"multiply `speed_factor` by {np.exp(first):.3f}"
        case Kind.SCALE:
            return f"check the unit in `columns`, {_UNIT_KEYS.get(fault.inputs[0], '')}".rstrip(", ")
        case Kind.NOISE | Kind.OFFSET if fault.inputs == (RATES,):
            return "they must be relative speeds"
        case Kind.NOISE | Kind.WANDER if fault.inputs[0] not in SCANS + LOOKS:
            return "`grimmsim calibrate` fits the noise"
    return ""
