"""Keeps a FleetFilter going: it files what is heard, steps when the frames are there, and lets vehicles join and go.

It carries the neighbours that know best where they are, with the vehicles that link them to this one.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.fusion.joint.feed import Feed, SoloState, neighbours
from grimmsim.fusion.joint.fleet import FleetFilter
from grimmsim.fusion.joint.frames import FRAME_NS, FrameCutter, Locks
from grimmsim.fusion.joint.suspects import Suspects
from grimmsim.fusion.settings import FilterSettings

# Our values.
_GONE_AFTER_NS = 5 * NS_PER_S  # of silence
_UNTIED_FOR_NS = 20 * NS_PER_S
_MOST_FAILURES = 10  # of a member's sightings in a row
_REMEMBERED_S = 60.0  # over which what a vehicle has taught the filter fades

# Our values, for choosing whom to carry.
_MOST_CONSIDERED = 40
_VARIANCE_PER_HOP_M2 = 0.3
_LOYALTY = 3.0  # a vehicle that is carried already counts this many times, since what was learnt of it would be lost
_NEAREST = 2  # how many direct neighbours are carried for the sake of their gaps


@dataclass(slots=True)
class _Sender:
    feed: Feed  # its latest
    heard_ns: int
    state: SoloState | None = None


class Membership:
    """Decides which senders the fleet's filter carries, and when it may take its next step."""

    def __init__(self, cutter: FrameCutter, settings: FilterSettings, window_ns: int) -> None:
        """`window_ns` is the silence after which a sender counts as lost."""
        self._cutter = cutter
        self._settings = settings
        self._patience_ns = max(window_ns, min(to_ns(settings.repair_s), NS_PER_S))
        self._max_age_ns = to_ns(settings.max_age_s)
        self._senders: dict[int, _Sender] = {}
        self._suspects = Suspects()
        self.restart()

    def restart(self) -> None:
        """Begin again from the solo filter, which undoes all that any other vehicle has done to the estimate."""
        cutter = self._cutter
        own = SoloState(cutter.solo.copy(), cutter.number, cutter.totals)
        self.fleet = FleetFilter(own, self._settings.clock_sigma_ms * 1e-3)
        self._past: dict[int, tuple[int, int]] = {}  # of each former member: how often it was dropped, and when last
        self.has_carried = False

    def hear(self, address: int, feed: Feed, now_ns: int) -> None:
        sender = self._senders.get(address)
        if sender is None:
            sender = self._senders[address] = _Sender(feed, now_ns)
        sender.heard_ns = now_ns
        if feed.frames and (not sender.feed.frames or feed.frames[-1].number >= sender.feed.frames[-1].number):
            sender.feed = feed
        sender.state = feed.state or sender.state
        if member := self.fleet.members.get(address):
            member.file(feed.frames)

    def run(self, locks: Locks, now_ns: int) -> None:
        """Take every step for which no frame is still to be expected."""
        fleet = self.fleet
        while fleet.own.number < fleet.own.newest:
            numbers = fleet.wanted_numbers()
            if now_ns - numbers[0] * FRAME_NS < self._max_age_ns:
                for (address, member), number in zip(fleet.members.items(), numbers, strict=True):
                    if member.newest < number and now_ns - self._senders[address].heard_ns <= self._patience_ns:
                        return
            claims = [self._senders[address].feed.seen_by for address in list(fleet.members)[1:]]
            fleet.step(numbers, np.concatenate([locks.seen_by, *claims]))

    def barred(self, locks: Locks, now_ns: int) -> set[int]:
        """The senders that this vehicle, or one that it carries and trusts, or they themselves lately held faulty."""
        excluded = set(locks.excluded)
        if self._settings.exclude_faults:
            excluded.update(address for address, sender in self._senders.items() if address in sender.feed.excluded)
            own, *carried = self.fleet.members
            solos = {own: self._cutter.solo.state.arrays}
            for address in carried:
                sender = self._senders[address]
                if address not in locks.excluded:
                    excluded.update(sender.feed.excluded)
                if sender.state:
                    solos[address] = sender.state.slot.arrays
            self._suspects.judge(self.fleet.members, solos, now_ns)
        return self._suspects.barred(excluded, now_ns)

    def has_taken_from(self, addresses: set[int]) -> bool:
        return not (addresses.isdisjoint(list(self.fleet.members)[1:]) and addresses.isdisjoint(self._past))

    def review(self, locks: Locks, barred: set[int], variance_m2: float, now_ns: int) -> None:
        """Let members go and join. `variance_m2` is that of the vehicle's position in the fleet."""
        fleet = self.fleet
        for address, body in list(zip(fleet.members, fleet.bodies, strict=True))[1:]:
            is_gone = now_ns - self._senders[address].heard_ns > max(_GONE_AFTER_NS, self._patience_ns)
            if is_gone or now_ns - body["tied_ns"] > _UNTIED_FOR_NS or body["failures"] > _MOST_FAILURES:
                self._drop(address, now_ns)
        self._forget(now_ns)

        carried = list(fleet.members)[1:]
        feeds = {
            address: sender.feed
            for address, sender in self._senders.items()
            if address not in barred and (address in fleet.members or self._can_join(sender, now_ns))
        }
        direct = neighbours(self._cutter, locks.seen_by) if self._settings.self_fix else locks.seen_by[:, 0].tolist()
        direct += [address for address, feed in feeds.items() if self._cutter.solo.vehicle.index in feed.neighbours]
        chosen = choose(direct, feeds, carried, self._settings.max_bases)
        tied_ns = dict(zip(fleet.members, fleet.bodies["tied_ns"].tolist(), strict=True))
        spare = sorted((each for each in carried if each not in chosen), key=tied_ns.__getitem__, reverse=True)
        for address in spare[self._settings.max_bases - len(chosen) :]:
            self._drop(address, now_ns)
        for address in chosen:
            if address not in fleet.members:
                self._join(address, variance_m2, now_ns)

    def _can_join(self, sender: _Sender, now_ns: int) -> bool:
        if sender.state is None or now_ns - sender.heard_ns > self._patience_ns:
            return False
        return abs(now_ns - sender.state.number * FRAME_NS) <= _GONE_AFTER_NS

    def _join(self, address: int, variance_m2: float, now_ns: int) -> None:
        """A former member's solo state holds what the filter has taken from it before, so it counts for less.

        At worst the weights of its returns are 1, 1/4, 1/16, ..., which add up to 4/3. That fades with time, and as
        the filter's own error outgrows the member's.
        """
        sender = self._senders[address]
        assert sender.state
        inflation = 1.0
        if address in self._past:
            drops, dropped_ns = self._past[address]
            still_held = math.exp((dropped_ns - now_ns) / NS_PER_S / _REMEMBERED_S)
            still_held *= min(sender.feed.variance_m2 / variance_m2, 1.0)
            inflation += (4.0 ** min(drops, 3) - 1.0) * still_held
        self.fleet.join(sender.state, inflation).file(sender.feed.frames)
        self.has_carried = True

    def _drop(self, address: int, now_ns: int) -> None:
        self.fleet.drop(address)
        self._past[address] = self._past.get(address, (0, 0))[0] + 1, now_ns

    def _forget(self, now_ns: int) -> None:
        for address in [each for each, sender in self._senders.items() if now_ns - sender.heard_ns > _UNTIED_FOR_NS]:
            if address not in self.fleet.members:
                del self._senders[address]
        self._past = {
            each: past for each, past in self._past.items() if now_ns - past[1] < 3 * _REMEMBERED_S * NS_PER_S
        }


def choose(direct: Sequence[int], feeds: Mapping[int, Feed], carried: Collection[int], places: int) -> list[int]:
    """At most `places` of the senders of `feeds`. `direct` are the vehicle's own neighbours, nearest first."""
    paths = _paths(direct, feeds, carried)
    values = {
        sender: (_LOYALTY if sender in carried else 1.0)
        / (feeds[sender].variance_m2 + _VARIANCE_PER_HOP_M2 * len(path))
        for sender, path in paths.items()
    }
    nearest = [sender for sender in dict.fromkeys(direct) if sender in paths][:_NEAREST]
    chosen: list[int] = []
    while len(chosen) < places:
        additions = ([each for each in path if each not in chosen] for path in paths.values())
        affordable = [each for each in additions if 0 < len(each) <= places - len(chosen)]
        if not affordable:
            break
        chosen += max(affordable, key=lambda senders: sum(values[each] for each in senders) / len(senders))
        chosen += [sender for sender in nearest if sender not in chosen][: places - len(chosen)]
    return chosen


def _paths(direct: Sequence[int], feeds: Mapping[int, Feed], carried: Collection[int]) -> dict[int, list[int]]:
    """The shortest chain of sightings to each sender, ending with it. Chains through carried vehicles come first."""
    paths = {sender: [sender] for sender in direct if sender in feeds}
    links = {sender: list(feed.neighbours) for sender, feed in feeds.items()}
    for sender, feed in feeds.items():
        for other in feed.neighbours:
            if other in links:
                links[other].append(sender)
    frontier = list(paths)
    while frontier and len(paths) < _MOST_CONSIDERED:
        reached = []
        for sender in sorted(frontier, key=lambda each: each not in carried):
            for other in links[sender]:
                if other in feeds and other not in paths:
                    paths[other] = [*paths[sender], other]
                    reached.append(other)
        frontier = reached
    return paths
