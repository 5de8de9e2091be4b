"""A simulated radar with the errors of a real road, laid over the scans of a plain one."""

from dataclasses import asdict
from statistics import NormalDist

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import stream_key, subkey
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.records import RETURN_COLUMNS, SLOT, Array, Scan
from grimmsim.sensing.scanner.road.lasting import LASTING, add_lasting_errors
from grimmsim.sensing.scanner.road.roadside import ROADSIDE, roadside_returns
from grimmsim.sensing.scanner.road.verge import NO_VERGE, VergeArrays, verge_at
from grimmsim.sensing.scanner.road.view import view_from
from grimmsim.sensing.scanner.settings import RadarSettings
from grimmsim.sensing.scanner.simulator import FREE, SimulatedRadar, Traffic, sort_by_range
from grimmsim.sensing.site import Site
from grimmsim.sensing.source import Reading


class RoadRadar(SimulatedRadar):
    """Its white noise, misses and clutter are those that it would have without these errors."""

    def __init__(self, settings: RadarSettings, site: Site) -> None:
        super().__init__(settings, site)
        key = stream_key(site.seed, site.name, "road", settings.name or str(site.number))
        lasting, roadside = np.zeros(0, LASTING), np.zeros(0, ROADSIDE)
        if spec := settings.spec().slow_errors:
            lasting = np.zeros(1, LASTING)
            for name, value in {**asdict(spec), "key": subkey(key, 0), "near_face": settings.near_face}.items():
                lasting[name] = value
        self._verge = NO_VERGE
        if beside := settings.roadside:
            self._verge = verge_at(site, beside).arrays
            threshold = -NormalDist().inv_cdf(min(max(beside.ghost_share, 1e-15), 1 - 1e-15))
            key = subkey(key, 1)
            roadside = np.array([(subkey(key, 0), subkey(key, 1), threshold, beside.ghost_time_s)], ROADSIDE)
        self._errors = lasting, roadside

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        bank = self._bank
        plain = bank.scan(self._row, time_ns)
        radar = self._scanner, *self._errors, bank.holders[self._row]
        returns, targets = _add_road(radar, self._verge, bank.traffic(time_ns), plain, time_ns)
        return Reading(Scan(stamp_ns, self.site.number, returns), None, targets)


@kernel
def _add_road(
    radar: tuple[Array, Array, Array, Array],
    verge: VergeArrays,
    traffic: Traffic,
    plain: tuple[Array, Array],
    time_ns: int,
) -> tuple[Array, Array]:
    """A scan's returns and their targets, from those of the plain radar. Its LASTING and ROADSIDE may be empty.

    The nearest of the roadside's returns take the slots that vehicles and clutter have left.
    """
    scanners, lasting, roadside, holders = radar
    truth, neighbours, sizes, keys = traffic
    plain_returns, plain_targets = plain
    view = view_from(scanners[0], time_ns * SECONDS_PER_NS, truth, sizes, keys)
    if len(lasting):
        add_lasting_errors(lasting[0], view, plain_returns, plain_targets)
    others = plain_returns[:0]
    if len(roadside):
        key = subkey(roadside[0]["key"], time_ns)
        others = roadside_returns(scanners[0], roadside[0], verge, view, neighbours, plain_targets, key)

    first = len(plain_returns)
    count = first + len(others)
    returns, targets = np.empty((count, RETURN_COLUMNS)), np.empty(count, np.int64)
    for row in range(count):
        targets[row] = plain_targets[row] if row < first else -1
        for column in range(RETURN_COLUMNS):
            returns[row, column] = plain_returns[row, column] if row < first else others[row - first, column]
    if len(holders):
        sort_by_range(returns[first:], targets[first:], len(others))
        count = first + _give_free_slots(holders, returns[first:])
    sort_by_range(returns, targets, count)
    return returns[:count], targets[:count]


@kernel
def _give_free_slots(holders: Array, returns: Array) -> int:
    """To the first of these returns. Says how many got one."""
    count = 0
    for slot in range(len(holders)):
        if holders[slot] == FREE and count < len(returns):
            returns[count, SLOT] = slot
            count += 1
    return count
