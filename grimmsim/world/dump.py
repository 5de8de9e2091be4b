"""A world written out in full, and the files that it depends on."""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic.fields import FieldInfo

from grimmsim.core.plugin import code_name
from grimmsim.core.settings import Settings
from grimmsim.core.user_code import files_imported
from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.world.schema import World
from grimmsim.world.vehicle import EQUIPMENT, NOT_FOR_ROADSIDE
from grimmsim.world.yaml_reader import NUMBER

_WRITTEN_APART = 10  # in a world of more vehicles, equal parts are written once and then as aliases


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Also quotes the text that our reader alone would take for a number, such as 1e3."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", NUMBER, list("-+.0123456789"))
_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?\.(?:inf|nan)\Z", re.I), list("-+."))


def dump(world: World) -> str:
    """YAML that needs no preset and leans on no default, and that loads as an equal world."""
    data = plain(world)
    if len(world.vehicles) > _WRITTEN_APART:
        seen: dict[str, Any] = {}
        for vehicle in data["vehicles"].values():
            vehicle.update({key: seen.setdefault(repr(part), part) for key, part in vehicle.items()})
    return to_yaml(data)


def to_yaml(data: dict[str, Any]) -> str:
    """Plain data as text that our reader, and any other, takes for the same data."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=116)


def plain(world: World, *, keep_classes: bool = False) -> dict[str, Any]:
    """The world as dicts, lists, numbers and text. A user's Python objects become their names, unless they are kept."""
    data = _plain(world, keep_classes)
    for name, vehicle in world.vehicles.items():
        keys = data["vehicles"][name]
        if vehicle.imu is None:
            for key in EQUIPMENT:
                if isinstance(keys.get(key), dict):
                    del keys[key]
        if vehicle.surveyed:
            keys = data["vehicles"][name] = {key: keys[key] for key in keys if key not in NOT_FOR_ROADSIDE}
        elif vehicle.is_logged or vehicle.reference:
            del keys["motion"]
        for entry in keys.get("compare", ()):
            _mark_removed(keys["filter"], entry)
    for platoon in data.get("platoons", {}).values():
        for entry in platoon.get("compare", ()):
            _mark_removed(platoon.get("monitor") or {}, entry)
    return data


def input_files(world: World) -> list[Path]:
    """The recordings, logs, traces, SUMO scenarios and code files that a run reads. A ROS 2 bag is a folder.

    With a code file go the modules that it imports from beside it.
    """
    motions = [vehicle.motion for vehicle in world.vehicles.values()]
    scenarios = {motion.file for motion in motions if isinstance(motion, RecordedMotion) and motion.sumo_run}
    named = set(_files(world))
    named.update(*(files_imported(path) for path in named if path.suffix == ".py"))
    return sorted({*named, *(file for path in scenarios for file in _scenario_files(path))})


def names_code(world: World) -> bool:
    """Whether a user's own class stands anywhere in it."""
    return any(keys.get("code") is not None for keys in _sections(world))


def _scenario_files(path: Path) -> list[Path]:
    from grimmsim.motion.traffic.sumo.scenario import read_scenario

    return read_scenario(path).files


def input_hashes(world: World) -> dict[str, str]:
    """The SHA-256 of each input file, by its path."""
    return {str(path): _hash(path) for path in input_files(world)}


def _plain(value: Any, keep_classes: bool) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Settings):
        fields = type(value).model_fields
        return {
            fields[key].alias or key: _plain(item, keep_classes)
            for key, item in vars(value).items()
            if item is not None and not _is_empty_default(item, fields[key])
        }
    if isinstance(value, dict):
        return {key: _plain(item, keep_classes) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, keep_classes) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if keep_classes:
        return value
    return code_name(value) if callable(value) else repr(value)


def _is_empty_default(value: Any, field: FieldInfo) -> bool:
    return isinstance(value, tuple | dict) and not value and value == field.get_default(call_default_factory=True)


def _mark_removed(own: dict[str, Any], compared: dict[str, Any]) -> None:
    """A compared entry is read over the vehicle's own, so what it lacks must be written as null."""
    for key, value in own.items():
        if key not in compared:
            compared[key] = None
        elif isinstance(value, dict) and isinstance(compared[key], dict):
            _mark_removed(value, compared[key])


def _files(world: World) -> Iterator[Path]:
    for keys in _sections(world):
        if keys.get("file") is not None:
            yield Path(keys["file"])
        if isinstance(keys.get("code"), str) and (source := keys["code"].rpartition(":")[0]).endswith(".py"):
            yield Path(source)


def _sections(value: Any) -> Iterator[dict[str, Any]]:
    """The keys of each group of settings, at any depth."""
    if isinstance(value, Settings):
        value = vars(value)
        yield value
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, Settings | dict | tuple):
            yield from _sections(item)


def _hash(path: Path) -> str:
    digest = hashlib.sha256()
    for part in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if part.is_file():
            with part.open("rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
    return digest.hexdigest()
