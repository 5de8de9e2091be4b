"""The path of the member ahead by its own odometry, which has the right shape and lies in a frame of its own.

Planar vectors are complex numbers, in the vehicle's body axes unless they are said to be in the sender's frame.
"""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.platoon.drift import GATE_SIGMAS
from grimmsim.platoon.landmarks import SAME_M, Post
from grimmsim.platoon.surroundings import Echo, MemberNews, State
from grimmsim.platoon.trail import Pose
from grimmsim.specs import TriadSpec

_OFFSET, _ANGLE, _RATE, _ECHO = range(4)

_SLIP_M2PS = 1e-4  # ours: the density with which errors of slip and speed move two odometries apart


@dataclass(slots=True)
class Revision:
    """How the sender's past path has moved to the left, in one step."""

    shift_m: float = 0.0
    turn_rad: float = 0.0  # about the sender
    bend_m: float = 0.0  # at the sender, where a new broadcast ends a guess
    bend_length_m: float = 0.0  # that had gone on for this far


class Reckoning:
    """A Kalman filter of the sender's offset d to the left of the vehicle's axis, the error a of the angle between
    their two frames, the difference b of their gyros' biases, and the echo's lasting error w:

        d' = u + speed a,    a' = b + white noise,    b and w are Gauss-Markov processes.

    u is what the two odometries give. No GPS fix makes it jump, and a lost broadcast loses nothing, since the next one
    holds the sum. The sender's gyro is taken to be like the vehicle's own. An echo measures d + w, the broadcast
    velocities measure speed a, and a post that both have passed, x ahead of the sender, measures d + x a.
    """

    def __init__(
        self, gyro: TriadSpec, news: MemberNews, own: State, start: Pose, variances: tuple[float, float]
    ) -> None:
        """`start` is the sender's place and course, and `variances` are of d and a."""
        self._news = news
        self._pose = _pose_at(news, own.stamp_ns)
        self._axes = start.heading / self._pose.heading  # from the sender's frame to the vehicle's axes
        self._angle_density = 2 * gyro.noise_density**2
        self._bias_variance = 2 * (gyro.bias_sigma**2 + gyro.turn_on_sigma**2)
        self._bias_time_s = gyro.bias_time_s
        self._mean = np.array([start.position.imag, 0.0, 0.0, 0.0])
        self._covariance = np.diag([*variances, self._bias_variance, 0.0])
        self._unseen_s = math.inf
        self.revision = Revision()

    @property
    def offset_m(self) -> float:
        return float(self._mean[_OFFSET])

    @property
    def variance(self) -> float:
        return float(self._covariance[_OFFSET, _OFFSET])

    def predict(self, news: MemberNews, own: State, own_left_m: float, turn_rad: float, step_s: float) -> None:
        """The vehicle has turned by `turn_rad`, and its axis has moved to the left by `own_left_m` at the sender."""
        foretold, pose = _pose_at(self._news, own.stamp_ns), _pose_at(news, own.stamp_ns)
        half_turn = cmath.rect(1, (self._mean[_RATE] * step_s - turn_rad) / 2)
        midway = self._axes * half_turn
        moved = (pose.position - self._pose.position) * midway
        self.revision = Revision()
        if news is not self._news:
            self.revision.bend_m = ((pose.position - foretold.position) * midway).imag
            self.revision.bend_length_m = abs(pose.position - _told_pose(self._news).position)
        self._news, self._pose, self._axes = news, pose, midway * half_turn

        kept = math.exp(-step_s / self._bias_time_s)
        transition = np.diag([1.0, 1.0, kept, 1.0])
        transition[_OFFSET, _ANGLE], transition[_ANGLE, _RATE] = moved.real, step_s
        noise = [_SLIP_M2PS * step_s, self._angle_density * step_s, (1 - kept**2) * self._bias_variance, 0.0]
        self._covariance = transition @ self._covariance @ transition.T + np.diag(noise)
        self._mean[_OFFSET] += moved.imag - own_left_m
        self._mean[_RATE] *= kept
        self._unseen_s += step_s

    def take_echo(self, offset_m: float, echo: Echo) -> None:
        kept = math.exp(-self._unseen_s / echo.lasting_s)
        self._mean[_ECHO] *= kept
        self._covariance[_ECHO] *= kept
        self._covariance[:, _ECHO] *= kept
        self._covariance[_ECHO, _ECHO] += (1 - kept**2) * echo.lasting_variance
        self._unseen_s = 0.0
        self._correct(offset_m - self.offset_m - self._mean[_ECHO], (1.0, 0.0, 0.0, 1.0), echo.white_variance)

    def take_speed(self, left_mps: float, variance: float) -> None:
        """The sender's speed over the ground, to the vehicle's left."""
        velocity = self._news.state.speed * self._pose.heading * self._axes
        self._correct(left_mps - velocity.imag, (0.0, velocity.real, 0.0, 0.0), variance)

    def take_posts(self, posts: Iterable[Post], pose: Pose, forward_m: float) -> None:
        """Those that the vehicle, which is at `pose`, has passed. The sender is `forward_m` ahead."""
        assert self._news.odometry is not None
        told = _told_pose(self._news)
        theirs = [
            (told.position + told.heading * complex(along_m, left_m) - self._pose.position, sigma_m)
            for along_m, left_m, sigma_m in self._news.odometry.posts
        ]
        for post in posts:
            if post.is_compared or not theirs:
                continue
            apart = (post.place - pose.position) / pose.heading - complex(forward_m, self.offset_m)
            misses = ((apart - place * self._axes, sigma_m) for place, sigma_m in theirs)
            miss, sigma_m = min(misses, key=lambda each: abs(each[0]))
            if abs(miss) < SAME_M:
                self._correct(miss.imag, (1.0, apart.real, 0.0, 0.0), post.variance + sigma_m**2)
                post.is_compared = True

    def _correct(self, innovation: float, jacobian: tuple[float, ...], noise_variance: float) -> None:
        """A measurement beyond the gate counts for less. The estimate of a goes into the angle at once."""
        cross = self._covariance @ jacobian
        gain = cross / max(float(cross @ jacobian) + noise_variance, (innovation / GATE_SIGMAS) ** 2)
        self._covariance -= gain[:, None] * cross
        self._mean += gain * innovation
        turn_rad, self._mean[_ANGLE] = self._mean.item(_ANGLE), 0.0
        self._axes *= cmath.rect(1, turn_rad)
        self.revision.shift_m += float(gain[_OFFSET] * innovation)
        self.revision.turn_rad += turn_rad


def _told_pose(news: MemberNews) -> Pose:
    assert news.odometry is not None
    return Pose(complex(news.odometry.x_m, news.odometry.y_m), cmath.rect(1, news.odometry.course_rad))


def _pose_at(news: MemberNews, stamp_ns: int) -> Pose:
    """In the sender's frame, if it turns on as it did."""
    state = news.state
    age_s = (stamp_ns - state.stamp_ns) * SECONDS_PER_NS
    return _told_pose(news).after(state.speed * age_s, state.yaw_rate * age_s)
