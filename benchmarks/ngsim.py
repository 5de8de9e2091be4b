"""Scores the cut-in monitor on real freeway traffic (NGSIM US-101), seen through simulated radars.

    python -m benchmarks ngsim [--seeds N] [--radar PRESET]

Reads data/ngsim under GRIMMSIM_SHARED (by default ../shared): scenes us101_N.csv, and cutins.csv, whose 18 events (with
those in more/) and lanes are model-labelled from the lane geometry. The cars ahead of and behind each event are made a
platoon of two. So is every pair of neighbours in a lane that nobody comes between, to count false reds. They have
`automotive` sensors, and a link that loses 20 % in bursts.

Data: US DOT FHWA, NGSIM Vehicle Trajectories, doi:10.21949/1504477, as converted by CommonRoad, TU Munich.
"""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from monitor_traffic import EAGER, NETWORK
from seeds import chosen_seeds, runs, seed_parser

import grimmsim

FOLDER = Path(os.environ.get("GRIMMSIM_SHARED", Path(__file__).parents[2] / "shared")).resolve() / "data/ngsim"
COLUMNS = {"id": "vehicle", "time_s": "t_s", "east_m": "x_m", "north_m": "y_m", "yaw_rad": "orientation_rad"}
COMPARED = [EAGER, {"name": "thesis", "rule": "thesis"}, {"name": "truth", "on_truth": True}]
SENSORS = {"imu": "automotive", "gps": "automotive"}
LEAST_SPAN_S, MOST_GAP_M = 4.0, 65.0


def events():
    """Each scene is named by its path under FOLDER."""
    more = pd.read_csv(FOLDER / "more/cutins.csv")
    return pd.concat([pd.read_csv(FOLDER / "cutins.csv"), more.assign(scene="more/" + more.scene)])


def world_of(scene, pairs, duration_s, radar):
    """`pairs` holds a leader and a follower for each platoon."""
    vehicles, platoons = {}, {}
    for leader, follower in pairs:
        vehicles[str(leader)] = SENSORS
        vehicles[str(follower)] = SENSORS | {"radar": radar}
        platoons[f"behind-{leader}"] = {"members": [str(leader), str(follower)], "compare": COMPARED}
    traffic = {"file": str(FOLDER / f"{scene}.csv"), "columns": COLUMNS}
    road = {"lane_width_m": 3.66}
    keys = {"duration_s": duration_s, "road": road, "traffic": traffic, "vehicles": vehicles, "platoons": platoons}
    return grimmsim.load(keys | {"network": NETWORK}, {"record.monitor_inputs": False})


def warnings(seeds, radar):
    """For each event, seed and monitor: from the cutter's red to the labelled crossing, or NaN if it was not red."""
    rows = []
    for event in events().itertuples():
        world = world_of(event.scene, [(event.leader, event.follower)], event.t_last_s, radar)
        for result in runs(world, seeds):
            cut_ins = result.table("cut_ins").query("object == @cutter", local_dict={"cutter": str(event.cutter)})
            for monitor in result.table("monitor_scores").monitor:
                red_s = cut_ins.red_s[cut_ins.monitor == monitor].min()
                if np.isnan(red_s):  # the scene may end before the cutter is half a lane from the leader's trail
                    last = result.alerts[result.alerts.monitor == monitor].iloc[-1]
                    red_s = last.time_s if (last.level, last.object) == ("red", str(event.cutter)) else np.nan
                rows.append((f"{event.scene}/{event.cutter}", result.seed, monitor, event.t_cross_s - red_s))
    return pd.DataFrame(rows, columns=["event", "seed", "monitor", "warning_s"])


def quiet_pairs(scene):
    """Neighbours in a lane at the start that keep to it with nobody between them, and for how long both are there."""
    rows = pd.read_csv(FOLDER / f"{scene}.csv")
    yaw = rows.orientation_rad.median()
    rows["along"] = rows.x_m * np.cos(yaw) + rows.y_m * np.sin(yaw)
    along, lane = (rows.pivot(index="t_s", columns="vehicle", values=column) for column in ("along", "lane"))
    for name in sorted(set(lane.iloc[0].dropna()) - {-1}):
        in_file = along.iloc[0][lane.iloc[0] == name].sort_values(ascending=False).index
        for leader, follower in pairwise(in_file):
            both = along[[leader, follower]].dropna().index
            ends, places, lanes = along.loc[both, [leader, follower]], along.loc[both], lane.loc[both]
            between = places.lt(ends[leader], axis=0) & places.gt(ends[follower], axis=0) & (lanes == name)
            alone = (lanes[[leader, follower]] == name).all(axis=None) and not between.any(axis=None)
            if alone and both[-1] >= LEAST_SPAN_S and (ends[leader] - ends[follower]).max() <= MOST_GAP_M:
                yield (leader, follower), both[-1]


def false_reds(seeds, radar):
    """Reds of each monitor on the quiet pairs, the number of pairs, the minutes watched, and all runs' scores."""
    reds, pairs, watched_s = [], 0, 0.0
    scores = []
    for scene in events().scene.unique():
        waiting = dict(quiet_pairs(scene))
        pairs += len(waiting)
        while waiting:  # a vehicle can be in one platoon only, so pairs that share one take separate runs
            batch = {}
            for pair in list(waiting):
                if not any(set(pair) & set(other) for other in batch):
                    batch[pair] = waiting.pop(pair)
            world = world_of(scene, batch, max(batch.values()), radar)
            ends_s = {str(follower): end_s for (_, follower), end_s in batch.items()}
            for result in runs(world, seeds):
                alerts = result.alerts
                reds += list(alerts.monitor[(alerts.level == "red") & (alerts.time_s <= alerts.vehicle.map(ends_s))])
                watched_s += sum(ends_s.values())
                scores.append(result.table("monitor_scores"))
    return pd.Series(reds).value_counts(), pairs, watched_s / 60, pd.concat(scores)


def report(seeds, quiet_seeds, radar):
    found = warnings(seeds, radar)
    print(f"{radar}: mean warning, s", found.pivot_table("warning_s", "event", "monitor").round(2), sep="\n")
    reds, pairs, minutes, quiet = false_reds(quiet_seeds, radar)
    totals = quiet.groupby("monitor").sum(numeric_only=True)
    scores = {
        f"red before the crossing, of {len(seeds) * found.event.nunique()}": (found.warning_s > 0)
        .groupby(found.monitor)
        .sum(),
        "median warning, s": found.fillna({"warning_s": 0}).groupby("monitor").warning_s.median(),
        "false reds a minute": reds / minutes,
        "yellow, %": 100 * totals.yellow_s / totals.watched_s,
        "unavailable, %": 100 * totals.unavailable_s / totals.watched_s,
    }
    print(pd.DataFrame(scores).fillna(0).round(2).to_string())
    print(f"{pairs} quiet pairs, watched for {minutes:.1f} minutes over all seeds\n")


def main():
    parser = seed_parser(__doc__, 5)
    parser.add_argument("--radar", help="by default, on-road and then delphi-esr")
    parser.add_argument("--quiet-seeds", type=int, default=1, help="how many of the seeds the quiet pairs get")
    arguments = parser.parse_args()
    if not FOLDER.is_dir():
        parser.error(f"{FOLDER} is missing: set GRIMMSIM_SHARED to the folder that holds data/ngsim")
    for radar in [arguments.radar] if arguments.radar else ["on-road", "delphi-esr"]:
        report(chosen_seeds(arguments), chosen_seeds(arguments)[: arguments.quiet_seeds], radar)


if __name__ == "__main__":
    main()
