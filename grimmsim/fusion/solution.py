"""A navigation solution with an associator of its own: from the broadcasts of one instant to its updates.

The associator matches tracks with vehicles, each match makes an offer, the sound offers from the senders nearest to a
GPS fix are chosen, and a fusion rule takes them (thesis 4.3).
"""

from typing import NamedTuple, Protocol

import numpy as np

from grimmsim.core.arrays import blank
from grimmsim.core.kernels import kernel
from grimmsim.fusion.association.associator import make_associator
from grimmsim.fusion.association.peers import ME, position_variance
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.offers import make_offers, offer_rows
from grimmsim.fusion.rules.protocol import Source
from grimmsim.fusion.settings import FilterSettings
from grimmsim.navigation.slot import Slot
from grimmsim.records import AID_EVENT, NO_GPS_HOPS, Array, Row, Use

_USED, _OUTSIDE_GATE, _MORE_HOPS, _EXCLUDED = map(int, (Use.USED, Use.OUTSIDE_GATE, Use.MORE_HOPS, Use.EXCLUDED))
_UNSURE, _NOT_WORTH_RISK = int(Use.UNSURE), int(Use.NOT_WORTH_RISK)

_WORTH_A_RISK = 1.5  # a track that is not sure is taken only if the vehicle's variance is this many times the offer's


class Offered(NamedTuple):
    """Three arrays with a row for each offer, and the broadcasts that made them."""

    matches: Array  # of MATCH
    offers: Array  # of OFFER
    events: Array  # of AID_EVENT, whose Use is USED for those that should be fused
    delivery: Delivery

    def source(self, k: int) -> Source:
        return Source(self.delivery, self.matches["message"].item(k), self.events[k])


class Watcher(Protocol):
    """Is shown all that a solution is offered, beside its ESTIMATE, and each offer that it is about to fuse."""

    def note_offers(self, offered: Offered, estimate: Array) -> None: ...

    def note_aid(self, offered: Offered, k: int, stamp_ns: int) -> None: ...


class AidedSolution:
    """A slot that stands alone, whose snapshots hold its associator and its rule too."""

    def __init__(self, slot: Slot, radios: int, model: Array, policy: Array, settings: FilterSettings) -> None:
        self.slot = slot
        self.radios = radios
        self.policy = policy
        self.settings = settings
        self.rule = settings.make_rule()
        self.associator = make_associator(slot.vehicle, radios, model, settings)
        for memory in (*self.associator.memories, *self.rule.memories):
            slot.state.remember(memory)
        self.watcher: Watcher | None = None
        self._always = policy["always"].item()

    def hear(self, delivery: Delivery, stamp_ns: int, is_at_risk: bool = False) -> Offered | None:
        """None if it wants no aid, or none is offered. `is_at_risk` says that it has already taken unsure aid."""
        read = self.slot.state.last_read  # as a rule for its own broadcast of the same instant
        estimate = read[1] if read and read[0] == stamp_ns else self.slot.estimate(stamp_ns)
        associator = self.associator
        matches = associator.hear(delivery, estimate, self._always or estimate["hops"].item() > 0)
        if not len(matches):
            return None
        own = delivery.own_tracks
        heard = delivery.broadcasts()
        offers = make_offers(associator.memory, self.policy, matches, estimate, own.tracks, own.stamp_ns, heard)
        offered = Offered(matches, offers, blank(len(matches), AID_EVENT), delivery)
        solutions = self.slot.state.arrays.solutions
        _choose(
            solutions, self.policy, associator.peers, (matches, offers, offered.events), is_at_risk, delivery.heard_ns
        )
        if self.watcher:
            self.watcher.note_offers(offered, estimate)
        return offered

    def fuse(self, offered: Offered, k: int, stamp_ns: int) -> None:
        """Update by offer k, and note in its event what the rule made of it."""
        arrays = self.slot.state.arrays
        if self.watcher:
            self.watcher.note_aid(offered, k, stamp_ns)
        weight, nis = self.rule.fuse(arrays, offer_rows(arrays, offered.offers, k, stamp_ns), offered.source(k))
        offered.events["weight"][k] = weight
        offered.events["nis"][k] = nis

    def become(self, other: "AidedSolution") -> None:
        """Take on another's state, and all that it remembers."""
        self.slot.become(other.slot)
        self.associator.become(other.associator)
        for memory, value in zip(self.rule.memories, other.rule.memories, strict=True):
            memory[:] = value


def chosen(offered: Offered) -> list[int]:
    """The offers that should be fused."""
    return [k for k, use in enumerate(offered.events["use"].tolist()) if use == _USED]


@kernel
def _choose(
    solutions: Array,
    policies: Array,
    peers: Array,
    offered: tuple[Array, Array, Array],
    is_at_risk: bool,
    heard_ns: int,
) -> None:
    """Begin an AID_EVENT for every offer. The sound ones from the senders nearest to a GPS fix are USED."""
    matches, offers, events = offered
    for k in range(len(matches)):
        match, event = matches[k], events[k]
        peer = peers[match["peer"]]
        event["use"] = _soundness(policies[0], peers, match, offers[k], is_at_risk)
        event["stamp_ns"] = peer["stamp_ns"]
        event["sender"] = peer["sender"]
        event["hops"] = peer["hops"]
        event["track"] = match["track"]
        event["direction"] = match["direction"]
        event["locked"] = match["is_locked"] and match["fits"]
        event["probability"] = match["probability"]
        event["offer_probability"] = match["mixed"]
        event["weight"] = 0.0
        event["nis"] = np.nan
        if event["use"] == _USED:
            peer["offered_ns"] = heard_ns  # its arrival counts, or a slow link would seem silent
    fewest = _count_hops(solutions, policies[0], peers, heard_ns)
    for event in events:
        if event["use"] == _USED and event["hops"] > fewest:
            event["use"] = _MORE_HOPS


@kernel
def _soundness(policy: Row, peers: Array, match: Row, offer: Row, is_at_risk: bool) -> int:
    """USED, or the Use that says why an offer is refused whatever the other offers are."""
    me = peers[ME]
    if peers[match["peer"]]["excluded"]:
        return _EXCLUDED
    if not match["fits"]:
        return _OUTSIDE_GATE
    if match["is_locked"] or 1.0 - match["covered"] <= policy["sure_odds"]:
        return _USED
    if match["mixed"] < policy["least_probability"] or policy["least_probability"] == 1.0:
        return _UNSURE
    is_much_better = position_variance(me) > _WORTH_A_RISK * (offer["noise"][0, 0] + offer["noise"][1, 1])
    return _USED if me["hops"] > 0 and (is_much_better or is_at_risk) else _NOT_WORTH_RISK


@kernel
def _count_hops(solutions: Array, policy: Row, peers: Array, heard_ns: int) -> int:
    """The fewest hops among the senders that have lately offered aid. The vehicle's own become one more."""
    fewest = NO_GPS_HOPS
    any_offered = False
    for peer in peers[ME + 1 :]:
        if peers[ME]["stamp_ns"] - peer["offered_ns"] <= policy["hop_window_ns"] and not peer["excluded"]:
            fewest = min(fewest, peer["hops"])
            any_offered = True
    if any_offered:
        solutions[0]["aid_hops"] = fewest + 1 if fewest < policy["max_hops"] else NO_GPS_HOPS
        solutions[0]["aid_until_ns"] = heard_ns + policy["hop_window_ns"]
    return fewest
