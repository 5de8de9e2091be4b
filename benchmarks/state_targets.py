"""Honesty in position and in yaw where a linear filter is hardest pressed: the cases of docs/navigation.md.

    python -m benchmarks state_targets [--seeds N] [--first N] [WORD ...]

With words, only the cases whose names hold one of them run. Figures are pooled over the seeds, and over the time in
which some vehicle has no GPS. `+-` is the standard error of the ANEES before it, from the spread between runs.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from seeds import chosen_seeds, runs, seed_parser

import grimmsim
from grimmsim.results.integrity import NEES_BOUND, is_misleading

WORLDS = Path(__file__).parent / "worlds"
OWN_ONLY = {"vehicles.*.compare": []}
AUTOMOTIVE = {"vehicles.*.imu": "automotive", "vehicles.*.gps.preset": "automotive", "vehicles.*.filter.no_slip": True}
CASES = {
    "standstill": (WORLDS / "standstill.yaml", {}),
    "long-outage": (WORLDS / "long-outage.yaml", {}),
    "coast-wheels": (WORLDS / "coast-wheels.yaml", {}),
    "coast-wheels, no_slip off": (WORLDS / "coast-wheels.yaml", {"vehicles.car.filter.no_slip": False}),
    "long-coast": (WORLDS / "long-coast.yaml", OWN_ONLY),
    "five-cars": (WORLDS / "five-cars.yaml", {}),
    "five-cars, automotive": (WORLDS / "five-cars.yaml", AUTOMOTIVE),
    "lane-change": ("lane-change", OWN_ONLY),
}


def figures_of(result: grimmsim.Result) -> pd.DataFrame:
    rows = result.estimates
    rows = rows[rows.time_s.isin(rows.time_s[rows.phase == "outage"])]
    samples = rows[["vehicle", "filter"]].assign(
        mean_m=rows.error_m,
        anees=rows.nees / 2,
        yaw_anees=(rows.yaw_error_rad / rows.sigma_yaw_rad) ** 2,
        outside_percent=100.0 * (rows.nees > NEES_BOUND),
        misleading_percent=100.0 * is_misleading(rows),
        worst_yaw_deg=np.degrees(rows.yaw_error_rad.abs()),
    )
    by_filter = samples.groupby(["vehicle", "filter"], observed=True)
    return by_filter.mean().assign(worst_yaw_deg=by_filter.worst_yaw_deg.max())


def report(name: str, world: grimmsim.World, seeds: range) -> None:
    began_s = time.process_time()
    by_filter = pd.concat(map(figures_of, runs(world, seeds))).groupby(["vehicle", "filter"], observed=True)
    table = by_filter.mean().assign(worst_yaw_deg=by_filter.worst_yaw_deg.max())
    for column in ("anees", "yaw_anees"):
        table.insert(table.columns.get_loc(column) + 1, "+-", by_filter[column].sem(), allow_duplicates=True)
    print(f"\n{name}: {len(seeds)} seeds, {time.process_time() - began_s:.0f} CPU seconds")
    print(table.to_string(float_format="{:.2f}".format, index_names=False), flush=True)


def main() -> None:
    parser = seed_parser(__doc__, 200)
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    for name, (world, overrides) in CASES.items():
        if not arguments.words or any(word in name for word in arguments.words):
            report(name, grimmsim.load(world, overrides | {"record.rate_hz": 1}), chosen_seeds(arguments))


if __name__ == "__main__":
    main()
