"""Where a node's filter starts: by alignment on what it has just measured, or from what its world states."""

import math
from collections import deque

import numpy as np

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.errors import InputError
from grimmsim.geometry.road.centreline import Road
from grimmsim.navigation.alignment.fit import RETRY_NS, Fixes, align
from grimmsim.navigation.alignment.settings import AlignmentSettings, KnownStart
from grimmsim.navigation.start import StartWithoutFix
from grimmsim.records import IMU_STAMP, Array, GpsFix, Start
from grimmsim.ros.sequencer import LONGEST_GAP_NS
from grimmsim.specs import ZERO, VehicleSpec
from grimmsim.world.schema import World

_KEPT_NS = 30 * NS_PER_S  # the longest window of an alignment, and a stand before it
_NO_VELOCITY = np.full(3, np.nan)


def known_start(world: World, name: str) -> KnownStart | None:
    """That of a roadside unit is its survey. Refuses a vehicle that could never start."""
    vehicle = world.vehicles[name]
    if survey := vehicle.surveyed:
        east, north, yaw = survey.east_m or 0.0, survey.north_m or 0.0, 0.0
        if survey.at_m is not None:
            if world.road.follow or world.road.edges:
                raise InputError(f"{world.name}: as a node, '{name}' needs its place as `east_m` and `north_m`")
            east, north, yaw = map(float, Road(world.road).point(survey.at_m, survey.left_m))
        attitude = (0.0, 0.0, yaw + math.radians(survey.yaw_deg))
        return KnownStart(position_m=(east, north, 0.0), velocity_mps=ZERO, attitude_rad=attitude)
    known = vehicle.alignment.known if vehicle.alignment else None
    if known is None and vehicle.gps is None:
        mend = "give it one, or use a replay's world that states its `alignment.known`"
        raise InputError(f"{world.name}: '{name}' has no `gps` to align on; {mend}")
    return known


class Starter:
    """Keeps the last half minute of samples and fixes until they align.

    What the world says of the start holds only for a vehicle's first, unless it is a roadside unit.
    """

    def __init__(self, world: World, spec: VehicleSpec, known: KnownStart | None, is_first: bool) -> None:
        self._vehicle = vehicle = world.vehicles[spec.name]
        self._spec = spec
        self._known = known if is_first or vehicle.surveyed else None
        told = vehicle.alignment if is_first and vehicle.alignment else AlignmentSettings()
        self._yaw = None if told.yaw_deg is None else (math.radians(told.yaw_deg), math.radians(told.yaw_sigma_deg))
        self._samples: deque[Array] = deque()
        self._fixes: dict[int, GpsFix] = {}
        self._tried_ns = 0

    def take_samples(self, block: Array) -> Start | None:
        """In body axes. A known start holds if the IMU begins at its time, or at any time if the vehicle stands."""
        self._samples.append(block)
        oldest_ns = block[-1, IMU_STAMP] - _KEPT_NS
        while self._samples[0][-1, IMU_STAMP] < oldest_ns:
            self._samples.popleft()
        known, self._known = self._known, None
        if known is None:
            return None
        first_ns, stamp_ns = int(block[0, IMU_STAMP]), to_ns(known.time_s)
        if not 0 <= first_ns - stamp_ns <= LONGEST_GAP_NS:
            if any(known.velocity_mps):
                return None
            stamp_ns = first_ns
        position, velocity, attitude = np.array([known.position_m, known.velocity_mps, known.attitude_rad])
        sigmas = self._vehicle.start
        spread = self._vehicle.start_sigma_m, sigmas.velocity_mps, sigmas.tilt_rad, sigmas.yaw_rad
        kind = Start if known.has_fix else StartWithoutFix
        return kind(stamp_ns, position, velocity, attitude, *spread, from_gps=known.from_gps)

    def take_fix(self, fix: GpsFix) -> Start | None:
        """Only the windows that end at this fix are tried."""
        assert self._spec.gps is not None
        self._fixes[fix.stamp_ns] = fix
        if fix.stamp_ns - self._tried_ns < RETRY_NS or not self._samples:
            return None
        self._tried_ns = fix.stamp_ns
        kept = [self._fixes[each] for each in sorted(self._fixes) if each >= fix.stamp_ns - _KEPT_NS]
        if len(kept) < len(self._fixes):
            self._yaw = None  # it was that of the first fix
        self._fixes = {each.stamp_ns: each for each in kept}
        fixes = Fixes(
            stamps_ns=np.array([each.stamp_ns for each in kept]),
            positions=np.array([each.position for each in kept]),
            velocities=np.array([_NO_VELOCITY if each.velocity is None else each.velocity for each in kept]),
            noise_scales=np.array([each.noise_scale for each in kept]),
        )
        samples = np.concatenate(self._samples)
        return align(samples, fixes, self._spec.imu, self._spec.gps, self._yaw, tried_ns=fix.stamp_ns - RETRY_NS)
