"""Which of a member's tracks are the other members, and where each of those is."""

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.messages.bulletin import Broadcast
from grimmsim.messages.payload import MEMBERS, OBJECTS, ODOMETRY
from grimmsim.navigation.layout import NEVER_NS
from grimmsim.platoon.drift import GATE_SIGMAS
from grimmsim.platoon.identities import Identity, SenderIdentities
from grimmsim.platoon.lane import SIGMAS
from grimmsim.platoon.monitor.assessment import NO_TRACK
from grimmsim.platoon.settings import REPORT_LIFE_S, lone_reach_m
from grimmsim.platoon.surroundings import (
    CAR,
    COASTING_S,
    POINTING_MPS,
    Contact,
    Coverage,
    MemberNews,
    Size,
    State,
    is_hidden,
    shared_contact,
)
from grimmsim.specs import VehicleSpec

# All values are ours, from simulated traffic.
_NEAR_M = 250.0  # a member that is further off is out of any radar's reach, and is not placed

# The file: how far from it a member may be, as it wanders, our heading is off, and a bend is no perfect arc.
_WANDER_SIGMA_M, _HEADING_SIGMA_RAD, _BEND_SIGMA_SHARE = 0.7, 0.012, 0.15
_OUT_OF_FILE = 0.0025  # the weight of any other place. It is above the doubt of a lock, so a lock prevails
_IN_FILE = 0.2  # the weight above which a place is in our lane

# A member's place.
_CLAIM_SIGMA_M, _MEASURED_SIGMA_M = 1.5, 0.8  # at least, for a place from a broadcast alone and for one lately measured
_SEEN_SIGMA_M = 0.4  # and for one that a radar has now
_DRIFT_MPS, _SILENT_DRIFT_MPS = 0.15, 1.0  # how fast that grows doubtful, with broadcasts and without
_MOST_SILENT_S = 10.0  # after which a member that keeps its distance is in no more doubt
_SETTLE_S = 1.5  # a track that has stood for a member for so long is trusted
_BIAS_S = 0.5  # the time constant with which the error of a member's broadcast place is learnt
_VAGUE_M = 3.0  # the sigma beyond which a place is of no use

# Which tracks are of one body.
_OUTLINE_M = (0.5, 0.3)  # how far outside a body its returns may lie, along and across
_UNHEARD_MARGIN_M = 5.0  # and further, by the errors of GPS, if their sender cannot name it
_UNNAMED_S = 0.3  # a sender may not yet have seen that so young a track is a member
_PACE_MPS = 3.0  # two tracks of one object differ by less in speed
_CREEPING_MPS = 1.0  # more slowly, yaw rate over speed is mostly noise

_NEVER_WEIGHED = Identity({}, NEVER_NS)


@dataclass(slots=True)
class PlatoonMember:
    """Another member, relative to the observer's centre and in its body axes."""

    index: int
    news: MemberNews | None = None
    place: complex | None = None
    velocity: complex = 0j
    claim: complex | None = None  # its place by its broadcast and our own estimate alone
    claimed_velocity: complex = 0j
    track: int = NO_TRACK
    unmeasured_s: float = math.inf  # since a radar, ours or its own, gave its place
    unfed_s: float = math.inf  # the age of the latest word on its place, by radar or radio
    bias: complex = 0j  # measured place less broadcast place, in the navigation frame
    variance: float = math.inf  # of the broadcast place
    sigma_at_bias_m: float = 0.0  # of the same, when the bias was last measured
    known: bool = False  # a track in file has stood for it long enough to be trusted, and the table agreed
    is_in_file: bool = True  # whether to look for it in the observer's lane
    file: float = 0.0  # the greatest that the prior has been for its present track
    locked_s: float = 0.0  # for how long its present track has stood for it

    @property
    def size(self) -> Size:
        return self.news.size if self.news else CAR

    def unheard_s(self, own: State) -> float:
        """The age of its newest broadcast."""
        return _age_s(own, self.news) if self.news else math.inf

    def settle(self, place: complex, own: State) -> None:
        """Take a better place than its track's or its broadcast's."""
        self.place = place
        if self.claim is not None:
            self.bias = (place - self.claim) * own.heading

    @property
    def recalled_variance(self) -> float:
        """Of the broadcast place with its bias taken off."""
        grown_m = max(math.sqrt(self.variance) - self.sigma_at_bias_m, 0.0)  # as an estimate drifts without GPS
        return _MEASURED_SIGMA_M**2 + (_DRIFT_MPS * self.unmeasured_s) ** 2 + grown_m**2

    @property
    def left_variance(self) -> float:
        """Of its place across the observer's axis, and so of all that it shares."""
        if self.unmeasured_s <= COASTING_S:
            return _SEEN_SIGMA_M**2
        return min(self.variance, self.recalled_variance)

    @property
    def is_vague(self) -> bool:
        """Whether it has been out of sight for so long, with GPS so poor, that it could be a vehicle's length away."""
        return self.news is not None and min(self.variance, self.recalled_variance) > _VAGUE_M**2


class Roster:
    """Names the members among the tracks, and places them. A broadcast place is metres off, so it never moves a track.

    Nearest member first, each takes the free track of the greatest weight, or stays unseen:

        weight of a track = probability * file
        weight of unseen  = (1 - sum of probabilities) * file

    The probability is the association's, from its table. `file` is the prior that members drive in file, where one can
    be unseen only if it is hidden or out of view.

    The table is up to a second old, has nothing of a silent member, and trusts every broadcast and mount. So the weight
    of unseen goes to a *held* track, which the member has long had and which yields only to another in file; or else to
    a *stand-in* at the member's place.
    """

    def __init__(self, vehicle: VehicleSpec, members: Sequence[int], identities: SenderIdentities) -> None:
        self.index, self.size = vehicle.index, (vehicle.length_m, vehicle.width_m)
        rank = members.index(self.index)
        by_nearness = sorted(range(len(members)), key=lambda other: abs(other - rank))[1:]
        self.members = {members[other]: PlatoonMember(members[other]) for other in by_nearness}
        self.ahead = self.members[members[rank - 1]] if rank else None
        self.identities = identities
        self._table: dict[int, Identity] = {}
        self._coverage = Coverage(vehicle.radars)
        self._tracks: Collection[int] = ()  # at the last update

    def hear(self, broadcast: Broadcast) -> None:
        member = self.members.get(broadcast.sender)
        if member and (member.news is None or broadcast.state["stamp_ns"] > member.news.state.stamp_ns):
            size = float(broadcast.header["length_m"]), float(broadcast.header["width_m"])
            labels = MEMBERS.read(broadcast.extras) or {}
            objects = OBJECTS.read(broadcast.extras) or {}
            odometry = ODOMETRY.read(broadcast.extras)
            member.news = MemberNews(State.of(broadcast.state), size, broadcast.tracks, labels, objects, odometry)

    def may_be_ahead(self, track: int) -> bool:
        """Whether a track is the member ahead. One that has come since the last update may be, if that has none."""
        if self.ahead is None:
            return True
        return track == self.ahead.track or (self.ahead.track == NO_TRACK and track not in self._tracks)

    def labels(self) -> dict[int, int]:
        """For a broadcast: each nearby member that has been heard, and our track of it."""
        return {each.index: each.track for each in self.members.values() if each.news and each.place is not None}

    def sizes(self) -> dict[int, Size]:
        """By track, of those that are members."""
        return {each.track: each.size for each in self.members.values() if each.track != NO_TRACK}

    def update(self, own: State, contacts: dict[int, Contact], dt: float) -> None:
        self._table, self._tracks = self.identities.read(), contacts.keys()
        for member in self.members.values():
            member.unmeasured_s += dt
            member.unfed_s += dt
            if member.track not in contacts:
                member.track = NO_TRACK
            if member.news or member is self.ahead:
                self._place(member, own, contacts, dt)

    def strangers(self, own: State, contacts: dict[int, Contact]) -> list[Contact]:
        """Every tracked object that is no member: our own first, then those that only others see."""
        speed, placed = own.speed, [each for each in self.members.values() if each.place is not None]
        bodies = {each.index: (each.place or 0j, each.size) for each in placed if not each.is_vague}
        bodies[self.index] = 0j, self.size
        found: list[tuple[Contact, complex]] = []
        named = {each.track for each in placed}
        for track, contact in contacts.items():
            if track not in named and not any(_on_body(contact.point, *body, 0.0) for body in bodies.values()):
                found.append((contact, contact.centre(contact.kind.size, speed)))
        for sender in placed:
            offered = list(self._offered(sender, own, bodies))
            for known in found if offered else ():
                offered = _other_objects(offered, *known)
            found += offered
        return [contact for contact, _ in found]

    def _offered(
        self, sender: PlatoonMember, own: State, bodies: dict[int, tuple[complex, Size]]
    ) -> Iterator[tuple[Contact, complex]]:
        """A member's tracks, with their centres. One with either end on a member's body is of that member."""
        if not sender.news or _age_s(own, sender.news) > REPORT_LIFE_S:
            return
        labels, place = sender.news.members, sender.place or 0j
        named = set(labels.values())
        for track in (track for track in sender.news.rows if track not in named):
            contact = shared_contact((sender.index, track), sender.news, own, place, sender.velocity)
            if contact.age_s < _UNNAMED_S or contact.unseen_s > COASTING_S:
                continue
            lever_m = abs(contact.point - (place if sender.unmeasured_s <= COASTING_S else 0))  # of our yaw's error
            contact.left_variance += sender.left_variance + own.yaw_variance * lever_m**2
            centre = contact.centre(contact.kind.size, own.speed)
            # Until the sender has heard a member it cannot name it, and we cannot tell it from its neighbours.
            heard = {*labels, sender.index}
            doubt_m = SIGMAS * math.sqrt(contact.left_variance)
            margins = ((body, doubt_m if index in heard else _UNHEARD_MARGIN_M) for index, body in bodies.items())
            ends = contact.point, 2 * centre - contact.point
            if not any(_on_body(end, *body, margin) for body, margin in margins for end in ends):
                yield contact, centre

    def _place(self, member: PlatoonMember, own: State, contacts: dict[int, Contact], dt: float) -> None:
        before = member.place
        member.claim = claim = self._claim(member, own)
        if claim is not None and abs(claim) > _NEAR_M and member is not self.ahead:
            member.place, member.track = None, NO_TRACK
            return
        _take(member, self._choose(member, own, contacts, claim), own, contacts, dt)
        seen = contacts.get(member.track)
        if seen and seen.unseen_s <= COASTING_S:
            member.place, member.velocity = seen.centre(member.size, own.speed), seen.velocity
            if claim is not None:
                _learn_bias(member, (member.place - claim) * own.heading, dt)
            member.unmeasured_s = member.unfed_s = 0.0
        elif claim is not None:
            self._measure_by_its_radar(member, own, claim, dt)
            member.place = claim + member.bias / own.heading
        elif before is not None and member is self.ahead and member.is_in_file:
            # With no word of it, it is taken to keep its distance on the arc that we drive.
            member.place, member.velocity = abs(before) * cmath.rect(1, own_curvature(own) * abs(before) / 2), 0j
        else:
            member.place = None

    def _claim(self, member: PlatoonMember, own: State) -> complex | None:
        """Its place by its broadcast and our own estimate, which also gives its velocity and that place's variance."""
        if member.news is None or (age_s := _age_s(own, member.news)) > REPORT_LIFE_S:
            return None
        position, velocity = member.news.state.after(age_s)
        claim, member.velocity = (position - own.position) / own.heading, (velocity - own.velocity) / own.heading
        member.claimed_velocity = member.velocity
        variance = own.variance + member.news.state.variance
        if variance < member.variance / 2:  # GPS is back, and the error that the bias stood for is gone
            member.bias *= variance / member.variance
        member.variance, member.unfed_s = variance, min(member.unfed_s, max(age_s, 0.0))
        return claim

    def _measure_by_its_radar(self, member: PlatoonMember, own: State, claim: complex, dt: float) -> None:
        news = member.news
        if news and (track := news.members.get(self.index, NO_TRACK)) != NO_TRACK and track in news.rows:
            us = shared_contact((member.index, track), news, own, claim, member.velocity)
            if us.unseen_s <= COASTING_S:
                _learn_bias(member, -us.centre(self.size, own.speed) * own.heading, dt)
                member.unmeasured_s = 0.0

    def _choose(self, member: PlatoonMember, own: State, contacts: dict[int, Contact], claim: complex | None) -> int:
        """Its track, or NO_TRACK."""
        taken = {other.track for other in self.members.values() if other is not member and other.news}
        if (
            member.news is None
            and not member.is_in_file
            and (track := self._successor(own, contacts, taken)) != NO_TRACK
        ):
            return track
        if member.track == NO_TRACK and (member.known or claim is None):
            taken |= {track for track, each in contacts.items() if _was_beside(member, each)}
        if (member.news.state.speed if claim is not None and member.news else own.speed) > POINTING_MPS:
            taken |= {track for track, each in contacts.items() if each.kind.stands and track != member.track}
        free = {track: each for track, each in contacts.items() if track not in taken}
        if claim is None:
            return member.track if member.track in free else _stand_in(member, own, free, None, NEVER_NS, _IN_FILE)
        probabilities, looked_ns = self._table.get(member.index, _NEVER_WEIGHED)
        weights = {track: p * _file(member, own, free[track]) for track, p in probabilities.items() if track in free}
        unseen = 1.0 - sum(probabilities[track] for track in weights)
        is_backed = member.file > _IN_FILE and probabilities.get(member.track, 0.0) > unseen
        member.known |= is_backed and member.locked_s > _SETTLE_S
        if member.known and member.track in free:
            held = max(probabilities.get(member.track, 0.0) + unseen, _IN_FILE)
            weights[member.track] = held * _file(member, own, free[member.track])
        elif free:
            may_hide = self._may_hide(member, own, claim, contacts)
            least_file = 0.0 if member.known and not may_hide else _IN_FILE  # a knocked radar moves it out of file
            track = _stand_in(member, own, free, claim, looked_ns, least_file)
            is_in_file = may_hide or (track != NO_TRACK and _file(member, own, free[track]) > _IN_FILE)
            weights[track] = weights.get(track, 0.0) + unseen * (1.0 if is_in_file else _OUT_OF_FILE)
        return max(weights, key=weights.__getitem__, default=NO_TRACK)

    def _successor(self, own: State, contacts: dict[int, Contact], taken: set[int]) -> int:
        """A member that was never heard is only the nearest vehicle in the lane. Once that has left, it is the next.

        One that is inside the stretch which is being watched stays a threat.
        """
        reach_m = lone_reach_m(self.size[0], own.speed)
        moving = {track: each for track, each in contacts.items() if not (each.kind.stands or track in taken)}
        beyond = {track: each for track, each in moving.items() if each.point.real > reach_m}
        return _stand_in(PlatoonMember(self.index), own, beyond, None, NEVER_NS, _IN_FILE)

    def _may_hide(self, member: PlatoonMember, own: State, claim: complex, contacts: dict[int, Contact]) -> bool:
        """Whether a member could have no track where the prior puts it: in file, as far off as it claims."""
        along = cmath.rect(1, _bend(member, own, claim)[0] / 2)
        along_m = (claim / along).real
        before = along * (along_m - math.copysign(member.size[0], along_m))  # clear of its own returns
        points = (each.point for each in contacts.values() if not each.kind.stands)
        return not (member.is_in_file and self._coverage.covers(along * along_m)) or is_hidden(before, points)


def _was_beside(member: PlatoonMember, contact: Contact) -> bool:
    """Whether a track was there while the member was still measured, off its body, and so is of another object."""
    is_older = contact.age_s > member.unmeasured_s + COASTING_S
    return is_older and not _on_body(contact.point, member.place or 0j, member.size, 0.0)


def _file(member: PlatoonMember, own: State, contact: Contact) -> float:
    """The prior that members drive in file: exp(-d^2 / 2) for a track that is d sigmas beside it, or `_OUT_OF_FILE`.

    It says nothing of a member that is known to have left the lane, and its track may be followed out of the lane.
    """
    if not member.is_in_file:
        return 1.0
    centre = contact.centre(member.size, own.speed)
    bend, bend_variance = _bend(member, own, centre)
    aside_m = (centre * cmath.rect(1, -bend / 2)).imag
    bearing_variance = _HEADING_SIGMA_RAD**2 + (_BEND_SIGMA_SHARE * bend) ** 2 + bend_variance / 4
    weight = math.exp(-0.5 * aside_m**2 / (_WANDER_SIGMA_M**2 + abs(centre) ** 2 * bearing_variance))
    return max(weight, _OUT_OF_FILE, member.file if contact.key[1] == member.track else 0.0)


def _bend(member: PlatoonMember, own: State, place: complex) -> tuple[float, float]:
    """The turn of the file from us to a member, and its variance. On an arc, that member's bearing is half of it."""
    if member.news is None or member.unheard_s(own) > REPORT_LIFE_S:
        return own_curvature(own) * place.real, 0.0
    state = member.news.state
    return cmath.phase(state.heading / own.heading), own.yaw_variance + state.yaw_variance


def _stand_in(
    member: PlatoonMember,
    own: State,
    free: dict[int, Contact],
    claim: complex | None,
    looked_ns: int,
    least_file: float,
) -> int:
    """The track nearest to a member's place, within `GATE_SIGMAS` and above a weight of `_file`; or NO_TRACK.

    A member that has never been heard or seen is the nearest thing ahead. A track that the table has weighed gets no
    room for the errors that the estimates own to, since the table has allowed for those.
    """
    if claim is not None:
        place, variance = claim, _CLAIM_SIGMA_M**2 + member.variance + own.yaw_variance * abs(claim) ** 2
        if member.known and member.recalled_variance < variance:
            place, variance = claim + member.bias / own.heading, member.recalled_variance
    elif member.place is not None and member.is_in_file:
        place = member.place
        variance = (_MEASURED_SIGMA_M + _SILENT_DRIFT_MPS * min(member.unfed_s, _MOST_SILENT_S)) ** 2
    elif member.news is None and member.is_in_file:
        place, variance = 0j, math.inf
    else:
        return NO_TRACK
    weighed_age_s = (own.stamp_ns - looked_ns) * SECONDS_PER_NS + COASTING_S
    nearest_m, nearest = math.inf, NO_TRACK
    for track, contact in free.items():
        centre = contact.centre(member.size, own.speed)
        sigma_m = min(math.sqrt(variance), _CLAIM_SIGMA_M if contact.age_s > weighed_age_s else math.inf)
        is_near = abs(centre - place) < min(GATE_SIGMAS * sigma_m, nearest_m) and (place != 0 or centre.real > 0)
        if is_near and _file(member, own, contact) > least_file:
            nearest_m, nearest = abs(centre - place), track
    return nearest


def _take(member: PlatoonMember, track: int, own: State, contacts: dict[int, Contact], dt: float) -> None:
    """Give a member its track. If it loses one that is still seen, what was learnt from that one was wrong."""
    if track != member.track:
        if track == NO_TRACK and contacts[member.track].unseen_s <= COASTING_S:
            member.bias, member.unmeasured_s, member.known = 0j, math.inf, False
        member.track, member.locked_s, member.file = track, 0.0, 0.0
    elif track != NO_TRACK and member.news:
        member.locked_s += dt
        member.file = _file(member, own, contacts[track])


def own_curvature(own: State) -> float:
    """Yaw rate over speed, which fades to nothing at rest."""
    return own.yaw_rate * own.speed / (own.speed**2 + _CREEPING_MPS**2)


def _age_s(own: State, news: MemberNews) -> float:
    return (own.stamp_ns - news.state.stamp_ns) * SECONDS_PER_NS


def _learn_bias(member: PlatoonMember, measured: complex, dt: float) -> None:
    share = 1.0 if member.unmeasured_s > _BIAS_S else min(dt / _BIAS_S, 1.0)
    member.bias += share * (measured - member.bias)
    member.sigma_at_bias_m = math.sqrt(member.variance)


def _on_body(point: complex, centre: complex, size: Size, margin_m: float) -> bool:
    apart = point - centre
    is_abreast = abs(apart.real) < size[0] / 2 + _OUTLINE_M[0] + margin_m
    return is_abreast and abs(apart.imag) < size[1] / 2 + _OUTLINE_M[1] + margin_m


def _other_objects(
    offered: list[tuple[Contact, complex]], known: Contact, known_centre: complex
) -> list[tuple[Contact, complex]]:
    """One member's tracks, less those of an object that we hold: whose centres lie within the larger's size.

    If there is none, that object is still the nearest that keeps pace with it, and that the two tracks' errors may
    have put aside. Only one is, so a car abreast of it is not lost.
    """
    if known.unseen_s > COASTING_S:
        return offered
    same, aside = set(), []
    for number, (contact, centre) in enumerate(offered):
        apart = centre - known_centre
        length_m, width_m = max(contact.kind.size, known.kind.size, CAR)
        if abs(apart.real) >= length_m:
            continue
        doubt_m = SIGMAS * math.sqrt(contact.left_variance + known.left_variance)
        if abs(apart.imag) < width_m:
            same.add(number)
        elif abs(apart.imag) < width_m + doubt_m and abs((contact.velocity - known.velocity).real) < _PACE_MPS:
            aside.append((abs(apart), number))
    if aside and not same:
        same.add(min(aside)[1])
    return [each for number, each in enumerate(offered) if number not in same]
