"""Whether aid ever makes the ordinary car worse, in any cell of `sensor-study` and `rtk-study`.

    python -m benchmarks aid_targets [--study NAME] [--out DIR] [--seeds N] [--jobs N] [--set PATH=VALUE]

Each study is swept into DIR/NAME, as `grimmsim sweep` would, so stored runs are used again and paper/ has its tables.
A difference is the fleet's figure with aid minus that of the same filter without, run by run, with Student's 95 %
interval. Aid is worse where that lies wholly above zero, which chance alone brings about in up to one row of 40.
Needs the extra `sumo`.
"""

import argparse
from pathlib import Path

import pandas as pd
import yaml

import grimmsim
from grimmsim.studies.paper.words import figure_text
from grimmsim.world.library import find_world

STUDIES = ("sensor-study", "rtk-study")
FIGURES = ("mean_m", "p95_m")
ANEES, MOST_MISLEADING = (0.4, 1.3), 0.003
TARGETS = f"""Targets: aid is never worse than none, in the mean or the 95th percentile, beyond the paired interval;
ANEES {ANEES[0]} to {ANEES[1]}; at most {100 * MOST_MISLEADING:g} % misleading."""


def judged(study: grimmsim.Study) -> pd.DataFrame:
    """A row for each cell, aided filter and phase, with the targets that it misses."""
    keys = [*study.varied, "filter", "phase"]
    fleet = study.table("fleet").set_index(keys)
    rows = []
    for effect in study.table("aid_effect").to_dict("records"):
        aided, unaided = (
            fleet.loc[tuple((effect | {"filter": name})[key] for key in keys)]
            for name in (effect["filter"], effect["baseline"])
        )
        row = {key: effect[key] for key in keys}
        for figure in FIGURES:
            row |= {f"unaided {figure}": unaided[figure], f"change of {figure}": figure_text(effect, figure)}
        misses = [figure for figure in FIGURES if effect[f"{figure}_low"] > 0]
        misses += ["no interval"] * (effect["seeds"] < 2)
        misses += ["anees"] * (not ANEES[0] <= aided["anees"] <= ANEES[1])
        misses += ["misleading"] * bool(aided["misleading_share"] > MOST_MISLEADING)
        honesty = {"anees": figure_text(aided, "anees"), "misleading %": 100 * aided["misleading_share"]}
        rows.append(row | honesty | {"misses": " ".join(misses)})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--study", action="append", choices=STUDIES, help="may be repeated (default: both)")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="(default: %(default)s)")
    parser.add_argument("--seeds", type=int, help="how many, from the study's first (default: the study's)")
    parser.add_argument("--jobs", type=int, help="how many processes (default: one for each core)")
    parser.add_argument("--set", action="append", default=[], help="an override, such as duration_s=60")
    arguments = parser.parse_args()
    overrides = {path: yaml.safe_load(text) for path, text in (each.split("=", 1) for each in arguments.set)}
    print(TARGETS)
    for name in arguments.study or STUDIES:
        keys = yaml.safe_load(find_world(name).read_text(encoding="utf-8"))
        keys["set"] |= overrides
        if arguments.seeds:
            keys["seeds"] = [keys["seeds"][0] + step for step in range(arguments.seeds)]
        study = grimmsim.sweep(keys, arguments.out / name, jobs=arguments.jobs)
        rows = judged(study)
        print(f"\n{name}: {len(study.seeds)} seeds, {len(study.failures)} failed runs")
        print(rows.to_string(index=False, float_format="{:.3g}".format))
        for title, part in (("all filters", rows), ("the whole car", rows[rows["filter"].isin(["own", "always"])])):
            worse = part["misses"].str.contains("|".join(FIGURES)).sum()
            dishonest = part["misses"].str.contains("anees|misleading").sum()
            print(f"Of {len(part)} rows of {title}, aid is worse in {worse}, and {dishonest} miss a target of honesty.")


if __name__ == "__main__":
    main()
