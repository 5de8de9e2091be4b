"""A vehicle's own measurements in frames of 0.1 s, and its solo filter, which takes those frames and nothing else.

No aid ever reaches either. So whoever takes them counts nothing twice, however the vehicles are linked.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grimmsim.fusion.joint.increments import cut_increments, first_totals, stamp_of
from grimmsim.fusion.joint.sightings import NO_SIGHTINGS, condense, of_ranges, of_tracks
from grimmsim.navigation.layout import POSITION
from grimmsim.navigation.models.no_slip import NoSlipSchedule
from grimmsim.navigation.protocol import FilterSetup
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.slot import Slot
from grimmsim.records import IMU_COLUMNS, IMU_STAMP, Array, GpsFix, Measurement, PeerRanges, Scan, TrackSet, WheelSpeed
from grimmsim.tracking.slow_errors import as_white

FRAME_NS = 100_000_000
MOST_SIGHTINGS = 6  # in one frame

_FRAMES_KEPT = 40
_LONGEST_WAIT_NS = 1_000_000_000  # for a sensor that is late
_SAME_INSTANT_NS = 2_000_000
_FIX_DECIMALS = 3


@dataclass(slots=True)
class Frame:
    """All that a vehicle measured after one multiple of FRAME_NS on its clock, up to and including the next."""

    number: int  # it ends at this multiple
    imu: Array  # the mean sample up to each record, and up to its end
    records: list[Measurement]  # of its own motion, in order of time: at most one of each kind
    sightings: Array
    totals: tuple[Array, Array] | None  # before it and after it; None in one that only bridges a gap
    size_bytes: float = 0.0  # once it has been worked out


class Locks(NamedTuple):
    """What a vehicle is sure of about who is who."""

    names: Array  # a row for each own track that is a sender's: the track, and the sender
    seen_by: Array  # a row for each sender's track that is this vehicle: the sender, the track, and this vehicle
    excluded: tuple[int, ...]  # the vehicles that it holds to be faulty, of which it may be one


NO_LOCKS = Locks(np.empty((0, 2), np.int64), np.empty((0, 3), np.int64), ())


class FrameCutter:
    """Gathers a vehicle's measurements into frames, rounded as they are sent, and runs its solo filter on them."""

    def __init__(self, setup: FilterSetup, settings: NavigationSettings) -> None:
        self._imu = setup.imu
        self._vehicle = setup.vehicle
        self._start_ns = setup.start.stamp_ns
        self._no_slip = NoSlipSchedule(settings.no_slip_settings, self._start_ns)
        self._owed = np.zeros(IMU_COLUMNS)
        self._latency_ns = 0  # the most that any sensor has shown
        self._records: list[Measurement] = []
        self._sightings: list[tuple[int, Array]] = []

        self.solo = Slot(setup.vehicle, settings.among_several(), setup.start)
        self.totals = first_totals(self._start_ns)
        self.number = self._start_ns // FRAME_NS  # of the last frame, at whose end `solo` and `totals` stand
        self.frames: deque[Frame] = deque(maxlen=_FRAMES_KEPT)

    @property
    def variance_m2(self) -> float:
        """Of the solo position, east and north together."""
        covariance = self.solo.state.arrays.covariance
        return float(covariance.item(0, POSITION, POSITION) + covariance.item(0, POSITION + 1, POSITION + 1))

    @property
    def has_lost_samples(self) -> bool:
        """Whether the vehicle has forgotten IMU samples that no frame holds."""
        samples = self._imu.samples
        return len(samples) > 0 and samples[0, IMU_STAMP] > stamp_of(self.totals) + _LONGEST_WAIT_NS

    def note(self, record: Measurement, now_ns: int) -> None:
        if not self._is_in_time(record, now_ns):
            return
        if type(record) is PeerRanges and self._vehicle.uwb:
            self._sightings.append((record.stamp_ns, of_ranges(self._vehicle.index, record, self._vehicle.uwb.sigma_m)))
        elif type(record) in self.solo.models:
            self._records.append(record)

    def note_scan(self, scan: Scan, tracks: TrackSet, now_ns: int) -> None:
        if len(tracks.tracks) and self._is_in_time(scan, now_ns):
            scan = as_white(scan, self._vehicle.radars[scan.radar])
            seen = (scan.returns, tracks.tracks, scan.yaw_sigma_rad)
            rows = of_tracks(self._vehicle.index, scan.radar, scan.stamp_ns, *seen)
            self._sightings.append((scan.stamp_ns, rows))

    def is_due(self, now_ns: int) -> bool:
        return (self.number + 1) * FRAME_NS + self._latency_ns <= now_ns

    def cut(self, names: Array) -> Frame:
        """The next frame, which must be due. `names` is that of Locks."""
        self.number += 1
        end_ns = self.number * FRAME_NS
        records = self._records_until(end_ns)
        ends_ns = [each.stamp_ns for each in records if each.stamp_ns < end_ns - _SAME_INSTANT_NS]
        before = self.totals
        self.totals = before.copy()
        imu = cut_increments(self._imu.samples, np.array([*ends_ns, end_ns]), self.totals, self._owed)
        frame = Frame(self.number, imu, records, self._sightings_until(end_ns, names), (before, self.totals))
        take_frame(self.solo, frame)
        self.frames.append(frame)
        return frame

    def _is_in_time(self, record: Measurement, now_ns: int) -> bool:
        """A record that is later than any before it may miss its frame. Frames wait that long from then on."""
        latency_ns = now_ns - record.stamp_ns
        self._latency_ns = max(self._latency_ns, min(latency_ns, _LONGEST_WAIT_NS))
        return record.stamp_ns >= self._start_ns and latency_ns <= 2 * _LONGEST_WAIT_NS

    def _records_until(self, end_ns: int) -> list[Measurement]:
        while self._no_slip.next_ns <= end_ns:
            self._records.append(self._no_slip.pop())
        latest = {type(each): each for each in self._records if each.stamp_ns <= end_ns}
        self._records = [each for each in self._records if each.stamp_ns > end_ns]
        models = self.solo.models
        return sorted(map(_rounded, latest.values()), key=lambda each: (each.stamp_ns, models[type(each)].order))

    def _sightings_until(self, end_ns: int, names: Array) -> Array:
        due = [rows for stamp_ns, rows in self._sightings if end_ns - FRAME_NS < stamp_ns <= end_ns]
        self._sightings = [each for each in self._sightings if each[0] > end_ns]
        return condense(np.concatenate(due), names, MOST_SIGHTINGS) if due else NO_SIGHTINGS


def begin_frame(slot: Slot, frame: Frame) -> None:
    """Advance a slot as far into a frame as it can go without an update."""
    slot.advance(frame.imu, _reach_ns(frame.records[0]) if frame.records else frame.number * FRAME_NS)


def take_frame(slot: Slot, frame: Frame) -> None:
    """Take a slot through a frame, or through the rest of it."""
    end_ns = frame.number * FRAME_NS
    reached_ns = slot.solution["stamp_ns"]
    for record in frame.records:
        if record.stamp_ns > reached_ns:
            reached_ns = _reach_ns(record)
            slot.advance(frame.imu, reached_ns)
        slot.apply(record)
    if reached_ns < end_ns:
        slot.advance(frame.imu, end_ns)


def _reach_ns(record: Measurement) -> int:
    return record.stamp_ns + _SAME_INSTANT_NS


def _rounded(record: Measurement) -> Measurement:
    if type(record) is GpsFix:
        velocity = None if record.velocity is None else record.velocity.round(_FIX_DECIMALS)
        return replace(record, position=record.position.round(_FIX_DECIMALS), velocity=velocity)
    if type(record) is WheelSpeed:
        return replace(record, speed_mps=round(record.speed_mps, _FIX_DECIMALS))
    return record
