"""Error and honesty in the outage, in small worlds where a stranger's track could be taken for the rover's.

    python -m benchmarks identity_targets [--seeds N] [--first N] [--fusion RULE] [--radar PRESET] [WORLD ...]

The worlds are in benchmarks/worlds/. Figures are means over the runs. `wrong` is the share of the used offers whose
track was another vehicle's, and `worst` the greatest ANEES of one run.
"""

from pathlib import Path

import pandas as pd
from seeds import chosen_seeds, runs, seed_parser

import grimmsim

WORLDS = Path(__file__).parent / "worlds"
NO_HARM = "ANEES 0.4 to 1.5, error at most 1.05 of unaided"
TARGETS = {
    "base-ahead": NO_HARM,
    "truckhide": NO_HARM,
    "oncoming": NO_HARM,
    "latebase": NO_HARM,
    "jam": "4 m, ANEES 0.4 to 1.5",
    "dense": "2 m",
    "passing-bases": "3 m",
    "lane-change": "0.77 m, ANEES near 0.9",
}


def load(name: str, fusion: str | None, radar: str | None) -> grimmsim.World:
    path = WORLDS / f"{name}.yaml"
    source = path if path.exists() else name
    overrides: dict[str, object] = {"vehicles.rover.compare": ["unaided"]}
    overrides |= {f"record.{table}": False for table in ("messages", "returns", "innovations", "relative")}
    if fusion:
        overrides["vehicles.rover.filter.fusion"] = fusion
    if radar:
        with_radar = [vehicle for vehicle, settings in grimmsim.load(source).vehicles.items() if settings.radar]
        overrides |= {f"vehicles.{vehicle}.radar.preset": radar for vehicle in with_radar}
    return grimmsim.load(source, overrides)


def figures(result: grimmsim.Result) -> dict[str, float]:
    rows = result.summary.query("vehicle == 'rover' and phase == 'outage'").set_index("filter")
    used = result.table("aid").query("vehicle == 'rover' and filter == 'own' and use == 'used'")
    own = rows.loc["own", ["mean_m", "anees", "outside_bound_share", "misleading_share"]].to_dict()
    return own | {"unaided_m": rows.mean_m["unaided"], "used": len(used), "wrong": used.right_track.eq(False).sum()}


def main() -> None:
    parser = seed_parser(__doc__, 200)
    parser.add_argument("worlds", nargs="*", default=list(TARGETS))
    parser.add_argument("--fusion", help="the rover's fusion rule (default: split_ci)")
    parser.add_argument("--radar", help="a preset for every radar (default: the world's)")
    arguments = parser.parse_args()
    print(f"{'':14} error m  of unaided  ANEES  worst (seed)  outside %  misleading %  wrong %  target")
    for name in arguments.worlds:
        seeds = chosen_seeds(arguments)
        table = pd.DataFrame(map(figures, runs(load(name, arguments.fusion, arguments.radar), seeds)), index=seeds)
        mean = table.mean()
        print(
            f"{name:14} {mean.mean_m:7.2f} {mean.mean_m / mean.unaided_m:11.2f} {mean.anees:6.2f}"
            f" {table.anees.max():6.1f} {f'({table.anees.idxmax()})':6} {100 * mean.outside_bound_share:10.2f}"
            f" {100 * mean.misleading_share:13.2f} {100 * mean.wrong / max(mean.used, 1e-9):8.1f}"
            f"  {TARGETS.get(name, '')}",
            flush=True,
        )


if __name__ == "__main__":
    main()
