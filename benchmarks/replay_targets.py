"""Replays two real drives, simulates on recorded paths, and tries alignment on simulated logs.

    python -m benchmarks replay_targets [rtk] [simulated] [platoon] [comma] [alignment]

Reads rtk_drive (rtklibexplorer/GNSS_IMU, Tim Everett), openacc (European Commission, JRC) and comma2k19 (Schafer,
Santana, Haden and Biasini, arXiv:1812.05752) under GRIMMSIM_SHARED, by default ../shared.
"""

import os
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from seeds import outage_rows, runs

import grimmsim
from grimmsim.simulation.replay.export import export_measurements

SHARED = Path(os.environ.get("GRIMMSIM_SHARED", Path(__file__).parents[2] / "shared")).resolve()
FIGURES = ["mean_m", "final_m", "anees"]
SEEDS = range(1, 21)
RTK_FIXES = {"file": str(SHARED / "data/rtk_drive/gnss.csv"), "columns": {"time_s": "gps_tow_s"}}
RTK_GPS = {"preset": "rtk", "outages": [{"start_s": 100, "duration_s": 15, "every_s": 45, "count": 9}]}
RTK_FILTERS = {
    "filter": {"no_slip": {"sigma_mps": 0.1, "rate_hz": 10}},
    "compare": [{"name": "inertial", "no_slip": False}],
}


def in_outage(result):
    return result.summary.query("phase == 'outage'").set_index("filter")[FIGURES]


def rtk_world():
    imu = {
        "preset": "mems-in-car",
        "file": str(SHARED / "data/rtk_drive/imu.csv"),
        "columns": {"time_s": "gps_tow_s", "accel_g": ["acc_x_g", "acc_y_g", "acc_z_g"]},
        "time_offset_s": -0.1,
        "mount": {"yaw_deg": 175.05, "pitch_deg": -6.73, "roll_deg": 0.58},
    }
    car = {"imu": imu, "gps": RTK_GPS | RTK_FIXES, "reference": "gps", **RTK_FILTERS}
    return {"vehicles": {"car": car}}


def rtk():
    print(in_outage(grimmsim.replay(rtk_world())))


def simulated():
    """The RTK drive's own path and outages, with simulated sensors."""
    car = {"motion": RTK_FIXES, "imu": "mems-in-car", "gps": RTK_GPS | {"rate_hz": 4}, **RTK_FILTERS}
    world = grimmsim.load({"duration_s": 548, "vehicles": {"car": car}})
    print(outage_rows(runs(world, SEEDS)).groupby("filter")[FIGURES].agg(["mean", "std"]))


def platoon():
    world = grimmsim.load(SHARED / "worlds/recorded-platoon.yaml")
    print(outage_rows(runs(world, SEEDS)).groupby("filter")[FIGURES].mean())


def comma_world():
    def log(name, columns=None, **keys):
        return {
            "file": str(SHARED / f"data/comma2k19/{name}.csv"),
            "columns": {"time_s": "t_boot_s", **(columns or {})},
            **keys,
        }

    axes = ("fwd", "right", "down")
    imu = {"accel_mps2": [f"acc_{axis}_mps2" for axis in axes], "gyro_radps": [f"gyro_{axis}_radps" for axis in axes]}
    car = {
        "imu": log("imu", imu, preset="mems-in-car", mount={"yaw_deg": 0.8, "pitch_deg": 3.8, "roll_deg": 180}),
        "gps": log("gnss", {"height_m": "alt_m"}, preset="automotive", time_offset_s=-0.08),
        "radar": log("radar", {"forward_speed_mps": "rel_speed_mps"}, preset="thesis"),  # with no slot numbers
        "reference": log("reference"),
    }
    return {"vehicles": {"car": car}}


def comma():
    world = comma_world()
    car = world["vehicles"]["car"]
    result = grimmsim.replay(world)
    print(f"with GPS: mean {result.summary.mean_m[0]:.2f} m, max {result.summary.max_m[0]:.2f} m")
    cut = grimmsim.replay(world, {"vehicles.car.gps.outages": [{"start_s": 35, "duration_s": 10}]})
    print(f"at the end of a 10 s outage from 35 s: {in_outage(cut).final_m['own']:.2f} m")

    zero_s = pd.read_csv(car["gps"]["file"]).t_boot_s[0] - 0.08
    slot = pd.read_csv(car["radar"]["file"]).query("address == 535")
    slot = slot.assign(time_s=slot.t_boot_s - zero_s)
    tracks = result.table("tracks").query("time_s >= 10").copy()
    forward, left, speed = (
        np.interp(tracks.time_s, slot.time_s, slot[name]) for name in ("forward_m", "left_m", "rel_speed_mps")
    )
    tracks["off_m"] = np.hypot(tracks.forward_m - forward, tracks.left_m - left)
    tracks["off_mps"] = np.abs(tracks.forward_mps - speed)
    nearest = tracks.loc[tracks.groupby("time_s").off_m.idxmin()]
    alone = ((tracks.off_m < 2).groupby(tracks.time_s).sum() == 1).mean()
    print(f"the car in slot 535: {nearest.track.nunique()} track(s), alone within 2 m in {alone:.1%} of scans")
    offsets = nearest[["off_m", "off_mps"]]
    print(pd.DataFrame({"rms": (offsets**2).mean() ** 0.5, "p95": offsets.quantile(0.95), "max": offsets.max()}))


def alignment():
    """How soon and how well a vehicle aligns on exported logs, with its true start withheld."""
    motions = {
        "moving": {"speed_mps": 20},
        "slow": {"speed_mps": 4},
        "standing": {"maneuvers": [{"at_s": 10, "duration_s": 8, "speed_mps": 12}]},
        "backing out": {
            "maneuvers": [
                {"at_s": 10, "duration_s": 3, "speed_mps": -2},
                {"at_s": 16, "duration_s": 8, "speed_mps": 10},
            ]
        },
    }
    sensors = [("thesis", "thesis"), ("mems-in-car", "rtk"), ("consumer", {"preset": "automotive", "rate_hz": 1})]
    rows = []
    for (start, motion), (imu, gps), seed in product(motions.items(), sensors, range(1, 6)):
        road = {"yaw_deg": 70 * seed, "segments": [{"straight_m": 30}, {"arc_m": 300, "radius_m": 200}]}
        world = {"duration_s": 60, "road": road, "vehicles": {"car": {"motion": motion, "imu": imu, "gps": gps}}}
        with tempfile.TemporaryDirectory() as name:
            export_measurements(grimmsim.run(grimmsim.load(world), seed).save(Path(name) / "run"), Path(name))
            result = grimmsim.replay(Path(name) / "replay.yaml", {"vehicles.car.alignment": None})
        first = result.estimates.iloc[0]
        yaw_deg = abs((np.degrees(first.yaw_rad - first.true_yaw_rad) + 180) % 360 - 180)
        rows.append((start, imu, first.time_s, yaw_deg, result.summary.anees[0]))
    table = pd.DataFrame(rows, columns=["start", "imu", "aligned_s", "yaw_error_deg", "anees"])
    print(
        table.groupby(["start", "imu"], sort=False).agg({"aligned_s": "max", "yaw_error_deg": "max", "anees": "mean"})
    )


if __name__ == "__main__":
    pd.set_option("display.precision", 2)
    parts = {part.__name__: part for part in (rtk, simulated, platoon, comma, alignment)}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{chosen}")
        parts[chosen]()
