"""Inputs that lie: whether the integrity monitor names the source, how large the error is by then, and honesty.

    python -m benchmarks integrity_targets [--seeds N] [--first N] [WORD ...]

With words, only the cases whose names hold one of them are run. `found` is the share of runs in which the car left out
the right source, and `by_then_m` the median and the greatest of its largest errors until then. `wrongly` counts the
exclusions of other sources by the car. The other figures are pooled over the car's samples from the fault's start on.
"""

import dataclasses
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.records import GpsFix, LaneLook, WheelSpeed
from grimmsim.results.integrity import is_available, is_misleading
from grimmsim.vehicle.navigator import Navigator

WORLDS = Path(__file__).parent / "worlds"
START_S = 30
TARGETS = """Targets: a dragged receiver beside two neighbours is found before 5 m.
At most 1 % misleading, also beside one.
With a frozen scanner or a lying sender, an ANEES of at most 1.5, and no worse than unaided. In `long-outage`, and in
`highway` on `joint`, at most 0.3 % misleading.
In sound traffic, under one exclusion in a vehicle-hour, the error within 3 % and the CPU time within 10 %."""


class Case(NamedTuple):
    source: str | None  # that is at fault
    keys: dict[str, Any]
    world: str = "witnessed"
    vehicle: str = "car"
    start_s: float = START_S
    spoil: Callable[[Any], Any] | None = None  # changes the car's records, for a fault that no world can state


def dragged(ramp_mps: list[float], *vehicles: str, preset: str = "automotive") -> dict[str, Any]:
    spoof = {"start_s": START_S, "ramp_mps": ramp_mps}
    keys = {f"vehicles.{name}.gps": {"preset": preset, "spoof": spoof} for name in vehicles}
    return keys | {"duration_s": START_S + 15 + 4.5 / max(ramp_mps)}


def stepped(east_m: float) -> dict[str, Any]:
    spoof = {"start_s": START_S, "step_m": [east_m, 0]}
    return {"vehicles.car.gps": {"preset": "automotive", "spoof": spoof}, "duration_s": START_S + 15}


def lying(fault: dict[str, Any]) -> Case:
    keys = {"vehicles.ahead.fault": {"start_s": START_S, **fault}}
    return Case("ahead", keys, world="outvoted")


def changed(kind: type, **changes: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def spoil(record: Any) -> Any:
        if type(record) is not kind:
            return record
        return dataclasses.replace(record, **{name: change(record) for name, change in changes.items()})

    return spoil


SHORT = {"duration_s": 55}
ALONE = {"vehicles.behind.radio": False}
IN_OUTAGE = SHORT | {"vehicles.car.gps": {"preset": "automotive", "outages": [{"start_s": 20, "end_s": 55}]}}
DRAGS = {"along 0.1": [0.1, 0], "along 0.3": [0.3, 0], "along 1": [1, 0], "across 0.1": [0, 0.1], "across 1": [0, 1]}
KNOCKED = {"vehicles.base.radar.outages": [{"start_s": 40, "end_s": 60, "knocked_deg": 2}]}
LIES = ("constant", "constant-offset", "random", "random-offset", "eventual-stop", "invented-tracks")
SLIPPING = changed(WheelSpeed, speed_mps=lambda record: 1.03 * record.speed_mps)
CASES = {
    **{f"two, {name}": Case("gps", dragged(ramp, "car")) for name, ramp in DRAGS.items()},
    **{f"one, {name}": Case("gps", dragged(ramp, "car") | ALONE) for name, ramp in DRAGS.items()},
    **{f"GPS steps {step_m} m": Case("gps", stepped(step_m)) for step_m in (3, 20)},
    "urban, along 1": Case("gps", dragged([1, 0], "car", preset="urban") | {"duration_s": START_S + 50}),
    "all dragged, along": Case("gps", dragged([0.3, 0], "car", "ahead", "behind")),
    "all dragged, across": Case("gps", dragged([0, 0.3], "car", "ahead", "behind")),
    "frozen scanner": Case(None, {}, "frozen-scanner", "rover", 8),
    **{f"liar, {name}": lying({"preset": name}) for name in LIES},
    "liar, ramp": lying({"ramp_mps": [0.3, 0]}),
    "liar, a lane aside": lying({"step_m": [0, 3.5]}),
    "liar, too sure": lying({"covariance_scale": 0.01}),
    "liar, too sure from the start": lying({"covariance_scale": 0.01, "start_s": 0})._replace(start_s=20),
    "knock in an outage": Case(None, KNOCKED, "knocked", "rover", 40),
    "wheels slip": Case("wheels", SHORT, spoil=SLIPPING),
    "wheels slip in an outage": Case("wheels", IN_OUTAGE, spoil=SLIPPING),
    "wheels stick": Case("wheels", SHORT, spoil=changed(WheelSpeed, speed_mps=lambda _: 0.0)),
    "velocity is stale": Case("gps", SHORT, spoil=changed(GpsFix, velocity=lambda _: np.array([23.0, 0.0, 0.0]))),
    "camera on a wrong line": Case("lane_camera", SHORT, spoil=changed(LaneLook, left_m=lambda look: look.left_m + 2)),
    "long-outage": Case(None, {}, "long-outage", "rover"),
}


def run(case: Case, seed: int) -> grimmsim.Result:
    world = grimmsim.load(WORLDS / f"{case.world}.yaml", case.keys)
    take = Navigator.take_measurement

    def spoilt(navigator: Navigator, record: Any, withheld: Any, now_ns: int) -> None:
        if case.spoil and now_ns >= case.start_s * 1e9 and navigator.own.setup.vehicle.name == case.vehicle:
            record = case.spoil(record)
        take(navigator, record, withheld, now_ns)

    with mock.patch.object(Navigator, "take_measurement", spoilt):
        return grimmsim.run(world, seed)


def measure(case: Case, seeds: range) -> list[dict[str, Any]]:
    """A row for each filter of the car."""
    samples, changes = [], []
    for seed in seeds:
        result = run(case, seed)
        samples.append(result.estimates.query("vehicle == @case.vehicle and time_s >= @case.start_s").assign(seed=seed))
        changes.append(result.table("exclusions").query("vehicle == @case.vehicle and excluded").assign(seed=seed))
    rows = []
    for name, own in pd.concat(samples).groupby("filter"):
        excluded = pd.concat(changes).query("filter == @name")
        found_s = excluded[excluded["source"] == case.source].groupby("seed")["time_s"].min()
        by_then = own[own["time_s"] <= own["seed"].map(found_s)].groupby("seed")["error_m"].max()
        row = {"filter": name, "found": len(found_s) / len(seeds), "after_s": found_s.median() - case.start_s}
        row["by_then_m"] = f"{by_then.median():.1f} / {by_then.max():.1f}"
        row["wrongly"] = int((excluded["source"] != case.source).sum())
        row |= {"mean_m": own["error_m"].mean(), "anees": own["nees"].mean() / 2}
        rows.append(row | {"misleading_%": 100 * is_misleading(own).mean()})
    return rows


def sound_traffic(name: str, seeds: range) -> str:
    """Paired runs with the monitor and without. Needs the extra `sumo`."""
    keys = {"traffic.equip.vehicle.compare": []}
    grimmsim.run(grimmsim.load(name, keys | {"duration_s": 5}), 1)  # loads the kernels
    cpu_s, errors_m, hours, exclusions = np.zeros(2), np.zeros(2), 0.0, 0
    for seed, is_on in itertools.product(seeds, (0, 1)):
        world = grimmsim.load(name, keys | {"seed": seed, "traffic.equip.vehicle.filter.exclude_faults": bool(is_on)})
        began_s = time.process_time()
        result = grimmsim.run(world, seed)
        cpu_s[is_on] += time.process_time() - began_s
        errors_m[is_on] += result.estimates["error_m"].sum()
        if is_on:
            hours += result.estimates.groupby("vehicle", observed=True)["time_s"].agg(np.ptp).sum() / 3600
            exclusions += result.table("exclusions")["excluded"].sum()
    ratios = f"{errors_m[1] / errors_m[0]:.3f} times the error and {cpu_s[1] / cpu_s[0]:.2f} times the CPU time"
    return f"{exclusions} exclusions in {hours:.2f} vehicle-hours; {ratios}"


def highway_on_joint(seeds: range) -> str:
    """A shortened `highway`, whose rows of like cars invite wrong locks, and all of which pass under the cover."""
    keys = {"duration_s": 36, "fleets.car.count": 24, "gps_zones": [{"from_m": 300, "to_m": 700}]}
    world = grimmsim.load("highway", keys | {"fleets.car.vehicle.filter.fusion": "joint"})
    outage = pd.concat(grimmsim.run(world, seed).estimates.query("phase == 'outage'") for seed in seeds)
    errors = f"mean {outage['error_m'].mean():.2f} m, largest {outage['error_m'].max():.1f} m"
    misleading, available = 100 * is_misleading(outage).mean(), 100 * is_available(outage).mean()
    shares = f"{misleading:.2f} % misleading, {available:.0f} % available"
    return f"{errors}, ANEES {outage['nees'].mean() / 2:.2f}, {shares}"


def main() -> None:
    parser = seed_parser(__doc__, default_count=10)
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()

    def is_chosen(name: str) -> bool:
        return not arguments.words or any(word in name for word in arguments.words)

    for name in filter(is_chosen, CASES):
        for row in measure(CASES[name], chosen_seeds(arguments)):
            figures = (f"{key} {round(each, 2) if isinstance(each, float) else each}" for key, each in row.items())
            print(f"{name:<25}", "  ".join(figures), flush=True)
    for name in filter(is_chosen, ("town", "motorway")):
        print(f"{name:<25}", sound_traffic(name, chosen_seeds(arguments)), flush=True)
    if is_chosen(name := "highway on joint"):
        print(f"{name:<25}", highway_on_joint(chosen_seeds(arguments)), flush=True)
    print(TARGETS)


if __name__ == "__main__":
    main()
