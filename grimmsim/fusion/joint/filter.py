"""`fusion: joint`: one Kalman filter over a vehicle and its neighbours, with split intersection beside it.

The fleet's filter takes only what no aid has touched: frames, and solo states. Split intersection takes the senders'
estimates as usual, and so tells which track is whom and who is faulty. It also reaches what the fleet cannot: bases
beyond the carried vehicles, tracks that are not sure, and senders with no feed. Neither feeds the other, and the
vehicle's estimate is the fleet's unless the other is clearly better.
"""

from dataclasses import replace

import numpy as np

from grimmsim.fusion.aid import AidModel
from grimmsim.fusion.association.peers import ME
from grimmsim.fusion.comparing import are_apart, variance_m2
from grimmsim.fusion.delivery import Delivery
from grimmsim.fusion.filter import GrimmFilter
from grimmsim.fusion.joint.feed import JOINT, compared_payload
from grimmsim.fusion.joint.frames import FRAME_NS, NO_LOCKS, FrameCutter, Locks
from grimmsim.fusion.joint.membership import Membership
from grimmsim.fusion.joint.pairs import GAP
from grimmsim.fusion.joint.sightings import BY_RADIO, SCANNER
from grimmsim.fusion.settings import FilterSettings
from grimmsim.fusion.solution import Offered
from grimmsim.navigation.layout import Arrays
from grimmsim.navigation.protocol import FilterSetup, Input
from grimmsim.navigation.slot import Slot
from grimmsim.records import I_SEE_SENDER, SENDER_SEES_ME, Array, Heard, Measurement, Scan, TrackSet, Use

# Our values.
_REVIEW_EVERY = 3  # frames
_CLEARLY_BETTER = 0.8  # a ratio of variances
_MOST_DISPUTES = 5  # reviews in a row at which the two estimates are apart, before the fleet begins again

_FRESH_LOCK_NS = 1_500_000_000
_UNREAD = (Use.DUPLICATE, Use.EXCLUDED)
_NO_GAPS = np.empty(0, GAP)


def locks_of(aided: GrimmFilter, now_ns: int) -> Locks:
    """The sure rows of a filter's associations. The senders that see the vehicle come nearest first.

    Frames hold every record, whatever the monitor makes of it. So a vehicle that doubts a sensor excludes itself.
    """
    associator = aided.associator
    peers = associator.peers
    own = peers["sender"].item(ME)
    excluded = tuple(peers["sender"][peers["excluded"]].tolist())
    if aided.monitor and aided.monitor.doubts_sensors:
        excluded += (own,)
    distances = dict(
        zip(peers["sender"].tolist(), abs(peers["position"] - peers["position"][ME]).tolist(), strict=True)
    )
    table = associator.table()
    fresh = table[table["is_locked"] & (table["seen_ns"] > now_ns - _FRESH_LOCK_NS)]
    rows = [row for row in fresh[["sender", "direction", "track"]].tolist() if row[0] not in excluded]
    rows.sort(key=lambda row: distances[row[0]])
    names = [(track, sender) for sender, direction, track in rows if direction == I_SEE_SENDER]
    seen_by = [(sender, track, own) for sender, direction, track in rows if direction == SENDER_SEES_ME]
    return Locks(np.array(names, np.int64).reshape(-1, 2), np.array(seen_by, np.int64).reshape(-1, 3), excluded)


def _fleet_uses(carried: frozenset[int], senders: Array, uses: Array) -> list[int]:
    """The fleet uses all that it reads of the senders that it carries, and gains nothing from the others."""
    in_fleet: list[int] = []
    for sender, use in zip(senders.tolist(), uses.tolist(), strict=True):
        if sender in carried and use not in _UNREAD:
            in_fleet.append(Use.USED)
        else:
            in_fleet.append(Use.NO_GAIN if use == Use.USED else use)
    return in_fleet


class JointAidModel(AidModel):
    """Identifies beside GPS too, since the fleet learns most of its neighbours' headings and biases then."""

    def __init__(self, slot: Slot, setup: FilterSetup, settings: FilterSettings) -> None:
        super().__init__(slot, setup, settings.model_copy(update={"aid": "always"}))
        self._always_intersects = settings.aid == "always"
        self.carried: frozenset[int] = frozenset()  # by the fleet, while its estimate leads; or else nobody

    def apply(self, delivery: Delivery, stamp_ns: int) -> Array | None:
        """Split intersection takes the delivery. The accounts tell of the filter whose estimate the vehicle gave.

        A rewind does not take the fleet back, so the delivery remembers which that was.
        """
        events = super().apply(delivery, stamp_ns)
        if delivery.carried is None:
            delivery.carried = self.carried
        if carried := delivery.carried:
            delivery.uses[:] = _fleet_uses(carried, delivery.bulletin.headers["sender"][delivery.rows], delivery.uses)
            delivery.report_uses()
            if events is not None:
                events["use"] = _fleet_uses(carried, events["sender"], events["use"])
                events["weight"] = events["use"] == Use.USED
        return events

    def _take(self, offered: Offered, stamp_ns: int) -> None:
        if self._always_intersects or self.main.associator.peers["hops"][ME] > 0:
            super()._take(offered, stamp_ns)
        else:
            uses = offered.events["use"]
            uses[uses != Use.EXCLUDED] = Use.NOT_NEEDED


class JointFilter(GrimmFilter):
    """Runs a FleetFilter beside the filter that it extends, and gives the better of their two estimates.

    Its work is done at each multiple of FRAME_NS and when broadcasts arrive, so it never depends on being read.
    """

    aid_model = JointAidModel
    _aid: JointAidModel

    def __init__(self, setup: FilterSetup, settings: FilterSettings) -> None:
        super().__init__(setup, settings)
        self._payload = JOINT if settings.name == "own" else compared_payload(settings.repair_s)
        self.cutter = FrameCutter(setup, settings)
        self.locks = NO_LOCKS
        self._membership = Membership(self.cutter, settings, self._aid.policy["hop_window_ns"].item())
        self._tick_ns = (self.cutter.number + 1) * FRAME_NS
        self._disputes = 0

    def take(self, record: Input, now_ns: int) -> None:
        self._tick_before(now_ns)
        super().take(record, now_ns)
        if type(record) is Heard:
            self._hear_feeds(record, now_ns)
        elif type(record) is Scan:
            self._scan = record  # its tracks come next
        elif type(record) is TrackSet:
            self.cutter.note_scan(self._scan, record, now_ns)
        elif isinstance(record, Measurement):
            self.cutter.note(record, now_ns)

    def estimate(self, now_ns: int) -> Array:
        self._tick_before(now_ns)
        intersected = super().estimate(now_ns)
        if not self._membership.has_carried:
            return intersected
        joint = self._membership.fleet.estimate(self.setup.imu.samples, now_ns)
        if not self._prefers_fleet(joint, intersected):
            return intersected
        joint["hops"] = intersected["hops"]
        return self.monitor.covered(joint) if self.monitor else joint

    def gaps(self, now_ns: int) -> Array:
        """A GAP to each of the nearest vehicles that it carries. Call `estimate` first."""
        fleet = self._membership.fleet
        return fleet.gaps(self.setup.imu.samples, now_ns) if len(fleet.members) > 1 and not self._disputes else _NO_GAPS

    def cut_frames(self, now_ns: int) -> None:
        """Call only when all that was measured up to now has been taken."""
        self._tick_before(now_ns)
        self._cut(now_ns)

    def _settled(self, now_ns: int) -> Arrays:
        self._tick_before(now_ns)  # or a review could find the filter already beyond its instant
        return super()._settled(now_ns)

    def _cut(self, now_ns: int) -> None:
        while self.cutter.is_due(now_ns):
            frame = self.cutter.cut(self.locks.names)
            if not self.settings.self_fix:
                frame = replace(frame, sightings=frame.sightings[frame.sightings[:, SCANNER] == BY_RADIO])
            self._membership.fleet.own.file([frame])

    def _hear_feeds(self, heard: Heard, now_ns: int) -> None:
        bulletin = heard.bulletin
        for row, sender in zip(heard.rows.tolist(), bulletin.headers["sender"][heard.rows].tolist(), strict=True):
            if feed := self._payload.read(bulletin.extras[row]) or JOINT.read(bulletin.extras[row]):
                self._membership.hear(sender, feed, now_ns)
        self._cut(now_ns)
        self._membership.run(self.locks, now_ns)

    def _tick_before(self, now_ns: int) -> None:
        while (tick_ns := self._tick_ns) < now_ns:
            self._tick_ns += FRAME_NS
            self._cut(tick_ns)
            self._membership.run(self.locks, tick_ns)
            if tick_ns // FRAME_NS % _REVIEW_EVERY == 0:
                self._review(tick_ns)

    def _review(self, now_ns: int) -> None:
        """Learn who is who, check the fleet against split intersection, and choose whom to carry."""
        membership = self._membership
        intersected = super().estimate(now_ns)
        before, self.locks = self.locks, locks_of(self, now_ns)
        own = self.setup.vehicle.index
        has_mended = own in before.excluded and own not in self.locks.excluded  # but the fleet took the faulty records
        joint = membership.fleet.estimate(self.setup.imu.samples, now_ns)
        self._disputes = self._disputes + 1 if are_apart(joint, intersected) else 0
        barred = membership.barred(self.locks, now_ns)
        if self._disputes > _MOST_DISPUTES or has_mended or membership.has_taken_from(barred):
            membership.restart()
            self._disputes = 0
        membership.review(self.locks, barred, variance_m2(joint["covariance"]).item(), now_ns)
        leads = self._prefers_fleet(joint, intersected) and len(membership.fleet.members) > 1
        self._aid.carried = frozenset(membership.fleet.members if leads else ())

    def _prefers_fleet(self, joint: Array, intersected: Array) -> bool:
        """Unless the two disagree, a sensor of the fleet is in doubt, or split intersection is clearly the better."""
        joint_m2, intersected_m2 = (variance_m2(each["covariance"]).item() for each in (joint, intersected))
        is_in_doubt = self._disputes or (self.monitor and self.monitor.doubts_sensors)
        is_in_doubt = is_in_doubt or self.setup.vehicle.index in self.locks.excluded  # until the next review
        return not is_in_doubt and intersected_m2 >= _CLEARLY_BETTER * joint_m2
