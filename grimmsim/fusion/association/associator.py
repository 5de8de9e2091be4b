"""The associator of one navigation solution, and the table that it publishes: which track is which sender."""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.fusion.association.exchange import note_exchanges
from grimmsim.fusion.association.fit import evidence_of, is_near, residual_of
from grimmsim.fusion.association.hypotheses import last_seen_ns, make_hypotheses, shift_of
from grimmsim.fusion.association.hypothesiser import (
    CANDIDATE,
    Look,
    add_hypotheses,
    continue_hypotheses,
    find_candidates,
    pass_down,
)
from grimmsim.fusion.association.peers import ME, make_peers, note_state, position_variance, row_for
from grimmsim.fusion.association.pictures import longest_range_m, make_picture
from grimmsim.fusion.association.weighing import weigh
from grimmsim.fusion.delivery import Broadcasts, Delivery
from grimmsim.fusion.settings import FilterSettings
from grimmsim.geometry.planar import add_to_block, block, inverse, isotropic, plus, quadratic, scaled, squared
from grimmsim.messages.sharing import add_observer_covariance, make_header, place_tracks
from grimmsim.records import SENDER_SEES_ME, SHARED_TRACK, Array, Row, Use
from grimmsim.specs import VehicleSpec

_NOT_NEEDED, _NOT_SEEN, _DUPLICATE, _OVERTAKEN = map(int, (Use.NOT_NEEDED, Use.NOT_SEEN, Use.DUPLICATE, Use.OVERTAKEN))

# One track as one vehicle's. What is left of 1 over a sender's rows of one direction is the chance of "unseen".
ASSOCIATION = np.dtype(
    [
        ("sender", "i8"),
        ("direction", "i8"),  # SENDER_SEES_ME for the sender's track of this vehicle; I_SEE_SENDER for its own track
        ("track", "i8"),
        ("probability", "f8"),
        ("covered", "f8"),  # the probability of this track or of one that lies within the error of its offer of aid
        ("is_locked", "?"),
        ("seen_ns", "i8"),  # when the track last had a return
    ],
    align=True,
)

# The likeliest association of one message in one direction, held against that message.
MATCH = np.dtype(
    [
        *((name, ASSOCIATION[name]) for name in ASSOCIATION.names or ()),
        ("message", "i8"),  # among the rows of the delivery
        ("peer", "i8"),
        ("index", "i8"),  # of the track, among its observer's
        ("mixed", "f8"),  # the probability of all the hypotheses that its offer of aid stands for
        ("fits", "?"),  # it passes the gate. Only a track that is locked, or once was, is reported when it does not
    ],
    align=True,
)

# An Associator as kernels take it: arrays of one MODEL and one HEADER, the PEERs and the HYPOTHESIS table.
Memory = tuple[Array, Array, Array, Array]


class Support(NamedTuple):
    """Of an estimate, by the hypotheses that lie within its error."""

    probability: float  # of them all
    covered: float  # of the likeliest, as in an ASSOCIATION
    direction: int  # of that one's freshest track
    track: int


class Associator:
    """Weighs each sender against the own tracks, and this vehicle against each sender's tracks, as `model` states.

    Its `memories` are all that changes, so a filter that snapshots them can rewind it.
    """

    def __init__(self, vehicle: VehicleSpec, radios: int, model: Array) -> None:
        self.model = model
        self.peers = make_peers(radios, vehicle.index)
        self.hypotheses = make_hypotheses(radios)
        self.memory: Memory = (model, make_header(vehicle), self.peers, self.hypotheses)
        self.memories: tuple[Array, ...] = (self.peers, self.hypotheses)
        self._matches = np.empty(0, MATCH)

    def hear(self, delivery: Delivery, estimate: Array, wants_matches: bool) -> Array:
        """Take in the broadcasts of one instant, beside this vehicle's ESTIMATE for it.

        Returns their MATCHes, which hold until the next call. Writes each message's Use as it stands before any aid.
        """
        if len(self._matches) < 2 * len(delivery.rows):
            self._matches = np.empty(2 * len(delivery.rows), MATCH)
        own = delivery.own_tracks
        heard = delivery.broadcasts()
        count = _hear(self.memory, estimate, own.tracks, own.stamp_ns, heard, wants_matches, self._matches)
        return self._matches[:count]

    def note_own(self, estimate: Array) -> None:
        """Take in this vehicle's ESTIMATE for an instant at which it has heard nothing."""
        note_state(self.peers[ME], self.memory[1][0], estimate[0])

    def table(self) -> Array:
        """An ASSOCIATION for each track that may be a sender's or this vehicle's, as it was last weighed."""
        return _table(self.peers, self.hypotheses)

    def support(self, estimate: Array, sender: int) -> Support:
        """What a sender's hypotheses say of another ESTIMATE of this vehicle, for the instant last heard."""
        return _support(self.memory, estimate, sender)

    def become(self, other: "Associator") -> None:
        """Take on all that another of the same vehicle remembers."""
        for memory, value in zip(self.memories, other.memories, strict=True):
            memory[:] = value


def make_associator(vehicle: VehicleSpec, radios: int, model: Array, settings: FilterSettings) -> Associator:
    """Ours, or a user's."""
    if isinstance(settings.association, str):
        return Associator(vehicle, radios, model)
    from grimmsim.fusion.association.custom import CustomAssociator

    return CustomAssociator(vehicle, radios, model, settings.association)


@kernel
def _table(peers: Array, hypotheses: Array) -> Array:
    """An ASSOCIATION for each track of each hypothesis."""
    table = np.empty(2 * len(hypotheses), ASSOCIATION)
    count = 0
    for hypothesis in hypotheses:
        if hypothesis["sender"] < 0:
            continue
        for peer in peers[ME + 1 :]:
            if peer["sender"] == hypothesis["sender"]:
                for direction in range(2):
                    if hypothesis["tracks"][direction] != 0:
                        _describe(table[count], peer, hypothesis, direction)
                        count += 1
    return table[:count]


@kernel
def _support(memory: Memory, estimate: Array, sender: int) -> Support:
    """Each hypothesis puts this vehicle at its own estimate plus the shift. Sum those within the other's gate."""
    models, _, peers, hypotheses = memory
    other = estimate[0]
    offset = complex(other["position"][0], other["position"][1]) - peers[ME]["position"]
    total = 0.0
    best = -1
    for row in range(len(hypotheses)):
        each = hypotheses[row]
        if each["sender"] == sender:
            apart = each["shift"] + each["drift"] * (other["stamp_ns"] - each["looked_ns"]) * SECONDS_PER_NS - offset
            covariance = plus(block(other["covariance"], 0, 0), isotropic(each["sigma_m"] ** 2 + 0.0))
            if quadratic(inverse(covariance), apart) <= models[0]["covering_gate"]:
                total += each["probability"]
                if best < 0 or each["probability"] > hypotheses[best]["probability"]:
                    best = row
    if best < 0:
        return Support(0.0, 0.0, 0, 0)
    likeliest = hypotheses[best]
    direction = int(likeliest["seen_ns"][1] > likeliest["seen_ns"][0])
    return Support(min(total, 1.0), likeliest["covered"] + 0.0, direction, int(likeliest["tracks"][direction]) + 0)


@kernel
def _describe(association: Row, peer: Row, hypothesis: Row, direction: int) -> None:
    """Fill the fields of an ASSOCIATION."""
    association["sender"] = peer["sender"]
    association["direction"] = direction
    association["track"] = hypothesis["tracks"][direction]
    association["probability"] = hypothesis["marginals"][direction] * (1.0 - hypothesis["slipped"][direction])
    association["covered"] = hypothesis["covered"]
    association["is_locked"] = peer["is_locked"]
    association["seen_ns"] = hypothesis["seen_ns"][direction]


@kernel
def _hear(
    memory: Memory,
    estimate: Array,
    own_tracks: Array,
    own_tracks_ns: int,
    heard: Broadcasts,
    wants_matches: bool,
    matches: Array,
) -> int:
    """Fill `matches`, which has room for two of each message, and return how many there are."""
    models, own_headers, peers, hypotheses = memory
    headers, states, tracks, rows, _ = heard
    model, me, own_header = models[0], peers[ME], own_headers[0]
    note_state(me, own_header, estimate[0])
    peer_rows = note_senders(model, memory, heard, wants_matches)

    look_ns = int((1.0 if wants_matches else 2.0) * model["look_s"] * NS_PER_S)
    is_due = np.zeros(len(rows), np.bool_)
    is_any_due = _mark_due(peers, heard, peer_rows, look_ns, is_due)
    if not (wants_matches or is_any_due):
        return 0
    placed = np.empty(len(own_tracks), SHARED_TRACK)
    place_tracks(estimate[0], own_tracks, own_tracks_ns, 0.0, 0.0, placed)
    add_observer_covariance(estimate[0], placed)
    is_looking = len(own_tracks) > 0 or own_tracks_ns != 0
    beams = own_header["beams"][: own_header["beam_count"] * is_looking]
    mine = make_picture(model, me, placed[: len(placed) * is_any_due], beams)  # only a look needs its objects

    count = 0
    for message in range(len(rows)):
        if peer_rows[message] < 0 or not (wants_matches or is_due[message]):
            continue
        peer, header = peers[peer_rows[message]], headers[rows[message]]
        theirs = tracks[header["first_track"] : header["first_track"] + header["track_count"]]
        age_s = (me["stamp_ns"] - states[rows[message]]["stamp_ns"]) * SECONDS_PER_NS  # 0 unless the delay is ignored
        timing_s = math.sqrt(age_s**2 + model["clock_sigma_s"] ** 2)
        if is_due[message]:
            if peer["best"] >= 0 or _any_near(model, theirs, me, timing_s) or _any_near(model, placed, peer, timing_s):
                picture = make_picture(model, peer, theirs, header["beams"][: header["beam_count"]])
                step_s = (me["stamp_ns"] - peer["looked_ns"]) * SECONDS_PER_NS
                look = Look(model, peers, hypotheses, me, peer, (picture, mine), timing_s, step_s)
                candidates = np.empty(len(placed) + len(theirs), CANDIDATE)
                _look(look, candidates[: find_candidates(look, candidates)])
            peer["looked_ns"] = me["stamp_ns"]
        for direction in range(2):
            if peer["best"] < 0 and peer["last_locked"][direction] == 0:  # as for most senders
                continue
            match, searched = matches[count], theirs if direction == SENDER_SEES_ME else placed
            match["direction"], match["message"], match["peer"] = direction, message, peer_rows[message]
            if _find_match(model, me, peer, hypotheses[peer["best"]], searched, timing_s, match):
                count += wants_matches
                if match["track"] == peer["last_locked"][direction]:
                    note_claim(model, me, peer, searched[match["index"]], direction, timing_s)
    return count


@kernel
def _mark_due(peers: Array, heard: Broadcasts, peer_rows: Array, look_ns: int, is_due: Array) -> bool:
    """Mark the messages that call for a look, and say whether any does."""
    headers, _, tracks, rows, _ = heard
    is_any_due = False
    for message in range(len(rows)):
        if peer_rows[message] >= 0:
            header = headers[rows[message]]
            theirs = tracks[header["first_track"] : header["first_track"] + header["track_count"]]
            is_due[message] = _is_due(peers[peer_rows[message]], theirs, peers[ME]["stamp_ns"], look_ns)
            is_any_due |= is_due[message]
    return is_any_due


@kernel
def _is_due(peer: Row, tracks: Array, stamp_ns: int, look_ns: int) -> bool:
    """Looks fall on a common beat, so that most deliveries need none. A track that the beat has not had gets one too,
    since a sender may spread its tracks over several messages.
    """
    is_new_beat = stamp_ns // look_ns > peer["looked_ns"] // look_ns
    before = 0 if is_new_beat else peer["looked_at"]
    peer["looked_at"] = before
    for track in tracks:
        peer["looked_at"] |= 1 << (track["id"] % 63)
    return bool(is_new_beat or peer["looked_at"] != before)


@kernel
def _look(look: Look, candidates: Array) -> None:
    """A lock is not weighed again while it has a track, but for the chance that this track changes its object."""
    sender = look.sender
    continue_hypotheses(look, candidates)
    if sender["is_locked"]:
        unseen_s = (sender["stamp_ns"] - last_seen_ns(look.hypotheses[sender["best"]])) * SECONDS_PER_NS
        sender["is_locked"] = unseen_s <= look.model["left_out_s"] + look.model["look_s"]
    if not sender["is_locked"]:
        add_hypotheses(look, candidates)
        pass_down(look, candidates)
        weigh(look, candidates)
    note_exchanges(look, candidates)
    for hypothesis in look.hypotheses:
        if hypothesis["sender"] == sender["sender"]:
            hypothesis["shift"] = shift_of(hypothesis, look.me, sender).position


@kernel
def _any_near(model: Row, tracks: Array, vehicle: Row, timing_s: float) -> bool:
    """Whether any track could be this PEER's."""
    for track in tracks:  # noqa: SIM110 (numba has no generators)
        if is_near(model, track, vehicle, 0.0, timing_s):
            return True
    return False


@kernel
def _find_match(model: Row, me: Row, peer: Row, hypothesis: Row, tracks: Array, timing_s: float, match: Row) -> bool:
    """Complete a MATCH of the given direction, if there is one. A lock ends when it has failed the gate too often.

    `hypothesis` is the PEER's best, and is not read if it has none.
    """
    direction = match["direction"]
    observer, subject = (peer, me) if direction == SENDER_SEES_ME else (me, peer)
    if peer["best"] >= 0:
        index = _index_of(tracks, hypothesis["tracks"][direction])
        if index >= 0:
            track = tracks[index]
            hypothesis["seen_ns"][direction] = observer["stamp_ns"] - int(track["unseen_s"] * NS_PER_S)
            _describe(match, peer, hypothesis, direction)
            residual = residual_of(model, track, subject, 0.0, timing_s)
            match["index"] = index
            match["mixed"] = peer["mixture_probability"]
            match["fits"] = evidence_of(model, residual, subject["heading"]).distance <= model["gate"]
            if match["is_locked"]:
                peer["last_locked"][direction] = track["id"]
                peer["failures"][direction] = 0 if match["fits"] else peer["failures"][direction] + 1
                if peer["failures"][direction] >= model["failures"] and not peer["excluded"]:
                    peer["failures"][direction] = 0
                    peer["is_locked"] = False
                    peer["best"] = -1
                    hypothesis["sender"] = -1
            if match["fits"] or match["is_locked"]:
                return True
    index = _index_of(tracks, peer["last_locked"][direction])
    match["sender"] = peer["sender"]
    match["track"] = peer["last_locked"][direction]
    match["index"] = index
    match["probability"] = match["covered"] = match["mixed"] = 0.0
    match["is_locked"] = match["fits"] = False
    return index >= 0


@kernel
def note_claim(model: Row, me: Row, peer: Row, track: Row, direction: int, timing_s: float) -> None:
    """Keep where a track puts this vehicle, unless it coasts. Of two at one instant, the sender's own track stands."""
    if track["unseen_s"] > model["coasting_s"] or peer["claim_ns"] == me["stamp_ns"]:
        return
    residual = residual_of(model, track, me if direction == SENDER_SEES_ME else peer, 0.0, timing_s)
    peer["claim_ns"] = me["stamp_ns"]
    peer["claim"] = residual.position if direction == SENDER_SEES_ME else -residual.position
    stated = block(peer["covariance"], 0, 0)
    noise = plus(residual.position_covariance, scaled(plus(stated, block(me["covariance"], 0, 0)), -1.0))
    peer["claim_covariance"][:] = 0.0
    peer["claim_noise"][:] = 0.0
    add_to_block(peer["claim_covariance"], 0, stated)
    add_to_block(peer["claim_noise"], 0, noise)
    held = peer["claim_noise"]  # errors of yaw and position can cancel, which may leave it indefinite
    least = 0.5 * (held[0, 0] + held[1, 1]) - math.hypot(0.5 * (held[0, 0] - held[1, 1]), held[0, 1])
    add_to_block(held, 0, isotropic(model["face_sigma_m"] ** 2 - min(least, 0.0)))


@kernel
def _index_of(tracks: Array, track_id: int) -> int:
    """Of the track with this id, or -1."""
    found = -1
    for index in range(len(tracks)):
        if tracks[index]["id"] == track_id:
            found = index
    return found


@kernel
def note_senders(model: Row, memory: Memory, heard: Broadcasts, wants_matches: bool) -> Array:
    """Keep the state of each sender that matters. Returns each message's row among the peers, or -1."""
    _, own_headers, peers, hypotheses = memory
    headers, states, _, rows, uses = heard
    peer_rows = np.empty(len(rows), np.int64)
    own_reach_m = _reach_m(own_headers[0])
    for message in range(len(rows)):
        header, state = headers[rows[message]], states[rows[message]]
        position = complex(state["position"][0], state["position"][1])
        variance = position_variance(peers[ME]) + state["covariance"][0, 0] + state["covariance"][1, 1]
        reach_m = max(_reach_m(header), own_reach_m) + header["length_m"] + math.sqrt(model["far_gate"] * variance)
        row = -1
        if squared(position - peers[ME]["position"]) <= reach_m**2:
            row = row_for(peers, header["sender"], position, state["stamp_ns"])
        uses[message] = _NOT_SEEN if wants_matches else _NOT_NEEDED
        if message > 0 and rows[message] == rows[message - 1]:
            uses[message], row = _DUPLICATE, -1
        elif row >= 0 and header["sequence"] <= peers[row]["sequence"]:
            uses[message], row = _DUPLICATE if header["sequence"] == peers[row]["sequence"] else _OVERTAKEN, -1
        if row >= 0:
            if peers[row]["sequence"] == 0:  # it has a new row, so what was known of it is out of date
                _forget(hypotheses, header["sender"])
            note_state(peers[row], header, state)
        peer_rows[message] = row
    for message in range(len(rows)):  # a nearer sender may have taken the row since
        if peer_rows[message] >= 0 and peers[peer_rows[message]]["sender"] != headers[rows[message]]["sender"]:
            peer_rows[message] = -1
    return peer_rows


@kernel
def _forget(hypotheses: Array, sender: int) -> None:
    """Free the rows of all this sender's hypotheses."""
    for hypothesis in hypotheses:
        if hypothesis["sender"] == sender:
            hypothesis["sender"] = -1


@kernel
def _reach_m(header: Row) -> float:
    """How far from its centre a vehicle can see."""
    range_m = longest_range_m(header["beams"][: header["beam_count"]])
    return float(range_m + header["length_m"]) if range_m else 0.0
