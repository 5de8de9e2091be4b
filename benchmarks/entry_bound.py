"""The most cut-ins that any monitor could show red in time, with a radar whose echo wanders.

    python -m benchmarks entry_bound [--seeds N] [--radar PRESET] [--risk P]

The cut-ins are drawn as in `monitor_traffic.py --only bodies`. The detector is told the path, the mount, the body's
size, and the very manoeuvre that it may make, and has watched from the start. It need only say, as the body enters,
whether its returns are of that manoeuvre or of a body that keeps its lane. By Neyman and Pearson, with Gaussian errors
no test that is falsely red with the probability p is in time more often than

    Phi(d - Phi^-1(1 - p)),        d^2 = m' C^-1 m,

where m is how far the manoeuvre moves each return, and C the covariance of the returns without it. Two things move:

- The echo's place across the path. C has the white and the slow noise, the wander as the body's sides clip it, and the
  weave of one who keeps a lane.
- Its range less the integral of range rate, which is the depth of the body's centre behind it.

Range rate itself is left out: a driver's ordinary changes of speed move it further than the manoeuvre does. The clipped
wander is not quite Gaussian, so this is a close estimate of the bound, and no exact one.

The default p is the target's: 12 false reds of 2 s in ten hours of `passes`, which has a car in view for 16,000 s.
The last lines give the same for a car that must be told at a set time after UN R157's cue, 0.375 m of drift.

A second table is of what stands on a bend, and is met by a truck at 90 km/h. By the last moment at which it can stop,
it must tell a body that is 0.15 m into its path from one in the middle of the next lane. It is told the mount and both
places across the road. Any rule then errs in 2 Phi(-d / 2) of pairs, by a crash or a false brake. The simulated beam's
sharp edge would also give a body's extent away; that is left out, since a real beam has none.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.specs import SlowErrorSpec
from grimmsim.world.specs import vehicle_spec

SIZES_M = {"motorcycle": (2.2, 0.8), "sedan": (4.5, 1.8), "semi-truck": (16, 2.5)}
LANE_M, CROSSING_S, CUE_M = 3.5, 8.0, 0.375
TIMES_S = np.arange(0, 12, 0.05)
NORMALS = norm.ppf((np.arange(200) + 0.5) / 200)[:, None]
# The sigma of the weave of `passes`, and how many scanners, each with its own errors, see the body.
CONDITIONS = {"one radar": (0.3 / 2**0.5, 1), "two radars": (0.3 / 2**0.5, 2), "no weave": (0.0, 1)}
WEAVE_RADPS = 2 * np.pi * 0.13
SPEED_MPS, STOPPING_M = 25.0, 25.0 * 0.5 + 25.0**2 / (2 * 6)  # with a lag of 0.5 s, at 6 m/s^2


class CutIn(NamedTuple):
    """At each of TIMES_S, from the radar to the body's centre."""

    size_m: tuple[float, float]
    forward_m: np.ndarray
    offset_m: np.ndarray
    yaw_rad: np.ndarray


def lane_change(size_m, forward_m, speed_mps, lateral_mps):
    done = np.clip((TIMES_S - CROSSING_S) * lateral_mps / (1.875 * LANE_M) + 0.5, 0, 1)
    offset_m = LANE_M * (1 - done**3 * (10 - 15 * done + 6 * done**2))
    return CutIn(size_m, forward_m, offset_m, np.arctan(np.gradient(offset_m, TIMES_S) / speed_mps))


def drifting(lags_s, time_s):
    """The correlation of the simulated radar's lasting errors."""
    turn = np.minimum(np.abs(lags_s) / time_s, 2) * np.pi / 2
    return ((np.pi - turn) * np.cos(turn) + np.sin(turn)) / np.pi


def echoes(case, wander_m):
    """From the centre to the echo, for each quantile of its wander across the body."""
    length_m, width_m = case.size_m
    radar = -(case.forward_m + 1j * case.offset_m) * np.exp(-1j * case.yaw_rad)
    usual = radar / (2 * np.maximum(np.abs(radar.real) / length_m, np.abs(radar.imag) / width_m))
    across_m = np.clip(usual.imag + wander_m * NORMALS, -width_m / 2, width_m / 2)
    return (usual.real + 1j * across_m) * np.exp(1j * case.yaw_rad)


def separation(case, is_seen, radar, weave_m, scanners):
    """d, from the returns at the instants that `is_seen` marks. `radar` holds the settings and the slow errors."""
    stated, slow = radar
    is_seen = is_seen & (case.forward_m > 0)
    times_s, case = TIMES_S[is_seen], CutIn(case.size_m, *(each[is_seen] for each in case[1:]))
    lags_s = times_s[:, None] - times_s

    def lasting(sigmas, time_s):
        return np.outer(sigmas, sigmas) * drifting(lags_s, time_s)

    def seen(case):
        """The mean offset and depth of the echo, and the sigma of that offset."""
        echo = echoes(case, slow.wander_sigma_m)
        return np.array([case.offset_m + echo.imag.mean(axis=0), np.abs(echo.mean(axis=0))]), echo.imag.std(axis=0)

    keeps = case._replace(offset_m=LANE_M, yaw_rad=0.0)
    kept, wander_m = seen(keeps)
    moved = (seen(case)[0] - kept).ravel()
    slopes = (seen(keeps._replace(offset_m=LANE_M + 0.01))[0] - kept).ravel() / 0.01

    range_m, wide = case.forward_m - kept[1], stated.beams[-1]
    is_narrow = np.arctan2(LANE_M - case.size_m[1] / 2, range_m) < np.radians(stated.beams[0].fov_deg / 2)
    across = np.diag((range_m * np.where(is_narrow, stated.azimuth_sigma_rad, wide.azimuth_sigma_rad)) ** 2)
    across += lasting(range_m * slow.azimuth_sigma_rad, slow.time_s) + lasting(wander_m, slow.wander_time_s)
    ones, summed = np.ones(len(times_s)), 0.05 * np.tri(len(times_s))
    rate = np.diag(ones * stated.range_rate_sigma_mps**2) + lasting(ones * slow.range_rate_sigma_mps, slow.time_s)
    depth = np.diag(ones * wide.range_sigma_m**2) + lasting(ones * slow.range_sigma_m, slow.time_s)
    depth += lasting(ones * slow.wander_sigma_m * 0.58, slow.wander_time_s)  # an end face clips half of it
    depth += summed @ rate @ summed.T + 100  # and the range to the centre is unknown at first
    covariance = np.block([[across, 0 * depth], [0 * across, depth]]) / scanners
    covariance += weave_m**2 * np.outer(slopes, slopes) * np.tile(np.exp(-((lags_s * WEAVE_RADPS) ** 2) / 2), (2, 2))
    return np.sqrt(moved @ np.linalg.solve(covariance, moved))


def into_the_gap(seed, size_m, follower_width_m):
    """The case, and the instants before its body enters the path."""
    draw = np.random.default_rng(seed)
    _, faster_mps, lateral_mps = draw.choice([-1, 1]), draw.uniform(0, 3), draw.uniform(0.5, 1.5)
    forward_m = size_m[0] / 2 + draw.uniform(5, 20) + faster_mps * (TIMES_S - CROSSING_S)
    case = lane_change(size_m, forward_m, 22 + faster_mps, lateral_mps)
    is_outside = case.offset_m - size_m[1] / 2 + size_m[0] / 2 * case.yaw_rad > follower_width_m / 2
    return case, np.logical_and.accumulate(is_outside)


def after_the_cue(lateral_mps, after_s):
    """A car at 30 km/h, 20 m ahead of one at 60 km/h as the cue comes."""
    cue_s = TIMES_S[np.argmax(lane_change(None, None, 1.0, lateral_mps).offset_m < LANE_M - CUE_M)]
    case = lane_change(SIZES_M["sedan"], 20 - 30 / 3.6 * (TIMES_S - cue_s), 30 / 3.6, lateral_mps)
    return case, cue_s + after_s >= TIMES_S


def on_a_bend(body, offset_m, radius_m, gaps_m):
    """The case, and whether a rear corner is within 10 degrees of ahead. The bend's inside is to the left."""
    size_m = SIZES_M[body]
    heading = np.exp(1j * (gaps_m + size_m[0] / 2) / radius_m)
    centre = 1j * radius_m + 1j * (offset_m - radius_m) * heading
    corner = centre - heading * complex(*size_m) / 2
    return CutIn(size_m, centre.real, centre.imag, np.angle(heading)), np.angle(corner) < np.radians(10)


def standing_separation(intruder, bystander, side, radius_m, radar):
    """d, from the echo's place across the line of sight and along it. Each body's place along the road is unknown."""
    stated, slow = radar
    gaps_m = np.arange(stated.beams[0].max_range_m, STOPPING_M, -SPEED_MPS * 0.05)
    offsets_m = side * (SIZES_M["semi-truck"][1] / 2 - 0.15 + SIZES_M[intruder][1] / 2), side * LANE_M
    cases, in_view = zip(*map(on_a_bend, (intruder, bystander), offsets_m, [radius_m] * 2, [gaps_m] * 2), strict=True)
    is_seen = np.any(in_view, axis=0)
    places = np.array([case.forward_m + 1j * case.offset_m + echoes(case, slow.wander_sigma_m) for case in cases])
    places, range_m = places[:, :, is_seen], gaps_m[is_seen]
    places /= np.exp(1j * np.angle(places[1].mean(axis=0)))
    lags_s, ones = (range_m[:, None] - range_m) / SPEED_MPS, np.ones(len(range_m))
    wander_m = np.sqrt(places.imag.var(axis=1).mean(axis=0))
    across = np.diag((range_m * stated.azimuth_sigma_rad) ** 2)
    across += np.outer(range_m, range_m) * slow.azimuth_sigma_rad**2 * drifting(lags_s, slow.time_s)
    across += np.outer(wander_m, wander_m) * drifting(lags_s, slow.wander_time_s)
    along = np.diag(ones * stated.range_sigma_m**2) + slow.range_sigma_m**2 * drifting(lags_s, slow.time_s)
    along += (slow.wander_sigma_m * 0.58) ** 2 * drifting(lags_s, slow.wander_time_s)
    moved = places[0].mean(axis=0) - places[1].mean(axis=0)
    down_the_road = np.exp(1j * range_m / (2 * radius_m))
    moved, unknown = (np.r_[each.imag, each.real] for each in (moved, down_the_road))
    covariance = np.block([[across, 0 * along], [0 * across, along]]) + 100 * np.outer(unknown, unknown)
    return np.sqrt(moved @ np.linalg.solve(covariance, moved))


def print_standing(radar):
    errs = {
        f"{radius_m} m, {name}": {
            f"a {intruder} from a {bystander}": 2
            * norm.sf(standing_separation(intruder, bystander, side, radius_m, radar) / 2)
            for intruder, bystander in itertools.product(("sedan", "semi-truck"), repeat=2)
        }
        for radius_m in (300, 600)
        for name, side in (("inside", 1), ("outside", -1))
    }
    print("Crashes and false brakes together, at least, %")
    print((100 * pd.DataFrame(errs)).round().astype(int).to_string())


def main():
    parser = seed_parser(__doc__, 30)
    parser.add_argument("--radar", default="on-road", choices=("on-road", "delphi-esr"))
    parser.add_argument("--risk", type=float, default=12 * 2 / 16_000, help="p (default: %(default)s)")
    arguments = parser.parse_args()
    world = grimmsim.load("cut-in", {"vehicles.follow.radar": arguments.radar})
    radar = world.vehicles["follow"].radar, vehicle_spec(world, "follow").radars[0].slow_errors or SlowErrorSpec()
    groups = {
        f"a {body} ahead of a {follower}": [
            into_the_gap(seed, SIZES_M[body], SIZES_M[follower][1]) for seed in chosen_seeds(arguments)
        ]
        for follower, body in itertools.product(("semi-truck", "sedan"), SIZES_M)
    }
    for lateral_mps, after_s in itertools.product((1, 2), (0.3, 0.7)):
        groups[f"at {lateral_mps} m/s, {after_s} s after the cue"] = [after_the_cue(lateral_mps, after_s)]
    shares = {
        name: {
            group: norm.cdf([separation(*case, radar, *given) - norm.isf(arguments.risk) for case in cases]).mean()
            for group, cases in groups.items()
        }
        for name, given in CONDITIONS.items()
    }
    print("In time, at most, %", (100 * pd.DataFrame(shares)).round().astype(int).to_string(), sep="\n")
    print_standing(radar)


if __name__ == "__main__":
    main()
