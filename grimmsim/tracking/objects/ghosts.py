"""Whether a track is a ghost: the image of another vehicle in a rail or a wall at the edge of the road."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import Array, Row
from grimmsim.tracking.coverage import BODY_FIELDS, is_seen
from grimmsim.tracking.objects.model import LENGTH, WIDTH
from grimmsim.tracking.objects.motion import spread_at, student_density, widened
from grimmsim.tracking.objects.road import edge_at, logistic, path_offset, road_variance
from grimmsim.tracking.objects.size import size_moments

_BODY = np.dtype(BODY_FIELDS)
_GATE = 50.0  # two tracks that are further from abreast, in variances, are passed over to save time


@kernel
def ghost_probability(belief: Row) -> float:
    """From a TRACK_BELIEF's log odds."""
    return 1 / (1 + math.exp(-belief["ghost_log_odds"]))


@kernel
def has_appeared(model: Row, beams: Array, tracks: Array, beliefs: Array, index: int) -> bool:
    """Whether a vehicle in a new track's place would have been seen a correlation time ago.

    Any other track that is no ghost and has moved casts a shadow, as a body along the observer's axis.
    """
    state = tracks[index]["state"]
    ago_s = model["correlation_time_s"]
    bodies, count = np.empty(len(tracks), _BODY), 0
    for other in range(len(tracks)):
        belief, seen = beliefs[other], tracks[other]["state"]
        if other != index and (1 - ghost_probability(belief)) * (1 - belief["unmoved"]) > model["doubt"]:
            body = bodies[count]
            body["half_length_m"] = size_moments(model, belief, LENGTH)[0] / 2
            body["half_width_m"] = size_moments(model, belief, WIDTH)[0] / 2
            depth_m = math.copysign(body["half_length_m"], seen[0]) * tracks[other]["near_face"]
            body["centre"], body["heading"] = complex(seen[0] + depth_m - seen[2] * ago_s, seen[1]), 1.0
            count += 1
    place = complex(state[0] - state[2] * ago_s, state[1])
    return is_seen(beams, bodies[:count], place, model["lane_m"] / 4)


@kernel
def ghost_odds(model: Row, observer: Row, samples: Array, tracks: Array, beliefs: Array, index: int) -> float:
    """The odds, by this scan alone, that a track is the image of another:

        share survival (sum over others of P(vehicle) appearance image_density) / (density of vehicles at its offset).

    P(vehicle) is that the other is no ghost and has moved. Ghosts come and go, so survival = 1 / (1 + age / life)^2,
    and `appearance` favours a track that began in plain view while the other was already being followed. Such a track
    may also be the image of a vehicle that never moved, which on a bend sweeps across the observer's lane. Other things
    that stand abreast are far more often two posts.
    """
    track, belief = tracks[index], beliefs[index]
    images = 0.0
    for other in range(len(tracks)):
        density = image_density(model, observer, samples, tracks[other], track)  # none, of itself
        if density > 0:
            was_watched = beliefs[other]["born_s"] < belief["born_s"] - model["correlation_time_s"]
            density *= (
                model["appearance_ratio"] if belief["appeared"] and was_watched else 1 - beliefs[other]["unmoved"]
            )
            images += density * (1 - ghost_probability(beliefs[other]))
    if images == 0:
        return 0.0
    place = complex(track["state"][0], track["state"][1])
    variance = road_variance(model, observer, place.real, model["curvature_sigma_per_m"]) + track["covariance"][1, 1]
    on_road = edge_at(model, samples, track["id"], path_offset(observer, place), variance)[1]
    vehicles = (on_road + model["beyond_share"] * (1 - on_road)) / (model["spacing_m"] * model["lane_m"])
    survival = 1 / (1 + (observer["time_s"] - belief["born_s"]) / model["ghost_life_s"]) ** 2
    return float(model["ghost_share"] * survival * images / vehicles)


@kernel
def image_density(model: Row, observer: Row, samples: Array, source: Row, image: Row) -> float:
    """For each m^2, that a wall shows `source` where `image` is, times the likelihood ratio of its velocity.

    The wall is flat, and runs along the observer's axis at the edge w, but for a small angle a. So the image of (x, y)
    is y' = 2 w + 2 a x - y, x' = x - a (y' - y). The observer and the source keep clear of the edge, which
    curves away on the inside of a bend.
    """
    real, seen = complex(source["state"][0], source["state"][1]), complex(image["state"][0], image["state"][1])
    apart, wall_m = seen - real, (seen.imag + real.imag) / 2
    angle = model["heading_sigma_rad"]
    echo_m2 = (model["lane_m"] / 10) ** 2  # the two echoes need not come from one point of the body
    along_variance = source["covariance"][0, 0] + image["covariance"][0, 0] + (angle * apart.imag) ** 2 + echo_m2
    if apart.imag * wall_m <= 0 or apart.real**2 > _GATE * along_variance:
        return 0.0
    wall_variance = (source["covariance"][1, 1] + image["covariance"][1, 1] + echo_m2) / 4
    sag_m = max(math.copysign(1.0, wall_m) * (real.imag - path_offset(observer, real)), 0.0)
    is_clear = logistic(abs(apart.imag) / 2 + sag_m - model["clearance_m"], wall_variance)[1]
    is_clear *= logistic(abs(wall_m) - model["clearance_m"], wall_variance + (angle * real.real) ** 2)[1]
    at_edge, _, is_lined = edge_at(model, samples, image["id"], wall_m, wall_variance + (angle * real.real) ** 2)
    mirrors = is_lined + (1 - is_lined) * model["bare_wall_probability"]
    position = logistic(apart.real, along_variance)[0] * at_edge / 2
    return float(mirrors * is_clear * position * _velocity_ratio(model, observer, source, image))


@kernel
def _velocity_ratio(model: Row, observer: Row, source: Row, image: Row) -> float:
    """p(velocity | the source's image) / p(velocity | a vehicle in the source's flow, or any other).

    The wall that is abreast turns with the observer, so it mirrors the rates v - i yaw_rate p in the turning axes. The
    Doppler shift is that of a wall that stands, which differs by as much as that turning.
    """
    one, other, rate = source["state"], image["state"], observer["yaw_rate"]
    real = complex(one[2], one[3]) - 1j * rate * complex(one[0], one[1])
    seen = complex(other[2], other[3]) - 1j * rate * complex(other[0], other[1])
    xx, xy, yy = spread_at(source["covariance"], 2)
    own = spread_at(image["covariance"], 2)
    forward = math.hypot(model["standing_sigma_mps"], rate * (one[1] + other[1]))
    askew_mps = 2 * model["heading_sigma_rad"] * abs(one[2] + observer["speed_mps"])
    left = math.hypot(model["standing_sigma_mps"] + askew_mps, rate * one[0] / 2)
    as_image = student_density(seen - real.conjugate(), widened((own[0] + xx, own[1] - xy, own[2] + yy), forward, left))
    flow = widened((own[0] + xx, own[1] + xy, own[2] + yy), model["flow_sigma_mps"], left)
    in_flow = student_density(seen - real, flow)
    crossing = student_density(seen - real, widened(flow, model["traffic_sigma_mps"], model["traffic_sigma_mps"]))
    return float(as_image / (in_flow + model["crossing_share"] * (crossing - in_flow) + 1e-300))
