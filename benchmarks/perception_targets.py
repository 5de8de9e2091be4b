"""How often perception takes each kind of thing for each class, and how well it knows sizes.

    python -m benchmarks perception_targets [SCENE ...] [--seeds 3] [--first 101]

The model was tuned on seeds 1 and 2. `town` needs SUMO. `comma` reads comma2k19 (Schafer, Santana, Haden and Biasini,
arXiv:1812.05752) under GRIMMSIM_SHARED. Tables give % of tracks' time, coasting included. A track that has `strayed`
from the vehicle whose return it once took counts among the posts and ghosts.
"""

import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from replay_targets import comma_world
from seeds import chosen_seeds, seed_parser
from traffic_targets import BARE_CAR

import grimmsim
from grimmsim.tracking.objects.model import CLASSES
from grimmsim.vehicle.perception import Perception

BENDS = [{"straight_m": 250}, {"arc_m": 400, "radius_m": 500}, {"arc_m": 400, "radius_m": -500}]
BARE_TUNNEL = {"preset": "on-road", "roadside": {"objects_per_km": 0, "ghost_share": 0.5}}
MOVES_MPS, STANDS_MPS = 2.0, 0.1  # between these, a vehicle creeps
QUIET = {"messages": False, "returns": False, "innovations": False, "relative": False, "tracks": True}


def observer(motion, **scanner):
    return {"motion": motion, "imu": "automotive", "gps": "automotive", "filter": {"aid": "none"}} | (
        scanner or {"radar": "on-road"}
    )


def traffic(seed, segments=None, **scanner):
    """Three lanes of cars and trucks, each at a speed of its own. One in each lane looks."""
    random, vehicles = np.random.default_rng(seed), {}
    for lane, speed_mps in ((-1, 22), (0, 25), (1, 28)):
        starts_m = np.cumsum(random.uniform(45, 80, 6)) - 80 * lane
        for number, start_m in enumerate(starts_m):
            motion = {"lane": lane, "start_m": float(start_m), "speed_mps": speed_mps + random.uniform(-0.3, 0.3)}
            kind = {"type": "semi-truck"} if random.random() < 0.2 else {}
            vehicles[f"v{lane + 1}{number}"] = kind | (
                observer(motion, **scanner) if number == 1 else {"motion": motion}
            )
    return {"duration_s": 40, "vehicles": vehicles} | ({"road": {"segments": segments}} if segments else {})


def following(segments=None, **scanner):
    """One car behind another on an empty road, with no GPS for 20 s."""
    ego = observer({"speed_mps": 25}, **scanner)
    world = {"duration_s": 40, "gps_zones": [{"from_m": 400, "to_m": 900}]}
    world["vehicles"] = {"ego": ego, "lead": {"motion": {"start_m": 60, "speed_mps": 25}}}
    return world | ({"road": {"segments": segments}} if segments else {})


def stopped(seed, segments=None, **scanner):
    """A car that was never seen to move stands in the lane. The observer stops 15 m behind it."""
    at_m = np.random.default_rng(seed).uniform(280, 480)
    braking = {"at_s": (at_m - 95) / 20, "duration_s": 8, "speed_mps": 0}
    vehicles = {
        "ego": observer({"speed_mps": 20, "maneuvers": [braking]}, **scanner),
        "car": {"motion": {"start_m": at_m}},
    }
    return {"duration_s": 32, "vehicles": vehicles} | ({"road": {"segments": segments}} if segments else {})


def abreast(radar):
    """The worst case for the mirror: rows of three cars that stay exactly abreast, as in `highway`."""
    cars = {
        f"v{lane + 1}{row}": {"motion": {"lane": lane, "start_m": 40 * row, "speed_mps": 25}}
        for lane in (-1, 0, 1)
        for row in range(4)
    }
    cars["v00"] = observer(cars["v00"]["motion"], radar=radar)
    return {"duration_s": 30, "vehicles": cars}


def town():
    keys = {"traffic.equip.vehicle.radar": "on-road", "traffic.equip.vehicle.compare": [], "duration_s": 100}
    return grimmsim.load("town", BARE_CAR | keys | {"record.tracks": True})


SCENES = {
    "straight": traffic,
    "bends": lambda seed: traffic(seed, BENDS),
    "following": lambda seed: following(),
    "following-bends": lambda seed: following(BENDS),
    "stopped": stopped,
    "stopped-bends": lambda seed: stopped(seed, BENDS),
    "stopped-lidar": lambda seed: stopped(seed, BENDS, lidar="roof"),
    "stopped-camera": lambda seed: stopped(seed, BENDS, camera="front"),
    "bends-camera": lambda seed: traffic(seed, BENDS, camera="front"),
    "abreast": lambda seed: abreast("on-road"),
    "abreast-plain": lambda seed: abreast("delphi-esr"),
    "bare-tunnel": lambda seed: following(radar=BARE_TUNNEL),
    "town": lambda seed: town(),
}


def run(scene, seed):
    world = SCENES[scene](seed)
    return grimmsim.run(grimmsim.load(world | {"record": QUIET}) if isinstance(world, dict) else world, seed)


def labelled(result):
    """The `tracks` table with `truth`. A track of no vehicle is a ghost if, by true own speed, it nears or recedes."""
    truth = result.table("truth").set_index(["time_s", "vehicle"])
    truth = truth.reindex(columns=["east_m", "north_m", "yaw_rad", "speed_mps", "road_across_m"])
    sizes = result.table("vehicles").set_index("vehicle")[["length_m", "width_m"]].add_prefix("true_")
    rows = result.table("tracks").join(truth.add_prefix("own_"), ["time_s", "vehicle"])
    rows = rows.join(truth, ["time_s", "object"]).join(sizes, "object")
    apart = rows.east_m - rows.own_east_m + 1j * (rows.north_m - rows.own_north_m)
    off = (apart - (rows.forward_m + 1j * rows.left_m) * np.exp(1j * rows.own_yaw_rad)) * np.exp(-1j * rows.yaw_rad)
    on_it = (np.abs(np.real(off)) < rows.true_length_m / 2 + 3 + 0.1 * np.abs(apart)) & (np.abs(np.imag(off)) < 4)
    bearing = np.arctan2(rows.left_m, rows.forward_m)
    receding_mps = (rows.forward_mps + rows.own_speed_mps) * np.cos(bearing) + rows.left_mps * np.sin(bearing)
    is_image = receding_mps.abs() > MOVES_MPS
    in_lane = np.abs(np.imag(apart * np.exp(-1j * rows.own_yaw_rad))) < 1.5
    in_lane |= (rows.road_across_m - rows.own_road_across_m).abs() < 1.5
    speeds = rows.speed_mps.abs()
    cases = {
        "moving in lane": on_it & (speeds > MOVES_MPS) & in_lane,
        "moving elsewhere": on_it & (speeds > MOVES_MPS),
        "stopped in lane": on_it & (speeds < STANDS_MPS) & in_lane,
        "stopped elsewhere": on_it & (speeds < STANDS_MPS),
        "creeping": on_it,
        "strayed": rows.object.notna(),
        "ghost": is_image,
    }
    return rows.assign(truth=np.select(list(cases.values()), list(cases), "post"))


def confusion(rows):
    shares = 100 * pd.crosstab(rows.truth, rows["class"], normalize="index").reindex(columns=CLASSES, fill_value=0.0)
    return shares.assign(rows=rows.truth.value_counts())


def report(rows):
    print(confusion(rows))
    if len(false := rows[rows.truth.isin(["post", "ghost", "strayed"])]):
        share = (false["class"] == "moving").mean()
        print(f"posts and ghosts taken for moving vehicles: {share:.2%} of {len(false)} rows")


def sizes(rows):
    """By whether the returns told of the size, which they have if its sigma has halved or its mean has doubled."""
    rows = rows[rows.truth.str.startswith("moving")]
    error_m = rows.length_m - rows.true_length_m
    told = (rows.length_sigma_m < 0.5 * rows.length_sigma_m.mode()[0]) | (rows.length_m > 12)
    scores = pd.DataFrame({"rms_m": error_m**2, "length_nees": (error_m / rows.length_sigma_m) ** 2})
    scores["width_nees"] = ((rows.width_m - rows.true_width_m) / rows.width_sigma_m) ** 2
    groups = scores.groupby([told.rename("told"), rows.true_length_m.round()])
    print(groups.mean().assign(rms_m=lambda means: means.rms_m**0.5, rows=groups.size()))
    print(f"over all: length ANEES {scores.length_nees.mean():.2f}, width ANEES {scores.width_nees.mean():.2f}")


def calibration(rows):
    rows = rows[~rows.truth.isin(["creeping", "strayed"])]
    bands = pd.cut(rows.moving_probability, [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1], include_lowest=True)
    groups = rows.assign(right=rows.truth.str.startswith("moving")).groupby(bands, observed=True)
    print(
        groups.agg(said=("moving_probability", "mean"), right=("right", "mean"), rows=("right", "size"))
        .round(4)
        .to_string(float_format=str)
    )


def comma():
    """There is no truth of other objects, so tracks go by their speed over the ground, with the reference's speed."""
    result = grimmsim.replay(comma_world())
    rows, truth = result.table("tracks"), result.table("truth")
    speeds = np.abs(rows.forward_mps + np.interp(rows.time_s, truth.time_s, truth.speed_mps))
    bands = np.select([speeds < 1, speeds > 3], ["under 1 m/s", "over 3 m/s"], "between")
    print(confusion(rows.assign(truth=bands)))


def cost():
    """`highway` keeps no tracks, so nothing asks for classes. Here it runs as it is, and with every vehicle asking."""
    world, seconds = grimmsim.load("highway", {"duration_s": 6}), {False: [], True: []}
    build = Perception.__init__

    def build_and_ask(perception, *arguments):
        build(perception, *arguments)
        perception.ask_for_objects()

    for asks in (True, False) * 3:
        with patch.object(Perception, "__init__", build_and_ask if asks else build):
            start = time.process_time()
            grimmsim.run(world, 1)
            seconds[asks].append(time.process_time() - start)
    print(
        f"CPU time of highway with every vehicle asking, against none: {min(seconds[True]) / min(seconds[False]):.2f}"
    )


if __name__ == "__main__":
    pd.set_option("display.precision", 2)
    parser = seed_parser(__doc__, 3)
    parser.add_argument("scenes", nargs="*", default=[*SCENES, "comma", "cost"])
    parser.set_defaults(first=101)
    arguments = parser.parse_args()
    tables = {}
    for scene in arguments.scenes:
        print(f"\n{scene}")
        if scene in ("comma", "cost"):
            {"comma": comma, "cost": cost}[scene]()
        else:
            tables[scene] = pd.concat(
                [labelled(run(scene, seed)) for seed in chosen_seeds(arguments)], ignore_index=True
            )
            report(tables[scene])
    if in_traffic := [tables[scene] for scene in ("straight", "bends", "town") if scene in tables]:
        print("\nin traffic: sizes, and how often a track is a moving vehicle, by the probability said")
        sizes(pooled := pd.concat(in_traffic, ignore_index=True))
        calibration(pooled)
