"""The payload of `fusion: joint` as plain data: the fields of a Feed, of its Frames and of its SoloState, by name.

Only values travel. The sender's specification, and the layout of its states, come from the receiver's own world.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S
from grimmsim.fusion.joint.feed import Feed, SoloState
from grimmsim.fusion.joint.frames import FRAME_NS, Frame
from grimmsim.fusion.joint.increments import stamp_of
from grimmsim.fusion.joint.sightings import BY_RADIO, OBSERVER, SCANNER, SIGHTING_COLUMNS, STAMP
from grimmsim.navigation.layout import INS
from grimmsim.navigation.models.lapses import ImuLapse
from grimmsim.navigation.models.no_slip import NoSlip
from grimmsim.navigation.slot import Slot
from grimmsim.records import (
    IMU_COLUMNS,
    IMU_STAMP,
    RANGE_RATE,
    SIGMA_RANGE_RATE,
    Array,
    GpsFix,
    Measurement,
    RadarSpeed,
    Start,
    WheelSpeed,
)
from grimmsim.ros.plain import LARGEST, LATEST_NS, covariances, entry, fields_of, fill, listed, need, numbers, triangle
from grimmsim.vehicle.config import AgentConfig

_RECORDS: dict[str, type[Measurement]] = {
    each.__name__: each for each in (GpsFix, WheelSpeed, RadarSpeed, NoSlip, ImuLapse)
}
_LAYOUT = ("offset", "size", "mount_state", "noise_part")
_SOLUTION = {name: LATEST_NS if name.endswith("_ns") else LARGEST for name in INS.names or () if name not in _LAYOUT}
_MOST = 64  # of anything that a feed lists
_OLDEST_NS = 10 * NS_PER_S  # of any stamp in it, before that of its broadcast


class JointWire:
    """For the feeds of one sender."""

    def __init__(self, config: AgentConfig) -> None:
        self._spec = config.spec
        nowhere = Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 0.0, 0.0, 0.0, 0.0)
        self._template = Slot(config.spec, config.filter.among_several(), nowhere)

    def write(self, feed: Feed) -> dict[str, Any]:
        return {
            "frames": [_written_frame(frame) for frame in feed.frames],
            "state": feed.state and _written_state(feed.state),
            "variance_m2": feed.variance_m2,
            "seen_by": feed.seen_by.tolist(),
            "excluded": list(feed.excluded),
            "neighbours": feed.neighbours,
        }

    def read(self, given: Any, stamp_ns: int) -> Feed:
        need(len(frames := entry(given, "frames", list)) <= _MOST, "it has too many frames")
        need((variance_m2 := float(numbers(given, "variance_m2"))) >= 0, "`variance_m2` is negative")
        return Feed(
            frames=tuple(self._frame(each, stamp_ns) for each in frames),
            state=None if entry(given, "state") is None else self._state(given["state"], stamp_ns),
            variance_m2=variance_m2,
            seen_by=numbers(given, "seen_by", (-_MOST, 3), 2**53, whole=True),
            excluded=tuple(numbers(given, "excluded", (-(_MOST**2),), whole=True).tolist()),
            neighbours=numbers(given, "neighbours", (-_MOST,), whole=True).tolist(),
        )

    def _frame(self, given: Any, stamp_ns: int) -> Frame:
        number = int(numbers(given, "number", whole=True))
        imu = numbers(given, "imu", (-_MOST, IMU_COLUMNS), LATEST_NS)
        sightings = numbers(given, "sightings", (-_MOST, SIGHTING_COLUMNS), LATEST_NS, blanks=True)
        before, after = numbers(given, "totals", (2, 6, 3), LATEST_NS)
        need(len(records := entry(given, "records", list)) <= _MOST, "a frame has too many records")
        frame = Frame(number, imu, [_record(each) for each in records], sightings, (before, after))

        stamps_ns = [number * FRAME_NS, stamp_of(before), stamp_of(after), *imu[:, IMU_STAMP], *sightings[:, STAMP]]
        _need_recent([*stamps_ns, *(each.stamp_ns for each in frame.records)], stamp_ns)
        need((np.diff(imu[:, IMU_STAMP]) > 0).all() and (np.abs(imu[:, 1:]) < 1e3).all(), "`imu` is absurd")
        measured = np.delete(sightings, [RANGE_RATE, SIGMA_RANGE_RATE, STAMP], axis=1)
        need((np.abs(measured) <= 2**53).all(), "`sightings` has a blank")
        is_own = (sightings[:, OBSERVER] == self._spec.index) & (sightings[:, SCANNER] >= BY_RADIO)
        need(
            (is_own & (sightings[:, SCANNER] < len(self._spec.radars))).all(), "a sighting is by no scanner of its own"
        )
        return frame

    def _state(self, given: Any, stamp_ns: int) -> SoloState:
        slot = self._template.copy()
        mean, covariance, solutions, _ = slot.arrays
        mean[:] = numbers(given, "mean", mean.shape)
        covariance[0] = covariances(given, "covariance", covariance.shape[1:])
        fill(solutions[0], entry(given, "solution"), _SOLUTION)
        for index, memory in enumerate(slot.memories):
            values = memory.view(float)
            values[:] = numbers(entry(given, "memories"), str(index), values.shape)
        state = SoloState(slot, int(numbers(given, "number", whole=True)), numbers(given, "totals", (6, 3), LATEST_NS))
        _need_recent([state.number * FRAME_NS, stamp_of(state.totals), int(solutions["stamp_ns"][0])], stamp_ns)
        return state


def _need_recent(stamps_ns: list[Any], now_ns: int) -> None:
    need(all(-FRAME_NS <= now_ns - each <= _OLDEST_NS for each in stamps_ns), "a stamp in `joint` is far from its own")


def _written_frame(frame: Frame) -> dict[str, Any]:
    assert frame.totals is not None
    return {
        "number": frame.number,
        "imu": frame.imu.tolist(),
        "records": [_written_record(each) for each in frame.records],
        "sightings": listed(frame.sightings),
        "totals": [each.tolist() for each in frame.totals],
    }


def _written_record(record: Measurement) -> dict[str, Any]:
    values = {each.name: getattr(record, each.name) for each in fields(record)}
    plain = {name: listed(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}
    return {"kind": type(record).__name__} | plain


def _record(given: Any) -> Measurement:
    need((kind := entry(given, "kind", str)) in _RECORDS, "a record's kind is not known")
    stamp_ns = int(numbers(given, "stamp_ns", limit=LATEST_NS, whole=True))
    if kind != GpsFix.__name__:
        return _RECORDS[kind](stamp_ns, *(float(numbers(given, each.name)) for each in fields(_RECORDS[kind])[1:]))
    velocity: Array | None = None if entry(given, "velocity") is None else numbers(given, "velocity", (3,), blanks=True)
    return GpsFix(stamp_ns, numbers(given, "position", (3,)), velocity, float(numbers(given, "noise_scale")))


def _written_state(state: SoloState) -> dict[str, Any]:
    mean, covariance, solutions, _ = state.slot.arrays
    return {
        "number": state.number,
        "totals": state.totals.tolist(),
        "mean": mean.tolist(),
        "covariance": triangle(covariance[0]),
        "solution": fields_of(solutions[0], list(_SOLUTION)),
        "memories": {str(index): each.view(float).tolist() for index, each in enumerate(state.slot.memories)},
    }
