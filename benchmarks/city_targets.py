"""The filter on a city's GPS, real and simulated, and tracks and aid from a radar with the errors of the road.

    python -m benchmarks city_targets [nagoya] [berlin] [simulated] [aid] [radar] [--seeds N] [--first N]

`plain` is the same filter, told nothing of reflections, and `wary` one that expects them where the world has none.
Figures are pooled over the samples of all seeds; on a real
drive the seeds change only the simulated IMU and the start. Reads nagoya (Taro Suzuki, taroz/gtsam_gnss) and berlin
(smartLoc, TU Chemnitz) under GRIMMSIM_SHARED, by default ../shared.
"""

import numpy as np
import pandas as pd
from city_fit import FITTED_S
from replay_targets import SHARED
from seeds import chosen_seeds, runs, seed_parser, stacked

import grimmsim

PLAIN = {"name": "plain", "exclude_faults": False, "assume": {"gps": {"multipath": None}}}
WARY = {"name": "wary", "assume": {"gps": {"multipath": {}}}}
BOUND = -2 * np.log(1e-3)  # that 99.9 % of an honest filter's NEES lie within
STOP_AND_GO = [
    {"at_s": start_s + after_s, "duration_s": 8, "speed_mps": speed_mps}
    for start_s in range(20, 300, 70)
    for after_s, speed_mps in ((0, 0), (35, 12))
]
BLOCKS = {
    "segments": [
        {"straight_m": 200},
        {"arc_m": 60, "radius_m": 40},
        {"straight_m": 200},
        {"arc_m": 60, "radius_m": -40},
    ]
    * 5
}


def figures(samples: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {
            "mean_m": samples.error_m.mean(),
            "p95_m": samples.error_m.quantile(0.95),
            "max_m": samples.error_m.max(),
            "anees": samples.nees.mean() / 2,
            "outside_%": 100 * (samples.nees > BOUND).mean(),
        }
    )


def show(label: str, samples: pd.DataFrame) -> None:
    print(f"\n{label}\n{samples.groupby('filter').apply(figures).round(2).to_string()}", flush=True)


def replayed(gps: dict, reference: dict, seeds: range, **others: dict) -> pd.DataFrame:
    car = {"imu": "mems-in-car", "gps": {"preset": "urban", **gps}, "reference": reference, "compare": [PLAIN]}
    car |= others
    return stacked((grimmsim.replay({"vehicles": {"car": car}}, seed=seed) for seed in seeds), "estimates")


def nagoya(seeds: range) -> None:
    print("Target: 3.5 m; ANEES 0.5 to 2; 2 % outside the 99.9 % bound")
    columns = {
        "time_s": "GPS TOW (s)",
        "lat_deg": "Latitude (deg)",
        "lon_deg": "Longitude (deg)",
        "height_m": "Ellipsoid Height (m)",
    }
    reference = {"file": str(SHARED / "data/nagoya/reference.csv"), "gps_week": 2323, "columns": columns}
    samples = replayed({"file": str(SHARED / "data/nagoya/spp.pos")}, reference, seeds)
    show("the part that the preset was fitted to", samples[samples.time_s < FITTED_S])
    show("the rest", samples[samples.time_s >= FITTED_S])
    show("the whole drive", samples)


def berlin(seeds: range) -> None:
    for part in ("berlin", "berlin/more"):
        gps, reference, wheels = (
            {"file": str(SHARED / f"data/{part}/{name}.csv")} for name in ("fixes", "reference", "odometry")
        )
        show(f"{part}, with Nagoya's preset", replayed(gps, reference, seeds))
        show("and with its wheels", replayed(gps, reference, seeds, wheels={"preset": "automotive", **wheels}))


def simulated(seeds: range) -> None:
    car = {"motion": {"speed_mps": 12, "maneuvers": STOP_AND_GO}, "imu": "automotive", "compare": [PLAIN]}
    zone = {"preset": "urban", "from_m": 300, "to_m": 1500}
    cases = {
        "`urban`": ("urban", []),
        "`urban` with no velocity": ({"preset": "urban", "velocity_sigma_mps": None}, []),
        "`automotive`, through an `urban` zone": ("automotive", [zone]),
    }
    for label, (gps, zones) in cases.items():
        world = {"duration_s": 300, "road": BLOCKS, "gps_zones": zones, "vehicles": {"car": {**car, "gps": gps}}}
        show(label, stacked(runs(grimmsim.load(world), seeds), "estimates"))


def aid(seeds: range) -> None:
    """A rover whose GPS is poor for a minute and does not say so, in view of a base whose GPS is good."""
    silent = {"reported": 0, "gap_s": 0}
    cases = {
        "Nagoya's reflections": {"multipath": silent},
        "a reflection in every fix, of 10 m": {"multipath": {**silent, "share": 1, "sigma_m": 10, "spread": 0.5}},
        "white noise of 9 m": {"noise_scale": 30, "flagged": False},
    }
    for label, spoilt in cases.items():
        rover = {
            "motion": {"start_m": 30, "speed_mps": 12},
            "imu": "automotive",
            "gps": {"preset": "automotive", "velocity_sigma_mps": None},
            "compare": ["unaided", PLAIN if "multipath" in spoilt else WARY],
        }
        rover["gps"]["outages"] = [{"start_s": 20, "duration_s": 60, **spoilt}]
        base = {"motion": {"speed_mps": 12}, "imu": "automotive", "gps": "rtk", "radar": "delphi-esr"}
        world = grimmsim.load({"duration_s": 80, "vehicles": {"base": base, "rover": rover}})
        show(label, stacked(runs(world, seeds), "estimates").query("vehicle == 'rover' and phase == 'outage'"))


def radar(seeds: range) -> None:
    compared = ["unaided", {"name": "joint", "fusion": "joint"}, "central"]
    for preset in ("delphi-esr", "on-road"):
        overrides = {"vehicles.base.radar": preset, "vehicles.rover.compare": compared}
        world = grimmsim.load("lane-change", overrides)
        samples = stacked(runs(world, seeds), "estimates")
        show(f"`lane-change` with `{preset}`", samples.query("vehicle == 'rover' and phase == 'outage'"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (nagoya, berlin, simulated, aid, radar)}
    parser = seed_parser(__doc__, 10)
    parser.add_argument("parts", nargs="*", help="by default, all")
    arguments = parser.parse_args()
    for chosen in arguments.parts or parts:
        print(f"\n== {chosen}")
        parts[chosen](chosen_seeds(arguments))
