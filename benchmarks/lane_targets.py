"""The ordinary car alone, with its lane camera and without: error across the road, the right lane, and honesty.

    python -m benchmarks lane_targets [--seeds N] [--first N] [--scenario WORLD] [--case NAME] [--share X]

A scenario is a world with `traffic.equip` and `gps_zones`, such as one on a SUMO network of your own. Figures are
pooled over the samples of all vehicles and runs, without cold starts. All cars of a run share the map's error and half
of that of GPS, so it takes many seeds, and few cars in each. Needs the extra `sumo`.
"""

import numpy as np
import pandas as pd
from seeds import chosen_seeds, runs, seed_parser, stacked

import grimmsim
from grimmsim.results.integrity import is_in_wrong_lane, is_misleading

CAR = {
    "imu": "automotive",
    "gps": "automotive",
    "wheels": "automotive",
    "lane_camera": "automotive",
    "radar": None,
    "radio": False,
    "filter": "unaided",
}
NO_CAMERA = {"name": "no camera", "lane_camera": False}
CASES = {  # the world's overrides, and the filters to compare
    "sound": ({}, [NO_CAMERA]),
    "blind": ({"traffic.equip.vehicle.lane_camera.blind_in_gps_zones": True}, []),
    "rough-map": ({"lane_map.sigma_m": 0.5}, []),
    "shifted-map": ({"lane_map.shift_m": [0.0, 0.5]}, [{"name": "told 0.5 m", "map_sigma_m": 0.5}]),
    "lane-off": ({"lane_map.shift_m": [0.0, 3.5]}, []),
}
TARGETS = """Targets: on `motorway`, 0.5 m across the road at the 95th percentile, and the right lane 99 % of the time.
With the camera blind in the tunnel or the map 0.5 m wrong, no worse than with no camera. ANEES 0.4 to 1.3, and at most
0.3 % misleading."""


def figures(samples: pd.DataFrame) -> dict[str, float]:
    return {
        "samples": len(samples),
        "mean_m": np.hypot(samples.along_m, samples.cross_m).mean(),
        "cross_p95_m": samples.cross_m.abs().quantile(0.95),
        "cross_max_m": samples.cross_m.abs().max(),
        "right_lane_%": 100 * (1 - np.mean(is_in_wrong_lane(samples))),
        "anees": samples.nees.mean() / 2,
        "cross_anees": ((samples.cross_m / samples.sigma_cross_m) ** 2).mean(),
        "misleading_%": 100 * is_misleading(samples).mean(),
        "median_protection_m": samples.protection_cross_m.median(),
    }


def main() -> None:
    parser = seed_parser(__doc__, 20)
    parser.add_argument("--scenario", default="motorway")
    parser.add_argument("--case", action="append", choices=CASES, help="may be repeated (default: all)")
    parser.add_argument("--share", type=float, default=0.1, help="of the traffic (default: %(default)s)")
    arguments = parser.parse_args()
    print(TARGETS)
    for case in arguments.case or CASES:
        overrides, compared = CASES[case]
        equip = {"share": arguments.share, "vehicle": CAR | {"compare": compared}}
        world = grimmsim.load(arguments.scenario, {"seed": arguments.first, "traffic.equip": equip} | overrides)
        samples = stacked(runs(world, chosen_seeds(arguments)), "estimates").query("phase != 'cold_start'")
        phases = {"all": samples, "outage": samples.query("phase == 'outage'")}
        table = {
            (name, phase): figures(rows)
            for phase, of_phase in phases.items()
            for name, rows in of_phase.groupby("filter", observed=True)
        }
        print(f"\n{case}\n{pd.DataFrame(table).T.sort_index().round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
