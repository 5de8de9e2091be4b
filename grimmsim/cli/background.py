"""Work that a command hands to spare cores, each piece in a process that ends with the command."""

import atexit
import os
import subprocess
import sys

_MOST_SPARE_CORES = 3  # more would each spend longer on imports than they save


def spare_cores() -> int:
    from loky import cpu_count  # which heeds CPU affinity and a container's quota

    return min(cpu_count() - 1, _MOST_SPARE_CORES)


def start_module(module: str) -> "subprocess.Popen[str]":
    """Run one of our modules as a program, with the packages that this process sees, and heard only by a pipe."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    atexit.register(process.kill)
    return process
