"""Our end of the pipe to libsumo, and the vehicles that a live run of a scenario may have."""

import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Generator
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from grimmsim.errors import InputError
from grimmsim.formats.text import decoded
from grimmsim.motion.recorded.settings import SumoRun
from grimmsim.motion.traffic.sumo.program import SumoFailed, complaint
from grimmsim.motion.traffic.sumo.running import cache_file, keep_in_cache, staged
from grimmsim.motion.traffic.sumo.scenario import read_scenario
from grimmsim.motion.traffic.sumo.sizes import OTHER_CLASSES, TRUCKS, SumoType

_CHILD = Path(__file__).with_name("child.py")


def libsumo_version() -> str:
    try:
        return metadata.version("libsumo")
    except metadata.PackageNotFoundError:
        raise InputError("live traffic needs libsumo: install grimmsim with its extra, as grimmsim[sumo]") from None


class SumoProcess:
    """One run of a scenario, in a child that ends when this is closed or forgotten. child.py has its methods."""

    def __init__(self, path: Path, run: SumoRun) -> None:
        if (version := libsumo_version()) != run.libsumo:
            raise InputError(
                f"{path}: this traffic cannot be repeated: libsumo {run.libsumo} drove it, and here is {version}; "
                "restore that, or run the world that names the scenario under `traffic`"
            )
        self._conversation = _converse(path, run)
        next(self._conversation)

    def ask(self, method: str, *arguments: Any) -> Any:
        return self._conversation.send((method, arguments))

    def close(self) -> None:
        self._conversation.close()


def _converse(path: Path, run: SumoRun) -> Generator[Any, tuple[str, Any], None]:
    with staged(read_scenario(path), run) as configuration, tempfile.TemporaryFile() as said:
        pipe = subprocess.PIPE
        command = [sys.executable, "-P", str(_CHILD), configuration.name]
        child = subprocess.Popen(command, cwd=configuration.parent, stdin=pipe, stdout=pipe, stderr=said)
        assert child.stdin and child.stdout
        answer = None
        try:
            while True:
                request = yield answer
                try:
                    child.stdin.write(pickle.dumps(request))
                    child.stdin.flush()
                    answer, failure = pickle.load(child.stdout)
                except (OSError, EOFError, pickle.UnpicklingError):
                    failure = f"it stopped with status {child.wait()}"
                if failure:
                    said.seek(0)
                    printed = decoded(said.read())
                    raise SumoFailed(f"SUMO failed: {complaint(printed if 'Error: ' in printed else failure)}")
        finally:
            child.kill()
            child.communicate()


def live_cast(path: Path, run: SumoRun, from_s: float, to_s: float) -> dict[str, tuple[str, SumoType]]:
    """The type of each vehicle that may drive between two times on SUMO's clock, by its id.

    SUMO draws its demand apart from its driving. So a rehearsal without the world's own vehicles, which counts those
    that still wait to depart, has every vehicle of the live run.
    """
    cached = cache_file(f"{run.model_dump_json(exclude={'origin'})} {from_s} {to_s}", ".json")
    found = None
    with suppress(OSError, ValueError):
        found = json.loads(cached.read_bytes())
    if found is None:
        with closing(SumoProcess(path, run)) as sumo, tempfile.TemporaryDirectory() as folder:
            found = sumo.ask("cast", from_s, to_s)
            (answer := Path(folder, "cast")).write_text(json.dumps(found))
            keep_in_cache(answer, cached)
    return {
        name: (kind, SumoType(length_m, width_m, vehicle_class in TRUCKS, vehicle_class not in OTHER_CLASSES))
        for name, (kind, length_m, width_m, vehicle_class) in found.items()
    }
