"""Adds raw measurements to the broadcasts of a fleet in which some filter has `fusion: joint`."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from grimmsim.fusion.filter import GrimmFilter
from grimmsim.fusion.joint.feed import JOINT, SIGHTING_BYTES, Feed, FeedWriter, JointPayload, compared_payload
from grimmsim.fusion.joint.filter import JointFilter, locks_of
from grimmsim.fusion.joint.frames import FRAME_NS, NO_LOCKS, FrameCutter, Locks
from grimmsim.fusion.joint.sightings import NO_SIGHTINGS, of_tracks
from grimmsim.navigation.filter import InsFilter
from grimmsim.navigation.layout import POSITION
from grimmsim.records import (
    AZIMUTH,
    RANGE,
    RETURN_COLUMNS,
    SATELLITE_POSITION,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    SIGMA_RANGE_RATE,
    TRACK,
    Array,
    GpsFix,
    Measurement,
    SatelliteEpoch,
    Scan,
    TrackSet,
)
from grimmsim.specs import VehicleSpec
from grimmsim.vehicle.faults import INVENTED_SIGMA, Liar
from grimmsim.vehicle.writers.protocol import OnBoard, Writer


def fit(on_board: OnBoard) -> Iterator[Writer]:
    """A vehicle can be carried if it runs our filter."""
    config = on_board.config
    own = on_board.navigator.own
    if not isinstance(own, InsFilter):
        return
    if config.radio.joint_repair_s is not None:
        yield _JointWriter(on_board, own, JOINT, config.radio.joint_repair_s)
    for repair_s in config.radio.compared_repairs_s:
        yield _JointWriter(on_board, own, compared_payload(repair_s), repair_s)


class _JointWriter(Writer):
    """A joint filter cuts its vehicle's frames itself, so that it takes the very same as its neighbours do."""

    def __init__(self, on_board: OnBoard, own: InsFilter, payload: JointPayload, repair_s: float) -> None:
        self.payload = payload
        self._own = own
        self._liar = on_board.liar
        self._cuts = not isinstance(own, JointFilter)
        self._cutter = own.cutter if isinstance(own, JointFilter) else FrameCutter(own.setup, on_board.config.filter)
        self._writer = self._before = FeedWriter(self._cutter, repair_s)
        self._scan_latency_ns = on_board.config.scan_latency_ns

    def note_scan(self, scan: Scan, tracks: TrackSet) -> None:
        if self._cuts:
            self._cutter.note_scan(scan, tracks, scan.stamp_ns + self._scan_latency_ns)

    def note_measurement(self, record: Measurement, now_ns: int) -> None:
        if self._cuts:
            self._cutter.note(record, now_ns)

    def retract(self) -> None:
        self._writer = self._before

    def write(self, estimate: Array, now_ns: int) -> Feed | None:
        self._before = copy(self._writer)
        if self._cutter.has_lost_samples:
            return None
        feed = self._writer.write(self._cut_frames(now_ns), now_ns, self.room_bytes)
        if self._liar:
            _falsify(feed, self._liar, self._cutter)
        return feed

    def _cut_frames(self, now_ns: int) -> Locks:
        own = self._own
        if isinstance(own, JointFilter):
            own.cut_frames(now_ns)
            return own.locks
        locks = locks_of(own, now_ns) if isinstance(own, GrimmFilter) else NO_LOCKS
        while self._cutter.is_due(now_ns):
            self._cutter.cut(locks.names)
        return locks


def _falsify(feed: Feed, liar: Liar, cutter: FrameCutter) -> None:
    """Make the raw measurements bear out the lie. Those of motion stay true, as the velocity that it claims does."""
    own_m = cutter.solo.state.arrays.mean[POSITION : POSITION + 3]
    frames = []
    for frame in feed.frames:
        records = [_falsified(each, liar, own_m) for each in frame.records]
        invented = _invented_sightings(liar, cutter.solo.vehicle, frame.number * FRAME_NS)
        feed.size_bytes += SIGHTING_BYTES * len(invented)
        frames.append(replace(frame, records=records, sightings=np.concatenate([frame.sightings, invented])))
    feed.frames = tuple(frames)
    if feed.state and liar.is_lying(stamp_ns := feed.state.number * FRAME_NS):
        feed.state.slot.arrays.mean[POSITION : POSITION + 3] += liar.shift_m(own_m, stamp_ns)
        feed.state.slot.arrays.covariance[:] *= liar.fault.covariance_scale


def _falsified(record: Measurement, liar: Liar, own_m: Array) -> Measurement:
    """`own_m` stands in for the fix of an epoch that has too few satellites for one."""
    if not (isinstance(record, GpsFix | SatelliteEpoch) and liar.is_lying(record.stamp_ns)):
        return record
    fix = record if isinstance(record, GpsFix) else record.fix
    shift_m = liar.shift_m(fix.position if fix else own_m, record.stamp_ns)
    scale = math.sqrt(liar.fault.covariance_scale)
    fix = fix and replace(fix, position=fix.position + shift_m, noise_scale=fix.noise_scale * scale)
    if isinstance(record, GpsFix):
        return fix or record
    satellites = record.satellites.copy()  # to move the satellites is to move the receiver
    satellites[:, SATELLITE_POSITION : SATELLITE_POSITION + 3] += shift_m
    return SatelliteEpoch(record.stamp_ns, satellites, fix, record.noise_scale * scale)


def _invented_sightings(liar: Liar, vehicle: VehicleSpec, stamp_ns: int) -> Array:
    """A return of its first scanner from each invented track, which keeps its range."""
    if not (vehicle.radars and (places := liar.invented_places(stamp_ns))):
        return NO_SIGHTINGS
    scanner = vehicle.radars[0]
    forward_m, left_m = (np.array(list(places.values())) - scanner.lever_arm_body[:2]).T
    returns, tracks = np.zeros((len(places), RETURN_COLUMNS)), np.zeros(len(places), TRACK)
    returns[:, RANGE] = np.maximum(np.hypot(forward_m, left_m), INVENTED_SIGMA)
    returns[:, AZIMUTH] = np.angle((forward_m + 1j * left_m) * np.exp(-1j * scanner.yaw_rad))
    returns[:, [SIGMA_RANGE, SIGMA_RANGE_RATE]] = INVENTED_SIGMA
    returns[:, SIGMA_AZIMUTH] = INVENTED_SIGMA / returns[:, RANGE]
    tracks["id"], tracks["source"] = list(places), range(len(places))
    return of_tracks(vehicle.index, 0, stamp_ns, returns, tracks, 0.0)
