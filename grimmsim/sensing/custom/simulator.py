"""The simulating side of a user's own sensor."""

import math

import numpy as np

from grimmsim.core.plugged import Plugged, read_only
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.motion.truth import ATTITUDE
from grimmsim.navigation.models.custom import biases_of
from grimmsim.plugins import Pose
from grimmsim.records import CustomReading
from grimmsim.sensing.carrier import mounted_point
from grimmsim.sensing.custom.settings import CustomSensorSettings
from grimmsim.sensing.site import SimulatedSource, Site
from grimmsim.sensing.source import Reading


class SimulatedCustom(SimulatedSource):
    """A Source that has a `grimmsim.plugins.Sensor` measure the truth. No filter shares its instance."""

    def __init__(self, settings: CustomSensorSettings, site: Site) -> None:
        super().__init__(settings, site)
        self._own = Plugged(settings, "measure(truth, rng)")
        self._rng = site.draws("sensor")
        self._lever_arm_body = np.array(settings.mount.lever_arm_body)
        self._sigmas, times_s = np.reshape(biases_of(self._own), (-1, 2)).T
        self._lasting = np.exp(-1.0 / (settings.rate_hz * times_s))
        self._normal = site.draws("sensor", "biases").normal
        self._biases = self._normal(0.0, self._sigmas)

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        row, own = self.truth(time_ns), self._own
        roll, pitch, yaw = row[ATTITUDE : ATTITUDE + 3].tolist()
        vectors = (*mounted_point(row, self._lever_arm_body), (roll, pitch, math.remainder(yaw, math.tau)))
        position, velocity, attitude = read_only(vectors)
        truth = Pose(time_ns * SECONDS_PER_NS, position, velocity, attitude, read_only(self._biases))
        self._biases = self._normal(self._lasting * self._biases, self._sigmas * np.sqrt(1.0 - self._lasting**2))
        own.begin(time_ns, may_rewind=False)
        if (answer := own.call("measure", truth, self._rng)) is None:
            return Reading(None)
        is_masked = np.ma.isMaskedArray(answer)
        values = own.numbers(answer.filled(0) if is_masked else answer, "the measurement", None)
        if is_masked:
            values[np.ma.getmaskarray(answer).ravel()] = np.nan
        return Reading(None if np.isnan(values).all() else CustomReading(stamp_ns, values))
