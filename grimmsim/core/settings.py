"""The base of every group of world keys, and the kinds of value that keys take."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

MAX_RATE_HZ = 10_000

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e12)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1e12)]
Fraction = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Rate = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-6, le=MAX_RATE_HZ)]
Integer = Annotated[int, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=1)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=200)]
Vector = tuple[Number, Number, Number]


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys. The docstring under a field is its entry in the reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        """Settings are immutable, and pydantic would copy a default afresh for each of a thousand vehicles."""
        return self

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only the keys that differ from their defaults. Nothing else is cut, since caches go by a repr."""
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) != field.get_default(call_default_factory=True):
                yield name, value

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A stored study may hold pickled settings. Keys that are newer than those take their defaults."""
        keys, fields = state["__dict__"], type(self).model_fields
        if fields.keys() - keys.keys():
            defaults = {name: field.get_default(call_default_factory=True) for name, field in fields.items()}
            state = state | {"__dict__": defaults | keys}
        super().__setstate__(state)
