"""The memory that `grimmsim check` foresees, against the peak of `grimmsim run` with its report.

    python -m benchmarks memory_estimate [CASE ...]

The exit status is 1 if an estimate is low. It needs Linux.
"""

import os
import sys
import tempfile

import yaml

import grimmsim
from grimmsim.world.limits import memory_bytes


def highway(cars: int, duration_s: float, **keys: object) -> tuple[str, dict[str, object]]:
    of_cars = {f"fleets.car.vehicle.{key}": value for key, value in keys.items()}
    return "highway", {"fleets.car.count": cars, "duration_s": duration_s, **of_cars}


CASES = {
    "two-cars": ("lane-change", {}),
    "long": ("lane-change", {"duration_s": 1200}),
    "platoon": ("truck-cut-in", {"duration_s": 200}),
    "highway": highway(100, 60),
    "many-cars": highway(1000, 4),
    "deep-rewind": highway(100, 12, filter={"max_age_s": 10}),
    "joint": highway(60, 5, filter={"fusion": "joint", "aid": "always"}),
    "jitter": ("highway", highway(150, 4)[1] | {"network.latency_ms": {"model": "uniform", "min": 5, "max": 300}}),
}


def peak_bytes(world: str, overrides: dict[str, object]) -> int:
    options = [
        f"--set={path}={yaml.safe_dump([value], default_flow_style=True)[1:-2]}" for path, value in overrides.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "grimmsim", "run", world, *options, "--out", folder]
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ, file_actions=quiet), 0)
    if status:
        sys.exit(f"{world} did not run")
    return 1024 * usage.ru_maxrss


def main() -> None:
    ratios = []
    for name in sys.argv[1:] or CASES:
        estimate = memory_bytes(grimmsim.load(*CASES[name]))
        peak = peak_bytes(*CASES[name])
        ratios.append(estimate / peak)
        print(
            f"{name:12} estimate {estimate / 1e9:.2f} GB, peak {peak / 1e9:.2f} GB, ratio {ratios[-1]:.2f}", flush=True
        )
    sys.exit(min(ratios) < 1)


if __name__ == "__main__":
    main()
