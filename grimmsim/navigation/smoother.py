"""The best estimate of each instant from a whole log: a Rauch-Tung-Striebel smoother over the filter's own models.

Going forwards, the state carries a frozen clone of the errors that it had at the last instant, so the filter's own
kernels work out how they bear on those of the next. With c for the clone and x for the state at the next instant,

    G = P_cx inv(P_xx)      e_k = mean_c + G e_k+1      S_k = (P_cc - G P_xc) + G S_k+1 G'

going backwards, where e is what the whole log adds to the filter's estimate, and S is the covariance after that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grimmsim.core.timebase import NS_PER_S
from grimmsim.errors import RunError
from grimmsim.geometry.rotation import exp_rotation
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.innovation import Verdict
from grimmsim.navigation.kalman import update
from grimmsim.navigation.layout import ATTITUDE, INDEPENDENT, PROCESS_ROWS, RATE_STATE, SOURCE, Arrays
from grimmsim.navigation.models.fix import FixModel
from grimmsim.navigation.models.no_slip import NoSlipSchedule
from grimmsim.navigation.point import describe
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.slot import Slot
from grimmsim.records import ESTIMATE, IMU_STAMP, Array, GpsFix, Measurement, Start
from grimmsim.specs import VehicleSpec

_RIDGE = 1e-12  # on the diagonal of a correlation matrix, whose states may be tied to one another exactly
_GAP_NS = 3 * NS_PER_S


@dataclass(frozen=True)
class WholeLog:
    """All that one vehicle's own sensors gave, in its own stamps."""

    vehicle: VehicleSpec
    start: Start
    samples: Array  # (n, IMU_COLUMNS), in the sensor's axes
    records: Sequence[Measurement]


class _Link(NamedTuple):
    """The errors at one instant, given those at the next: their mean is `shift` + `gain` times those."""

    shift: Array
    gain: Array
    covariance: Array


class _Instant(NamedTuple):
    mean: Array
    solutions: Array
    memories: list[Array]  # of the slot's models
    link_back: _Link


class _GateReview:
    """After a gap, a filter that has drifted more than it knows refuses sound fixes, until it gives in and starts anew.

    Nothing would be carried back into the gap from there. So a second pass takes the gap's first fix ungated.
    """

    def __init__(self, start_ns: int) -> None:
        self.wrongly_refused: set[int] = set()  # their stamps
        self._last_ns = start_ns
        self._suspect_ns: int | None = None

    def apply(self, slot: Slot, record: Measurement) -> None:
        model = slot.models[type(record)]
        if not (isinstance(record, GpsFix) and type(model) is FixModel):
            slot.apply(record)
        elif record.stamp_ns in self.wrongly_refused:
            update(slot.state.arrays, model.rows(record, record.stamp_ns), INDEPENDENT, np.inf)
        else:
            verdict = model.apply(record, record.stamp_ns).verdict
            if verdict == Verdict.RESET and self._suspect_ns is not None:
                self.wrongly_refused.add(self._suspect_ns)
            if verdict != Verdict.REJECTED:
                self._suspect_ns = None
            elif record.stamp_ns - self._last_ns > _GAP_NS:
                self._suspect_ns = record.stamp_ns
            self._last_ns = record.stamp_ns


def smooth(log: WholeLog, settings: NavigationSettings, stamps_ns: Array) -> Array:
    """An ESTIMATE for each of some ascending stamps, none of which lies before the start."""
    asked = len(stamps_ns)
    measured_ns = max((record.stamp_ns for record in log.records), default=0)
    end_ns = min(measured_ns, int(log.samples[:, IMU_STAMP].max(initial=0)))
    if asked and end_ns > stamps_ns[-1]:
        stamps_ns = np.append(stamps_ns, end_ns)  # so that what was measured after the last of them counts too
    review = _GateReview(log.start.stamp_ns)
    for _ in range(2):
        slot = Slot(log.vehicle, settings.among_several(), log.start)
        size = len(slot.state.arrays.mean)
        process = slot.state.arrays.process
        instants = list(_forwards(slot, log, stamps_ns, review))
        if not review.wrongly_refused:
            break

    estimates = np.empty(len(instants), ESTIMATE)
    error = np.zeros(size)
    covariance = slot.state.arrays.covariance[0, :size, :size].copy()
    for row in reversed(range(len(instants))):
        mean, solutions, memories, link = instants[row]
        _correct(mean, solutions, error)
        arrays = Arrays(mean, covariance[None], solutions, process)
        if not describe(arrays, 0, int(stamps_ns[row]), estimates[row:]):
            raise RunError("its state is no longer finite")
        for memory, saved in zip(slot.memories, memories, strict=True):
            memory[...] = saved
        slot.refined(estimates[row:], arrays)
        error = link.shift + link.gain @ error
        covariance = link.covariance + link.gain @ covariance @ link.gain.T
    return estimates[:asked]


def _forwards(slot: Slot, log: WholeLog, stamps_ns: Array, review: _GateReview) -> Iterator[_Instant]:
    fifo = ImuFifo(log.vehicle.imu)
    fifo.make_room(log.samples, 0)
    fifo.extend(log.samples)
    records = _in_order(slot, log, int(stamps_ns.max(initial=log.start.stamp_ns)))
    applied = 0
    size = _add_clone(slot)
    for stamp_ns in stamps_ns.tolist():
        arrays = slot.state.arrays
        arrays.mean[size:] = 0.0
        arrays.covariance[0] = np.tile(arrays.covariance[0, :size, :size], (2, 2))
        while applied < len(records) and records[applied].stamp_ns <= stamp_ns:
            slot.advance(fifo.samples, records[applied].stamp_ns)
            review.apply(slot, records[applied])
            applied += 1
        slot.advance(fifo.samples, stamp_ns)
        arrays = slot.state.arrays
        memories = [memory.copy() for memory in slot.memories]
        yield _Instant(arrays.mean[:size].copy(), arrays.solutions.copy(), memories, _link(arrays, size))


def _in_order(slot: Slot, log: WholeLog, last_ns: int) -> list[Measurement]:
    """The records that the slot takes, and the instants of its constraint, as a filter's journal would order them."""
    first_ns = log.start.stamp_ns
    records = [each for each in log.records if type(each) in slot.models and each.stamp_ns >= first_ns]
    no_slip = NoSlipSchedule(slot.settings.no_slip_settings, first_ns)
    while no_slip.next_ns <= last_ns:
        records.append(no_slip.pop())
    return sorted(records, key=lambda each: (each.stamp_ns, slot.models[type(each)].order))


def _add_clone(slot: Slot) -> int:
    """Append as many states again, which belong to no slot and so stand still. Returns how many."""
    mean, covariance, solutions, process = slot.state.arrays
    size = len(mean)
    still = np.zeros((PROCESS_ROWS, size))
    still[[RATE_STATE, SOURCE]] = -1
    doubled = Arrays(
        np.r_[mean, np.zeros(size)], np.tile(covariance, (1, 2, 2)), solutions, np.hstack([process, still])
    )
    slot.state.hold(doubled, slot.state.slots)
    return size


def _link(arrays: Arrays, size: int) -> _Link:
    joint = arrays.covariance[0]
    if not np.isfinite(joint.trace()):
        raise RunError("its state is no longer finite")
    cross = joint[:size, size:]
    sigmas = np.sqrt(joint.diagonal()[:size].clip(min=1e-30))[:, None]
    correlation = joint[:size, :size] / sigmas / sigmas.T + _RIDGE * np.eye(size)
    gain = (np.linalg.solve(correlation, cross / sigmas) / sigmas).T
    return _Link(arrays.mean[size:].copy(), gain, joint[size:, size:] - gain @ cross)


def _correct(mean: Array, solutions: Array, error: Array) -> None:
    mean += error
    mean[ATTITUDE : ATTITUDE + 3] = 0.0
    about_east, about_north, about_up = error[ATTITUDE : ATTITUDE + 3].tolist()
    solutions["attitude"][0] = np.array(exp_rotation((about_east, about_north, about_up))) @ solutions["attitude"][0]
