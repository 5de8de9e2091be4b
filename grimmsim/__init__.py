"""Simulate road vehicles that navigate together by GPS/INS, radar and radio.

Names are imported on first use, so that the command line starts without numba or pandas.
"""

from importlib import import_module
from typing import Any

from grimmsim.errors import InputError, RunError
from grimmsim.version import __version__

_HOMES = {
    "World": "grimmsim.world.schema",
    "load": "grimmsim.world.loading",
    "run": "grimmsim.simulation.run",
    "start": "grimmsim.simulation.run",
    "Simulation": "grimmsim.simulation.stepping",
    "Result": "grimmsim.results.result",
    "open_run": "grimmsim.results.result",
    "replay": "grimmsim.simulation.run",
    "sweep": "grimmsim.studies.sweep",
    "score_traffic": "grimmsim.studies.following.scoring",
    "Study": "grimmsim.studies.store",
    "open_study": "grimmsim.studies.store",
}

__all__ = ["InputError", "RunError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'grimmsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
