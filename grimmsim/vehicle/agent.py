"""One vehicle's software, as in the block diagrams of Selikoff's thesis (figures 4.2 and 4.3).

    IMU, GPS, wheels ----------------> navigator --+--> transmitter --> radio
    radar --> perception --> tracks -->    ^       +--> roster --+--> cut-in monitor
    radio --> receiver --------------------+                     +--> autopilot --> command

It sees records, and never truth. `now_ns` is always a reading of the vehicle's own clock.
"""

from dataclasses import dataclass

from grimmsim.messages.bulletin import Message
from grimmsim.messages.sharing import NO_TRACKS
from grimmsim.platoon.control.protocol import Command
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.identities import SenderIdentities
from grimmsim.platoon.lane import OwnLane
from grimmsim.platoon.monitor.assessment import Assessment
from grimmsim.platoon.monitor.monitor import Monitor
from grimmsim.platoon.roster import Roster
from grimmsim.platoon.settings import view_reach_m
from grimmsim.platoon.surroundings import Perceived, State
from grimmsim.records import Array, Heard, Measurement, RadarSpeed, Row, Scan, Start
from grimmsim.tracking.mounts.standing import Slide
from grimmsim.tracking.objects.model import NO_OBJECTS
from grimmsim.vehicle.autopilot import Autopilot
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.hard_stop import is_hard_stop
from grimmsim.vehicle.navigator import Navigator
from grimmsim.vehicle.perception import Perception
from grimmsim.vehicle.receiver import Receiver
from grimmsim.vehicle.transmitter import Transmitter
from grimmsim.vehicle.turn import GyroTurn
from grimmsim.vehicle.writers.protocol import OnBoard


@dataclass(frozen=True)
class Parts:
    """The blocks of the diagram. A vehicle has the last four only if its world calls for them."""

    navigator: Navigator
    transmitter: Transmitter
    receiver: Receiver
    perception: Perception | None = None
    roster: Roster | None = None
    monitor: Monitor | None = None
    autopilot: Autopilot | None = None

    @classmethod
    def of(cls, config: AgentConfig) -> "Parts":
        """The parts that a configuration calls for."""
        navigator = Navigator(config)
        perception = Perception(config, navigator.imu) if config.spec.radars else None
        roster = monitor = autopilot = None
        if config.monitors or config.controller:
            path = _ego_path(config, perception.mounts.slides if perception else [])
            members = config.platoon if config.monitors else (*config.members_ahead[-1:], config.spec.index)
            identities = SenderIdentities(config.spec, config.filter, members, config.radio.slowest_rate_hz)
            roster = Roster(config.spec, members, identities)
            monitor = (
                Monitor(config.spec, roster, config.monitors, path, config.lane_width_m) if config.monitors else None
            )
            autopilot = Autopilot(config, path, roster, navigator.imu) if config.controller else None
            if perception:
                perception.ask_for_objects()
        if perception and perception.needs_senders:
            receiver = Receiver(senders=None)
        else:
            receiver = Receiver(config.platoon if roster else ())
        return cls(navigator, Transmitter(config), receiver, perception, roster, monitor, autopilot)


def _ego_path(config: AgentConfig, slides: list[Slide]) -> EgoPath:
    """The one path that the monitor and the autopilot share."""
    spec = config.spec
    steering = config.controller.steering if config.controller else None
    steers_by_trail = steering is not None and steering.follow == "trail"
    brakes = config.controller is not None and config.controller.emergency is not None
    return EgoPath(
        spec,
        OwnLane(config.slip_rad_per_mps2, *(config.route or ())),
        steers_by_trail=steers_by_trail,
        behind_m=view_reach_m(config.monitors, (spec.length_m, spec.width_m)),
        slides=slides if config.leaves_trail or steers_by_trail or brakes else (),
    )


class Agent:
    """Passes each input to the parts that use it. It keeps no time: whoever drives it says when."""

    def __init__(self, config: AgentConfig, parts: Parts) -> None:
        self.config = config
        self.name = config.spec.name
        self.spec = config.spec
        self.navigator = parts.navigator
        self.transmitter = parts.transmitter
        self.receiver = parts.receiver
        self.perception = parts.perception
        self.roster = parts.roster
        self.monitor = parts.monitor
        self.autopilot = parts.autopilot

        self.imu = parts.navigator.imu
        self.filters = parts.navigator.filters  # empty until it has started
        self._turn = GyroTurn(self.imu)  # between the monitor's steps
        self.tracks = NO_TRACKS
        self.assessment: Assessment | None = None  # of the gap ahead, if it follows in a platoon with a monitor

    @property
    def objects(self) -> Array:
        """A CLASSED for each of `tracks`, once some part has called `perception.ask_for_objects`."""
        return self.perception.objects if self.perception and len(self.tracks.tracks) else NO_OBJECTS

    def start(self, start: Start) -> None:
        self.navigator.start(start)
        if self.roster:
            self.roster.identities.start(self.navigator.own)
        self.transmitter.start(OnBoard(self.config, start, self.navigator, self.monitor, self.autopilot))

    def estimate(self, now_ns: int, name: str | None = None) -> Array:
        """An array of one ESTIMATE, from its own filter unless another is named. It must have started."""
        return self.navigator.estimate(now_ns, name)

    def take_imu(self, block: Array, now_ns: int) -> None:
        self.navigator.take_imu(block, now_ns)

    def take_measurement(self, record: Measurement | None, withheld: Measurement | None, now_ns: int) -> None:
        """GPS, wheels or ranging. `withheld` is what an outage kept back, which only a best-case filter gets."""
        self.navigator.take_measurement(record, withheld, now_ns)
        if record is not None:
            self.transmitter.note_measurement(record, now_ns)

    def take_scan(self, scan: Scan, now_ns: int) -> RadarSpeed | None:
        """Track, and pass the tracks to all that use them. Now and then that gives the filters a speed too."""
        assert self.perception is not None
        if self.filters and self.perception.needs_bias(now_ns):
            self.perception.note_bias(self.navigator.yaw_rate_bias(now_ns), now_ns)
            if self.perception.needs_senders:
                self.perception.note_estimate(self.navigator.estimate(now_ns))
        scan = self.perception.checked(scan)
        self.navigator.note_scanner(scan.radar, self.perception.is_frozen(scan.radar), now_ns)
        self.tracks = self.perception.track(scan)
        self.navigator.take_tracks(scan, self.tracks, now_ns)
        self.transmitter.note_scan(scan, self.tracks)
        if self.roster:
            seen = Perceived(scan, self.tracks, self.objects, self.perception.mounts.yaws[scan.radar])
            if self.monitor:
                self.monitor.see(seen)
            if self.autopilot:
                self.autopilot.see(seen, self.assessment)
        if not (self.filters and self.perception.needs_look(now_ns)):
            return None
        odometry = self.perception.look(*self.navigator.settled_estimate(now_ns), now_ns)
        self.take_measurement(odometry, None, now_ns)
        return odometry

    def compose_broadcast(self, estimate: Array, now_ns: int, is_urgent: bool = False) -> Message | None:
        """The base's part (figure 4.2): its own `estimate` of now and its tracks, if a message is due."""
        if self.perception and self.perception.has_expired(self.tracks, now_ns):
            self.tracks = NO_TRACKS
        return self.transmitter.compose(estimate, self.tracks, now_ns, is_urgent)

    def is_stopping_hard(self, now_ns: int) -> bool:
        return is_hard_stop(self.navigator.estimate(now_ns), self.autopilot)

    def take_broadcasts(self, heard: Heard, inbox_ns: int = 0) -> None:
        """The rover's part (figure 4.3): its filters look for it among the senders' tracks, and take that as aid.

        `heard` comes from one of `inboxes_ns`, and goes to the parts that read that one. Filters and mounts may wait.
        """
        self.navigator.take_broadcasts(heard, inbox_ns)
        if self.perception and inbox_ns == self.perception.mounts.inbox_ns:
            self.perception.mounts.hear(heard)
        if inbox_ns:
            return
        if self.roster:
            self.roster.identities.hear(heard)
        if self.transmitter.heard is not None:
            self.transmitter.heard.hear(heard)
        for broadcast in self.receiver.unpack(heard):
            if self.perception:
                self.perception.hear(broadcast)
            if self.roster:
                self.roster.hear(broadcast)
            if self.autopilot:
                self.autopilot.hear(broadcast)

    @property
    def inboxes_ns(self) -> set[int]:
        """The cycles in which its parts read their messages; 0 is as they arrive, and all do unless the radio says."""
        aided = (each for each in self.config.filters if each.aid != "none" and not each.is_yardstick)
        has_listeners = self.receiver.has_listeners or self.transmitter.heard is not None
        cycles_ns = set(map(self.config.inbox_ns, aided)) | ({0} if has_listeners else set())
        mounts_ns = self.perception.mounts.inbox_ns if self.perception else None
        return cycles_ns if mounts_ns is None else cycles_ns | {mounts_ns}

    def check_for_cut_ins(self, now_ns: int) -> None:
        assert self.monitor is not None
        failures = self.perception.failures(now_ns) if self.perception else {}
        estimate = self._noted_estimate(now_ns)
        turn_rad, _, _ = self._turn.until(now_ns, estimate["gyro_bias"].item(2))
        self.assessment = self.monitor.step(State.of(estimate), turn_rad, failures)

    def drive(self, now_ns: int, step_s: float) -> Command:
        """The command to hold for the next `step_s`."""
        assert self.autopilot is not None
        is_blind = self.assessment is None and self.perception is not None and self.perception.is_blind_ahead(now_ns)
        return self.autopilot.decide(self._noted_estimate(now_ns), self.assessment, is_blind, now_ns, step_s)

    def _noted_estimate(self, now_ns: int) -> Row:
        """Its estimate, which the roster's association is given too."""
        assert self.roster is not None
        estimate = self.navigator.estimate(now_ns)
        self.roster.identities.note(estimate, self.tracks)
        return estimate[0]
