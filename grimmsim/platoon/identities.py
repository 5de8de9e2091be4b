"""The association's table as a platoon reads it, whatever filter the vehicle has."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.fusion.association.associator import Associator, make_associator
from grimmsim.fusion.association.model import make_model
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.filter import GrimmFilter
from grimmsim.fusion.settings import FilterSettings
from grimmsim.navigation.protocol import Filter
from grimmsim.platoon.settings import REPORT_LIFE_S
from grimmsim.records import I_SEE_SENDER, Array, Heard, TrackSet
from grimmsim.specs import VehicleSpec


class Identity(NamedTuple):
    """One sender's rows of the table."""

    probabilities: dict[int, float]  # that each own track is that sender's
    looked_ns: int  # when they were weighed, so they say nothing of a younger track


class SenderIdentities:
    """Reads the associator of the vehicle's own filter, or feeds one of its own if that filter weighs no own tracks.

    Its own does not rewind: each member's broadcast is held against the estimate and the tracks kept from its time.
    """

    def __init__(
        self, vehicle: VehicleSpec, settings: FilterSettings, members: Sequence[int], message_rate_hz: float
    ) -> None:
        """`message_rate_hz` is the slowest at which the members may send."""
        model = make_model(vehicle, settings, message_rate_hz=message_rate_hz)
        self._own = make_associator(vehicle, len(members), model, settings)
        self._members = frozenset(members)
        self._filter: GrimmFilter | None = None
        self._latest: tuple[Array, TrackSet] | None = None
        self._past: deque[tuple[int, Array, TrackSet]] = deque()
        self._waiting: list[Heard] = []

    def start(self, own_filter: Filter) -> None:
        if isinstance(own_filter, GrimmFilter) and own_filter.settings.self_fix:
            self._filter = own_filter

    def hear(self, heard: Heard) -> None:
        if self._past:  # its own associator is in use
            self._waiting.append(heard)

    def note(self, estimate: Array, tracks: TrackSet) -> None:
        """Take the ESTIMATE that has just been read, which has also brought the filter's associator up to date."""
        self._latest = estimate, tracks

    def read(self) -> dict[int, Identity]:
        """By member, at the time last noted."""
        if self._latest is None:
            return {}
        associator = self._filter.associator if self._filter else self._fed(*self._latest)
        senders, looks_ns = associator.peers["sender"].tolist(), associator.peers["looked_ns"].tolist()
        found = {each: Identity({}, looks_ns[senders.index(each)]) for each in self._members.intersection(senders)}
        table = associator.table()
        columns = (table[name].tolist() for name in ("sender", "direction", "track", "probability"))
        for sender, direction, track, probability in zip(*columns, strict=True):
            if direction == I_SEE_SENDER and sender in found:
                found[sender].probabilities[track] = probability + found[sender].probabilities.get(track, 0.0)
        return found

    def _fed(self, estimate: Array, tracks: TrackSet) -> Associator:
        now_ns = estimate["stamp_ns"].item()
        self._past.append((now_ns, estimate.copy(), tracks))
        while self._past[0][0] < now_ns - to_ns(REPORT_LIFE_S):
            self._past.popleft()
        for heard in self._waiting:
            bulletin = heard.bulletin
            for row in heard.rows.tolist():
                if bulletin.headers["sender"].item(row) in self._members:
                    then, seen = self._at(bulletin.states["stamp_ns"].item(row))
                    delivery = Delivery(bulletin, np.array([row]), np.zeros(1, np.int8), heard.stamp_ns, seen)
                    self._own.hear(delivery, then, wants_matches=False)
        self._waiting.clear()
        return self._own

    def _at(self, stamp_ns: int) -> tuple[Array, TrackSet]:
        """The last step before a time, or else the first, with its estimate carried to that time at its velocity."""
        kept_ns, kept, tracks = next((each for each in reversed(self._past) if each[0] <= stamp_ns), self._past[0])
        estimate = kept.copy()
        estimate["position"] += estimate["velocity"] * (stamp_ns - kept_ns) * SECONDS_PER_NS
        estimate["stamp_ns"] = stamp_ns
        return estimate, tracks
