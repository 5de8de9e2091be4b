"""The chance that a locked track has changed its object.

Two objects that a scanner can hardly tell apart, such as distant cars abreast, feed each other's tracks, and may leave
with each other's. A track forgets which was its own at the rate  overlap / smoothing_s,  so the chance e of an exchange
tends to a half. A look then says how well any other track would fit the vehicle, against this one:

    slipped = e ratio / (1 - e + e ratio)

Looks share their errors, so e itself takes in that ratio only once in `memory_s`. The lock stands, and so does its aid:
an object that the scanner confuses with the vehicle lies within the error of the offer.
"""

import math

from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.hypotheses import share_of
from grimmsim.fusion.association.hypothesiser import Look, searched_in
from grimmsim.fusion.association.pictures import Picture
from grimmsim.geometry.planar import squared
from grimmsim.records import Array, Row


@kernel
def note_exchanges(look: Look, candidates: Array) -> None:
    """Bring `exchanged` and `slipped` up to this look, for each track that one of the sender's hypotheses has."""
    model = look.model
    for own in candidates:
        if own["hypothesis"] < 0:
            continue
        hypothesis, direction = look.hypotheses[own["hypothesis"]], own["direction"]
        chance = hypothesis["exchanged"][direction] + 0.0
        if look.sender["is_locked"]:
            step_s = min(look.step_s, model["left_out_s"])  # a look says nothing of a silence before it
            overlap = _overlap(model, searched_in(look, direction), own["index"])
            chance += (0.5 - chance) * share_of(overlap * step_s, model["smoothing_s"])
        ratio = _rivals_fit(model, candidates, own)
        hypothesis["slipped"][direction] = chance * ratio / (1.0 - chance + chance * ratio)
        hypothesis["exchanged"][direction] = chance * ratio ** share_of(look.step_s, model["memory_s"])


@kernel
def _overlap(model: Row, picture: Picture, index: int) -> float:
    """The sum of exp(-d / 2) over the other tracks, where d is the squared distance at which the scanner has them.

    An echo wanders by half of a half width, and the error of bearing adds to that across the line of sight.
    """
    track, own = picture.tracks[index], picture.objects[index]
    point = complex(track["state"][0], track["state"][1])
    sight = complex(track["sight"][0], track["sight"][1])
    along_variance = 0.5 * model["half_width_m"] ** 2
    across_variance = along_variance + 2.0 * squared(point - picture.position) * model["bearing_sigma_rad"] ** 2
    total = 0.0
    for k in range(len(picture.tracks)):
        state, other = picture.tracks[k]["state"], picture.objects[k]
        apart = (complex(state[0], state[1]) - point) * sight.conjugate()
        speed_variance = own["speed_variance"] + other["speed_variance"] + 2.0 * model["speed_sigma_mps"] ** 2
        distance = apart.real**2 / along_variance + apart.imag**2 / across_variance
        distance += squared(other["velocity"] - own["velocity"]) / speed_variance
        if k != index and distance < model["far_gate"]:
            total += math.exp(-0.5 * distance)
    return total


@kernel
def _rivals_fit(model: Row, candidates: Array, own: Row) -> float:
    """The likelihood that the vehicle has another of the observer's tracks, or none, against this one. At most 1."""
    ratio = model["missed_share"]
    for each in candidates:
        if each["direction"] == own["direction"] and each["track"] != own["track"]:
            ratio += math.exp(own["misfit"] - each["misfit"])
    return float(min(ratio, 1.0))
