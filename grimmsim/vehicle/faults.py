"""What a faulty sender says about itself and its tracks.

    claimed position = base + step + ramp (t - start) + scatter u,    u uniform in [-1, 1]^2, drawn anew for each t

The base is its own estimate, a fixed point, or where it was when it stopped. As in the VeReMi data set (van der Heijden
et al., 2018, arXiv:1804.06701), velocity and heading stay true. The lie is told throughout a message: tracks are placed
from the claimed position, and so are the fixes and the state that it sends for `joint`. Times are on its own clock.
"""

import numpy as np

from grimmsim.core.arrays import end_to_end
from grimmsim.core.noise import subkey, uniform
from grimmsim.core.timebase import NS_PER_S
from grimmsim.fusion.settings import FaultSettings
from grimmsim.records import TRACK, Array, Row, TrackSet

INVENTED_SIGMA = 0.3  # ours, in m and m/s: what an invented track claims, which is about a radar's
_FIRST_INVENTED_ID = 2**30  # beyond any tracker's


class Liar:
    """`key` is that of its stream of noise. What it says of an instant is the same however often it is asked."""

    def __init__(self, fault: FaultSettings, key: int) -> None:
        self.fault = fault
        self._key = key
        self._base_m = None if fault.fixed_m is None else np.array(fault.fixed_m)

    def is_lying(self, stamp_ns: int) -> bool:
        time_s, end_s = stamp_ns / NS_PER_S, self.fault.end_s
        return self.fault.start_s <= time_s and (end_s is None or time_s < end_s)

    def shift_m(self, position: Array, stamp_ns: int) -> Array:
        """The claimed position less its own (3,), at an instant at which it is lying."""
        fault = self.fault
        if fault.stop and self._base_m is None:
            self._base_m = position[:2].copy()
        shift_m = np.zeros(3)
        shift_m[:2] = fault.step_m + np.array(fault.ramp_mps) * (stamp_ns / NS_PER_S - fault.start_s)
        if self._base_m is not None:
            shift_m[:2] += self._base_m - position[:2]
        if fault.scatter_m:
            key = subkey(self._key, stamp_ns % 2**63)
            shift_m[:2] += [fault.scatter_m * (2 * uniform(key, axis) - 1) for axis in range(2)]
        return shift_m

    def claimed(self, estimate: Array, now_ns: int) -> Array:
        """An array of one ESTIMATE as it is broadcast."""
        if not self.is_lying(now_ns):
            return estimate
        false = estimate.copy()
        false["position"][0] += self.shift_m(estimate["position"][0], now_ns)
        false["covariance"] *= self.fault.covariance_scale
        return false

    def invented_places(self, stamp_ns: int) -> dict[int, tuple[float, float]]:
        """By its id, how far forward and left of the sender's centre each invented track is."""
        return dict(enumerate(self.fault.invented_tracks, _FIRST_INVENTED_ID)) if self.is_lying(stamp_ns) else {}

    def with_invented(self, tracks: TrackSet, estimate: Row, now_ns: int) -> TrackSet:
        """Its tracks and the invented ones, which turn with its body: one at r moves at w x r from it."""
        if not (places := self.invented_places(now_ns)):
            return tracks
        invented = np.zeros(len(places), TRACK)
        invented["id"], invented["source"] = list(places), -1
        invented["age_s"] = now_ns / NS_PER_S - self.fault.start_s
        invented["covariance"] = INVENTED_SIGMA**2 * np.eye(4)
        yaw_rate = estimate["rate_body"][2]
        invented["state"] = [(x, y, -yaw_rate * y, yaw_rate * x) for x, y in places.values()]
        return TrackSet(tracks.stamp_ns if len(tracks.tracks) else now_ns, end_to_end([tracks.tracks, invented]))
