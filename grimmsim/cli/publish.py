"""`grimmsim publish`: a simulation that feeds ROS 2 nodes."""

from typing import Annotated

import typer

from grimmsim.cli.console import announce_compiling, console, say
from grimmsim.cli.node import World, ros_shell
from grimmsim.cli.options import AllowCode, Seed, Set, parse_overrides
from grimmsim.errors import InputError, suggestion


def command(
    world: World,
    vehicles: Annotated[
        list[str] | None,
        typer.Option("--vehicle", metavar="NAME", help="Publish only this one's sensors. May be repeated."),
    ] = None,
    seed: Seed = None,
    settings: Set = None,
    allow_code: AllowCode = False,
) -> None:
    """Simulate a world by the wall clock, and publish its sensors and its truth to ROS 2."""
    from grimmsim.world.loading import load

    overrides = parse_overrides([*(settings or ()), *[f"seed={seed}"] * (seed is not None)])
    loaded = load(world, overrides, allow_code=allow_code)
    equipped = [name for name in loaded.names if loaded.vehicles[name].imu]
    for name in vehicles or ():
        if name not in equipped:
            raise InputError(f"--vehicle: {world} has no '{name}' with sensors; {suggestion(name, equipped)}")
    shell = ros_shell()
    announce_compiling()
    from grimmsim.results.terminal import print_summary

    result = shell.publish(loaded, vehicles or None, say)
    say("The simulation's own vehicles, on the same measurements:\n")
    print_summary(result, console)
    say(f"\nOverruns of the wall clock: {len(result.arrays('overruns'))}")
