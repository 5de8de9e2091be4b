"""Sound drives that are hard to tell from faulty ones, for `log_faults` and the tests."""

from pathlib import Path

import numpy as np

import grimmsim
from grimmsim.simulation.replay.tape import Tape
from grimmsim.simulation.stepping import Simulation
from grimmsim.world.dump import to_yaml

TYPES = ("motorcycle", "rigid-truck", "sedan", "semi-truck")
SCANNERS = (
    *({"radar": each} for each in ("on-road", "on-road", "thesis")),
    {"radar": {"preset": "on-road", "mount": {"forward_m": -2, "yaw_deg": 180}}},
    {"lidar": "roof"},
    {"camera": "front"},
)
PLACES = [(25, 0), (-20, 1), (40, 1)]  # of other vehicles: metres ahead, and the lane


def hard_drive(seed: int, receiver: dict | None = None, *, looks_outwards: bool = False) -> dict:
    """Bends of up to 5 m/s^2, stops, weaving, lever arms, wild fixes and an outage, at random."""
    draws = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[draws.integers(len(choices))]

    def segment():
        straight = {"straight_m": draws.uniform(20, 150)}
        arc = {"arc_m": draws.uniform(20, 120), "radius_m": any_of(-1, 1) * radius_m * draws.uniform(1, 3)}
        return any_of(straight, arc)

    def change(at_s):
        duration_s = max(5, top / any_of(2, 4))
        return {"at_s": at_s, "duration_s": duration_s, "speed_mps": any_of(0, top, top, top / 2, 0.8 * top)}

    top = any_of(5, 12, 20, 33)
    radius_m = max(12, top**2 / any_of(1, 3, 5))
    road = {"segments": [segment() for _ in range(40)]}
    maneuvers = [change(at_s) for at_s in range(5, 80, 20)]
    if any_of(False, True):
        maneuvers.append({"at_s": 10, "duration_s": 30, "weave_m": 0.5, "frequency_hz": any_of(0.1, 0.3)})
    gps = {"preset": any_of("automotive", "rtk", "thesis", "urban")}
    gps |= {"mount": {"forward_m": any_of(0, 0, 2), "up_m": any_of(0, 1.5)}} | (receiver or {})
    if gps["preset"] != "urban" and "rate_hz" not in gps:
        gps["rate_hz"] = any_of(1, 5, 10)
    gps |= any_of({}, {}, {}, {"outliers": {"fraction": 0.02}})
    gps |= any_of({}, {"outages": [{"start_s": 30, "duration_s": 15}]})
    car = {"type": any_of(*TYPES), "motion": {"speed_mps": top, "maneuvers": maneuvers}, "gps": gps}
    car["imu"] = {"preset": any_of("automotive", "consumer", "mems-in-car", "thesis", "ideal", "tactical")}
    car["imu"]["mount"] = {"yaw_deg": any_of(0, 90), "forward_m": any_of(0, 1)}
    vehicles = {"car": car | any_of({}, {"wheels": "automotive"})}
    if looks_outwards:
        vehicles["car"] |= {"lane_camera": "automotive"} | any_of(*SCANNERS)
        for number, (start_m, lane) in enumerate(any_of([], PLACES, PLACES)):
            changes = [
                each | {"at_s": each["at_s"] + draws.uniform(-1, 1)} for each in maneuvers if "speed_mps" in each
            ]
            other = {"motion": {"start_m": start_m, "lane": lane, "speed_mps": top, "maneuvers": changes}}
            logged = {"imu": "automotive", "gps": any_of("automotive", "rtk", "thesis")}
            vehicles[f"other{number}"] = other | any_of({}, {}, logged)
    return {"duration_s": 90, "road": road, "vehicles": vehicles}


def write_logs(world: dict, seed: int, folder: Path) -> dict:
    """As an export does, from one run in place of three. Returns the world that replays them."""
    tape = Tape(grimmsim.load(world), seed)
    Simulation(tape.engine).advance(until_s=world["duration_s"])
    folder.mkdir(exist_ok=True)
    document = tape.write(folder, is_exact=False)[0]
    (folder / "replay.yaml").write_text(to_yaml(document), encoding="utf-8")
    return document
