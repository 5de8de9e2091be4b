"""Aid as a measurement model in a filter's journal: for its main solution, its fallback and its ranges."""

import numpy as np

from grimmsim.fusion.association.model import make_model
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.fallback import Fallback
from grimmsim.fusion.offers import settle_uses
from grimmsim.fusion.policy import make_policy
from grimmsim.fusion.ranging import RangeModel
from grimmsim.fusion.settings import FilterSettings
from grimmsim.fusion.solution import AidedSolution, Offered, chosen
from grimmsim.navigation.protocol import FilterSetup
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array


class AidModel:
    """Applies the broadcasts of one instant."""

    kind = "aid"
    order = 50

    def __init__(self, slot: Slot, setup: FilterSetup, settings: FilterSettings) -> None:
        self.policy = make_policy(setup, settings)
        model = make_model(setup.vehicle, settings, settings.rule.is_cautious, setup.message_rate_hz)
        self.main = AidedSolution(slot, setup.radios, model, self.policy, settings)
        self.fallback = Fallback(self.main, settings.integrity_risk)
        self.ranges: RangeModel | None = None
        if setup.vehicle.uwb:
            self.ranges = RangeModel(slot, setup.radios, self.policy, self.main.rule, settings.lock.gate_probability)

    def apply(self, delivery: Delivery, stamp_ns: int) -> Array | None:
        """Returns an AID_EVENT for each offer."""
        fallback = self.fallback
        offered = self.main.hear(delivery, stamp_ns, is_at_risk=fallback.choice is not None)
        if fallback.choice:
            fallback.hear(delivery, stamp_ns)
        if offered:
            self._take(offered, stamp_ns)
            messages = offered.matches["message"].copy()  # as a view, one match and several would compile apart
            settle_uses(offered.events, messages, delivery.uses)
        if fallback.choice:
            fallback.review(offered, stamp_ns)
        events = offered.events if offered else None
        if self.ranges:
            ranged = self.ranges.take(delivery, self.main.associator.peers, stamp_ns)
            events = ranged if events is None else np.concatenate([events, ranged])
        delivery.report_uses()
        return events

    def _take(self, offered: Offered, stamp_ns: int) -> None:
        for k in chosen(offered):
            self.fallback.before_taking(offered, k)
            self.main.fuse(offered, k, stamp_ns)
