"""Where the member ahead is across the vehicle's axis, which a radar alone tells only to half a metre."""

import math
from collections.abc import Iterable

from grimmsim.platoon.drift import GATE_SIGMAS, Drift
from grimmsim.platoon.landmarks import Post
from grimmsim.platoon.lane import OwnLane
from grimmsim.platoon.reckoning import Reckoning, Revision
from grimmsim.platoon.roster import PlatoonMember
from grimmsim.platoon.settings import REPORT_LIFE_S
from grimmsim.platoon.surroundings import COASTING_S, KEEPING_SIGMA_M, KEEPING_SIGMA_MPS, POINTING_MPS, Contact, State
from grimmsim.platoon.trail import Pose
from grimmsim.specs import VehicleSpec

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

    Without GPS those velocities are tenths of a m/s off, which will not do to steer by. So a member whose trail is
    steered by sends its odometry, and while that comes a `Reckoning` gives the drift its offset.

    If the returns stay outside the gate, the vehicle's own lane decides. If they are the nearer to it, the reckoning
    was wrong and starts anew. If not, the radar has moved that member and the radio has not: they are `in_dispute`.
    """

    def __init__(self, lane: OwnLane, vehicle: VehicleSpec) -> None:
        self._lane = lane
        self._vehicle = vehicle
        self._reckoning: Reckoning | None = None
        self._guess_variance = 0.0  # of carrying the odometry on since its stamp,
        self._guess_m = 0.0  # and how far the track says that this has gone wrong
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
        self._reckoning = None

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
            self._reckon(self._drift, own, ahead, turn_rad, step_s)
        if seen and seen.unseen_s <= COASTING_S:
            self._correct(self._drift, ahead.place, ahead, seen, step_s)
        elif ahead.unmeasured_s <= COASTING_S:  # by its own radar
            self._drift.offset_m = ahead.place.imag
        elif ahead.unmeasured_s > REPORT_LIFE_S:
            self._misfit_s, self._is_proven = 0.0, False
        if self._reckoning:
            self._drift = self._reckoned(self._drift, self._reckoning, ahead.place, seen)
        self.place = complex(forward_m, self._drift.offset_m)

    def revise(self, pose: Pose, posts: Iterable[Post]) -> Revision | None:
        """After `update`, take in the posts that the vehicle has passed. None unless it goes by odometry."""
        drift, reckoning = self._drift, self._reckoning
        if drift is None or reckoning is None:
            return None
        if reckoning.revision.bend_length_m:  # only a new broadcast tells of new posts
            reckoning.take_posts(posts, pose, self.place.real)
            drift.offset_m = reckoning.offset_m + self._guess_m
            self.place = complex(self.place.real, drift.offset_m)
        return reckoning.revision

    def _reckon(self, drift: Drift, own: State, ahead: PlatoonMember, turn_rad: float, step_s: float) -> None:
        """Predict by the member's odometry, if it comes. At first that member is taken to drive along the lane."""
        assert ahead.place is not None
        news, forward_m = ahead.news, ahead.place.real
        if news is None or news.odometry is None or ahead.claim is None:
            self._reckoning, self._guess_variance = None, 0.0
            return
        if self._reckoning is None:
            place = complex(forward_m, drift.offset_m)
            range_m = max(abs(place), 1.0)
            keeping_rad = KEEPING_SIGMA_MPS / max(own.speed, POINTING_MPS)
            variances = drift.dd, 2 * keeping_rad**2 + (2 * self._lane.sigma_m(range_m) / range_m) ** 2
            start = Pose(place, self._lane.foot(place).tangent)
            self._reckoning = Reckoning(self._vehicle.imu.gyro, news, own, start, variances)
            self._guess_m = 0.0
        else:
            own_left_mps = own.speed * self._lane.course(own).imag
            self._reckoning.predict(news, own, own_left_mps * step_s + turn_rad * forward_m, turn_rad, step_s)
            variance = own.left_speed_variance + news.state.left_speed_variance
            repeats = 2 * _VELOCITY_ERROR_S / max(step_s, 1e-3)
            self._reckoning.take_speed(ahead.claimed_velocity.imag + own_left_mps, variance * repeats)
        self._guess_variance = (_TURN_MPS2 * ahead.unheard_s(own) ** 2 / 2) ** 2
        drift.offset_m, drift.dd = self._reckoning.offset_m, self._reckoning.variance + self._guess_variance

    def _reckoned(self, drift: Drift, reckoning: Reckoning, place: complex, seen: Contact | None) -> Drift:
        """The older the odometry, the more the track counts, until the next broadcast says what that member did."""
        share = 0.0
        if seen and seen.unseen_s <= COASTING_S and not self._misfit_s and self._guess_variance:
            share = self._guess_variance / (self._guess_variance + seen.left_variance)
        guess_m = share * (place.imag - reckoning.offset_m)
        if reckoning.revision.bend_length_m:
            reckoning.revision.bend_m += guess_m - self._guess_m
        self._guess_m = guess_m
        variance = reckoning.variance + (1 - share) * self._guess_variance
        return Drift(reckoning.offset_m + guess_m, variance, drift.vv)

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
        white, lasting = seen.echo.white_variance, seen.echo.lasting_variance
        if ahead.claim is None:  # no velocity holds the offset meanwhile, and to wait would be to lag behind a bend
            lasting += seen.echo.mount_variance
        else:  # the mount's error is being learnt, so it counts as white noise that repeats for as long as that takes
            white += seen.echo.mount_variance * _MOUNT_S / max(step_s, 1e-3)
        echo = seen.echo._replace(white_variance=white * lever**2, lasting_variance=lasting * lever**2)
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
            self._misfit_s, self._reckoning = 0.0, None
        offset_m = place.imag + echo.step.imag * lever
        if self._reckoning:
            guessed = self._guess_variance * _VELOCITY_ERROR_S / max(step_s, 1e-3)
            self._reckoning.take_echo(offset_m, echo._replace(white_variance=echo.white_variance + guessed))
        else:
            drift.update(offset_m, echo)
