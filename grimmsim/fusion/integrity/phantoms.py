"""A sender's tracks against what this vehicle sees. One that stays unseen in plain view may have been invented.

A radar's ghost does so too, but comes and goes within seconds. So the evidence is the time for which one track has been
missed. It is taken only of a sender that this vehicle has a lock on, which shows that its own scanner works and says
how the two pictures are shifted.
"""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.association.associator import Memory
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.association.pictures import Picture, make_picture, sees
from grimmsim.fusion.delivery import Broadcasts
from grimmsim.fusion.integrity.model import GHOST_LASTS_S, LONGEST_VEHICLE_M, MOST_EVIDENCE, SEARCH_NS
from grimmsim.geometry.planar import squared
from grimmsim.messages.sharing import place_tracks
from grimmsim.records import I_SEE_SENDER, SHARED_TRACK, Array, Row


@kernel
def weigh_tracks(
    pasts: Array, memory: Memory, matches: Array, estimate: Array, own: Array, own_ns: int, heard: Broadcasts
) -> None:
    """Bring the PAST of each sender that is due up to date, after the associator has made these MATCHes."""
    models, own_headers, peers, _ = memory
    headers, _, tracks, rows, _ = heard
    model, me, own_header = models[0], peers[ME], own_headers[0]
    for match in matches:
        past, peer = pasts[match["peer"]], peers[match["peer"]]
        is_due = me["stamp_ns"] // SEARCH_NS > past["searched_ns"] // SEARCH_NS and peer["claim_ns"] == me["stamp_ns"]
        if not (is_due and match["direction"] == I_SEE_SENDER and match["is_locked"]):
            continue
        past["searched_ns"] = me["stamp_ns"]
        placed = np.empty(len(own), SHARED_TRACK)
        place_tracks(estimate[0], own, own_ns, 0.0, 0.0, placed)
        mine = make_picture(model, me, placed, own_header["beams"][: own_header["beam_count"]])
        header = headers[rows[match["message"]]]
        sent = tracks[header["first_track"] : header["first_track"] + header["track_count"]]
        _search(past, model, mine, make_picture(model, peer, sent, header["beams"][:0]), peer["claim"] + 0j)


@kernel
def _search(past: Row, model: Row, mine: Picture, theirs: Picture, shift: complex) -> None:
    """Follow one suspect. A ghost is missed again after GHOST_LASTS_S with the chance `unmatched_share`."""
    gain = -math.log(model["unmatched_share"]) * SEARCH_NS * SECONDS_PER_NS / GHOST_LASTS_S
    for k in range(len(theirs.tracks)):
        track = theirs.tracks[k]["id"]
        if (track == past["phantom"] or past["inventing"] == 0.0) and _is_missed(model, mine, theirs.objects[k], shift):
            past["phantom"], past["inventing"] = track, min(past["inventing"] + gain, MOST_EVIDENCE)
            return
    past["inventing"] = max(past["inventing"] - gain, 0.0)


@kernel
def _is_missed(model: Row, mine: Picture, theirs: Row, shift: complex) -> bool:
    """Whether an OBJECT that drives is in plain view, and no own one could be another part of the same vehicle."""
    place = theirs["centre"] - shift
    if not theirs["is_firm"] or squared(theirs["velocity"]) < model["along_spread_mps"] ** 2:
        return False
    for each in mine.objects:
        apart = (each["centre"] - place) * theirs["heading"].conjugate()
        aside_m = 2.0 * model["half_width_m"] + math.sqrt(model["place_gate"] * (each["variance"] + theirs["variance"]))
        is_alike = squared(each["velocity"] - theirs["velocity"]) < model["along_spread_mps"] ** 2
        if is_alike and abs(apart.real) < LONGEST_VEHICLE_M and abs(apart.imag) < aside_m:
            return False
    return sees(model, mine, place)
