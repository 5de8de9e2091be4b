import gc
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w./-]+\.(?:yaml|py|csv))\n")
PLAIN_COMMAND = re.compile(r"grimmsim [^|&;<>$`]*")


@pytest.fixture(scope="session")
def shared():
    """The folder of acceptance worlds and recordings, which is no part of the project."""
    folder = Path(os.environ.get("GRIMMSIM_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the recordings are absent: set GRIMMSIM_SHARED to their folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def has_sumo():
    return bool(find_spec("sumo") or shutil.which("sumo"))


@pytest.fixture
def sumo(has_sumo):
    if not has_sumo:
        pytest.skip("the extra `sumo` installs SUMO")


@pytest.fixture(scope="session")
def ready_worlds(has_sumo):
    """The files of the ready-made worlds and studies by name, without those that need SUMO where it is absent."""
    from grimmsim.world.library import ready_made

    live = () if find_spec("libsumo") else ("live-platoon", "headway-study")
    files = [(name, path) for name, path in ready_made("worlds").items() if name not in live]
    return {name: path for name, path in files if has_sumo or "extra `sumo`" not in path.read_text(encoding="utf-8")}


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
    """Makes a filter's arrays in a general pose, with an error added. Given sensors, it gives the whole slot."""
    import numpy as np
    from scipy.spatial.transform import Rotation

    from grimmsim.navigation.settings import NavigationSettings
    from grimmsim.navigation.slot import Slot
    from grimmsim.records import Start
    from grimmsim.specs import ImuSpec, TriadSpec, VehicleSpec

    def make(error=None, split=False, **sensors):
        imu = ImuSpec(100, TriadSpec(0.01, 0.02, 120), TriadSpec(1e-4, 5e-4, 60), lever_arm_body=(0.7, -0.3, 0.2))
        start = Start(
            0, np.array([5.0, -3, 1]), np.array([-12.0, 15, 0.4]), np.array([0.05, -0.08, 2.2]), 1.5, 0.2, 0.005, 0.02
        )
        slot = Slot(
            VehicleSpec("car", 0, 4.5, 1.8, imu, **sensors), NavigationSettings(no_slip=False), start, 1 + split
        )
        state = slot.state.arrays
        state.solutions["force"], state.solutions["rate"] = (1.0, -2.0, 9.7), (0.02, -0.05, 0.3)
        if error is not None:
            state.mean[: len(error)] += np.r_[error[:6], 0, 0, 0, error[9:]]
            state.solutions["attitude"] = Rotation.from_rotvec(error[6:9]).as_matrix() @ state.solutions["attitude"][0]
        return slot if sensors else state

    return make


@pytest.fixture(scope="session")
def differentiate():
    """The Jacobian at zero of a function of `size` numbers, by central differences."""
    import numpy as np

    def jacobian(function, size, step=1e-6):
        return np.column_stack([(function(move) - function(-move)) / (2 * step) for move in step * np.eye(size)])

    return jacobian


def run_shell(script):
    """A script of plain grimmsim commands runs in this process, which saves seconds of imports for each."""
    from grimmsim.cli import main

    lines = [line for line in script.replace("\\\n", " ").splitlines() if shlex.split(line, comments=True)]
    if not all(PLAIN_COMMAND.fullmatch(line) for line in lines):
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], check=True)
        return
    for line in lines:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line, comments=True)[1:])
        assert stop.value.code == 0, line


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs the `sh` and `python` blocks of a Markdown page in order, in one empty folder.

    A `yaml`, `python` or `csv` block whose first line is a comment with a file name is written to that file.
    `console` blocks are not run.
    """
    from grimmsim.world.document import Place
    from grimmsim.world.yaml_reader import parse_value

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"])
    monkeypatch.setenv("MPLBACKEND", "agg")

    def run(page):
        names = {"__name__": "__main__"}
        for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if named := FILE_NAME.match(text):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(text[named.end() :] if language == "csv" else text, encoding="utf-8")
            elif language == "yaml":
                parse_value(text, Place(page.name))
            elif language == "sh":
                run_shell(text)
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)

    return run


@pytest.fixture(scope="session", autouse=True)
def _no_spare_cores():
    """Commands that a test calls in its own process start no others. tests/cli/test_spare_cores.py runs those."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("grimmsim.cli.background.spare_cores", lambda: 0)
        yield


@pytest.fixture(scope="session", autouse=True)
def _rare_collections():
    """As in the command. The collector would spend a tenth of the suite's time on modules and collected tests."""
    from grimmsim.core.garbage import rare_collections

    gc.freeze()
    with rare_collections():
        yield
