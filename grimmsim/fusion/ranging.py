"""Aid from ultra-wideband ranges: each is paired with its peer's next broadcast, which says where the peer was.

A range puts the vehicle on a circle about the sender. While the filter knows where on that circle it is, the circle is
nearly a straight line, and the range is a sharp measurement along the line of sight. Once it does not, all that is
left is that the sender is near. A range is no fix, so it leaves a vehicle's hops as they are.

A range needs no track to be found, so only its gate stands between the filter and a sender that is not where it says.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.delivery import Broadcasts, Delivery
from grimmsim.fusion.offers import settle_uses
from grimmsim.fusion.rules.protocol import FusionRule, Source
from grimmsim.geometry.rotation import add, cross, dot, from_euler, rotate, scale, subtract, vector_at
from grimmsim.navigation.innovation import chi_square_limit
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, update
from grimmsim.navigation.layout import INDEPENDENT, NEVER_NS, SMALLEST_SIGMA, Arrays, Rows
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2, point_motion
from grimmsim.navigation.slot import Slot
from grimmsim.records import AID_EVENT, BY_RANGE, NO_GPS_HOPS, Array, PeerRanges, Row, Use
from grimmsim.specs import Triple

_SHORTEST_M = 0.1
_GRADE_SIGMA = 0.05  # of the slope from one vehicle to another. Our value.

# The latest range to a peer.
PEER_RANGE = np.dtype(
    [
        ("peer", "i8"),  # -1 in a free row
        ("stamp_ns", "i8"),
        ("is_spent", "i8"),
        ("hops", "i8"),  # of the peer's last broadcast that met a range
        ("heard_ns", "i8"),
        ("range_m", "f8"),
        ("sigma_m", "f8"),
        ("own_lever_arm", "f8", 3),
        ("lever_arm", "f8", 3),  # of the peer's antenna
    ]
)

_USED, _MORE_HOPS, _EXCLUDED = map(int, (Use.USED, Use.MORE_HOPS, Use.EXCLUDED))
_OUTSIDE_GATE = int(Use.OUTSIDE_GATE)
_DUPLICATE = int(Use.DUPLICATE)
_OVERTAKEN = int(Use.OVERTAKEN)
_MOST_PEERS = 32
_OLDEST_RANGE_NS = NS_PER_S


class RangeModel:
    """Fuses ranges to peers by `range_rows`, under the same rule as other aid.

    As a model in the journal it only keeps ranges. The model of aid calls `take` with each delivery.
    """

    kind = "uwb"
    order = 40

    def __init__(self, slot: Slot, radios: int, policy: Array, rule: FusionRule, gate_probability: float) -> None:
        uwb = slot.vehicle.uwb
        assert uwb
        self._slot = slot
        self._policy = policy
        self._rule = rule
        passing = gate_probability if rule.is_cautious else 1.0  # any other is too sure of itself to judge a range
        self._gates = {level_rows: chi_square_limit(passing, level_rows) for level_rows in (1, 2)}
        self._ranges = np.zeros(min(max(radios - 1, 1), _MOST_PEERS), PEER_RANGE)
        self._ranges["peer"] = -1
        self._ranges["stamp_ns"] = NEVER_NS
        self._ranges["own_lever_arm"] = uwb.lever_arm_body
        self._ranges["sigma_m"] = max(uwb.sigma_m, SMALLEST_SIGMA)
        slot.state.remember(self._ranges)

    def apply(self, record: PeerRanges, stamp_ns: int) -> None:
        _keep(self._ranges, record.peers, record.ranges_m, record.lever_arms_body, stamp_ns)

    def take(self, delivery: Delivery, peers: Array, stamp_ns: int) -> Array:
        """Fuse the ranges to a delivery's senders. Mends their `uses`, and returns an AID_EVENT for each."""
        arrays = self._slot.state.arrays
        heard = delivery.broadcasts()
        events = np.empty(len(delivery.rows), AID_EVENT)
        pairs = _choose(self._policy, peers, self._ranges, heard, events)
        events = events[: len(pairs)]
        for event, (message, row) in zip(events, pairs.tolist(), strict=True):
            if event["use"] == _USED:
                sender = delivery.bulletin.states[delivery.rows[message]]
                rows = range_rows(arrays, self._policy[0], self._ranges[row], sender, stamp_ns)
                if _level_nis(arrays, rows) > self._gates[len(rows.innovation) - 1]:
                    event["use"] = _OUTSIDE_GATE
                else:
                    event["weight"], event["nis"] = self._rule.fuse(arrays, rows, Source(delivery, message, event))
        settle_uses(events, pairs[:, 0], delivery.uses)
        return events


@kernel
def range_rows(arrays: Arrays, policy: Row, kept: Row, sender: Row, stamp_ns: int) -> Rows:
    """A PEER_RANGE to a sender whose ESTIMATE is taken as valid at `stamp_ns`, as a measurement of the first slot:

        range = |a - s| + noise

    for the two antennas a and s, in the navigation frame. The noise holds the sender's covariance. Once the level
    variance of a - s exceeds 2 range^2, two rows take its place, which say that a is at s within a sigma of one range.
    The last row says that both are on one road, and so at about one height.
    """
    mean, covariance, solutions, _ = arrays
    ins = solutions[0]
    of_point = np.zeros((6, len(mean)))
    own, _ = point_motion(mean, ins, vector_at(kept["own_lever_arm"], 0), kept["stamp_ns"], of_point)
    lead_s = (kept["stamp_ns"] - stamp_ns) * SECONDS_PER_NS
    arm = rotate(from_euler(vector_at(sender["attitude"], 0)), vector_at(kept["lever_arm"], 0))
    velocity = vector_at(sender["velocity"], 0)
    line = subtract(own, add(add(vector_at(sender["position"], 0), arm), scale(velocity, lead_s)))
    expected_m = max(math.sqrt(dot(line, line)), _SHORTEST_M)
    range_m = kept["range_m"]
    apart = _covariance_apart(covariance, of_point[:3], sender)
    rise_m = kept["own_lever_arm"][2] - kept["lever_arm"][2]

    is_lost = apart[0, 0] + apart[1, 1] > 2.0 * max(range_m, _SHORTEST_M) ** 2
    rows = 3 if is_lost else 2
    axes = np.zeros((rows, 3))
    innovation = np.empty(rows)
    noise = np.zeros((rows, rows))
    axes[-1, 2], innovation[-1] = 1.0, rise_m - line[2]
    noise[-1, -1] = policy["height_sigma_m"] ** 2 + (_GRADE_SIGMA * range_m) ** 2
    if is_lost:
        for axis in range(2):
            axes[axis, axis] = 1.0
            innovation[axis] = -line[axis]
            noise[axis, axis] = range_m**2
    else:
        unit = scale(line, 1.0 / expected_m)
        axes[0, 0], axes[0, 1], axes[0, 2] = unit
        innovation[0] = range_m - expected_m
        noise[0, 0] = _curvature_variance(apart, unit, expected_m)
        noise[0, 0] += _mirror_miss_m(apart, unit, range_m, expected_m, policy["sure_odds"]) ** 2

    own_lead_s = (kept["stamp_ns"] - ins["stamp_ns"]) * SECONDS_PER_NS
    unseen_variance = (0.5 * UNSEEN_ACCELERATION_MPS2) ** 2 * (lead_s**4 + own_lead_s**4)
    of_sender = np.empty((rows, 9))
    seen = np.zeros((rows, 9))
    for row in range(rows):
        axis_nav = vector_at(axes[row], 0)
        for column, value in enumerate(axis_nav + scale(axis_nav, lead_s) + cross(arm, axis_nav)):
            of_sender[row, column] = value
        noise[row, row] += kept["sigma_m"] ** 2 + unseen_variance
        noise[row, row] += (dot(axis_nav, velocity) * policy["clock_sigma_s"]) ** 2
    add_product(seen, 1.0, of_sender, sender["covariance"])
    add_product_with_transpose(noise, of_sender, seen)
    jacobian = np.zeros((rows, len(mean)))
    add_product(jacobian, 1.0, axes, of_point[:3])
    return Rows(jacobian, innovation, noise)


@kernel
def _level_nis(arrays: Arrays, rows: Rows) -> float:
    """The normalised innovation squared of `range_rows` without their last, which is an assumption and no claim."""
    level = Rows(rows.jacobian[:-1], rows.innovation[:-1], rows.noise[:-1, :-1].copy())
    return update(arrays, level, INDEPENDENT, -1.0)  # no NIS passes this gate


@kernel
def _covariance_apart(covariance: Array, of_position: Array, sender: Row) -> Array:
    """The covariance of the line between the two vehicles, were their errors independent."""
    apart = np.empty((3, 3))
    seen = np.zeros(of_position.shape)
    for i in range(3):
        for j in range(3):
            apart[i, j] = sender["covariance"][i, j]
    for part in range(len(covariance)):
        add_product(seen, 1.0, of_position, covariance[part])
    add_product_with_transpose(apart, of_position, seen)
    return apart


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


@kernel
def _mirror_miss_m(apart: Array, unit: Triple, range_m: float, expected_m: float, sure_odds: float) -> float:
    """By how much the linear model misses if the vehicle is on the sender's other side, or 0 if it is surely not.

    Along the level axis m of the greatest variance V, a range is the same on either side. For the measured and the
    expected range, r and r0, the other side is (r + r0) u . m away, at odds of  exp(-2 r r0 (u . m)^2 / V).  The miss
    counts in full, as ranges that narrowed V would soon be sure of whichever side the estimate is on.
    """
    half_difference = 0.5 * (apart[0, 0] - apart[1, 1])
    variance = 0.5 * (apart[0, 0] + apart[1, 1]) + math.hypot(half_difference, apart[0, 1]) + SMALLEST_SIGMA**2
    angle_rad = 0.5 * math.atan2(apart[0, 1], half_difference)
    share = dot(unit, (math.cos(angle_rad), math.sin(angle_rad), 0.0)) ** 2
    odds = math.exp(-2.0 * range_m * expected_m * share / variance)
    return (range_m + expected_m) * share if odds > sure_odds else 0.0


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
            ranges[row]["peer"] = peers[k]
            ranges[row]["heard_ns"] = NEVER_NS
        kept = ranges[row]
        kept["stamp_ns"] = stamp_ns
        kept["is_spent"] = 0
        kept["range_m"] = ranges_m[k]
        for axis in range(3):
            kept["lever_arm"][axis] = lever_arms[k, axis]


@kernel
def _worth(kept: Row, stamp_ns: int) -> float:
    """How well a row deserves to stay: the nearer its peer the better, and not at all once it is stale."""
    return -math.inf if kept["stamp_ns"] < stamp_ns - _OLDEST_RANGE_NS else -kept["range_m"]


@kernel
def _row_of(ranges: Array, peer: int) -> int:
    """The row that holds a peer's range, or -1."""
    for row in range(len(ranges)):
        if ranges[row]["peer"] == peer:
            return row
    return -1


@kernel
def _choose(policies: Array, peers: Array, ranges: Array, heard: Broadcasts, events: Array) -> Array:
    """Pair messages with rows of `ranges`, and begin an AID_EVENT for each pair.

    Ranges are used only from the ranged peers that are nearest to a GPS fix, and nearer than this vehicle.
    """
    headers, states, _, rows, uses = heard
    policy = policies[0]
    own_hops = peers[ME]["hops"]
    stamp_ns = peers[ME]["stamp_ns"]
    pairs = np.empty((len(rows), 2), np.int64)
    if own_hops == 0 and not policy["always"]:
        return pairs[:0]
    paired = np.empty(len(rows), np.int64)
    for message in range(len(rows)):
        row = _row_of(ranges, headers[rows[message]]["sender"])
        is_fresh = row >= 0 and stamp_ns - ranges[row]["stamp_ns"] <= _OLDEST_RANGE_NS
        if is_fresh and not ranges[row]["is_spent"] and uses[message] != _DUPLICATE and uses[message] != _OVERTAKEN:
            paired[message] = row
            is_excluded = _is_excluded(peers, ranges[row]["peer"])
            ranges[row]["is_spent"] = 1
            ranges[row]["heard_ns"] = NEVER_NS if is_excluded else stamp_ns
            ranges[row]["hops"] = states[rows[message]]["hops"]
        else:
            paired[message] = -1
    fewest = own_hops - 1 if 0 < own_hops < NO_GPS_HOPS else own_hops
    for row in range(len(ranges)):
        if stamp_ns - ranges[row]["heard_ns"] <= policy["hop_window_ns"]:
            fewest = min(fewest, ranges[row]["hops"])

    count = 0
    for message in range(len(rows)):
        if paired[message] < 0:
            continue
        kept = ranges[paired[message]]
        event = events[count]
        event["use"] = _EXCLUDED if kept["heard_ns"] == NEVER_NS else _MORE_HOPS if kept["hops"] > fewest else _USED
        event["stamp_ns"] = states[rows[message]]["stamp_ns"]
        event["sender"] = kept["peer"]
        event["hops"] = kept["hops"]
        event["track"] = 0
        event["direction"] = BY_RANGE
        event["locked"] = True
        event["probability"] = event["offer_probability"] = 1.0
        event["weight"] = 0.0
        event["nis"] = np.nan
        pairs[count, 0] = message
        pairs[count, 1] = paired[message]
        count += 1
    return pairs[:count]


@kernel
def _is_excluded(peers: Array, sender: int) -> bool:
    """Whether a sender is known, and held to be faulty."""
    for row in range(len(peers)):
        if peers[row]["sender"] == sender:
            return bool(peers[row]["excluded"])
    return False
