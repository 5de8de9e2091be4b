"""A user's filter, kept from what a real vehicle could not know.

Our filters share arrays that also hold lost messages and IMU samples of the future. A user's gets copies of the rest.
"""

import math
from collections import deque
from copy import deepcopy
from dataclasses import replace

import numpy as np

from grimmsim.core.plugin import build, code_name
from grimmsim.core.timebase import to_ns
from grimmsim.errors import InputError, RunError
from grimmsim.fusion.settings import FilterSettings
from grimmsim.fusion.uses import UseLog
from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.protocol import FilterSetup, Input
from grimmsim.navigation.start import with_whole_sigma
from grimmsim.records import ESTIMATE, IMU_FORCE, IMU_RATE, Array, Heard, Use
from grimmsim.specs import GRAVITY_MPS2
from grimmsim.vehicle.receiver import delivered_only

_LONG_AGO_NS = -(2**62)


class CustomFilter:
    """Stands between the navigator and a user's Filter: it copies what goes in, and checks what comes out."""

    def __init__(self, setup: FilterSetup, settings: FilterSettings, is_own: bool) -> None:
        assert settings.code is not None
        self._is_own = is_own
        self._imu = setup.imu
        self._past = ImuFifo(setup.vehicle.imu)
        self._verdict_life_ns = to_ns(2 * settings.max_age_s)
        self._open: deque[tuple[Heard, Array]] = deque()  # each delivery, and the `uses` that the user may yet write
        self._uses = UseLog(settings.max_age_s, setup.message_rate_hz)
        start = deepcopy(with_whole_sigma(setup.start, setup.vehicle.gps))
        self._filter = build(settings.code, settings.options, replace(setup, start=start, imu=self._past))
        if not all(callable(getattr(self._filter, method, None)) for method in ("take", "estimate")):
            raise InputError(f"{code_name(settings.code)}: a filter needs take(record, now_ns) and estimate(now_ns)")

    def take(self, record: Input, now_ns: int) -> None:
        self._show_imu(now_ns)
        if type(record) is not Heard:
            self._filter.take(deepcopy(record), now_ns)
            return
        delivered = delivered_only(record, with_compared=not self._is_own)
        self._filter.take(delivered, now_ns)
        if self._is_own:
            record.uses[:] = delivered.uses
        self._open.append((record, delivered.uses))

    def estimate(self, now_ns: int) -> Array:
        """What the user's filter returns is checked before any kernel reads it."""
        self._show_imu(now_ns)
        estimate = self._filter.estimate(now_ns)
        for heard, uses in self._open if self._is_own else ():
            heard.uses[:] = uses
        while self._open and self._open[0][0].stamp_ns < now_ns - self._verdict_life_ns:
            self._settle_first()
        self._uses.settle(now_ns)
        if getattr(estimate, "dtype", None) != ESTIMATE or estimate.shape != (1,):
            raise RunError("estimate() must return what make_estimate makes")
        if not all(np.isfinite(estimate[field]).all() for field in ("position", "velocity", "attitude", "covariance")):
            raise RunError("its state is no longer finite")
        return self._with_motion(estimate.copy())

    def _with_motion(self, estimate: Array) -> Array:
        """Controllers and monitors need the acceleration and the rate. Those left at zero come from the IMU."""
        if len(self._past.samples):
            sample, row = self._past.samples[-1], estimate[0]
            roll, pitch, _ = row["attitude"].tolist()
            up = np.array([-math.sin(pitch), math.sin(roll) * math.cos(pitch), math.cos(roll) * math.cos(pitch)])
            if not row["acceleration_body"].any():
                row["acceleration_body"] = sample[IMU_FORCE : IMU_FORCE + 3] - row["accel_bias"] - GRAVITY_MPS2 * up
            if not row["rate_body"].any():
                row["rate_body"] = sample[IMU_RATE : IMU_RATE + 3] - row["gyro_bias"]
        return estimate

    def forget_accounts(self) -> None:
        self._uses.forget()

    def close_uses(self) -> UseLog | None:
        """None if the user's filter heard some messages, and never said what it made of them."""
        while self._open:
            self._settle_first()
        self._uses.close()
        counts = self._uses.counts
        return None if 0 < counts[Use.NO_FILTER] == counts.sum() else self._uses

    def _settle_first(self) -> None:
        heard, uses = self._open.popleft()
        if not np.all((uses >= 0) & (uses < len(Use))):
            raise RunError("`uses` takes only the values of grimmsim.records.Use")
        self._uses.add(replace(heard, uses=uses.copy()))

    def _show_imu(self, now_ns: int) -> None:
        self._past.samples = self._imu.between(_LONG_AGO_NS, now_ns).copy()
