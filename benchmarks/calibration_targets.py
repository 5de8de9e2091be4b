"""Calibrates two real drives and simulated logs, and asks whether a simulation then predicts a drive.

    python -m benchmarks calibration_targets [--parts drives halves simulated] [--seeds N]

Reads rtk_drive (rtklibexplorer/GNSS_IMU, Tim Everett) and kitti (Geiger, Lenz, Stiller and Urtasun, IJRR 2013) under
GRIMMSIM_SHARED, by default ../shared.
"""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from replay_targets import SHARED
from seeds import chosen_seeds, seed_parser

import grimmsim
from grimmsim.calibration.calibrate import calibrate
from grimmsim.simulation.replay.export import export_measurements

OUTAGE_S, APART_S = 15, 45
STARTS_S = range(0, APART_S, 5)  # outages are moved by each of these, so that they start all over the drive
RTK_IMU = {"accel_g": [f"acc_{axis}_g" for axis in "xyz"], "gyro_dps": [f"gyro_{axis}_dps" for axis in "xyz"]}
RTK_TIME = {"time_s": "gps_tow_s"}
CARS = {
    "rtk_drive": {
        "imu": {"preset": "mems-in-car", "columns": RTK_TIME | RTK_IMU, "mount": {"yaw_deg": 180}},
        "gps": {"preset": "rtk", "columns": RTK_TIME},
        "filter": {"no_slip": {"sigma_mps": 0.1, "rate_hz": 10}},
    },
    "kitti": {"imu": {"preset": "automotive"}, "gps": {"preset": "rtk", "sigma_m": 0.1}},
}
LENGTHS_S = {"rtk_drive": 548, "kitti": 224}
FIRST_OUTAGES_S = {"rtk_drive": 100, "kitti": 30}


def drive(name):
    files = {"imu": "imu.csv", "gps": "gnss.csv"}
    sensors = {key: CARS[name][key] | {"file": str(SHARED / "data" / name / file)} for key, file in files.items()}
    return {"name": name, "vehicles": {"car": CARS[name] | sensors | {"reference": "gps"}}}


def outages(from_s, to_s):
    """As an override: as many as end, with a few fixes to spare, before `to_s`."""
    count = int((to_s - from_s - OUTAGE_S - 3) // APART_S) + 1
    return {
        "vehicles.car.gps.outages": [{"start_s": from_s, "duration_s": OUTAGE_S, "every_s": APART_S, "count": count}]
    }


def figures(result, name="own"):
    rows = result.summary.query("filter == @name").set_index("phase")
    outage = rows.loc["outage", ["mean_m", "final_m", "max_m", "anees"]]
    return outage.astype(float).to_dict() | {"anees_with_gps": rows.anees["gps"]}


def usual_outages(name):
    return outages(FIRST_OUTAGES_S[name], 480 if name == "rtk_drive" else LENGTHS_S[name])


def show(title, row):
    print(f"{title:<30}", "  ".join(f"{key} {value:.2f}" for key, value in row.items()), flush=True)


def drives(_):
    """Calibration never sees the fixes that score it."""
    for name in CARS:
        world = grimmsim.load(drive(name), usual_outages(name))
        result = grimmsim.replay(calibrate(world).replay, {"vehicles.car.compare": ["smoother"]})
        show(f"{name}, stated", figures(grimmsim.replay(world)))
        show(f"{name}, calibrated", figures(result))
        show(f"{name}, smoother", figures(result, "smoother"))


def halves(seeds):
    """Calibrates on one half, with the other's fixes withheld. Then replays the other half, and simulates it."""
    for half, name in product(("second", "first"), CARS):
        middle_s = LENGTHS_S[name] // 2
        from_s, to_s = (middle_s, LENGTHS_S[name]) if half == "second" else (FIRST_OUTAGES_S[name] // 2 + 10, middle_s)
        hidden = {"duration_s": middle_s}
        if half == "first":
            hidden = {"vehicles.car.gps.outages": [{"start_s": 0, "end_s": middle_s}]}
        found = calibrate(grimmsim.load(drive(name), hidden))
        gps = drive(name)["vehicles"]["car"]["gps"]
        path = {key: value for key, value in gps.items() if key in ("file", "columns")}
        simulation = {"vehicles": {"car": found.presets | {"motion": path}}}
        cuts = [outages(from_s + start_s, to_s) | {"duration_s": to_s} for start_s in STARTS_S]
        replayed = pd.DataFrame(figures(grimmsim.replay(found.replay, cut)) for cut in cuts)
        predicted = pd.DataFrame(
            figures(grimmsim.run(grimmsim.load(simulation, cut), seed * len(cuts) + number))
            for seed, (number, cut) in product(seeds, enumerate(cuts))
        )
        show(f"{name}, {half}, replayed", _pooled(replayed))
        show(f"{name}, {half}, simulated", _pooled(predicted))


def _pooled(runs):
    return runs.agg({"mean_m": "mean", "final_m": "mean", "max_m": "max", "anees": "mean"})


def simulated(seeds):
    """Each log is of a 180 s town drive. Its replay is told no mounting, no delay, and the wrong sensors."""
    sensors = [("mems-in-car", "rtk"), ("consumer", "automotive"), ("automotive", "thesis")]
    rows = [_errors(imu, gps, seed) for imu, gps in sensors for seed in seeds]
    table = pd.concat(rows).assign(sigmas=lambda rows: rows.error / rows.doubt)
    worst = {"error": lambda each: each.abs().max(), "doubt": "mean", "sigmas": lambda each: np.sqrt((each**2).mean())}
    print("The largest error, the mean doubt, and the RMS of error over doubt. Those of noises are fractions.")
    print(table.groupby(["key", "sensors"], sort=False).agg(worst).unstack().to_string(float_format="{:.2g}".format))


def _errors(imu, gps, seed):
    draws = np.random.default_rng(seed)
    mount = dict(zip(("roll_deg", "pitch_deg", "yaw_deg"), draws.uniform(-10, 10, 3).tolist(), strict=True))
    delay_s = draws.uniform(0, 0.15)
    bends = [{"arc_m": 50, "radius_m": radius} for radius in draws.choice([-60, -35, 35, 60], 16).tolist()]
    speeds = [{"at_s": at_s, "duration_s": 6, "speed_mps": draws.uniform(5, 13)} for at_s in range(5, 175, 12)]
    car = {
        "motion": {"speed_mps": 9, "maneuvers": speeds},
        "imu": {"preset": imu, "mount": mount, "latency_ms": 1000 * delay_s},
        "gps": gps,
        "wheels": "automotive",
    }
    road = {"segments": [each for bend in bends for each in ({"straight_m": 70}, bend)]}
    world = grimmsim.load({"duration_s": 180, "road": road, "vehicles": {"car": car}})
    with tempfile.TemporaryDirectory() as name:
        export_measurements(grimmsim.run(world, seed).save(Path(name) / "run"), Path(name))
        logs = {key: {"file": f"{name}/car_{key}.csv"} for key in ("imu", "gps", "wheels")}
        logs["imu"]["preset"] = "thesis"
        logs["gps"] |= {"velocity_sigma_mps": 0.2} if gps == "automotive" else {}
        found = pd.DataFrame(calibrate(grimmsim.load({"vehicles": {"car": logs}})).estimates).set_index("key")
    true = world.vehicles["car"]
    exact = pd.Series({f"imu.mount.{key}": angle for key, angle in mount.items()} | {"imu.time_offset_s": -delay_s})
    noises = pd.Series(
        {
            "imu.accel_walk_mps_rth": true.imu.spec().accel.noise_density * 60,
            "imu.gyro_walk_deg_rth": np.degrees(true.imu.spec().gyro.noise_density) * 60,
            "gps.sigma_m": true.gps.sigma_m,
            "wheels.sigma_mps": true.wheels.sigma_mps,
        }
    )
    truths, units = pd.concat([exact, noises]), pd.concat([exact * 0 + 1, noises])
    found = found.loc[truths.index]
    table = pd.DataFrame({"error": (found.value - truths) / units, "doubt": found.doubt / units})
    return table.assign(sensors=f"{imu}, {gps}").rename_axis("key").reset_index()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (drives, halves, simulated)}
    parser = seed_parser(__doc__, 2)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        print(f"\n{chosen}", flush=True)
        parts[chosen](chosen_seeds(arguments))
