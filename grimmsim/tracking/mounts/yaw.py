"""The filter of one scanner's yaw: a constant that may, rarely, jump. docs/mounts.md states the model.

It is a Gaussian sum. The first hypothesis is that the scanner has never been knocked, and each of the others is a knock
at some time (Willsky and Jones, 1976). Beside the yaw, each has a state for every error that would pass for one. Those
are in units of their own sigmas, and keep a share of their value from one look to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import Array, Row

MOST_SENDERS = 6

# The true yaw less the stated one; the own errors of heading and of velocity in body axes; how fast what seems to stand
# on each side creeps; the own error of position; and then each sender's, across the line of sight.
YAW, HEADING, FORWARD_SPEED, LEFT_SPEED, LEFT_CREEP, RIGHT_CREEP, EAST, NORTH, FIRST_SENDER = range(9)
STATES = FIRST_SENDER + MOST_SENDERS

# Our own assumptions.
KNOCK_SIGMA_RAD = math.radians(3.0)
KNOCKED_SHARE = 0.02  # the share of scanners that start a drive knocked
_KNOCKS_PER_S = 1e-4
_RECOVERY = 0.05  # the chance that a source which was false is sound at the next look
_HYPOTHESES = 6

_HYPOTHESIS = np.dtype(
    [
        ("log_weight", "f8"),
        ("mean", "f8", STATES),
        ("covariance", "f8", (STATES, STATES)),
        ("sound", "f8", MOST_SENDERS),  # the probability that each sender's last sighting was true
    ]
)

# One scalar measurement:  value = jacobian . states + noise,  unless its source is false.
SIGHTING = np.dtype(
    [
        ("value", "f8"),
        ("jacobian", "f8", STATES),
        ("variance", "f8"),
        ("sender", "i8"),  # its place among the MOST_SENDERS, or -1 for a source that is new at every look
        ("doubt", "f8"),  # the probability that the source has just turned false,
        ("false_scale", "f8"),  # and the scale of the Cauchy error that this adds
        ("still_false", "f8"),  # the value's density if the source was false already
    ]
)


class ScannerYaw(NamedTuple):
    """What a vehicle knows of one scanner's mount."""

    error_rad: float  # its true yaw less the stated one
    sigma_rad: float
    knock_probability: float


class YawFilter:
    """Until a knock is likelier than not, it answers as if there were none. So an exact mount stays exact."""

    def __init__(self, mount_sigma_rad: float) -> None:
        self._hypotheses = hypotheses = np.zeros(_HYPOTHESES, _HYPOTHESIS)
        hypotheses["log_weight"] = -math.inf
        hypotheses["log_weight"][:2] = math.log(1 - KNOCKED_SHARE), math.log(KNOCKED_SHARE)
        hypotheses["covariance"] = np.eye(STATES)
        hypotheses["covariance"][:, YAW, YAW] = mount_sigma_rad**2
        hypotheses["covariance"][1, YAW, YAW] += KNOCK_SIGMA_RAD**2

    def look(self, step_s: float, kept: Array, sightings: Array) -> ScannerYaw:
        """Move on by a step, over which each state keeps the share `kept` (STATES,), and take the SIGHTINGs."""
        return ScannerYaw(*_look(self._hypotheses, step_s, kept, sightings))


@kernel
def _look(hypotheses: Array, step_s: float, kept: Array, sightings: Array) -> tuple[float, float, float]:
    """The fields of a ScannerYaw."""
    _add_knock(hypotheses, step_s)
    for hypothesis in hypotheses:
        if hypothesis["log_weight"] > -math.inf:
            _predict(hypothesis, kept)
            for sighting in sightings:
                _update(hypothesis, sighting)
    return _verdict(hypotheses)


@kernel
def _add_knock(hypotheses: Array, step_s: float) -> None:
    """The least likely knock gives way to one that befell the likeliest hypothesis during this step."""
    best, worst = 0, 1
    for k in range(1, len(hypotheses)):
        if hypotheses[k]["log_weight"] > hypotheses[best]["log_weight"]:
            best = k
        if hypotheses[k]["log_weight"] <= hypotheses[worst]["log_weight"]:
            worst = k
    hypotheses[worst] = hypotheses[best]
    hypotheses[worst]["log_weight"] += math.log(_KNOCKS_PER_S * step_s)
    hypotheses[worst]["covariance"][YAW, YAW] += KNOCK_SIGMA_RAD**2


@kernel
def _predict(hypothesis: Row, kept: Array) -> None:
    """x <- k x + noise of variance 1 - k^2,  which is a Gauss-Markov process of unit variance. Yaw has k = 1."""
    mean, covariance = hypothesis["mean"], hypothesis["covariance"]
    for i in range(STATES):
        mean[i] *= kept[i]
        for j in range(STATES):
            covariance[i, j] *= kept[i] * kept[j]
        covariance[i, i] += 1.0 - kept[i] ** 2
    for sender in range(MOST_SENDERS):
        if kept[FIRST_SENDER + sender] == 0.0:
            hypothesis["sound"][sender] = 1.0


@kernel
def _update(hypothesis: Row, sighting: Row) -> None:
    """A Kalman update by a source that is sound with probability b, as in probabilistic data association:

    mean += b K y      P -= K S K' (b - b (1 - b) y^2 / S)
    """
    mean, covariance, jacobian = hypothesis["mean"], hypothesis["covariance"], sighting["jacobian"]
    cross = np.zeros(STATES)
    innovation, spread = sighting["value"], sighting["variance"]
    for i in range(STATES):
        innovation -= jacobian[i] * mean[i]
        for j in range(STATES):
            cross[i] += covariance[i, j] * jacobian[j]
        spread += jacobian[i] * cross[i]

    sender, doubt = sighting["sender"], sighting["doubt"]
    was_sound = hypothesis["sound"][sender] if sender >= 0 else 1.0
    sound = (was_sound * (1.0 - doubt) + (1.0 - was_sound) * _RECOVERY) * normal_density(innovation, spread)
    scale = math.sqrt(spread + sighting["false_scale"] ** 2)
    false = was_sound * doubt * scale / (math.pi * (scale**2 + innovation**2))
    false += (1.0 - was_sound) * (1.0 - _RECOVERY) * sighting["still_false"] + 1e-300
    hypothesis["log_weight"] += math.log(sound + false)
    share = sound / (sound + false)
    if sender >= 0:
        hypothesis["sound"][sender] = share

    shrink = share * (1.0 - (1.0 - share) * innovation**2 / spread) / spread
    for i in range(STATES):
        mean[i] += share * cross[i] * innovation / spread
        for j in range(STATES):
            covariance[i, j] -= shrink * cross[i] * cross[j]


@kernel
def normal_density(value: float, variance: float) -> float:
    """N(value; 0, variance)"""
    return math.exp(-0.5 * value**2 / variance) / math.sqrt(math.tau * variance)


@kernel
def _verdict(hypotheses: Array) -> tuple[float, float, float]:
    """Normalise the weights, and give the yaw's mean and sigma, and the probability of a knock."""
    most = -math.inf
    for hypothesis in hypotheses:
        most = max(most, hypothesis["log_weight"])
    total = mean = square = 0.0
    for hypothesis in hypotheses:
        weight = math.exp(hypothesis["log_weight"] - most)
        total += weight
        mean += weight * hypothesis["mean"][YAW]
        square += weight * (hypothesis["mean"][YAW] ** 2 + hypothesis["covariance"][YAW, YAW])
    for hypothesis in hypotheses:
        hypothesis["log_weight"] -= most + math.log(total)
    unknocked = hypotheses[0]
    knocked = 1.0 - math.exp(unknocked["log_weight"])
    if knocked <= 0.5:
        return unknocked["mean"][YAW], math.sqrt(unknocked["covariance"][YAW, YAW]), knocked
    return mean / total, math.sqrt(max(square / total - (mean / total) ** 2, 0.0)), knocked
