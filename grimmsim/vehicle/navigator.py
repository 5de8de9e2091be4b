"""A vehicle's filters: its own, and the compared ones that ride on the same records."""

from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.errors import RunError
from grimmsim.fusion.integrity.model import MEMORY_NS
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.filter import InsFilter
from grimmsim.navigation.innovation import Exclusion
from grimmsim.navigation.protocol import Filter, FilterSetup
from grimmsim.navigation.start import Mounts, remounted
from grimmsim.records import Array, Heard, Measurement, Scan, Start, TrackSet
from grimmsim.specs import ZERO, Triple, VehicleSpec
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.filters import make_filter

_SPARE_IMU_NS = 4 * NS_PER_S  # kept beyond the deepest rewind, for checkpoints and the time between scans


class Navigator:
    """Keeps the IMU's samples, hands every record to the filters that use it, and reads their estimates."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._own_name = config.filter.name
        specs = [config.spec, *config.assumed.values()]
        self._fifos = {spec.imu.mount_rad: ImuFifo(spec.imu) for spec in specs}  # one for each assumed mount
        self.imu = self._fifos[config.spec.imu.mount_rad]
        self._imu_span_ns = to_ns(max(each.max_age_s for each in config.filters))
        self._imu_span_ns += config.scan_latency_ns + _SPARE_IMU_NS
        self._imu_span_ns += MEMORY_NS * any(each.watches_sensors or each.code is not None for each in config.filters)
        self._frozen: set[int] = set()

        self.filters: dict[str, Filter] = {}  # empty until it has a start; its own is the first
        self._best_case: set[Filter] = set()  # those that get the fixes that outages withhold
        self._aided: dict[Filter, int] = {}  # those that take aid, each with the cycle of its inbox

    @property
    def own(self) -> Filter:
        return self.filters[self._own_name]

    def imu_of(self, spec: VehicleSpec) -> ImuFifo:
        """The samples in the body's axes, as a filter with that belief has them."""
        return self._fifos[spec.imu.mount_rad]

    def start(self, start: Start) -> None:
        """`start` is that of its own filter."""
        config = self._config
        for settings in config.filters:
            if settings.is_yardstick:
                continue
            spec = config.assumed.get(settings.name, config.spec)
            believed = remounted(start, Mounts.of(config.spec), Mounts.of(spec))
            setup = FilterSetup(spec, believed, self.imu_of(spec), config.radio.radios, config.radio.slowest_rate_hz)
            self.filters[settings.name] = made = make_filter(setup, settings, is_own=settings is config.filter)
            if isinstance(made, InsFilter):
                made.log.keeps_innovations = config.keeps_innovations
            if settings.withheld_gps:
                self._best_case.add(made)
            if settings.aid != "none":
                self._aided[made] = config.inbox_ns(settings)

    def estimate(self, now_ns: int, name: str | None = None) -> Array:
        name = name or self._own_name
        try:
            return self.filters[name].estimate(now_ns)
        except RunError as error:
            raise self._placed(error, name, now_ns) from error

    def gaps(self, now_ns: int, name: str) -> Array:
        """The GAPs of a joint filter, whose estimate has just been read."""
        joint: Any = self.filters[name]
        return joint.gaps(now_ns)

    def yaw_rate_bias(self, now_ns: int) -> float:
        """The gyro's bias for the tracker. Our own filter gives one that no late message can change."""
        if not isinstance(own := self.own, InsFilter):
            return float(self.estimate(now_ns)["gyro_bias"].item(2))
        try:
            return own.settled_yaw_rate_bias(now_ns)
        except RunError as error:
            raise self._placed(error, self._own_name, now_ns) from error

    def settled_estimate(self, now_ns: int) -> tuple[Array, Triple]:
        """An older estimate that no late message can change, and the IMU's mount. A user's filter has the present."""
        if not isinstance(own := self.own, InsFilter):
            return self.estimate(now_ns), ZERO
        try:
            return own.settled_estimate(now_ns)
        except RunError as error:
            raise self._placed(error, self._own_name, now_ns) from error

    def _placed(self, error: RunError, name: str, now_ns: int) -> RunError:
        return RunError(f"vehicle '{self._config.spec.name}', filter '{name}', at {now_ns / NS_PER_S:g} s: {error}")

    def take_imu(self, block: Array, now_ns: int) -> None:
        if not self.imu.has_room_for(block):
            # Filters are lazy, and must have read whatever is about to be forgotten. Ours stop short of this instant,
            # whose other records are still to come and would rewind them.
            for name, each in self.filters.items():
                self.estimate(now_ns - 1 if isinstance(each, InsFilter) else now_ns, name)
            for fifo in self._fifos.values():
                fifo.make_room(block, now_ns - self._imu_span_ns)
        for fifo in self._fifos.values():
            fifo.extend(block)

    def take_measurement(self, record: Measurement | None, withheld: Measurement | None, now_ns: int) -> None:
        for each in self.filters.values():
            given = withheld if withheld is not None and each in self._best_case else record
            if given is not None:
                each.take(given, now_ns)

    def take_tracks(self, scan: Scan, tracks: TrackSet, now_ns: int) -> None:
        for each in self._aided:
            each.take(scan, now_ns)
            each.take(tracks, now_ns)

    def note_scanner(self, radar: int, is_frozen: bool, now_ns: int) -> None:
        """Perception keeps a frozen scanner from every part. The own filter's log tells of it."""
        if is_frozen != (radar in self._frozen) and isinstance(own := self.filters.get(self._own_name), InsFilter):
            self._frozen ^= {radar}
            own.log.exclusions.append((now_ns, Exclusion(self._config.spec.radars[radar].name, is_frozen)))

    def take_broadcasts(self, heard: Heard, inbox_ns: int) -> None:
        """Only its own filter's verdicts go into the accounts of the link."""
        own = self.filters.get(self._own_name)
        for each, cycle_ns in self._aided.items():
            if cycle_ns == inbox_ns:
                uses = heard.uses if each is own else np.zeros(len(heard.rows), np.int8)
                each.take(Heard(heard.stamp_ns, heard.bulletin, heard.rows, uses), heard.stamp_ns)
