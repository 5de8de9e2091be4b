"""All that joins a run to watch it or to act in it, and the result that they give at its end."""

from collections.abc import Iterator
from functools import partial

from grimmsim.core.table import Table
from grimmsim.motion.settings import ScriptedMotion
from grimmsim.results.aid import aid_tables
from grimmsim.results.aid_states import explain_aid
from grimmsim.results.detection import Detection
from grimmsim.results.estimates import estimates_table, truth_table
from grimmsim.results.lanes import lane_tables, unseen_lane_warnings
from grimmsim.results.layout import layout_tables, truth_warnings
from grimmsim.results.relative import relative_table
from grimmsim.results.result import Result, TableSource
from grimmsim.results.right_lane import holding_table, lane_columns
from grimmsim.results.summary import summarise
from grimmsim.simulation.airwaves import Airwaves
from grimmsim.simulation.collisions import Collisions
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.extension import Extension
from grimmsim.simulation.faults import FaultLog
from grimmsim.simulation.recorder import Recorder
from grimmsim.simulation.sightings import Sightings
from grimmsim.world.dump import dump, input_hashes


class Observers:
    """Made before the run's first event."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._hashes = input_hashes(engine.world)
        self._recorder = Recorder(engine)
        self.extensions = list(_extensions(engine, self._recorder))
        self._faults = None if engine.world.is_replay else FaultLog(engine)  # what is wrong with a log is not known

    def result(self) -> Result:
        """Call it once, when the timeline has ended."""
        engine, world, feed = self._engine, self._engine.world, self._engine.feed
        recording = self._recorder.close()
        estimates = estimates_table(recording)
        estimates.columns |= lane_columns(world, feed.road, estimates)
        tables: dict[str, TableSource] = {"summary": summarise(estimates)}
        if len(holding := holding_table(estimates, feed.zones)):
            tables["lane_holding"] = holding
        if world.record.estimates:
            tables |= {"estimates": estimates, "truth": partial(truth_table, recording)}
        if world.record.relative:
            tables["relative"] = partial(relative_table, recording)
        tables |= aid_tables(recording, world.record.aid, world.records("innovations"))
        specs = [agent.spec for agent in engine.agents.values()]
        tables |= layout_tables(world, recording, specs, engine.radios, feed.road)
        tables |= lane_tables(world, recording)
        recording.warnings += unseen_lane_warnings(world, recording)
        for extension in self.extensions:
            tables |= extension.finish(recording)
        tables |= explain_aid(recording, estimates, engine.radios, tables.get("losses"))
        if self._faults:
            links = tables["links"]
            assert isinstance(links, Table)
            detection = Detection(recording, self._faults.truth(recording), links, world.record.rate_hz)
            tables |= {"faults": detection.faults_table, "detection": detection.detection_table}
        if not world.is_replay:
            recording.warnings += truth_warnings(world, recording, feed.zones)
        as_run = world if world.seed == engine.seed else world.model_copy(update={"seed": engine.seed})
        warnings = dict.fromkeys([*world.warnings, *recording.warnings])
        return Result(partial(dump, as_run), engine.seed, self._hashes, tables, warnings)


def _extensions(engine: Engine, recorder: Recorder) -> Iterator[Extension]:
    """The features that the world uses. Those that it does not are not even imported."""
    world = engine.world
    filters = [settings for agent in engine.agents.values() for settings in agent.config.filters]
    if engine.feed.scene.crowd:
        from grimmsim.simulation.live import Live

        yield Live(engine)
    if world.road.edges and not world.is_replay:
        from grimmsim.simulation.grip import Grip

        yield Grip(engine)
    yield Airwaves(engine)
    yield Sightings(engine)
    if not world.is_replay:  # logs do not hold the truth of other traffic
        yield Collisions(engine)
    scripts = [vehicle.motion for vehicle in world.vehicles.values() if isinstance(vehicle.motion, ScriptedMotion)]
    if any(script.has_conditions for script in scripts):
        from grimmsim.simulation.triggers import Triggers

        yield Triggers(engine)
    if any(maneuver.tests for script in scripts for maneuver in script.maneuvers):
        from grimmsim.simulation.cases import Cases

        yield Cases(engine)
    if world.platoons:
        from grimmsim.simulation.monitor import Monitors

        yield Monitors(engine)
    if any(vehicle.controller for vehicle in world.vehicles.values()):
        from grimmsim.simulation.driving import Driving

        yield Driving(engine)
    if any(settings.model == "central" for settings in filters):
        from grimmsim.simulation.central import Central

        yield Central(engine, recorder)
    if any(settings.model == "smoother" for settings in filters):
        from grimmsim.simulation.smoothing import Smoothing

        yield Smoothing(engine, recorder)
