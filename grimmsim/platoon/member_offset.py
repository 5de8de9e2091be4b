"""Where the member ahead is across the vehicle's axis, which a radar alone tells only to half a metre."""

import math

from grimmsim.platoon.drift import GATE_SIGMAS, Drift
from grimmsim.platoon.landmarks import TrailError
from grimmsim.platoon.lane import OwnLane
from grimmsim.platoon.roster import PlatoonMember
from grimmsim.platoon.settings import REPORT_LIFE_S
from grimmsim.platoon.surroundings import COASTING_S, KEEPING_SIGMA_M, Contact, State

# All values are ours.
_LANE_CHANGE_MPS, _LANE_CHANGE_S = 0.7, 3.0  # the RMS speed across the road of a silent member, and how long it lasts
_TURN_MPS2 = 0.5  # the RMS acceleration that a broadcast cannot foresee
_VELOCITY_ERROR_S = 3.0  # how long a filter's error in velocity lasts
_MOUNT_S = 10.0  # and the error of a mount that perception is still learning
_DISPUTE_S = 0.4  # radar and radio that disagree for longer do not do so by noise


class MemberOffset:
    """How far to the left of the vehicle's axis the member ahead is, from two witnesses, by a `Drift`.

    The rate u is that member's broadcast velocity less the vehicle's own, and the turn of the axes. So a change of lane
    shows at once, while the wander of its echo is averaged away. Broadcast positions are half a lane off, and are not
    used. It starts in the vehicle's lane.

    If the returns stay outside the gate, the vehicle's own lane decides. If they are the nearer to it, the reckoning
    was wrong and starts anew. If not, the radar has moved that member and the radio has not: they are `in_dispute`.
    """

    def __init__(self, lane: OwnLane) -> None:
        self._lane = lane
        self._drift: Drift | None = None
        self._misfit_s = 0.0
        self._is_proven = False  # it has agreed with a track that is known to be that member's
        self.place = 0j

    @property
    def sigma_m(self) -> float:
        return math.sqrt(self._drift.dd) if self._drift else 0.0

    @property
    def in_dispute(self) -> bool:
        return self._misfit_s > _DISPUTE_S

    def forget(self) -> None:
        self._drift, self._misfit_s, self._is_proven = None, 0.0, False

    def update(self, own: State, ahead: PlatoonMember, seen: Contact | None, turn_rad: float, step_s: float) -> None:
        """`seen` is that member's track. The distance ahead is the roster's."""
        assert ahead.place is not None
        forward_m = ahead.place.real
        if self._drift is None:
            in_lane = self._lane.point_at(forward_m)
            variance = KEEPING_SIGMA_M**2 + self._lane.sigma_m(abs(forward_m)) ** 2
            self._drift = Drift(in_lane.imag, variance, own.left_speed_variance)
            if ahead.unmeasured_s > COASTING_S:
                ahead.settle(complex(forward_m, in_lane.imag), own)
        else:
            self._drift.offset_m -= turn_rad * forward_m
            self._predict(self._drift, own, ahead, step_s)
        if seen and seen.unseen_s <= COASTING_S:
            self._correct(self._drift, ahead.place, ahead, seen, step_s)
        elif ahead.unmeasured_s <= COASTING_S:  # by its own radar
            self._drift.offset_m = ahead.place.imag
        elif ahead.unmeasured_s > REPORT_LIFE_S:
            self._misfit_s, self._is_proven = 0.0, False
        self.place = complex(forward_m, self._drift.offset_m)

    def take_error(self, error: TrailError) -> float:
        """Take in what a landmark says of an earlier place. Gives how far that place has now moved to the left."""
        assert self._drift is not None
        moved_m = self._drift.update_past(*error)
        self.place = complex(self.place.real, self._drift.offset_m)
        return moved_m

    def _predict(self, drift: Drift, own: State, ahead: PlatoonMember, step_s: float) -> None:
        """v is the error of the two velocities; or, with no broadcast, the member's drift from the vehicle's arc."""
        if ahead.news is None or ahead.claim is None:
            on_arc_mps = own.yaw_rate * self.place.real
            drift.predict(step_s, _LANE_CHANGE_S, 2 * _LANE_CHANGE_MPS**2 / _LANE_CHANGE_S, on_arc_mps)
            self._is_proven = False
            return
        variance = own.left_speed_variance + ahead.news.state.left_speed_variance
        drift.predict(step_s, _VELOCITY_ERROR_S, 2 * variance / _VELOCITY_ERROR_S, ahead.claimed_velocity.imag)
        drift.dd += _TURN_MPS2**2 * abs(ahead.unheard_s(own)) ** 3 * step_s  # the growth of (a t^2 / 2)^2

    def _correct(self, drift: Drift, place: complex, ahead: PlatoonMember, seen: Contact, step_s: float) -> None:
        if seen.echo is None:
            self._misfit_s += step_s if self._misfit_s else 0.0
            if seen.kind.stands:  # the returns of what stands are not kept
                drift.offset_m, drift.dd = place.imag, seen.left_variance
            return
        lever = 1 + abs(place - seen.point) / abs(seen.sight) if seen.sight else 1.0  # the centre is beyond the echo
        # The mount's error is being learnt, so it counts as white noise that repeats for as long as that takes.
        white = seen.echo.white_variance + seen.echo.mount_variance * _MOUNT_S / max(step_s, 1e-3)
        echo = seen.echo._replace(
            white_variance=white * lever**2, lasting_variance=seen.echo.lasting_variance * lever**2
        )
        gate = GATE_SIGMAS / 2 if self.in_dispute else GATE_SIGMAS
        is_nearer = abs(self._lane.foot(place).offset_m) < abs(self._lane.foot(self.place).offset_m)
        if drift.misfit(place.imag, echo._replace(white_variance=seen.left_variance)) < gate:
            self._misfit_s = 0.0
            self._is_proven |= ahead.known and ahead.claim is not None
        elif self._is_proven and not (is_nearer and self._misfit_s + step_s > _DISPUTE_S):
            self._misfit_s += step_s
            return
        else:
            self._drift = drift = Drift(place.imag, (place.imag - drift.offset_m) ** 2, drift.vv)
            self._misfit_s = 0.0
        drift.update(place.imag + echo.step.imag * lever, echo)
