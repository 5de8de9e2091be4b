"""Live traffic and UN R157's cases: `python -m benchmarks live_targets r157|cost|honesty [seeds]`.

r157     The cut-ins of `r157-cut-in-study` that must be avoided, with `on-road`: for a truck alone, a car alone, and a
         truck that follows another by radio with 20 % burst loss. None may end in a collision that the ideal driver
         avoids with 0.3 s to spare. The truck also runs with `delphi-esr`, to compare.
cost     CPU time, SUMO's included, for ten times the time and ten times the cars. At most 12 times each.
honesty  Equipped cars without GPS, on SUMO's live paths and on its recorded ones. Their filters must be as honest.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd

import grimmsim

RAMP = Path(__file__).parents[1] / "worlds/sumo/ramp"
EGO_MPS = 60 / 3.6
SPARE_S = 0.3
FIRST_SEED = 10_000  # the brake was tuned on lower ones
SENSORS = {"imu": "automotive", "gps": "automotive"}
MANEUVER = "vehicles.car.motion.maneuvers.0"
HEADWAY_S = 4.0  # of the follower: the car must fit into its gap
DRIVERS = {
    "truck": {},
    "car": {"vehicles.ego.type": "sedan"},
    "truck with delphi-esr": {"vehicles.ego.radar.preset": "delphi-esr"},
    "follower": {
        "vehicles.lead": SENSORS
        | {
            "type": "semi-truck",
            "radar": "on-road",
            "motion": {"start_m": 18 + HEADWAY_S * EGO_MPS, "speed_mps": EGO_MPS},
        },
        "vehicles.ego.controller": {"model": "ploeg", "headway_s": HEADWAY_S, "emergency": {}},
        "platoons": {"convoy": {"members": ["lead", "ego"]}},
        "network": {"latency_ms": 20, "loss": {"model": "burst", "fraction": 0.2, "mean_messages": 5}},
    },
}


def cut_ins(driver: str, seeds: int) -> Iterator[dict]:
    """Those that must be avoided, which a run without sensors tells. Each case has seeds of its own."""
    world = grimmsim.load("r157-cut-in", DRIVERS[driver] | {"duration_s": 10})
    plain = {f"vehicles.ego.{key}": None for key in ("imu", "gps", "radar", "controller")}
    plain = grimmsim.load(
        "r157-cut-in", plain | {"vehicles.ego.controller.model": "idm", "vehicles.ego.controller.cruise_mps": EGO_MPS}
    )
    grid = product((10, 20, 30, 40, 50), (1.5, 2, 2.5, 3, 3.5, 4), (1, 2, 3))
    for number, (car_kmph, ttc_s, lateral_mps) in enumerate(grid):
        keys = {f"{MANEUVER}.when.ttc_s": ttc_s, f"{MANEUVER}.lateral_mps": lateral_mps}
        start_m = 10.25 + (ttc_s + 3) * (EGO_MPS - car_kmph / 3.6)
        keys |= {"vehicles.car.motion.speed_mps": car_kmph / 3.6, "vehicles.car.motion.start_m": start_m}
        if not grimmsim.run(grimmsim.load(plain, keys)).table("cases")["must_avoid"].all():
            continue
        case = grimmsim.load(world, keys)
        for seed in range(FIRST_SEED + 100 * number, FIRST_SEED + 100 * number + seeds):
            result = grimmsim.run(case, seed)
            row = {"car_kmph": car_kmph, "ttc_s": ttc_s, "lateral_mps": lateral_mps, "seed": seed}
            yield row | result.table("cases").iloc[0].to_dict() | {"drift_m": drift_m(result)}


def drift_m(result: grimmsim.Result) -> float:
    """How far the car had come sideways when the emergency brake began."""
    braking_s = result.table("platoon").query("mode == 'emergency'")["time_s"].min()
    car = result.table("truth").query("vehicle == 'car'")
    return 3.5 - car.loc[car["time_s"] >= braking_s, "road_across_m"].max()


def r157(seeds: int = 2) -> bool:
    is_met = True
    for driver in DRIVERS:
        runs = pd.DataFrame(cut_ins(driver, seeds))
        print(f"{driver}: {len(runs)} runs, {runs['collided'].sum()} collisions; ideal {runs['ideal_collided'].sum()}")
        for cue, column in (("0.375 m of drift", "ideal_spare_s"), ("R157's reference point", "intrusion_spare_s")):
            collided = runs.loc[runs[column] >= SPARE_S, "collided"]
            print(f"  with {SPARE_S} s to spare from {cue}: {collided.sum()} collisions in {len(collided)} (target 0)")
        print(f"  the emergency brake begins at a median drift of {runs['drift_m'].median():.2f} m")
        if len(failed := runs[runs["collided"] & (runs["ideal_spare_s"] >= SPARE_S)]):
            columns = ["car_kmph", "ttc_s", "lateral_mps", "seed", "ideal_spare_s", "intrusion_spare_s", "drift_m"]
            print(failed[[*columns, "impact_mps"]].round(2).to_string(index=False))
            is_met &= "delphi-esr" in driver
    return is_met


def cpu_s(folder: str, duration_s: float, scale: float, seed: int) -> tuple[float, int]:
    """Of loading and running, with one radar car parked on the verge and a tenth of the cars equipped; and the cars."""
    inputs = f'<net-file value="{RAMP}.net.xml"/><route-files value="{RAMP}.rou.xml"/>'
    (scenario := Path(folder, f"{scale}.sumocfg")).write_text(
        f'<configuration>{inputs}<scale value="{scale}"/></configuration>'
    )
    equip = {"share": 0.1, "vehicle": SENSORS | {"radio": False}}
    traffic = {"sumo": str(scenario), "live": True, "skip_s": 170, "equip": equip}
    wreck = SENSORS | {"radar": "delphi-esr", "motion": {"start_m": 2000, "lane": -1}}
    keys = {"duration_s": duration_s, "seed": seed, "traffic": traffic, "road": {"edges": ["west", "east"]}}
    before = sum(os.times()[:4])
    world = grimmsim.load(keys | {"vehicles": {"wreck": wreck}})
    grimmsim.run(world)
    return sum(os.times()[:4]) - before, len(world.vehicles)


def cost(seed: int = 1) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        cpu_s(folder, 2, 1, seed)
        usual, longer, fewer = (cpu_s(folder, *each, seed) for each in ((60, 1), (600, 1), (60, 0.1)))
    for name, (time_s, cars) in {"60 s": usual, "600 s": longer, "60 s, a tenth of the flow": fewer}.items():
        print(f"{name}: {cars} vehicles, {time_s:.1f} s of CPU")
    print(f"ten times the time: {longer[0] / usual[0]:.1f} times; ten times the cars: {usual[0] / fewer[0]:.1f} times")
    return max(longer[0] / usual[0], usual[0] / fewer[0]) <= 12


def honesty(seeds: int = 2) -> bool:
    is_met = True
    for name in ("motorway", "town"):
        anees = {}
        for live in (False, True):
            equip = {"share": 0.5, "vehicle": SENSORS | {"radio": False}}
            world = grimmsim.load(
                grimmsim.load(name, {"traffic.equip": None}), {"traffic.live": live, "traffic.equip": equip}
            )
            rows = pd.concat(grimmsim.run(world, seed).estimates for seed in range(1, seeds + 1))
            rows = rows[rows["phase"] == "outage"]
            anees[live] = rows["nees"].mean() / 2
            print(f"{name}, {'live' if live else 'recorded'}: {rows['error_m'].mean():.2f} m, ANEES {anees[live]:.2f}")
        is_met &= anees[True] < max(1.5, 1.2 * anees[False])
    return is_met


if __name__ == "__main__":
    name, *numbers = sys.argv[1:] or ["r157"]
    sys.exit(not {"r157": r157, "cost": cost, "honesty": honesty}[name](*map(int, numbers)))
