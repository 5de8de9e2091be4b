"""Taking aid from a track that is likely but not sure, while keeping the solution that did not take it.

The fallback goes on with the vehicle's own sensors and with sure aid alone. Not having been pulled by the choice, it is
the one that can judge it: a small covariance would only confirm itself. The claimed error is that of the mixture, until
the doubt has gone or the fallback has won.

Neighbours that follow the main solution would hand the choice back as sure aid. So the fallback does not hear them, and
they have no say in the doubt.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from grimmsim.core.timebase import to_ns
from grimmsim.fusion.comparing import are_apart, covering, variance_m2
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.solution import AidedSolution, Offered, chosen
from grimmsim.navigation.journal import Model
from grimmsim.navigation.slot import Slot
from grimmsim.navigation.state import Snapshot
from grimmsim.records import NO_GPS_HOPS, Array, Use


class Link(NamedTuple):
    """One track, as one vehicle's."""

    sender: int
    direction: int
    track: int


class Choice(NamedTuple):
    """The unsure aid that the main solution has taken."""

    risk: float  # the probability that some of it was wrong
    witness: Link | None  # the track, in the fallback's table, whose sender last told of that
    last: Link  # the last track that was taken
    hops: int  # the fewest of any sender whose track was taken
    claim_m2: float = 0.0  # the variance of position that this vehicle broadcasts, where `hops` is NO_GPS_HOPS

    def is_independent(self, sender: Any, hops: Any, covariance: Array) -> Any:
        """Of one sender, or of an array of them. A follower is further from GPS than this vehicle, and where hops
        cannot tell, it is less sure of its position.
        """
        leads = hops <= self.hops + 1 if self.hops < NO_GPS_HOPS else variance_m2(covariance) < self.claim_m2
        return leads | (sender == self.last.sender)


class Fallback:
    """A second solution, which runs only while `choice` is not None."""

    def __init__(self, main: AidedSolution, integrity_risk: float) -> None:
        self._main = main
        self._integrity_risk = integrity_risk
        model = main.associator.model[0]
        self._sure_odds = float(model["sure_odds"])
        self._least_probability = float(model["least_probability"])
        self._look_ns = to_ns(float(model["look_s"]))
        self._sharp_m2 = float(2.0 * model["half_length_m"]) ** 2
        self._solution: AidedSolution | None = None
        self.choice: Choice | None = None
        main.slot.state.include(self)

    @property
    def solution(self) -> AidedSolution:
        if self._solution is None:
            main = self._main
            policy = main.policy.copy()
            policy["least_probability"] = 1.0
            slot = Slot(main.slot.vehicle, main.slot.settings, main.slot.start, main.rule.parts)
            self._solution = AidedSolution(slot, main.radios, main.associator.model, policy, main.settings)
        return self._solution

    def snapshot(self) -> tuple[Choice, Snapshot] | None:
        return self.choice and (self.choice, self.solution.slot.state.snapshot())

    def restore(self, saved: tuple[Choice, Snapshot] | None) -> None:
        self.choice = saved and saved[0]
        if saved:
            self.solution.slot.state.restore(saved[1])

    def before_taking(self, offered: Offered, k: int) -> None:
        """Call before the main solution takes offer k. If its track is not sure, the fallback keeps what stands."""
        matches = offered.matches
        if matches["is_locked"].item(k) or 1.0 - matches["covered"].item(k) <= self._sure_odds:
            return
        risk = 1.0 - matches["mixed"].item(k)
        link = _links(matches[k : k + 1])[0]
        hops = offered.events["hops"].item(k)
        if self.choice is None:
            self.solution.become(self._main)
            self.choice = Choice(risk, witness=None, last=link, hops=hops)
        elif link != self.choice.last:
            self.choice = Choice(self.choice.risk + risk, witness=None, last=link, hops=min(hops, self.choice.hops))

    def hear(self, delivery: Delivery, stamp_ns: int) -> None:
        """Take the sure aid of the independent senders, and leave the messages' Uses as they are."""
        assert self.choice
        headers, states, _, rows, uses = delivery.broadcasts()
        heard = self.choice.is_independent(headers["sender"][rows], states["hops"][rows], states["covariance"][rows])
        if offered := self.solution.hear(replace(delivery, rows=rows[heard], uses=uses[heard]), stamp_ns):
            for k in chosen(offered):
                self.solution.fuse(offered, k, stamp_ns)

    def review(self, offered: Offered | None, stamp_ns: int) -> None:
        """Weigh the choice again, after both solutions have heard the same broadcasts. `offered` is the main one's.

        The main solution is right if it covers the true hypothesis of any sender. So the risk is what one sender's
        hypotheses in the fallback leave uncovered, and the sender that leaves least is the witness. It speaks only
        while its track lasts: what becomes of a hypothesis afterwards says nothing of the aid that was taken.
        """
        assert self.choice
        choice = self.choice
        judge = self.solution.associator
        estimate = self._main.slot.estimate(stamp_ns)
        if choice.hops == NO_GPS_HOPS:
            choice = choice._replace(claim_m2=variance_m2(self.blend(estimate)["covariance"][0]))
        table = judge.table()
        table = table[table["seen_ns"] >= stamp_ns - self._look_ns]
        judged = dict(zip(_links(table), table["probability"].tolist(), strict=True))
        is_settled = False
        if choice.witness and choice.witness in judged:
            support = judge.support(estimate, choice.witness.sender)
            choice = choice._replace(risk=1.0 - support.probability)
            is_settled = 1.0 - support.covered <= self._sure_odds
        if offered:
            for sender in self._witnesses(offered, choice):
                support = judge.support(estimate, sender)
                if 1.0 - support.probability <= choice.risk + self._sure_odds:
                    witness = Link(sender, support.direction, support.track)
                    choice = choice._replace(risk=1.0 - support.probability, witness=witness)
            self._discount(offered, choice, judged)
        self.choice = choice
        is_far = are_apart(estimate, self.solution.slot.estimate(stamp_ns))
        if is_far or choice.risk > self._least_probability:  # to give a choice up takes as much as to make it
            self.take_over()
        elif is_settled:
            self.choice = None

    def take_over(self) -> None:
        """Give up the choice."""
        self._main.become(self.solution)
        self.choice = None

    def blend(self, estimate: Array) -> Array:
        """The main solution's ESTIMATE with the error that it has on average over both, and how far that reaches."""
        assert self.choice
        other = self.solution.slot.estimate(estimate["stamp_ns"].item())
        return covering(estimate, other, self.choice.risk, self._integrity_risk)

    def _witnesses(self, offered: Offered, choice: Choice) -> set[int]:
        """The senders whose offers speak for the choice. One that is less sure than a vehicle is long fits any."""
        peers = self._main.associator.peers[offered.matches["peer"]]
        senders = peers["sender"]
        is_sharp = variance_m2(peers["covariance"]) <= self._sharp_m2
        is_independent = choice.is_independent(senders, peers["hops"], peers["covariance"])
        is_sound = offered.matches["fits"] & ~peers["excluded"]
        return set(senders[is_sound & is_independent & (is_sharp | (senders == choice.last.sender))].tolist())

    def _discount(self, offered: Offered, choice: Choice, judged: dict[Link, float]) -> None:
        """The main solution takes its choice as right. Report the fallback's probabilities, or allow for the risk."""
        events = offered.events
        probabilities, locked = events["probability"], events["locked"]
        for k, (link, use) in enumerate(zip(_links(offered.matches), events["use"].tolist(), strict=True)):
            if use == Use.UNSURE:  # the probability that it was refused for stands
                continue
            is_chosen = link.sender == choice.last.sender and link in judged
            given_choice = 0.0 if is_chosen else probabilities[k] * (1.0 - choice.risk)
            probabilities[k] = probability = max(judged.get(link, 0.0), given_choice)
            locked[k] &= 1.0 - probability <= self._sure_odds


def _links(associations: Array) -> list[Link]:
    return list(map(Link, *(associations[name].tolist() for name in Link._fields)))


class ForBoth:
    """A model of the vehicle's own sensors that updates the fallback too. A good fix of GPS ends all doubt."""

    def __init__(self, model: Model, fallback: Fallback) -> None:
        self.kind = model.kind
        self.order = model.order
        self._model = model
        self._fallback = fallback

    def apply(self, record: Any, stamp_ns: int) -> Any:
        outcome = self._model.apply(record, stamp_ns)
        if self._fallback.choice:
            slot = self._fallback.solution.slot
            other_outcome = slot.models[type(record)].apply(record, stamp_ns)
            if slot.solution["gps_until_ns"] > stamp_ns:
                self._fallback.take_over()
                return other_outcome
        return outcome
