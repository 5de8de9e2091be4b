"""Honesty and error in the outage, in SUMO's traffic: other traffic for each seed, at several shares equipped.

    python -m benchmarks traffic_targets [--seeds N] [--first N] [--scenario WORLD] [--share X] [--fusion RULE]
                                         [--ordinary] [--set PATH=VALUE]

A scenario is a world with `traffic.equip` that compares `unaided`. One that equips its vehicles by name runs as it is,
with `--share fixed`. The cars of `motorway` and `town` are stripped to an IMU, GPS and `delphi-esr`, which leaves the
most to aid, unless `--ordinary` is given. Figures are pooled over the samples of all vehicles and runs, without cold
starts.
The interval of ANEES is the 95 % interval over runs, by bootstrap. Needs the extra `sumo`.
"""

import time

import numpy as np
import pandas as pd
import yaml
from scipy.stats import bootstrap
from seeds import chosen_seeds, runs, seed_parser

import grimmsim

SCENARIOS = ("motorway", "town")
# Overrides that strip the ordinary car.
BARE_CAR = {
    "traffic.equip.vehicle.wheels": None,
    "traffic.equip.vehicle.lane_camera": None,
    "traffic.equip.vehicle.radar": "delphi-esr",
}
SHARES = ("0.1", "0.3", "1")
TARGETS = """Targets: ANEES 0.4 to 1.3; outside the 99.9 % bound and misleading, at most 0.3 % each; the median
protection level at most 5 sigmas; at a share of 0.3, the error at most 0.5 of the unaided one."""


def outage_totals(result: grimmsim.Result) -> tuple[dict[str, float], np.ndarray] | None:
    """Sums over the run's outage samples, and each one's larger protection level in sigmas. None with no outage."""
    rows = result.summary.query("phase == 'outage'")
    own = rows[rows["filter"] == "own"]
    if own.empty:
        return None
    unaided = rows[rows["filter"] == "unaided"]
    figures = ("mean_m", "anees", "outside_bound_share", "misleading_share", "available_share")
    totals = {name: (own[name] * own.samples).sum() for name in figures}
    totals |= {f"unaided_{name}": (unaided[name] * unaided.samples).sum() for name in ("mean_m", "anees")}
    totals |= {"seed": result.seed, "samples": own.samples.sum(), "max_m": own.max_m.max()}
    samples = result.estimates.query("phase == 'outage' and filter == 'own'")
    along = samples.protection_along_m / samples.sigma_along_m
    cross = samples.protection_cross_m / samples.sigma_cross_m
    return totals, np.maximum(along, cross).to_numpy(np.float32)


def anees_interval(totals: pd.DataFrame) -> str:
    if len(totals) < 3:
        return "too few runs for an interval"
    low, high = bootstrap(
        (totals.anees, totals.samples),
        lambda nees, samples, axis: nees.sum(axis) / samples.sum(axis),
        paired=True,
        method="percentile",
        random_state=1,
    ).confidence_interval
    return f"{low:.2f} to {high:.2f}"


def report(label: str, world: grimmsim.World, seeds: range) -> None:
    start_s = time.process_time()
    found = list(filter(None, map(outage_totals, runs(world, seeds))))
    if not found:
        print(f"\n{label}: no equipped vehicle lost GPS")
        return
    totals = pd.DataFrame(each for each, _ in found)
    mean = totals.sum() / totals.samples.sum()
    levels = np.concatenate([each for _, each in found])
    worst = totals.loc[(totals.anees / totals.samples).idxmax()]
    print(
        f"\n{label}: {len(totals)} runs with an outage, {totals.samples.sum():,} samples,"
        f" {(time.process_time() - start_s) / len(seeds):.1f} s of CPU a run\n"
        f"  ANEES {mean.anees:.2f} ({anees_interval(totals)}); unaided {mean.unaided_anees:.2f};"
        f" worst run {worst.anees / worst.samples:.2f}, seed {worst.seed:.0f}\n"
        f"  outside the 99.9 % bound {100 * mean.outside_bound_share:.3f} %;"
        f" misleading {100 * mean.misleading_share:.3f} %; available {100 * mean.available_share:.1f} %\n"
        f"  median protection level {np.median(levels):.2f} sigmas\n"
        f"  mean error {mean.mean_m:.2f} m, {mean.mean_m / mean.unaided_mean_m:.2f} of the unaided"
        f" {mean.unaided_mean_m:.2f} m; largest {totals.max_m.max():.1f} m",
        flush=True,
    )


def main() -> None:
    parser = seed_parser(__doc__, 20)
    parser.add_argument("--scenario", action="append", help=f"may be repeated (default: {', '.join(SCENARIOS)})")
    parser.add_argument("--share", action="append", help=f"may be repeated (default: {', '.join(SHARES)})")
    parser.add_argument("--fusion", help="every vehicle's fusion rule (default: the world's)")
    parser.add_argument("--ordinary", action="store_true", help="keep the wheels, the lane camera and `on-road`")
    parser.add_argument("--set", action="append", default=[], help="an override, such as traffic.skip_s=60")
    arguments = parser.parse_args()
    print(TARGETS)
    for scenario in arguments.scenario or SCENARIOS:
        for share in arguments.share or SHARES:
            overrides: dict[str, object] = {"record.aid": False, "seed": arguments.first}
            if scenario in SCENARIOS and not arguments.ordinary:
                overrides |= BARE_CAR
            if share != "fixed":
                overrides["traffic.equip.share"] = float(share)
            if arguments.fusion:
                overrides["vehicles.*.filter.fusion"] = arguments.fusion
            overrides |= {path: yaml.safe_load(text) for path, text in (each.split("=", 1) for each in arguments.set)}
            report(f"{scenario}, share {share}", grimmsim.load(scenario, overrides), chosen_seeds(arguments))


if __name__ == "__main__":
    main()
