"""A member's cut-in monitor. It sees only what its vehicle sensed and received."""

import math
from collections.abc import Sequence

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.platoon.bodies import Bodies
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.monitor.assessment import NO_TRACK, Assessment, Level
from grimmsim.platoon.monitor.custom import make_rule
from grimmsim.platoon.monitor.health import KnockCheck, SectorCheck, SightCheck, uncovered
from grimmsim.platoon.monitor.view import Failure, View
from grimmsim.platoon.roster import PlatoonMember, Roster
from grimmsim.platoon.settings import MonitorSettings, view_reach_m
from grimmsim.platoon.surroundings import COASTING_S, Contact, Coverage, Perceived, State
from grimmsim.specs import VehicleSpec

_CROWDING = 1.5  # the zones' points lie closer together in the bulge


class Monitor:
    """Names the members among the tracks, carries the path on, places all other objects beside it, and grades them.

    That is chapter 6 of Selikoff's thesis. The first member has no gap to watch: it only names the members among its
    tracks, for the others' sake.
    """

    def __init__(
        self, vehicle: VehicleSpec, roster: Roster, monitors: Sequence[MonitorSettings], path: EgoPath, lane_m: float
    ) -> None:
        """The vehicle acts on the first of `monitors`. Its `view` reaches far enough for them all."""
        self._vehicle = vehicle
        self.roster = roster
        self.rule = make_rule(monitors[0], vehicle, lane_m)
        self.view = View(0.0)
        self._reach_m = view_reach_m(monitors, self.roster.size)
        self.path = path
        self._coverage = Coverage(vehicle.radars)
        self._sight_check = SightCheck(vehicle.radars, monitors[0].stale_s)
        self._sector_checks = [SectorCheck(radar) for radar in vehicle.radars]
        self._knock_checks = [KnockCheck() for _ in vehicle.radars]
        self.bodies = Bodies(vehicle, path)
        self._starting_s = self._sight_check.patience_s + self.rule.least_age_s  # what is left of its first wait

    def see(self, seen: Perceived) -> None:
        self.bodies.see(seen)
        self.path.see(seen)
        if self.roster.ahead:
            self._sector_checks[seen.scan.radar].see(seen.scan, seen.tracks.tracks, seen.objects)
            if self._knock_checks[seen.scan.radar].finds_knock(seen.mount, seen.scan.stamp_ns):
                self.path.forget_member()

    def step(self, own: State, turn_rad: float, failures: dict[int, Failure]) -> Assessment | None:
        """Grade all objects, unless it leads. `turn_rad` is the vehicle's yaw by its gyro since the last step."""
        path = self.path
        own, dt = path.move(own, turn_rad)
        contacts = self.bodies.contacts(own, is_blind=len(failures) == len(self._vehicle.radars))
        self.roster.update(own, contacts, dt)
        ahead = self.roster.ahead
        if ahead is None:
            return None
        self._follow(own, ahead, contacts, dt)

        self.view = view = View(own.stamp_ns * SECONDS_PER_NS, sees_ahead=False, unfed_s=math.inf)
        strangers = self.roster.strangers(own, contacts)
        if path.has_lapsed or ahead.place is not None:
            self._describe_path(ahead)
            near = [each for each in strangers if abs(each.point) < abs(view.ahead_m) + self._reach_m]
            view.objects = self.bodies.place(own, near, dt)
        self._note_start([*contacts.values(), *strangers], dt)
        view.failure = self._failure(failures)
        self.rule.grade(view)

        assessment = Assessment(own.stamp_ns, self.rule.level, stale=view.unfed_s > self.rule.settings.stale_s)
        assessment.is_starting = view.failure == Failure.STARTING
        assessment.intruder_track = self._intruder()
        assessment.shared = [each for each in strangers if each.key[0] != self.roster.index]
        if not path.has_lapsed:
            assessment.ahead_track = ahead.track
        if ahead.place is not None and not (assessment.stale or path.has_lapsed):
            assessment.ahead_gap_m = view.ahead_m - (self._vehicle.length_m + ahead.size[0]) / 2
            assessment.ahead_opening_mps = (ahead.velocity * ahead.place.conjugate()).real / max(abs(ahead.place), 1.0)
        return assessment

    def zones(self, count: int) -> list[tuple[float, float, float, float]]:
        """Points of the path, rear to front, as forward and left, with the danger and threat offsets at each."""
        if not self.view.ahead_m:
            return []
        rule = self.rule
        begin_m, end_m = rule.span_m(self.view.ahead_m)
        along_m = begin_m + (end_m - begin_m) * np.linspace(0, 1, count) ** _CROWDING
        points = zip(self.path.points_at(along_m), along_m.tolist(), strict=True)
        return [(point.real, point.imag, *rule.offsets_m(along)) for point, along in points]

    def _follow(self, own: State, ahead: PlatoonMember, contacts: dict[int, Contact], dt: float) -> None:
        """Check the radar against the member ahead, and then carry the path on."""
        path = self.path
        self._sight_check.update(own, self.roster, contacts.values(), path, dt)
        path.follow(ahead, contacts.get(ahead.track), self._sight_check.is_gone, dt)
        ahead.is_in_file = not path.has_lapsed

    def _describe_path(self, ahead: PlatoonMember) -> None:
        view = self.view
        view.ahead_m = self.path.end_m
        if self.path.has_lapsed or ahead.place is None:
            view.curvature = self.path.lane.curvature
            view.sees_ahead = self._coverage.covers(self.path.lane.point_at(view.ahead_m))
            view.unfed_s = 0.0
        else:
            view.curvature = 2 * ahead.place.imag / max(abs(ahead.place) ** 2, 1.0)
            view.sees_ahead = ahead.unmeasured_s <= COASTING_S
            view.unfed_s = math.inf if ahead.is_vague else ahead.unfed_s

    def _note_start(self, contacts: list[Contact], dt: float) -> None:
        """The watch begins with the first vehicle whose track is old enough to grade, or when one is overdue."""
        if self._starting_s > 0:
            least_age_s = self.rule.least_age_s
            has_seen = any(each.age_s >= least_age_s and not each.kind.stands for each in contacts)
            self._starting_s = 0.0 if has_seen else self._starting_s - dt

    def _failure(self, failures: dict[int, Failure]) -> Failure:
        if not self._sight_check.fails:  # which says more
            blocked = {radar: Failure.BLOCKED for radar, check in enumerate(self._sector_checks) if check.fails}
            knocked = {radar: Failure.MISALIGNED for radar, check in enumerate(self._knock_checks) if check.fails}
            failures = blocked | knocked | failures
        if failures:
            aside_m = self.rule.offsets_m(math.inf)[0]
            along_m = (0.0, self.view.ahead_m / 2, self.view.ahead_m)
            places = [complex(along, left) for along in along_m for left in (-aside_m, 0.0, aside_m) if along or left]
            if failure := uncovered(self._vehicle.radars, failures, places):
                return failure
        if self._sight_check.fails:
            return Failure.UNSEEN
        if self.path.member.in_dispute:
            return Failure.MISALIGNED
        return Failure.STARTING if self._starting_s > 0 else Failure.NONE

    def _intruder(self) -> int:
        """The nearest of its own tracks ahead that is red, and in the danger zone."""
        inside = [
            placed
            for threat in self.rule.threats.values()
            if threat.level == Level.RED and (placed := threat.placed).key[0] == self.roster.index
            if abs(placed.offset_m) < self.rule.offsets_m(math.inf)[0] and 0 < placed.along_m < self.view.ahead_m
        ]
        return min(inside, key=lambda each: each.along_m).key[1] if inside else NO_TRACK
