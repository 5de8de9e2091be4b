"""Draws town.png, the README's picture, from a stored run of the ready-made `town`.

grimmsim run town --seed 1 --out runs/town --no-report
python docs/make_picture.py runs/town
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

import grimmsim

OWN, UNAIDED, INK, GREY, ZONE, BEAM = "#0072b2", "#e69f00", "#1b2733", "#9aa5ae", "#dfdcea", "#0f8b8d"
PLACE = ["east_m", "north_m"]
MARGIN_M = 70  # shown around the zone
LEAST_SAMPLES = 10  # a second of outage


def draw_town(axes: Axes, result: grimmsim.Result) -> None:
    """The town from above, in the second in which the most pairs of vehicles passed aid."""
    truth = result.table("truth")
    aid = result.table("aid").query("filter == 'own' and use == 'used'")
    pairs = aid.assign(second=aid["time_s"].round())[["second", "sender", "vehicle"]].drop_duplicates()
    second = pairs["second"].mode()[0]
    now = truth[np.isclose(truth["time_s"], second)].set_index("vehicle")

    (zone,) = result.settings["gps_zones"]
    west, east = zone["portals"]
    corner = west["east_m"], west["north_m"] - zone["width_m"] / 2
    axes.add_patch(Rectangle(corner, east["east_m"] - west["east_m"], zone["width_m"], color=ZONE, label="no GPS"))
    streets = [path[PLACE].to_numpy() for _, path in truth.groupby("vehicle", observed=True)]
    axes.add_collection(LineCollection(streets, colors="#c9d0d6", linewidths=2))

    for beam in result.table("beams").itertuples():
        if beam.vehicle in now.index:
            car = now.loc[beam.vehicle]
            edges_deg = np.degrees(car["yaw_rad"] + beam.yaw_rad + np.array([-1, 1]) * beam.half_angle_rad)
            axes.add_patch(Wedge(tuple(car[PLACE]), beam.range_m, *edges_deg, color=BEAM, alpha=0.1, linewidth=0))
    axes.fill([], [], color=BEAM, alpha=0.2, linewidth=0, label="radar")

    equipped = now.index.isin(result.summary["vehicle"])
    axes.scatter(*now[~equipped][PLACE].T.to_numpy(), s=14, color=GREY, zorder=3, label="other traffic")
    axes.scatter(*now[equipped][PLACE].T.to_numpy(), s=30, color=INK, zorder=4, label="ordinary car")
    for pair in pairs[pairs["second"] == second].itertuples():
        arrow = {"arrowstyle": "-|>", "color": OWN, "linewidth": 1.5, "connectionstyle": "arc3,rad=0.5"}
        axes.annotate("", now.loc[pair.vehicle, PLACE], now.loc[pair.sender, PLACE], arrowprops=arrow, zorder=5)
    axes.plot([], [], color=OWN, label="position by radio")

    axes.set(aspect="equal", xlabel="East (m)", ylabel="North (m)", title="Cars without GPS locate one another")
    axes.set(xlim=(west["east_m"] - MARGIN_M, east["east_m"] + MARGIN_M))
    axes.set(ylim=(corner[1] - MARGIN_M, corner[1] + zone["width_m"] + MARGIN_M))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def draw_errors(axes: Axes, result: grimmsim.Result) -> None:
    """Every vehicle that lost GPS for a second or more, whether aid helped it or not."""
    outage = result.summary.query(f"phase == 'outage' and samples >= {LEAST_SAMPLES}")
    errors = outage.pivot(index="vehicle", columns="filter", values="mean_m").sort_values("unaided")
    rows = [str(name) for name in errors.index]
    axes.hlines(rows, errors["own"], errors["unaided"], color=GREY)
    axes.plot(errors["unaided"], rows, "^", color=UNAIDED, markersize=8, label="alone")
    axes.plot(errors["own"], rows, "o", color=OWN, markersize=5, label="taking aid")
    axes.set(xlabel="Mean error without GPS (m)", ylabel="Each car", title="What that gains them", xlim=(0, None))
    axes.set_yticks([])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)


if __name__ == "__main__":
    run = grimmsim.open_run(sys.argv[1])
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    draw_town(left, run)
    draw_errors(right, run)
    figure.savefig(Path(__file__).with_name("town.png"), dpi=110)
