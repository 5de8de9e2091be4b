"""What the members of a platoon tell one another."""

from collections.abc import Iterator
from dataclasses import dataclass

from grimmsim.messages.payload import COMMAND, HARD_STOP, LEADS, MEMBERS, OBJECTS, ODOMETRY, ObjectReport, Odometry
from grimmsim.platoon.monitor.monitor import Monitor
from grimmsim.records import Array
from grimmsim.vehicle.autopilot import Autopilot
from grimmsim.vehicle.faults import Liar
from grimmsim.vehicle.hard_stop import is_hard_stop
from grimmsim.vehicle.writers.protocol import OnBoard, Writer

_INVENTED_CAR = ObjectReport(moving_probability=1.0, standing_probability=0.0, length_m=4.5, width_m=1.8)


def fit(on_board: OnBoard) -> Iterator[Writer]:
    if on_board.monitor and on_board.config.spec.radars:
        yield _MembersWriter(on_board.monitor)
        yield _ObjectsWriter(on_board.monitor, on_board.liar)
    if on_board.monitor and on_board.config.leaves_trail:
        yield _OdometryWriter(on_board.monitor)
    if on_board.config.announces_hard_stops:
        yield _HardStopWriter(on_board.autopilot)
    if on_board.autopilot:
        yield _CommandWriter(on_board.autopilot)
        yield _LeadsWriter(on_board.autopilot)
    elif on_board.monitor:
        yield _LapseWriter(on_board.monitor)


@dataclass
class _MembersWriter(Writer):
    monitor: Monitor
    payload = MEMBERS

    def write(self, estimate: Array, now_ns: int) -> dict[int, int]:
        return self.monitor.roster.labels()


@dataclass
class _ObjectsWriter(Writer):
    monitor: Monitor
    liar: Liar | None
    payload = OBJECTS

    def write(self, estimate: Array, now_ns: int) -> dict[int, ObjectReport]:
        kinds = self.monitor.bodies.kinds.items()
        reports = {track: ObjectReport(moving, standing, *size) for track, (moving, standing, size) in kinds}
        return reports | dict.fromkeys(self.liar.invented_places(now_ns) if self.liar else (), _INVENTED_CAR)


@dataclass
class _OdometryWriter(Writer):
    monitor: Monitor
    payload = ODOMETRY

    def write(self, estimate: Array, now_ns: int) -> Odometry | None:
        return self.monitor.path.odometry(int(estimate["stamp_ns"].item()))


@dataclass
class _HardStopWriter(Writer):
    autopilot: Autopilot | None
    payload = HARD_STOP

    def write(self, estimate: Array, now_ns: int) -> bool | None:
        return is_hard_stop(estimate, self.autopilot) or None


@dataclass
class _CommandWriter(Writer):
    autopilot: Autopilot
    payload = COMMAND

    def write(self, estimate: Array, now_ns: int) -> float:
        return self.autopilot.announced_mps2


@dataclass
class _LeadsWriter(Writer):
    autopilot: Autopilot
    payload = LEADS

    def write(self, estimate: Array, now_ns: int) -> bool | None:
        return self.autopilot.leads or None


@dataclass
class _LapseWriter(Writer):
    """A member with no controller leads once the one ahead has left its lane."""

    monitor: Monitor
    payload = LEADS

    def write(self, estimate: Array, now_ns: int) -> bool | None:
        return self.monitor.path.has_lapsed or None
