"""A fleet on `joint` beside the same fleet on other rules, and beside the central yardstick, on the same noise.

python -m benchmarks joint_targets [CASE ...] [--seeds N] [--rules RULE ...]

Every vehicle runs the rule as its own filter. Errors are means, with their ANEES after the stroke. `town` reads
../shared/traffic/town.yaml, or that under GRIMMSIM_SHARED. `cost` times `central` against the number of vehicles.
"""

import os
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from seeds import chosen_seeds, seed_parser

import grimmsim

SHARED = Path(os.environ.get("GRIMMSIM_SHARED", "../shared"))
LEAN = {f"record.{table}": False for table in ("tracks", "returns", "innovations", "aid")}
LEAN |= {"record.relative": True, "record.messages": True}
ROUGH = {"network.loss": 0.3, "network.latency_ms": 100}
CROWDED = {
    "network.medium": "ieee80211p",
    "network.loss": None,
    "network.latency_ms": None,
    "network.congestion_control": "adaptive",
}
LATE_CLOCK = {"vehicles.base.clock.offset_ms": 50, "vehicles.*.filter.clock_sigma_ms": 50}


class Case(NamedTuple):
    world: str | Path
    keys: dict
    scored: str = "vehicle == vehicle"  # a query that chooses the vehicles
    has_central: bool = True


WARM_UP = Case("many-to-many", CROWDED | {"duration_s": 2})  # loads the kernels
CASES = {
    "lane-change": Case("lane-change", {}),
    "clock": Case("lane-change", LATE_CLOCK),
    "long-tunnel": Case(Path(__file__).parent / "worlds/long-tunnel.yaml", {}),
    "relay": Case("relay-chain", {}, "vehicle == 'hop4'"),
    "relay-rough": Case("relay-chain", ROUGH, "vehicle == 'hop4'"),
    "many": Case("many-to-many", {}),
    "many-rough": Case("many-to-many", ROUGH),
    "town": Case(SHARED / "traffic/town.yaml", {}, has_central=False),
    "highway": Case("highway", CROWDED | {"duration_s": 25}, has_central=False),
}


def load(case, rule, with_central):
    keys = {"vehicles.*.filter.fusion": rule, "vehicles.*.compare": ["central"] if with_central else []}
    return grimmsim.load(case.world, LEAN | {"network.message_encoding": "etsi"} | case.keys | keys)


def timed(world, seed):
    began = time.process_time()
    result = grimmsim.run(world, seed)
    return result, time.process_time() - began


def figures(result, case, name):
    """Those of one filter in one run."""
    rows = result.estimates.query(f"filter == '{name}' and {case.scored}")
    outage = rows[rows.phase == "outage"]
    with_gps = rows[rows.phase == "gps"]
    gaps = result.table("relative").query(f"filter == '{name}' and phase == 'outage' and {case.scored}")
    return {
        "outage_m": outage.error_m.mean(),
        "anees": outage.nees.mean() / 2,
        "p95_m": outage.error_m.quantile(0.95),
        "gps_m": with_gps.error_m.mean(),
        "gps_anees": with_gps.nees.mean() / 2,
        "gap_m": gaps.error_m.mean(),
        "gap_anees": gaps.nees.mean() / 2,
        "last_gap_m": gaps.error_m[gaps.time_s > gaps.time_s.max() - 1].mean(),
    }


def radio_figures(result):
    radios = result.table("radios")
    links = result.table("links")
    return {
        "bytes": radios.mean_size_bytes.mean(),
        "most_bytes": result.table("messages").size_bytes.max(),
        "busy": radios.busy_ratio.mean() if "busy_ratio" in radios else None,
        "delivery": links.delivered.sum() / (links.delivered.sum() + links.lost.sum()),
    }


def measure(case, rules, seeds):
    """`central` has runs of its own, so that it is not in the CPU time of any rule."""
    rows = []
    for rule in rules:
        world = load(case, rule, with_central=False)
        grimmsim.run(load(WARM_UP, rule, with_central=False))
        for seed in seeds:
            result, cpu_s = timed(world, seed)
            rows.append({"rule": rule, **figures(result, case, "own"), **radio_figures(result), "cpu_s": cpu_s})
    if case.has_central:
        world = grimmsim.load(load(case, "split_ci", with_central=True), {"vehicles.*.filter.aid": "none"})
        rows += [{"rule": "central", **figures(grimmsim.run(world, seed), case, "central")} for seed in seeds]
    return pd.DataFrame(rows).astype({"busy": float}).groupby("rule", sort=False).mean()


def central_cost():
    print("central on `highway`: CPU seconds for each simulated second, beside those of the run without it")
    for count in (12, 30, 60):
        keys = LEAN | {"fleets.car.count": count, "duration_s": 3}
        worlds = [grimmsim.load("highway", keys | {"vehicles.*.compare": each}) for each in (["central"], [])]
        grimmsim.run(grimmsim.load(worlds[0], {"duration_s": 0.5}))
        with_it, without = (timed(world, 1)[1] / 3 for world in worlds)
        print(f"  {count} vehicles: {with_it - without:.2f} beside {without:.2f}", flush=True)


def main():
    parser = seed_parser(__doc__, 20)
    parser.add_argument("cases", nargs="*", default=[*CASES, "cost"], metavar="CASE", help=", ".join([*CASES, "cost"]))
    parser.add_argument("--rules", nargs="+", default=["split_ci", "joint"])
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name == "cost":
            central_cost()
        elif name == "town" and not Path(CASES[name].world).exists():
            print(f"town: skipped, as there is no {CASES[name].world}")
        else:
            table = measure(CASES[name], arguments.rules, chosen_seeds(arguments)).dropna(axis=1, how="all")
            print(f"{name}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}", flush=True)


if __name__ == "__main__":
    main()
