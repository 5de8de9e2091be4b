"""Radar odometry, and mounts that are not known exactly.

    python -m benchmarks mount_targets [town] [queues] [comma] [knocked] [scenes] [exact] [cost] [--seeds N]

Figures are of the outage, pooled over samples: the mean error, the ANEES, and the misleading and available shares.
The models were tuned on seeds 1 to 6, and on the first 31 s of comma2k19 (Schafer, Santana, Haden and Biasini,
arXiv:1812.05752), which is read under GRIMMSIM_SHARED. `town`, `scenes` and `cost` need the extra `sumo`.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from replay_targets import comma_world
from seeds import chosen_seeds, outage_rows, runs, seed_parser

import grimmsim

WORLDS = Path(__file__).parent / "worlds"
WITHOUT = {"name": "no_odometry", "radar_odometry": False}
ALONE = {"radio": False, "filter": "unaided"}
WITH_EXACT_MOUNTS = ("lane-change", "faulty-base", "many-bases", "urban-canyon")
WITH_STRANGERS = ("base-ahead", "truckhide", "oncoming", "latebase", "jam", "dense", "passing-bases")


def report(label: str, rows: pd.DataFrame) -> None:
    print(label)
    for name, own in rows.groupby("filter", observed=True, sort=False):
        mean_m, anees, misleading = np.average(own[["mean_m", "anees", "misleading_share"]], 0, own.samples)
        errors = f"{mean_m:.2f} m / {anees:.2f}, {100 * misleading:.2f} %; largest {own.max_m.max():.1f} m"
        road, lane = 100 * np.average(own[["available_road_share", "available_lane_share"]], 0, own.samples)
        print(f"  {name:12} {errors}; available {road:.0f} % for the road and {lane:.0f} % for the lane")


def in_traffic(scene: str, seed: int, **car: object) -> grimmsim.World:
    """Cars with no wheel speeds and no lane camera, on which a radar's errors tell most."""
    plain = {"imu": "automotive", "gps": "automotive", "radar": "on-road", "wheels": None, "lane_camera": None}
    keys = {f"traffic.equip.vehicle.{key}": value for key, value in (plain | {"compare": []} | car).items()}
    return grimmsim.load(scene, keys | {"record.aid": False, "seed": seed})


def town(seeds: range) -> None:
    """Target: 3 m, alone."""
    report("town", outage_rows(runs(in_traffic("town", seeds[0], **ALONE, compare=[WITHOUT]), seeds)))


def queues(seeds: range) -> None:
    """What creeps must not capture the speed. None of these vehicles has been seen to drive."""
    creep = {"maneuvers": [{"at_s": 25, "duration_s": 3, "speed_mps": 0.4}]}
    around = [creep | {"lane": lane, "start_m": 8 * place + 3 * lane} for lane in (-1, 0, 1) for place in range(1, 6)]
    beside = [{"lane": 1, "start_m": 200 + 9 * place, "speed_mps": 0.4} for place in range(30)]
    truck = {"type": "semi-truck", "motion": {"lane": 1, "start_m": 14, "speed_mps": 1}}
    cases = {
        "in a queue that creeps as one": (creep, [{"motion": each} for each in around]),
        "past a queue that creeps": ({"speed_mps": 8}, [{"motion": each} for each in beside]),
        "beside a truck": ({"speed_mps": 1}, [truck]),
    }
    gps = {"preset": "automotive", "outages": [{"start_s": 20, "end_s": 60}]}
    for label, (motion, others) in cases.items():
        car = {"motion": motion, "imu": "automotive", "gps": gps, "radar": "on-road", "compare": [WITHOUT]}
        vehicles = {"car": car} | {f"other{number}": each for number, each in enumerate(others)}
        report(label, outage_rows(runs(grimmsim.load({"duration_s": 60, "vehicles": vehicles}), seeds)))


def comma(seeds: range) -> None:
    """Target: no worse with odometry than without."""
    world = comma_world()
    world["vehicles"]["car"]["compare"] = [WITHOUT]
    for label, starts_s in (("within the first 31 s", range(8, 17)), ("after them", range(31, 45))):
        cuts = ({"vehicles.car.gps.outages": [{"start_s": start_s, "duration_s": 15}]} for start_s in starts_s)
        rows = outage_rows(grimmsim.replay(world, cut) for cut in cuts)
        report(f"{len(starts_s)} outages of 15 s, {label}", rows)
        print("  at their ends:", rows.groupby("filter", observed=True).final_m.mean().round(2).to_dict())


def knocked(seeds: range) -> None:
    """Target, for the first case: 0.7 m, ANEES 1.5 and 1 %."""

    def knock(angle_deg: float, start_s: float = 0.0) -> dict[str, object]:
        return {"vehicles.base.radar.outages": [{"start_s": start_s, "end_s": 60, "knocked_deg": angle_deg}]}

    unknocked = {"vehicles.base.radar.outages": []}
    cases = {
        "2 degrees": {"vehicles.rover.compare": [{"name": "joint", "fusion": "joint"}]},
        "2 degrees, self_align: false": {"vehicles.base.radar.self_align": False},
        "no knock": unknocked,
        "no knock, mount_sigma_deg: 1": unknocked | {"vehicles.base.radar.mount_sigma_deg": 1},
        "1 degree": knock(1),
        "-5 degrees": knock(-5),
        "2 degrees from 15 s": knock(2, 15),
        "2 degrees from 40 s, in the outage": knock(2, 40),
        "the same, on-road": knock(2, 40) | {"vehicles.base.radar.preset": "on-road"},
        "2 degrees, automotive GPS on the rover": {"vehicles.rover.gps.preset": "automotive"},
        "the same, no knock": unknocked | {"vehicles.rover.gps.preset": "automotive"},
    }
    for label, keys in cases.items():
        world = grimmsim.load(WORLDS / "knocked.yaml", {"vehicles.rover.compare": []} | keys)
        report(label, outage_rows(runs(world, seeds)))


def scenes(seeds: range) -> None:
    """Target: with a sigma of 1 degree on the radar and the IMU, within 10 % of exact mounts."""
    for scene in ("motorway", "town"):
        for sigma_deg in (0, 1):
            radar, imu = ({"preset": each, "mount_sigma_deg": sigma_deg} for each in ("on-road", "automotive"))
            world = in_traffic(scene, seeds[0], radar=radar, imu=imu, compare=["unaided"])
            report(f"{scene}, mount_sigma_deg: {sigma_deg}", outage_rows(runs(world, seeds)))


def exact(seeds: range) -> None:
    """Target: to look out for knocks costs exact mounts under 5 %."""
    for name in (*WITH_EXACT_MOUNTS, *(WORLDS / f"{each}.yaml" for each in WITH_STRANGERS)):
        world = grimmsim.load(name)
        scanning = [key for key, vehicle in world.vehicles.items() if vehicle.radar]
        trusting = grimmsim.load(name, {f"vehicles.{key}.radar.self_align": False for key in scanning})
        wary, sure = (outage_rows(runs(each, seeds)).query("filter == 'own'") for each in (world, trusting))
        changed = wary.seed[wary.mean_m != sure.mean_m].nunique()
        print(
            f"{Path(name).stem:14} {wary.mean_m.mean() / sure.mean_m.mean():.3f}; {changed} of {len(seeds)} runs differ"
        )


def cost(seeds: range) -> None:
    """CPU time of the first 100 s of `town`, against the same with no odometry and no alignment."""
    for radar in ("delphi-esr", "on-road"):
        without = {"radar": {"preset": radar, "self_align": False}, "filter": {"radar_odometry": False}}
        seconds: list[list[float]] = [[], []]
        for _ in range(3):
            for times_s, car in zip(seconds, ({"radar": radar}, without), strict=True):
                world = grimmsim.load(in_traffic("town", seeds[0], **car), {"duration_s": 100})
                start_s = time.process_time()
                grimmsim.run(world, seeds[0])
                times_s.append(time.process_time() - start_s)
        print(f"{radar}: {min(seconds[0]) / min(seconds[1]):.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (town, queues, comma, knocked, scenes, exact, cost)}
    parser = seed_parser(__doc__, 10)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.set_defaults(first=101)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        print(f"\n{chosen}. {parts[chosen].__doc__}", flush=True)
        parts[chosen](chosen_seeds(arguments))
