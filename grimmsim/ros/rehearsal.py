"""A made-up drive that a node runs before it listens, so that no kernel is compiled while messages wait.

The vehicle drives east past a row of posts, with one neighbour that sees all round. Its own receiver is first sound,
then silent, and then led astray. After that the neighbour's is led astray.
"""

import cmath
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS, to_ns
from grimmsim.errors import RunError
from grimmsim.geometry.rotation import from_euler
from grimmsim.navigation.alignment.settings import AlignmentSettings, KnownStart
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, RETURN_COLUMNS, Array, GpsFix
from grimmsim.ros import messages
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.node import VehicleNode
from grimmsim.ros.topics import BROADCASTS, Topic
from grimmsim.sensing.gnss.settings import GpsSettings
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.sensing.scanner.settings import RadarSettings
from grimmsim.specs import GRAVITY_MPS2, ZERO, RadarSpec
from grimmsim.world.roadside import Survey
from grimmsim.world.vehicle import Vehicle

_STEP_NS, _SCAN_NS, _FIX_NS = 20_000_000, 100_000_000, 200_000_000
_SPEED_MPS, _SPACING_M = 20.0, 20.0
_POST_SPACING_M, _VERGE_M = 30.0, 6.0
_ASTRAY_MPS = 5.0
_SILENT_S, _ASTRAY_S, _MISLED_S, _END_S = 3.0, 7.0, 12.0, 18.0  # when each part begins


class _Air:
    """An outlet that wants everything, and keeps the broadcasts."""

    def __init__(self) -> None:
        self.broadcasts: deque[Any] = deque()

    def wants(self, topic: Topic) -> bool:
        return True

    def send(self, topic: Topic, message: Any) -> None:
        if topic == BROADCASTS:
            self.broadcasts.append(message)


def rehearse(deployment: Deployment, name: str) -> None:
    drive, air, warnings = _Drive(deployment, name), _Air(), list[str]()
    nodes = {each: VehicleNode(drive.deployment, each, air, warnings.append) for each in drive.starts_m}
    for time_ns in range(_STEP_NS, to_ns(_END_S), _STEP_NS):
        for each, node in nodes.items():
            for topic, message in drive.measured(each, time_ns):
                if topic in node.subscriptions:
                    node.receive(topic, message)
        while air.broadcasts:
            broadcast = air.broadcasts.popleft()
            for node in (each for each in nodes.values() if BROADCASTS in each.subscriptions):
                node.receive(BROADCASTS, broadcast)
    if nodes[name].restarts:
        cause = next(each for each in warnings if each.startswith("starting again")).partition(": ")[2]
        raise RunError(f"'{name}' failed on a made-up drive, before it listened: {cause}")


class _Drive:
    """The neighbour takes the name of the member ahead, or else that of any other vehicle with a radio."""

    def __init__(self, deployment: Deployment, name: str) -> None:
        world = deployment.world
        self._name = name
        self._noise = np.random.default_rng(0)
        own = world.vehicles[name]
        self._speed_mps = 0.0 if own.surveyed else _SPEED_MPS
        ahead = [world.names[each] for each in deployment.config(name).members_ahead[-1:]]
        others = [*ahead, *(each for each in deployment.radios if each != name)]
        self.starts_m = {name: 0.0} | dict.fromkeys(others[:1], _SPACING_M)
        neighbour = Vehicle(imu=ImuSettings(), gps=GpsSettings(sigma_m=0.1), radar=RadarSettings(max_range_m=100.0))  # type: ignore[call-arg]
        vehicles = dict(world.vehicles)
        for each, start_m in self.starts_m.items():
            known = KnownStart(position_m=(start_m, 0, 0), velocity_mps=(self._speed_mps, 0, 0), attitude_rad=ZERO)
            keys: dict[str, Any] = {"alignment": AlignmentSettings(known=known), "fault": None}
            keys["payload"] = world.vehicles[each].payload  # which a user's code on board may count on
            keys["surveyed"] = Survey(east_m=0, north_m=0) if each == name and own.surveyed else None
            vehicles[each] = (own if each == name else neighbour).model_copy(update=keys)
        self.deployment = Deployment(world.model_copy(update={"vehicles": vehicles, "origin": deployment.origin}))

    def measured(self, name: str, time_ns: int) -> Iterator[tuple[Topic, Any]]:
        deployment, time_s = self.deployment, time_ns * SECONDS_PER_NS
        vehicle, spec, space = deployment.world.vehicles[name], deployment.config(name).spec, deployment.spaces[name]
        force = np.array(from_euler(spec.imu.mount_rad))[2] * GRAVITY_MPS2
        yield space.topic("imu"), messages.imu_message(time_ns, "", np.r_[0, force, ZERO], spec.imu)
        east_m = self.starts_m[name] + self._speed_mps * time_s
        velocity = messages.twist_message(time_ns, "", (self._speed_mps, 0.0, 0.0))
        if time_ns % _SCAN_NS == 0:
            yield space.topic("wheels"), velocity
            for sensor in (each for each in vehicle.sensors if each.kind.scans):
                returns = self._returns(name, east_m, spec.radars[sensor.number])
                yield space.scans(sensor.label), messages.scan_cloud(time_ns, "", returns)
        if vehicle.gps and time_ns % _FIX_NS == 0 and (astray_m := self._astray_m(name, time_s)) is not None:
            fix = GpsFix(time_ns, np.add((east_m, astray_m, 0.0), vehicle.gps.mount.lever_arm_body))
            yield space.topic("gps/velocity"), velocity
            yield space.topic("gps/fix"), messages.fix_message(time_ns, "", fix, vehicle.gps, deployment.origin)

    def _astray_m(self, name: str, time_s: float) -> float | None:
        """How far north its fixes are led. None if it has none."""
        if name != self._name:
            return _ASTRAY_MPS * max(time_s - _MISLED_S, 0.0)
        if _ASTRAY_S <= time_s < _MISLED_S:
            return _ASTRAY_MPS * max(time_s - _ASTRAY_S - 2, 0.0)
        return 0.0 if time_s < _SILENT_S else None

    def _returns(self, name: str, east_m: float, radar: RadarSpec) -> Array:
        """Each thing is a place and a velocity beside the vehicle, as forward + i left."""
        things = [(complex(at_m - self.starts_m[name]), 0.0) for each, at_m in self.starts_m.items() if each != name]
        posts_m = _POST_SPACING_M * np.arange(-1, 3) - east_m % _POST_SPACING_M
        things += [(complex(at_m, side * _VERGE_M), -self._speed_mps) for at_m in posts_m for side in (-1, 1)]
        returns = np.full((len(things), RETURN_COLUMNS), np.nan)
        for row, (place, speed_mps) in zip(returns, things, strict=True):
            sight = place - complex(*radar.lever_arm_body[:2])
            row[RANGE] = abs(sight) + 0.01 * self._noise.standard_normal()  # or the scanner would seem frozen
            row[RANGE_RATE] = speed_mps * sight.real / abs(sight)
            row[AZIMUTH] = cmath.phase(sight * cmath.exp(-1j * radar.yaw_rad))
        return returns
