import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import grimmsim

STATE = ["east_m", "north_m", "up_m", "yaw_rad", "var_east_m2", "var_north_m2", "hops"]


@pytest.fixture(scope="session")
def restated():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("restated.py"))))


@pytest.fixture(scope="session")
def pair():
    """The base and the rover, whose GPS fails after 4 s of 8. Keys that name neither are the rover's."""

    def load(keys=(), **rover):
        short = {"gps.outages": [{"start_s": 4, "end_s": 8}], "compare": []} | rover
        overrides = {f"vehicles.rover.{key}": value for key, value in short.items()}
        return grimmsim.load("straight", {"duration_s": 8} | overrides | dict(keys))

    return load


@pytest.fixture(scope="session")
def states():
    """One filter's estimates, as an array with a row for each vehicle and instant."""

    def of(result, name="own"):
        rows = result.estimates[result.estimates["filter"] == name]
        assert len(rows)
        return np.array(rows[STATE], float)

    return of
