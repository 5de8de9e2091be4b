"""Navigation over late and lossy links, and what the links cost, over many seeds.

python -m benchmarks link_targets [--seeds N] [--data FOLDER]

FOLDER holds cicv5g/rural_n8_run1.csv and v2v/pdr_*.csv (see docs/links.md). Without it those cases are left out.
"""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from seeds import chosen_seeds, outage_rows, runs, seed_parser, stacked

import grimmsim

BUDGETS = {
    "pdr_80211p.csv": {},
    "pdr_cv2x_mode4.csv": {"frequency_ghz": 5.91, "environment_height_m": 0, "sensitivity_dbm": -90.5},
}


def rover_runs(name, overrides, seeds, compare=("unaided",)):
    world = grimmsim.load(name, {"vehicles.rover.compare": list(compare), **overrides})
    return list(runs(world, seeds))


def show(label, results):
    rows = outage_rows(results).query("vehicle == 'rover'")
    means = rows.groupby("filter", sort=False)[["mean_m", "anees"]].mean()
    print(f"  {label:26}" + "".join(f"{name} {m:.2f} m / {anees:.2f}   " for name, (m, anees) in means.iterrows()))


def rough_link(seeds):
    results = rover_runs("rough-link", {}, seeds)
    show(f"rough-link, {len(seeds)} seeds", results)
    messages = stacked(results, "messages")
    jammed = messages.sent_s.between(42, 47, inclusive="left")
    clear = messages[~jammed].assign(lost=lambda rows: rows.fate == "lost")
    bursts = (clear.lost & ~clear.groupby(["seed", "sender"]).lost.shift(fill_value=False)).sum()
    print(f"    outside the jamming: latency {1e3 * clear.latency_s.mean():.1f} ms (80),", end=" ")
    print(f"loss {clear.lost.mean():.3f} (0.2), burst {clear.lost.sum() / bursts:.2f} (8)")
    print(f"    sent within it and not lost: {(messages.fate[jammed] != 'lost').sum()}")


def measured_link(file, seeds):
    trace = {"file": str(file), "columns": {"sent_ms": "pub_ms", "received_ms": "sub_ms"}, "skip_s": 35}
    results = rover_runs("lane-change", {"network": {"latency_ms": None, "loss": None, "trace": trace}}, seeds)
    show("measured 5G stalls", results)
    rows, got = pd.read_csv(file), results[0].messages.query("fate == 'delivered'")
    nearest = [(rows.pub_ms - rows.pub_ms[0] - round(1e3 * (35 + sent))).abs().idxmin() for sent in got.sent_s]
    miss_ms = np.abs(1e3 * got.latency_s.to_numpy() - rows.rtt_ms[nearest].to_numpy()).max()
    print(f"    delays up to {got.latency_s.max():.1f} s, at most {miss_ms:.1g} ms from the trace's")


def link_budget(file, radio):
    """A parked sender, with a listener at each of the table's distances."""
    errors = []
    for power, rows in pd.read_csv(file).groupby("tx_power_dbm"):
        places = {f"at{distance}": float(max(distance, 5)) for distance in rows.distance_m.unique()} | {"sender": 0.0}
        vehicles = {
            name: {"motion": {"start_m": at, "speed_mps": 0}, "imu": "thesis", "filter": "unaided"}
            for name, at in places.items()
        }
        loss = {"model": "link_budget", "power_dbm": float(power), **radio}
        network = {"rate_hz": 100, "loss": loss, "topology": "list", "links": [{"from": "sender", "to": "*"}]}
        world = {
            "duration_s": 40,
            "vehicles": vehicles,
            "network": network,
            "record": {"rate_hz": 1, "messages": False},
        }
        lost = 1 - grimmsim.run(grimmsim.load(world)).table("links").set_index("receiver").delivery_ratio
        errors += list(
            abs(lost[[f"at{distance}" for distance in rows.distance_m]].to_numpy() - rows.loss_below_sensitivity)
        )
    print(f"  {file.name:26}{100 * np.mean(errors):.2f} points from loss_below_sensitivity, on average")


def cost_of_rewinding():
    worlds = [grimmsim.load("lane-change", {"network.latency_ms": latency}) for latency in (0, 500)]
    times = []
    for world in worlds * 8:
        began = time.process_time()
        grimmsim.run(world)
        times.append(time.process_time() - began)
    print(f"CPU time at 500 ms of latency over that at none: {min(times[1::2]) / min(times[::2]):.2f}")


def main():
    shared = Path(os.environ.get("GRIMMSIM_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    parser = seed_parser(__doc__, 20)
    parser.add_argument("--data", type=Path, default=shared / "data")
    arguments = parser.parse_args()
    seeds = chosen_seeds(arguments)
    data = arguments.data.resolve()

    print("The rover in its outage: mean error / ANEES")
    policies = [{"name": policy, "delay": policy} for policy in ("extrapolate", "ignore")]
    for latency in (0, 200, 1000):
        show(f"{latency} ms", rover_runs("lane-change", {"network.latency_ms": latency}, seeds, policies))
    told = [{"name": "told", "clock_sigma_ms": 50}]
    show("base's clock 50 ms ahead", rover_runs("lane-change", {"vehicles.base.clock": {"offset_ms": 50}}, seeds, told))
    rough_link(range(seeds.start, seeds.start + 5 * len(seeds)))
    if data.is_dir():
        measured_link(data / "cicv5g/rural_n8_run1.csv", seeds)
        print("The link budget")
        for file, radio in BUDGETS.items():
            link_budget(data / "v2v" / file, radio)
    cost_of_rewinding()


if __name__ == "__main__":
    main()
