"""Where a simulated sensor sits: on which vehicle, among which others, and under which sky."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, takewhile
from typing import TYPE_CHECKING, Any

from grimmsim.core.timebase import ticks, to_ns
from grimmsim.records import Array
from grimmsim.sensing.gnss.outage_settings import GpsZone

if TYPE_CHECKING:
    from numpy.random import Generator

    from grimmsim.geometry.road.centreline import Road
    from grimmsim.motion.protocol import Motion
    from grimmsim.motion.scene import Scene
    from grimmsim.sensing.gnss.constellation import Sky
    from grimmsim.sensing.lane_camera.markings import Markings
    from grimmsim.sensing.scanner.simulator import ScannerBank


@dataclass(frozen=True)
class Site:
    scene: "Scene"
    names: Sequence[str]  # of the scene's vehicles
    seed: int
    vehicle: int = 0  # the one that carries the sensor
    number: int = 0  # a scanner's index into VehicleSpec.radars
    zones: Sequence[GpsZone] = ()
    sky: "Sky | None" = None
    fleet: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # what each vehicle has under each sensor's key
    limits_ns: tuple[int, float] = (0, math.inf)  # it measures only from the first to the last
    road: "Road | None" = None
    duration_s: float = 0.0  # of the run
    markings: "Markings | None" = None
    scanners: dict[tuple[float, int], "ScannerBank"] = field(default_factory=dict)  # the latest, by rate and slots

    @property
    def name(self) -> str:
        return self.names[self.vehicle]

    @property
    def motion(self) -> "Motion":
        return self.scene.motions[self.vehicle]

    def draws(self, *names: str) -> "Generator":
        """A stream of noise that is this vehicle's own."""
        from grimmsim.core.noise import generator

        return generator(self.seed, self.name, *names)

    @property
    def span_ns(self) -> tuple[int, float]:
        """The first and last instants of the run at which the vehicle is present. The last may be infinite."""
        first_s, last_s = self.motion.span_s
        last_ns = to_ns(last_s) if math.isfinite(last_s) else math.inf
        return max(to_ns(max(first_s, 0.0)), self.limits_ns[0]), min(last_ns, self.limits_ns[1])


class SimulatedSource:
    """The base of a Source that measures the truth at its settings' rate, while its vehicle is present."""

    def __init__(self, settings: Any, site: Site) -> None:
        self.settings = settings
        self.site = site
        self.latency_ns: int = settings.latency_ns

    def instants(self) -> Iterator[int]:
        first, last = self.site.span_ns
        instants = ticks(self.settings.rate_hz)
        if first > 0:
            instants = dropwhile(lambda time_ns: time_ns < first, instants)
        return instants if last == math.inf else takewhile(lambda time_ns: time_ns <= last, instants)

    def truth(self, time_ns: int) -> Array:
        """The vehicle's row of truth."""
        return self.site.scene.at(time_ns)[self.site.vehicle]
