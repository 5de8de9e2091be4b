"""The size of each world's page, and the CPU time of its report against that of its run.

python benchmarks/report_targets.py [WORLD ...]
"""

import sys
import tempfile
import time

import grimmsim
from grimmsim.report.run_page import write_report


def measure(name: str) -> None:
    world = grimmsim.load(name)
    grimmsim.run(grimmsim.load(world, {"duration_s": min(world.duration_s, 10)}))  # compiles, or loads the kernels
    started = time.process_time()
    result = grimmsim.run(world)
    run_s = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        started = time.process_time()
        size_mb = write_report(result, folder).stat().st_size / 1e6
        report_s = time.process_time() - started
    print(
        f"{world.name}: page {size_mb:.1f} MB, report {report_s:.1f} s, run {run_s:.1f} s, ratio {report_s / run_s:.2f}"
    )


if __name__ == "__main__":
    for each in sys.argv[1:] or ["lane-change", "highway"]:
        measure(each)
