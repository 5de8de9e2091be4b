"""Controllers in the loop: from what each vehicle knows, to its command, to its true motion."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, ticks
from grimmsim.errors import InputError
from grimmsim.motion.driven.bicycle import Bicycle
from grimmsim.motion.driven.idm import Idm
from grimmsim.motion.driven.lane_ahead import forward_part, next_ahead
from grimmsim.motion.driven.motion import Driven
from grimmsim.motion.protocol import SPAN_TOLERANCE_S
from grimmsim.motion.truth import VELOCITY
from grimmsim.platoon.control.protocol import COMMANDED, Command, Limits
from grimmsim.platoon.control.settings import IdmSettings
from grimmsim.records import Array
from grimmsim.results.recording import Recording
from grimmsim.results.result import TableSource
from grimmsim.simulation.driving_log import Driver, DrivingLog
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.timeline import Stage


class Human:
    def __init__(self, settings: IdmSettings, limits: Limits) -> None:
        self._model = Idm(**settings.model_dump(exclude={"model", "lag_s", "rate_hz"}))
        self._limits = limits
        self.order: Command | None = None

    @property
    def mode(self) -> str:
        return COMMANDED if self.order else "idm"

    def desired_gap_m(self, speed_mps: float) -> float:
        return self._model.desired_gap_m(speed_mps)

    def decide(self, speed_mps: float, gap_m: float, closing_mps: float) -> Command:
        return self.order or Command(self._limits.clip(self._model.command(speed_mps, gap_m, closing_mps)))


class Driving:
    """Vehicles whose controllers share a rate share one event."""

    def __init__(self, engine: Engine) -> None:
        assert engine.feed.road is not None
        self._engine = engine
        self._road = engine.feed.road
        motions = enumerate(engine.feed.scene.motions)
        self._motions = {vehicle: motion for vehicle, motion in motions if isinstance(motion, Driven)}
        self._commands = {vehicle: Command(0.0) for vehicle in self._motions}
        self._humans: dict[int, Human] = {}
        groups: dict[float, list[int]] = defaultdict(list)
        for vehicle in self._motions:
            settings = engine.world.vehicles[engine.names[vehicle]]
            assert settings.controller is not None
            groups[settings.controller.rate_hz].append(vehicle)
            if isinstance(settings.controller, IdmSettings):
                limits = Limits(settings.type.max_accel_mps2, settings.type.max_brake_mps2)
                self._humans[vehicle] = Human(settings.controller, limits)
        for rate_hz, group in groups.items():
            ends_ns = ticks(rate_hz)
            next(ends_ns)
            humans = np.array([vehicle for vehicle in group if vehicle in self._humans], dtype=np.int64)
            engine.timeline.every(
                ticks(rate_hz), Stage.CONTROL, partial(self._control, group, humans, ends_ns), group[0]
            )
        self._drivers: dict[int, Driver] = dict(self._humans)
        self._drivers |= {vehicle: agent.autopilot for vehicle, agent in engine.agents.items() if agent.autopilot}
        self._log = DrivingLog(engine, self._road, self._drivers, self._commands)
        self._orders: list[tuple[float, int, float | None, float | None]] = []

    def order(self, vehicle: int, command: Command | None) -> None:
        """Put a command from outside in the place of the driver's own, or with None take it away."""
        name = self._engine.names[vehicle]
        kind = self._engine.world.vehicles[name].type
        held = None
        if command:
            if command.steer_rad is not None and not isinstance(self._motions[vehicle], Bicycle):
                raise InputError(f"'{name}' cannot be steered: its `controller` needs `steering`")
            accel_mps2 = Limits(kind.max_accel_mps2, kind.max_brake_mps2).clip(float(command.accel_mps2))
            held = Command(accel_mps2, command.steer_rad)
        if held != self._drivers[vehicle].order:
            self._drivers[vehicle].order = held
            accel, steer = (held.accel_mps2, held.steer_rad) if held else (None, None)
            self._orders.append((self._engine.timeline.now_ns / NS_PER_S, vehicle, accel, steer))

    def finish(self, recording: Recording) -> Mapping[str, TableSource]:
        tables = self._log.tables(recording.warnings)
        if self._orders:
            times_s, vehicles, accels, steers = np.array(self._orders, float).T
            columns = {
                "time_s": times_s,
                "vehicle": vehicles.astype(np.int32),
                "accel_mps2": accels,
                "steer_rad": steers,
            }
            tables["commands"] = Table(columns, {"vehicle": self._engine.names})
            recording.warnings.append(
                "vehicles were commanded from outside, so the world and the seed alone do not give this run: "
                "see the table `commands`"
            )
        return tables

    def _control(self, group: list[int], humans: Array, ends_ns: Iterator[int], time_ns: int) -> None:
        """Each vehicle decides, and its truth and its IMU's samples are made up to the next decision."""
        engine = self._engine
        until_ns = next(ends_ns)
        if len(humans):
            self._let_humans_decide(humans, time_ns)
        for vehicle in group:
            motion = self._motions[vehicle]
            if until_ns < motion.known_until_ns or motion.span_s[1] < time_ns * SECONDS_PER_NS - SPAN_TOLERANCE_S:
                continue
            if vehicle not in self._humans and engine.is_active(vehicle, time_ns):
                now_ns = engine.clocks[vehicle].stamp(time_ns)
                self._commands[vehicle] = engine.agents[vehicle].drive(now_ns, (until_ns - time_ns) * SECONDS_PER_NS)
            command = self._commands[vehicle]
            if command.steer_rad is not None and isinstance(motion, Bicycle):
                motion.steer(command.steer_rad)
            motion.drive(command.accel_mps2, until_ns)
            if vehicle in engine.agents:
                engine.read_imu(vehicle, until_ns)

    def _let_humans_decide(self, humans: Array, time_ns: int) -> None:
        scene = self._engine.feed.scene
        ahead, gaps_m = next_ahead(scene, self._road, time_ns, humans)
        speeds_mps = forward_part(scene.at(time_ns), VELOCITY)
        closing_mps = speeds_mps[humans] - speeds_mps[ahead]
        for vehicle, speed_mps, gap_m, closing in zip(
            humans.tolist(), speeds_mps[humans].tolist(), gaps_m.tolist(), closing_mps.tolist(), strict=True
        ):
            if not math.isnan(speed_mps):
                self._commands[vehicle] = self._humans[vehicle].decide(speed_mps, gap_m, closing)
