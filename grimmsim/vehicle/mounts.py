"""A vehicle's estimate of its scanners' yaws, which corrects their scans, and its radar odometry."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from grimmsim.core.arrays import blank, copied, end_to_end
from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, to_ns
from grimmsim.records import AZIMUTH, Array, Heard, RadarSpeed, Scan, TrackSet
from grimmsim.tracking.coverage import beam_rows, place_beams
from grimmsim.tracking.mounts.neighbours import LONGEST_MEMORY_S, View, make_witnesses, sender_sightings
from grimmsim.tracking.mounts.standing import (
    ECHO,
    MOST_ECHOES,
    SCATTER,
    OwnVelocity,
    Slide,
    add_echoes,
    make_scanners,
    speed_from,
    standing_sightings,
)
from grimmsim.tracking.mounts.yaw import EAST, FORWARD_SPEED, HEADING, STATES, ScannerYaw, YawFilter
from grimmsim.tracking.objects.model import NO_OBJECTS
from grimmsim.vehicle.config import AgentConfig

LOOK_NS = NS_PER_S  # about as long as a radar's errors last


class _Look(NamedTuple):
    """What the scanners had at one look, kept until the broadcasts of that time have all come."""

    tracks: TrackSet
    scanners: Array
    echoes: Array


class ScannerMounts:
    """Once a second it weighs what stood in that second, and the broadcasts of a time that no late message can change.

    `yaws` has a ScannerYaw for each scanner, and `slides` a Slide, to which whoever places posts may add.
    """

    def __init__(self, config: AgentConfig) -> None:
        self._radars = radars = config.spec.radars
        self.yaws = [ScannerYaw(0.0, radar.mount_sigma_rad, 0.0) for radar in radars]
        self.slides = [Slide() for _ in radars]
        self._has_doubt = any(yaw.sigma_rad for yaw in self.yaws)
        self._filters = {k: YawFilter(radar.mount_sigma_rad) for k, radar in enumerate(radars) if radar.self_aligns}
        self._scanners = make_scanners(radars)
        self._beams = [place_beams(np.array(beam_rows(radar)), 0j, 1 + 0j, 0.0) for radar in radars]
        self._witnesses = [make_witnesses() for _ in radars]
        self._gives_odometry = any(each.takes_odometry(radars) for each in config.filters)
        self._by_roadside = [k for k in self._filters if radars[k].sees_roadside and radars[k].rates_show_yaw]
        self.needs_objects = self._gives_odometry or bool(self._by_roadside)
        self.inbox_ns: int | None = None  # the cycle in which it reads broadcasts, if it does
        if self._filters and config.radio.radios > 1:
            self.inbox_ns = config.radio.inbox_ns if config.filter.aid == "none" else config.inbox_ns(config.filter)
        self._clock_sigma_s = config.filter.clock_sigma_ms / 1000
        self._message_ns = min(to_ns(1 / config.radio.slowest_rate_hz), LOOK_NS)
        self._echoes = blank(MOST_ECHOES, ECHO)
        self._count = 0
        self._scatter = np.zeros(1, SCATTER)
        self._looks: deque[_Look] = deque()
        self._heard: deque[Heard] = deque()
        self._keep_ns = to_ns(config.filter.max_age_s) + 2 * LOOK_NS
        self._looked_ns: int | None = None

    def corrected(self, scan: Scan) -> Scan:
        """The scan as it would be from the stated mount, with the doubt that is left."""
        if not (self._has_doubt and self.yaws[scan.radar].sigma_rad):
            return scan
        error_rad, sigma_rad, _ = self.yaws[scan.radar]
        return Scan(scan.stamp_ns, scan.radar, _turned(scan.returns, error_rad), sigma_rad)

    def widened(self, tracks: TrackSet) -> TrackSet:
        """The tracks with the doubt of the yaw in their covariances."""
        if not self._has_doubt:
            return tracks
        widened = copied(tracks.tracks)
        _widen(widened, self._scanners)
        return TrackSet(tracks.stamp_ns, widened)

    def note_scan(self, scan: Scan, tracks: Array, objects: Array, velocity: complex, yaw_rate: float) -> None:
        """A corrected scan, the TRACKs that it led to, their CLASSED, and the own velocity in body axes."""
        if self.needs_objects or len(self._radars) > 1:
            objects = objects if self.needs_objects else NO_OBJECTS
            seen = (scan.radar, scan.returns, tracks, objects)
            self._count = add_echoes(self._echoes, self._count, self._scanners, *seen, velocity, yaw_rate)

    def hear(self, heard: Heard) -> None:
        self._heard.append(heard)
        while self._heard[0].stamp_ns < heard.stamp_ns - self._keep_ns:
            self._heard.popleft()

    def look(self, tracks: TrackSet, own: OwnVelocity, settled: Array) -> RadarSpeed | None:
        """Update `yaws`, and give the speed at the stamp of `tracks`, which are the latest and have not been widened.

        `settled` is an array of one ESTIMATE, of a time up to which every broadcast that will count has come.
        """
        echoes = self._echoes[: self._count]
        self._echoes, self._count = blank(MOST_ECHOES, ECHO) if self._count else self._echoes, 0
        before_ns = tracks.stamp_ns - LOOK_NS if self._looked_ns is None else self._looked_ns
        step_s = max((tracks.stamp_ns - before_ns) * SECONDS_PER_NS, 1e-3)
        self._looked_ns = tracks.stamp_ns
        scanners = copied(self._scanners)
        self._looks.append(_Look(tracks, scanners, echoes))
        then, broadcasts = self._settled_look(settled)

        for number, yaw_filter in self._filters.items():
            kept = np.ones(STATES)
            kept[HEADING] = math.exp(-step_s / LONGEST_MEMORY_S)
            kept[FORWARD_SPEED:EAST] = 0.0
            sightings = []
            if number in self._by_roadside and own.variance < math.inf:
                sightings.append(standing_sightings(echoes, scanners, number, own, step_s))
            if self.slides[number].information:
                sightings.append(self.slides[number].sighting())
            if then and broadcasts:
                seen = (self._beams[number], then.tracks.tracks, then.echoes)
                view = View(then.tracks.stamp_ns, number, then.scanners, *seen, self._clock_sigma_s)
                sightings.append(sender_sightings(self._witnesses[number], view, settled, *broadcasts, kept))
            if sightings:
                yaw = yaw_filter.look(step_s, kept, end_to_end(sightings))
                self.yaws[number] = yaw = self.slides[number].widened(yaw)
                self._scanners["error_rad"][number], self._scanners["sigma_rad"][number] = yaw[:2]
        self._has_doubt = any(yaw.sigma_rad for yaw in self.yaws)

        if not self._gives_odometry:
            return None
        speed_mps, sigma_mps = speed_from(echoes, scanners, own, step_s, self._scatter)
        return RadarSpeed(tracks.stamp_ns, speed_mps, sigma_mps) if sigma_mps < math.inf else None

    def _settled_look(self, settled: Array) -> tuple[_Look | None, tuple[Array, Array, Array] | None]:
        """The look nearest to a settled estimate, if the vehicle had GPS then, and each sender's last broadcast."""
        settled_ns = settled["stamp_ns"].item()
        then = None
        while self._looks and self._looks[0].tracks.stamp_ns <= settled_ns + LOOK_NS // 2:
            then = self._looks.popleft()
        if not then or then.tracks.stamp_ns < settled_ns - LOOK_NS // 2:
            return None, None
        if settled["hops"].item() > 0 or not len(then.tracks.tracks):
            return None, None
        return then, _last_broadcasts(self._heard, settled_ns - self._message_ns, settled_ns)


def _last_broadcasts(recent: Iterable[Heard], after_ns: int, until_ns: int) -> tuple[Array, Array, Array] | None:
    """HEADERs and ESTIMATEs, and the row of each sender's last one within a time, in the order of their addresses."""
    heard = [each for each in recent if after_ns < (each.bulletin.stamp_ns or until_ns) <= until_ns]
    if not heard:
        return None
    headers, states = heard[0].bulletin.headers, heard[0].bulletin.states
    if len(heard) > 1:
        headers = end_to_end([each.bulletin.headers for each in heard])
        states = end_to_end([each.bulletin.states for each in heard])
    firsts = accumulate((len(each.bulletin.headers) for each in heard), initial=0)
    rows = np.concatenate([first + each.rows for first, each in zip(firsts, heard, strict=False)])
    messages = zip(states["stamp_ns"][rows].tolist(), rows.tolist(), headers["sender"][rows].tolist(), strict=True)
    last = {sender: row for stamp_ns, row, sender in sorted(messages) if after_ns < stamp_ns <= until_ns}
    return headers, states, np.array([last[sender] for sender in sorted(last)], np.int64)


@kernel
def _turned(returns: Array, angle_rad: float) -> Array:
    """A copy, with an angle added to each azimuth."""
    turned = returns.copy()
    for row in turned:
        row[AZIMUTH] = (row[AZIMUTH] + angle_rad + math.pi) % math.tau - math.pi
    return turned


@kernel
def _widen(tracks: Array, scanners: Array) -> None:
    """P += sigma^2 j j',  where j = (i r, i v) is what a turn of the scanner does to a TRACK at r from it.

    Of several scanners in the place from which it was last seen, the least sure counts.
    """
    for track in tracks:
        origin = complex(track["origin"][0], track["origin"][1])
        nearest_m, sigma_rad = math.inf, 0.0
        for scanner in scanners:
            apart_m = abs(scanner["lever"] - origin)
            if apart_m < nearest_m or (apart_m == nearest_m and scanner["sigma_rad"] > sigma_rad):
                nearest_m, sigma_rad = apart_m, scanner["sigma_rad"]
        x, y, vx, vy = track["state"][0], track["state"][1], track["state"][2], track["state"][3]
        turned = (origin.imag - y, x - origin.real, -vy, vx)
        for i in range(4):
            for j in range(4):
                track["covariance"][i, j] += sigma_rad**2 * turned[i] * turned[j]
