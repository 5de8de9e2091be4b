"""Puts one random fault into sound logs, and counts how often a replay names the right input or mends it.

    python -m benchmarks log_faults [sound] [simulated] [real] [--seeds N] [--first N] [--kinds sign,delay]

A fault counts where it doubles the mean error of a replay that does no diagnosis, or gets it refused. It is `named` if
a warning or the refusal begins with the spoilt file, or offers it as a tie; and `mended` if the error stays under
twice the sound one. `sound` counts the accusations of hard drives with no fault, one for each seed, and of the real
ones. Reads rtk_drive (Tim Everett), kitti (Geiger,
Lenz, Stiller and Urtasun) and comma2k19 (Schafer, Santana, Haden and Biasini) under GRIMMSIM_SHARED.
"""

import copy
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from hard_drives import hard_drive, write_logs
from replay_targets import SHARED, comma_world, rtk_world
from scipy.spatial.transform import Rotation
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.errors import InputError, RunError
from grimmsim.formats import cache
from grimmsim.simulation.replay import feed
from grimmsim.simulation.replay import logs as replay_logs
from grimmsim.simulation.replay.logs import load_logs
from grimmsim.simulation.replay.mending import Mending

KINDS = ("sign", "scale", "delay", "freeze", "frame", "drift", "rounding", "offset", "noise", "step")
SENSORS = [("automotive", "automotive"), ("automotive", "rtk"), ("consumer", "thesis"), ("mems-in-car", "automotive")]
AXES = ("east", "north", "up")
FRAMED = ("accel", "gyro", "position", "velocity", "azimuth", "lane")
DURATION_S = 120
FAULTS_PER_DRIVE = 7
HARMLESS = r"has estimates from|leaves at|`outage` phase|are not scored|straight lines|the IMU's sigmas|twice as noisy"

# By input: its log, its columns, and the sizes of a coarse digit and of a drifted value.
INPUTS = {
    "accel": ("imu", [f"accel_{axis}_mps2" for axis in "xyz"], 1.0),
    "gyro": ("imu", [f"gyro_{axis}_radps" for axis in "xyz"], 0.03),
    "position": ("gps", [f"{axis}_m" for axis in AXES], 10.0),
    "velocity": ("gps", [f"velocity_{axis}_mps" for axis in AXES], 1.5),
    "wheels": ("wheels", ["speed_mps"], 2.0),
    "range": ("radar", ["range_m"], 4.0),
    "azimuth": ("radar", ["azimuth_rad"], 0.1),
    "range rate": ("radar", ["range_rate_mps"], 2.0),
    "lane": ("lane_camera", ["left_m", "right_m"], 0.7),
    "heading": ("lane_camera", ["heading_rad"], 0.03),
}


class Drive(NamedTuple):
    name: str
    keys: dict  # of the vehicle, but for its files
    tables: dict[str, pd.DataFrame]
    others: dict  # the rest of its world


def simulated_drive(seed: int, folder: Path) -> Drive:
    """Bends and changes of speed at random, with each set of sensors in turn, and wheels on two drives in three.

    A third of the drives have a lane camera, a third a radar that sees the roadside, and a third one that sees only a
    neighbour, which aids them.
    """
    draws = np.random.default_rng(seed)
    radii_m = draws.choice([-1, 1], 40) * draws.uniform(60, 400, 40)
    segments = [{"arc_m": float(draws.uniform(40, 120)), "radius_m": float(each)} for each in radii_m]
    changes = [{"at_s": at_s, "duration_s": 7, "speed_mps": float(draws.uniform(7, 17))} for at_s in range(8, 110, 17)]
    imu, gps = SENSORS[seed % len(SENSORS)]
    sensors = {"imu": imu, "gps": gps} | ({"wheels": "automotive"} if seed % 3 else {})
    sensors |= [{"lane_camera": "automotive"}, {"radar": "on-road"}, {"radar": "thesis"}][seed // 3 % 3]
    shifts = [{"at_s": at_s, "duration_s": 5, "shift_m": 3.5 * (-1) ** n} for n, at_s in enumerate(range(20, 110, 28))]
    vehicles = {"car": {"motion": {"speed_mps": 12, "offset_m": 0.4, "maneuvers": changes + shifts}, **sensors}}
    if sensors.get("radar") == "thesis":
        motion = {"speed_mps": 12, "start_m": 25, "lane": -1, "maneuvers": changes}
        vehicles["mate"] = {"motion": motion, "imu": "automotive", "gps": "rtk"}
    road = {"yaw_deg": float(draws.uniform(0, 360)), "segments": segments}
    logs = folder / f"logs{seed}"
    document = write_logs({"duration_s": DURATION_S, "road": road, "vehicles": vehicles}, seed, logs)
    tables = {name: pd.read_csv(logs / f"car_{name}.csv") for name in (*sensors, "reference")}
    keys = {name: {"preset": preset} for name, preset in sensors.items()} | {"reference": {}}
    others: dict = {"vehicles": {}}
    if "mate" in vehicles:
        keys["radar"]["roadside"] = {"objects_per_km": 0}
        mate = {
            name: {"preset": vehicles["mate"][name], "file": str(logs / f"mate_{name}.csv")} for name in ("imu", "gps")
        }
        others["vehicles"]["mate"] = mate | {"reference": {"file": str(logs / "mate_reference.csv")}}
    if "lane_camera" in sensors:
        others["lane_map"] = document["lane_map"] | {"file": str(logs / "lanes.csv")}
    return Drive(f"{imu}, {gps}", keys, tables, others)


def real_drives() -> Iterator[Drive]:
    """In our own columns. Where the fixes are the reference, it is a sound copy of them."""
    yield _as_tables("rtk_drive", rtk_world()["vehicles"]["car"])
    for part in ("kitti", "kitti/more"):
        imu = {"preset": "automotive", "file": str(SHARED / f"data/{part}/imu.csv")}
        yield _as_tables(part, {"imu": imu, "gps": {"preset": "rtk", "file": str(SHARED / f"data/{part}/gnss.csv")}})
    car = comma_world()["vehicles"]["car"]
    speeds = {
        "preset": "automotive",
        "file": str(SHARED / "data/comma2k19/speed.csv"),
        "columns": {"time_s": "t_boot_s"},
    }
    yield _as_tables(
        "comma2k19", {"imu": car["imu"], "gps": car["gps"], "wheels": speeds, "reference": car["reference"]}
    )


def _as_tables(name: str, car: dict) -> Drive:
    with patch.object(Mending, "run", return_value=None):
        logs = load_logs(grimmsim.load({"vehicles": {"car": {"reference": "gps"} | car}})).vehicles["car"]
    cache._cache.clear()
    values = {"imu": logs.imu.samples[:, 1:], "gps": logs.gps.clear[:, :3]}
    tables = {"imu": pd.DataFrame(values["imu"], columns=INPUTS["accel"][1] + INPUTS["gyro"][1])}
    tables["gps"] = pd.DataFrame(values["gps"], columns=INPUTS["position"][1])
    if "wheels" in car:
        tables["wheels"] = pd.DataFrame({"speed_mps": logs.sensors["wheels"].rows["speed"]})
    tables = {key: table.assign(time_s=logs.sensors[key].times_ns / 1e9) for key, table in tables.items()}
    times_s = logs.reference.rows["time"] / 1e9
    truth = pd.DataFrame(logs.motion.sample(times_s)[:, :3], columns=INPUTS["position"][1])
    keys = {key: {each: car[key][each] for each in ("preset", "mount") if each in car[key]} for key in tables}
    return Drive(name, keys | {"reference": {}}, tables | {"reference": truth.assign(time_s=times_s).dropna()}, {})


def spoil(drive: Drive, kind: str, draws: np.random.Generator) -> tuple[str, pd.DataFrame, str]:
    """The log that is spoilt, its table, and how."""
    has = [
        name for name, (log, columns, _) in INPUTS.items() if log in drive.tables and columns[0] in drive.tables[log]
    ]
    has = [name for name in has if drive.tables[INPUTS[name][0]][INPUTS[name][1][0]].notna().any()]
    name = str(draws.choice([each for each in has if kind != "frame" or each in FRAMED]))
    log, columns, size = INPUTS[name]
    table = drive.tables[log].copy()
    times_s, values = table.time_s.to_numpy(), table[columns].to_numpy(copy=True)
    from_s, until_s = times_s[0], times_s[-1]
    if kind == "freeze" or draws.random() < 0.5:
        length_s = draws.uniform(10, min(60, until_s / 2))
        from_s = draws.uniform(15, until_s - length_s)
        until_s = from_s + length_s
    during = (times_s >= from_s) & (times_s <= until_s)
    axes = np.arange(len(columns)) if draws.random() < 0.5 else draws.integers(len(columns), size=1)
    changed, sign = values.copy(), draws.choice([-1, 1])
    of_clock = during.all() and kind in ("delay", "drift") and draws.random() < 0.6
    if kind == "step":  # forwards, since stamps that go back are refused on reading
        at_s, step_s = draws.uniform(0.2, 0.7) * times_s[-1], 0.3 * 10 ** draws.uniform(0, 1)
        stepped = table.assign(time_s=times_s + step_s * (times_s > at_s))
        return log, stepped, f"{log}'s clock by {step_s:.3g} at {at_s:.0f} s"
    if name == "lane" and kind in ("sign", "frame"):
        changed, amount = values[:, ::-1], -1
    elif name == "azimuth" and kind == "frame":
        changed += (amount := np.radians(sign * draws.uniform(5, 90)))
    elif log == "radar" and kind in ("freeze", "delay"):
        delay_s = np.inf if kind == "freeze" else 0.2 * 10 ** draws.uniform(0, 1.2)
        return log, _stale_scans(table, during, delay_s), f"scans by {delay_s:.3g}, {from_s:.0f} to {until_s:.0f} s"
    elif kind == "offset":
        changed[:, axes] += (amount := sign * size * draws.uniform(0.5, 2))
    elif kind == "noise":
        changed[:, axes] += draws.normal(0, amount := size * draws.uniform(0.5, 2), changed[:, axes].shape)
    elif kind == "sign":
        changed[:, axes] *= (amount := -1)
    elif kind == "scale":
        changed[:, axes] *= (amount := draws.choice([1.1, 1.3, 2, 3.6]) ** sign)
    elif kind == "freeze":
        changed[:, axes], amount = values[during][0, axes], 0
    elif kind == "rounding":
        amount = size * 2 ** draws.uniform(-1, 2)
        changed[:, axes] = np.round(values[:, axes] / amount) * amount
    elif kind == "frame" and draws.random() < 0.5:
        changed, amount = values[:, [1, 0, 2]], 0
    elif kind == "frame":
        changed = Rotation.from_euler("z", amount := sign * draws.uniform(5, 90), degrees=True).apply(values)
    elif kind == "delay":
        amount = sign * 0.2 * 10 ** draws.uniform(0, 1.2)
        changed = np.column_stack([np.interp(times_s - amount, times_s, each) for each in values.T])
    else:
        amount = sign * draws.uniform(0.5, 3)
        changed[:, axes] += (amount * size * (times_s - from_s) / (until_s - from_s))[:, None]
    if of_clock:
        table["time_s"] += amount * (1 if kind == "delay" else times_s / until_s / 2)
    else:
        table.loc[during, columns] = changed[during]
    what = f"{log}'s clock" if of_clock else f"{name} {axes.tolist()}"
    return log, table, f"{what} by {amount:.3g}, {from_s:.0f} to {until_s:.0f} s"


def _stale_scans(table: pd.DataFrame, during: np.ndarray, delay_s: float) -> pd.DataFrame:
    """Within a stretch, each scan has the returns of an earlier one, but of none before the stretch."""
    scans = table[during].groupby("time_s").indices
    times_s = np.array(list(scans))
    sources = [scans[each] for each in times_s[times_s.searchsorted(times_s - delay_s)]]
    stale = table[during].iloc[np.concatenate(sources)].assign(time_s=np.repeat(times_s, list(map(len, sources))))
    return pd.concat([table[~during], stale]).sort_values("time_s", kind="stable").drop(columns="scan")


def world_of(drive: Drive, folder: Path, spoilt: dict[str, pd.DataFrame]) -> dict:
    """With 10 s of each 40 withheld."""
    car = copy.deepcopy(drive.keys)
    for name, table in (drive.tables | spoilt).items():
        path = folder / ("spoilt" if name in spoilt else "sound") / f"{name}.csv"
        path.parent.mkdir(exist_ok=True)
        if name in spoilt or not spoilt:
            table.to_csv(path, index=False)
        car[name]["file"] = str(path)
    car["gps"]["outages"] = [{"start_s": 35, "duration_s": 10, "every_s": 40}]
    return drive.others | {"vehicles": drive.others.get("vehicles", {}) | {"car": car}}


def replayed(world: dict) -> tuple[float, float, list[str]]:
    """The mean error, ANEES, and all that was said."""
    try:
        result = grimmsim.replay(world)
    except (InputError, RunError) as error:
        return np.inf, np.nan, [re.sub(r"^\S*/", "", str(error))]
    row = result.summary.query("vehicle == 'car' and phase == 'all'").iloc[0]
    return row.mean_m, row.anees, accusations(result.warnings)


def accusations(notices: list[str]) -> list[str]:
    return [each for each in notices if re.match(r"\w+\.csv", each) and not re.search(HARMLESS, each)]


def trials(drive: Drive, folder: Path, kinds: list[str], seed: int) -> Iterator[dict]:
    sound_m = replayed(world_of(drive, folder, {}))[0]
    for number in range(FAULTS_PER_DRIVE):
        kind = kinds[(seed + number) % len(kinds)]
        log, table, how = spoil(drive, kind, np.random.default_rng([seed, number]))
        world = world_of(drive, folder, {log: table})
        with patch.object(replay_logs, "_mend"), patch.object(feed, "without_each_input", return_value=[]):
            blind_m = replayed(world)[0]
        if blind_m < 2 * sound_m:
            continue
        cache._cache.clear()
        error_m, anees, said = replayed(world)
        first = any(each.startswith(f"{log}.csv") for each in said[:1])
        named = any(f"{log}.csv" in each.split("; also")[0] for each in said)  # a trial names only its best
        others = any(f"{log}.csv" not in each and not each.startswith("reference") for each in said)
        mended = error_m < 2 * sound_m
        row = {"named": named, "named first": first, "mended": mended, "either": named or mended}
        if others or not row["either"]:
            print(
                f"{drive.name}, seed {seed}: {kind} of {how}: {sound_m:.2f} m became {error_m:.2f} m; {said}",
                flush=True,
            )
        yield row | {"also another": others, "refused": np.isinf(error_m), "honest": anees < 3, "kind": kind}


def show(rows: list[dict]) -> None:
    table = pd.DataFrame(rows).assign(faults=1)
    print(pd.concat([table.groupby("kind").sum(), table.drop(columns="kind").sum().to_frame("all").T]).to_string())


def sound(seeds: range, folder: Path) -> None:
    def is_accused(name: str, world: Path | dict) -> bool:
        try:
            said = accusations(load_logs(grimmsim.load(world)).notices)
        except InputError as error:
            said = [f"refused: {error}"]
        print(*(f"{name}: {each}\n" for each in said), end="", sep="", flush=True)
        return bool(said)

    accused = 0
    for seed in seeds:
        write_logs(hard_drive(seed, looks_outwards=seed % 2 == 1), seed, folder / "hard")
        accused += is_accused(f"seed {seed}", folder / "hard/replay.yaml")
    print(f"{accused} of {len(seeds)} sound simulated drives are accused")
    real = [is_accused(each.name, world_of(each, folder, {})) for each in real_drives()]
    print(f"{sum(real)} of {len(real)} real ones")


def main() -> None:
    parser = seed_parser(__doc__, 12)
    parser.add_argument("parts", nargs="*", default=["sound", "simulated", "real"])
    parser.add_argument("--kinds", default=",".join(KINDS))
    arguments = parser.parse_args()
    seeds, kinds = chosen_seeds(arguments), arguments.kinds.split(",")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "sound" in arguments.parts:
            sound(seeds, folder)
        if "simulated" in arguments.parts:
            show([row for seed in seeds for row in trials(simulated_drive(seed, folder), folder, kinds, seed)])
        if "real" in arguments.parts:
            show([row for drive in real_drives() for seed in seeds for row in trials(drive, folder, kinds, seed)])


if __name__ == "__main__":
    main()
