"""Error and honesty in the outage, as means over seeds, for the cases of docs/accuracy.md.

    python -m benchmarks navigation_targets [--seeds N] [--first N] [WORD ...]

With words, only the cases whose names hold one of them run. Cases on acceptance worlds and recordings, which are no
part of the project, look in the folder that GRIMMSIM_SHARED names, and are skipped without it.
"""

import os
from pathlib import Path

import pandas as pd
from seeds import chosen_seeds, runs, seed_parser

import grimmsim

SHARED = Path(os.environ.get("GRIMMSIM_SHARED", Path(__file__).parents[2] / "shared")) / "worlds"
ALONE = {"vehicles.rover.compare": []}
IN_LANE = {**ALONE, "vehicles.rover.motion.maneuvers": []}
AUTOMOTIVE = {"vehicles.base.gps.preset": "automotive", "vehicles.rover.gps.preset": "automotive"}
ABREAST = {"vehicles.car": {"motion": {"start_m": 20, "lane": 2, "speed_mps": 20}}}
# The radar sees a car in its own lane, and not the rover beside that car.
UNSEEN = {"vehicles.car": {"motion": {"start_m": 20, "lane": 0, "speed_mps": 20}}, "vehicles.base.radar.fov_deg": 10}
BEHIND = {**ABREAST, "vehicles.rover.motion.start_m": -5, "vehicles.car.motion.start_m": 5}
BEHIND |= {"vehicles.car.motion.lane": 1, "vehicles.base.radar.fov_deg": 120}
BLACKOUT = {"duration_s": 60, "vehicles.*.filter.no_slip": False, "vehicles.anchor.compare": ["unaided"]}
BLACKOUT |= {"vehicles.*.gps.outages": [{"start_s": 20, "end_s": 60}]}
# The base drifts with no GPS, the rover follows it, and then the link goes too: what it took in must not fool it.
ADRIFT = {**ALONE, "duration_s": 80, "vehicles.rover.gps.outages": [{"start_s": 15, "end_s": 80}]}
ADRIFT |= {
    "vehicles.base.gps.outages": [{"start_s": 30, "end_s": 80}],
    "network.outages": [{"start_s": 60, "end_s": 80}],
}
STEP = {**ALONE, "vehicles.base2.fault": {"start_s": 35, "step_m": [5, 0]}}

CASES = {
    "lane change": ("lane-change", {}),
    "200 ms late": ("lane-change", {**ALONE, "network.latency_ms": 200}),
    "half lost": ("lane-change", {**ALONE, "network.loss": 0.5}),
    "heading 130 degrees": ("lane-change", {**ALONE, "road.yaw_deg": 130}),
    "300 m bend": ("lane-change", {**ALONE, "road.segments": [{"arc_m": 1500, "radius_m": 300}]}),
    "central": ("lane-change", {"vehicles.rover.compare": ["central"]}),
    "three bases": ("many-bases", ALONE),
    "two bases": ("many-bases", {**ALONE, "vehicles.base2": None}),
    "three bases, one 5 m wrong": ("many-bases", STEP),
    "both coasting, then no link": ("lane-change", ADRIFT),
    "in lane": ("lane-change", IN_LANE),
    "in lane, car abreast": ("lane-change", IN_LANE | ABREAST),
    "in lane, just out of view": ("lane-change", IN_LANE | UNSEEN),
    "in lane, well out of view": ("lane-change", IN_LANE | BEHIND),
    "automotive": ("lane-change", IN_LANE | AUTOMOTIVE),
    "automotive, car abreast": ("lane-change", IN_LANE | AUTOMOTIVE | ABREAST),
    "automotive, just out of view": ("lane-change", IN_LANE | AUTOMOTIVE | UNSEEN),
    "automotive, well out of view": ("lane-change", IN_LANE | AUTOMOTIVE | BEHIND),
    "recorded platoon": (SHARED / "recorded-platoon.yaml", {}),
    "chain": (SHARED / "chain.yaml", {"vehicles.*.compare": []}),
    "chain, all without GPS": (SHARED / "chain.yaml", BLACKOUT),
    "jammed trucks": (SHARED / "jammed-trucks.yaml", {}),
    "tunnel": (SHARED / "tunnel.yaml", {}),
}
RAMPS_MPS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5)


def report(name: str, world: grimmsim.World, seeds: range) -> None:
    summaries, wrong_locks, wrong_aid, exclusions = [], 0, 0, []
    for result in runs(world, seeds):
        summaries.append(result.summary)
        aid = result.table("aid").query("filter == 'own'")
        wrong = aid[(aid.use == "used") & ~aid.right_track]
        wrong_locks, wrong_aid = wrong_locks + wrong.locked.any(), wrong_aid + (len(wrong) > 0)
        exclusions.append(aid.assign(seed=result.seed, excluded=aid.use == "excluded"))
    summary = pd.concat(summaries)
    phases = ["gps", "outage"] if name == "tunnel" else ["outage"]
    means = summary[summary.phase.isin(phases)].groupby(["phase", "vehicle", "filter"])[["mean_m", "anees"]].mean()
    print(f"\n{name}: a wrong lock in {wrong_locks} of {len(seeds)} runs, a wrong track used in {wrong_aid}")
    print(means.to_string(float_format="{:.2f}".format, header=False, index_names=False))
    aid = pd.concat(exclusions)
    if aid.excluded.any() or "bases" in name:
        is_faulty = aid.sender.isin([each for each in world.names if world.vehicles[each].fault])
        print(f"sound senders were excluded {100 * aid[~is_faulty].excluded.mean():.2f} % of the time")
        caught = aid[is_faulty & aid.excluded & (aid.time_s >= 35)].groupby("seed").time_s.min() - 35
        if is_faulty.any():
            print(f"caught in {len(caught)} runs, after {caught.mean():.1f} s and at most {caught.max():.1f} s")


def main() -> None:
    parser = seed_parser(__doc__, 20)
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    cases = dict(CASES)
    for ramp in RAMPS_MPS:
        fault = {"vehicles.base2.fault": {"start_s": 35, "ramp_mps": [ramp, 0]}}
        cases[f"ramp of {ramp} m/s"] = ("many-bases", ALONE | fault)
    for name, (source, overrides) in cases.items():
        if arguments.words and not any(word in name for word in arguments.words):
            continue
        if isinstance(source, Path) and not source.exists():
            print(f"\n{name}: skipped, as {source.name} is absent")
            continue
        world = grimmsim.load(source, overrides={**overrides, "record.innovations": False, "record.messages": False})
        report(name, world, chosen_seeds(arguments))


if __name__ == "__main__":
    main()
