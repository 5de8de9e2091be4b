"""A vehicle's controller, steering and emergency brake, with what they need from the rest of the vehicle."""

from collections.abc import Iterable
from copy import copy

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.messages.bulletin import Broadcast
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.platoon.bodies import Bodies
from grimmsim.platoon.control.emergency import EmergencyBrake, Obstacle, ObstacleFinder, OwnMotion
from grimmsim.platoon.control.inputs import Listener, TargetSelector, forward_speed
from grimmsim.platoon.control.laws import wheel_angle_rad
from grimmsim.platoon.control.protocol import COMMANDED, EMERGENCY, Command, Line, Situation, Target
from grimmsim.platoon.control.registry import CONTROLLERS
from grimmsim.platoon.control.standing import StandingThings
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.monitor.assessment import Assessment, Level
from grimmsim.platoon.roster import Roster
from grimmsim.platoon.surroundings import CAR, COASTING_S, Contact, Perceived, State
from grimmsim.records import Row
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.turn import GyroTurn

_SEARCH_NS = to_ns(0.05)  # between looks at the lane and for obstacles
_HARD_STOP_LIFE_S = 1.0  # a hard stop is taken to go on for so long through lost messages


class Autopilot:
    """Gives the controller its situation, steers along the path, and lets the emergency brake override the result."""

    def __init__(self, config: AgentConfig, path: EgoPath, roster: Roster, imu: ImuFifo) -> None:
        settings = config.controller
        assert settings is not None
        self.controller = CONTROLLERS[type(settings)](settings, config.limits)
        self.command = Command(0.0)
        self.order: Command | None = None  # from outside; it takes the place of the controller's command
        self.stranger_gap_m: float | None = None  # to what the command is for, if that is no member and no emergency
        self.leads = False  # it has stopped following the member ahead, so those behind must go by it
        self._settings = settings
        self._vehicle = config.spec
        self._path = path
        self._roster = roster
        self._has_monitor = bool(config.monitors)  # which then keeps the path and the roster up to date
        self._turn = GyroTurn(imu)
        self._selector = TargetSelector(settings, config.spec, path, roster, config.lane_width_m)
        self._estimate: Row | None = None
        self._accel_at_scan_mps2: float | None = None
        self._listener = None
        if ahead := config.members_ahead:
            self._listener = Listener(ahead if settings.hears_leader else ahead[-1:], getattr(settings, "stale_s", 0.0))
        self._has_followed = False
        self._brake = EmergencyBrake(settings.emergency, config.limits, settings.lag_s) if settings.emergency else None
        self._hard_stops = Listener(ahead, _HARD_STOP_LIFE_S) if ahead and settings.emergency else None
        self._bodies = Bodies(config.spec, path)
        self._finder = ObstacleFinder(config.spec, config.lane_width_m)
        self._standing = StandingThings(path)
        self._scan_ns = 0
        self._obstacles: list[Obstacle] = []
        self._trail_line: Line | None = None
        self._searched_ns: int | None = None

    @property
    def mode(self) -> str:
        if self._brake and self._brake.is_braking:
            return EMERGENCY
        return COMMANDED if self.order else self.controller.mode

    @property
    def announced_mps2(self) -> float:
        """The command as it is broadcast."""
        return self.command.accel_mps2 if self.command.announced_mps2 is None else self.command.announced_mps2

    def desired_gap_m(self, speed_mps: float) -> float:
        return self.controller.desired_gap_m(speed_mps)

    def hear(self, broadcast: Broadcast) -> None:
        for listener in (self._listener, self._hard_stops):
            if listener:
                listener.hear(broadcast)

    def see(self, seen: Perceived, assessment: Assessment | None) -> None:
        self._accel_at_scan_mps2 = None
        self._scan_ns = seen.tracks.stamp_ns
        if self._brake or (self._roster.ahead and not self._has_monitor):
            self._bodies.see(seen)
        if not self._has_monitor:
            self._path.see(seen)
        if self._estimate is not None:
            self._selector.see(seen, assessment, self._estimate)

    def decide(
        self, estimate: Row, assessment: Assessment | None, is_blind: bool, now_ns: int, step_s: float
    ) -> Command:
        """`is_blind` says that the scanners which look ahead are known to have failed."""
        self._estimate = estimate
        speed_mps = forward_speed(estimate)
        level = assessment.level if assessment and not assessment.is_starting else Level.GREEN
        level = Level.UNAVAILABLE if is_blind else level
        if self._accel_at_scan_mps2 is None or level == Level.UNAVAILABLE:
            # Ploeg's law sets it against the range rate, so it is held as long. Unequal ages would act as a delay.
            self._accel_at_scan_mps2 = estimate["acceleration_body"].item(0)
        if self._searched_ns is None or now_ns - self._searched_ns >= _SEARCH_NS:
            self._search(estimate, assessment)
            self._searched_ns = now_ns
        target = self._target(assessment, level, now_ns)
        self._note_lead(target)
        line = self._line(estimate)
        situation = Situation(
            step_s=step_s,
            speed_mps=speed_mps,
            accel_mps2=self._accel_at_scan_mps2,
            target=target,
            word=self._listener.word(now_ns) if self._listener and not self._path.has_lapsed else None,
            level=level,
            line=line,
        )
        decided = self.controller.step(situation)  # also under an order, so that it is ready to take over
        self.command = command = copy(self.order) if self.order else decided
        is_for_stranger = target and not (self.order or (self._roster.ahead and target.is_member_ahead))
        self.stranger_gap_m = target.gap_m if target and is_for_stranger else None
        if self._settings.steering and line and command.steer_rad is None:
            command.steer_rad = wheel_angle_rad(self._settings.steering, self._vehicle.length_m, speed_mps, line)
        if self._brake:
            since_s = (now_ns - self._searched_ns) * SECONDS_PER_NS
            in_way = [each.after(since_s) for each in self._obstacles] if since_s else self._obstacles
            own = OwnMotion(speed_mps, estimate["acceleration_body"].item(0))
            ceiling_mps2 = self._brake.ceiling_mps2(in_way, self._announced(now_ns), own, step_s)
            if ceiling_mps2 < command.accel_mps2:
                command.accel_mps2 = ceiling_mps2
                command.announced_mps2 = None
                self.stranger_gap_m = self._brake.doubted.gap_m if self._brake.doubted else None
        return command

    def _announced(self, now_ns: int) -> Obstacle | None:
        """The member ahead, if a hard stop is announced in the vehicle's lane. If it has no place, it may be close."""
        brake_mps2 = self._hard_stops.hard_stop_mps2(now_ns) if self._hard_stops else 0.0
        ahead = self._roster.ahead
        if brake_mps2 <= 0 or ahead is None or self._path.has_lapsed:
            return None
        if ahead.place is None:
            return Obstacle(0.0, 0.0, brake_mps2)
        gap_m = abs(ahead.place) - (self._vehicle.length_m + ahead.size[0]) / 2
        return Obstacle(gap_m, -ahead.velocity.real, brake_mps2)

    def _note_lead(self, target: Target | None) -> None:
        """Before its first track it follows nothing, and does not lead for that."""
        follows = target is not None and target.is_member_ahead
        self._has_followed |= target is not None or self._path.has_lapsed
        self.leads = self._listener is not None and self._has_followed and not follows

    def _target(self, assessment: Assessment | None, level: Level, now_ns: int) -> Target | None:
        """A blind vehicle also has the member ahead by radio, and takes whichever is nearer."""
        seen = self._selector.target(now_ns)
        if level != Level.UNAVAILABLE or assessment is None or assessment.ahead_gap_m is None:
            return seen
        if seen and not seen.is_member_ahead and seen.gap_m < assessment.ahead_gap_m:
            return seen
        return Target(assessment.ahead_gap_m, assessment.ahead_opening_mps, is_member_ahead=True)

    def _line(self, estimate: Row) -> Line | None:
        steering = self._settings.steering
        if steering and steering.follow == "road":
            return self._path.lane.route_line(State.of(estimate), steering.lag_s)
        return self._trail_line

    def _search(self, estimate: Row, assessment: Assessment | None) -> None:
        """Look along the path: for the line to steer by, and for obstacles among its own and shared tracks."""
        settings, own = self._settings, State.of(estimate)
        step_s = (own.stamp_ns - (own.stamp_ns if self._searched_ns is None else self._searched_ns)) * SECONDS_PER_NS
        contacts = self._bodies.contacts(own, is_blind=(own.stamp_ns - self._scan_ns) * SECONDS_PER_NS > 2 * COASTING_S)
        if not self._has_monitor:
            self._path.move(own, self._turn.until(own.stamp_ns, estimate["gyro_bias"].item(2))[0])
            if self._roster.ahead:
                self._roster.update(own, contacts, step_s)
        if settings.steering and settings.steering.follow == "trail":
            self._trail_line = self._path.line(settings.steering.lag_s)
        if settings.emergency and self._brake:
            shared = assessment.shared if assessment and settings.emergency.shared else []
            reach_m = self._brake.reach_m(own.speed) + self._vehicle.length_m
            tracked, standing = self._standing.sharpen(self._sized(_within(contacts.values(), reach_m)), own, step_s)
            seen = [*tracked, *_within(shared, reach_m)]
            bodies = self._bodies.place(own, seen, step_s)
            self._obstacles = self._finder.find(seen, bodies, standing, own.speed, step_s)

    def _sized(self, contacts: list[Contact]) -> list[Contact]:
        """A member has the size that it broadcasts. A stranger whose size has not shown has `other_length_m`."""
        sizes, other = self._roster.sizes(), (self._settings.other_length_m, CAR[1])
        for contact in contacts:
            size = sizes.get(contact.key[1], other if contact.kind.size == CAR else contact.kind.size)
            if size != contact.kind.size:
                contact.kind = contact.kind._replace(size=size)
        return contacts


def _within(contacts: Iterable[Contact], reach_m: float) -> list[Contact]:
    return [each for each in contacts if 0 < each.point.real < reach_m]
