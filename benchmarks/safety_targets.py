"""False reds and brakes in ordinary driving, the time to notice a failed radar, following a trail, and stops.

    python -m benchmarks safety_targets [--seeds N] [--hours H] [--radar PRESET] [--only PART]

Ten hours of `passes` take about a quarter of an hour. `comma` reads comma2k19 (Schafer, Santana, Haden and Biasini,
arXiv:1812.05752) under GRIMMSIM_SHARED.
"""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from monitor_traffic import NETWORK, RECORD
from replay_targets import comma_world
from seeds import chosen_seeds, runs, seed_parser, stacked

import grimmsim
from grimmsim.platoon.control.settings import AccSettings, EmergencySettings
from grimmsim.platoon.settings import MonitorSettings
from grimmsim.simulation import engine
from grimmsim.studies.statistics.intervals import poisson_bounds
from grimmsim.vehicle.agent import Agent

PASSES = Path(__file__).parent / "worlds/passes.yaml"
BENDS = [{"straight_m": 150}, {"arc_m": 350, "radius_m": 500}, {"arc_m": 350, "radius_m": -500}] * 3
ROADS = {"straight": {}, "bends": {"road.segments": BENDS}}
TRAFFIC = {"empty": {"fleets": None}, "passing": {}}
# A driver's truck has only the trail for its path. One with a controller has a map, and a brake.
CONTROLLER = {"model": "ploeg", "headway_s": 1.27, "rate_hz": 20, "emergency": {}}
FOLLOWERS = {"driver": {}, "controller": {"vehicles.follow.controller": CONTROLLER}}
LINKS = {"announced": {}, "the link cut": {"network.outages": [{"start_s": 3, "end_s": 9}]}}
FAILS_S = 15
FAILURES = {
    "no scans": {},
    "frozen": {"frozen": True},
    "all blocked": {"blocked_deg": [-180, 180]},
    "10 degrees blocked, ahead": {"blocked_deg": [-5, 5]},
    "the left blocked": {"blocked_deg": [8, 90]},
    "the right blocked": {"blocked_deg": [-90, -8]},
    "knocked by 5 degrees": {"knocked_deg": 5},
    "knocked by 1 degree": {"knocked_deg": 1},
}


def passes(arguments):
    cases = list(itertools.product(TRAFFIC, ROADS, FOLLOWERS))
    seeds = range(arguments.first, arguments.first + math.ceil(arguments.hours * 3600 / 89.5 / len(cases)))
    totals = {}
    for traffic, road, follower in cases:
        keys = TRAFFIC[traffic] | ROADS[road] | FOLLOWERS[follower] | {"vehicles.follow.radar": arguments.radar}
        rows = []
        shift = len(totals) * 10_000  # cases that shared a seed would share an echo's wander, and so their false reds
        for result in runs(grimmsim.load(PASSES, keys), [seed + shift for seed in seeds]):
            brakes = result.table("platoon_summary").false_brakes.item() if FOLLOWERS[follower] else 0
            rows.append(result.table("monitor_scores").assign(brakes=brakes))
        totals[f"{traffic}, {road}, {follower}"] = pd.concat(rows).sum(numeric_only=True)
    totals["all"] = sum(totals.values())
    total = pd.DataFrame(totals).T
    hours = total.watched_s / 3600
    figures = {
        "hours": hours,
        "false reds": total.hazard_false_alarms,
        "95 % bound an hour": [poisson_bounds(*each)[1] for each in zip(total.hazard_false_alarms, hours, strict=True)],
        "false brakes": total.brakes,
        **{f"{level}, %": total[f"{level}_s"] / hours / 36 for level in ("yellow", "red", "unavailable")},
    }
    print(pd.DataFrame(figures).round(3).to_string())


def blind(arguments):
    print("A radar that fails: runs in which it was noticed within 10 s, and the mean and the longest delay in seconds")
    for name, failure in FAILURES.items():
        outage = {"start_s": FAILS_S, "duration_s": 10} | failure
        radar = {"preset": arguments.radar, "outages": [outage]}
        world = grimmsim.load(PASSES, {"duration_s": FAILS_S + 10, "vehicles.follow.radar": radar})
        alerts = stacked(runs(world, chosen_seeds(arguments)), "alerts").query("cause != 'starting'")
        delays_s = alerts.query("level == 'unavailable'").groupby("seed").time_s.min() - FAILS_S
        delays = f"{delays_s.mean():6.2f}{delays_s.max():6.2f}" if len(delays_s) else ""
        print(f"  {name:28}{len(delays_s):3} of {arguments.seeds}{delays}")


def trucks(radar, headway_s=0.8, **controller):
    """Three trucks at 80 km/h, over the link of PASSES."""
    truck = {"type": "semi-truck", "imu": "automotive", "gps": "automotive", "radar": radar}
    follower = truck | {"controller": {"model": "ploeg", "headway_s": headway_s} | controller}
    spacing_m = 18 + 22.22 * headway_s
    vehicles = {
        f"t{place + 1}": (follower if place else truck)
        | {"motion": {"start_m": (2 - place) * spacing_m, "speed_mps": 22.22}}
        for place in range(3)
    }
    return {"vehicles": vehicles, "platoons": {"convoy": {"members": list(vehicles)}}, "network": NETWORK}


def trail(arguments):
    print("The largest offset from the leader's path, over all seeds, in metres")
    tunnel = {"fleets.truck.vehicle.radar": arguments.radar, "network": NETWORK}
    cases = {
        "three on a straight": grimmsim.load(trucks(arguments.radar, steering={"follow": "trail"}), {"duration_s": 25}),
        "steered-tunnel": grimmsim.load("steered-tunnel", tunnel | {"fleets.truck.vehicle.gps": "automotive"}),
    }
    for name, world in cases.items():
        scores = stacked(runs(world, chosen_seeds(arguments)), "platoon_summary")
        worst = scores.groupby("vehicle").trail_offset_max_m.max().round(2).to_dict()
        print(f"  {name:22}{worst}, {scores.lane_departures.sum():.0f} lane departures")


def convoy(arguments):
    """All three have radars, so each follower also grades, and brakes for, what the others share."""
    tight = [{"straight_m": 100}] + [{"arc_m": 120, "radius_m": side * 300} for side in (1, -1)] * 4
    fast, slow = ({"motion": {"start_m": start_m, "speed_mps": mps}} for start_m, mps in ((-80, 26), (110, 14)))
    cars = {
        "fast": {"count": 4, "lanes": [1], "spacing_m": 45, "vehicle": fast},
        "slow": {"count": 4, "lanes": [-1], "spacing_m": 45, "vehicle": slow},
    }
    cases = {
        "on empty bends": {"road.segments": BENDS},
        "between two lanes of cars, on S-bends": {"road.segments": tight, "fleets": cars},
    }
    for name, keys in cases.items():
        keys = keys | {"duration_s": 30, "record": RECORD}
        world = grimmsim.load(trucks(arguments.radar, emergency={}, rate_hz=20), keys)
        results = list(runs(world, chosen_seeds(arguments)))
        total = stacked(results, "monitor_scores").sum(numeric_only=True)
        brakes = stacked(results, "platoon_summary").false_brakes.sum()
        print(f"Three trucks {name}, {total.watched_s / 60:.0f} follower-minutes: {total.reds:.0f} reds, ", end="")
        print(f"{brakes:.0f} false brakes, {total.yellow_s:.1f} s yellow, {total.unavailable_s:.1f} s unavailable")


def stop(arguments):
    print("The leader stops at 6 m/s^2: crashes, false brakes, and the least and the median gap in metres")
    keys = {
        "duration_s": 9,
        "vehicles.t1.motion.maneuvers": [{"at_s": 3, "duration_s": 4, "fade_s": 0.3, "speed_mps": 0}],
    }
    for headway_s, (link, cut) in itertools.product((0.8, 1.0), LINKS.items()):
        world = grimmsim.load(trucks(arguments.radar, headway_s, emergency={}), keys | cut)
        scores = stacked(runs(world, chosen_seeds(arguments)), "platoon_summary")
        gaps_m = scores.groupby("seed").min_gap_m.min()
        counts = f"{(gaps_m < 0).sum():3} of {len(gaps_m)}{scores.false_brakes.sum():3.0f}"
        print(f"  {headway_s} s, {link:16}{counts}{gaps_m.min():6.1f}{gaps_m.median():6.1f}")


def overtaking(radar):
    """A lone truck passes 40 cars that weave in the next lane, and are 30 km/h slower."""
    weave = {"at_s": 0, "duration_s": 130, "weave_m": 0.3, "frequency_hz": 0.13}
    car = {"motion": {"start_m": 50, "speed_mps": 13.7, "maneuvers": [weave]}}
    truck = {
        "type": "semi-truck",
        "imu": "automotive",
        "gps": "automotive",
        "radar": radar,
        "motion": {"speed_mps": 22},
    }
    truck["controller"] = {"model": "acc", "cruise_mps": 22, "rate_hz": 20, "emergency": {}}
    fleets = {"c": {"count": 40, "lanes": [1], "spacing_m": 25, "vehicle": car}}
    return grimmsim.load({"duration_s": 125, "vehicles": {"truck": truck}, "fleets": fleets, "record": RECORD})


def overtakes(arguments):
    results = list(runs(overtaking(arguments.radar), chosen_seeds(arguments)))
    brakes, false = stacked(results, "platoon_summary")[["emergency_brakes", "false_brakes"]].sum()
    print(f"A truck overtakes {40 * len(results)} cars: {false:.0f} false brakes, {brakes:.0f} of them emergencies")


def lone_truck(radar, radius_m, others, after_s=0, duration_s=20):
    """At 90 km/h. `others` stand from 220 m on, and any bend begins at 50 m, counted from where it is `after_s`."""
    truck = {"type": "semi-truck", "imu": "automotive", "gps": "automotive", "radar": radar}
    truck["motion"] = {"speed_mps": 25}
    truck["controller"] = {"model": "acc", "cruise_mps": 25, "rate_hz": 20, "emergency": {}}
    vehicles = {
        f"v{place}": {"type": kind, "motion": {"start_m": 220 + 25 * after_s + 9 * place, "offset_m": offset_m}}
        for place, (kind, offset_m) in enumerate(others)
    }
    bend = [{"straight_m": 50 + 25 * after_s}, {"arc_m": 700, "radius_m": radius_m}]
    keys = {"duration_s": after_s + duration_s, "road": {"segments": bend} if radius_m else {}}
    return grimmsim.load(keys | {"vehicles": {"truck": truck} | vehicles, "record": RECORD | {"rate_hz": 10}})


def stopped(arguments):
    print("A truck meets what stands: runs with a crash, an emergency brake and a false brake;")
    print("the worst impact, and the most speed that was lost")
    motorcycle, queue = [("motorcycle", -1)], [("sedan", 3.5)] * 10
    cases = {
        "a car, straight": (0, [("sedan", 0)]),
        "a motorcycle 1 m off centre, bend": (300, motorcycle),
        "the same after 30 s": (300, motorcycle, 30),
        "a car 2 m off centre, inside a bend": (-300, [("sedan", -2)]),
        "a queue in the next lane, straight": (0, queue),
        "the same inside a bend": (300, queue),
        "the same outside a bend": (-300, queue),
        "nothing, bend": (300, []),
        "a car 2 m off centre, outside a bend": (300, [("sedan", -2)]),
        "a car 2 m off centre, straight": (0, [("sedan", -2)]),
        "a car in the next lane, outside a bend": (300, [("sedan", -3.5)]),
        "a truck there": (300, [("semi-truck", -3.5)]),
        "a truck 0.15 m in, inside a bend": (-300, [("semi-truck", -2.35)]),
        "a truck in mid-lane, bend": (-300, [("semi-truck", 0)]),
        "a car in the next lane, inside a bend": (300, [("sedan", 3.5)]),
        "a truck 0.15 m in, outside a bend": (300, [("semi-truck", -2.35)]),
    }
    for number, (name, case) in enumerate(cases.items()):
        seeds = [seed + 1000 * number for seed in chosen_seeds(arguments)]
        results = list(runs(lone_truck(arguments.radar, *case), seeds))
        scores = stacked(results, "platoon_summary")
        lost_mps = 25 - stacked(results, "platoon").speed_mps.min()
        counts = "".join(
            f"{(each > 0).sum():4}" for each in (scores.collisions, scores.emergency_brakes, scores.false_brakes)
        )
        speeds = f"{scores.impact_mps.fillna(0).max():6.1f}{lost_mps:6.1f} m/s"
        print(f"  {name:40}{counts} of {len(seeds)}{speeds}", flush=True)


def comma(_):
    """A replay cannot be driven, so a brake and a monitor ride along. The car ahead stands for a silent member.

    The radar's field of view is that of its returns: a wider one would rightly be called blocked.
    """
    controller = AccSettings(model="acc", emergency=EmergencySettings())
    build, take_scan, rows = engine.agent_config, Agent.take_scan, []

    def equipped(*arguments, **keywords):
        config = build(*arguments, **keywords)
        return replace(config, platoon=(1, 0), monitors=(MonitorSettings(),), controller=controller)

    def riding(agent, scan, now_ns):
        odometry = take_scan(agent, scan, now_ns)
        if agent.filters:
            agent.check_for_cut_ins(now_ns)
            agent.drive(now_ns, 0.05)
            rows.append((agent.assessment.level.name.lower(), agent.autopilot.mode))
        return odometry

    with patch.object(engine, "agent_config", equipped), patch.object(Agent, "take_scan", riding):
        grimmsim.replay(comma_world(), {"vehicles.car.radar.fov_deg": 34})
    levels, modes = zip(*rows, strict=True)
    spells = [(level, len(list(steps)) / 20) for level, steps in itertools.groupby(levels)]
    print(f"comma2k19: the brake was asked for in {modes.count('emergency')} of {len(rows)} scans; levels, s: {spells}")


def main():
    parts = {part.__name__: part for part in (blind, trail, convoy, stop, stopped, overtakes, comma, passes)}
    parser = seed_parser(__doc__, 10)
    parser.add_argument("--hours", type=float, default=10, help="of driving (default: %(default)s)")
    parser.add_argument("--radar", default="on-road", help="(default: %(default)s)")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
