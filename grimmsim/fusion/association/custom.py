"""A user's association, in the place of our hypotheses and their weighing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.plugged import Plugged, read_only
from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, to_ns
from grimmsim.fusion.association.associator import (
    ASSOCIATION,
    MATCH,
    Associator,
    Memory,
    Support,
    note_claim,
    note_senders,
)
from grimmsim.fusion.association.fit import residual_of
from grimmsim.fusion.association.peers import ME, note_state
from grimmsim.fusion.delivery import Broadcasts, Delivery
from grimmsim.messages.received import Received, broadcast_of
from grimmsim.messages.sharing import shared_tracks
from grimmsim.plugins import Broadcast, Candidates
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, Array
from grimmsim.specs import VehicleSpec

_ROUNDING = 1e-6  # by which probabilities may exceed 1


class Belief(NamedTuple):
    """Of one vehicle, what the plug-in last said of each of one observer's T tracks."""

    stamp_ns: int
    tracks: Array  # (T,) of SHARED_TRACK
    probabilities: Array  # (T,)
    seen_ns: Array  # (T,)
    places: Array  # (T, 4): the position and velocity of this vehicle, if that track is right
    noises: Array  # (T, 2, 2): the covariance of that position


class CustomAssociator(Associator):
    """Keeps the senders as ours does, and has a `grimmsim.plugins.Association` weigh the tracks."""

    def __init__(self, vehicle: VehicleSpec, radios: int, model: Array, plugin: Plugin) -> None:
        super().__init__(vehicle, radios, model)
        self._own = Plugged(plugin, "associate(candidates)")
        # Each sender's last message, and the Belief of each sender and direction. They are replaced, and never changed.
        self._known = np.array([{}, {}], object)
        self.memories = (self.peers, self._own.memory, self._known)
        self._sure_odds = model["sure_odds"].item()

    def hear(self, delivery: Delivery, estimate: Array, wants_matches: bool) -> Array:
        peers, stamp_ns = self.peers, estimate["stamp_ns"].item()
        peer_rows = _note_all(self.memory, estimate, delivery.broadcasts(), wants_matches).tolist()
        senders = peers["sender"].tolist()
        heard = {row: message for message, row in enumerate(peer_rows) if row >= 0}
        messages = {sender: each for sender, each in self._known[0].items() if sender in senders}
        messages |= {senders[row]: Received(delivery.bulletin, delivery.rows.item(k)) for row, k in heard.items()}
        self._known[0] = messages
        beat_ns = 1 if wants_matches else to_ns(2.0 * self.model["look_s"].item())
        due = [row for row in heard if wants_matches or stamp_ns // beat_ns > peers["looked_ns"][row] // beat_ns]
        if not due:
            return np.empty(0, MATCH)

        valid_ns = peers["stamp_ns"].item(due[0])  # the same as `stamp_ns`, unless the delay is ignored
        timing_s = math.hypot((stamp_ns - valid_ns) * SECONDS_PER_NS, self.model["clock_sigma_s"].item())
        beliefs = {key: each for key, each in self._known[1].items() if key[0] in senders}
        self._known[1] = beliefs | dict(self._weigh(due, estimate, delivery, timing_s))
        matches: list[tuple[float, ...]] = []
        for row in due:
            peers["looked_ns"][row] = stamp_ns
            peers["is_locked"][row] = False
            for direction in (SENDER_SEES_ME, I_SEE_SENDER):
                matches += self._match(row, direction, heard[row], timing_s)
        return np.array(matches if wants_matches else [], MATCH)

    def table(self) -> Array:
        rows = [
            self._association(sender, direction, belief, index)
            for (sender, direction), belief in self._known[1].items()
            for index in np.flatnonzero(belief.probabilities).tolist()
        ]
        return np.array(rows, ASSOCIATION)

    def support(self, estimate: Array, sender: int) -> Support:
        """The two directions may well rest on the same evidence, so the better one stands for both."""
        other, gate = estimate[0], self.model["covering_gate"].item()
        supports = [Support(0.0, 0.0, 0, 0)]
        for direction in (SENDER_SEES_ME, I_SEE_SENDER):
            if (belief := self._known[1].get((sender, direction))) and belief.probabilities.any():
                lead_s = (other["stamp_ns"] - belief.stamp_ns) * SECONDS_PER_NS
                apart = belief.places[:, :2] + lead_s * belief.places[:, 2:] - other["position"][:2]
                within = belief.probabilities * (_distances(apart, belief.noises + other["covariance"][:2, :2]) <= gate)
                track = belief.tracks["id"].item(within.argmax())
                supports.append(Support(min(within.sum().item(), 1.0), within.max().item(), direction, track))
        return max(supports, key=lambda each: each.probability)

    def _weigh(
        self, due: list[int], estimate: Array, delivery: Delivery, timing_s: float
    ) -> Iterator[tuple[tuple[int, int], Belief]]:
        """Ask about the tracks of each sender that is due, and then about the own. Vehicles go by their PEERs' rows."""
        peers, messages = self.peers, self._known[0]
        stamp_ns, valid_ns = peers["stamp_ns"].item(ME), peers["stamp_ns"].item(due[0])
        senders = peers["sender"].tolist()
        is_fresh = np.abs(peers["stamp_ns"] - valid_ns) <= self.model["left_out_s"].item() * NS_PER_S
        others = sorted((row for row in np.flatnonzero(is_fresh).tolist() if row != ME), key=senders.__getitem__)
        placed = shared_tracks(estimate, delivery.own_tracks, height_sigma_m=0.0, climb_sigma_mps=0.0)
        own = broadcast_of(self.memory[1][0], estimate[0], placed)
        own_place = np.r_[own.position[:2], own.velocity[:2]]

        def broadcast(row: int) -> Broadcast:
            return own if row == ME else messages[senders[row]].broadcast

        self._own.begin(stamp_ns)
        for observer in (*due, ME):
            tracks = placed if observer == ME else messages[senders[observer]].tracks
            rows = others if observer == ME else [ME, *(row for row in others if row != observer)]
            residuals, covariances = _residuals(self.model, tracks, peers, np.array(rows), valid_ns, timing_s)
            probabilities = np.zeros((len(rows), 0))
            if len(tracks):
                arrays = map(read_only, (residuals, covariances, _distances(residuals, covariances)))
                probabilities = self._ask(Candidates(broadcast(observer), tuple(map(broadcast, rows)), *arrays))
            seen_ns = peers["stamp_ns"][observer] - (tracks["unseen_s"] * NS_PER_S).astype(np.int64)
            direction, sign = (I_SEE_SENDER, -1.0) if observer == ME else (SENDER_SEES_ME, 1.0)
            for sender in due if observer == ME else [observer]:
                k = rows.index(sender if observer == ME else ME)
                noises = covariances[k, :, :2, :2] - own.covariance[:2, :2]
                belief = Belief(stamp_ns, tracks, probabilities[k], seen_ns, own_place + sign * residuals[k], noises)
                yield (senders[sender], direction), belief

    def _ask(self, candidates: Candidates) -> Array:
        own = self._own
        probabilities = own.numbers(own.call("associate", candidates), "the probabilities", candidates.distances.shape)
        if probabilities.min() < 0.0:
            raise own.failure(f"returned a probability of {probabilities.min():g}")
        if (total := probabilities.sum(axis=1).max()) > 1.0 + _ROUNDING:
            raise own.failure(f"returned probabilities that sum to {total:g} for one vehicle; at most 1 is possible")
        return np.minimum(probabilities, 1.0)

    def _association(self, sender: int, direction: int, belief: Belief, index: int) -> tuple[float, ...]:
        """An ASSOCIATION's fields."""
        probability = belief.probabilities.item(index)
        is_locked = 1.0 - probability <= self._sure_odds
        track = belief.tracks["id"].item(index)
        return sender, direction, track, probability, probability, is_locked, belief.seen_ns.item(index)

    def _match(self, row: int, direction: int, message: int, timing_s: float) -> Iterator[tuple[float, ...]]:
        """A MATCH's fields for the likeliest track. With none, for the one that was last locked, as failing the gate.

        That track goes on saying where this vehicle is, which is how the monitor finds a sender that has begun to lie.
        """
        peer = self.peers[row]
        sender = int(peer["sender"])
        belief = self._known[1][sender, direction]
        ids, fits = belief.tracks["id"].tolist(), bool(belief.probabilities.any())
        if not (fits or peer["last_locked"][direction] in ids):
            return
        index = int(belief.probabilities.argmax()) if fits else ids.index(peer["last_locked"][direction])
        probability = belief.probabilities.item(index)
        if 1.0 - probability <= self._sure_odds:
            peer["is_locked"] = True
            peer["last_locked"][direction] = ids[index]
        if ids[index] == peer["last_locked"][direction]:
            _claim(self.model, self.peers, row, belief.tracks[index : index + 1], direction, timing_s)
        yield *self._association(sender, direction, belief, index), message, row, index, probability, fits


def _distances(residuals: Array, covariances: Array) -> Array:
    """r' inv(S) r, for stacks of both."""
    return np.asarray((residuals * np.linalg.solve(covariances, residuals[..., None])[..., 0]).sum(axis=-1))


@kernel
def _note_all(memory: Memory, estimate: Array, heard: Broadcasts, wants_matches: bool) -> Array:
    """Keep the own state and the senders'. Returns each message's row among the peers, or -1."""
    note_state(memory[2][ME], memory[1][0], estimate[0])
    return note_senders(memory[0][0], memory, heard, wants_matches)


@kernel
def _claim(models: Array, peers: Array, row: int, tracks: Array, direction: int, timing_s: float) -> None:
    """Keep where the first of these SHARED_TRACKs puts this vehicle, as the claim of one peer."""
    note_claim(models[0], peers[ME], peers[row], tracks[0], direction, timing_s)


@kernel
def _residuals(
    models: Array, tracks: Array, peers: Array, rows: Array, valid_ns: int, timing_s: float
) -> tuple[Array, Array]:
    """Each SHARED_TRACK less each of these rows' PEERs, as (V, T, 4), and the covariances (V, T, 4, 4)."""
    residuals = np.empty((len(rows), len(tracks), 4))
    covariances = np.empty((len(rows), len(tracks), 4, 4))
    for v in range(len(rows)):
        vehicle = peers[rows[v]]
        lead_s = 0.0 if rows[v] == ME else (valid_ns - vehicle["stamp_ns"]) * SECONDS_PER_NS
        for t in range(len(tracks)):
            apart = residual_of(models[0], tracks[t], vehicle, lead_s, timing_s)
            residual, covariance = residuals[v, t], covariances[v, t]
            residual[0], residual[1] = apart.position.real, apart.position.imag
            residual[2], residual[3] = apart.velocity.real, apart.velocity.imag
            for i in range(2):
                for j in range(2):
                    covariance[i, j] = apart.position_covariance[2 * i + j]
                    covariance[i, 2 + j] = covariance[2 + j, i] = apart.cross_covariance[2 * i + j]
                    covariance[2 + i, 2 + j] = apart.velocity_covariance[2 * i + j]
    return residuals, covariances
