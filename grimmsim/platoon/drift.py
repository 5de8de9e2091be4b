"""Filters of one body's motion, on the returns that its track takes: its drift across a path, and its braking.

A tracker follows whatever the echo does, and works in axes in which a car that passes on a bend accelerates sideways.
These know that the echo's error lasts and then comes back, and that the body itself moves smoothly beside the path.
"""

import math
from dataclasses import dataclass

from grimmsim.platoon.surroundings import Echo

GATE_SIGMAS = 4.0  # a return that is further from where it was expected is not of that motion
_JERK_M2PS5 = 5.0  # ours: the density of white jerk with which a step of braking shows within 0.2 s
_FIRST_ACCEL_SIGMA_MPS2 = 1.0  # ours: of ordinary driving


@dataclass(slots=True)
class Drift:
    """A Kalman filter of an offset d, its unexplained rate v and the echo's lasting error w:

        d' = u + v,    v' = -v / life + white noise,    w' = -w / T + white noise,    return = d + w + white noise.

    u is any rate that is known otherwise. T and the variances of w and of the return are the scanner's stated ones.
    The covariance's terms are named by their pairs of states.
    """

    offset_m: float
    dd: float
    vv: float
    speed_mps: float = 0.0
    echo_m: float = 0.0
    dv: float = 0.0
    dw: float = 0.0
    vw: float = 0.0
    ww: float = 0.0
    unseen_s: float = math.inf  # since the last return

    @classmethod
    def at_rest(cls, echo: Echo, offset_m: float = 0.0) -> "Drift":
        """Of what stands, and is known only by one return."""
        lasting = echo.lasting_variance
        return cls(offset_m, lasting + echo.white_variance, 0.0, dw=-lasting, ww=lasting, unseen_s=0.0)

    def predict(self, step_s: float, life_s: float, density_m2ps3: float, known_mps: float = 0.0) -> None:
        """w is carried on by `update`, which is told how it behaves."""
        decay = math.exp(-step_s / life_s)
        self.offset_m += (known_mps + self.speed_mps) * step_s
        self.speed_mps *= decay
        self.dd += step_s * (2 * self.dv + step_s * self.vv)
        self.dv = decay * (self.dv + step_s * self.vv)
        self.vv = decay**2 * self.vv + density_m2ps3 * step_s
        self.dw += step_s * self.vw
        self.vw *= decay
        self.unseen_s += step_s

    def misfit(self, offset_m: float, echo: Echo) -> float:
        """How many sigmas a return lies from d, were nothing known of w."""
        return abs(offset_m - self.offset_m) / math.sqrt(self.dd + echo.lasting_variance + echo.white_variance)

    def update(self, offset_m: float, echo: Echo) -> float:
        """Take in a return that puts d at `offset_m`, and give its log likelihood. Beyond the gate it counts less."""
        self.carry_echo(echo, self.unseen_s)
        self.unseen_s = 0.0
        innovation_m = offset_m - self.offset_m - self.echo_m
        variance = max(self.return_variance(echo), (innovation_m / GATE_SIGMAS) ** 2)
        d, v, w = self.weigh(variance)
        self.offset_m += d * innovation_m
        self.speed_mps += v * innovation_m
        self.echo_m += w * innovation_m
        return -(innovation_m**2 / variance + math.log(variance)) / 2

    def carry_echo(self, echo: Echo, step_s: float, growth: float = 1.0) -> float:
        """Carry w on to a return, and give the share of it that is kept. Its sigma has grown by the factor `growth`."""
        decay = math.exp(-step_s / echo.lasting_s)
        kept = growth * decay
        self.echo_m *= kept
        self.dw *= kept
        self.vw *= kept
        self.ww = kept**2 * self.ww + (1 - decay**2) * echo.lasting_variance
        return kept

    def return_variance(self, echo: Echo) -> float:
        return self.dd + 2 * self.dw + self.ww + echo.white_variance

    def weigh(self, variance: float) -> tuple[float, float, float]:
        """Shrink the covariance by a return whose innovation has this variance, and give the gains of d, v and w."""
        d, v, w = self.dd + self.dw, self.dv + self.vw, self.dw + self.ww  # each state's covariance with the return
        self.dd -= d * d / variance
        self.dv -= d * v / variance
        self.dw -= d * w / variance
        self.vv -= v * v / variance
        self.vw -= v * w / variance
        self.ww -= w * w / variance
        return d / variance, v / variance, w / variance


@dataclass(slots=True)
class Pace:
    """A Kalman filter of a body's speed s over the ground and its acceleration a:  s' = a,  a' = white noise."""

    speed_mps: float
    ss: float
    accel_mps2: float = 0.0
    sa: float = 0.0
    aa: float = _FIRST_ACCEL_SIGMA_MPS2**2

    def predict(self, step_s: float) -> None:
        self.speed_mps += self.accel_mps2 * step_s
        self.ss += step_s * (2 * self.sa + step_s * self.aa)
        self.sa += step_s * self.aa
        self.aa += _JERK_M2PS5 * step_s

    def update(self, speed_mps: float, noise_variance: float) -> None:
        innovation_mps = speed_mps - self.speed_mps
        s, a = self.ss, self.sa
        variance = max(s + noise_variance, (innovation_mps / GATE_SIGMAS) ** 2)
        self.speed_mps += s / variance * innovation_mps
        self.accel_mps2 += a / variance * innovation_mps
        self.ss -= s * s / variance
        self.sa -= s * a / variance
        self.aa -= a * a / variance
