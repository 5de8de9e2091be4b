"""What each kind of plug-in, in plain Python, costs against the same run with our own part.

    python -m benchmarks plugin_targets [--repeats N]

Each figure is a ratio of CPU times, the least of N runs of each kind taken in turn, after one that loads the kernels.
Every vehicle's own filter has the plug-in, and none is compared, so nothing dilutes its cost.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

import grimmsim
from grimmsim.plugins import Update

EXAMPLES = Path(__file__).parents[1] / "examples"
MOST_FOR_FUSION = 3.0
WORLDS = {
    "lane-change": {},
    "many-to-many": {"duration_s": 60},
    "relay-chain": {"duration_s": 60, "network.latency_ms": 150},  # so that the rule is called again after rewinds
}


class SearchedIntersection:
    """Covariance intersection as a textbook has it, with SciPy's search for the weight at every offer."""

    def fuse(self, prior, aid):
        own = np.linalg.inv(prior.covariance)
        seen = np.linalg.solve(aid.noise, aid.jacobian).T
        offered = seen @ aid.jacobian
        share = minimize_scalar(
            lambda share: -np.linalg.slogdet((1 - share) * own + share * offered)[1],
            bounds=(1e-3, 0.99),
            options={"xatol": 1e-2},
        ).x
        covariance = np.linalg.inv((1 - share) * own + share * offered)
        return Update(share * covariance @ seen, covariance, share)


def example(kind: str, name: str) -> type:
    return runpy.run_path(str(EXAMPLES / f"own_{kind}.py"))[name]


def cases() -> dict[str, dict]:
    fixed = {"code": example("fusion", "FixedIntersection"), "options": {"share": 0.02}}
    return {
        "ours": {},
        "fusion": {"vehicles.*.filter.fusion": fixed},
        "fusion, searching": {"vehicles.*.filter.fusion": SearchedIntersection},
        "association": {"vehicles.*.filter.association": example("association", "GlobalNearest")},
        "trigger": {"network.trigger": example("trigger", "OnDemand")},
        "payload": {"vehicles.*.payload": example("payload", "Names")},
        "sensor": {"vehicles.*.sensor": {"code": example("sensor", "PostRanges"), "rate_hz": 2}},
    }


def cpu_s(world: grimmsim.World) -> float:
    start_s = time.process_time()
    grimmsim.run(world)
    return time.process_time() - start_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    is_met = True
    for name, keys in WORLDS.items():
        worlds = {case: grimmsim.load(name, keys | {"vehicles.*.compare": []} | own) for case, own in cases().items()}
        rounds = [[cpu_s(world) for world in worlds.values()] for _ in range(1 + repeats)]
        times_s = dict(zip(worlds, np.min(rounds[1:], axis=0), strict=True))
        ours_s = times_s.pop("ours")
        print(f"{name}, {ours_s:.2f} s: " + "; ".join(f"{case} {each / ours_s:.2f}" for case, each in times_s.items()))
        is_met &= all(each <= MOST_FOR_FUSION * ours_s for case, each in times_s.items() if case.startswith("fusion"))
    print(f"A fusion rule takes at most {MOST_FOR_FUSION:g} times the run's CPU time: {'met' if is_met else 'MISSED'}.")


if __name__ == "__main__":
    main()
