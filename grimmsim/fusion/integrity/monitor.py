"""The integrity monitor of one filter: it weighs the hypotheses of model.py twice a second, and acts on them."""

import math
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from grimmsim.core.arrays import copied
from grimmsim.core.timebase import NS_PER_S
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.comparing import covering, excess, separation, variance_m2
from grimmsim.fusion.fallback import Fallback
from grimmsim.fusion.integrity import model
from grimmsim.fusion.integrity.model import DECIDING, GPS, SENSORS
from grimmsim.fusion.integrity.phantoms import weigh_tracks
from grimmsim.fusion.integrity.pulls import Pulls
from grimmsim.fusion.integrity.reliance import cover_aid, widen
from grimmsim.fusion.integrity.senders import make_pasts, weigh_pasts
from grimmsim.fusion.integrity.subsets import REVIEW_S, Aid, Aiding, History, Stretch, SubsetSolution, since
from grimmsim.fusion.integrity.vote import COVER, call_witnesses, decide, vote
from grimmsim.fusion.settings import FilterSettings
from grimmsim.fusion.solution import AidedSolution, Offered
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.innovation import Exclusion
from grimmsim.navigation.journal import Model
from grimmsim.navigation.layout import HELD_NS, INDEPENDENT, NEVER_NS, POSITION
from grimmsim.records import Array

_HARMFUL, _HARMLESS = -2.0 * math.log(model.HARMFUL_RISK), -2.0 * math.log(model.HARMLESS_RISK)  # squared distances
_NO_ODDS = 1e-300


class Standing(NamedTuple):
    """What the monitor holds of the sensors on board. With nothing suspected and nothing left out, it is empty."""

    subsets: tuple[SubsetSolution, ...] = ()  # one without each suspected sensor; or one with the sensor that is out
    since_ns: int = 0  # when they were started
    log_odds: float = -math.inf  # the greatest that the main solution's pulls have given since
    probabilities: tuple[float, ...] = ()  # that the sensor which each subset lacks is at fault
    left_out: str | None = None


class IntegrityMonitor:
    """Fault detection and exclusion by solution separation, with the subsets started only on suspicion.

    It is a model in the filter's journal, whose records are the instants of its reviews, and it rewinds with the rest.
    One sensor is left out at a time, and any number of senders.
    """

    kind = "integrity"
    order = 45  # before the broadcasts of its instant, which come late and would each time rewind the filter

    def __init__(self, main: AidedSolution, fallback: Fallback, imu: ImuFifo, settings: FilterSettings) -> None:
        self._main = main
        self._fallback = fallback
        self._imu = imu
        self._integrity_risk = settings.integrity_risk
        self._covers_senders = main.rule.is_cautious
        self._covers_fleet = settings.takes_raw_measurements  # whose own level may be less than the main solution's
        self._is_aided_beside_gps = settings.aid == "always"
        self._hears_beside_gps = main.policy["always"].item()
        self.watches_sensors = settings.watches_sensors
        slot = main.slot
        gps = slot.vehicle.gps
        self._common_share = min(gps.common_share, model.MOST_SHARED) if gps else 0.0
        self._correlation_time_s = gps.correlation_time_s if gps and any(gps.correlated_sigma_m) else REVIEW_S
        self.pulls = Pulls(slot)
        self.standing = Standing()
        self._covers = np.zeros(1, COVER)
        self._has_cover = False
        self._history: History = (Stretch.of(slot, slot.start.stamp_ns),)
        self._now_ns = slot.start.stamp_ns
        slot.state.remember(self._covers)
        self._pasts = make_pasts(main.associator.peers)
        self._clock_sigma_s = settings.clock_sigma_ms * 1e-3
        slot.state.remember(self._pasts)
        slot.state.include(self)
        main.watcher = self

    @property
    def doubts_sensors(self) -> bool:
        """Whether a sensor is left out, or is too likely at fault to be counted as sound."""
        return bool(self.standing.left_out) or sum(self.standing.probabilities) > 1.0 - DECIDING

    def snapshot(self) -> Any:
        subsets = [each.snapshot() for each in self.standing.subsets]
        return self.standing, subsets, self._history, len(self._history[-1].records), self._now_ns, self._has_cover

    def restore(self, saved: Any) -> None:
        self.standing, subsets, self._history, records, self._now_ns, self._has_cover = saved
        del self._history[-1].records[records:]
        for each, snapshot in zip(self.standing.subsets, subsets, strict=True):
            each.restore(snapshot)

    def advance(self, until_ns: int) -> None:
        self._now_ns = until_ns
        for each in self.standing.subsets:
            each.advance(until_ns)

    def admits(self, kind: str, record: Any, stamp_ns: int) -> bool:
        """Give a record of an own sensor to the subsets, and say whether the main solution may take it."""
        for each in self.standing.subsets:
            each.apply(record, stamp_ns)
        if kind == self.standing.left_out:
            return False
        self._history[-1].records.append((self._now_ns, record, stamp_ns))
        return True

    def note_offers(self, offered: Offered, estimate: Array) -> None:
        own, heard = offered.delivery.own_tracks, offered.delivery.broadcasts()
        if len(own.tracks):
            memory = self._main.associator.memory
            weigh_tracks(self._pasts, memory, offered.matches, estimate, own.tracks, own.stamp_ns, heard)

    def note_aid(self, offered: Offered, k: int, stamp_ns: int) -> None:
        """Remember an offer that is sure, so that it can be given again without another sender's."""
        if self.watches_sensors and (not self._fallback.choice or offered.events["locked"].item(k)):
            memories = [each.copy() for each in self._main.rule.memories]
            source = offered.source(k) if memories else None
            aid = Aid(offered.events["sender"].item(k), offered.offers, k, source, memories)
            self._history[-1].records.append((self._now_ns, aid, stamp_ns))
            subsets = self.standing.subsets
            if subsets and not memories and not self._is_aided_beside_gps and not self._rests_on_gps(stamp_ns):
                for each in subsets:
                    if each.without == GPS:  # were the fixes at fault, the aid of a later outage would still hold
                        each.take_aid(aid, self._main.rule, stamp_ns)

    def covered(self, estimate: Array) -> Array:
        """An ESTIMATE whose claimed error and reach take in every hypothesis that is still open."""
        standing = self.standing
        if standing.probabilities:
            for each, probability in zip(standing.subsets, standing.probabilities, strict=True):
                other = each.slot.estimate(estimate["stamp_ns"].item())
                estimate = covering(estimate, other, probability, self._integrity_risk)
        if self._has_cover:
            estimate = copied(estimate)
            widen(estimate, self._covers)
        return estimate

    def apply(self, record: None, stamp_ns: int) -> list[Exclusion] | None:
        """One review. Returns the sources that it has left out or taken back."""
        peers = self._main.associator.peers
        has_own = self._rests_on_gps(stamp_ns)
        witnesses = call_witnesses(peers, stamp_ns, model.WRONG_ODDS if has_own else math.nan, self._common_share)
        if self._covers_senders:
            weigh_pasts(self._pasts, peers, witnesses, self._clock_sigma_s)
        self._vote(witnesses)
        if not has_own and self._covers_senders and self._review_aid(witnesses, stamp_ns):
            self._forget_claims()
            return None
        changes = []
        if self.watches_sensors:
            on_board = witnesses if has_own else witnesses[:0]
            changes = self._review_sensors(on_board, stamp_ns)
            if stamp_ns - self._history[-1].stamp_ns >= model.SNAPSHOT_NS:
                self._begin_stretch(on_board[1:], stamp_ns)
        if has_own and self.standing.probabilities:  # the senders are not to blame for what is suspected on board
            suspected = min(sum(self.standing.probabilities), DECIDING)
            witnesses["odds"][0] = max(model.WRONG_ODDS, suspected / (1.0 - suspected))
            self._vote(witnesses)
        if not self._hears_beside_gps and peers["hops"].item(ME) == 0:
            # A wrong track explains a claim as well as a lie does. Only where aid is wanted do both call for one act.
            witnesses["probability"] *= witnesses["excluded"]
        is_replaced = bool(changes)
        if not changes and decide(peers, witnesses, stamp_ns):
            changed = peers[peers["changed_ns"] == stamp_ns]
            changes = list(map(Exclusion, changed["sender"].tolist(), changed["excluded"].tolist()))
            excluded = frozenset(peers["sender"][peers["excluded"]].tolist())
            is_replaced = self._undo_aid(excluded, self._history, stamp_ns)
        if is_replaced:
            self._forget_claims()
        return changes or None

    def _forget_claims(self) -> None:
        """They were measured from a solution that has gone."""
        self._main.associator.peers["claim_ns"] = NEVER_NS
        self._has_cover, self._covers["witnessed_m"] = False, 0.0

    def _undo_aid(self, excluded: frozenset[int], history: History, stamp_ns: int) -> bool:
        """Run again without these senders, from before their first aid in a history, if there is any."""
        history = tuple(dropwhile(lambda stretch: excluded.isdisjoint(stretch.senders), history))
        if not history:
            return False
        slot = self._main.slot
        first = next(record for _, record, _ in history[0].records if type(record) is Aid)
        for memory, value in zip(self._main.rule.memories, first.rule_memories, strict=True):
            memory[:] = value
        subset = SubsetSolution(slot, self._imu, None, history, Aiding(self._main.rule, excluded))
        subset.advance(stamp_ns)
        for name in ("aid_hops", "aid_until_ns"):
            subset.slot.solution[name] = slot.solution[name]
        self._become(subset, stamp_ns)
        return True

    def _become(self, subset: SubsetSolution, stamp_ns: int) -> None:
        self._main.slot.become(subset.slot)
        self._fallback.choice = None
        self._history = (Stretch.of(self._main.slot, stamp_ns),)

    def _review_aid(self, witnesses: Array, stamp_ns: int) -> bool:
        """Cover what may be wrong with the aid, and undo that of a sender's passing step. Returns whether it has."""
        associator, solution = self._main.associator, self._main.slot.solution
        is_aided = bool(solution["aid_taken_ns"] > solution["gps_taken_ns"] - HELD_NS)
        if not (is_aided or len(witnesses)):
            return False
        if not len(witnesses) and stamp_ns - associator.peers["stamp_ns"].item(ME) > model.REVIEW_NS:
            associator.note_own(self._main.slot.estimate(stamp_ns))
        senders = (associator.peers, associator.hypotheses, self._pasts, witnesses)
        is_wider, returned = cover_aid(senders, int(solution["gps_until_ns"]), self._integrity_risk, self._covers)
        self._has_cover = is_aided and (is_wider or self._covers_fleet)
        if returned == ME:
            return False
        history = since(self._history, self._pasts["stepped_ns"].item(returned))
        return self._undo_aid(frozenset([associator.peers["sender"].item(returned)]), history, stamp_ns)

    def _begin_stretch(self, senders: Array, stamp_ns: int) -> None:
        slot = (self._fallback.solution if self._fallback.choice else self._main).slot
        addresses = self._main.associator.peers["sender"][senders["peer"]].tolist()
        claims = dict(zip(addresses, senders["claim"].tolist(), strict=True))
        self._history = (*self._history[1 - model.SNAPSHOTS :], Stretch.of(slot, stamp_ns, claims))

    def _rests_on_gps(self, stamp_ns: int) -> bool:
        """If not, the own solution follows the senders, and is no witness. Suspected fixes may well fail the gate."""
        solution = self._main.slot.solution
        is_suspected = bool(self.standing.probabilities) or self.pulls.has_stepped(GPS)
        is_disputed = is_suspected and stamp_ns <= solution["gps_taken_ns"] + HELD_NS
        return bool(stamp_ns <= solution["gps_until_ns"] or is_disputed) and not self._is_aided_beside_gps

    def _vote(self, witnesses: Array) -> float:
        heading = self._main.associator.peers["heading"].item(ME)
        log_likelihood = vote(witnesses, heading, self._integrity_risk, self._covers) if len(witnesses) else 0.0
        self._has_cover = self._covers_senders and len(witnesses) > 1 and self._covers["reach_m"].item(0) > 0.0
        return log_likelihood

    def _review_sensors(self, witnesses: Array, stamp_ns: int) -> list[Exclusion]:
        """`witnesses` have voted, and the own solution is the first; or there are none."""
        log_odds, window_s = self.pulls.review(REVIEW_S)
        if self.standing.left_out:
            return self._review_probation(stamp_ns)
        outvoted = witnesses["probability"].item(0) if len(witnesses) else 0.0
        if not self.standing.subsets:
            if log_odds < 0.0 and outvoted < 1.0 - DECIDING:
                return []
            self._suspect(stamp_ns - (2.0 * window_s + 2.0) * NS_PER_S if log_odds >= 0.0 else -math.inf, stamp_ns)
        standing = self.standing._replace(log_odds=max(self.standing.log_odds, log_odds))
        if not standing.subsets:
            return []
        estimate = self._main.slot.estimate(stamp_ns)
        others = [each.slot.estimate(stamp_ns) for each in standing.subsets]
        distances = [separation(estimate, other, model.UNMODELLED_SHARE) for other in others]
        weights = [0.0, standing.log_odds + math.log(model.MODEL_FAULTS_PER_HOUR / model.FAULTS_PER_HOUR)]
        witnessed = self._innovations(witnesses, standing.subsets[0], stamp_ns)
        as_it_is = _support(witnessed, estimate, estimate)
        if self.pulls.has_stepped(GPS):
            by_fix = copied(estimate)
            by_fix["position"] += self._main.slot.solution["gps_misses"][-1]
            weights[1] += _support(witnessed, estimate, by_fix) - as_it_is
        for each, other, distance in zip(standing.subsets, others, distances, strict=True):
            each.review()
            weight = standing.log_odds + math.log(SENSORS[str(each.without)].faults_per_hour / model.FAULTS_PER_HOUR)
            support = _support(witnessed, estimate, other) - as_it_is
            if each.without == GPS:
                support = np.logaddexp(math.log(1.0 - model.AREA_SHARE) + support, math.log(model.AREA_SHARE))
            harm = 0.0 if self.pulls.has_stepped(str(each.without)) else min(0.5 * (distance - _HARMFUL), 0.0)
            weight += harm + support
            weight -= min(np.logaddexp(0.0, each.log_odds), -math.log(model.SECOND_FAULT_ODDS))
            if each.without == GPS:
                weight = np.logaddexp(weight, math.log(max(outvoted, _NO_ODDS) / max(1.0 - outvoted, _NO_ODDS)))
            weights.append(weight)
        probabilities = np.exp(weights - np.logaddexp.reduce(weights))[2:].tolist()
        self.standing = standing._replace(probabilities=tuple(probabilities))

        if max(probabilities) > DECIDING and sum(probabilities) - max(probabilities) < model.RIVAL_RISK:
            return self._leave_out(standing.subsets[int(np.argmax(probabilities))], witnesses, stamp_ns)
        lost_m2 = (model.FASTEST_DRAG_MPS * (stamp_ns - standing.subsets[0].start_ns) / NS_PER_S) ** 2
        is_open = (
            distance > _HARMLESS and probability > self._integrity_risk and variance_m2(other["covariance"]) < lost_m2
            for other, distance, probability in zip(others, distances, probabilities, strict=True)
        )
        if stamp_ns - standing.since_ns >= model.SUSPICION_NS and not any(is_open):
            self.standing = Standing()
            self.pulls.sums[:] = 0.0  # they have been weighed, and would only raise the same suspicion again
        return []

    def _suspect(self, onset_ns: float, stamp_ns: int) -> None:
        """Start a subset for each sensor that has spoken since before the onset.

        A coast is no witness against GPS, so after an outage they start no earlier than its return. Without such a
        start, GPS is suspected only if two senders with GPS have placed the vehicle.
        """
        history = since(self._history, onset_ns)
        history = history[next((k for k, stretch in enumerate(history) if stretch.had_gps), 0) :]
        slot = self._main.slot
        types = {type(record) for stretch in history for _, record, _ in stretch.records}
        kinds = {slot.models[each].kind for each in types - {Aid}}
        peers = self._main.associator.peers[ME + 1 :]
        is_placed = np.count_nonzero((peers["hops"] == 0) & (peers["claim_ns"] >= stamp_ns - model.CLAIM_LASTS_NS)) > 1
        suspects = [kind for kind in SENSORS if kind in kinds and (kind != GPS or history[0].had_gps or is_placed)]
        self.standing = Standing(tuple(SubsetSolution(slot, self._imu, kind, history) for kind in suspects), stamp_ns)
        self.advance(stamp_ns)

    def _innovations(self, witnesses: Array, subset: SubsetSolution, stamp_ns: int) -> Array:
        """What is new in the claims since the subsets parted from the main solution, if any sender made one then.

        The errors last as those of GPS do. So with r = exp(-t / their time), a claim less r times the former one has
        1 - r^2 of their variance, and 1 + r^2 of the track's.
        """
        peers = self._main.associator.peers[witnesses["peer"]]
        former = [subset.first_claims.get(sender, math.nan) for sender in peers["sender"].tolist()[1:]]
        claims = np.array([0j, *former])
        is_known = ~np.isnan(claims)
        if is_known.sum() < 2:
            return witnesses
        lasting = math.exp((subset.start_ns - stamp_ns) / NS_PER_S / self._correlation_time_s)
        innovations = witnesses[is_known]
        innovations["claim"] -= lasting * claims[is_known]
        innovations["independent"] *= 1.0 - lasting**2
        innovations["independent"] += 2.0 * lasting**2 * peers["claim_noise"][is_known]
        return innovations

    def _leave_out(self, subset: SubsetSolution, witnesses: Array, stamp_ns: int) -> list[Exclusion]:
        """The subset becomes the main solution. What the senders still hold against it may be an older pull."""
        slot = self._main.slot
        apart = (subset.slot.estimate(stamp_ns)["position"] - slot.estimate(stamp_ns)["position"])[0, :2]
        self.pulls.sums[:], self.pulls.steps[:] = subset.pulls.sums, subset.pulls.steps
        if subset.without == GPS and len(senders := witnesses[1:]):
            claim = np.average(senders["claim"], weights=1.0 - senders["probability"] + 1e-9)
            left = np.array([claim.real, claim.imag]) - apart
            level = slice(POSITION, POSITION + 2)
            subset.slot.state.arrays.covariance[INDEPENDENT, level, level] += np.outer(left, left)
        self._become(subset, stamp_ns)
        self._begin_probation(subset.without, stamp_ns)
        return [Exclusion(str(subset.without), True)]

    def _begin_probation(self, kind: str | None, stamp_ns: int) -> None:
        slot = self._main.slot
        trial = SubsetSolution(slot, self._imu, None, (Stretch.of(slot, stamp_ns),))
        self.standing = Standing((trial,), stamp_ns, left_out=kind)

    def _review_probation(self, stamp_ns: int) -> list[Exclusion]:
        """A sensor is taken back once a solution that takes it has stayed consistent, and close to the main one."""
        standing = self.standing
        (trial,) = standing.subsets
        trial.review()
        distance = separation(trial.slot.estimate(stamp_ns), self._main.slot.estimate(stamp_ns), 1.0)
        if trial.log_odds >= 0.0 or distance > _HARMFUL or not trial.pulls.has_heard(str(standing.left_out)):
            if stamp_ns - standing.since_ns >= 2 * NS_PER_S:  # in which any sensor speaks
                self._begin_probation(standing.left_out, stamp_ns)
        elif stamp_ns - standing.since_ns >= model.PROBATION_NS:
            self.standing = Standing()
            return [Exclusion(str(standing.left_out), False)]
        return []


def _support(witnesses: Array, estimate: Array, other: Array) -> float:
    """The log likelihood of the senders' claims, if another ESTIMATE than the main one is sound."""
    if len(witnesses) < 2:
        return 0.0
    witnesses = witnesses.copy()
    own = witnesses[0]
    own["claim"] = complex(*(other["position"] - estimate["position"])[0, :2])
    own["independent"] += excess(other, estimate)
    own["odds"] = model.SECOND_FAULT_ODDS
    return vote(witnesses, 1 + 0j, 1.0, np.zeros(1, COVER))


class Watched:
    """A model of an own sensor, whose records pass the monitor."""

    def __init__(self, watched: Model, monitor: IntegrityMonitor) -> None:
        self.kind = watched.kind
        self.order = watched.order
        self._model = watched
        self._monitor = monitor

    def apply(self, record: Any, stamp_ns: int) -> Any:
        monitor = self._monitor
        if not monitor.admits(self.kind, record, stamp_ns):
            return None
        return monitor.pulls.apply(self._model, record, stamp_ns)
