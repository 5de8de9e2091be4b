"""Work that a command hands to spare cores, each piece in a process that ends with the command."""

import atexit
import os
import subprocess
import sys

from grimmsim.core.lifeline import die_after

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


def end_with_command() -> None:
    """For such a program, once it has read its input. A killed command cannot end it, but does close the pipe."""
    die_after(lambda: os.read(0, 1))  # not by sys.stdin, whose lock a fork would inherit
