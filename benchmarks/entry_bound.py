"""The most cut-ins that any monitor could show red in time, with a radar whose echo wanders.

    python benchmarks/entry_bound.py [--seeds N] [--radar PRESET] [--risk P]

The cut-ins are drawn as in `monitor_traffic.py --only bodies`. The detector is told the path, the mount, the body's size
and distance, and the very manoeuvre that it may make, and has seen it from the start. It need only say, as the body
enters, whether its returns are of that manoeuvre or of a body that keeps its lane. By Neyman and Pearson, with Gaussian
errors no test that is falsely red with the probability p does better than

    Phi(d - Phi^-1(1 - p)),        d^2 = m' C^-1 m,

where m is how far the manoeuvre moves each return across the path, and C the covariance of those returns without it.
C holds the white and the slow noise, the wander as the body's sides clip it, and the weave of one who keeps a lane.
Range and range rate are left out: they say as much of the body's own changes of speed.

The default p is the target's: 12 false reds of 2 s in ten hours of `passes`, which has a car in view for 16,000 s.
"""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import norm
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.platoon.surroundings import KEEPING_SIGMA_M, KEEPING_SIGMA_MPS
from grimmsim.world.specs import vehicle_spec

SIZES_M = {"motorcycle": (2.2, 0.8), "sedan": (4.5, 1.8), "semi-truck": (16, 2.5)}
LANE_M, SPEED_MPS, CROSSING_S = 3.5, 22.0, 8.0
NORMALS = norm.ppf((np.arange(200) + 0.5) / 200)


def drifting(lags_s, time_s):
    """The correlation of the simulated radar's lasting errors, averaged over their phase."""
    turn = np.minimum(np.abs(lags_s) / time_s, 2) * np.pi / 2
    return ((np.pi - turn) * np.cos(turn) + np.sin(turn)) / np.pi


def echo_m(forward_m, offset_m, yaw_rad, size):
    """Where the line from the radar to a body's centre meets its outline, in that body's axes."""
    radar = -(forward_m + 1j * offset_m) * np.exp(-1j * yaw_rad)
    return radar / (2 * np.maximum(np.abs(radar.real) / size[0], np.abs(radar.imag) / size[1]))


def separation(seed, size, follower_width_m, world, radar):
    """d for one cut-in."""
    draw = np.random.default_rng(seed)
    _, faster_mps, shift_s = draw.choice([-1, 1]), draw.uniform(0, 3), 1.875 * LANE_M / draw.uniform(0.5, 1.5)
    times_s = np.arange(0, 12, 1 / radar.rate_hz)
    forward_m = size[0] / 2 + draw.uniform(5, 20) + faster_mps * (times_s - CROSSING_S)
    done = np.clip((times_s - CROSSING_S) / shift_s + 0.5, 0, 1)
    offset_m = LANE_M * (1 - done**3 * (10 - 15 * done + 6 * done**2))
    yaw_rad = np.gradient(offset_m, times_s) / (SPEED_MPS + faster_mps)
    seen = (offset_m - size[1] / 2 + size[0] / 2 * yaw_rad > follower_width_m / 2) & (forward_m > 0)
    times_s, forward_m, offset_m, yaw_rad = (each[seen] for each in (times_s, forward_m, offset_m, yaw_rad))

    slow = radar.slow_errors
    wander_m = (slow.wander_sigma_m if slow else 0.0) * NORMALS[:, None]

    def across_m(offset_m, yaw_rad):
        """Of the echo, for each value of the wander. It is scaled to the distance at which it would be, keeping lane."""
        usual = echo_m(forward_m, offset_m, yaw_rad, size)
        echo = usual.real + 1j * np.clip(usual.imag + wander_m, -size[1] / 2, size[1] / 2)
        return offset_m + (echo * np.exp(1j * yaw_rad)).imag

    keeping = across_m(LANE_M, 0.0)
    moved_m = across_m(offset_m, yaw_rad).mean(axis=0) - keeping.mean(axis=0)
    range_m = forward_m + echo_m(forward_m, LANE_M, 0.0, size).real
    lags_s = times_s[:, None] - times_s
    is_narrow = np.arctan2(LANE_M - size[1] / 2, range_m) < radar.beams[0].half_angle_rad
    white_rad = np.where(is_narrow, world.azimuth_sigma_rad, world.beams[-1].azimuth_sigma_rad)
    covariance = np.diag((range_m * white_rad) ** 2 + (world.beams[-1].range_sigma_m * keeping.mean(0) / range_m) ** 2)
    weave_m = KEEPING_SIGMA_M * (across_m(LANE_M + 0.01, 0.0) - keeping).mean(axis=0) / 0.01
    covariance += np.outer(weave_m, weave_m) * np.exp(-((lags_s * KEEPING_SIGMA_MPS / KEEPING_SIGMA_M) ** 2) / 2)
    if slow:
        covariance += np.outer(range_m, range_m) * slow.azimuth_sigma_rad**2 * drifting(lags_s, slow.time_s)
        covariance += np.outer(keeping.std(axis=0), keeping.std(axis=0)) * drifting(lags_s, slow.wander_time_s)
    return np.sqrt(moved_m @ np.linalg.solve(covariance, moved_m))


def main():
    parser = seed_parser(__doc__, 100)
    parser.add_argument("--radar", default="on-road", help="(default: %(default)s)")
    parser.add_argument("--risk", type=float, default=12 * 2 / 16_000, help="p (default: %(default)s)")
    arguments = parser.parse_args()
    world = grimmsim.load("cut-in", {"vehicles.follow.radar": arguments.radar})
    stated = world.vehicles["follow"].radar, vehicle_spec(world, "follow").radars[0]
    rows = {}
    for follower, body in itertools.product(("semi-truck", "sedan"), SIZES_M):
        d = np.array([separation(seed, SIZES_M[body], SIZES_M[follower][1], *stated) for seed in chosen_seeds(arguments)])
        in_time = norm.cdf(d - norm.isf(arguments.risk)).mean()
        rows[follower, body] = {"median d": np.median(d), "red before, at most %": 100 * in_time}
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main()
