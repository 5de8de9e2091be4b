"""What each vehicle's software is told of the world."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from grimmsim.core.noise import stream_key
from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.fusion.settings import FaultSettings, FilterSettings
from grimmsim.motion.settings import ScriptedMotion
from grimmsim.network.clock import Clock
from grimmsim.network.scales import slowest_rate_hz
from grimmsim.platoon.control.protocol import Limits
from grimmsim.platoon.control.settings import OnBoardSettings
from grimmsim.platoon.settings import MonitorSettings, PlatoonSettings
from grimmsim.specs import LaneMapSpec
from grimmsim.vehicle.config import AgentConfig, RadioConfig, Route
from grimmsim.world.schema import World
from grimmsim.world.specs import vehicle_spec
from grimmsim.world.vehicle import Vehicle

if TYPE_CHECKING:
    from grimmsim.geometry.road.centreline import Road

_FEW_RADIOS = 10
_LONGEST_CYCLE_S = 0.1


def radio_config(world: World, navigating: list[str]) -> RadioConfig:
    """`navigating` names the vehicles that have software and take part."""
    network = world.network
    vehicles = [world.vehicles[name] for name in navigating]
    own_repair_s = max(_repairs_s(vehicle.filter for vehicle in vehicles), default=None)
    compared_repairs_s = _repairs_s(each for vehicle in vehicles for each in vehicle.compare)
    return RadioConfig(
        radios=sum(vehicle.has_radio for vehicle in vehicles),
        rate_hz=network.rate_hz,
        slowest_rate_hz=slowest_rate_hz(network.model_dump(include={"rate_hz", "trigger", "congestion_control"})),
        trigger=network.trigger if isinstance(network.trigger, Plugin | None) else network.trigger.model_dump(),
        encoding=network.message_encoding,
        inbox_ns=inbox_cycle_ns(world),
        joint_repair_s=own_repair_s,
        compared_repairs_s=tuple(sorted(compared_repairs_s - {own_repair_s})),
    )


def _repairs_s(filters: Iterable[FilterSettings]) -> set[float]:
    """The `repair_s` of those that take raw measurements."""
    return {each.repair_s for each in filters if each.takes_raw_measurements}


def inbox_cycle_ns(world: World) -> int:
    """How often filters take the messages that have arrived. 0 if they take each at once."""
    network = world.network
    if network.inbox_ms is not None:
        return to_ns(network.inbox_ms / 1e3)
    if network.medium is None or sum(vehicle.has_radio for vehicle in world.vehicles.values()) <= _FEW_RADIOS:
        return 0
    return to_ns(min(1 / network.rate_hz, _LONGEST_CYCLE_S))


def agent_config(
    world: World,
    name: str,
    radio: RadioConfig,
    road: "Road | None" = None,
    lane_map: LaneMapSpec | None = None,
    seed: int = 0,
) -> AgentConfig:
    vehicle = world.vehicles[name]
    platoon = next((each for each in world.platoons.values() if name in each.members), None)
    return AgentConfig(
        spec=vehicle_spec(world, name, lane_map=lane_map),
        filters=vehicle.filters,
        assumed={each.name: vehicle_spec(world, name, each, lane_map) for each in vehicle.compare},
        keeps_innovations=world.records("innovations"),
        tracker=vehicle.tracker,
        scan_latency_ns=max((scanner.latency_ns for scanner in vehicle.scanners), default=0),
        radio=replace(radio, extra_bytes=vehicle.extra_bytes or 0.0)
        if vehicle.has_radio
        else replace(radio, joint_repair_s=None, compared_repairs_s=()),
        payload=vehicle.payload,
        fault=_fault_on_own_clock(vehicle),
        fault_key=stream_key(seed, name, "fault"),
        platoon=tuple(map(world.names.index, platoon.members)) if platoon else (),
        monitors=_monitors(world, platoon, name) if platoon else (),
        controller=vehicle.controller if isinstance(vehicle.controller, OnBoardSettings) else None,
        announces_hard_stops=platoon is not None and _is_heeded(world, platoon, name),
        leaves_trail=platoon is not None and _is_trailed(world, platoon, name),
        route=_route(vehicle, road) if road and vehicle.controller else None,
        lane_width_m=world.road.lane_width_m,
        slip_rad_per_mps2=vehicle.type.slip_rad_per_mps2,
        limits=Limits(vehicle.type.max_accel_mps2, vehicle.type.max_brake_mps2),
    )


def _is_heeded(world: World, platoon: PlatoonSettings, name: str) -> bool:
    """Whether a member behind this one has an emergency brake."""
    behind = platoon.members[platoon.members.index(name) + 1 :]
    return any(getattr(world.vehicles[each].controller, "emergency", None) for each in behind)


def _is_trailed(world: World, platoon: PlatoonSettings, name: str) -> bool:
    """Whether the member behind this one steers along its trail."""
    behind = platoon.members[platoon.members.index(name) + 1 :]
    steering = getattr(world.vehicles[behind[0]].controller, "steering", None) if behind else None
    return steering is not None and steering.follow == "trail"


def _route(vehicle: Vehicle, road: "Road") -> Route:
    assert isinstance(vehicle.motion, ScriptedMotion)
    return Route(road, vehicle.motion.start_m, vehicle.motion.lane * road.lane_width_m)


def _monitors(world: World, platoon: PlatoonSettings, name: str) -> tuple[MonitorSettings, ...]:
    """A follower can watch by any member's radar. The leader only names the members among its own tracks."""
    lenders = [name] if name == platoon.members[0] else platoon.members
    if not any(world.vehicles[member].scanners for member in lenders):
        return ()
    return platoon.monitors


def _fault_on_own_clock(vehicle: Vehicle) -> FaultSettings | None:
    """A world gives a fault in true time, which the vehicle does not know."""
    fault = vehicle.fault
    if fault is None:
        return None
    clock = Clock(vehicle.clock)
    pace = 1 + vehicle.clock.drift_ppm * 1e-6
    keys = {
        "start_s": clock.stamp(to_ns(fault.start_s)) / NS_PER_S,
        "end_s": None if fault.end_s is None else clock.stamp(to_ns(fault.end_s)) / NS_PER_S,
        "ramp_mps": tuple(rate / pace for rate in fault.ramp_mps),
    }
    return fault.model_copy(update=keys)
