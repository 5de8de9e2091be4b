"""Watches the controlled vehicles from outside, and so by their true gaps and speeds."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S, ticks
from grimmsim.geometry.road.centreline import Road
from grimmsim.geometry.road.foot import direction_at, foot_near
from grimmsim.motion.driven.lane_ahead import SIGHT_M, forward_part, next_ahead
from grimmsim.motion.overlap import Overlap, extent
from grimmsim.motion.truth import ACCELERATION, ALONG, POSITION, VELOCITY, YAW
from grimmsim.platoon.control.protocol import COMMANDED, CRUISE, EMERGENCY, Command
from grimmsim.platoon.control.spacing import BLIND
from grimmsim.records import Array
from grimmsim.results.lane_keeping import LaneKeeping
from grimmsim.results.platoon import DrivingOutcome, summarise_platoon
from grimmsim.results.stopping import Ahead, Decision, StopLog, Stopping
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.steering_log import SteeringLog
from grimmsim.simulation.timeline import Stage
from grimmsim.vehicle.config import AgentConfig

_GAP_WATCH_HZ = 20  # whatever the rate of recording
_MODES = (CRUISE, "acc", "path", "ploeg", "idm")  # any others are numbered as they appear
_FOLLOWING_NOTHING = (CRUISE, BLIND, EMERGENCY, COMMANDED)
_CODES = ("vehicle", "ahead", "mode")
_COLUMNS = (
    *("time_s", *_CODES, "gap_m", "desired_gap_m", "gap_error_m"),
    *("speed_mps", "ahead_speed_mps", "accel_mps2", "ahead_accel_mps2", "command_mps2"),
)


class Driver(Protocol):
    order: Command | None

    @property
    def mode(self) -> str: ...

    def desired_gap_m(self, speed_mps: float) -> float: ...


@dataclass
class _Spell:
    """An unbroken time in which one body is next ahead of a vehicle. It lies between two instants of watching."""

    other: int
    after_s: float
    before_s: float = math.inf
    least_gap_m: float = math.nan

    def began_by_passing_through(self, vehicle: int, contacts: Iterable[Overlap]) -> bool:
        """The body had hit the vehicle from behind or aside, and was still inside it. No controller left that gap."""
        return any(
            {each.vehicle, each.other} == {vehicle, self.other}
            and vehicle not in each.fronts
            and each.time_s - 1 / _GAP_WATCH_HZ <= self.after_s <= each.end_s
            for each in contacts
        )


def _stop_log(vehicle: int, config: AgentConfig) -> StopLog:
    emergency = config.controller.emergency if config.controller else None
    return StopLog(vehicle, config.limits.max_brake_mps2, emergency.margin_m if emergency else None)


class DrivingLog:
    def __init__(
        self, engine: Engine, road: Road, drivers: Mapping[int, Driver], commands: Mapping[int, Command]
    ) -> None:
        self._engine = engine
        self._road = road
        self._scene = engine.feed.scene
        self._commands = commands
        self._modes = {mode: code for code, mode in enumerate(_MODES)}
        self._vehicles = np.array(sorted(drivers), dtype=np.int64)
        self._drivers = [drivers[vehicle] for vehicle in sorted(drivers)]
        self._spells = {vehicle: [_Spell(-1, 0.0)] for vehicle in sorted(drivers)}
        self._blocks: list[Array] = [np.empty((len(_COLUMNS), 0))]
        self._steering = SteeringLog(engine)
        self._stops = {
            vehicle: _stop_log(vehicle, agent.config) for vehicle, agent in engine.agents.items() if agent.autopilot
        }
        engine.timeline.every(ticks(_GAP_WATCH_HZ), Stage.RECORD, self._watch_gaps)
        engine.timeline.every(ticks(engine.world.record.rate_hz), Stage.RECORD, self._record)

    def tables(self, warnings: list[str]) -> dict[str, Table]:
        names, world, contacts = self._engine.names, self._engine.world, self._engine.contacts
        columns = dict(zip(_COLUMNS, np.concatenate(self._blocks, axis=1), strict=True))
        columns |= {name: columns[name].astype(np.int32) for name in _CODES}
        series = Table(columns, {"vehicle": names, "ahead": names})
        lanes = self._steering.finish(series)
        outcomes = {
            vehicle: DrivingOutcome(
                own_mode=self._code(settings.model),
                least_gap_m=self._settle_gaps(vehicle, columns),
                impacts_mps=[each.closing_mps for each in contacts if vehicle in (each.vehicle, each.other)],
                lane=lanes.get(vehicle, LaneKeeping()),
                stopping=self._stops[vehicle].figures(contacts) if vehicle in self._stops else Stopping(),
            )
            for vehicle in self._vehicles.tolist()
            if (settings := world.vehicles[names[vehicle]].controller)
        }
        series.labels = {**series.labels, "mode": list(self._modes)}
        if strays := [f"'{names[vehicle]}'" for vehicle, lane in lanes.items() if lane.lane_departures]:
            warnings.append(f"{', '.join(strays)} steered over the line of a lane")
        return {"platoon": series, "platoon_summary": summarise_platoon(series, outcomes)}

    def _settle_gaps(self, vehicle: int, columns: dict[str, Array]) -> float:
        """Blank the gaps to bodies that came ahead through the vehicle, and return the least of the rest."""
        least_m = math.nan
        contacts = [each for each in self._engine.contacts if vehicle in (each.vehicle, each.other)]
        for spell in self._spells[vehicle]:
            if spell.began_by_passing_through(vehicle, contacts):
                rows = (columns["vehicle"] == vehicle) & (columns["ahead"] == spell.other)
                rows &= (spell.after_s < columns["time_s"]) & (columns["time_s"] < spell.before_s)
                columns["gap_m"][rows] = columns["gap_error_m"][rows] = np.nan
            else:
                least_m = np.fmin(least_m, spell.least_gap_m)
        return least_m

    def _code(self, mode: str) -> int:
        return self._modes.setdefault(mode, len(self._modes))

    def _watch_gaps(self, time_ns: int) -> None:
        ahead, gaps_m = next_ahead(self._scene, self._road, time_ns, self._vehicles)
        time_s = time_ns / NS_PER_S
        for vehicle, other, gap_m in zip(self._vehicles.tolist(), ahead, gaps_m, strict=True):
            spells = self._spells[vehicle]
            if other != spells[-1].other:
                spells[-1].before_s = time_s
                spells.append(_Spell(int(other), time_s - 1 / _GAP_WATCH_HZ))
            if not spells[-1].least_gap_m <= gap_m:
                spells[-1].least_gap_m = gap_m
            if vehicle in self._stops:
                self._watch_braking(vehicle, other, gap_m, time_ns)

    def _watch_braking(self, vehicle: int, ahead: int, gap_m: float, time_ns: int) -> None:
        stop, autopilot, truth = self._stops[vehicle], self._engine.agents[vehicle].autopilot, self._scene.at(time_ns)
        assert autopilot is not None
        decision = Decision(autopilot.mode == EMERGENCY, autopilot.command.accel_mps2, autopilot.stranger_gap_m)
        if stop.is_in_emergency and not decision.is_emergency:
            speeds = np.append(forward_part(truth, VELOCITY), np.nan)
            stop.end_emergency(gap_m, speeds[vehicle] - speeds[ahead])
        if self._engine.is_active(vehicle, time_ns):
            stop.watch(time_ns / NS_PER_S, decision, partial(self._bodies_ahead, vehicle, truth))

    def _bodies_ahead(self, vehicle: int, truth: Array) -> Iterator[Ahead]:
        """In any lane."""
        centres = truth[:, POSITION] + 1j * truth[:, POSITION + 1]

        def on_road(body: int) -> tuple[complex, complex, complex]:
            """Its place, velocity and half extent, each along and across."""
            row, pieces = truth[body], self._road.pieces
            along_m, across_m = foot_near(pieces, truth[vehicle, ALONG], row[POSITION], row[POSITION + 1])
            tangent = cmath.rect(1, direction_at(pieces, along_m)[0])
            half = extent(complex(*self._scene.sizes[body]) / 2, cmath.rect(1, row[YAW]) / tangent)
            return complex(along_m, across_m), complex(row[VELOCITY], row[VELOCITY + 1]) / tangent, half

        accels = forward_part(truth, ACCELERATION)
        own_place, own_velocity, own_half = on_road(vehicle)
        for body in np.flatnonzero(np.abs(centres - centres[vehicle]) < SIGHT_M).tolist():
            place, velocity, half = on_road(body)
            apart, closing, reach = place - own_place, own_velocity - velocity, own_half + half
            if apart.real > 0:
                is_in_path = abs(apart.imag) < reach.imag
                gap_m = apart.real - reach.real
                yield Ahead(body, gap_m, closing.real, is_in_path, velocity.real, -accels[body], 2 * half.real)

    def _record(self, time_ns: int) -> None:
        vehicles, truth = self._vehicles, self._scene.at(time_ns)
        ahead, gaps_m = next_ahead(self._scene, self._road, time_ns, vehicles)
        # One more element, which the index -1 of "nobody ahead" finds.
        speeds, accels = (np.append(forward_part(truth, vector), np.nan) for vector in (VELOCITY, ACCELERATION))
        own_speeds = speeds[vehicles]
        modes, desired_m, commands = np.reshape(
            [
                (self._code(driver.mode), driver.desired_gap_m(speed), self._commands[vehicle].accel_mps2)
                for vehicle, driver, speed in zip(vehicles.tolist(), self._drivers, own_speeds.tolist(), strict=True)
            ],
            (-1, 3),
        ).T
        desired_m[(ahead < 0) | np.isin(modes, [self._code(mode) for mode in _FOLLOWING_NOTHING])] = np.nan
        times_s = np.full(len(vehicles), time_ns / NS_PER_S)
        gaps = (gaps_m, desired_m, gaps_m - desired_m)
        motion = (own_speeds, speeds[ahead], accels[vehicles], accels[ahead], commands)
        self._blocks.append(np.array([times_s, vehicles, ahead, modes, *gaps, *motion])[:, ~np.isnan(own_speeds)])
