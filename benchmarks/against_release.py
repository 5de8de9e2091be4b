"""The time that this checkout takes beside an earlier commit, in one invocation.

    python -m benchmarks against_release [--commit C] [first] [again] [warm] [highway] [town]

With no word, all. Each side has its own processes and its own, new cache of kernels, and they take turns. `town` needs
the extra `sumo`. It is the ordinary car here, and at 76110f6 the nearest to that: a car with wheels and `on-road`.
`first` and `again` go by the wall clock, so run them on an idle machine. The others give CPU time.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
FEW_CARS = {"fleets.car.count": 20}
WHEELS_ON_ROAD = {"traffic.equip.vehicle.wheels": "automotive", "traffic.equip.vehicle.radar": "on-road"}
WARM_RUN = """
import time, grimmsim
grimmsim.run(grimmsim.load({name!r}, {overrides} | {warm_up}))
world = grimmsim.load({name!r}, {overrides})
times = []
for _ in range({repeats}):
    start = time.process_time()
    grimmsim.run(world).summary
    times.append(time.process_time() - start)
print(min(times))
"""


class Side:
    def __init__(self, code: Path, scratch: Path) -> None:
        scratch.mkdir()
        self._scratch = scratch
        compileall.compile_dir(code / "grimmsim", quiet=1)  # as an install does
        self._environment = os.environ | {
            "PYTHONPATH": str(code),
            "PYTHONDONTWRITEBYTECODE": "",
            "NUMBA_CACHE_DIR": str(scratch / "kernels"),
            "OPENBLAS_NUM_THREADS": "1",
        }

    def python(self, *arguments: str) -> str:
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=self._scratch, env=self._environment, capture_output=True, check=True)
        return done.stdout.decode()

    def command_s(self, *arguments: str) -> float:
        start = time.monotonic()
        self.python("-m", "grimmsim", *arguments)
        return time.monotonic() - start

    def warm_s(self, name: str, overrides: dict, warm_up: dict, repeats: int) -> float:
        return float(
            self.python("-c", WARM_RUN.format(name=name, overrides=overrides, warm_up=warm_up, repeats=repeats))
        )


# Each job's label, how many turns each side gets, and the job. The first must come first.
JOBS = {
    "first": ("the first `grimmsim run lane-change`", 1, lambda side: side.command_s("run", "lane-change")),
    "again": ("that command again", 4, lambda side: side.command_s("run", "lane-change")),
    "warm": ("lane-change, warm", 3, lambda side: side.warm_s("lane-change", {"vehicles.rover.compare": []}, {}, 10)),
    "highway": ("highway", 2, lambda side: side.warm_s("highway", {}, FEW_CARS, 1)),
    "town": ("town", 2, lambda side: side.warm_s("town", WHEELS_ON_ROAD, {}, 1)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--commit", default="76110f6")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder, "earlier")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, earlier], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "--quiet", arguments.commit], check=True)
        sides = [Side(earlier, Path(folder, "then")), Side(ROOT, Path(folder, "now"))]
        for name, (label, turns, job) in JOBS.items():
            if name in arguments.jobs:
                then_s, now_s = map(min, zip(*([job(side) for side in sides] for _ in range(turns)), strict=True))
                print(
                    f"{label:40} {then_s:7.3f} s then, {now_s:7.3f} s now: {now_s / then_s:.2f} times the time",
                    flush=True,
                )


if __name__ == "__main__":
    main()
