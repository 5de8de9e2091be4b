"""How a sweep's time falls with a second worker, its overhead, and its memory against the number of runs.

    python -m benchmarks study_speed speed [--seeds N]
    python -m benchmarks study_speed memory

Run it on an idle machine with at least two cores. Each sweep is the whole command, start-up and tables included.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

import grimmsim

LATENCIES_MS = [0, 100, 200, 500]
PLAIN_LOOP = """
import sys, grimmsim
for latency in {latencies}:
    world = grimmsim.load("lane-change", {{"network.latency_ms": latency}})
    for seed in range(1, {seeds} + 1):
        grimmsim.run(world, seed).summary
"""


def measured(*arguments: str) -> tuple[float, float, float]:
    """A Python command's seconds, and the peak MB of its first process and of all of them together."""
    start, first, total = time.perf_counter(), 0, 0
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
            first, total = max(first, sizes[0]), max(total, sum(sizes))
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.25):
                raise SystemExit(f"failed: {arguments}")
            return time.perf_counter() - start, first / 1e6, total / 1e6


def sweep(study: dict[str, object], jobs: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "study.yaml").write_text(yaml.safe_dump(study))
        return measured("-m", "grimmsim", "sweep", str(path), "--out", f"{folder}/out", f"--jobs={jobs}", "--no-report")


def speed(seeds: int | None) -> None:
    world = grimmsim.load("lane-change")
    grimmsim.run(world)
    start = time.perf_counter()
    grimmsim.run(world)
    seeds = seeds or round(80 / (time.perf_counter() - start) / len(LATENCIES_MS))
    study = {"world": "lane-change", "seeds": seeds, "vary": {"network.latency_ms": LATENCIES_MS}}
    plain = measured("-c", PLAIN_LOOP.format(latencies=LATENCIES_MS, seeds=seeds))[0]
    one, two = (sweep(study, jobs)[0] for jobs in (1, 2))
    print(f"{seeds * len(LATENCIES_MS)} runs: a plain loop {plain:.1f} s, one worker {one:.1f} s, two {two:.1f} s")
    print(f"two workers against one: {one / two:.2f} times (target: at least 1.7)")
    print(f"overhead of one worker over the plain loop: {100 * (one / plain - 1):.1f} % (target: under 10)")


def memory() -> None:
    short = {"duration_s": 3, "vehicles.rover.gps.outages": [{"start_s": 1, "end_s": 3}]}
    grimmsim.run(grimmsim.load("lane-change", short))  # a worker that compiles would swell the first figure
    peaks = {}
    for runs in (1_000, 10_000):
        peaks[runs] = sweep({"world": "lane-change", "set": short, "seeds": runs}, jobs=1)[1:]
        print(f"{runs:,} runs in one cell: the sweep {peaks[runs][0]:.0f} MB, with its worker {peaks[runs][1]:.0f} MB")
    print(f"ten times the runs: {peaks[10_000][1] / peaks[1_000][1]:.2f} times the memory (target: at most 2)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "memory"])
    parser.add_argument("--seeds", type=int, help="by default, enough for 80 s on one worker")
    options = parser.parse_args()
    speed(options.seeds) if options.what == "speed" else memory()
