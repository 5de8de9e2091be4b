"""A run that is advanced, asked and commanded from outside."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from grimmsim.core.garbage import rare_collections
from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.errors import InputError, RunError, suggestion
from grimmsim.motion.truth import ACCELERATION, ATTITUDE, POSITION, VELOCITY
from grimmsim.platoon.control.protocol import Command
from grimmsim.records import TrackSet
from grimmsim.results.result import Result
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.observers import Observers
from grimmsim.simulation.pacing import Pacing
from grimmsim.simulation.timeline import Stage
from grimmsim.vehicle.agent import Agent

Progress = Callable[[float], None]

_TRUE_VECTORS = {"position": POSITION, "velocity": VELOCITY, "acceleration": ACCELERATION, "attitude": ATTITUDE}
_TRUE_STATE = np.dtype([(name, "f8", 3) for name in _TRUE_VECTORS])
_PROGRESS_STEPS = 200


class Simulation:
    """A run in progress, as `grimmsim.start` gives it.

    It rests where a controller would act: the sensors, radios and monitors of the present instant have run, and the
    controllers have not. Asking changes no result. What it hands out are copies.
    """

    def __init__(self, engine: Engine, *, realtime: bool = False) -> None:
        self.world, self.seed = engine.world, engine.seed
        self._engine = engine
        self._timeline = engine.timeline
        self._observers = Observers(engine)
        if realtime:
            self._observers.extensions.append(Pacing(engine))
        self._result: Result | None = None
        self._is_broken = False

    @property
    def time_s(self) -> float:
        return self._timeline.now_ns / NS_PER_S

    @property
    def duration_s(self) -> float:
        return self._timeline.end_ns / NS_PER_S

    @property
    def has_ended(self) -> bool:
        return self._timeline.now_ns >= self._timeline.end_ns

    def advance(self, until_s: float | None = None, *, by_s: float | None = None) -> None:
        """Run on to a time, or by a step, but not beyond the end."""
        if (until_s is None) == (by_s is None):
            raise InputError("advance() takes either until_s or by_s")
        from_ns, name, given_s = (0, "until_s", until_s) if by_s is None else (self._timeline.now_ns, "by_s", by_s)
        if not isinstance(given_s, Real) or math.isnan(given_s):
            raise InputError(f"{name}: must be a number of seconds, not {given_s!r}")
        until_ns = from_ns + to_ns(min(max(float(given_s), -1.0), self.duration_s))
        if until_ns < self._timeline.now_ns:
            raise InputError(f"{name}={given_s:g}: the simulation is at {self.time_s:g} s, and cannot go back")
        self._run_until(until_ns)

    @rare_collections()  # throughout, or each call of `progress` would set off a collection
    def finish(self, progress: Progress | None = None) -> Result:
        """Run to the end, and give the tables. `progress` is called now and then with the share that is done."""
        if self._result is None:
            end_ns = self._timeline.end_ns
            if progress:
                for time_ns in range(self._timeline.now_ns, end_ns, max(end_ns // _PROGRESS_STEPS, 1)):
                    self._run_until(time_ns)
                    progress(time_ns / end_ns)
            self._run_until(end_ns)
            self._result = self._observers.result()
            if review := self._engine.feed.review:
                self._result.notices += review(self._result)
        return self._result

    def estimate(self, vehicle: str, filter: str | None = None) -> np.record | None:
        """An ESTIMATE of its own filter, or of a compared one. None before the vehicle comes and after it has gone."""
        agent = self._agent(vehicle)
        running = [each.name for each in agent.config.filters if not each.is_yardstick]
        if filter is not None and filter not in running:
            raise InputError(f"'{vehicle}' runs no filter '{filter}' on board: {suggestion(filter, running)}")
        if (now_ns := self._stamp_ns(vehicle)) is None:
            return None
        return agent.estimate(now_ns, filter).copy().view(np.recarray)[0]

    def tracks(self, vehicle: str) -> TrackSet | None:
        """Its confirmed tracks as of its last scan, in its body axes. None while the vehicle is not there."""
        agent = self._agent(vehicle)
        if agent.perception is None:
            raise InputError(f"'{vehicle}' has no radar, lidar or camera, and so no tracks")
        if self._stamp_ns(vehicle) is None:
            return None
        return TrackSet(agent.tracks.stamp_ns, agent.tracks.tracks.copy().view(np.recarray))

    def alert(self, vehicle: str) -> str | None:
        """Its cut-in monitor's `green`, `yellow`, `red` or `unavailable`. None while the vehicle is not there."""
        agent = self._agent(vehicle)
        if not agent.config.members_ahead or agent.monitor is None:
            raise InputError(f"'{vehicle}' follows in no platoon with a monitor, and so has no alert")
        if self._stamp_ns(vehicle) is None or agent.assessment is None:
            return None
        return agent.assessment.level.name.lower()

    def truth(self, vehicle: str) -> np.record | None:
        """The true `position`, `velocity`, `acceleration` and `attitude` of its centre. None where there is none."""
        row = self._engine.feed.scene.peek(self._present_ns)[self._index(vehicle)]
        if math.isnan(row[POSITION]):
            return None
        return np.rec.array([tuple(row[first : first + 3] for first in _TRUE_VECTORS.values())], _TRUE_STATE)[0]

    def command(self, vehicle: str, accel_mps2: float, steer_rad: float | None = None) -> None:
        """Take the place of its controller, from that controller's next step until another command or `release`.

        The vehicle's limits, lag and `emergency` still apply, and the command is broadcast as the controller's is.
        """
        values = (accel_mps2, 0.0 if steer_rad is None else steer_rad)
        if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
            raise InputError(f"a command for '{vehicle}' must be finite numbers, not {accel_mps2!r} and {steer_rad!r}")
        self._order(vehicle, Command(accel_mps2, steer_rad))

    def release(self, vehicle: str) -> None:
        """Hand it back to its own controller."""
        self._order(vehicle, None)

    def repeat_commands(self, earlier: Result) -> None:
        """Advance through the commands of an earlier run of this world, and give each at its time."""
        for row in earlier.table("commands").itertuples() if "commands" in earlier.tables else ():
            self.advance(until_s=row.time_s)
            if math.isnan(row.accel_mps2):
                self.release(row.vehicle)
            else:
                self.command(row.vehicle, row.accel_mps2, None if math.isnan(row.steer_rad) else row.steer_rad)

    def __repr__(self) -> str:
        return f"<Simulation of {self.world.name!r}, seed {self.seed}, at {self.time_s:g} of {self.duration_s:g} s>"

    def _run_until(self, time_ns: int) -> None:
        self._require_running()
        self._is_broken = True  # an event that was cut short, even by Ctrl-C, would be missing from all that follows
        with rare_collections():
            self._timeline.run(time_ns, before=Stage.CONTROL)
        self._is_broken = False

    def _require_running(self) -> None:
        if self._is_broken:
            raise RunError(f"this simulation was stopped within a step, at {self.time_s:g} s: start another")
        if self._result is not None:
            raise InputError("this simulation is finished: read the tables of its result")

    @property
    def _present_ns(self) -> int:
        return min(self._timeline.now_ns, self._timeline.end_ns - 1)

    def _stamp_ns(self, vehicle: str) -> int | None:
        """The present on the vehicle's clock, if it is there."""
        index = self._index(vehicle)
        is_there = self._engine.is_active(index, self._present_ns)
        return self._engine.clocks[index].stamp(self._present_ns) if is_there else None

    def _index(self, vehicle: str) -> int:
        self._require_running()
        if vehicle not in self.world.vehicles:
            raise InputError(f"there is no vehicle '{vehicle}': {suggestion(str(vehicle), self._engine.names)}")
        return self._engine.names.index(vehicle)

    def _agent(self, vehicle: str) -> Agent:
        if (agent := self._engine.agents.get(self._index(vehicle))) is None:
            raise InputError(f"'{vehicle}' has no sensors, so only its truth can be asked for")
        return agent

    def _order(self, vehicle: str, command: Command | None) -> None:
        """At the end no controller steps again, so nothing is given or recorded."""
        from grimmsim.simulation.driving import Driving

        index = self._index(vehicle)
        if self.world.vehicles[vehicle].controller is None:
            raise InputError(f"'{vehicle}' takes no command: give it a `controller`, such as {{model: acc}}")
        if not self.has_ended:
            next(each for each in self._observers.extensions if isinstance(each, Driving)).order(index, command)
