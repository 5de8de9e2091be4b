"""What a run is fed with. A simulated world and a replay of logs differ in nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grimmsim.core.timebase import to_ns
from grimmsim.geometry.road.centreline import Road
from grimmsim.motion.scene import Scene
from grimmsim.records import Array, Start
from grimmsim.results.recording import COLD_START, PHASES
from grimmsim.results.result import Result
from grimmsim.sensing.gnss.outage_settings import GpsZone
from grimmsim.sensing.imu.settings import IMU
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.scanner.failing import FailingScanner
from grimmsim.sensing.source import ImuSource, MeasurementSource
from grimmsim.specs import LaneMapSpec


@dataclass
class Rig:
    """The sensors of one vehicle that navigates."""

    fitted: list[tuple[Sensor, Any]]  # each with its MeasurementSource, or its ImuSource
    start: Start  # handed over at the first time of the span: a replay aligns on the measurements before it
    span_ns: tuple[int, int]  # the first and the last true time at which it takes part
    denied: Callable[[Array, Array], Array]  # from true times and rows of truth, whether each is in the `outage` phase
    lapses: MeasurementSource | None = None  # of a logged IMU
    settling_s: float = 0.0  # until it has had GPS for this long, time without any is a cold start
    blind: Callable[[Array, Array], Array] | None = None  # as `denied`, for no fix at all; by default the same

    def phases(self, times_ns: Array, truth_rows: Array) -> Array:
        """An index into PHASES for each recorded instant of its span."""
        outage = self.denied(times_ns, truth_rows)
        codes = outage.astype(np.int8)
        if self.settling_s and len(times_ns):
            blind = self.blind(times_ns, truth_rows) if self.blind else outage
            had_gps_ns = np.cumsum(np.diff(times_ns, prepend=times_ns[0]) * ~blind)
            codes[blind & (had_gps_ns < to_ns(self.settling_s))] = PHASES.index(COLD_START)
        return codes

    @property
    def imu(self) -> ImuSource:
        return next(source for sensor, source in self.fitted if sensor.kind is IMU)

    @property
    def true_bias(self) -> Callable[[Array], Array] | None:
        """Of a simulated IMU: (n, 6) for true times within its last two blocks."""
        return getattr(self.imu, "true_bias", None)

    @property
    def sources(self) -> list[MeasurementSource]:
        """Those whose records go to the filters."""
        measuring = [source for sensor, source in self.fitted if sensor.kind is not IMU and not sensor.kind.scans]
        return [*measuring, self.lapses] if self.lapses else measuring

    @property
    def scanners(self) -> list[MeasurementSource]:
        return [
            FailingScanner(source, sensor.settings) if sensor.settings.outages else source
            for sensor, source in self.fitted
            if sensor.kind.scans
        ]


@dataclass
class SensorFeed:
    duration_ns: int
    scene: Scene  # in a replay, the references: a row is NaN where there is none
    rigs: dict[int, Rig]  # by vehicle index
    road: Road | None
    awaited: dict[int, Callable[[], Rig]] = field(default_factory=dict)  # live traffic, whose rig is made as it comes
    has_truth: bool = True  # False in a replay
    all_placed: bool = True  # every vehicle's position is known while it takes part
    notices: list[str] = field(default_factory=list)
    zones: list[GpsZone] = field(default_factory=list)  # with their portals in metres
    lane_map: LaneMapSpec | None = None  # that vehicles with a lane camera carry
    review: Callable[[Result], list[str]] | None = None  # gives further notices, once the run has ended
