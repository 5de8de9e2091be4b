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
