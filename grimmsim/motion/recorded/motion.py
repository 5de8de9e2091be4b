"""Ground truth from a fitted recording."""

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.geometry.road.centreline import Road
from grimmsim.motion.body import add_body_motion
from grimmsim.motion.protocol import SPAN_TOLERANCE_S
from grimmsim.motion.recorded.fit import PathFit
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.truth import (
    ACCELERATION,
    ACROSS,
    ALONG,
    ATTITUDE,
    ATTITUDE_RATE,
    POSITION,
    TRUTH_COLUMNS,
    VELOCITY,
)
from grimmsim.records import Array


class Recorded:
    def __init__(self, fit: PathFit, dynamics: VehicleDynamics, road: Road | None) -> None:
        self.span_s = (max(fit.span_s[0], 0.0), fit.span_s[1])
        self.left_out = fit.left_out
        self._knots = fit.spline.knots
        self._polynomials = np.ascontiguousarray(fit.spline.polynomials)
        self._dynamics = dynamics
        self._road = road

    def sample(self, times_s: Array) -> Array:
        rows, jerk = np.zeros((len(times_s), TRUTH_COLUMNS)), np.empty((len(times_s), 3))
        evaluate_quintics(
            self._polynomials, (times_s - self._knots.first) / self._knots.step, self._knots.step, rows, jerk
        )
        add_body_motion(rows, jerk, self._dynamics)
        present = (times_s >= self.span_s[0] - SPAN_TOLERANCE_S) & (times_s <= self.span_s[1] + SPAN_TOLERANCE_S)
        rows[~present] = np.nan
        if self._road is None:
            rows[:, ALONG] = rows[:, ACROSS] = np.nan
        elif present.any():
            rows[present, ALONG], rows[present, ACROSS] = self._road.project(*rows[present, POSITION : POSITION + 2].T)
        return rows


@kernel
def evaluate_quintics(polynomials: Array, places: Array, step_s: float, rows: Array, jerk: Array) -> None:
    """Fill rows from the quintics of east, north, up, pitch and yaw. `places` count knot intervals."""
    for row in range(len(places)):
        interval = int(min(max(places[row], 0.0), len(polynomials) - 1.0))
        u = places[row] - interval
        for channel in range(5):
            value = first = second = third = 0.0
            for power in range(5, -1, -1):  # Horner's rule, with the derivatives
                third = third * u + 3.0 * second
                second = second * u + 2.0 * first
                first = first * u + value
                value = value * u + polynomials[interval, channel, power]
            if channel < 3:
                rows[row, POSITION + channel] = value
                rows[row, VELOCITY + channel] = first / step_s
                rows[row, ACCELERATION + channel] = second / step_s**2
                jerk[row, channel] = third / step_s**3
            else:
                rows[row, ATTITUDE + channel - 2] = value
                rows[row, ATTITUDE_RATE + channel - 2] = first / step_s
