"""The one account of collisions: every count, impact speed and warning of a run is read from these contacts."""

from collections.abc import Mapping

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S
from grimmsim.core.words import counted
from grimmsim.motion.overlap import Overlap, OverlapFinder
from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.motion.traffic.sumo.network import deck_heights
from grimmsim.motion.truth import POSITION, YAW
from grimmsim.records import Array
from grimmsim.results.recording import Recording
from grimmsim.results.result import TableSource
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.timeline import Stage
from grimmsim.world.inputs import flattened_lanes

_SPAN_NS = 10 * NS_PER_S  # that is searched at once; a driven vehicle remembers far more of its past
_MOST_NAMED = 3
_COLUMNS = {"time_s": "f8", "vehicle": "i8", "other": "i8", "closing_mps": "f8", "end_s": "f8"}


class Collisions:
    """Fills the engine's `contacts` as it finishes, so it comes before the extensions that read them."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        scene, vehicles = engine.feed.scene, engine.world.vehicles
        has_height = [isinstance(vehicles[name].motion, RecordedMotion) for name in engine.names]
        self._lanes = flattened_lanes(engine.world)
        self._finder = OverlapFinder(scene.motions, scene.sizes, has_height, self._decks)
        self._searched_ns = 0
        engine.timeline.every(range(_SPAN_NS, engine.feed.duration_ns, _SPAN_NS), Stage.RECORD, self._search)

    def finish(self, recording: Recording) -> Mapping[str, TableSource]:
        self._search(self._engine.feed.duration_ns)
        names, contacts = self._engine.names, self._finder.contacts
        self._engine.contacts += contacts
        recording.warnings += map(self._warning, contacts[:_MOST_NAMED])
        if more := len(contacts[_MOST_NAMED:]):
            recording.warnings.append(f"the table `collisions` has {counted(more, 'more contact')}")
        columns = {name: np.array([getattr(each, name) for each in contacts], kind) for name, kind in _COLUMNS.items()}
        return {"collisions": Table(columns, {"vehicle": names, "other": names})}

    def _decks(self, pair: tuple[int, int], time_s: float, rows: Array) -> Array:
        """The heights that two vehicles have lost by being laid flat: their recordings', or else the network's."""
        from grimmsim.motion.recorded.motion import Recorded  # most worlds need none of what that imports

        motions = (self._engine.feed.scene.motions[vehicle] for vehicle in pair)
        recorded = [each.left_out for each in motions if isinstance(each, Recorded) and each.left_out]
        if len(recorded) == len(pair):
            return np.array([np.interp(time_s, *each) for each in recorded])
        if self._lanes:
            return deck_heights(self._lanes, rows[:, POSITION : POSITION + 2], rows[:, YAW])
        return np.zeros(len(pair))

    def _search(self, until_ns: int) -> None:
        self._finder.search(self._searched_ns / NS_PER_S, until_ns / NS_PER_S)
        self._searched_ns = until_ns

    def _warning(self, contact: Overlap) -> str:
        first, second = (self._engine.names[each] for each in sorted((contact.vehicle, contact.other)))
        is_driven = any(self._engine.world.vehicles[name].controller for name in (first, second))
        what = "collide, and then pass through each other," if is_driven else "drive through each other"
        return f"'{first}' and '{second}' {what} at {contact.time_s:.1f} s"
