"""Close coupling: updates by each satellite's pseudorange and its rate, so that even one satellite is of use."""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.geometry.pseudoranges import line_of_sight
from grimmsim.geometry.rotation import dot, put_vector, scale, subtract, vector_at
from grimmsim.navigation.innovation import Innovation, Verdict
from grimmsim.navigation.kalman import add_product, add_product_with_transpose, update
from grimmsim.navigation.layout import Arrays, Rows
from grimmsim.navigation.models.fix import FixModel, note_failure, widen_for_miss
from grimmsim.navigation.models.fix_noise import learn_noise
from grimmsim.navigation.models.satellites.errors import find_error_states, restart_state
from grimmsim.navigation.models.satellites.loose import SolvedFixModel
from grimmsim.navigation.point import add_point_noise, point_motion
from grimmsim.navigation.slot import Block, Slot
from grimmsim.records import PSEUDORANGE, PSEUDORANGE_RATE, SATELLITE_VELOCITY, Array, Row, SatelliteEpoch
from grimmsim.specs import GpsSpec

_ACCEPTED, _REJECTED, _RESET = map(int, Verdict)

# The clock starts from an epoch's mean residuals, with sigmas so wide that this tells the filter next to nothing.
_OFFSET_SIGMA_M, _DRIFT_SIGMA_MPS = 1000.0, 100.0


class Epoch(NamedTuple):
    """What a receiver measured at one instant, as kernels take it. `satellites` is (n, SATELLITE_COLUMNS)."""

    satellites: Array
    noise_scale: float
    fix_scale: float  # that of the fix which the receiver solved, or infinity
    stamp_ns: int


class CloseModel:
    """Updates by `pseudorange_rows`. It adds a state for each channel's slow error, and two for the clock.

    How noisy the ranges truly are is learnt from the fixes that the receiver solves from them.
    """

    kind = FixModel.kind
    order = FixModel.order

    def __init__(self, slot: Slot, gps: GpsSpec) -> None:
        assert gps.pseudoranges is not None
        self._slot = slot
        self._solved = SolvedFixModel(slot, gps)
        self.receivers, self._noises = self._solved.parts
        self.ranging = self._solved.ranging
        densities = gps.pseudoranges.phase_walk_m_rts**2, gps.pseudoranges.frequency_walk_mps_rts**2
        clock = Block((_OFFSET_SIGMA_M, _DRIFT_SIGMA_MPS), densities, rates=(1, -1))
        self.ranging["clock_state"] = slot.add_block(clock)
        self.ranging["phase_density"], self.ranging["frequency_density"] = densities

    def apply(self, record: SatelliteEpoch, stamp_ns: int) -> Innovation:
        slot = self._slot
        if record.fix is not None and slot.settings.gate:
            learn_noise(self._noises, slot.state.arrays.covariance, self._solved.rows(record, stamp_ns))
        unreported = math.sqrt(self._noises["factor"].item())
        fix_scale = math.inf if record.fix is None else unreported * record.fix.noise_scale
        epoch = Epoch(record.satellites, unreported * record.noise_scale, fix_scale, stamp_ns)
        return Innovation(*apply_epoch(slot.state.arrays, slot.index, self.receivers, self.ranging, epoch))


@kernel
def pseudorange_rows(
    mean: Array, ins: Row, receiver: Row, ranging: Row, epoch: Epoch, row: int, error_state: int
) -> Rows:
    """One satellite's pseudorange and, where it is measured, its rate, in the navigation frame:

        pseudorange = |s - a| + clock offset + slow error      rate = u . (ds/dt - da/dt) + clock drift

    for a satellite at s, the antenna at a, and the unit vector u from a to s. The clock is in metres.

    Noise that a whole epoch shares, such as that of carrying the state to its stamp, is bounded by counting it once
    for each satellite.
    """
    satellites, noise_scale, _, stamp_ns = epoch
    satellite = satellites[row]
    count = float(len(satellites))
    lever_arm = vector_at(receiver["lever_arm"], 0)
    clock = ins["offset"] + ranging["clock_state"]
    of_point = np.zeros((6, len(mean)))
    point_noise = np.zeros((6, 6))
    position, velocity = point_motion(mean, ins, lever_arm, stamp_ns, of_point)
    add_point_noise(point_noise, ins, lever_arm, stamp_ns)
    lead_s = (stamp_ns - ins["stamp_ns"]) * SECONDS_PER_NS
    unit, range_m = line_of_sight(satellite, position)
    relative = subtract(vector_at(satellite, SATELLITE_VELOCITY), velocity)
    rate = dot(relative, unit)

    rows = 1 if math.isnan(satellite[PSEUDORANGE_RATE]) else 2
    by_point = np.zeros((rows, 6))
    jacobian = np.zeros((rows, len(mean)))
    innovation = np.empty(rows)
    noise = np.zeros((rows, rows))
    put_vector(by_point[0], 0, scale(unit, -1.0))
    jacobian[0, clock], jacobian[0, clock + 1] = 1.0, lead_s
    innovation[0] = satellite[PSEUDORANGE] - range_m - mean[clock] - mean[clock + 1] * lead_s
    noise[0, 0] = (noise_scale * ranging["white_sigma_m"]) ** 2
    noise[0, 0] += count * abs(lead_s) * (ranging["phase_density"] + lead_s**2 / 3 * ranging["frequency_density"])
    if error_state >= 0:
        jacobian[0, error_state] = 1.0
        innovation[0] -= mean[error_state]
    if rows == 2:
        put_vector(by_point[1], 0, scale(subtract(scale(unit, rate), relative), 1 / range_m))
        put_vector(by_point[1], 3, scale(unit, -1.0))
        jacobian[1, clock + 1] = 1.0
        innovation[1] = satellite[PSEUDORANGE_RATE] - rate - mean[clock + 1]
        noise[1, 1] = (noise_scale * ranging["rate_sigma_mps"]) ** 2
        noise[1, 1] += count * abs(lead_s) * ranging["frequency_density"]
    add_product(jacobian, 1.0, by_point, of_point)
    seen = np.zeros((rows, 6))
    add_product(seen, count, by_point, point_noise)
    add_product_with_transpose(noise, by_point, seen)
    return Rows(jacobian, innovation, noise)


@kernel
def apply_epoch(
    arrays: Arrays, vehicle: int, receivers: Array, rangings: Array, epoch: Epoch
) -> tuple[float, int, int]:
    """Update by one satellite after another, each behind its own gate. Returns the NIS, its dof and the Verdict.

    The verdict is a rejection if any satellite was left out. Losing over a third counts against the filter itself.
    """
    satellites, _, fix_scale, stamp_ns = epoch
    ins = arrays.solutions[vehicle]
    receiver = receivers[0]
    ranging = rangings[0]
    states = find_error_states(arrays, vehicle, rangings, satellites, stamp_ns)
    verdict = _ACCEPTED
    while True:
        if not ranging["clock_is_set"]:
            span_m = _set_clock(arrays, ins, receiver, ranging, epoch)
            if verdict == _RESET:
                widen_for_miss(arrays.covariance, ins, span_m, stamp_ns)
        total_nis = 0.0
        dof = rejected = 0
        for row in range(len(satellites)):
            rows = pseudorange_rows(arrays.mean, ins, receiver, ranging, epoch, row, states[row])
            gate = np.inf if verdict == _RESET else receiver["gates"][len(rows.innovation)]
            nis = update(arrays, rows, ins["noise_part"], gate)
            total_nis += nis
            dof += len(rows.innovation)
            rejected += nis > gate
        if 3 * rejected <= len(satellites):
            break
        if not note_failure(ins, stamp_ns, receiver["reset_after_ns"]):
            return total_nis, dof, _REJECTED
        verdict, ranging["clock_is_set"] = _RESET, 0
    ins["gps_failures"], ins["gps_taken_ns"] = 0, stamp_ns
    if fix_scale <= receiver["degraded_above"]:
        ins["gps_until_ns"] = stamp_ns + receiver["timeout_ns"]
    return total_nis, dof, _REJECTED if rejected else verdict


@kernel
def _set_clock(arrays: Arrays, ins: Row, receiver: Row, ranging: Row, epoch: Epoch) -> float:
    """Start the clock afresh from the mean residuals. Returns the span of the residuals of range."""
    clock = ins["offset"] + ranging["clock_state"]
    count = len(epoch.satellites)
    offset = arrays.mean[clock]
    drift = arrays.mean[clock + 1]
    low, high = np.inf, -np.inf
    for row in range(count):
        residual = pseudorange_rows(arrays.mean, ins, receiver, ranging, epoch, row, -1).innovation
        offset += residual[0] / count
        drift += residual[1] / count if len(residual) == 2 else 0.0
        low, high = min(low, residual[0]), max(high, residual[0])
    restart_state(arrays, ins, clock, offset, _OFFSET_SIGMA_M, 0.0)
    restart_state(arrays, ins, clock + 1, drift, _DRIFT_SIGMA_MPS, 0.0)
    ranging["clock_is_set"] = 1
    return high - low
