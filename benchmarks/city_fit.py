"""Fits the GPS preset `urban` to the first 400 s of a drive through Nagoya, and holds it against the rest.

    python -m benchmarks city_fit [--seeds N]

Reads nagoya (Taro Suzuki, taroz/gtsam_gnss) under GRIMMSIM_SHARED, by default ../shared. The second table compares the
real fixes' errors with those that the preset gives at the same speeds: the median over seeds, and its 5 to 95 %.
"""

import numpy as np
import pandas as pd
from replay_targets import SHARED
from scipy.optimize import minimize
from scipy.stats import norm
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.geometry.earth import Origin
from grimmsim.motion.scene import Scene
from grimmsim.motion.truth import POSITION, TRUTH_COLUMNS, VELOCITY
from grimmsim.sensing.gnss.fixes import SimulatedGps
from grimmsim.sensing.site import Site

FITTED_S = 400  # the first half alone holds one bad stretch, which is too few
DRIVE_S = 570
REFLECTED_M = 3.0  # a fix this far from the median error is counted as reflected
RAYLEIGH_LOG_MEAN = 0.058  # of the length of a standard normal vector in the plane
LEVEL = ["east", "north"]
COLUMNS = [*LEVEL, "up", "east_mps", "north_mps", "speed"]


def real_errors() -> pd.DataFrame:
    """By the second: each fix's error and that of its velocity, and the true speed."""
    truth = pd.read_csv(SHARED / "data/nagoya/reference.csv").to_numpy()
    fixes = pd.read_csv(SHARED / "data/nagoya/spp.pos", comment="%", sep=r"\s+", header=None)
    clock = pd.to_timedelta(fixes[1]).dt.total_seconds()
    seconds = (clock - clock[0]).round().astype(int).to_numpy()
    truth = truth[5 * seconds]
    origin = Origin(lat_deg=float(truth[0, 2]), lon_deg=float(truth[0, 3]))
    errors = origin.enu_from_geodetic(fixes[[2, 3, 4]].to_numpy()) - origin.enu_from_geodetic(truth[:, 2:5])
    velocity_errors = fixes[[16, 15]].to_numpy() - truth[:, 11:13]
    return pd.DataFrame(np.column_stack([errors, velocity_errors, np.hypot(*truth[:, 11:13].T)]), seconds, COLUMNS)


def length(table: pd.DataFrame) -> pd.Series:
    return (table**2).sum(axis=1, min_count=1) ** 0.5


def fit(fixes: pd.DataFrame) -> dict[str, float]:
    offsets = fixes[[*LEVEL, "up"]] - fixes[[*LEVEL, "up"]].median()
    size = length(offsets[LEVEL])
    reflected = size > REFLECTED_M
    steps = fixes[LEVEL].diff()
    jumps = length(steps) > REFLECTED_M
    followed = reflected.shift(fill_value=False)
    moving = fixes.speed > 0.3
    sigma_m, spread, share_seen = fit_sizes(size[reflected & jumps].to_numpy())
    slips = fixes.loc[fixes.speed > 2, ["east_mps", "north_mps"]]
    gaps = np.diff(fixes.index)[np.diff(fixes.index) > 1] - 1
    return {
        "sigma_m": steps[~reflected & ~followed].stack().std() / np.sqrt(2),
        "correlated_sigma_m": np.sqrt((fixes.loc[~reflected, LEVEL] ** 2).stack().mean()),
        "vertical_ratio": np.sqrt((fixes.up[~reflected] ** 2).mean() / (fixes[LEVEL][~reflected] ** 2).stack().mean()),
        "velocity_sigma_mps": fixes.loc[fixes.speed < 0.05, ["east_mps", "north_mps"]].stack().std(),
        "multipath.share": reflected.mean() / share_seen,
        "multipath.sigma_m": sigma_m,
        "multipath.spread": spread,
        "multipath.vertical_ratio": offsets.up[reflected & jumps].abs().median()
        / offsets[LEVEL][reflected & jumps].abs().stack().median(),
        "multipath.lasts_s": -1 / np.log(1 - jumps[followed & ~moving].mean()),
        "multipath.lasts_m": -fixes.speed[followed & moving].mean() / np.log(1 - jumps[followed & moving].mean()),
        "multipath.stretch_s": -20 / np.log(reflected.astype(float).autocorr(22) / reflected.astype(float).autocorr(2)),
        "multipath.velocity_fraction": np.exp(np.log(length(slips) / fixes.speed).mean() - RAYLEIGH_LOG_MEAN),
        # The arcsine law gives the correlation from signs alone, which the heavy tail cannot sway.
        "multipath.velocity_time_s": -1 / np.log(np.sin(np.pi / 2 * np.sign(slips * slips.shift()).stack().mean())),
        "multipath.gap_s": gaps.mean(),
        "multipath.between_gaps_s": len(fixes) / len(gaps),
    }


def fit_sizes(sizes_m: np.ndarray) -> tuple[float, float, float]:
    """The best log-normal scale of Rayleigh sizes, of which only those above REFLECTED_M show; and their share."""
    quantiles = norm.ppf((np.arange(200) + 0.5) / 200)[:, None]

    def share_seen(log_sigma, spread):
        return np.exp(-0.5 * (REFLECTED_M / np.exp(log_sigma + spread * quantiles)) ** 2).mean()

    def cost(guess):
        scales = np.exp(guess[0] + guess[1] * quantiles)
        densities = (sizes_m / scales**2 * np.exp(-0.5 * (sizes_m / scales) ** 2)).mean(axis=0)
        return -np.log(densities / share_seen(*guess)).sum()

    best = minimize(cost, [2.0, 1.0], method="Nelder-Mead").x
    return np.exp(best[0]), abs(best[1]), share_seen(*best)


class AtSpeeds:
    """A Motion that stays at the origin and has the drive's speeds, so that a fix is its own error."""

    span_s = (0.0, np.inf)

    def __init__(self, speeds: pd.Series) -> None:
        self.speeds = speeds

    def sample(self, times_s):
        rows = np.zeros((len(times_s), TRUTH_COLUMNS))
        rows[:, VELOCITY] = np.interp(times_s, self.speeds.index, self.speeds)
        return rows


def simulated_errors(speeds: pd.Series, seed: int) -> pd.DataFrame:
    world = grimmsim.load({"duration_s": 1, "vehicles": {"car": {"imu": "ideal", "gps": "urban"}}})
    receiver = SimulatedGps(world.vehicles["car"].gps, Site(Scene([AtSpeeds(speeds)], np.ones(2)), ["car"], seed))
    rows = {}
    for second in range(DRIVE_S):
        if fix := receiver.measure(second * 10**9, 0).record:
            truth = receiver.truth(second * 10**9)
            slip = fix.velocity - truth[VELOCITY : VELOCITY + 3]
            rows[second] = [*(fix.position - truth[POSITION : POSITION + 3]), *slip[:2], truth[VELOCITY]]
    return pd.DataFrame.from_dict(rows, "index", columns=COLUMNS)


def statistics(fixes: pd.DataFrame) -> pd.Series:
    size = length(fixes[LEVEL])
    slip = length(fixes[["east_mps", "north_mps"]])
    figures = {
        "median_m": size.median(),
        "p95_m": size.quantile(0.95),
        "max_m": size.max(),
        "rank correlation after 1 s": size.rank().autocorr(1),
        "rank correlation after 10 s": size.rank().autocorr(10),
        "velocity_p95_mps": slip.quantile(0.95),
        "share missing": 1 - len(fixes) / (fixes.index[-1] - fixes.index[0] + 1),
    }
    return pd.Series(figures)


def main() -> None:
    seeds = chosen_seeds(seed_parser(__doc__, 40).parse_args())
    real = real_errors()
    print(pd.Series(fit(real.loc[: FITTED_S - 1])).round(3).to_string())
    simulated = [simulated_errors(real.speed, seed) for seed in seeds]
    for label, part in {"fitted": slice(0, FITTED_S - 1), "held out": slice(FITTED_S, None)}.items():
        spread = pd.DataFrame(statistics(each.loc[part]) for each in simulated).quantile([0.5, 0.05, 0.95]).T
        print(f"\n{label}\n{spread.assign(real=statistics(real.loc[part])).round(2)}")


if __name__ == "__main__":
    main()
