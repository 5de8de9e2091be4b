"""How a vehicle notices that it cannot see, from what it knows alone. All thresholds are ours."""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from grimmsim.core.timebase import to_ns
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.monitor.assessment import NO_TRACK
from grimmsim.platoon.monitor.view import Failure
from grimmsim.platoon.roster import PlatoonMember, Roster, own_curvature
from grimmsim.platoon.settings import REPORT_LIFE_S
from grimmsim.platoon.surroundings import CAR, COASTING_S, POINTING_MPS, Contact, Coverage, State, is_hidden
from grimmsim.records import AZIMUTH, SIGMA_RANGE, Array, Scan
from grimmsim.specs import RadarSpec
from grimmsim.tracking.coverage import BODY_FIELDS, is_shaded
from grimmsim.tracking.mounts.yaw import ScannerYaw
from grimmsim.tracking.objects.model import BODY_TYPES, GHOST, LENGTH, MOVING, STOPPED, UNKNOWN

_SILENT_S, _SILENT_SCANS = 0.5, 3  # whichever is longer
_FROZEN_REPEATS = 3
_UNSEEN_S, _UNSEEN_SCANS = 1.2, 5  # whichever is longer: time enough to confirm a new track
_RANGE_DOUBT_M = 15.0  # a track this far beyond a hidden member's broadcast place may still be that member,
_SAME_LANE_M = 1.5  # if it is this near to the line of sight
_ABREAST_M = 4.0  # how far a broadcast place may be off: what is nearer to a member's outline may be beside it
_KNOCK_RAD, _SETTLING_S = math.radians(1), 2.0  # half a metre at 30 m; and two looks at the mount
_BIN_RAD, _LOOK_S = math.radians(2), 0.5  # how finely, and how often, sectors are searched
_VANISHING = 0.05  # the probability that a track in plain view vanishes from a sound scanner, as behind a crest
_BLOCKAGE_ODDS = 1e-6  # the stated risk: of so long a silence in a sound sector
_LONGEST_M = float(BODY_TYPES[:, LENGTH].max())


class ScannerHealth:
    """Notices a scanner that has fallen silent, or that repeats itself although it has noise."""

    def __init__(self, radars: Sequence[RadarSpec], latency_ns: int) -> None:
        self._patience_ns = [latency_ns + to_ns(max(_SILENT_S, _SILENT_SCANS / radar.rate_hz)) for radar in radars]
        self._stamps_ns: dict[int, int] = {}
        self._contents = [b""] * len(radars)
        self._repeats = [0] * len(radars)

    def checked(self, scan: Scan) -> Scan:
        """The scan, with no returns if it only repeats the last."""
        content = scan.returns.tobytes()
        is_repeat = content == self._contents[scan.radar] and scan.returns[:, SIGMA_RANGE].any()
        self._repeats[scan.radar] = self._repeats[scan.radar] + 1 if is_repeat else 0
        self._contents[scan.radar] = content
        self._stamps_ns[scan.radar] = scan.stamp_ns
        return Scan(scan.stamp_ns, scan.radar, scan.returns[:0]) if is_repeat else scan

    def is_frozen(self, radar: int) -> bool:
        return self._repeats[radar] >= _FROZEN_REPEATS

    def failures(self, now_ns: int) -> dict[int, Failure]:
        """Of each scanner that has failed, by its number."""
        failed = {}
        for radar, patience_ns in enumerate(self._patience_ns):
            if now_ns - self._stamps_ns.setdefault(radar, now_ns) > patience_ns:
                failed[radar] = Failure.SILENT
            elif self.is_frozen(radar):
                failed[radar] = Failure.FROZEN
        return failed


def uncovered(radars: Sequence[RadarSpec], failures: dict[int, Failure], places: Iterable[complex]) -> Failure:
    """The failure that leaves one of the places unwatched, or that leaves no scanner at all."""
    sound = Coverage(radar for number, radar in enumerate(radars) if number not in failures)
    bare = [place for place in places if not sound.covers(place)]
    for number, failure in failures.items():
        if len(failures) == len(radars) or any(map(Coverage([radars[number]]).covers, bare)):
            return failure
    return Failure.NONE


class SightCheck:
    """The member ahead is a target that must be there. If nothing is seen on the line to it, the radar is blind.

    But if that member fell silent as it vanished, one cause explains both: it has left the road. That does not follow
    if it was heard after it vanished, or seen long after it fell silent, since one of the two had then failed already.
    """

    def __init__(self, radars: Sequence[RadarSpec], stale_s: float) -> None:
        self._coverage = Coverage(radars)
        self._looks_ahead = any(_looks_ahead(radar) for radar in radars)
        self._stale_s = stale_s
        self.patience_s = max(_UNSEEN_S, _UNSEEN_SCANS / max((radar.rate_hz for radar in radars), default=math.inf))
        self._unseen_s = 0.0
        self.is_gone = False  # the member ahead has left the road

    @property
    def fails(self) -> bool:
        return self._unseen_s > self.patience_s

    def update(self, own: State, roster: Roster, contacts: Iterable[Contact], path: EgoPath, step_s: float) -> None:
        assert roster.ahead is not None
        fresh = [each for each in contacts if each.unseen_s <= COASTING_S]
        self.is_gone = self._looks_ahead and self._has_left_road(own, roster.ahead, fresh, path)
        if self.is_gone:
            is_unseen = False
        elif not self._looks_ahead:
            is_unseen = self._is_unwatched(roster)
        elif roster.ahead.is_in_file:
            is_unseen = self._is_unseen(own, roster.ahead, fresh)
        else:  # it may be anywhere, so only a radar that sees nothing at all is suspect
            is_unseen = not fresh and (self.fails or self._should_see(own, roster.ahead))
        self._unseen_s = self._unseen_s + step_s if is_unseen else 0.0

    def _has_left_road(self, own: State, ahead: PlatoonMember, fresh: list[Contact], path: EgoPath) -> bool:
        """That is also plain when the radar sees along the path past its place. It holds until there is news of it."""
        unheard_s = ahead.unheard_s(own)
        if min(unheard_s, ahead.unmeasured_s) <= self._stale_s:
            return False
        if self.is_gone or ahead.place is None:
            return self.is_gone
        is_radar_suspect = unheard_s < self._unseen_s
        is_radio_suspect = unheard_s > ahead.unmeasured_s + REPORT_LIFE_S
        if self._unseen_s > self.patience_s / 2 and not (is_radar_suspect or is_radio_suspect):
            return True
        feet = path.locate([each.point for each in fresh if not each.kind.stands])
        in_path_m = [foot.along_m for foot in feet if foot.along_m > 0 and abs(foot.offset_m) < CAR[1]]
        return min(in_path_m, default=0.0) > abs(ahead.place) + ahead.size[0] / 2

    def _should_see(self, own: State, ahead: PlatoonMember) -> bool:
        if ahead.place is None or ahead.is_vague or ahead.unheard_s(own) > self._stale_s:
            return False
        return all(self._coverage.covers(ahead.place + 1j * side * _ABREAST_M) for side in (-1, 1))

    def _is_unseen(self, own: State, ahead: PlatoonMember, fresh: list[Contact]) -> bool:
        if ahead.place is None:
            return True
        if any(each.key[1] == ahead.track for each in fresh):
            return False
        distance_m = abs(ahead.place)
        on_own_arc = distance_m * complex(1, own_curvature(own) * distance_m / 2)  # where GPS errors cannot move it
        places = (ahead.place, on_own_arc)
        if any(_accounts_for(each.point, place, ahead.size[0]) for each in _vehicles(fresh, own) for place in places):
            return False
        if ahead.unfed_s > self._stale_s:
            return True
        to_rear = 1 - ahead.size[0] / 2 / max(distance_m, 1.0)
        return all(self._coverage.covers(place * to_rear) for place in places)

    def _is_unwatched(self, roster: Roster) -> bool:
        """A follower with no scanner ahead needs a member whose radar sees it, or the member ahead of it."""
        assert roster.ahead is not None
        ends = (roster.index, roster.ahead.index)
        return not any(
            member.news.members.get(end, NO_TRACK) != NO_TRACK
            for member in roster.members.values()
            if member.news and member.unfed_s <= self._stale_s
            for end in ends
        )


def _vehicles(contacts: list[Contact], own: State) -> list[Contact]:
    """Nothing that stands stays between two members that move. It may, once they have stopped."""
    return [each for each in contacts if not each.kind.stands or own.speed < POINTING_MPS]


def _looks_ahead(radar: RadarSpec) -> bool:
    return any(abs(math.remainder(radar.yaw_rad, math.tau)) <= beam.half_angle_rad for beam in radar.beams)


def _accounts_for(point: complex, member: complex, length_m: float) -> bool:
    """Whether an object may hide a member, or may be that member. To be it, it must lie nearer to the line of sight."""
    if abs(point) < abs(member) - length_m / 2 - _ABREAST_M:
        return is_hidden(member, [point])
    seen = point * member.conjugate() / max(abs(member), 1.0)
    return 0 < seen.real < abs(member) + _RANGE_DOUBT_M and abs(seen.imag) < _SAME_LANE_M


class KnockCheck:
    """Perception corrects a scanner once it has found a knock. Until its estimate has settled, nothing is trusted."""

    def __init__(self) -> None:
        self._error_rad = 0.0  # as it was before the knock, or when it last moved
        self._settled_ns = -math.inf
        self.fails = False

    def finds_knock(self, mount: ScannerYaw, stamp_ns: int) -> bool:
        """Whether the estimate has just moved, so that what was placed before is wrong."""
        is_knocked = mount.knock_probability > 0.5
        has_moved = is_knocked and abs(mount.error_rad - self._error_rad) > _KNOCK_RAD
        if has_moved or not is_knocked:
            self._error_rad = mount.error_rad
        if has_moved:
            self._settled_ns = stamp_ns + to_ns(_SETTLING_S)
        self.fails = stamp_ns < self._settled_ns
        return has_moved


class SectorCheck:
    """Notices a sector of one scanner that gives no returns, though it should. Any return clears its own bearing.

    Against a sector that has been silent for a time t, the log likelihood ratio of a blockage is

        (false returns expected there in t) + (tracks that vanished there in plain view) ln(1 / `_VANISHING`).

    The rate of false returns is the stated one, or the measured one if that is lower, spread over the beams by their
    areas in range and azimuth. The roadside supplies the tracks: its posts sweep through every bearing.
    """

    def __init__(self, radar: RadarSpec) -> None:
        self._radar = radar
        self._coverage = Coverage([radar])
        self._half_angle_rad = max(beam.half_angle_rad for beam in radar.beams)
        count = max(round(2 * self._half_angle_rad / _BIN_RAD), 1)
        self._bin_rad = 2 * self._half_angle_rad / count
        bearings = np.abs((np.arange(count) + 0.5) * self._bin_rad - self._half_angle_rad)
        areas = np.sum([beam.max_range_m * (bearings <= beam.half_angle_rad) for beam in radar.beams], axis=0)
        self._shares = areas / areas.sum()
        self._scans = self._strays = 0  # and the returns that no track took
        self._cleared = [0] * count  # at which scan each bin last gave a return
        self._vanished: dict[int, tuple[int, int]] = {}  # by track: the scan and the bin at which it was last missed
        self._fed: set[int] = set()  # another scanner may track what this one cannot see, as a radar does posts
        self._scans_a_look = max(round(_LOOK_S * radar.rate_hz), 1)
        self.fails = False

    def see(self, scan: Scan, tracks: Array, objects: Array) -> None:
        """`tracks` are those after the scan, and `objects` their classes."""
        self._scans += 1
        fed = tracks["id"][tracks["source"] >= 0].tolist()
        self._fed.update(fed)
        self._strays += len(scan.returns) - len(fed)
        for azimuth in scan.returns[:, AZIMUTH].tolist():
            self._cleared[self._bin(azimuth)] = self._scans
        if self._scans % self._scans_a_look == 0:
            self._fed.intersection_update(tracks["id"].tolist())
            self._note_vanished(tracks, objects)
            self.fails = self._evidence() > -math.log(_BLOCKAGE_ODDS)

    def _bin(self, azimuth: float) -> int:
        return min(max(int((azimuth + self._half_angle_rad) / self._bin_rad), 0), len(self._cleared) - 1)

    def _note_vanished(self, tracks: Array, objects: Array) -> None:
        """Any track that may be a vehicle may be a truck, and reach that far on and back from its echo."""
        missed = (tracks["unseen_s"] > COASTING_S) & (objects["class"] != GHOST) & (tracks["age_s"] > _UNSEEN_S)
        if not missed.any():
            return
        places = tracks["state"][:, 0] + 1j * tracks["state"][:, 1]
        origin = complex(*self._radar.lever_arm_body[:2])
        casts_shadow = ~missed & np.isin(objects["class"], (MOVING, STOPPED, UNKNOWN))
        shades = np.array([(each, 1.0, _LONGEST_M, CAR[1]) for each in places[casts_shadow]], np.dtype(BODY_FIELDS))
        for track, place in zip(tracks["id"][missed].tolist(), places[missed].tolist(), strict=True):
            if track in self._fed and self._coverage.covers(place) and not is_shaded(origin, shades, place, 0.0):
                azimuth = math.remainder(cmath.phase(place - origin) - self._radar.yaw_rad, math.tau)
                self._vanished[track] = self._scans, self._bin(azimuth)

    def _evidence(self) -> float:
        """The greatest log likelihood ratio, over all sectors. Element (i, j) is that from bin i to bin j."""
        silent = self._scans - np.array(self._cleared)
        self._vanished = {key: each for key, each in self._vanished.items() if each[0] > self._cleared[each[1]]}
        is_sector = np.triu(np.ones((len(silent), len(silent)), bool))
        scans = np.minimum.accumulate(np.where(is_sector, silent, self._scans), axis=1)
        rate = min(self._radar.clutter_per_scan, max(self._strays, 0) / self._scans)
        evidence = rate * scans * np.cumsum(is_sector * self._shares, axis=1)
        for scan, place in self._vanished.values():
            around = np.s_[: place + 1, place:]
            evidence[around] -= math.log(_VANISHING) * (self._scans - scan < scans[around])
        return float(evidence.max())
