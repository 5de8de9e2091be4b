import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of acceptance worlds and recordings, which is no part of the project."""
    folder = Path(os.environ.get("GRIMMSIM_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the recordings are absent: set GRIMMSIM_SHARED to their folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def simulate():
    """Run a ready-made world, or one given as a mapping, with some overrides."""
    import grimmsim

    return lambda world, overrides=None, seed=1: grimmsim.run(grimmsim.load(world, overrides), seed=seed)


@pytest.fixture(scope="session")
def mean_over_seeds(simulate):
    """The summary's numbers, averaged over seeds 1 to `seeds`, by vehicle, filter and phase."""
    import pandas as pd

    def average(world, overrides=None, seeds=5):
        summaries = pd.concat(simulate(world, overrides, seed).summary for seed in range(1, seeds + 1))
        return summaries.groupby(["vehicle", "filter", "phase"]).mean()

    return average


@pytest.fixture
def moving_state():
    """A filter's state in a general pose, with its IMU off centre, and a way to add an error to a copy of it."""
    import numpy as np
    from scipy.spatial.transform import Rotation

    from grimmsim.navigation.state import InsState
    from grimmsim.records import Start
    from grimmsim.specs import ImuSpec, TriadSpec

    def make(error=None, split=False):
        imu = ImuSpec(100, TriadSpec(0.01, 0.02, 120), TriadSpec(1e-4, 5e-4, 60), lever_arm_body=(0.7, -0.3, 0.2))
        start = Start(
            0, np.array([5.0, -3, 1]), np.array([-12.0, 15, 0.4]), np.array([0.05, -0.08, 2.2]), 1.5, 0.2, 0.005, 0.02
        )
        state = InsState(imu, start, split)
        state.solutions["force"], state.solutions["rate"] = (1.0, -2.0, 9.7), (0.02, -0.05, 0.3)
        if error is not None:
            state.mean[:15] += np.r_[error[:6], 0, 0, 0, error[9:]]
            state.solutions["attitude"] = Rotation.from_rotvec(error[6:9]).as_matrix() @ state.solutions["attitude"][0]
        return state

    return make


@pytest.fixture(scope="session")
def differentiate():
    """The Jacobian at zero of a function of `size` numbers, by central differences."""
    import numpy as np

    def jacobian(function, size, step=1e-6):
        return np.column_stack([(function(move) - function(-move)) / (2 * step) for move in step * np.eye(size)])

    return jacobian
