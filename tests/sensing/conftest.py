import math

import numpy as np
import pytest

from grimmsim.motion.scene import Scene
from grimmsim.motion.truth import (
    ACCELERATION,
    ALONG,
    ATTITUDE,
    ATTITUDE_RATE,
    POSITION,
    TRUTH_COLUMNS,
    VELOCITY,
    YAW,
    YAW_RATE,
)


class Drive:
    """A closed-form motion: steady speed and yaw rate, and a body that may rock in roll and pitch."""

    def __init__(self, east=0.0, north=0.0, speed=0.0, yaw=0.0, yaw_rate=0.0, rock=0.0, span_s=(0.0, math.inf)):
        self.start, self.speed, self.yaw, self.yaw_rate = east + 1j * north, speed, yaw, yaw_rate
        self.rock, self.span_s = rock, span_s

    def sample(self, times_s):
        t = np.asarray(times_s, float)
        yaw = self.yaw + self.yaw_rate * t
        chord = t * np.sinc(self.yaw_rate * t / 2 / np.pi) * np.exp(0.5j * (yaw + self.yaw))
        position, velocity = self.start + self.speed * chord, self.speed * np.exp(1j * yaw)
        rows = np.zeros((len(t), TRUTH_COLUMNS))
        rows[:, POSITION], rows[:, POSITION + 1] = position.real, position.imag
        rows[:, VELOCITY], rows[:, VELOCITY + 1] = velocity.real, velocity.imag
        rows[:, ACCELERATION : ACCELERATION + 2] = self.yaw_rate * np.column_stack([-velocity.imag, velocity.real])
        rows[:, YAW], rows[:, YAW_RATE], rows[:, ALONG] = yaw, self.yaw_rate, self.start.real + self.speed * t
        for axis, frequency in enumerate((2.0, 3.0)):
            rows[:, ATTITUDE + axis] = self.rock * np.sin(frequency * t)
            rows[:, ATTITUDE_RATE + axis] = self.rock * frequency * np.cos(frequency * t)
        rows[(t < self.span_s[0]) | (t > self.span_s[1])] = np.nan
        return rows


@pytest.fixture
def drive():
    return Drive


@pytest.fixture
def scene_of():
    def build(*motions, sizes=None):
        return Scene(list(motions), np.array(sizes or [(4.5, 1.8)] * len(motions), float))

    return build


@pytest.fixture
def readings():
    def collect(source, until_s):
        found = []
        for time_ns in source.instants():
            if time_ns >= round(until_s * 1e9):
                break
            found.append(source.measure(time_ns, time_ns))
        return found

    return collect
