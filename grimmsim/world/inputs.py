"""Opens a world's recorded paths, traces and tables as a run would, so that their faults show before it starts."""

from typing import TYPE_CHECKING

from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.network.check import check_network
from grimmsim.world.schema import World

if TYPE_CHECKING:
    from grimmsim.motion.traffic.sumo.network import SumoLane


def recorded_motions(world: World, *, live: bool = False) -> dict[str, RecordedMotion]:
    """The paths that are read from files, by name; or with `live`, those that SUMO makes as the run goes."""
    motions = {name: world.vehicles[name].motion for name in world.names}
    return {name: each for name, each in motions.items() if isinstance(each, RecordedMotion) and each.is_live == live}


def is_level(world: World) -> bool:
    """Whether SUMO's traffic and recorded paths are laid flat, because some other vehicle or unit has no height."""
    motions = [vehicle.motion for vehicle in world.vehicles.values() if not vehicle.is_logged]
    others = [each for each in motions if not (isinstance(each, RecordedMotion) and each.sumo_run)]
    if not any(isinstance(each, RecordedMotion) for each in motions):
        return False
    from grimmsim.formats.positions import has_height
    from grimmsim.motion.recorded.tracks import open_tracks

    return not all(isinstance(each, RecordedMotion) and has_height(open_tracks(each).rows) for each in others)


def flattened_lanes(world: World) -> "list[SumoLane]":
    """The lanes of the traffic's networks, if those have heights that the world leaves out."""
    is_from_sumo = (
        isinstance(each.motion, RecordedMotion) and each.motion.sumo_run for each in world.vehicles.values()
    )
    if not (any(is_from_sumo) and is_level(world)):
        return []
    from grimmsim.motion.traffic.sumo.network import read_lanes
    from grimmsim.world.lanes import sumo_runs

    lanes = [lane for path, run in sumo_runs(world).items() for lane in read_lanes(path, run, world.origin)]
    return lanes if any(lane.heights_m.any() for lane in lanes) else []


def level_notices(world: World) -> list[str]:
    cause = "SUMO's traffic is laid flat, without its network's heights, because the world's own vehicles have none"
    return [cause] if flattened_lanes(world) else []


def check_inputs(world: World) -> list[str]:
    """Raise InputError for a file that does not fit the world, or return warnings. A replay's files are not read."""
    radios = [name for name in world.names if world.vehicles[name].has_radio]
    notices = check_network(world.network, radios, world.duration_s or 0.0)
    paths = recorded_motions(world)
    if paths and world.duration_s is not None and not world.is_replay:
        from grimmsim.motion.recorded.paths import load_paths

        lengths_m = {name: world.vehicles[name].type.length_m for name in paths}
        notices += load_paths(paths, lengths_m, world.duration_s, world.origin, is_level=is_level(world)).notices
    return notices + level_notices(world)
