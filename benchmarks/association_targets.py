"""Whether association's probabilities mean what they say, and how often it finds a lost car in real traffic.

    python -m benchmarks association_targets bands [--seeds N] [--first N] [--figure FILE]
    python -m benchmarks association_targets ngsim [--seeds N] [--first N]

`bands` sorts the offers of `town` and `motorway`, under each radar preset, by the probability that they were given.
Offers whose locked track failed the gate are left out. The interval is that of 95 % over runs, by bootstrap. Target:
each band is right about as often as it says, and never less often. Needs the extra `sumo`.

`ngsim` takes the ten pairs of data/ngsim/cutins.csv under GRIMMSIM_SHARED. Both cars have a scanner. The leader has no
GPS, and starts with an error of 10 m on each axis. It has found itself if it took aid and ends within `FOUND_M`, and is
misled if it ends outside its protection level. Targets: found in 40 % of runs by radar, and in 95 % by lidar.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from ngsim import COLUMNS, FOLDER
from seeds import chosen_seeds, runs, seed_parser
from traffic_targets import BARE_CAR

import grimmsim

EDGES = [0.5, 0.8, 0.9, 0.99, 0.999, 1.0]
RADARS = ("thesis", "delphi-esr", "on-road")
FOUND_M = 3.0


def bands_of(result: grimmsim.Result) -> np.ndarray:
    """(3, bands): the offers, the sum of their probabilities, and how many were right."""
    offers = result.table("aid").query("filter == 'own' and use != 'outside_gate'")
    probability = offers.probability.to_numpy(float)
    weights = (np.ones(len(offers)), probability, offers.right_track.to_numpy(float))
    return np.array([np.histogram(probability, EDGES, weights=each)[0] for each in weights])


def calibration(counts: np.ndarray) -> pd.DataFrame:
    """From `bands_of` each run."""
    offers, said, right = counts.sum(axis=0)
    drawn = counts[np.random.default_rng(1).integers(len(counts), size=(2000, len(counts)))].sum(axis=1)
    with np.errstate(invalid="ignore"):
        low, high = np.nanpercentile(drawn[:, 2] / drawn[:, 0], [2.5, 97.5], axis=0)
        columns = {"offers": offers.astype(int), "said": said / offers, "right": right / offers}
    return pd.DataFrame(columns | {"low": low, "high": high}, index=pd.Index(EDGES[:-1], name="from"))


def draw(tables: dict[str, pd.DataFrame], file: str) -> None:
    """The share of wrong tracks against the share that was claimed. No wrong track at all is drawn on the floor."""
    floor = 1e-5
    figure, axes = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
    axes.plot([floor, 1], [floor, 1], color="grey", linewidth=1, label="as claimed")
    for (radar, table), marker in zip(tables.items(), "os^", strict=True):
        claimed, wrong, most, least = (np.maximum(1 - table[name], floor) for name in ("said", "right", "low", "high"))
        spread = np.maximum([wrong - least, most - wrong], 0)
        axes.errorbar(claimed, wrong, spread, marker=marker, capsize=2, label=radar, clip_on=False)
    axes.set(xscale="log", yscale="log", xlim=(floor, 1), ylim=(floor, 1))
    axes.set(xlabel="Claimed chance of a wrong track", ylabel="Share of wrong tracks (none: on the floor)")
    axes.text(0.04, 0.6, "overconfident", transform=axes.transAxes, color="grey")
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(file, dpi=130)


def bands(arguments: argparse.Namespace) -> None:
    counts: dict[str, list[np.ndarray]] = {}
    for radar in RADARS:
        keys = {"traffic.equip.vehicle.radar": radar, "traffic.equip.vehicle.compare": [], "seed": arguments.first}
        worlds = (grimmsim.load(scenario, BARE_CAR | keys) for scenario in ("town", "motorway"))
        counts[radar] = [bands_of(result) for world in worlds for result in runs(world, chosen_seeds(arguments))]
    tables = {radar: calibration(np.array(each)) for radar, each in counts.items()}
    for name, table in (tables | {"all": calibration(np.concatenate(list(counts.values())))}).items():
        print(f"\n{name}\n{table.round(5).to_string()}")
    if arguments.figure:
        draw(tables, arguments.figure)


def ngsim(arguments: argparse.Namespace) -> None:
    for scanner in ({"radar": "delphi-esr"}, {"lidar": "roof"}):
        rows = []
        for event in pd.read_csv(FOLDER / "cutins.csv").itertuples():
            leader = str(event.leader)
            vehicles = {
                leader: {"imu": "automotive", "start": {"position_m": 10}, **scanner},
                str(event.follower): {"imu": "automotive", "gps": "thesis", **scanner},
            }
            traffic = {"file": str(FOLDER / f"{event.scene}.csv"), "columns": COLUMNS}
            world = grimmsim.load({"duration_s": event.t_last_s, "traffic": traffic, "vehicles": vehicles})
            for result in runs(world, chosen_seeds(arguments)):
                last = result.estimates[result.estimates.vehicle == leader].iloc[-1]
                aid = result.table("aid")
                used = aid[(aid.vehicle == leader) & (aid.use == "used")]
                is_misled = abs(last.along_m) > last.protection_along_m or abs(last.cross_m) > last.protection_cross_m
                rows.append((len(used) > 0 and last.error_m < FOUND_M, not used.right_track.all(), is_misled))
        found, wrong, misled = np.sum(rows, axis=0)
        print(f"{scanner}: of {len(rows)} runs, found in {found}; took a wrong track in {wrong}; misled in {misled}")


def main() -> None:
    parser = seed_parser(__doc__, 5)
    parser.add_argument("part", choices=("bands", "ngsim"))
    parser.add_argument("--figure", help="where to draw the bands")
    arguments = parser.parse_args()
    {"bands": bands, "ngsim": ngsim}[arguments.part](arguments)


if __name__ == "__main__":
    main()
