"""What a controller is given, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from grimmsim.platoon.monitor.assessment import Level

CRUISE = "cruise"  # the mode of a controller that follows nothing
EMERGENCY = "emergency"
COMMANDED = "commanded"  # from outside the simulation


@dataclass(frozen=True)
class Limits:
    """What the engine and the brakes can give, both as positive numbers."""

    max_accel_mps2: float = 2.5
    max_brake_mps2: float = 9.0

    def clip(self, accel_mps2: float) -> float:
        return min(max(accel_mps2, -self.max_brake_mps2), self.max_accel_mps2)


@dataclass(slots=True)
class Target:
    """The vehicle to follow, as the follower's own sensors have it."""

    gap_m: float
    opening_mps: float
    is_member_ahead: bool


@dataclass(slots=True)
class Word:
    """What the platoon has said that is still fresh."""

    ahead_command_mps2: float = 0.0
    leader_command_mps2: float = 0.0
    leader_speed_mps: float | None = None  # None if the radar knows it better, or nothing has been heard


class Line(NamedTuple):
    """Where a vehicle is beside the line that it steers along."""

    offset_m: float  # of the vehicle, to the left of it
    angle_rad: float  # from it to the vehicle's course
    curvature: float  # 1/m, a little way on


@dataclass(slots=True)
class Situation:
    """What the vehicle knows as a step begins."""

    step_s: float
    speed_mps: float
    accel_mps2: float  # as it was at the latest scan
    target: Target | None
    word: Word | None  # None while the link is stale
    level: Level  # of its cut-in monitor; UNAVAILABLE also when it has none, and its scanners have failed
    line: Line | None = None  # what `steering` follows, once that is known


@dataclass(slots=True)
class Command:
    """What to hold for one step."""

    accel_mps2: float
    steer_rad: float | None = None  # the wheels' angle to the left; None leaves that to `steering`
    announced_mps2: float | None = None  # what it broadcasts, if that is not `accel_mps2`


class Controller(Protocol):
    """Turns what a vehicle knows into a command, once for each step."""

    @property
    def mode(self) -> str:
        """What it is doing now, for the table `platoon`."""

    def desired_gap_m(self, speed_mps: float) -> float:
        """The bumper gap that it now aims for."""

    def step(self, situation: Situation) -> Command: ...
