"""Posts that both the member ahead and the vehicle pass, which tell how far the trail is from where that one drove.

An echo wanders over a truck's tail, and without GPS the two vehicles' velocities do not average that away. But that
member's radar places each post beside itself, and so beside the trail. A headway later the vehicle's own radar sees the
same post from close by, and the difference is the error that the trail had there. Planar vectors are complex numbers.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.platoon.surroundings import CAR, POINTING_MPS, Contact, MemberNews, State
from grimmsim.platoon.trail import Pose
from grimmsim.specs import VehicleSpec

_FRESH_S = 0.1  # a track that has gone without a return for longer has left the beam, and its place is a guess
_POST_SIGMA_M = 0.1  # ours: a post is no point
_SAME_M = CAR[1]  # two places of one post lie no further apart; the next lane's are further


class TrailError(NamedTuple):
    """The member ahead was this far to the left of the trail, so long ago."""

    left_m: float
    age_s: float
    variance: float


@dataclass(slots=True)
class _Landmark:
    place: complex  # in the trail's frame, by the member ahead
    range_m: float  # from that member
    stamp_ns: int
    seen: complex | None = None  # its place by the vehicle's own latest sight of it,
    variance: float = 0.0  # and the variance of the two places' difference


class Landmarks:
    """Each radar's last sight of a post is its nearest, and so the one that counts.

    A track's variance allows for an echo that wanders over a body, which a post has not got. The sender's radar is
    taken to be like the vehicle's own, with an error that grows with range.
    """

    def __init__(self, vehicle: VehicleSpec) -> None:
        self._front_m = vehicle.length_m / 2
        wanders_m = [radar.slow_errors.wander_sigma_m for radar in vehicle.radars if radar.slow_errors]
        self._wander_variance = max(wanders_m, default=0.0) ** 2
        self._marks: dict[int, _Landmark] = {}  # by the track of the member ahead
        self._news: MemberNews | None = None

    def forget(self) -> None:
        self._marks = {}

    def shift(self, step: complex) -> None:
        """Move them with the trail."""
        for mark in self._marks.values():
            mark.place += step

    def hear(self, own: State, pose: Pose, news: MemberNews, sender: complex) -> None:
        """Place the posts of a new broadcast from the sender's own place, which is in the vehicle's axes."""
        if news is self._news:
            return
        self._news = news
        position, _ = news.state.after((own.stamp_ns - news.state.stamp_ns) * SECONDS_PER_NS)
        columns = (news.tracks[name].tolist() for name in ("id", "state", "unseen_s"))
        for track, (x, y, _, vx, vy, _), unseen_s in zip(*columns, strict=True):
            is_post = track not in news.objects and abs(complex(vx, vy)) < POINTING_MPS
            if is_post and unseen_s <= _FRESH_S:
                apart = (complex(x, y) - position) / own.heading
                self._marks[track] = _Landmark(
                    pose.position + pose.heading * (sender + apart), abs(apart), own.stamp_ns
                )

    def errors(self, own: State, pose: Pose, fixtures: Iterable[Contact]) -> Iterator[TrailError]:
        """One for each post that both have seen, as the vehicle's bumper passes it."""
        fresh = [each for each in fixtures if each.unseen_s <= _FRESH_S]
        for track, mark in list(self._marks.items()):
            place = (mark.place - pose.position) / pose.heading
            seen = min(fresh, key=lambda each: abs(each.point - place), default=None)
            if seen and abs(seen.point - place) < _SAME_M:
                mark.seen = pose.position + pose.heading * seen.point
                variance = max(seen.left_variance - self._wander_variance, 0.0)
                mark.variance = variance * (1 + max(mark.range_m / abs(seen.point), 1.0) ** 2) + _POST_SIGMA_M**2
            if place.real < self._front_m:
                del self._marks[track]
                if mark.seen is not None:
                    age_s = (own.stamp_ns - mark.stamp_ns) * SECONDS_PER_NS
                    yield TrailError(((mark.seen - mark.place) / pose.heading).imag, age_s, mark.variance)
