"""While a first command compiles its kernels one by one, spare cores compile those that it will soon need."""

import gc
import tempfile
from pathlib import Path

from grimmsim.cli import background

# The least that calls the kernels which nearly every run needs: two cars, a track, and aid in an outage.
_REHEARSAL = (
    "straight",
    {
        "duration_s": 3.2,
        "vehicles.rover.gps.outages": [{"start_s": 0.5, "end_s": 4}],
        "vehicles.rover.compare": ["thesis"],
        "vehicles.rover.imu.rate_hz": 10,  # plain Python is slow at each sample
        "vehicles.base.imu.rate_hz": 10,
    },
)


def compile_on_spare_cores() -> None:
    from grimmsim.core.kernels import is_numba_tested

    if is_numba_tested() and _is_worth_it():
        for _ in range(background.spare_cores()):
            background.start_module(__name__)


def _is_worth_it() -> bool:
    """Whether that work is still to do, and can reach this process, which it does only through the cache."""
    try:
        mark = _mark()
        mark.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=mark.parent):
            return not mark.exists()
    except (RuntimeError, OSError):  # no home, or nowhere to write
        return False


def _mark() -> Path:
    """A file that says that the rehearsal's kernels have been compiled from these sources."""
    from grimmsim.core.kernel_cache import cache_root
    from grimmsim.core.kernels import cache_key

    return cache_root() / f"{cache_key('grimmsim.simulation.run')}.ahead"


def _compile_ahead() -> None:
    from grimmsim.core.kernel_ahead import compile_ahead
    from grimmsim.simulation.run import run
    from grimmsim.world.loading import load

    compile_ahead(lambda: run(load(*_REHEARSAL)).summary)
    _mark().touch()


if __name__ == "__main__":
    background.end_with_command()
    gc.disable()  # it lives for seconds
    _compile_ahead()
