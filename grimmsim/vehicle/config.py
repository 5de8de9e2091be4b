"""All that a vehicle's software is told before it starts. Vehicles go by their radio addresses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from grimmsim.core.plugin import Plugin
from grimmsim.fusion.settings import FaultSettings, FilterSettings
from grimmsim.platoon.control.protocol import Limits
from grimmsim.platoon.control.settings import OnBoardSettings
from grimmsim.platoon.settings import LANE_M, MonitorSettings
from grimmsim.specs import VehicleSpec
from grimmsim.tracking.settings import TrackerSettings

if TYPE_CHECKING:
    from grimmsim.geometry.road.centreline import Road

_LEAST_INBOX_AGE_S = 0.5  # a filter that refuses younger messages must see their own stamps


class Route(NamedTuple):
    """A vehicle's map, and the lane that it is to keep."""

    road: "Road"
    start_m: float
    lane_m: float  # to the left of the centre line


@dataclass(frozen=True)
class RadioConfig:
    """What the fleet has agreed on."""

    radios: int = 1  # how many vehicles have one
    rate_hz: float = 10.0
    slowest_rate_hz: float = 10.0  # which a trigger lowers
    trigger: Mapping[str, Any] | Plugin | None = None  # the `model` and the keys of one of ours, or a user's
    encoding: str = "plain"
    joint_repair_s: float | None = None  # None if no vehicle's own filter takes raw measurements
    compared_repairs_s: tuple[float, ...] = ()  # other values that compared filters want, each sent apart
    inbox_ns: int = 0  # the cycle in which messages may be read together, all carried to that instant
    extra_bytes: float = 0.0  # in each of this vehicle's messages, for what it sends that is not simulated


@dataclass(frozen=True)
class AgentConfig:
    """One vehicle's sensors as it believes them to be, and the settings of each of its parts."""

    spec: VehicleSpec
    filters: tuple[FilterSettings, ...]  # its own, then the compared ones
    assumed: Mapping[str, VehicleSpec] = field(default_factory=dict)  # by filter, where that differs from `spec`
    keeps_innovations: bool = False
    tracker: TrackerSettings | Plugin = field(default_factory=TrackerSettings)
    scan_latency_ns: int = 0
    radio: RadioConfig = RadioConfig()
    payload: Plugin | None = None
    fault: FaultSettings | None = None  # with its times on the vehicle's own clock
    fault_key: int = 0  # of the stream of noise in its lies
    platoon: tuple[int, ...] = ()  # front to back, itself among them
    monitors: tuple[MonitorSettings, ...] = ()  # the one that it acts on, then the compared ones
    controller: OnBoardSettings | None = None
    announces_hard_stops: bool = False  # a member behind it has a brake that listens for them
    leaves_trail: bool = False  # the member behind it steers along its trail
    route: Route | None = None
    lane_width_m: float = LANE_M
    slip_rad_per_mps2: float = 0.0  # how far its nose points into a bend, for each m/s^2
    limits: Limits = field(default_factory=Limits)

    @property
    def filter(self) -> FilterSettings:
        return self.filters[0]

    def inbox_ns(self, settings: FilterSettings) -> int:
        """How often a filter reads its messages; 0 is as they arrive. Ours that rewind hardly mind when they hear."""
        rewinds = settings.model == "ins" and settings.delay == "rewind" and settings.max_age_s >= _LEAST_INBOX_AGE_S
        return self.radio.inbox_ns if rewinds and settings.aid != "none" else 0

    @property
    def members_ahead(self) -> tuple[int, ...]:
        """From the leader back."""
        return self.platoon[: self.platoon.index(self.spec.index)] if self.platoon else ()
