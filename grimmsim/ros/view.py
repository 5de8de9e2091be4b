"""An agent as ROS sees it: odometry, transforms, markers and its alert. A bag and a node show it alike.

The frames are those of REP 105, with the vehicle's name before its own:

    earth --> map --> V/odom --> V/base_link --> V/imu, V/gps, V/wheels, V/radar, ...
                  \\--> V/truth, in a simulation
"""

import cmath
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.earth import Origin
from grimmsim.geometry.rotation import to_euler
from grimmsim.platoon.monitor.assessment import Level
from grimmsim.records import Array, Row
from grimmsim.ros import markers, messages
from grimmsim.ros.topics import EARTH, MAP, TF, Namespace, Outlet, legal_tokens
from grimmsim.specs import ZERO, VehicleSpec
from grimmsim.vehicle.agent import Agent
from grimmsim.world.vehicle import Vehicle

_ZONE_POINTS = 8
_SEVERITIES = {
    Level.GREEN: messages.OK,
    Level.YELLOW: messages.WARN,
    Level.RED: messages.ERROR,
    Level.UNAVAILABLE: messages.STALE,
}


def map_on_earth(origin: Origin) -> Fields:
    centre = origin.ecef_from_enu(np.zeros(3))
    rows: Any = tuple(map(tuple, origin.axes().T.tolist()))
    return messages.transform(0, EARTH, MAP, centre, to_euler(rows))


def mounts(space: Namespace, vehicle: Vehicle, spec: VehicleSpec) -> list[Fields]:
    """Each sensor's frame, where the vehicle believes it to be."""
    placed = {"imu": (spec.imu.lever_arm_body, spec.imu.mount_rad)}
    placed |= {name: (each.lever_arm_body, ZERO) for name, each in (("gps", spec.gps), ("wheels", spec.wheels)) if each}
    for sensor in vehicle.sensors:
        if sensor.kind.scans:
            radar = spec.radars[sensor.number]
            placed[sensor.label] = radar.lever_arm_body, (0.0, 0.0, radar.yaw_rad)
    return [messages.transform(0, space.frame("base_link"), space.frame(name), *at) for name, at in placed.items()]


class AgentView:
    """Publishes what one vehicle knows, whenever it is asked to."""

    def __init__(self, space: Namespace, outlet: Outlet) -> None:
        self._space = space
        self._outlet = outlet
        self._body = space.frame("base_link")
        self._stamp_ns: int | None = None
        self._travelled = np.zeros(3)  # the body's position in `odom`, and its yaw there
        self._turned_rad = 0.0

    def show(self, agent: Agent, now_ns: int, stamp_ns: int) -> None:
        """`now_ns` is on the agent's clock, and `stamp_ns` is the same instant on that of the messages."""
        estimate = self._estimate(agent, now_ns, stamp_ns, None)
        self._outlet.send(
            self._space.topic("odometry"), messages.odometry_message(self._body, estimate, agent.spec.imu)
        )
        for name, token in legal_tokens(list(agent.filters)[1:]).items():
            compared = self._estimate(agent, now_ns, stamp_ns, name)
            message = messages.odometry_message(self._body, compared, agent.spec.imu)
            self._outlet.send(self._space.compared(token), message)
        self._reckon(estimate)
        if self._outlet.wants(TF):
            self._outlet.send(TF, Fields(transforms=self._transforms(estimate)))
        if self._outlet.wants(topic := self._space.topic("markers")):
            self._outlet.send(topic, markers.picture(stamp_ns, self._markers(agent, estimate, now_ns)))

    def show_alert(self, agent: Agent, stamp_ns: int) -> None:
        """A platoon's leader has a monitor too, but no gap ahead."""
        if (found := agent.assessment) is None or not agent.config.members_ahead:
            return
        values = {"stale": found.stale, "intruder_track": found.intruder_track, "ahead_gap_m": found.ahead_gap_m}
        name, text = f"{self._space.token}: cut-in", found.level.name.lower()
        message = messages.status_message(stamp_ns, name, _SEVERITIES[found.level], text, values)
        self._outlet.send(self._space.topic("alert"), message)

    @staticmethod
    def _estimate(agent: Agent, now_ns: int, stamp_ns: int, name: str | None) -> Row:
        estimate = agent.estimate(now_ns, name).copy()[0]
        estimate["stamp_ns"] = stamp_ns
        return estimate

    def _reckon(self, estimate: Row) -> None:
        """`odom` must not jump, so the body moves in it by the estimate's velocity and rate of turn alone."""
        stamp_ns = int(estimate["stamp_ns"])
        step_s = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) * SECONDS_PER_NS
        self._stamp_ns = stamp_ns
        turn_rad = estimate["rate_body"].item(2) * step_s
        self._travelled += step_s * _turned(estimate["velocity"], self._turned_rad + turn_rad / 2 - _yaw(estimate))
        self._turned_rad += turn_rad

    def break_off(self) -> None:
        """The next estimate does not follow from the last, so no motion is reckoned between them."""
        self._stamp_ns = None

    def _transforms(self, estimate: Row) -> list[Fields]:
        stamp_ns, odom = estimate["stamp_ns"], self._space.frame("odom")
        yaw_rad = _yaw(estimate) - self._turned_rad
        shift = estimate["position"] - _turned(self._travelled, yaw_rad)
        attitude = (*estimate["attitude"][:2], self._turned_rad)
        return [
            messages.transform(stamp_ns, MAP, odom, shift, (0.0, 0.0, yaw_rad)),
            messages.transform(stamp_ns, odom, self._body, self._travelled, attitude),
        ]

    def _markers(self, agent: Agent, estimate: Row, now_ns: int) -> list[Fields]:
        drawn = list(markers.estimated_body(self._body, agent.spec, estimate))
        if agent.perception and not agent.perception.has_expired(agent.tracks, now_ns):
            drawn += markers.tracks(self._body, agent.tracks.tracks["state"])
        if agent.monitor and agent.assessment and agent.config.members_ahead:
            drawn += markers.alert(self._body, agent.assessment.level, np.array(agent.monitor.zones(_ZONE_POINTS)))
        return drawn


def _yaw(estimate: Row) -> float:
    return float(estimate["attitude"][2])


def _turned(vector: Array, yaw_rad: float) -> Array:
    level = complex(vector[0], vector[1]) * cmath.exp(1j * yaw_rad)
    return np.array([level.real, level.imag, vector[2]])
