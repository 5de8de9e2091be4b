"""Writes a simulated run's raw measurements as logs, with a world that replays them to the same estimates.

A stored run does not keep its measurements: its world and its seed make them again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from grimmsim.errors import InputError, RunError
from grimmsim.results.export.folder import export_folder
from grimmsim.results.result import Result, open_run
from grimmsim.simulation.replay.tape import Tape
from grimmsim.simulation.run import run as run_world
from grimmsim.simulation.stepping import Simulation
from grimmsim.world.dump import input_hashes, to_yaml
from grimmsim.world.loading import load
from grimmsim.world.schema import World

REPLAY_FILE = "replay.yaml"
_KEYS = ["vehicle", "filter", "time_s"]
_COMPARED = ["east_m", "north_m", "up_m", "yaw_rad", "var_east_m2", "var_north_m2", "hops"]
_FATES = ["sender", "receiver", "sent", "lost"]
_ROUNDING = 1e-9
_AS_THEY_STAND = "replay.yaml has `check_logs: false`, as the checks for a real drive's logs would change this run"
_OWN_CODE = ". Your own code may go by what a replay lacks, such as the instants at which a controller reads a filter"


def export_measurements(
    run: Path,
    folder: Path,
    *,
    overwrite: bool = False,
    allow_code: bool = False,
    verify: bool = True,
    tape_type: type[Tape] = Tape,
) -> list[str]:
    """Returns notices. With `verify` the export is replayed, and is refused unless it gives the run's estimates.

    It is first written as a real drive's logs would be, so that a user who edits them has them checked. If that form
    cannot hold the run, it is written to be taken as it stands.
    """
    stored = open_run(run)
    world = _world_of(run, stored, allow_code)
    world = world if world.record.estimates else _with_estimates(world)
    tape = tape_type(world, stored.seed)
    if not tape.has_logs:
        raise InputError(f"{run}: no vehicle has sensors, so there are no measurements")
    with export_folder(folder, overwrite, stored) as staging:
        with tape.recording(staging):
            simulation = Simulation(tape.engine)
            simulation.repeat_commands(stored)
            simulated = simulation.finish()
        _require_same(run, stored, simulated)
        for is_exact in (False, True) if tape.fits_usual_logs else (True,):
            document, notices = tape.write(staging, is_exact)
            (staging / REPLAY_FILE).write_text(to_yaml(document), encoding="utf-8")
            difference = _replay_differs(staging, simulated, allow_code) if verify else None
            if difference is None:
                return notices + [_AS_THEY_STAND] * (is_exact and tape.fits_usual_logs)
        cause = f"{difference}{_OWN_CODE * any(file.endswith('.py') for file in stored.input_hashes)}"
        raise InputError(f"{run}: cannot be exported, as {cause}. --no-verify writes the logs all the same")


def _world_of(run: Path, stored: Result, allow_code: bool) -> World:
    world = load(run / "world.yaml", allow_code=allow_code)
    if world.is_replay:
        raise InputError(f"{run}: is a replay, whose measurements are the logs that its world.yaml names")
    for file, digest in input_hashes(world).items():
        if stored.input_hashes.get(file, digest) != digest:
            raise InputError(f"{file}: has changed since the run, so its measurements cannot be made again")
    return world


def _require_same(run: Path, stored: Result, again: Result) -> None:
    then, now = stored.summary["rmse_m"].to_numpy(), again.summary["rmse_m"].to_numpy()
    if then.shape != now.shape or not np.allclose(then, now, rtol=1e-4, equal_nan=True):
        cause = f"its world.yaml no longer gives the stored results, which are of version {stored.version}"
        raise InputError(f"{run}: {cause}; run it again, and export that run")


def _replay_differs(folder: Path, simulated: Result, allow_code: bool) -> str | None:
    """How the replay in a folder first departs from the run, in any filter that the replay has."""
    try:
        world = load(folder / REPLAY_FILE, allow_code=allow_code)
        replayed = run_world(_with_estimates(world))
    except (InputError, RunError) as error:
        return f"its replay would fail: {str(error).replace(f'{folder}/', '')}"
    kept = {(name, each.name) for name, vehicle in world.vehicles.items() for each in vehicle.filters}
    then, now = (_estimates(each) for each in (simulated, replayed))
    then, now = then[then.index.droplevel("time_s").isin(kept)].align(now)
    differs = ~np.isclose(then, now, rtol=0, atol=_ROUNDING, equal_nan=True).all(axis=1)
    if not differs.any():
        is_alike = simulated.table("links")[_FATES].values.tolist() == replayed.table("links")[_FATES].values.tolist()
        return None if is_alike else "in its replay other messages would be lost"
    vehicle, name, time_s = min(then.index[differs], key=lambda key: key[-1])
    return f"in its replay filter '{name}' of '{vehicle}' would give other estimates, from {time_s:g} s"


def _with_estimates(world: World) -> World:
    return world.model_copy(update={"record": world.record.model_copy(update={"estimates": True})})


def _estimates(result: Result) -> pd.DataFrame:
    return result.estimates.astype({"vehicle": str, "filter": str}).set_index(_KEYS)[_COMPARED].astype(float)
