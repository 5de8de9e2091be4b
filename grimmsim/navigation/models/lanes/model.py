"""A lane camera as a measurement of the filter's state, under the hypotheses of hypotheses.py."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.risk import sigmas_for
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.rotation import vector_at
from grimmsim.navigation.innovation import Innovation, Verdict, chi_square_limit
from grimmsim.navigation.journal import Model
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, update
from grimmsim.navigation.layout import (
    ATTITUDE,
    DECAY,
    DENSITY,
    POSITION,
    SMALLEST_SIGMA,
    SOURCE,
    STEP_NIS,
    VELOCITY,
    Arrays,
    Rows,
)
from grimmsim.navigation.models.lanes.hypotheses import (
    CAMERA,
    HYPOTHESES,
    MOST_HYPOTHESES,
    SHIFT,
    covariance_of,
    followed_share,
    mix_lanes,
    probabilities_of,
)
from grimmsim.navigation.models.lanes.matching import FLOAT, POSE, YAW, Look, Pose, find_matches, linearise, width_nis
from grimmsim.navigation.models.lanes.shift import weigh_map
from grimmsim.navigation.point import UNSEEN_ACCELERATION_MPS2, attitude_at, point_motion
from grimmsim.navigation.slot import Block, Slot
from grimmsim.records import Array, LaneLook, Row
from grimmsim.specs import MAP_SHIFT_SHARE, LaneCameraSpec, LaneMapSpec

_ACCEPTED, _REJECTED = int(Verdict.ACCEPTED), int(Verdict.REJECTED)
_WARP_SOURCES, _SHIFT_SOURCES = (10, 11), (12, 13)  # see layout.SOURCE


# Our values.
_NEIGHBOURS_SHARE = 0.9  # of the warp's variance, which vehicles within sight of each other have in common
_SHIFT_TIME_S, _SHIFT_SHARE = 1e7, 0.999  # a constant that all have in common, as nearly as a source can be one
_RISK_SHARE = 0.01  # of the integrity risk, below which a hypothesis is dropped
_GATE_PROBABILITY = 0.9999
_LEAST_MISREAD_SHARE = 0.01  # a map's kinds can be wrong too
_SMALLEST_MAP_SIGMA_M = 0.01
_WIDEST_SHIFT_M = 30.0  # the most that is added to its sigma at once
_SLOWEST_MPS = 0.1  # at which the map's error is taken to change

Seen = tuple[float, float, float, float, float]  # the fields of a LaneLook


def fit(slot: Slot) -> dict[type, Model]:
    camera, lane_map = slot.vehicle.lane_camera, slot.vehicle.lane_map
    return {LaneLook: LaneModel(slot, camera, lane_map)} if camera and lane_map and slot.settings.lane_camera else {}


class LaneModel:
    """Adds five states, in the pose's order: the map's warp (two), the errors of heading and of offset, and the float.

    Two more are the map's shift, a constant. The warp is a Gauss-Markov process in the distance driven. Other vehicles
    share both.
    """

    kind = "lane_camera"
    order = 40

    def __init__(self, slot: Slot, camera: LaneCameraSpec, lane_map: LaneMapSpec) -> None:
        self._slot = slot
        self._segments = lane_map.lanes.segments
        told_m = lane_map.sigma_m if slot.settings.map_sigma_m is None else slot.settings.map_sigma_m
        map_m2 = max(told_m, _SMALLEST_MAP_SIGMA_M) ** 2
        shift_m, warp_m = math.sqrt(MAP_SHIFT_SHARE * map_m2), math.sqrt((1.0 - MAP_SHIFT_SHARE) * map_m2)
        map_time_s = lane_map.correlation_m / max(math.hypot(*slot.start.velocity[:2]), _SLOWEST_MPS)
        map_slope_rad = math.sqrt(2.0) * warp_m / lane_map.correlation_m
        lasting = [math.hypot(camera.correlated_heading_sigma_rad, map_slope_rad), camera.correlated_sigma_m]
        first = slot.add_block(Block.gauss_markov([warp_m] * 2, map_time_s, _NEIGHBOURS_SHARE, _WARP_SOURCES))
        slot.add_block(Block.gauss_markov(np.maximum(lasting, SMALLEST_SIGMA).tolist(), camera.correlation_time_s))
        slot.add_block(Block([SMALLEST_SIGMA]))
        slot.add_block(Block.gauss_markov([shift_m] * 2, _SHIFT_TIME_S, _SHIFT_SHARE, _SHIFT_SOURCES))

        risk = slot.settings.integrity_risk
        self._cameras = np.zeros(1, CAMERA)
        told = self._cameras[0]
        told["first_state"] = first
        told["lever_arm"] = camera.lever_arm_body
        told["offset_m2"] = 0.5 * camera.sigma_m**2 + SMALLEST_SIGMA**2
        told["heading_rad2"] = camera.heading_sigma_rad**2 + SMALLEST_SIGMA**2
        told["misread_share"] = max(camera.misread_share, _LEAST_MISREAD_SHARE)
        told["stretches_per_mps"] = 1.0 / (camera.rate_hz * camera.misread_length_m)
        told["lasting_looks"] = max(2.0 * camera.correlation_time_s * camera.rate_hz, 1.0)
        told["warp_m2"], told["shift_m2"], told["map_correlation_m"] = warp_m**2, shift_m**2, lane_map.correlation_m
        told["map_shift_m"] = slot.settings.map_shift_m
        told["gate"] = chi_square_limit(_GATE_PROBABILITY, 2)
        told["least_probability"] = _RISK_SHARE * min(risk, 1e-3)
        told["integrity_risk"], told["protection_sigmas"] = risk, sigmas_for(risk)

        self.hypotheses = np.zeros(1, HYPOTHESES)
        slot.remember(self.hypotheses)
        slot.refinements.append(self.refine)

    def apply(self, record: LaneLook, stamp_ns: int) -> Innovation | None:
        slot = self._slot
        seen = record.left_m, record.right_m, record.heading_rad, record.left_solid, record.right_solid
        nis, verdict = apply_look(
            slot.state.arrays, slot.index, self._cameras, self.hypotheses, self._segments, seen, stamp_ns
        )
        return None if math.isnan(nis) else Innovation(nis, 2, verdict)

    def refine(self, arrays: Arrays, estimates: Array) -> None:
        mix_lanes(arrays[:], self._slot.index, self._cameras, self.hypotheses, estimates)


@kernel
def apply_look(
    arrays: Arrays, vehicle: int, cameras: Array, memory: Array, segments: Array, seen: Seen, stamp_ns: int
) -> tuple[float, int]:
    """Follow the hypotheses by one look, or take up the lane anew. Returns the NIS and the Verdict.

    A look that starts the float has no NIS. One that fits no lane is given the gate's, which its own exceeds.
    """
    camera, held, ins = cameras[0], memory[0], arrays.solutions[vehicle]
    first = ins["offset"] + camera["first_state"]
    velocity = vector_at(arrays.mean, ins["offset"] + VELOCITY)
    speed_mps = max(math.hypot(velocity[0], velocity[1]), _SLOWEST_MPS)
    for axis in range(2):
        arrays.process[DECAY, first + axis] = speed_mps / camera["map_correlation_m"]
        arrays.process[DENSITY, first + axis] = 2.0 * camera["warp_m2"] * arrays.process[DECAY, first + axis]
    stretches = min(speed_mps * camera["stretches_per_mps"], 1.0)
    pose = camera_pose(arrays, ins, camera, stamp_ns)
    look = _look(camera, seen, (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS)
    reach = -2.0 * math.log(_RISK_SHARE * camera["least_probability"])
    of_width = width_nis(segments, pose, look, reach)
    if of_width > STEP_NIS:
        return of_width, _REJECTED

    weigh_map(held["map"], arrays, ins, first + SHIFT, camera["shift_m2"])
    nis, support = math.nan, 0.0
    if held["count"]:
        matches = find_matches(segments, pose, look, held["floats"][: held["count"]], reach)
        nis, support = _follow(arrays, ins, camera, held, pose, look, matches, stretches)
    if math.isnan(nis):
        matches = find_matches(segments, pose, look, held["floats"][:0], reach)
        support = _take_up(arrays, ins, camera, held, pose, look, matches)
        nis = nis if support else camera["gate"]
    _narrow(arrays, ins, camera, held)

    held["misfit"] = max(held["misfit"] - stretches * math.log(max(support, _LEAST_MISREAD_SHARE)), 0.0)
    if held["misfit"] > -math.log(camera["least_probability"]):
        _give_up(arrays, ins, camera, held, look.width_m, pose.mean[YAW])
    return nis, _ACCEPTED if support else _REJECTED


@kernel
def _look(camera: Row, seen: Seen, lead_s: float) -> Look:
    left_m, right_m, heading_rad, left_solid, right_solid = seen
    offset_m2 = camera["offset_m2"] + (0.5 * UNSEEN_ACCELERATION_MPS2 * lead_s**2) ** 2
    return Look(
        0.5 * (right_m - left_m),
        heading_rad,
        left_m + right_m,
        left_solid,
        right_solid,
        offset_m2,
        camera["heading_rad2"],
        camera["misread_share"],
    )


@kernel
def camera_pose(arrays: Arrays, ins: Row, camera: Row, stamp_ns: int) -> Pose:
    """The pose of matching.py:  u = p + C l + warp + shift,  and the yaw of the forward axis f plus its error.

    A small rotation e in the navigation frame changes that yaw by

        e_up - f_up (f_east e_east + f_north e_north) / (f_east^2 + f_north^2)
    """
    size = len(arrays.mean)
    motion = np.zeros((6, size))
    place = point_motion(arrays.mean, ins, vector_at(camera["lever_arm"], 0), stamp_ns, motion)[0]
    attitude = attitude_at(arrays.mean, ins, stamp_ns)
    east, north, up = attitude[0][0], attitude[1][0], attitude[2][0]
    pose = Pose(np.zeros(POSE), np.zeros((POSE, POSE)), np.zeros((POSE, size)))
    for axis in range(2):
        shift = ins["offset"] + camera["first_state"] + SHIFT + axis
        pose.mean[axis] = place[axis] + arrays.mean[shift]
        for j in range(size):
            pose.jacobian[axis, j] = motion[axis, j]
        pose.jacobian[axis, shift] = 1.0
    turn = ins["offset"] + ATTITUDE
    pose.mean[YAW] = math.atan2(north, east)
    pose.jacobian[YAW, turn] = -up * east / (east**2 + north**2)
    pose.jacobian[YAW, turn + 1] = -up * north / (east**2 + north**2)
    pose.jacobian[YAW, turn + 2] = 1.0
    for row in range(POSE):
        state = ins["offset"] + camera["first_state"] + row
        pose.mean[row] += arrays.mean[state]
        pose.jacobian[row, state] = 1.0
    seen = np.zeros((POSE, size))
    for part in range(len(arrays.covariance)):
        add_product(seen, 1.0, pose.jacobian, arrays.covariance[part])
    add_product_with_transpose(pose.covariance, pose.jacobian, seen)
    return pose


@kernel
def _normalised(matches: Array) -> float:
    """Make the weights add up to 1, and return their sum before."""
    total = 0.0
    for match in matches:
        total += match["weight"]
    for match in matches:
        match["weight"] /= total
    return total


@kernel
def _follow(
    arrays: Arrays, ins: Row, camera: Row, held: Row, pose: Pose, look: Look, matches: Array, stretches: float
) -> tuple[float, float]:
    """Update by a look that every likely match reads alike. Returns its NIS, and how well the lines' kinds fit.

    The NIS is NaN if the lane has been lost: nothing fits, or the matches are a lane apart, as after a long gap. What
    they disagree on by less is an error that lasts, and is added to the noise as such.
    """
    probabilities = probabilities_of(held, pose.mean[FLOAT], pose.covariance[FLOAT, FLOAT])
    likelihoods = np.zeros(len(probabilities))
    fit = 0.0
    for match in matches:
        likelihoods[match["hypothesis"]] += match["weight"] * match["kinds"]
        match["weight"] *= probabilities[match["hypothesis"]]
        fit += match["fit"] * probabilities[match["hypothesis"]]
    if fit < 1.0 - _GATE_PROBABILITY:
        return math.nan, 0.0
    total = _normalised(matches)
    by_pose, missed = linearise(matches)
    rows = Rows(np.zeros((2, len(arrays.mean))), np.zeros(2), np.zeros((2, 2)))
    support = astray = 0.0
    for match in matches:
        rows.innovation[0] += match["weight"] * match["offset_m"]
        rows.innovation[1] += match["weight"] * match["heading_rad"]
        support += match["weight"] * match["kinds"]
    for match in matches:
        apart_m = match["offset_m"] - rows.innovation[0]
        missed[0] += match["weight"] * apart_m**2
        missed[1] += match["weight"] * (match["heading_rad"] - rows.innovation[1]) ** 2
        astray += match["weight"] if abs(apart_m) > 0.5 * look.width_m else 0.0
    if astray > camera["least_probability"]:
        return math.nan, 0.0

    counted = max(stretches - held["owed"], 0.0)
    held["owed"] = max(held["owed"] - stretches, 0.0)
    for h in range(len(likelihoods)):
        held["evidence"][h] += counted * math.log(likelihoods[h] / total + 1.0 - _GATE_PROBABILITY)
    by_pose[0, FLOAT] = -1.0
    add_product(rows.jacobian, 1.0, by_pose, pose.jacobian)
    rows.noise[0, 0] = look.offset_m2 + camera["lasting_looks"] * missed[0]
    rows.noise[1, 1] = look.heading_rad2 + camera["lasting_looks"] * missed[1]
    nis = update(arrays, rows, ins["noise_part"], camera["gate"])
    return nis, support if nis <= camera["gate"] else 0.0


@kernel
def _take_up(arrays: Arrays, ins: Row, camera: Row, held: Row, pose: Pose, look: Look, matches: Array) -> float:
    """Start the float anew, with a hypothesis for each lane among the matches. Returns how well the lines' kinds fit.

    What the former hypotheses knew is given up, since a mixture that was merged would be counted again. If nothing
    fits, or too many lanes do, all stays as it was.
    """
    fit = total = 0.0
    for match in matches:
        fit += match["fit"]
        total += match["weight"]
        match["weight"] *= match["kinds"]
    if fit < 1.0 - _GATE_PROBABILITY:
        return 0.0
    support = _normalised(matches) / total
    by_pose, missed = linearise(matches)
    floats, probabilities, spread_m2 = _lanes_among(matches, look.width_m, camera["least_probability"])
    if not len(floats):
        return support

    state = ins["offset"] + camera["first_state"] + FLOAT
    row = np.zeros((1, len(arrays.mean)))
    add_product(row, 1.0, by_pose[:1], pose.jacobian)
    variance = _start_float(arrays, ins, state, row, look.offset_m2 + camera["lasting_looks"] * (missed[0] + spread_m2))
    held["count"], held["owed"] = len(floats), 1.0
    for h in range(len(floats)):
        held["floats"][h] = floats[h]
        held["evidence"][h] = math.log(probabilities[h]) + 0.5 * floats[h] ** 2 / variance
    return support


@kernel
def _lanes_among(matches: Array, width_m: float, least_probability: float) -> tuple[Array, Array, float]:
    """Group matches whose offsets are within half a lane of one another, the likeliest first. It uses up their weights.

    Returns each group's mean offset and its weight, and the variance within groups. If there are too many, it has none.
    """
    means, weights = np.zeros(MOST_HYPOTHESES), np.zeros(MOST_HYPOTHESES)
    left, spread_m2 = 1.0, 0.0
    for group in range(MOST_HYPOTHESES):
        heaviest = 0
        for k in range(len(matches)):
            heaviest = k if matches[k]["weight"] > matches[heaviest]["weight"] else heaviest
        middle_m = matches[heaviest]["offset_m"]
        for match in matches:
            apart_m = match["offset_m"] - middle_m
            if abs(apart_m) <= 0.5 * width_m:
                weights[group] += match["weight"]
                means[group] += match["weight"] * apart_m
                spread_m2 += match["weight"] * apart_m**2
                match["weight"] = 0.0
        spread_m2 -= means[group] ** 2 / weights[group]
        means[group] = middle_m + means[group] / weights[group]
        left -= weights[group]
        if left < max(least_probability, 1e-12):
            return means[: group + 1], weights[: group + 1], max(spread_m2, 0.0)
    return means[:0], weights[:0], 0.0


@kernel
def _start_float(arrays: Arrays, ins: Row, state: int, row: Array, noise_m2: float) -> float:
    """a <- h e + noise,  for the error state e and a row h (1, N) that does not read a. Returns the variance of a."""
    arrays.mean[state] = 0.0
    variance = noise_m2
    for part in range(len(arrays.covariance)):
        p = arrays.covariance[part]
        seen = np.zeros(row.shape)
        add_product(seen, 1.0, row, p)
        own = 0.0
        for j in range(len(p)):
            own += seen[0, j] * row[0, j]
            p[state, j] = p[j, state] = seen[0, j]
        p[state, state] = own + (noise_m2 if part == ins["noise_part"] else 0.0)
        variance += own
    return variance


@kernel
def _narrow(arrays: Arrays, ins: Row, camera: Row, held: Row) -> None:
    """Drop the unlikely hypotheses. If one is left, update by  a = a_h,  after which a and a_h are zero.

    If that fails the gate, the lines' kinds name a lane that the other sensors rule out.
    """
    state = ins["offset"] + camera["first_state"] + FLOAT
    probabilities = probabilities_of(held, arrays.mean[state], covariance_of(arrays.covariance, state, state))
    held["count"] = 0
    for h in range(len(probabilities)):
        if probabilities[h] >= camera["least_probability"]:
            held["floats"][held["count"]], held["evidence"][held["count"]] = held["floats"][h], held["evidence"][h]
            held["count"] += 1
    if held["count"] == 1 and held["floats"][0] != 0.0:
        rows = Rows(np.zeros((1, len(arrays.mean))), np.zeros(1), np.zeros((1, 1)))
        rows.jacobian[0, state] = 1.0
        rows.innovation[0] = held["floats"][0] - arrays.mean[state]
        if update(arrays, rows, ins["noise_part"], camera["gate"]) > camera["gate"]:
            held["misfit"] = math.inf
        _start_float(arrays, ins, state, np.zeros(rows.jacobian.shape), SMALLEST_SIGMA**2)
        held["floats"][0] = 0.0


@kernel
def _give_up(arrays: Arrays, ins: Row, camera: Row, held: Row, width_m: float, yaw: float) -> None:
    """The looks belie the map, so the hypotheses go, and the map's shift is doubted by a lane's width or more.

    As far as the position rests on the map, nothing can say which of the two is wrong. So it is doubted too, together
    with the errors of GPS that were learnt from it.
    """
    covariance = arrays.covariance
    own = covariance[ins["noise_part"]]
    first = ins["offset"] + camera["first_state"]
    held["count"], held["misfit"] = 0, 0.0
    held["map"]["is_given_up"], held["map"]["probability"] = True, 0.0
    followed = abs(followed_share(covariance, ins, camera, (-math.sin(yaw), math.cos(yaw)), 0.0))
    for shift in range(first + SHIFT, first + SHIFT + 2):
        own[shift, shift] += max(width_m**2, min(3.0 * covariance_of(covariance, shift, shift), _WIDEST_SHIFT_M**2))
    for position in range(ins["offset"] + POSITION, ins["offset"] + POSITION + 2):
        moved = np.zeros(len(own))
        for j in range(ins["offset"], first):
            if j == position or arrays.process[SOURCE, j] >= 0:
                regression = covariance_of(covariance, j, position) / covariance_of(covariance, position, position)
                moved[j] = followed * width_m * regression
        for i in range(len(own)):
            for j in range(len(own)):
                own[i, j] += moved[i] * moved[j]
