"""The first half of a look at a sender: carrying its hypotheses on, giving them tracks, and starting new ones."""

from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.fusion.association.fit import Gaussian, evidence_of, is_near, residual_of
from grimmsim.fusion.association.hypotheses import begin, carry, follow_track, inherit, note_fit, pass_on, shift_of
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.association.pictures import Picture, Shift, closeness, sees
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, Array, Row

# A track that is near the other vehicle, at this look.
CANDIDATE = np.dtype(
    [
        ("direction", "i8"),
        ("index", "i8"),  # among its observer's tracks
        ("track", "i8"),
        ("age_s", "f8"),
        ("unseen_s", "f8"),
        ("seen_ns", "i8"),  # when it last had a return
        ("variance", "f8"),  # these three are its OBJECT's
        ("speed_variance", "f8"),
        ("is_firm", "i8"),
        ("shift", "c16"),  # if it is that vehicle's
        ("drift", "c16"),  # the shift's velocity
        ("distance", "f8"),  # these three are its Evidence
        ("sharpness", "f8"),
        ("misfit", "f8"),
        ("hypothesis", "i8"),  # the row of the one that has it; or else one of the two below
    ]
)
FREE, _EXPLAINED = -1, -2
THEIRS, MINE = SENDER_SEES_ME, I_SEE_SENDER


class Look(NamedTuple):
    """This vehicle and one sender, at one instant."""

    model: Row
    peers: Array
    hypotheses: Array  # of all senders
    me: Row  # a PEER
    sender: Row
    pictures: tuple[Picture, Picture]  # THEIRS and MINE: the one that is searched in each direction
    timing_s: float  # the sigma of the time between the two pictures
    step_s: float  # since the last look at this sender


@kernel
def subject_of(look: Look, direction: int) -> Row:
    """The PEER that is searched for."""
    return look.me if direction == SENDER_SEES_ME else look.sender


@kernel
def searched_in(look: Look, direction: int) -> Picture:
    """The observer's. The mask shows the compiler that this cannot fail, so callers need count no references."""
    return look.pictures[direction & 1]


@kernel
def is_in_view(look: Look, direction: int, shift: complex) -> bool:
    """Whether the observer should have a track of the subject, if this is the shift."""
    place = subject_of(look, direction)["position"] + (shift if direction == SENDER_SEES_ME else -shift)
    return sees(look.model, searched_in(look, direction), place)


@kernel
def residual_at(look: Look, direction: int, index: int) -> Gaussian:
    """One of the observer's tracks, less the subject."""
    track = searched_in(look, direction).tracks[index]
    return residual_of(look.model, track, subject_of(look, direction), 0.0, look.timing_s)


@kernel
def index_of(candidates: Array, row: int, direction: int) -> int:
    """Among its observer's tracks, of the one that a hypothesis has at this look; or -1."""
    for each in candidates:
        if each["hypothesis"] == row and each["direction"] == direction:
            return int(each["index"])
    return -1


@kernel
def continue_hypotheses(look: Look, candidates: Array) -> None:
    """Bring the sender's hypotheses up to this look."""
    for row in range(len(look.hypotheses)):
        if look.hypotheses[row]["sender"] == look.sender["sender"]:
            carry(look.model, look.hypotheses[row], look.me, look.sender, look.step_s)
            _follow(look, row, candidates, False)
    for row in range(len(look.hypotheses)):
        if look.hypotheses[row]["sender"] == look.sender["sender"]:
            _link(look, row, candidates)


@kernel
def add_hypotheses(look: Look, candidates: Array) -> None:
    """Start one for each candidate in the far gate that has none, the best fitting first, while there is room."""
    while True:
        chosen = -1
        for k in range(len(candidates)):
            is_new = candidates[k]["hypothesis"] == FREE and candidates[k]["distance"] <= look.model["far_gate"]
            if is_new and (chosen < 0 or candidates[k]["misfit"] < candidates[chosen]["misfit"]):
                chosen = k
        row = _free_row(look.model, look.peers, look.hypotheses, look.sender) if chosen >= 0 else -1
        if row < 0:
            return
        begin(look.hypotheses[row], look.sender["sender"], look.me["stamp_ns"])
        look.hypotheses[row]["tracks"][candidates[chosen]["direction"]] = candidates[chosen]["track"]
        _follow(look, row, candidates, True)
        _link(look, row, candidates)


@kernel
def pass_down(look: Look, candidates: Array) -> None:
    """Let each hypothesis inherit from those with no track whose shift its own track has."""
    for elder in look.hypotheses:
        if elder["sender"] != look.sender["sender"]:
            continue
        for each in candidates:
            direction = each["direction"]
            if each["hypothesis"] >= 0 and each["track"] == elder["near_tracks"][direction]:
                inherit(look.model, look.hypotheses[each["hypothesis"]], elder, elder["near_chances"][direction])


@kernel
def find_candidates(look: Look, candidates: Array) -> int:
    """Fill in a CANDIDATE for each track, of either picture, that is near the other vehicle, and say how many."""
    count = 0
    for direction in range(2):
        observer = searched_in(look, direction)
        subject = subject_of(look, direction)
        sign = 1.0 if direction == SENDER_SEES_ME else -1.0
        for index in range(len(observer.tracks)):
            track, seen = observer.tracks[index], observer.objects[index]
            if is_near(look.model, track, subject, 0.0, look.timing_s):
                residual = residual_at(look, direction, index)
                each = candidates[count]
                each["direction"] = direction
                each["index"] = index
                each["track"] = track["id"]
                each["age_s"], each["unseen_s"] = track["age_s"], track["unseen_s"]
                each["seen_ns"] = observer.stamp_ns - int(track["unseen_s"] * NS_PER_S)
                each["variance"], each["speed_variance"] = seen["variance"], seen["speed_variance"]
                each["is_firm"] = seen["is_firm"]
                each["shift"] = sign * residual.position
                each["drift"] = sign * residual.velocity
                each["distance"], each["sharpness"], each["misfit"] = evidence_of(
                    look.model, residual, subject["heading"]
                )
                each["hypothesis"] = FREE
                count += 1
    return count


@kernel
def _follow(look: Look, row: int, candidates: Array, is_new: bool) -> None:
    """Take the shift and the fit of the hypothesis's own track, if that is still there and does not coast."""
    model, hypothesis = look.model, look.hypotheses[row]
    for each in candidates:
        direction = each["direction"]
        if each["track"] != hypothesis["tracks"][direction] or each["hypothesis"] >= 0:
            continue
        if is_new or each["unseen_s"] <= model["coasting_s"]:
            measured = Shift(each["shift"], each["drift"], each["variance"] + model["face_sigma_m"] ** 2)
            follow_track(hypothesis, look.me, look.sender, measured, each["speed_variance"])
            was_locked = each["track"] == look.sender["last_locked"][direction]
            note_fit(model, hypothesis, each, np.inf if is_new else look.step_s, was_locked)
            _attach(hypothesis, row, each)
            break


@kernel
def _link(look: Look, row: int, candidates: Array) -> None:
    """In each direction in which it has no track, give a hypothesis the one that lies at its shift.

    With no track at all, it takes a firm one that is likelier than not. Beside a track in the other direction it takes
    only a sure one, though one that is nearly sure is no rival either.
    """
    model, hypothesis = look.model, look.hypotheses[row]
    for direction in range(2):
        hypothesis["near_tracks"][direction] = 0
        if index_of(candidates, row, direction) >= 0:
            continue
        has_other = index_of(candidates, row, 1 - direction) >= 0
        chosen, chance = _nearest(look, hypothesis, direction, candidates)
        if chosen < 0:
            if has_other and _is_firm(searched_in(look, direction), hypothesis["tracks"][direction]):
                hypothesis["tracks"][direction] = 0  # its two tracks have parted
            continue
        candidate = candidates[chosen]
        hypothesis["near_tracks"][direction] = candidate["track"]
        hypothesis["near_chances"][direction] = chance
        is_sure = candidate["track"] == hypothesis["tracks"][direction] or 1.0 - chance <= model["sure_odds"]
        if has_other:
            is_good_enough = is_sure or 1.0 - chance <= model["missed_share"]
        else:
            is_good_enough = is_sure or (candidate["is_firm"] == 1 and chance > 0.5)
        owner = candidate["hypothesis"]
        if not is_good_enough or (owner >= 0 and look.hypotheses[owner]["probability"] >= hypothesis["probability"]):
            continue
        if owner >= 0:  # the two have become one, and the likelier goes on
            _end(look, owner, candidates)
        if has_other and not is_sure:
            candidate["hypothesis"] = _EXPLAINED
            continue
        if not is_sure:
            pass_on(hypothesis, chance)
            look.sender["is_locked"] = False
        _attach(hypothesis, row, candidate)


@kernel
def _nearest(look: Look, hypothesis: Row, direction: int, candidates: Array) -> tuple[int, float]:
    """The candidate nearest to a hypothesis's shift, or -1, and the chance that it is the vehicle's if that is right.

    It competes with the other candidates, and with being a stranger's, one lane or one place of a queue from a
    vehicle that is missed. A track that stood beside the hypothesis's last one is of another object.
    """
    model = look.model
    shift = shift_of(hypothesis, look.me, look.sender)
    heading = subject_of(look, direction)["heading"]
    observer = subject_of(look, 1 - direction)
    unseen_s = (observer["stamp_ns"] - hypothesis["seen_ns"][direction]) * SECONDS_PER_NS
    chosen = -1
    most = total = stranger = 0.0
    for k in range(len(candidates)):
        each = candidates[k]
        if each["direction"] != direction:
            continue
        is_own = each["track"] == hypothesis["tracks"][direction]
        if not is_own and each["age_s"] > unseen_s + model["left_out_s"]:
            continue
        error = Shift(each["shift"] - shift.position, each["drift"] - shift.velocity, shift.variance + each["variance"])
        speed_variance = each["speed_variance"] + hypothesis["drift_sigma_mps"] ** 2
        weight = closeness(model, error, heading, speed_variance)
        total += weight
        if weight > most:
            chosen, most, stranger = k, weight, 0.0
            lane, place = 1j * model["lane_m"] * heading, model["standing_spacing_m"] * heading
            for step in (lane, -lane, place, -place):
                stranger += closeness(
                    model, Shift(error.position + step, error.velocity, error.variance), heading, speed_variance
                )
    is_found = most >= np.exp(-0.5 * model["gate"])
    missed = model["missed_share"] if is_found and is_in_view(look, direction, shift.position) else 1.0
    return (chosen, most / (total + missed * stranger)) if is_found else (-1, 0.0)


@kernel
def _is_firm(picture: Picture, track_id: int) -> bool:
    """Whether the picture has a firm track with this id."""
    for k in range(len(picture.tracks)):
        if picture.tracks[k]["id"] == track_id:
            return bool(picture.objects[k]["is_firm"])
    return False


@kernel
def _attach(hypothesis: Row, row: int, candidate: Row) -> None:
    """Make a candidate the track of a hypothesis, which is in this row."""
    candidate["hypothesis"] = row
    hypothesis["tracks"][candidate["direction"]] = candidate["track"]
    hypothesis["seen_ns"][candidate["direction"]] = candidate["seen_ns"]


@kernel
def _end(look: Look, row: int, candidates: Array) -> None:
    """Free a hypothesis's row, and its candidates."""
    look.hypotheses[row]["sender"] = -1
    for each in candidates:
        if each["hypothesis"] == row:
            each["hypothesis"] = FREE


@kernel
def _free_row(model: Row, peers: Array, hypotheses: Array, sender: Row) -> int:
    """A free row; or else one of a sender that has fallen silent, or another sender's least likely one. Or -1."""
    silent_ns = peers[ME]["stamp_ns"] - int(model["lasting_s"] * NS_PER_S)
    chosen = -1
    least = model["missed_share"]
    for row in range(len(hypotheses)):
        each = hypotheses[row]
        if each["sender"] < 0:
            return row
        probability = -1.0 if each["looked_ns"] < silent_ns else each["probability"] + 0.0
        if each["sender"] != sender["sender"] and probability < least:
            chosen, least = row, probability
    for peer in peers:
        if chosen >= 0 and peer["best"] == chosen:
            peer["best"] = -1
            peer["is_locked"] = False
    return chosen
