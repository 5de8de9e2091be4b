"""A vehicle's picture of the traffic, and what two pictures say of a shift between them.

A picture is in the navigation frame of its own vehicle's estimate. A shift leads from mine to the sender's.
"""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.fit import LANES_ASIDE, face_depth
from grimmsim.fusion.association.peers import velocity_variance
from grimmsim.geometry.planar import Matrix, dot, quadratic, squared, times
from grimmsim.records import Array, Row
from grimmsim.tracking.coverage import BODY_FIELDS, is_seen, place_beams

_NODES = 6  # of the integral along a lane, on each side of its mean
_NODE_SIGMAS = 0.6
_NODE_WEIGHTS = np.exp(-0.5 * (np.arange(_NODES + 1) * _NODE_SIGMAS) ** 2)

OBJECT = np.dtype(
    [
        *BODY_FIELDS,
        ("velocity", "c16"),
        ("variance", "f8"),  # of its place in the picture, on each axis, from the bearing and the observer's heading
        ("speed_variance", "f8"),  # on each axis
        ("density", "f8"),  # of objects that move much like it, per metre of lane
        ("support", "f8"),  # the odds of its matches, as `pattern_of` sums them for one shift
        ("is_firm", "?"),  # another scanner that looks there should have it too
    ],
    align=True,
)


class Picture(NamedTuple):
    """What one vehicle sees, and where it can see."""

    position: complex  # of its vehicle
    stamp_ns: int
    tracks: Array  # of SHARED_TRACK, with the vehicle's own uncertainty
    objects: Array  # an OBJECT for each track
    beams: Array  # of PLACED_BEAM
    range_m: float  # of the longest


class Shift(NamedTuple):
    """The sender's place and velocity for an object, less mine for the same one."""

    position: complex
    velocity: complex
    variance: float  # of the position, on each axis


class Pattern(NamedTuple):
    """What the objects of two pictures say of one shift."""

    gained: float  # the log odds from objects that match
    lost: float  # and from those that are missed, which is never above 0
    pull: Shift  # from the shift to the one that the matched objects give; of infinite variance if none match
    speed_variance: float  # of the pull's velocity, on each axis


@kernel
def make_picture(model: Row, vehicle: Row, tracks: Array, beams: Array) -> Picture:
    """`beams` is (n, 5), as in a HEADER. Every track is taken for a stranger, which points where it goes."""
    objects = np.empty(len(tracks), OBJECT)
    for k in range(len(tracks)):
        track, each = tracks[k], objects[k]
        point = complex(track["state"][0], track["state"][1])
        velocity = complex(track["state"][3], track["state"][4])
        speed_mps = math.sqrt(squared(velocity))
        heading = velocity * (1.0 / speed_mps) if speed_mps > model["along_spread_mps"] else vehicle["heading"]
        sight = complex(track["sight"][0], track["sight"][1])
        depth_m = face_depth(sight * heading.conjugate(), model["half_length_m"], model["half_width_m"])
        each["centre"] = point + depth_m * sight if track["near_face"] else point
        each["heading"] = heading
        each["half_length_m"] = model["half_length_m"]
        each["half_width_m"] = model["half_width_m"]
        each["velocity"] = velocity
        each["variance"] = squared(point - vehicle["position"]) * (
            vehicle["yaw_variance"] + model["bearing_sigma_rad"] ** 2
        )
        own_variance = track["covariance"][3, 3] + track["covariance"][4, 4] - velocity_variance(vehicle)
        each["speed_variance"] = 0.5 * max(own_variance, 0.0)
        each["is_firm"] = track["age_s"] > model["smoothing_s"] and track["unseen_s"] < model["coasting_s"]
    for k in range(len(objects)):
        alike = count_alike(model, objects, objects[k]["velocity"], k)
        objects[k]["density"] = lookalike_density(model, alike, model["hidden_lookalikes"], objects[k]["velocity"])
    yaw_sigma_rad = math.sqrt(vehicle["yaw_variance"])
    placed_beams = place_beams(beams, vehicle["position"], vehicle["heading"], yaw_sigma_rad)
    return Picture(vehicle["position"], vehicle["stamp_ns"], tracks, objects, placed_beams, longest_range_m(beams))


@kernel
def longest_range_m(beams: Array) -> float:
    """Of beams (n, 5) as in a HEADER, or 0."""
    range_m = 0.0
    for beam in range(len(beams)):
        range_m = max(range_m, beams[beam, 4])
    return range_m


@kernel
def sees(model: Row, picture: Picture, place: complex) -> bool:
    """Whether a stranger at this place would be in plain view."""
    return is_seen(picture.beams, picture.objects, place, model["half_width_m"])


@kernel
def count_alike(model: Row, objects: Array, velocity: complex, left_out: int) -> float:
    """How many OBJECTs, but for the one at an index, move at much this velocity."""
    alike_mps = model["along_spread_mps"] + model["across_spread_mps"]
    count = 0.0
    for k in range(len(objects)):
        count += k != left_out and squared(objects[k]["velocity"] - velocity) < alike_mps**2
    return count


@kernel
def lookalike_density(model: Row, seen: float, hidden: float, velocity: complex) -> float:
    """Per metre of lane. With n seen, each place in dense traffic is filled with the chance (n + hidden) / (n + 2)."""
    spacing_m = model["standing_spacing_m"] + model["headway_s"] * math.sqrt(squared(velocity))
    return float((1.0 - (2.0 - hidden) / (seen + 2.0)) / spacing_m)


@kernel
def closeness(model: Row, error: Shift, heading: complex, speed_variance: float) -> float:
    """exp(-d / 2), where d is the squared distance between two scanners' places and velocities for one object.

    Each scanner sees another part of the object, so each is taken to be off by half of its half length and half width.
    """
    local = error.position * heading.conjugate()
    distance = local.real**2 / (error.variance + 0.5 * model["half_length_m"] ** 2)
    distance += local.imag**2 / (error.variance + 0.5 * model["half_width_m"] ** 2)
    distance += squared(error.velocity) / (speed_variance + 2.0 * model["speed_sigma_mps"] ** 2)
    return math.exp(-0.5 * distance) if distance < 2.0 * model["far_gate"] else 0.0


@kernel
def match_peak(model: Row, a: Row, b: Row, variance: float) -> float:
    """The odds that two OBJECTs that coincide exactly are one: N(0; variance along the lane) / density of look-alikes.

    Every rival shift also lays lane on lane, so a fit across the road is no evidence.
    """
    along_variance = variance + a["variance"] + b["variance"] + 0.5 * model["half_length_m"] ** 2
    return float(1.0 / (math.sqrt(2.0 * math.pi * along_variance) * max(a["density"], b["density"])))


@kernel
def pattern_of(model: Row, mine: Picture, theirs: Picture, shift: Shift, own: int, other: int) -> Pattern:
    """What all objects but my `own` and their `other` say of a shift. Either index may be -1.

    An object gives the odds of its matches, plus `unmatched_share` if it is in the other's plain view, or else plus 1.
    Matches are correlated, and so are misses: n of either count as n / (1 + (n - 1) object_correlation).
    """
    for b in theirs.objects:
        b["support"] = 0.0
    matches = misses = 0
    gained = lost = information = 0.0
    pull = velocity_pull = 0j
    variance = speed_variance = math.inf
    least_weight = math.exp(-0.5 * model["place_gate"])
    for i in range(len(mine.objects)):
        a = mine.objects[i]
        if i == own:
            continue
        odds = 0.0
        reach_m2 = model["far_gate"] * (shift.variance + a["variance"] + model["half_length_m"] ** 2)
        for j in range(len(theirs.objects)):
            b = theirs.objects[j]
            apart = b["centre"] - a["centre"] - shift.position
            if j == other or squared(apart) > reach_m2 + model["far_gate"] * b["variance"]:
                continue
            spread = a["variance"] + b["variance"]
            error = Shift(apart, b["velocity"] - a["velocity"] - shift.velocity, shift.variance + spread)
            weight = closeness(model, error, a["heading"], a["speed_variance"] + b["speed_variance"])
            if weight == 0.0:
                continue
            pair_odds = weight * match_peak(model, a, b, shift.variance)
            odds += pair_odds
            b["support"] += pair_odds
            if weight > least_weight and a["is_firm"] and b["is_firm"]:
                pair_variance = spread + 0.5 * model["half_width_m"] ** 2
                information += 1.0 / pair_variance
                pull += apart * (1.0 / pair_variance)
                velocity_pull += error.velocity * (1.0 / pair_variance)
                variance = min(variance, pair_variance)
                speed_variance = min(speed_variance, a["speed_variance"] + b["speed_variance"])
        if odds >= 1.0:
            matches += 1
            gained += math.log(odds)
        elif a["is_firm"] and sees(model, theirs, a["centre"] + shift.position):
            misses += 1
            lost += math.log(min(model["unmatched_share"] + odds, 1.0))
    for j in range(len(theirs.objects)):
        b = theirs.objects[j]
        if j != other and b["support"] < 1.0 and b["is_firm"] and sees(model, mine, b["centre"] - shift.position):
            misses += 1
            lost += math.log(min(model["unmatched_share"] + b["support"], 1.0))
    correlation = model["object_correlation"]
    gained /= 1.0 + (matches - 1) * correlation
    lost /= 1.0 + (misses - 1) * correlation
    scale = 1.0 / information if information > 0.0 else 0.0
    return Pattern(gained, lost, Shift(scale * pull, scale * velocity_pull, variance), speed_variance)


@kernel
def absence_of(
    model: Row, mine: Picture, theirs: Picture, shift: complex, covariance: Matrix, heading: complex
) -> tuple[float, complex]:
    """The chance that neither vehicle has a track of the other, if the track that gives `shift` is a stranger's.

    The vehicle then drives in that stranger's lane or one beside it, and not in its very place. So the true shift b, of
    density N(0, covariance), is summed over those lanes and integrated along them:

        sum integral N(b) P(missed | b) / sum integral N(b)

    Also returns the shift that adds most to it.
    """
    left = 1j * heading
    across_variance = quadratic(covariance, left)
    slope = dot(heading, times(covariance, left)) / across_variance
    step_m = _NODE_SIGMAS * math.sqrt(max(quadratic(covariance, heading) - slope**2 * across_variance, 0.0))
    nearest_m = abs(dot(shift, left))
    missed = total = most = 0.0
    likeliest = shift
    for lane in range(-LANES_ASIDE, LANES_ASIDE + 1):
        nearest_m = min(nearest_m, abs(dot(shift, left) + lane * model["lane_m"]))
    for lane in range(-LANES_ASIDE, LANES_ASIDE + 1):
        across_m = dot(shift, left) + lane * model["lane_m"]
        lane_weight = math.exp(-0.5 * (across_m**2 - nearest_m**2) / across_variance)
        if lane_weight < model["missed_share"] ** 2:
            continue
        for node in range(-_NODES, _NODES + 1):
            weight = lane_weight * _NODE_WEIGHTS[abs(node)]
            along_m = slope * across_m + node * step_m
            total += weight
            if lane == 0 and abs(along_m - dot(shift, heading)) < 2.0 * model["half_length_m"] + model["half_width_m"]:
                continue
            true_shift = heading * complex(along_m, across_m)
            is_in_view = sees(model, theirs, mine.position + true_shift) or sees(
                model, mine, theirs.position - true_shift
            )
            weight *= model["missed_share"] if is_in_view else 1.0
            missed += weight
            if weight > most:
                likeliest, most = true_shift, weight
    return missed / total + model["missed_share"] ** 2, likeliest


@kernel
def unmatched_log_odds(model: Row, mine: Picture, theirs: Picture, shift: complex) -> float:
    """What `pattern_of` gives for a shift at which no objects match."""
    misses = 0
    for each in mine.objects:
        misses += each["is_firm"] and sees(model, theirs, each["centre"] + shift)
    for each in theirs.objects:
        misses += each["is_firm"] and sees(model, mine, each["centre"] - shift)
    return float(misses * math.log(model["unmatched_share"]) / (1.0 + (misses - 1) * model["object_correlation"]))
