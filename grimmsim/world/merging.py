"""Lays one document over another: mappings merge, lists replace, and `null` removes a key."""

from typing import Any

from grimmsim.world.document import Place, Section, placed
from grimmsim.world.shape import Shape


def merged(lower: Any, upper: Any, shape: Shape, place: Place, *, displace: bool = False) -> Any:
    """`upper` over `lower`, which was written at `place`.

    A null that finds nothing to remove is kept, since a preset may yet supply that key. With `displace`, as over a
    preset, a key also removes those that say the same in another way.
    """
    if not isinstance(upper, Section):
        return upper
    lower = spelt_out(lower, shape, place)
    if not isinstance(lower, Section) or _is_another_kind(lower, upper, shape):
        return upper
    return merged_keys(lower, upper, shape, displace=displace)


def merged_keys(lower: Section, upper: Section, shape: Shape, *, displace: bool = False) -> Section:
    """Two mappings merged key by key, whatever their `model` or `preset`."""
    given = [key for key, value in upper.items() if value is not None]
    result = lower.without(*(rival for key in given if displace for rival in shape.rivals(key)))
    for key, value in upper.items():
        if value is None and result.get(key) is not None:
            del result[key]
        else:
            was_at = result.places.get(key, lower.place)
            value = merged(result.get(key), value, shape.child(key), was_at, displace=displace)
            result.put(key, value, upper.places[key])
    return result


def spelt_out(value: Any, shape: Shape, place: Place) -> Any:
    """A bare name, or a user's class, as the mapping that it stands for. Any other value is returned as it is."""
    if isinstance(value, str) and (shape.presets or value in shape.model_names):
        return placed({"preset" if shape.presets else "model": value}, place)
    if callable(value) and "code" in shape.fields:
        return placed({"model": "custom", "code": value}, place)
    return value


def _is_another_kind(lower: Section, upper: Section, shape: Shape) -> bool:
    if not shape.models:
        return False
    if any(upper.get(key) is not None and upper[key] != lower.get(key) for key in ("model", "preset")):
        return True
    # Motion has no `model` key of its own: a file makes it recorded, and any key that only a script has, scripted.
    kinds = [
        {model for model in shape.models if all(key in model.model_fields for key in keys if keys[key] is not None)}
        for keys in (lower, upper)
    ]
    return "model" not in lower and all(kinds) and not kinds[0] & kinds[1]
