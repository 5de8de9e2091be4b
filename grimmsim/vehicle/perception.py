"""A vehicle's tracker and its model of objects, with what they need of the vehicle: its turn and its speed."""

import numpy as np

from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, to_ns
from grimmsim.messages.bulletin import Broadcast
from grimmsim.messages.sharing import NO_TRACKS
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.platoon.monitor.health import ScannerHealth, uncovered
from grimmsim.platoon.monitor.view import Failure
from grimmsim.records import Array, RadarSpeed, Scan, TrackSet
from grimmsim.specs import Triple
from grimmsim.tracking.objects.classifier import Classifier
from grimmsim.tracking.objects.model import NO_OBJECTS
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.tracking.tracker import Tracker, make_tracker
from grimmsim.vehicle.config import AgentConfig
from grimmsim.vehicle.mounts import LOOK_NS, ScannerMounts
from grimmsim.vehicle.speed import InertialSpeed
from grimmsim.vehicle.turn import GyroTurn

_TRACK_LIFE_S = 1.0  # with no scan at all
_AHEAD_M = 30 + 0j
_BIAS_REFRESH_NS = NS_PER_S
_SENDER_FRESH_NS = 2 * NS_PER_S


class Perception:
    """Turns scans into tracks and, once some part has asked, says what each follows. No late message changes either."""

    def __init__(self, config: AgentConfig, imu: ImuFifo) -> None:
        settings = config.tracker
        vehicle = config.spec
        self._health = ScannerHealth(vehicle.radars, config.scan_latency_ns)
        self._radars = vehicle.radars
        slowest_hz = min(radar.rate_hz for radar in vehicle.radars)
        self._track_life_ns = config.scan_latency_ns + to_ns(max(_TRACK_LIFE_S, 3 / slowest_hz))
        self.tracker = make_tracker(settings, vehicle.radars)
        self._turn = GyroTurn(imu)
        self._turn_density = vehicle.imu.gyro.noise_density**2
        self._estimate: Array | None = None
        self._gyro_bias = 0.0
        self._refresh_ns = -np.inf

        self.objects = NO_OBJECTS  # a CLASSED for each of the last tracks, if they have been asked for
        self._vehicle = vehicle
        self._speed = InertialSpeed(vehicle.imu, imu)
        self._classifier: Classifier | None = None

        self.mounts = ScannerMounts(config)
        self._tracks = NO_TRACKS  # without the doubt of the mounts
        self._look_ns = -np.inf
        if self.mounts.needs_objects:
            self.ask_for_objects()

        # The thesis's channel selection (5.2.1) looks for each sender at the range that the two estimates imply.
        self.needs_senders = isinstance(settings, TrackerSettings) and settings.association == "envelope"
        self._senders: dict[int, tuple[Array, float]] = {}

    def ask_for_objects(self) -> None:
        """Fill `objects` from the next scan on. It changes nothing else."""
        self._classifier = self._classifier or Classifier(self._vehicle)

    def needs_bias(self, now_ns: int) -> bool:
        return self.needs_senders or now_ns >= self._refresh_ns

    def needs_look(self, now_ns: int) -> bool:
        return now_ns >= self._look_ns

    def look(self, settled: Array, imu_mount_rad: Triple, now_ns: int) -> RadarSpeed | None:
        """After a scan, once a second: weigh the mounts, and give the own speed if something that stands has shown it.

        `settled` is an estimate that no late message can change. The IMU carries the own velocity on from there.
        """
        self._look_ns = (now_ns // LOOK_NS + 1) * LOOK_NS
        before = list(self.mounts.yaws)
        odometry = self.mounts.look(self._tracks, self._speed.at(self._tracks.stamp_ns), settled)
        if self._classifier:
            self._speed.restart(settled, imu_mount_rad)
        if isinstance(self.tracker, Tracker):
            origins = [complex(*radar.lever_arm_body[:2]) for radar in self._radars]
            for origin, old, new in zip(origins, before, self.mounts.yaws, strict=True):
                if new.error_rad != old.error_rad:  # scanners in one place share their tracks
                    self.tracker.turn_tracks(origin, (new.error_rad - old.error_rad) / origins.count(origin))
        return odometry

    def note_bias(self, gyro_bias_radps: float, now_ns: int) -> None:
        self._gyro_bias = gyro_bias_radps
        self._refresh_ns = now_ns + _BIAS_REFRESH_NS

    def note_estimate(self, estimate: Array) -> None:
        """Before each scan, if it `needs_senders`."""
        self._estimate = estimate[0]

    def hear(self, broadcast: Broadcast) -> None:
        if self.needs_senders:
            known = self._senders.get(broadcast.sender)
            if known is None or known[0]["stamp_ns"] < broadcast.state["stamp_ns"]:
                self._senders[broadcast.sender] = broadcast.state, 0.5 * broadcast.header["length_m"]

    def checked(self, scan: Scan) -> Scan:
        """The scan as all other parts get it: empty if its scanner is frozen, and corrected for its mount."""
        return self.mounts.corrected(self._health.checked(scan))

    def is_frozen(self, radar: int) -> bool:
        return self._health.is_frozen(radar)

    def failures(self, now_ns: int) -> dict[int, Failure]:
        return self._health.failures(now_ns)

    def is_blind_ahead(self, now_ns: int) -> bool:
        failures = self.failures(now_ns)
        return bool(failures) and uncovered(self._radars, failures, [_AHEAD_M]) != Failure.NONE

    def has_expired(self, tracks: TrackSet, now_ns: int) -> bool:
        """Only a scan can end a track, so those of scanners that have fallen silent must be given up."""
        return now_ns - tracks.stamp_ns > self._track_life_ns

    def track(self, scan: Scan) -> TrackSet:
        turn, step_s, rate = self._turn.until(scan.stamp_ns, self._gyro_bias)
        expected = self._expected_ranges(scan.stamp_ns) if self.needs_senders else None
        self._tracks = self.tracker.update(scan, turn, self._turn_density * step_s, rate, expected)
        tracks = self.mounts.widened(self._tracks)
        velocity = 0j
        if self._classifier:
            velocity, variance, _, _ = self._speed.at(scan.stamp_ns)
            self.objects = self._classifier.update(scan, tracks.tracks, (step_s, turn, velocity.real, variance))
        self.mounts.note_scan(scan, tracks.tracks, self.objects, velocity, rate)
        return tracks

    def _expected_ranges(self, stamp_ns: int) -> Array | None:
        if self._estimate is None:
            return None
        here = _position_at(self._estimate, stamp_ns)
        rows = [
            (sender, np.linalg.norm(_position_at(state, stamp_ns) - here), half_length_m)
            for sender, (state, half_length_m) in sorted(self._senders.items())
            if stamp_ns - state["stamp_ns"] <= _SENDER_FRESH_NS
        ]
        return np.array(rows, float).reshape(-1, 3)


def _position_at(state: Array, stamp_ns: int) -> Array:
    return state["position"] + state["velocity"] * ((stamp_ns - state["stamp_ns"]) * SECONDS_PER_NS)
