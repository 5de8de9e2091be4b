"""Where a vehicle is about to drive, and what is there. Its controller, brake, steering and monitor all ask here.

The path is the vehicle's own lane, or the trail of the member ahead if it steers by that or knows its lane no better.
Whether that member is in the path is judged here, from the place that the roster gives it. Which track is that member
is the roster's business. Planar vectors are complex numbers, in the vehicle's body axes. All values are ours.
"""

import cmath
import math
from collections.abc import Sequence

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.messages.payload import Odometry
from grimmsim.platoon.control.protocol import Line
from grimmsim.platoon.landmarks import Landmarks
from grimmsim.platoon.lane import SIGMAS, OwnLane
from grimmsim.platoon.member_offset import MemberOffset
from grimmsim.platoon.reckoning import Revision
from grimmsim.platoon.roster import PlatoonMember, own_curvature
from grimmsim.platoon.settings import LANE_M, REPORT_LIFE_S, lone_reach_m
from grimmsim.platoon.surroundings import COASTING_S, KEEPING_SIGMA_M, Contact, Perceived, State
from grimmsim.platoon.trail import FIT_M, Foot, Pose, Trail
from grimmsim.records import Array
from grimmsim.specs import VehicleSpec
from grimmsim.tracking.mounts.standing import Slide

_CLEAR_M = 0.2  # a member has left once its side is this far from the vehicle's, and is back once they overlap
_TRAIL_SIGMA_RAD = 0.015  # about a radar's error in bearing, and so the trail's
_JUMP_M = 0.5  # a step across the trail that breaks it
_ANCHOR_S = 1.0  # the time constant with which a trail from broadcasts is drawn to the vehicle that drives on it
_UNFED_S = 1.0  # a trail that has not been carried on for so long has ended
_YOUNG_S = 0.5  # the first arc is drawn again until the first track of the member ahead has settled
_YAW_RATE_S = 0.2  # one sample of a gyro is too noisy to give a curvature
_MOST_SWERVE_M = 1.5 * LANE_M  # a member that is further from the vehicle's lane is not in the next one
_BEND_M = 4.0  # the curvature to steer by is the turn of the trail over twice this


class EgoPath:
    """With d the offset of the member ahead from the vehicle's own lane, sigma its error, and w half of both widths:

    - Membership lapses when that member is behind the vehicle or has left the road. It also lapses when |d| > w, so
      that their bodies are clear, and either |d| - 2 sigma is over half a lane, or the vehicle is over w beside the
      trail. One that steers by the trail goes where the trail goes, and one with no map cannot tell a change of lane
      from a bend, so they have only that last sign.
    - It resumes when |d| + sigma < w.

    The trail has the radar's error all along it, even where the vehicle is, while the lane's error grows from nothing.
    So one that keeps its lane takes the trail for it only where the map fails, and never once membership has lapsed.
    """

    def __init__(
        self,
        vehicle: VehicleSpec,
        lane: OwnLane,
        steers_by_trail: bool,
        behind_m: float = 0.0,
        slides: Sequence[Slide] = (),
    ) -> None:
        """The trail is kept for `behind_m` behind the vehicle. Given its scanners' `slides`, it keeps `landmarks`."""
        self.lane = lane
        self.has_lapsed = False
        self.is_trail = False  # the path is the trail, and not the lane
        self.drawing = 0  # counts up whenever offsets from it do not carry on from the last step
        self.end_m = 0.0  # along it to the centre of the member ahead, or as far as it is watched without one
        self.on_trail = Foot(0.0, 0.0, 1 + 0j)  # the vehicle's own place beside the trail
        self._vehicle = vehicle
        self._steers_by_trail = steers_by_trail
        self._trail = Trail(behind_m)
        self.landmarks = Landmarks(vehicle, slides)
        self._notes_landmarks = bool(slides)
        self._is_trail_broken = True
        self._is_measured = False
        self._pose = Pose(0j, 1 + 0j)
        self._own: State | None = None
        self.member = MemberOffset(lane, vehicle)
        self._member_offset_m = 0.0  # from the lane
        self._turn_rad = 0.0  # of the last step
        self._trail_end = 0j  # the place that last carried the trail on, in the trail's frame

    @property
    def is_guess(self) -> bool:
        """Whether it is the vehicle's own arc, or the trail of a member that no radar sees."""
        return not (self._is_measured if self.is_trail else self.lane.is_mapped)

    def move(self, own: State, turn_rad: float) -> tuple[State, float]:
        """Reckon the pose on by the gyro's turn and the speed, which a GPS fix never makes jump.

        Gives the state with its yaw rate smoothed, and the time since the last step.
        """
        last = self._own or own
        step_s = (own.stamp_ns - last.stamp_ns) * SECONDS_PER_NS
        self._own = smooth = own._replace(yaw_rate=(last.yaw_rate * _YAW_RATE_S + turn_rad) / (_YAW_RATE_S + step_s))
        self._turn_rad = turn_rad
        self._pose = self._pose.after(self.lane.course(smooth) * (last.speed + own.speed) / 2 * step_s, turn_rad)
        self.lane.update(smooth, is_guided=self.is_trail or not self._steers_by_trail)
        return smooth, step_s

    def see(self, seen: Perceived) -> None:
        if self._notes_landmarks and self._own:
            self.landmarks.see(seen, self.pose_at(seen.scan.stamp_ns))

    def odometry(self, stamp_ns: int) -> Odometry | None:
        """What the member behind needs to steer along the vehicle's path."""
        if self._own is None:
            return None
        position, heading = self.pose_at(stamp_ns)
        course = heading * self.lane.course(self._own)
        posts = self.landmarks.to_tell(Pose(position, course))
        off_trail_m = self.on_trail.offset_m if self._steers_by_trail and self.is_trail else 0.0
        return Odometry(position.real, position.imag, cmath.phase(course), off_trail_m, posts)

    def follow(self, ahead: PlatoonMember, seen: Contact | None, is_gone: bool, step_s: float) -> None:
        """Take in the place of the member ahead, whose track is `seen`. `is_gone` says that it has left the road."""
        assert self._own is not None
        was_trail = self.is_trail
        if is_gone or ahead.place is None:
            self.has_lapsed |= is_gone
            self.forget_member()
        else:
            self.member.update(self._own, ahead, seen, self._turn_rad, step_s)
            self._revise_trail(self.member.revise(self._pose, self.landmarks.passed))
            if ahead.unmeasured_s <= COASTING_S:
                ahead.settle(self.member.place, self._own)
            self._judge(ahead, ahead.place, seen, step_s)
        self.is_trail = not (self.has_lapsed or self._is_trail_broken) and self._prefers_trail(ahead)
        self.drawing += self.is_trail != was_trail
        if self.has_lapsed:
            self.end_m = lone_reach_m(self._vehicle.length_m, self._own.speed)

    def forget_member(self) -> None:
        """All that was measured of the member ahead is void."""
        self._is_trail_broken = True
        self.member.forget()

    def locate(self, places: Sequence[complex]) -> list[Foot]:
        """Where each place lies beside the path."""
        if not self.is_trail:
            return [self.lane.foot(place) for place in places]
        feet = self._trail.locate(self._pose, places)[1] if places else []
        known_m = self.end_m + (0.0 if self.lane.is_mapped else FIT_M)  # with no map, the trail's fit is carried on
        return [foot if foot.along_m <= known_m else self._beyond(at) for at, foot in zip(places, feet, strict=True)]

    def centring(self) -> tuple[float, float]:
        """How far to the left of the path the middle of the lane lies, and the share of the path's error that is left.

        The trail and the vehicle are two witnesses of it. Both wander in the lane, and the trail has the radar's error.
        """
        if not self.is_trail or self._steers_by_trail:
            return 0.0, 1.0
        trail_share = KEEPING_SIGMA_M**2 / (2 * KEEPING_SIGMA_M**2 + self.member.sigma_m**2)
        return (1 - trail_share) * self.on_trail.offset_m, trail_share

    @property
    def may_swerve(self) -> bool:
        """Whether a change of lane by the member ahead, which the vehicle would not follow, could be bending it."""
        is_next_lane = abs(self._member_offset_m) < _MOST_SWERVE_M
        return self.is_trail and not self._steers_by_trail and is_next_lane

    def sigma_m(self, foot: Foot) -> float:
        """Of the path's own place, abreast of a foot."""
        if not self.is_trail:
            return self.lane.sigma_m(abs(foot.along_m))
        if foot.along_m > self.end_m:
            return self._sigma_beyond_m(foot)
        return self.member.sigma_m if self._is_measured else min(self.member.sigma_m, self.lane.sigma_m(foot.along_m))

    def points_at(self, along_m: Array) -> list[complex]:
        """The path at distances from the vehicle."""
        if self.is_trail:
            return self._trail.points_at(self._pose, along_m)
        return [self.lane.point_at(along) for along in along_m.tolist()]

    def line(self, preview_s: float) -> Line | None:
        """Where the vehicle is beside the path, to steer by. The curvature is that after `preview_s`."""
        own = self._own
        if own is None:
            return None
        if not self.is_trail:
            return self.lane.centre_line(preview_s)
        on_m = min(own.speed * preview_s, self.end_m / 2)
        places = [complex(along_m, own_curvature(own) * along_m**2 / 2) for along_m in (on_m - _BEND_M, on_m + _BEND_M)]
        foot, (before, after) = self._trail.locate(self._pose, places)
        curvature = cmath.phase(after.tangent / before.tangent) / max(after.along_m - before.along_m, _BEND_M)
        return Line(foot.offset_m, cmath.phase(self.lane.course(own) / foot.tangent), curvature)

    def pose_at(self, stamp_ns: int) -> Pose:
        """In the frame of its odometry, if it goes on as it did at the last `move`."""
        own = self._own
        assert own is not None
        since_s = (stamp_ns - own.stamp_ns) * SECONDS_PER_NS
        return self._pose.after(self.lane.course(own) * own.speed * since_s, own.yaw_rate * since_s)

    def _revise_trail(self, revision: Revision | None) -> None:
        """What is learnt of where the member ahead is also holds for where it has been."""
        if revision is None or self._is_trail_broken or not self._is_measured:
            return
        left = 1j * self._pose.heading
        self._trail.turn(self._trail_end, revision.turn_rad)
        self._trail.shift(left * revision.shift_m)
        if revision.bend_length_m:
            self._trail.bend(left * revision.bend_m, revision.bend_length_m)
        self._trail_end += left * (revision.shift_m + revision.bend_m)

    def _prefers_trail(self, ahead: PlatoonMember) -> bool:
        if self._steers_by_trail:
            return not (ahead.is_vague or self.member.in_dispute) and ahead.unfed_s <= _UNFED_S
        if not self.lane.is_mapped:
            return True
        return self.lane.direction_sigma_rad > _TRAIL_SIGMA_RAD and ahead.unmeasured_s <= _UNFED_S

    def _beyond(self, place: complex) -> Foot:
        """Past the member ahead, the path runs on parallel to the road."""
        foot = self.lane.foot(place)
        return foot._replace(offset_m=foot.offset_m - self._member_offset_m)

    def _sigma_beyond_m(self, foot: Foot) -> float:
        from_m = 0.0 if self.lane.is_mapped or foot.along_m > self.end_m + FIT_M else self.end_m
        return math.hypot(self.member.sigma_m, self.lane.sigma_m(foot.along_m - from_m))

    def _judge(self, ahead: PlatoonMember, place: complex, seen: Contact | None, step_s: float) -> None:
        """Carry the trail on, and say whether the member ahead is in the path."""
        assert self._own is not None
        self._is_measured = is_measured = ahead.unmeasured_s <= COASTING_S
        in_lane, is_redrawn = self.lane.foot(self.member.place), False
        self._member_offset_m = in_lane.offset_m
        if is_measured or not self.has_lapsed:
            is_redrawn = self._extend_trail(ahead, place, seen, step_s)
        else:
            self._is_trail_broken = True
        if not (is_measured or self.has_lapsed):
            self._anchor(ahead, step_s)
        if not is_measured and (ahead.is_vague or ahead.unfed_s > REPORT_LIFE_S or not self.lane.is_mapped):
            return  # its place is a guess

        if self.has_lapsed and self._steers_by_trail:  # what it left meanwhile leads out of the lane
            self._is_trail_broken = True
        overlap_m = (self._vehicle.width_m + ahead.size[1]) / 2
        sigma_m = math.hypot(self.member.sigma_m, self.lane.sigma_m(abs(place)))
        self.has_lapsed = in_lane.along_m < 0 or self._is_out_of_lane(overlap_m, sigma_m, is_redrawn)

    def _is_out_of_lane(self, overlap_m: float, sigma_m: float, is_redrawn: bool) -> bool:
        aside_m = abs(self._member_offset_m)
        is_off_trail = abs(self.on_trail.offset_m) > overlap_m
        if not self.has_lapsed:
            is_over_line = aside_m - SIGMAS * sigma_m > min(self.lane.width_m / 2, overlap_m)
            is_sure = is_off_trail or (is_over_line and self.lane.is_mapped and not self._steers_by_trail)
            return is_sure and aside_m > overlap_m + _CLEAR_M
        if self._steers_by_trail:  # it waits until that member is centred, or it would steer out to meet it
            return aside_m > SIGMAS * KEEPING_SIGMA_M
        has_driven_on_trail = not (is_off_trail or is_redrawn or self._is_trail_broken)
        return aside_m + (0.0 if has_driven_on_trail else sigma_m) > overlap_m

    def _extend_trail(self, ahead: PlatoonMember, place: complex, seen: Contact | None, step_s: float) -> bool:
        """Says whether it had to be drawn anew."""
        assert self._own is not None
        is_young = seen is not None and seen.age_s < _YOUNG_S and not ahead.known
        end = self._pose.position + self._pose.heading * place
        moved = (end - self._trail_end) / self._pose.heading - (ahead.velocity + self._own.speed) * step_s
        has_jumped = abs(moved.imag) > _JUMP_M or abs(moved.real) > ahead.size[0] / 2
        self._trail_end = end
        is_redrawn = self._is_trail_broken or has_jumped or is_young or ahead.unfed_s > REPORT_LIFE_S
        if is_redrawn:
            self._trail.seed(self._pose, place, own_curvature(self._own))
            self._is_trail_broken = False
            self.drawing += self.is_trail
        else:
            self._trail.extend(self._pose, place - 1j * _steering_error_m(ahead))
        self.on_trail, (ahead_foot,) = self._trail.locate(self._pose, [place])
        self.end_m = ahead_foot.along_m
        return is_redrawn

    def _anchor(self, ahead: PlatoonMember, step_s: float) -> None:
        """Broadcasts carry the trail on, with the errors of two GPS receivers. We drive on it, so draw it to us."""
        assert self._own is not None
        step = 1j * self.on_trail.tangent * self.on_trail.offset_m * min(step_s / _ANCHOR_S, 1)
        self._trail.shift(step * self._pose.heading)
        ahead.bias += step * self._own.heading


def _steering_error_m(member: PlatoonMember) -> float:
    """How far it says that it is to the left of its own trail. Left out of the next trail, such errors do not add up.

    Whatever is beyond ordinary lane keeping is meant, and is followed.
    """
    told_m = member.news.odometry.off_trail_m if member.news and member.news.odometry else 0.0
    return min(max(told_m, -SIGMAS * KEEPING_SIGMA_M), SIGMAS * KEEPING_SIGMA_M)
