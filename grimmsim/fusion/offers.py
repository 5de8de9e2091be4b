"""An offer of aid: what a found track says about this vehicle, as a measurement of its state."""

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.associator import Memory
from grimmsim.fusion.association.fit import to_centre
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.delivery import Broadcasts
from grimmsim.geometry.planar import add_to_block, block, outer, plus
from grimmsim.geometry.rotation import (
    add,
    from_euler,
    put_vector,
    rotate,
    scale,
    skew,
    subtract,
    unrotate,
    vector_at,
)
from grimmsim.messages.sharing import place_tracks
from grimmsim.navigation.layout import ATTITUDE, Arrays, PlainArrays, Rows
from grimmsim.navigation.point import add_arc_noise, add_point_noise, attitude_at, point_motion
from grimmsim.records import SENDER_SEES_ME, SHARED_TRACK, Array, Row, Use

_USED = int(Use.USED)
_NO_GAIN = int(Use.NO_GAIN)

# measured = this vehicle's centre + C relative_body + noise, in position and in velocity. When the sender sees this
# vehicle, `measured` is its track and `relative_body` is zero. When this vehicle sees the sender, `measured` is the
# sender's state and `relative_body` is the own track, so the offer tells of the attitude too.
OFFER = np.dtype([("measured", "f8", 6), ("relative_body", "f8", 6), ("noise", "f8", (6, 6))])


@kernel
def make_offers(
    memory: Memory,
    policies: Array,
    matches: Array,
    estimate: Array,
    own_tracks: Array,
    own_tracks_ns: int,
    heard: Broadcasts,
) -> Array:
    """An OFFER for each MATCH of a delivery."""
    policy, me = policies[0], estimate[0]
    models, _, peers, _ = memory
    headers, states, tracks, rows, _ = heard
    offers = np.empty(len(matches), OFFER)
    own = np.empty(1, SHARED_TRACK)
    for k in range(len(matches)):
        match, offer = matches[k], offers[k]
        peer, index, row = peers[match["peer"]], match["index"], rows[match["message"]]
        is_mixed = match["fits"] and not match["is_locked"]
        if match["direction"] == SENDER_SEES_ME:
            _offer_track(offer, models[0], tracks[headers[row]["first_track"] + index], peers[ME])
            _mix(offer, peer, 1.0 * is_mixed)
        else:
            sigmas = policy["height_sigma_m"], policy["climb_sigma_mps"]
            place_tracks(me, own_tracks[index : index + 1], own_tracks_ns, sigmas[0], sigmas[1], own)
            _offer_track(offer, models[0], own[0], peer)
            _mix(offer, peer, -1.0 * is_mixed)
            _turn_around(offer, me, states[row])
    return offers


@kernel
def _offer_track(offer: Row, model: Row, track: Row, subject: Row) -> None:
    """Put a SHARED_TRACK, moved to the centre of the subject (a PEER), in `measured` and `noise`."""
    face = to_centre(model, track, subject)
    measured, noise = offer["measured"], offer["noise"]
    offer["relative_body"][:] = 0.0
    for i in range(6):
        measured[i] = track["state"][i]
        for j in range(6):
            noise[i, j] = track["covariance"][i, j]
    measured[0] += face.position.real
    measured[1] += face.position.imag
    measured[3] += face.velocity.real
    measured[4] += face.velocity.imag
    add_to_block(noise, 0, plus(face.position_covariance, outer(subject["velocity"], model["clock_sigma_s"] ** 2)))
    add_to_block(noise, 3, face.velocity_covariance)


@kernel
def _mix(offer: Row, peer: Row, sign: float) -> None:
    """Move an offer to the mean of the hypotheses that it cannot tell apart, and add their spread. Sign 0 does not."""
    if sign != 0.0:
        offer["measured"][0] += sign * peer["mixture_offset"].real
        offer["measured"][1] += sign * peer["mixture_offset"].imag
        add_to_block(offer["noise"], 0, block(peer["mixture_spread"], 0, 0))


@kernel
def _turn_around(offer: Row, me: Row, sender: Row) -> None:
    """Make an offer of this vehicle's own track of the sender into one of the sender's state. Both are ESTIMATEs."""
    attitude, measured = from_euler(vector_at(me["attitude"], 0)), offer["measured"]
    put_vector(
        offer["relative_body"], 0, unrotate(attitude, subtract(vector_at(measured, 0), vector_at(me["position"], 0)))
    )
    put_vector(
        offer["relative_body"], 3, unrotate(attitude, subtract(vector_at(measured, 3), vector_at(me["velocity"], 0)))
    )
    put_vector(measured, 0, vector_at(sender["position"], 0))
    put_vector(measured, 3, vector_at(sender["velocity"], 0))
    for i in range(6):
        for j in range(6):
            offer["noise"][i, j] += sender["covariance"][i, j]


def offer_rows(arrays: Arrays, offers: Array, k: int, stamp_ns: int) -> Rows:
    """Offer k as a measurement of the first slot, as it now stands."""
    rows = Rows(np.zeros((6, len(arrays.mean))), np.empty(6), np.empty((6, 6)))
    _fill_rows(arrays[:], offers, k, stamp_ns, rows[:])
    return rows


@kernel
def _fill_rows(arrays: PlainArrays, offers: Array, k: int, stamp_ns: int, rows: tuple[Array, Array, Array]) -> None:
    """The work of `offer_rows`. The Jacobian must hold zeros."""
    mean, covariance, solutions, _ = arrays
    jacobian, innovation, noise = rows
    ins = solutions[0]
    offer = offers[k]
    for i in range(6):
        for j in range(6):
            noise[i, j] = offer["noise"][i, j]
    centre = (0.0, 0.0, 0.0)
    attitude = attitude_at(mean, ins, stamp_ns)
    motion = point_motion(mean, ins, centre, stamp_ns, jacobian)
    add_point_noise(noise, ins, centre, stamp_ns)
    yaw = ins["offset"] + ATTITUDE + 2
    yaw_variance = 0.0
    for part in covariance:
        yaw_variance += part[yaw, yaw]
    for half in range(2):
        first = 3 * half
        relative = rotate(attitude, vector_at(offer["relative_body"], first))
        put_vector(innovation, first, subtract(vector_at(offer["measured"], first), add(motion[half], relative)))
        add_arc_noise(noise, first, relative, yaw_variance)
        turned = skew(scale(relative, -1.0))
        for i in range(3):
            for j in range(3):
                jacobian[first + i, ins["offset"] + ATTITUDE + j] += turned[i][j]


@kernel
def settle_uses(events: Array, messages: Array, uses: Array) -> None:
    """Give each message the Use of its AID_EVENTs, once the rule has weighed them. It is used if any of them was."""
    for k in range(len(events)):
        if events[k]["use"] == _USED and events[k]["weight"] <= 0.0:
            events[k]["use"] = _NO_GAIN
        if uses[messages[k]] != _USED:
            uses[messages[k]] = events[k]["use"]
