"""Writes reference.md from the schema. Run it after changing a settings class: python docs/make_reference.py"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from grimmsim.core.plugin import Plugin
from grimmsim.formats.settings import RecordingOptions, TableOptions
from grimmsim.motion.recorded.settings import SumoRun
from grimmsim.studies.planning.settings import StudySettings
from grimmsim.tracking.settings import ModelSettings
from grimmsim.world.meanings import meaning
from grimmsim.world.presets import preset_names
from grimmsim.world.schema import WorldFile
from grimmsim.world.shape import Shape, shape_of
from grimmsim.world.traffic import TrafficSource

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference

Every key of a world and of a study, and then [every table](#tables-of-a-run).
`python docs/make_reference.py` writes the keys from the schema.
[Worlds](worlds.md) explains presets, `extends` and overrides. In a path, `NAME` is a name of your choosing and `N`
an index into a list. A default here is that of a key which neither the world nor a preset sets."""

# Keys that many kinds of settings share are listed once, the narrowest group first.
SHARED = {TableOptions: "Reading a table", RecordingOptions: "Reading a recording"}

UNITS = dict(
    pair.split("=")
    for pair in """
        m=m s=s ms=ms hz=Hz ghz=GHz deg=deg rad=rad ppm=ppm mps=m/s mps2=m/s² radps=rad/s dps=deg/s dph=deg/h
        mg=milli-g db=dB dbm=dBm per_s=1/s per_s2=1/s² rad_per_mps2=rad/(m/s²) dps_g=deg/s/g m2ps=m²/s m2ps3=m²/s³
        m2ps5=m²/s⁵ m_rts=m/√s mps_rts=m/s/√s ug_rthz=µg/√Hz dps_rthz=deg/s/√Hz mps_rth=m/s/√h deg_rth=deg/√h
        mps2_rthz=m/s²/√Hz radps_rthz=rad/s/√Hz mps2_rts=m/s²/√s radps_rts=rad/s/√s
    """.split()  # noqa: SIM905 (a literal would take a line for each unit)
)
KINDS = {bool: "`true`, `false`", int: "integer", float: "number", str: "text", Path: "file"}
TITLES = {
    WorldFile: "World",
    StudySettings: "Study",
    ModelSettings: "Tracker model",
    Plugin: "Your own model",
    TrafficSource: "Traffic",
    SumoRun: "SUMO run",
}


def reference() -> str:
    uses: dict[type[BaseModel], list[str]] = {}
    for root, prefix in ((WorldFile, ()), (StudySettings, ("(study)",))):
        for path, shape in shape_of(root).walk():
            if "vehicle" not in path:  # that of a fleet or of equipped traffic is like any other
                for model in shape.models:
                    uses.setdefault(model, []).append(" ".join((*prefix, ".".join(path))) if path else "")
    sections = [section(model, paths) for model, paths in uses.items()]
    tables = "".join(PAGE.read_text(encoding="utf-8").partition("## Tables of a run")[1:])  # from make_tables.py
    return "\n\n".join([INTRODUCTION, *sections, *(section(model, []) for model in SHARED), tables])


def title(model: type[BaseModel]) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", model.__name__.removesuffix("Settings")).capitalize()
    words = re.sub(r"^(Gps|Imu|Uwb|Acc|Idm|Cam|Path)\b", lambda match: match[0].upper(), words)
    return {**SHARED, **TITLES}.get(model, words)


def link(model: type[BaseModel]) -> str:
    return f"[{title(model)}](#{title(model).lower().replace(' ', '-')})"


def section(model: type[BaseModel], paths: list[str]) -> str:
    base = next((base for base in reversed(SHARED) if issubclass(model, base) and model is not base), None)
    text = " ".join((model.__doc__ or "").strip().partition("\n\n")[0].split())
    if listed := ", ".join(f"`{path}`" for path in paths if path):
        text += f" At {listed}."
    if base:
        text += f" It also takes the keys of {link(base)}."
    lines = [f"## {title(model)}", "", text.strip(), "", "| Key | Value | Unit | Default | Meaning |", "|---" * 5 + "|"]
    for name, field in model.model_fields.items():
        if base and name in base.model_fields and meaning(base, name) == meaning(model, name):
            continue
        key = field.alias or name
        value = ", ".join(dict.fromkeys(values(shape_of(model).child(key))))
        text = meaning(model, key) or "Chooses this model." * (key == "model")
        cells = [f"`{key}`", value, unit(key), default(field), text]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)


def values(shape: Shape) -> Iterator[str]:
    for each in shape.types:
        if each in shape.models:
            yield link(each)
        elif get_origin(each) is Literal:
            yield from (f"`{as_yaml(choice)}`" for choice in get_args(each))
        elif get_origin(each) is dict:
            yield "mapping" + (f" of names to {link(shape.entry.models[0])}" if shape.entry.models else "")
        elif get_origin(each) in (tuple, list):
            count = len(get_args(each)) if get_origin(each) is tuple and ... not in get_args(each) else ""
            items = " or ".join(dict.fromkeys(values(Shape([item for item in get_args(each) if item is not ...]))))
            yield f"list of {count} {items}".replace("  ", " ")
        elif each in KINDS:
            yield KINDS[each]
    if shape.presets:
        yield "or a preset: " + ", ".join(f"`{name}`" for name in preset_names(shape.presets.kind))


def unit(key: str) -> str:
    return UNITS.get(max((ending for ending in UNITS if key.endswith(f"_{ending}")), key=len, default=""), "")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, tuple):
        value = [getattr(item, "model", item) for item in value]
    return "" if value is None or value in ([], {}, "") or isinstance(value, BaseModel) else f"`{as_yaml(value)}`"


def as_yaml(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
