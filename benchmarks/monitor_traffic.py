"""The cut-in monitor in random simulated traffic.

    python -m benchmarks monitor_traffic [--seeds N] [--first N] [--radar PRESET] [--only bodies|wandering]

`bodies`: a car, a motorcycle or a truck cuts in, at up to 1.5 m/s sideways; or it passes, and keeps its lane.
`wandering`: two scenes of cars or trucks, with wandering neighbours on both sides: one with a cut-in, one without.
"""

import itertools

import numpy as np
import pandas as pd
from seeds import chosen_seeds, seed_parser

import grimmsim

LANE_M = 3.6
LENGTHS_M = {"sedan": 4.5, "motorcycle": 2.2, "semi-truck": 16}
NETWORK = {
    "latency_ms": {"model": "gamma", "min": 10, "mean": 50},
    "loss": {"model": "burst", "fraction": 0.2, "mean_messages": 4},
}
RECORD = dict.fromkeys(("estimates", "messages", "aid", "relative", "tracks", "returns", "innovations"), False)
EAGER = {"name": "eager", "red_probability": 0.1}


def cut_in(seed, body, follower, radar, comes_in=True):
    """Its lane change peaks at 0.5 to 1.5 m/s, after 8 s, as its tail is 5 to 20 m ahead of the follower's bumper."""
    draw = np.random.default_rng(seed)
    own_m, length_m = LENGTHS_M[follower], LENGTHS_M[body]
    side, faster_mps, shift_s = int(draw.choice([-1, 1])), draw.uniform(0, 3), 1.875 * 3.5 / draw.uniform(0.5, 1.5)
    start_m = (own_m + length_m) / 2 + draw.uniform(5, 20) - 8 * faster_mps
    shift = {"at_s": 8 - shift_s / 2, "duration_s": shift_s, "shift_m": -3.5 * side}
    weave = {"at_s": 0, "duration_s": 30, "weave_m": 0.3, "frequency_hz": 0.13}
    motion = {"start_m": 50 + start_m, "lane": side, "speed_mps": 22 + faster_mps}
    member = {"type": follower, "imu": "automotive", "gps": "automotive"}
    vehicles = {
        "lead": member | {"motion": {"start_m": 50 + own_m + 40, "speed_mps": 22}},
        "follow": member | {"motion": {"start_m": 50, "speed_mps": 22}, "radar": radar},
        "other": {"type": body, "motion": motion | {"maneuvers": [shift if comes_in else weave]}},
    }
    road = {"segments": [{"arc_m": 900, "radius_m": int(draw.choice([1e5, 1e5, 500, -500]))}]}
    platoons = {"two": {"members": ["lead", "follow"], "compare": [EAGER]}}
    world = {"road": road, "vehicles": vehicles, "platoons": platoons, "network": NETWORK, "record": RECORD}
    return grimmsim.load(world | {"duration_s": 9.5})


def bodies(arguments):
    rows = {}
    for follower, body in itertools.product(("semi-truck", "sedan"), LENGTHS_M):
        events, quiet = [], []
        for seed in chosen_seeds(arguments):
            events.append(grimmsim.run(cut_in(seed, body, follower, arguments.radar), seed).table("hazards"))
            if follower == "semi-truck":  # which has the least room
                passing = cut_in(seed, body, follower, arguments.radar, comes_in=False)
                quiet.append(grimmsim.run(passing, seed).table("monitor_scores"))
        for monitor, each in pd.concat(events).groupby("monitor"):
            rows[monitor, follower, body] = {
                "entered": len(each),
                "red before, %": 100 * (~each.missed).mean(),
                "yellow or red, %": 100 * each.level.isin(["yellow", "red"]).mean(),
                "median warning, s": each.warning_s.median(),
                "5th percentile, s": each.warning_s.fillna(-np.inf).quantile(0.05, interpolation="lower"),
                "false reds if it stays": sum(run.hazard_false_alarms[run.monitor == monitor].item() for run in quiet)
                if quiet
                else np.nan,
            }
    print(pd.DataFrame(rows).T.sort_index().round(2).to_string())


def scene(seed, has_cut_in, radar):
    draw = np.random.default_rng([seed, has_cut_in])
    is_truck = draw.random() < 0.3
    length_m = 16 if is_truck else 4.5
    speed_mps = draw.uniform(18, 25) if is_truck else draw.uniform(10, 25)
    gap_m = draw.uniform(14, 45)
    shift_s = draw.uniform(3, 9)
    crossing_s = shift_s / 2 + draw.uniform(0, 4)
    duration_s = crossing_s + 1.5 if has_cut_in else 15

    def motion(start_m, lane, speed_mps, most_weave_m):
        weaves = [
            {"at_s": 0, "duration_s": 30, "weave_m": draw.uniform(-most_m, most_m), "frequency_hz": draw.uniform(*hz)}
            for most_m, hz in ((most_weave_m, (0.05, 0.15)), (most_weave_m / 2, (0.15, 0.35)))
        ]
        place = {"start_m": start_m, "lane": lane, "offset_m": draw.normal(0, 0.6 * most_weave_m)}
        return place | {"speed_mps": speed_mps, "maneuvers": weaves}

    member = {"type": "semi-truck" if is_truck else "sedan", "imu": "automotive", "gps": "automotive"}
    weave_m = 0.2 if is_truck else 0.5
    vehicles = {
        "lead": member | {"motion": motion(length_m + gap_m, 0, speed_mps, weave_m)},
        "follow": member | {"motion": motion(0, 0, speed_mps, weave_m), "radar": radar},
    }
    side = int(draw.choice([-1, 1]))
    for lane in (-1, 1):
        faster_mps = draw.uniform(-2, 3)
        first_m = length_m / 2 + draw.uniform(6, gap_m - 5) - faster_mps * crossing_s
        for place in range(-2, 3):
            own = motion(first_m + place * draw.uniform(22, 28), lane, speed_mps + faster_mps, 0.5)
            if has_cut_in and (lane, place) == (side, 0):
                shift = {"at_s": crossing_s - shift_s / 2, "duration_s": shift_s, "shift_m": -side * LANE_M}
                own["maneuvers"][0] = shift
            vehicles[f"car{lane + 1}{place + 2}"] = {"motion": own}
    road = {"lane_width_m": LANE_M, "segments": [{"arc_m": 900, "radius_m": int(draw.choice([1e5, 1e5, 600, -600]))}]}
    for vehicle in vehicles.values():
        vehicle["motion"]["start_m"] += 150
    platoon = {"members": ["lead", "follow"], "compare": [{"name": "truth", "on_truth": True}]}
    return grimmsim.load({"duration_s": duration_s, "road": road, "vehicles": vehicles, "platoons": {"two": platoon}})


def wandering(arguments):
    tables = {True: [], False: []}
    for seed in chosen_seeds(arguments):
        for has_cut_in, table in ((True, "hazards"), (False, "monitor_scores")):
            tables[has_cut_in].append(grimmsim.run(scene(seed, has_cut_in, arguments.radar), seed).table(table))
    events, quiet = (pd.concat(tables[key]).groupby("monitor") for key in (True, False))
    scores = {
        "bodies that entered": events.size(),
        "missed": events.missed.sum(),
        "median warning, s": events.warning_s.median(),
        "false reds a minute": 60 * quiet.hazard_false_alarms.sum() / quiet.watched_s.sum(),
        "unavailable, %": 100 * quiet.unavailable_s.sum() / quiet.watched_s.sum(),
    }
    print(pd.DataFrame(scores).round(2).to_string())


def main():
    parts = {part.__name__: part for part in (bodies, wandering)}
    parser = seed_parser(__doc__, 100)
    parser.add_argument("--radar", default="on-road")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
