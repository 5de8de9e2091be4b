"""The cut-in monitor on the ready-made world `cut-in` and its variants, over many seeds.

python -m benchmarks monitor_targets [--seeds N]
"""

from itertools import groupby

import numpy as np
from seeds import chosen_seeds, runs, seed_parser

import grimmsim

OUTAGE = {"vehicles.follow.gps": {"preset": "thesis", "outages": [{"start_s": 10, "end_s": 600}]}}
POOR_LINK = {"network.latency_ms": 300, "network.loss": 0.3}
AUTOMOTIVE = {"vehicles.lead.gps": "automotive", "vehicles.follow.gps": "automotive"}
BUMPER_RADAR = {"vehicles.follow.radar": "delphi-esr"}
BEND = {"road": {"segments": [{"arc_m": 3000, "radius_m": 250}]}}
BENDS = {"road": {"segments": [{"arc_m": 200, "radius_m": 250}, {"arc_m": 200, "radius_m": -250}] * 4}}
STAYS = {"vehicles.car.motion.maneuvers": [], "vehicles.car.motion.keep_abreast": True, "duration_s": 60}
# The follower's narrow beam holds the leader but not the car beside the gap, which the leader sees behind it.
RELAYED = {"vehicles.follow.radar": {"preset": "thesis", "fov_deg": 4}, "vehicles.lead.radar": "thesis"}

CUT_INS = {
    "as it stands": {},
    "300 ms, 30 % loss": POOR_LINK,
    "follower's GPS out from 10 s": OUTAGE,
    "on a 250 m bend": BEND | {"vehicles.car.motion.keep_abreast": True},
    "delphi-esr, automotive GPS": BUMPER_RADAR | AUTOMOTIVE,
    "only the leader sees it": RELAYED,
    "the same, 300 ms": RELAYED | {"network.latency_ms": 300},
    "the follower has no radar": {"vehicles.follow.radar": None, "vehicles.lead.radar": "thesis"} | AUTOMOTIVE,
}
QUIET = {
    "straight": {},
    "250 m bend": BEND,
    "250 m bends, left and right": BENDS,
    "250 m bend, delphi-esr": BEND | BUMPER_RADAR,
}


def reds(result, monitor="own"):
    alerts = result.alerts
    return alerts.time_s[(alerts.level == "red") & (alerts.monitor == monitor)].to_numpy()


def main():
    seeds = chosen_seeds(seed_parser(__doc__, 20).parse_args())

    print("First red after 20 s (the centre crosses at 22 s): mean, latest; runs with a red before 20 s")
    for name, overrides in CUT_INS.items():
        world = grimmsim.load("cut-in", overrides | {"duration_s": 24})
        times = [reds(result) for result in runs(world, seeds)]
        first = [min(each[each >= 20], default=np.inf) for each in times]
        print(f"  {name:38}{np.mean(first):7.2f}{max(first):7.2f}{sum((each < 20).any() for each in times):4}")

    printed = {"name": "printed", "rule": "thesis", "bulge_m": 0, "on_truth": True}
    result = grimmsim.run(grimmsim.load("cut-in", {"platoons.convoy.compare": [printed]}), 1)
    print(f"Algorithm 1 on truth, no bulge: red at {reds(result, 'printed')[0]:.2f} s")

    print(f"False reds in {len(seeds)} minutes, with a car that stays in the next lane and automotive GPS")
    for name, overrides in QUIET.items():
        world = grimmsim.load("cut-in", STAYS | AUTOMOTIVE | overrides)
        count = sum(len(reds(result)) for result in runs(world, seeds))
        print(f"  {name:38}{count:4}")

    print("The thesis's scenarios by its rule, from 1 s on: the levels on truth, and the runs that give just those")
    for name in ("thesis-swerve", "thesis-drift"):
        found = [[levels(result, each) for each in ("own", "truth")] for result in runs(grimmsim.load(name), seeds)]
        print(f"  {name:16}{' '.join(found[0][1]):30}{sum(own == true for own, true in found):4}")


def levels(result, monitor):
    alerts = result.alerts[result.alerts.monitor == monitor]
    return [level for level, _ in groupby(alerts.level[alerts.time_s.shift(-1, fill_value=np.inf) > 1])]


if __name__ == "__main__":
    main()
