"""Running a world: from start to end, or in steps."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from grimmsim.core.garbage import rare_collections
from grimmsim.errors import InputError
from grimmsim.results.result import Result
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Progress, Simulation
from grimmsim.world.loading import for_seed, load
from grimmsim.world.schema import MAX_SEED, World


def run(world: World, seed: int | None = None, *, progress: Progress | None = None) -> Result:
    """Simulate a world that `grimmsim.load` made, or replay its logs.

    `seed` goes over the world's own. `progress` is called now and then with the share that is done.
    """
    return start(world, seed).finish(progress)


@rare_collections()
def start(world: World, seed: int | None = None, *, realtime: bool = False) -> Simulation:
    """The same run as `run` makes, held at time 0 until it is advanced.

    With `realtime`, no event runs before its time on the wall clock, which starts at the first advance.
    """
    simulation = Simulation(make_engine(world, seed), realtime=realtime)
    simulation.advance(until_s=0)
    return simulation


def make_engine(world: World, seed: int | None = None) -> Engine:
    """A run in which nothing has happened yet, so that observers can still join it."""
    if not isinstance(world, World):
        raise InputError("a run needs a loaded world: write grimmsim.run(grimmsim.load(...))")
    seed = world.seed if seed is None else _checked(seed)
    world = for_seed(world, seed)
    if world.is_replay:
        from grimmsim.simulation.replay.feed import replay_engine

        return replay_engine(world, seed)
    return Engine(world, seed, simulated_feed(world, seed))


def replay(
    log: str | PathLike[str] | Mapping[str, Any] | World,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run the filters over recorded logs. `log` is a world whose sensors name files, in any form that `load` takes."""
    world = load(log, overrides, allow_code=allow_code)
    if not world.is_replay:
        raise InputError(f"{world.name}: no sensor names a `file`, so there is nothing to replay; simulate it with run")
    return run(world, seed, progress=progress)


def _checked(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed must be a whole number from 0 to {MAX_SEED}")
    return int(seed)
