"""Makes a document ready for validation: presets written out, nulls gone, files found, and code let in or refused."""

from pathlib import PurePath
from typing import Any

from grimmsim.errors import suggestion
from grimmsim.world.document import Items, KeyPath, Place, Section, refusal_at
from grimmsim.world.merging import merged_keys, spelt_out
from grimmsim.world.presets import PresetReader
from grimmsim.world.shape import Shape
from grimmsim.world.vehicle import Vehicle

_OWN_METHODS = ("associate", "fuse", "select", "write", "measure")  # one of each part in `grimmsim.plugins`


class Resolver:
    def __init__(self, presets: PresetReader, allow_code: bool) -> None:
        self.presets = presets
        self._allow_code = allow_code
        # Vehicles of a fleet share their parts. Each entry also keeps its source alive, so that no id is reused.
        self._done: dict[tuple[Any, int], tuple[Any, Any]] = {}

    def resolve(self, value: Any, shape: Shape, place: Place, path: KeyPath = ()) -> Any:
        if not (isinstance(value, dict | list) or shape.models or shape.presets):
            return value
        if "code" in shape.fields and (cause := _misplaced_code(value)):
            raise refusal_at(place, path, cause)
        key = (value if isinstance(value, str) else id(value), id(shape))
        if key not in self._done:
            self._done[key] = value, self._resolve(spelt_out(value, shape, place), shape, path)
        return self._done[key][1]

    def _resolve(self, value: Any, shape: Shape, path: KeyPath) -> Any:
        if isinstance(value, Items) and shape.item.models:
            items = [self.resolve(item, shape.item, value.places[n], (*path, n)) for n, item in enumerate(value)]
            return Items(items, value.places)
        if not isinstance(value, Section) or not shape.is_mapping:
            return value
        if shape.presets:
            value = self.presets.applied(value, shape, path)
        if Vehicle in shape.models and isinstance(value.get("compare"), Items):
            value = self._with_compared_filters(value, shape, path)
        result = Section(value.place)
        for key, item in value.items():
            place, here = value.places[key], (*path, key)
            if item is None:
                if shape.entry.models:
                    others = [name for name in value if value[name] is not None]
                    hint = f"; to remove one, {suggestion(key, others)}" if others else ""
                    raise refusal_at(place, here, f"it is empty; give it keys, or write {{}}{hint}")
                if not shape.takes_null(key):
                    continue
            elif key in ("file", "sumo") and key in shape.fields and isinstance(item, str):
                item = str(self.presets.locate(item, place, here))
            elif key == "code" and key in shape.fields and isinstance(item, str):
                item = self._admit(item, place, here)
            else:
                item = self.resolve(item, shape.child(key), place, here)
            result.put(key, item, place)
        return result

    def _with_compared_filters(self, vehicle: Section, shape: Shape, path: KeyPath) -> Section:
        """Each compared filter is the vehicle's own, with a preset's keys and then its own laid over it."""
        filters = shape.child("filter")
        own = spelt_out(vehicle.get("filter"), filters, vehicle.places.get("filter", vehicle.place))
        own = self.presets.applied(own, filters, (*path, "filter")) if isinstance(own, Section) else Section()
        entries = Items()
        for number, (entry, place) in enumerate(zip(vehicle["compare"], vehicle["compare"].places, strict=True)):
            entry = spelt_out(entry, filters, place)
            if isinstance(entry, Section):
                here = (*path, "compare", number)
                label = entry.get("preset") or getattr(entry.get("code"), "__name__", None)
                entry = self.presets.applied(entry, filters, here)
                if entry.get("name") is None:
                    if label is None:
                        raise refusal_at(place, here, "a compared filter needs a `preset` or a `name`")
                    entry.put("name", PurePath(label).stem, place)
                # What names a class of its own takes no options from another.
                replaced = [key for key, part in entry.items() if isinstance(part, Section) and part.get("code")]
                if entry.get("code") is not None or entry.get("model") is not None:
                    replaced += ["model", "code", "options"]
                entry = merged_keys(own.without(*replaced), entry, filters)
            entries.add(entry, place)
        vehicle = vehicle.copy()
        vehicle["compare"] = entries
        return vehicle

    def _admit(self, code: str, place: Place, path: KeyPath) -> str:
        """The reference with its file made absolute. Nothing is imported here."""
        if not self._allow_code:
            cause = "this names Python code; if you trust it, add --allow-code (in Python, allow_code=True)"
            raise refusal_at(place, path, cause)
        source, _, name = code.rpartition(":")
        if not source or not name.isidentifier():
            raise refusal_at(place, path, "write it as file.py:Name or module:Name")
        return f"{self.presets.locate(source, place, path)}:{name}" if source.endswith(".py") else code


def _misplaced_code(value: Any) -> str | None:
    """The mend for a user's code that stands where its mapping or its class should."""
    if isinstance(value, str) and ".py:" in value:
        return "to name your own class, write {model: custom, code: file.py:Name}"
    if not callable(value) and any(hasattr(value, method) for method in _OWN_METHODS):
        return f"give the class {type(value).__name__} and not an instance; its arguments go under `options`"
    return None
