"""Aid from ultra-wideband ranges: each is paired with its peer's next broadcast, which says where the peer was.

A range is no fix, so it leaves a vehicle's hops as they are.
"""

import math

import numpy as np

from grimmsim.compiled import kernel
from grimmsim.fusion.intersection import fuse
from grimmsim.geometry.rotation import add, cross, dot, from_euler, rotate, scale, subtract, vector_at
from grimmsim.navigation.kalman import add_product, add_product_with_transpose
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2, point_motion
from grimmsim.navigation.state import SMALLEST_SIGMA, InsState
from grimmsim.records import AID_EVENT, BY_RANGE, NO_GPS_HOPS, Array, Bulletin, PeerRanges, Row, Use
from grimmsim.specs import Triple, UwbSpec
from grimmsim.timebase import NS_PER_S, SECONDS_PER_NS

_USED, _MORE_HOPS, _NO_GAIN, _EXCLUDED = map(int, (Use.USED, Use.MORE_HOPS, Use.NO_GAIN, Use.EXCLUDED))
_DUPLICATE, _OVERTAKEN = int(Use.DUPLICATE), int(Use.OVERTAKEN)
_MOST_PEERS = 32
_OLDEST_RANGE_NS = NS_PER_S
_SHORTEST_M = 0.1

# The latest range to a peer.
RANGE = np.dtype(
    [
        ("peer", "i8"),  # -1 in a free row
        ("stamp_ns", "i8"),
        ("is_spent", "i8"),
        ("hops", "i8"),  # of the peer's last broadcast that met a range
        ("heard_ns", "i8"),
        ("range_m", "f8"),
        ("lever_arm", "f8", 3),  # of the peer's antenna
    ]
)


class RangeModel:
    """As a model in the journal it only keeps ranges. The model of aid calls `fuse` with each delivery."""

    kind, order = "uwb", 40

    def __init__(self, state: InsState, uwb: UwbSpec, radios: int) -> None:
        self._state, self._antenna = state, (uwb.lever_arm_body, max(uwb.sigma_m, SMALLEST_SIGMA))
        self._ranges = np.zeros(min(max(radios - 1, 1), _MOST_PEERS), RANGE)
        self._ranges["peer"], self._ranges["stamp_ns"] = -1, NEVER_NS
        state.remember(self._ranges)

    def apply(self, record: PeerRanges, stamp_ns: int) -> None:
        _keep(self._ranges, record.peers, record.ranges_m, record.lever_arms_body, stamp_ns)

    def fuse(self, rules: Array, peers: Array, me: Array, bulletin: Bulletin, rows: Array, uses: Array) -> Array:
        """Fuse the ranges to the senders of `rows`. Mends their `uses`, and returns an AID_EVENT for each."""
        state, events = self._state, np.empty(len(rows), AID_EVENT)
        arrays = state.mean, state.covariance, state.solutions, rules, peers, me, self._ranges
        return events[: _take(*arrays, *self._antenna, bulletin.headers, bulletin.states, rows, uses, events)]


@kernel
def _keep(ranges: Array, peers: Array, ranges_m: Array, lever_arms: Array, stamp_ns: int) -> None:
    """File each range in its peer's row. A newcomer takes the stalest row, or else that of a peer further off."""
    for k in range(len(peers)):
        row = _row_of(ranges, peers[k])
        if row < 0:
            row = 0
            for other in range(len(ranges)):
                if _worth(ranges[other], stamp_ns) < _worth(ranges[row], stamp_ns):
                    row = other
            if _worth(ranges[row], stamp_ns) > -ranges_m[k]:
                continue
            ranges[row]["peer"], ranges[row]["heard_ns"] = peers[k], NEVER_NS
        kept = ranges[row]
        kept["stamp_ns"], kept["is_spent"], kept["range_m"] = stamp_ns, 0, ranges_m[k]
        for axis in range(3):
            kept["lever_arm"][axis] = lever_arms[k, axis]


@kernel
def _worth(kept: Row, stamp_ns: int) -> float:
    return -math.inf if kept["stamp_ns"] < stamp_ns - _OLDEST_RANGE_NS else -kept["range_m"]


@kernel
def _row_of(ranges: Array, peer: int) -> int:
    for row in range(len(ranges)):
        if ranges[row]["peer"] == peer:
            return row
    return -1


@kernel
def _take(
    mean: Array,
    covariance: Array,
    solutions: Array,
    rules_array: Array,
    peers: Array,
    own_estimate: Array,
    ranges: Array,
    lever_arm: Triple,
    sigma_m: float,
    headers: Array,
    states: Array,
    rows: Array,
    uses: Array,
    events: Array,
) -> int:
    """Take ranges only from the ranged peers that are nearest to a GPS fix, and nearer than this vehicle."""
    rules, own_hops, stamp_ns = rules_array[0], own_estimate[0]["hops"], own_estimate[0]["stamp_ns"]
    if own_hops == 0 and not rules["always"]:
        return 0
    paired = np.empty(len(rows), np.int64)
    for message in range(len(rows)):
        row = _row_of(ranges, headers[rows[message]]["sender"])
        is_fresh = row >= 0 and stamp_ns - ranges[row]["stamp_ns"] <= _OLDEST_RANGE_NS
        if is_fresh and not ranges[row]["is_spent"] and uses[message] != _DUPLICATE and uses[message] != _OVERTAKEN:
            paired[message] = row
            is_excluded = _is_excluded(peers, ranges[row]["peer"])
            ranges[row]["is_spent"], ranges[row]["heard_ns"] = 1, NEVER_NS if is_excluded else stamp_ns
            ranges[row]["hops"] = states[rows[message]]["hops"]
        else:
            paired[message] = -1
    fewest = own_hops - 1 if 0 < own_hops < NO_GPS_HOPS else own_hops
    for row in range(len(ranges)):
        if stamp_ns - ranges[row]["heard_ns"] <= rules["hop_window_ns"]:
            fewest = min(fewest, ranges[row]["hops"])

    count = 0
    for message in range(len(rows)):
        if paired[message] < 0:
            continue
        kept, sender, weight, nis = ranges[paired[message]], states[rows[message]], 0.0, np.nan
        if kept["heard_ns"] == NEVER_NS:
            use = _EXCLUDED
        elif kept["hops"] > fewest:
            use = _MORE_HOPS
        else:
            sigmas = sigma_m, rules["clock_sigma_s"]
            jacobian, innovation, noise = range_rows(
                mean, covariance, solutions[0], lever_arm, kept, sender, stamp_ns, *sigmas
            )
            weight, nis = fuse(mean, covariance, solutions, jacobian, innovation, noise, rules["intersect"])
            use = _USED if weight > 0.0 else _NO_GAIN
        if uses[message] != _USED:
            uses[message] = use
        event = events[count]
        event["stamp_ns"], event["sender"], event["hops"] = sender["stamp_ns"], kept["peer"], kept["hops"]
        event["track"], event["direction"], event["locked"] = 0, BY_RANGE, True
        event["use"], event["weight"], event["nis"] = use, weight, nis
        count += 1
    return count


@kernel
def _is_excluded(peers: Array, sender: int) -> bool:
    for row in range(len(peers)):
        if peers[row]["sender"] == sender:
            return bool(peers[row]["excluded"])
    return False


@kernel
def range_rows(
    mean: Array,
    covariance: Array,
    ins: Row,
    lever_arm: Triple,
    kept: Row,
    sender: Row,
    stamp_ns: int,
    sigma_m: float,
    clock_sigma_s: float,
) -> tuple[Array, Array, Array]:
    """The Jacobian, innovation and noise of a RANGE to a sender whose ESTIMATE is taken as valid at `stamp_ns`."""
    of_point = np.zeros((6, len(mean)))
    own, _ = point_motion(mean, ins, lever_arm, kept["stamp_ns"], of_point)
    lead_s, own_lead_s = (
        (kept["stamp_ns"] - stamp_ns) * SECONDS_PER_NS,
        (kept["stamp_ns"] - ins["stamp_ns"]) * SECONDS_PER_NS,
    )
    arm = rotate(from_euler(vector_at(sender["attitude"], 0)), vector_at(kept["lever_arm"], 0))
    velocity = vector_at(sender["velocity"], 0)
    line = subtract(own, add(add(vector_at(sender["position"], 0), arm), scale(velocity, lead_s)))
    expected_m = max(math.sqrt(dot(line, line)), _SHORTEST_M)
    unit = scale(line, 1.0 / expected_m)

    jacobian, innovation, noise = np.zeros((1, len(mean))), np.empty(1), np.empty((1, 1))
    for j in range(len(mean)):
        jacobian[0, j] = dot(unit, (of_point[0, j], of_point[1, j], of_point[2, j]))
    innovation[0] = kept["range_m"] - expected_m
    variance = sigma_m**2 + (dot(unit, velocity) * clock_sigma_s) ** 2
    variance += (0.5 * UNSEEN_ACCELERATION_MPS2) ** 2 * (lead_s**4 + own_lead_s**4)
    by_sender = unit + scale(unit, lead_s) + cross(arm, unit)  # by its position, velocity and attitude
    for i in range(9):
        for j in range(9):
            variance += by_sender[i] * sender["covariance"][i, j] * by_sender[j]

    apart, seen = np.empty((3, 3)), np.zeros((3, len(mean)))
    for i in range(3):
        for j in range(3):
            apart[i, j] = sender["covariance"][i, j]
    for part in range(len(covariance)):
        add_product(seen, 1.0, of_point[:3], covariance[part])
    add_product_with_transpose(apart, of_point[:3], seen)
    noise[0, 0] = variance + _curvature_variance(apart, unit, expected_m)
    return jacobian, innovation, noise


@kernel
def _curvature_variance(apart: Array, unit: Triple, range_m: float) -> float:
    """The mean square of what linearising leaves out: an error c across the line of sight adds c^2 / 2r to a range.

    With M = (I - u u') P / r, that is (tr M / 2)^2 + tr(M M) / 2. Without it, a filter that is unsure across the line
    of sight would take its own drift for a change of geometry, and learn from it.
    """
    across = np.empty((3, 3))
    for j in range(3):
        along = dot(unit, (apart[0, j], apart[1, j], apart[2, j]))
        for i in range(3):
            across[i, j] = (apart[i, j] - unit[i] * along) / range_m
    trace = trace_of_square = 0.0
    for i in range(3):
        trace += across[i, i]
        for j in range(3):
            trace_of_square += across[i, j] * across[j, i]
    return 0.25 * trace**2 + 0.5 * trace_of_square
