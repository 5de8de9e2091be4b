"""Testing a solution's own sensors by how each pulls it.

An update moves the state by  K y,  whose covariance is what the update takes off the state's. While all is sound these
corrections are white, although the sensors' errors last, because the filter holds states for what lasts. So the sum of
one sensor's normalised corrections over a window is Gaussian, and a drift shows in it long before any one record fails
a gate. It needs nothing of the sensor's model.
"""

import math
from typing import Any

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.fusion.integrity.model import FAULT_SIGMAS, FAULTS_PER_HOUR, GPS, OUTLIER_SIGMAS, SENSORS, WINDOWS_S
from grimmsim.navigation.innovation import Verdict
from grimmsim.navigation.journal import Model
from grimmsim.navigation.layout import POSITION, STEP_NIS, VELOCITY
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array

# The channels: position and velocity, each along and across the heading, and then the size of the innovation.
_PULLS, _CHANNELS = 4, 5
_ROWS = {kind: row for row, kind in enumerate(SENSORS)}
_LEAST_GAIN = 1e-9  # a smaller share of a variance is lost in rounding
_FAULTS_PER_TEST_S = FAULTS_PER_HOUR / 3600.0 / (len(SENSORS) * _CHANNELS)


class Pulls:
    """The sums of one slot, which stands alone. They are in its snapshots."""

    def __init__(self, slot: Slot) -> None:
        self._slot = slot
        self.sums = np.zeros((len(SENSORS), len(WINDOWS_S), _CHANNELS, 2))  # each with its variance
        self.steps = np.zeros(len(SENSORS), np.int64)  # how many of its last records in a row were refused as steps
        self._before = np.zeros((_PULLS + 1, 2))
        self._watched = {kind: row for kind, row in _ROWS.items() if kind != GPS or not _weighs_reflections(slot)}
        slot.state.remember(self.sums)
        slot.state.remember(self.steps)

    def apply(self, model: Model, record: Any, stamp_ns: int) -> Any:
        """Update the slot by a record, and add its pull."""
        if (row := self._watched.get(model.kind)) is None:
            outcome = model.apply(record, stamp_ns)
            if model.kind == GPS and outcome and outcome.verdict == Verdict.ACCEPTED:
                self.sums[_ROWS[GPS], :, :, 1] += 1.0  # a say, with no pull
            return outcome
        mean, covariance, solutions, _ = self._slot.state.arrays
        _read(mean, covariance, solutions, self._before)
        outcome = model.apply(record, stamp_ns)
        if outcome is None or outcome.dof == 0:
            return outcome
        is_refused = outcome.verdict == Verdict.REJECTED
        self.steps[row] = steps = self.steps.item(row) + 1 if is_refused and outcome.nis > STEP_NIS else 0
        if steps or not (is_refused and SENSORS[model.kind].expects_outliers):
            most_sigmas = FAULT_SIGMAS if steps > 1 else OUTLIER_SIGMAS
            _add(mean, covariance, self._before, outcome.nis, outcome.dof, most_sigmas, self.sums[row])
        return outcome

    def has_stepped(self, kind: str) -> bool:
        """Whether a sensor's gate is holding off a step. One record alone may be an outlier."""
        return bool(self.steps.item(_ROWS[kind]) > 1)

    def has_heard(self, kind: str) -> bool:
        """Whether a sensor has had its say. A fix that may well be a reflection is none."""
        return bool(self.sums[_ROWS[kind], :, :, 1].any())

    def review(self, step_s: float) -> tuple[float, float]:
        """The log odds of a fault, and the window that speaks most for one. Then all sums fade by the step."""
        return _review(self.sums, step_s)


def _weighs_reflections(slot: Slot) -> bool:
    """Such a receiver's model is a mixture, whose corrections have heavy tails by design."""
    return bool(slot.vehicle.gps and slot.vehicle.gps.multipath)


@kernel
def _moments(mean: Array, covariance: Array, channel: int, cos: float, sin: float) -> tuple[float, float]:
    """The value and the variance of one of the four pulled channels, for a heading."""
    at = POSITION if channel < 2 else VELOCITY
    east, north = (cos, sin) if channel % 2 == 0 else (-sin, cos)
    variance = 0.0
    for p in covariance:
        variance += east**2 * p[at, at] + 2.0 * east * north * p[at, at + 1] + north**2 * p[at + 1, at + 1]
    return east * mean[at] + north * mean[at + 1], variance


@kernel
def _read(mean: Array, covariance: Array, solutions: Array, before: Array) -> None:
    """Fill `before` (5, 2) with each channel's moments, and last with the heading."""
    cos, sin = solutions[0]["attitude"][0, 0], solutions[0]["attitude"][1, 0]
    before[_PULLS, 0], before[_PULLS, 1] = cos, sin
    for channel in range(_PULLS):
        before[channel, 0], before[channel, 1] = _moments(mean, covariance, channel, cos, sin)


@kernel
def _add(mean: Array, covariance: Array, before: Array, nis: float, dof: int, most_sigmas: float, sums: Array) -> None:
    """Add  u = (x+ - x-) / sqrt(P- - P+),  which cannot exceed the root of the NIS, to each window of a sensor.

    The last channel is the NIS, made standard normal by Wilson and Hilferty's cube root.
    """
    most = min(math.sqrt(nis), most_sigmas)
    for channel in range(_CHANNELS):
        if channel < _PULLS:
            value, variance = _moments(mean, covariance, channel, before[_PULLS, 0], before[_PULLS, 1])
            gained = before[channel, 1] - variance
            if not gained > _LEAST_GAIN * variance:
                continue
            pull = min(max((value - before[channel, 0]) / math.sqrt(gained), -most), most)
        else:
            spread = 2.0 / (9.0 * dof)
            pull = min(((nis / dof) ** (1.0 / 3.0) - 1.0 + spread) / math.sqrt(spread), most_sigmas)
        for window in range(len(WINDOWS_S)):
            sums[window, channel, 0] += pull
            sums[window, channel, 1] += 1.0


@kernel
def _review(sums: Array, step_s: float) -> tuple[float, float]:
    """odds = the sum over sensors, windows T and channels of  rate T N(z; 1 + f^2) / N(z; 1),  for a sum of z sigmas.

    f is FAULT_SIGMAS. Innovations that are too small are no fault.
    """
    log_odds = best = -math.inf
    best_window_s = 0.0
    widening = 1.0 + FAULT_SIGMAS**2
    for window in range(len(WINDOWS_S)):
        window_s = WINDOWS_S[window]
        fading = math.exp(-step_s / window_s)
        log_prior = math.log(_FAULTS_PER_TEST_S * window_s / math.sqrt(widening))
        for row in range(len(sums)):
            for channel in range(_CHANNELS):
                total, variance = sums[row, window, channel, 0], sums[row, window, channel, 1]
                if variance > 0.0 and (channel < _PULLS or total > 0.0):
                    term = log_prior + 0.5 * total**2 / max(variance, 1.0) * (1.0 - 1.0 / widening)
                    log_odds = max(log_odds, term) + math.log1p(math.exp(-abs(log_odds - term)))
                    if term > best:
                        best, best_window_s = term, window_s
                sums[row, window, channel, 0] = total * fading
                sums[row, window, channel, 1] = variance * fading**2
    return log_odds, best_window_s
