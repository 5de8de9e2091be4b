"""Solutions that leave a source out, and the short history from which they are started."""

import math
from typing import Any, NamedTuple

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.integrity.model import GPS, REVIEW_NS
from grimmsim.fusion.integrity.pulls import Pulls
from grimmsim.fusion.offers import offer_rows
from grimmsim.fusion.rules.protocol import FusionRule, Source
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array

REVIEW_S = REVIEW_NS * SECONDS_PER_NS


class Aid(NamedTuple):
    """A sure offer that the main solution was given."""

    sender: int
    offers: Array  # of OFFER
    row: int
    source: Source | None  # kept only for a user's rule, since it holds on to a whole bulletin
    rule_memories: list[Array]  # as they were before


class Aiding(NamedTuple):
    """How a subset takes the Aid in its history."""

    rule: FusionRule
    excluded: frozenset[int]


class Stretch(NamedTuple):
    """A slot as it once stood, and the Aid and the own sensors' records that it took until the next such snapshot."""

    stamp_ns: int
    had_gps: bool
    values: list[Array]  # its arrays and its memories
    records: list[tuple[int, Any, int]]  # when each was applied, the record, and its time of validity
    claims: dict[int, complex]  # of the senders that then witnessed it

    @classmethod
    def of(cls, slot: Slot, stamp_ns: int, claims: dict[int, complex] | None = None) -> "Stretch":
        values = [array.copy() for array in (*slot.state.arrays, *slot.memories)]
        return cls(stamp_ns, bool(slot.solution["gps_until_ns"] >= stamp_ns), values, [], claims or {})

    @property
    def senders(self) -> set[int]:
        return {record.sender for _, record, _ in self.records if type(record) is Aid}


History = tuple[Stretch, ...]


def since(history: History, stamp_ns: float) -> History:
    """From the last snapshot that is no later than a stamp, or else all."""
    return history[max(sum(stretch.stamp_ns <= stamp_ns for stretch in history) - 1, 0) :]


class SubsetSolution:
    """A vehicle's solution on its own sensors but one, with a test of its pulls."""

    def __init__(
        self, like: Slot, imu: ImuFifo, without: str | None, history: History, aiding: Aiding | None = None
    ) -> None:
        """It begins at the history's first snapshot, and catches up with its last record. Aid needs `aiding`."""
        self.without = without
        self.start_ns, self.first_claims = history[0].stamp_ns, history[0].claims
        self.slot = slot = Slot(like.vehicle, like.settings, like.start, len(like.state.arrays.covariance))
        for array, value in zip((*slot.state.arrays, *slot.memories), history[0].values, strict=True):
            array[...] = value
        self.pulls = Pulls(slot)
        self.log_odds = -math.inf  # the greatest that its pulls have given
        self._imu = imu
        self._refused = {without}
        review_ns = (history[0].stamp_ns // REVIEW_NS + 1) * REVIEW_NS
        for stretch in history:
            for applied_ns, record, valid_ns in stretch.records:
                while applied_ns > review_ns:
                    self.review()
                    review_ns += REVIEW_NS
                self.advance(applied_ns)
                if type(record) is not Aid:
                    self.apply(record, valid_ns)
                elif aiding and record.sender not in aiding.excluded:
                    self.take_aid(record, aiding.rule, valid_ns)
        if without == GPS:  # radar odometry finds what stands by the main solution's speed, which is now in doubt
            self._refused.add("radar_odometry")

    def advance(self, until_ns: int) -> None:
        self.slot.advance(self._imu.samples, until_ns)

    def apply(self, record: Any, stamp_ns: int) -> None:
        model = self.slot.models[type(record)]
        if model.kind not in self._refused:
            self.pulls.apply(model, record, stamp_ns)

    def take_aid(self, aid: Aid, rule: FusionRule, stamp_ns: int) -> None:
        arrays = self.slot.state.arrays
        rule.fuse(arrays, offer_rows(arrays, aid.offers, aid.row, stamp_ns), aid.source)

    def review(self) -> None:
        self.log_odds = max(self.log_odds, self.pulls.review(REVIEW_S)[0])

    def snapshot(self) -> Any:
        return self.log_odds, self.slot.state.snapshot()

    def restore(self, saved: Any) -> None:
        self.log_odds, snapshot = saved
        self.slot.state.restore(snapshot)
