"""`grimmsim node`: one vehicle's software, as a ROS 2 node."""

import signal
from importlib import import_module
from typing import Annotated, Any

import typer

from grimmsim.cli.console import announce_compiling, say, warn
from grimmsim.cli.options import AllowCode, Seed, Set, parse_overrides
from grimmsim.errors import InputError

World = Annotated[str, typer.Argument(metavar="WORLD", help="A YAML file, or the name of a ready-made world.")]


def command(
    world: World,
    vehicle: Annotated[str, typer.Argument(metavar="VEHICLE", help="The vehicle that this node is.")],
    seed: Seed = None,
    settings: Set = None,
    remaps: Annotated[
        list[str] | None, typer.Option("--remap", metavar="FROM:=TO", help="Rename a topic. May be repeated.")
    ] = None,
    wait_ms: Annotated[
        int, typer.Option("--wait-ms", min=0, max=500, help="How long each input waits for earlier ones.")
    ] = 20,
    allow_code: AllowCode = False,
) -> None:
    """Run one vehicle's software as a ROS 2 node, on live topics, until Ctrl-C."""
    from grimmsim.world.loading import load

    overrides = parse_overrides([*(settings or ()), *[f"seed={seed}"] * (seed is not None)])
    loaded = load(world, overrides, allow_code=allow_code)
    announce_compiling()
    from grimmsim.ros.deployment import Deployment
    from grimmsim.ros.starting import known_start

    deployment = Deployment(loaded)
    for notice in deployment.check(vehicle):
        warn(notice)
    known_start(deployment.world, vehicle)  # which refuses one that could never start
    shell = ros_shell()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    shell.run_node(deployment, vehicle, wait_ms * 1_000_000, remaps or (), say, warn)


def ros_shell() -> Any:
    try:
        for package in ("rclpy", "sensor_msgs.msg", "nav_msgs.msg", "diagnostic_msgs.msg", "visualization_msgs.msg"):
            import_module(package)
    except ImportError as error:
        raise InputError(f"this needs ROS 2 ({error}): source its setup file, and use the same Python") from None
    return import_module("grimmsim.ros.shell")
