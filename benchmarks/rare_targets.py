"""Whether a rare event's interval holds: on functions with a known answer, and through real runs.

    python -m benchmarks rare_targets known [--repeats N] [--case NAME ...]
    python -m benchmarks rare_targets closed-form [--repeats N] [--out DIR]
    python -m benchmarks rare_targets cut-in [--plain N] [--runs N] [--out DIR]

`known` gives the sampler a function in place of runs. With --out, the others resume.
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import yaml
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import chi2, gamma, ncx2, norm

import grimmsim
from grimmsim.studies.rare.sampler import Ending, sampler
from grimmsim.studies.statistics.intervals import binomial_bounds
from grimmsim.world.library import find_world

RUNS = 3000
P = 1e-4
B = norm.isf(P)
FAILED = math.nan  # as a margin


class Case(NamedTuple):
    """`margin(u, z)` is below 0 in the event, for standard normal draws u (runs, draws) and the seeds' noise z."""

    draws: int
    margin: Callable
    probability: float = P
    choices: int = 0  # so many of the first draws are choices


def over_normal(function):
    return quad(lambda x: function(x) * norm.pdf(x), -9, 9, epsabs=0)[0]


def noisy(share):
    return Case(5, lambda u, z: B - math.sqrt(1 - share) * u[:, 0] - math.sqrt(share) * z)


def chosen(u, values):
    return np.floor(ndtr(u) * values)


DEVELOPED_ON = {
    "a plane, 1 of 5 draws": Case(5, lambda u, z: B - u[:, 0]),
    "the same at 1e-2": Case(5, lambda u, z: norm.isf(1e-2) - u[:, 0], 1e-2),
    "the same at 1e-8": Case(5, lambda u, z: norm.isf(1e-8) - u[:, 0], 1e-8),
    "the sum of 30 draws": Case(30, lambda u, z: B - u.sum(axis=1) / math.sqrt(30)),
    "yes or no, with no margin": Case(5, lambda u, z: np.sign(B - u[:, 0])),
    "the likelier region is steep": Case(
        8, lambda u, z: np.minimum(norm.isf(1e-5) - u[:, 0], 20 * (B + u[:, 1])), P + 1e-5
    ),
    "a ring": Case(4, lambda u, z: chi2.isf(P, 2) - np.square(u[:, :2]).sum(axis=1)),
    "a corner of 4 draws": Case(6, lambda u, z: (norm.isf(0.1) - u[:, :4]).max(axis=1)),
    "a thin band": Case(3, lambda u, z: abs(u[:, 0] - 1) - 2e-4, ndtr(1.0002) - ndtr(0.9998)),
    "a small disc, and a plane": Case(
        2,
        lambda u, z: np.minimum(norm.isf(1e-5) - u[:, 0], np.hypot(u[:, 0] + 1, u[:, 1] - 1) - 0.025),
        1e-5 + ncx2.cdf(0.025**2, 2, 2),
    ),
    **{f"noise is {share:.0%} of the variance": noisy(share) for share in (0.1, 0.25, 0.5, 1)},
}
HELD_OUT = {
    "a parabola with two nearest points": Case(
        4, lambda u, z: 5 - u[:, 0] - 0.25 * u[:, 1] ** 2, over_normal(lambda x: norm.sf(5 - 0.25 * x * x))
    ),
    "a narrow parabola": Case(
        4, lambda u, z: 3.3 - u[:, 0] + 2 * u[:, 1] ** 2, over_normal(lambda x: norm.sf(3.3 + 2 * x * x))
    ),
    "a wavy edge": Case(
        3, lambda u, z: 4 - u[:, 0] + np.sin(3 * u[:, 1]), over_normal(lambda x: norm.sf(4 + math.sin(3 * x)))
    ),
    "10 exponential draws": Case(10, lambda u, z: gamma.isf(P, 10) + np.log(ndtr(-u)).sum(axis=1)),
    "5 uniform draws": Case(5, lambda u, z: ndtr(u).sum(axis=1) - (120 * P) ** 0.2),
    "any of 12 draws": Case(12, lambda u, z: norm.isf(1e-5) - u.max(axis=1), 1 - (1 - 1e-5) ** 12),
    "outside a sphere of 8 draws": Case(8, lambda u, z: chi2.isf(P, 8) - np.square(u).sum(axis=1)),
    "2 of 60 draws": Case(60, lambda u, z: B - (u[:, 7] - u[:, 40]) / math.sqrt(2)),
    "one choice of 6, and a tail": Case(
        3, lambda u, z: norm.isf(6 * P) - u[:, 1] + 9 * (chosen(u[:, 0], 6) != 2), choices=1
    ),
    "4 choices of 10": Case(4, lambda u, z: abs(chosen(u, 10) - [2, 9, 5, 0]).sum(axis=1) - 0.5, choices=4),
    "a margin in steps": Case(5, lambda u, z: np.floor(B - (u[:, 0] + u[:, 1]) / math.sqrt(2)) + 0.5),
    "noise times a drawn scale": Case(
        3, lambda u, z: 80 - np.exp(1.2 * u[:, 0]) * abs(z), over_normal(lambda x: 2 * norm.sf(80 / math.exp(1.2 * x)))
    ),
    "one seed in 5, in a tail": Case(3, lambda u, z: norm.isf(5 * P) - u[:, 0] + 9 * (ndtr(z) > 0.2)),
    "no value in most runs": Case(
        3, lambda u, z: np.where(u[:, 1] > norm.isf(0.1), norm.isf(10 * P) - u[:, 0], np.inf)
    ),
    "a third of the events fail to run": Case(
        3, lambda u, z: np.where((u[:, 0] > B) & (ndtr(u[:, 1]) < 1 / 3), FAILED, B - u[:, 0])
    ),
    "1 run in 100 fails": Case(3, lambda u, z: np.where(ndtr(z) < 0.01, FAILED, B - u[:, 0])),
    "not rare: 0.3": Case(3, lambda u, z: norm.isf(0.3) - (u[:, 0] + z) / math.sqrt(2), 0.3),
}
# Half of each probability has a cause that gives no sign. No method finds that in so few runs.
OUT_OF_REACH = {
    "a plane, and a rare seed": Case(3, lambda u, z: np.where(z > B, -1, B - u[:, 0]), 2 * P),
    "a plane, and a hidden band": Case(
        3, lambda u, z: np.where(abs(ndtr(u[:, 1]) - 0.5) < P / 2, -1, B - u[:, 0]), 2 * P
    ),
}


def estimate(case, seed):
    stages = sampler(np.arange(case.draws) >= case.choices, RUNS, seed)
    noise = np.random.default_rng([seed, 1])
    stage = next(stages)
    while True:
        margins = case.margin(stage.points, noise.standard_normal(len(stage.points))).tolist()
        try:
            stage = stages.send([Ending(each < 0, each, is_known=not math.isnan(each)) for each in margins])
        except StopIteration as end:
            return end.value


def known(options):
    print(f"Of {options.repeats} repeats of {RUNS:,} runs: converged; of those, the interval holds the answer, and the")
    print("estimate is within a factor of 2; of the others, the plain bounds hold it; the median effective events")
    for title, cases in (("Developed on", DEVELOPED_ON), ("Held out", HELD_OUT), ("Out of reach", OUT_OF_REACH)):
        print(title)
        total = np.zeros(4, int)
        for name, case in cases.items():
            if options.case and name not in options.case:
                continue
            found = [estimate(case, seed) for seed in range(1000, 1000 + options.repeats)]
            converged = np.array([not each.doubt for each in found])
            holds = np.array([each.low <= case.probability <= each.high for each in found])
            near = [0.5 < each.probability / case.probability < 2 for each in found]
            counts = np.sum([converged, holds & converged, near, holds & ~converged], axis=1)
            total += counts
            effective = np.median([each.effective_events for each in found])
            print(f"  {name:36}{case.probability:8.1e}", *(f"{n:4}" for n in counts), f"{effective:6.0f}", flush=True)
        print(f"  {'all':44}", *(f"{n:4}" for n in total))


def closed_form(options):
    """Two scripted cars touch within 1 s if the gap, N(8, 1.5^2), is less than the closing speed, N(1.3, 1)."""
    study = {
        "world": {
            "duration_s": 1,
            "vehicles": {
                "behind": {"type": {"preset": "sedan", "length_m": 4}, "motion": {"speed_mps": 20}},
                "ahead": {"type": {"preset": "sedan", "length_m": 4}, "motion": {"speed_mps": 20}},
            },
        },
        "seeds": 1,
        "draw": {
            "gap_m": {"normal": [8, 1.5], "sets": {"vehicles.ahead.motion.start_m": {"offset": 4}}},
            "closing_mps": {"normal": [1.3, 1], "sets": {"vehicles.behind.motion.speed_mps": {"offset": 20}}},
        },
    }
    print(f"The closed form: {norm.sf((8 - 1.3) / math.hypot(1.5, 1)):.2e}")
    for seed in range(1, options.repeats + 1):
        rare = {"event": "collisions > 0", "runs": options.runs, "seed": seed}
        show(grimmsim.sweep(study | {"rare": rare}, options.out, jobs=options.jobs))


def cut_in(options):
    """`cut-in-risk-study`, with cars that are nearer and slower, so that plain sampling can count the collisions."""
    study = yaml.safe_load(find_world("cut-in-risk-study").read_text())
    study["draw"]["gap_m"]["normal"] = [23, 2]
    study["draw"]["slower_by_mps"]["normal"] = [6, 1]
    study["seeds"], study["rare"]["runs"] = options.plain, options.runs
    finished = grimmsim.sweep(study, options.out, jobs=options.jobs)
    crashed = finished.table("per_run/collisions")["collisions"] > 0
    low, high = binomial_bounds(crashed.sum(), len(crashed))
    print(f"Plain: {crashed.sum()} of {len(crashed):,} runs, {crashed.mean():.2e}; bounds {low:.2e} to {high:.2e}")
    show(finished)


def show(study):
    row = study.table("rare").iloc[0]
    print(
        f"Steered: {row.probability:.2e}, {row.low:.2e} to {row.high:.2e}, from {row.runs:,} runs;",
        f"{row.effective_events:.0f} effective events; {row.repeat_share:.0%} fail again",
        "" if row.converged else f"(not converged: {row.doubt})",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["known", "closed-form", "cut-in"])
    parser.add_argument("--repeats", type=int, help="by default 30 for `known`, and else 1")
    parser.add_argument("--case", action="append")
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--plain", type=int, default=3000)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out")
    options = parser.parse_args()
    options.repeats = options.repeats or (30 if options.what == "known" else 1)
    {"known": known, "closed-form": closed_form, "cut-in": cut_in}[options.what](options)
