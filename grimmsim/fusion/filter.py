"""The GRIMM filter: the inertial filter, with other vehicles' broadcasts filed in its journal."""

from bisect import bisect_left, bisect_right

from grimmsim.fusion.aid import AidModel
from grimmsim.fusion.association.associator import Associator
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.fallback import ForBoth
from grimmsim.fusion.integrity.model import REVIEW_NS
from grimmsim.fusion.integrity.monitor import IntegrityMonitor, Watched
from grimmsim.fusion.settings import FilterSettings
from grimmsim.fusion.uses import UseLog
from grimmsim.messages.sharing import NO_TRACKS
from grimmsim.navigation.filter import InsFilter
from grimmsim.navigation.journal import Entry
from grimmsim.navigation.protocol import FilterSetup, Input
from grimmsim.records import Array, Bulletin, Heard, PeerRanges, Scan, TrackSet, Use

_FROM_FUTURE = int(Use.FROM_FUTURE)
_FORGOTTEN_AT_ONCE = 16  # scans, which costs less for each


class GrimmFilter(InsFilter):
    """An InsFilter that also takes aid (thesis 4.3): AidModel applies each broadcast at its time of validity."""

    aid_model = AidModel

    def __init__(self, setup: FilterSetup, settings: FilterSettings) -> None:
        self.settings = settings
        self._uses = UseLog(settings.max_age_s, setup.message_rate_hz)
        self._own_tracks: list[TrackSet] = []
        self._ready_ns: list[int] = []  # when each of those was
        self._review_ns = (setup.start.stamp_ns // REVIEW_NS + 1) * REVIEW_NS
        self.monitor: IntegrityMonitor | None = None
        super().__init__(setup, settings, settings.rule.parts)

    def take(self, record: Input, now_ns: int) -> None:
        if type(record) is Heard:
            self._uses.add(record)
            self._hear(record, now_ns)
        elif type(record) is TrackSet:
            self._keep_tracks(record, now_ns)
        elif type(record) is not Scan:
            super().take(record, now_ns)

    def forget_accounts(self) -> None:
        super().forget_accounts()
        self._uses.forget()

    def close_uses(self) -> UseLog:
        """What it made of each message. Call `close` first."""
        self._uses.close()
        return self._uses

    @property
    def associator(self) -> Associator:
        """The one whose locks owe nothing to a track that was taken in doubt."""
        return (self._fallback.solution if self._fallback.choice else self._aid.main).associator

    def _add_aid(self) -> None:
        self._aid = self.aid_model(self.slot, self.setup, self.settings)
        self._fallback = self._aid.fallback
        self._models = {kind: ForBoth(model, self._fallback) for kind, model in self._models.items()}
        if self.settings.exclude_faults:
            self.monitor = monitor = IntegrityMonitor(self._aid.main, self._fallback, self.setup.imu, self.settings)
            if monitor.watches_sensors:
                self._models = {kind: Watched(model, monitor) for kind, model in self._models.items()}
        if self._aid.ranges:
            self._models[PeerRanges] = self._aid.ranges

    def _run_until(self, now_ns: int) -> None:
        while self.monitor and (due_ns := self._review_ns) <= now_ns:
            self._review_ns += REVIEW_NS
            self._add(Entry((due_ns, self.monitor.order, 0), self.monitor, None, due_ns))
        super()._run_until(now_ns)
        self._uses.settle(now_ns)

    def _describe(self, now_ns: int) -> Array:
        estimate = super()._describe(now_ns)
        if self._fallback.choice:
            estimate = self._fallback.blend(estimate)
        return self.monitor.covered(estimate) if self.monitor else estimate

    def _advance(self, until_ns: int) -> None:
        super()._advance(until_ns)
        if self._fallback.choice:
            self._fallback.solution.slot.advance(self.setup.imu.samples, until_ns)
        if self.monitor:
            self.monitor.advance(until_ns)

    def _keep_tracks(self, tracks: TrackSet, now_ns: int) -> None:
        if self.settings.self_fix:
            self._own_tracks.append(tracks)
            self._ready_ns.append(now_ns)
            if len(self._ready_ns) % _FORGOTTEN_AT_ONCE == 0:
                count = max(bisect_left(self._ready_ns, now_ns - self._max_age_ns) - 1, 0)
                del self._own_tracks[:count], self._ready_ns[:count]

    def _tracks_at(self, stamp_ns: int) -> TrackSet:
        count = bisect_right(self._ready_ns, stamp_ns)
        return self._own_tracks[count - 1] if count else NO_TRACKS

    def _hear(self, heard: Heard, now_ns: int) -> None:
        bulletin, rows, uses = heard.bulletin, heard.rows, heard.uses
        if bulletin.stamp_ns is not None:
            self._file(bulletin, rows, uses, bulletin.stamp_ns, now_ns)
        else:
            for k, stamp_ns in enumerate(bulletin.states["stamp_ns"][rows].tolist()):
                self._file(bulletin, rows[k : k + 1], uses[k : k + 1], stamp_ns, now_ns)

    def _file(self, bulletin: Bulletin, rows: Array, uses: Array, stamp_ns: int, now_ns: int) -> None:
        times = self._place(stamp_ns, now_ns)
        if stamp_ns > now_ns:
            uses[:] = _FROM_FUTURE  # until its time comes
        elif times is None:
            uses[:] = Use.TOO_OLD
        if times is None:
            return
        applied_ns, valid_ns = times
        delivery = Delivery(bulletin, rows, uses, max(now_ns, applied_ns), self._tracks_at(valid_ns))
        entry = Entry((applied_ns, self._aid.order, stamp_ns, bulletin.number), self._aid, delivery, valid_ns, now_ns)
        if (filed := self._add(entry)) is not entry:
            filed.record.merge(delivery)
            filed.arrived_ns = now_ns
