"""What a monitor grades: one instant of the gap ahead of a follower, in the coordinates of the platoon's path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from grimmsim.platoon.surroundings import CAR, Key, Size
from grimmsim.platoon.trail import Foot


class Failure(IntEnum):
    """Why a monitor cannot vouch for the gap."""

    NONE = 0
    SILENT = 1  # a scanner that it needs gives no scans
    FROZEN = 2  # or gives the same one again and again
    UNSEEN = 3  # nothing is seen where the member ahead should be
    MISALIGNED = 4  # the radar has moved the member ahead or the roadside to one side
    BLOCKED = 5  # a sector gives none of the returns that it should
    STARTING = 6  # it has not yet seen anything


class Placed(NamedTuple):
    """An object beside the path."""

    key: Key
    along_m: float  # from the follower's centre to its own
    offset_m: float  # to the left of the path
    lateral_mps: float  # to the left
    gap_m: float  # from the follower's front bumper to its rear one
    closing_mps: float  # of that gap
    age_s: float = math.inf
    unseen_s: float = 0.0
    lateral_sigma_mps: float = 0.0
    track_offset_m: float = math.nan  # the tracker's own, where `offset_m` was refined from the returns
    track_lateral_mps: float = math.nan
    length_m: float = CAR[0]
    width_m: float = CAR[1]
    speed_mps: float = math.inf  # along the path, over the ground
    offset_sigma_m: float = 0.0  # with the path's own error
    drift_covariance_m2ps: float = 0.0  # of `offset_m` and `lateral_mps`
    moving_probability: float = 1.0
    standing_probability: float = 0.0  # the rest is that of a ghost
    swerve_m: float = 0.0  # to add to `offset_m`, should the path bend only because the member ahead changes lane,
    swerve_mps: float = 0.0  # and to `lateral_mps`

    @classmethod
    def at(
        cls, key: Key, foot: Foot, ground_velocity: complex, own_speed: float, own_length_m: float, size: Size
    ) -> "Placed":
        """A body of that length and width, whose centre is at `foot`."""
        velocity = ground_velocity / foot.tangent
        gap_m, closing_mps = foot.along_m - (own_length_m + size[0]) / 2, own_speed - velocity.real
        body = {"length_m": size[0], "width_m": size[1], "speed_mps": velocity.real}
        return cls(key, foot.along_m, foot.offset_m, velocity.imag, gap_m, closing_mps, **body)

    @property
    def inward_mps(self) -> float:
        """Its speed towards the path."""
        return -self.lateral_mps if self.offset_m > 0 else self.lateral_mps

    def as_tracked(self) -> "Placed":
        if math.isnan(self.track_offset_m):
            return self
        return self._replace(offset_m=self.track_offset_m, lateral_mps=self.track_lateral_mps)

    @property
    def ttc_s(self) -> float:
        """When the gap would be gone; NaN if it does not close, or if the object is already alongside."""
        return self.gap_m / self.closing_mps if self.gap_m > 0 and self.closing_mps > 0 else math.nan


@dataclass(slots=True)
class View:
    """The objects beside the path, and how well the path is known."""

    time_s: float  # on the follower's clock
    objects: Sequence[Placed] = ()  # all but the members
    ahead_m: float = 0.0  # along the path to the centre of the member ahead; with none in the lane, as far as it looks
    curvature: float = 0.0  # of the arc to that member, 1/m, positive to the left
    sees_ahead: bool = True  # a radar sees from one end of the gap to the other
    unfed_s: float = 0.0  # since radar or radio told where that member is; infinite if its place is in doubt
    failure: Failure = Failure.NONE
