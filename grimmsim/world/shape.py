"""What the schema expects at one spot of a document, for the steps that come before validation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from grimmsim.world.document import Key


@dataclass(frozen=True)
class Presets:
    """Marks a key that takes a preset, and names the folder of the ready-made ones."""

    kind: str
    also_at: str | None = None  # a key inside it that takes the same presets


class Shape:
    """The types that a value may have, with unions and annotations undone."""

    def __init__(self, annotations: Sequence[Any], presets: Presets | None = None, default: Any = None) -> None:
        self.types = [each for annotation in annotations for each in _alternatives(annotation)]
        models = (each for each in self.types if isinstance(each, type) and issubclass(each, BaseModel))
        self.models = list(dict.fromkeys(models))
        self.presets = presets
        self.default = default
        self._children: dict[str, Shape] = {}

    @cached_property
    def fields(self) -> dict[str, list[FieldInfo]]:
        """The keys that a mapping may have here, each with its field in every model that has it."""
        fields: dict[str, list[FieldInfo]] = {}
        for model in self.models:
            for name, field in model.model_fields.items():
                fields.setdefault(field.alias or name, []).append(field)
        return fields

    @cached_property
    def model_names(self) -> list[str]:
        """The values that the `model` key may have."""
        return [name for each in self.child("model").types if get_origin(each) is Literal for name in get_args(each)]

    @cached_property
    def item(self) -> "Shape":
        """The shape of a list's items."""
        items = [item for each in self.types if get_origin(each) in (tuple, list) for item in get_args(each)]
        return Shape([item for item in items if item is not ...], self.presets)

    @cached_property
    def entry(self) -> "Shape":
        """The shape of a mapping's values, where the user chooses the keys."""
        return Shape([get_args(each)[1] for each in self.types if get_origin(each) is dict])

    @cached_property
    def is_mapping(self) -> bool:
        """Whether the schema knows what a mapping holds here. It knows nothing of a plug-in's options."""
        return bool(self.models) or self.entry.types not in ([], [Any])

    def takes_null(self, key: str) -> bool:
        """Whether validation should see a null at `key`: as the default that it is, or to refuse an unknown key."""
        if key not in self.fields:
            return bool(self.models)
        return len(self.models) == 1 and self.fields[key][0].default is None

    def child(self, key: Key) -> "Shape":
        if isinstance(key, int):
            return self.item
        if key not in self.fields:
            return self.entry
        if key not in self._children:
            fields = self.fields[key]
            shared = self.presets if self.presets and self.presets.also_at == key else None
            presets = next((mark for mark in fields[0].metadata if isinstance(mark, Presets)), shared)
            default = None if fields[0].is_required() else fields[0].get_default(call_default_factory=True)
            self._children[key] = Shape([field.annotation for field in fields], presets, default)
        return self._children[key]

    def at(self, path: Sequence[Key]) -> "Shape":
        return self.child(path[0]).at(path[1:]) if path else self

    def walk(self, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], "Shape"]]:
        """This shape and every one inside it that holds settings. In a path, N is an index and NAME a name."""
        if self.models:
            yield path, self
        for key in self.fields:
            yield from self.child(key).walk((*path, key))
        for step, inner in (("N", self.item), ("NAME", self.entry)):
            if inner.models:
                yield from inner.walk((*path, step))

    def rivals(self, key: str) -> set[str]:
        """The keys that say the same as `key` in another way."""
        groups = [group for model in self.models for group in getattr(model, "alternatives", ())]
        return {rival for group in groups if key in group for rival in group} - {key}


@cache
def shape_of(model: type[BaseModel]) -> Shape:
    return Shape([model])


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation
