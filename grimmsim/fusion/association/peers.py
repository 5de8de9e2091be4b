"""What a vehicle remembers of the senders around it. All of it is in its filter's snapshots."""

import cmath
import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.geometry.planar import squared
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.records import Array, Row

ME = 0  # the first row of the table describes the vehicle itself
MAX_PEERS = 80
_FORGET_AFTER_NS = 5_000_000_000

# Fields with two elements have one for each direction: SENDER_SEES_ME and I_SEE_SENDER.
PEER = np.dtype(
    [
        # Its latest broadcast, in the horizontal plane.
        ("sender", "i4"),  # -1 in a free row
        ("hops", "i4"),
        ("sequence", "i8"),
        ("stamp_ns", "i8"),
        ("position", "c16"),
        ("velocity", "c16"),
        ("heading", "c16"),
        ("covariance", "f4", (4, 4)),  # of position and velocity
        ("yaw_variance", "f4"),
        ("half_length_m", "f4"),
        ("half_width_m", "f4"),
        # Association.
        ("lookalikes", "f4"),  # that it and this vehicle have lately seen
        ("looked_ns", "i8"),
        ("looked_at", "i8"),  # a bit for each of its tracks, by id, that the looks of this beat have had
        ("others", "f4"),  # the log odds of unseen together with all shifts that are no hypothesis
        ("best", "i4"),  # the row of its likeliest hypothesis, or -1
        ("is_locked", "?"),
        ("failures", "i4", 2),  # of the gate in a row, while locked
        ("last_locked", "i4", 2),  # the track's id, also after the lock has failed; or 0
        ("mixture_probability", "f8"),  # of the hypotheses that its offers of aid stand for
        ("mixture_offset", "c8"),  # from the best shift to their mean
        ("mixture_spread", "f4", (2, 2)),
        # Aid and exclusion.
        ("offered_ns", "i8"),  # when its last sound offer came
        ("claim_ns", "i8"),  # when it last said where this vehicle is, by a track that is or was locked
        ("claim", "c16"),  # from the own estimate of that time
        ("claim_covariance", "f8", (2, 2)),  # of its own position, as it then stated it
        ("claim_noise", "f8", (2, 2)),  # what the track adds to that
        ("excluded", "?"),
        ("convicted_ns", "i8"),  # when a vote last held it to be faulty
        ("changed_ns", "i8"),  # when it was last excluded or taken back
    ],
    align=True,
)


def make_peers(radios: int, index: int) -> Array:
    """The table of a vehicle with this radio address, among so many radios."""
    peers = np.zeros(1 + min(max(radios - 1, 1), MAX_PEERS), PEER)
    peers["sender"] = peers["best"] = -1
    peers["stamp_ns"] = peers["offered_ns"] = peers["claim_ns"] = NEVER_NS
    peers["sender"][ME] = index
    return peers


@kernel
def row_for(peers: Array, sender: int, position: complex, stamp_ns: int) -> int:
    """The sender's row. A newcomer takes a free one, or a silent or further peer's with no lock; -1 if none."""
    first = row = 1 + sender % (len(peers) - 1)
    while peers[row]["sender"] != sender:
        row = row + 1 if row + 1 < len(peers) else 1
        if row == first:
            break
    return row if peers[row]["sender"] == sender else _admit(peers, sender, position, stamp_ns)


@kernel
def _admit(peers: Array, sender: int, position: complex, stamp_ns: int) -> int:
    """The row that is given to a newcomer, or -1."""
    rows = len(peers) - 1
    chosen = -1
    furthest = squared(position - peers[ME]["position"])
    for step in range(rows):
        row = 1 + (sender + step) % rows
        if peers[row]["sender"] < 0:
            chosen = row
            break
        distance = squared(peers[row]["position"] - peers[ME]["position"])
        if peers[row]["stamp_ns"] < stamp_ns - _FORGET_AFTER_NS:
            distance = math.inf
        elif peers[row]["is_locked"]:
            continue
        if distance > furthest:
            chosen = row
            furthest = distance
    if chosen >= 0:
        _clear(peers[chosen], sender)
    return chosen


@kernel
def note_state(peer: Row, header: Row, state: Row) -> None:
    """Keep the horizontal part of a vehicle's ESTIMATE, and the size in its HEADER."""
    peer["stamp_ns"] = state["stamp_ns"]
    peer["hops"] = state["hops"]
    peer["sequence"] = header["sequence"]
    peer["half_length_m"] = 0.5 * header["length_m"]
    peer["half_width_m"] = 0.5 * header["width_m"]
    peer["position"] = complex(state["position"][0], state["position"][1])
    peer["velocity"] = complex(state["velocity"][0], state["velocity"][1])
    peer["heading"] = cmath.rect(1.0, state["attitude"][2])
    peer["yaw_variance"] = state["covariance"][8, 8]
    for i in range(4):
        for j in range(4):
            peer["covariance"][i, j] = state["covariance"][i + i // 2, j + j // 2]


@kernel
def position_variance(peer: Row) -> float:
    """East plus north."""
    return float(peer["covariance"][0, 0] + peer["covariance"][1, 1])


@kernel
def velocity_variance(peer: Row) -> float:
    """East plus north."""
    return float(peer["covariance"][2, 2] + peer["covariance"][3, 3])


@kernel
def _clear(peer: Row, sender: int) -> None:
    """Give a row to a sender of which nothing is known."""
    peer["sender"] = sender
    peer["sequence"] = peer["lookalikes"] = 0
    peer["best"] = -1
    peer["is_locked"] = peer["excluded"] = False
    peer["looked_ns"] = peer["offered_ns"] = peer["claim_ns"] = NEVER_NS
    peer["convicted_ns"] = peer["changed_ns"] = NEVER_NS
    for direction in range(2):
        peer["last_locked"][direction] = peer["failures"][direction] = 0
