"""The keys under `traffic`: where its vehicles come from, and which of them are equipped."""

import hashlib
from collections.abc import Iterable, Sequence
from itertools import accumulate, islice
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from grimmsim.core.distribution import Distribution, drawn_share
from grimmsim.core.settings import Flag, Fraction, Name, Settings
from grimmsim.core.void_keys import refuse_void
from grimmsim.formats.settings import RecordingOptions
from grimmsim.motion.recorded.settings import Traffic
from grimmsim.world.vehicle import Vehicle, one_or_list

_ROUNDING = 1e-9
_NOT_LIVE = ("ids", "point", "smoothing_s", "max_gap_s", "yaw_from", "starts_in_reverse")
# The keys of a vehicle that a grade cannot give it, and why.
_GIVEN_ELSEWHERE = {
    "motion": "the traffic gives each vehicle its `motion`; remove that key",
    "type": "the traffic gives each vehicle its `type`; choose those under `types`",
    "grade": "a grade is called by its `name`, beside `share`",
    "probe": "the seed chooses the probes; give their share as `probes`, beside `share`",
}


class Equip(Settings):
    """One grade of equipment, on a share of the traffic that the seed draws."""

    name: Name | None = None
    """What results call this grade. In a list, by default its index."""
    share: Fraction
    """Of the run's road motor vehicles, to the nearest whole one. Above 0, it is at least one."""
    probes: Fraction = 0.0
    """The share of all vehicles that are its probes: the same cars at any `share`. Studies then score only probes."""
    vehicle: Vehicle
    """What each of them carries. An entry under `vehicles` adjusts one of them."""
    draw: dict[Name, Distribution] = Field(default_factory=dict)
    """For each dotted path within `vehicle`, such as `clock.offset_ms`: what each vehicle draws its own value from."""

    @model_validator(mode="after")
    def _leaves_the_body_alone(self) -> Self:
        for part, keys in (("vehicle", self.vehicle.model_fields_set), ("draw", self.draw)):
            for key in keys:
                if cause := _GIVEN_ELSEWHERE.get(key.partition(".")[0]):
                    raise ValueError(f"{part}: {cause}")
        return self

    @model_validator(mode="after")
    def _holds_its_probes(self) -> Self:
        if self.probes > self.share:
            raise ValueError(f"probes: they are among the grade's `share`, so this is at most {self.share:g}")
        return self

    def drawn(self, vehicle_id: str, seed: int) -> dict[str, Any]:
        """A vehicle's value at each path. It depends on the seed, the id and the path, and on no other draw."""
        return {path: each.quantile(drawn_share(seed, path, vehicle_id)) for path, each in self.draw.items()}


class Fitting(NamedTuple):
    grade: int  # its index
    is_probe: bool


def fittings(grades: Sequence[Equip], ids: Iterable[str], seed: int) -> dict[str, Fitting]:
    """The grade of each id that is equipped.

    The seed alone puts the ids in an order. All probes come first, so no `share` moves them, and then the rest of each
    grade. Running sums of the shares are rounded, so moving a share between grades equips the same vehicles.
    """
    order = sorted(set(ids), key=lambda each: hashlib.blake2b(f"{seed} equip {each}".encode()).digest())

    def nearest(share: float) -> int:
        return int(share * len(order) + 0.5 + _ROUNDING)

    probes = [max(nearest(grade.probes), grade.probes > 0) for grade in grades]
    counts: list[int] = []
    for grade, fewest, reached in zip(grades, probes, accumulate(each.share for each in grades), strict=True):
        counts.append(max(nearest(reached) - sum(counts), fewest, 1) if grade.share else 0)
    wanted = [(Fitting(index, True), count) for index, count in enumerate(probes)]
    wanted += [(Fitting(index, False), count - probes[index]) for index, count in enumerate(counts)]
    remaining = iter(order)
    return {each: fitting for fitting, count in wanted for each in islice(remaining, count)}


_Grades = Annotated[
    Annotated[Equip, Tag("<one>")] | Annotated[tuple[Equip, ...], Tag("<list>")], Discriminator(one_or_list)
]


class TrafficSource(Traffic):
    """Many vehicles, from a recording or from SUMO. Each is named by its id, by which `vehicles` may adjust it."""

    file: Path | None = None  # type: ignore[assignment]
    """A recording, relative to the world that names it. It may be gzipped."""
    sumo: Path | None = None
    """In place of `file`: a SUMO configuration, which is run with the run's seed."""
    live: Flag = False
    """With `sumo`: its drivers see the world's own vehicles, and react to them as the run goes."""
    equip: _Grades | None = None
    """Equips a share of the vehicles. A list gives grades, whose shares add up."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file is None and self.sumo is None:
            raise ValueError("give `file`, a recording of many vehicles, or `sumo`, a scenario to run")
        if self.file is not None and self.file.suffix == ".sumocfg" and self.sumo_run is None:
            raise ValueError("file: this is a SUMO scenario, not a recording; name it under `sumo`")
        for key in ("file", "sumo_run", *RecordingOptions.model_fields) if self.sumo else ():
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise ValueError(f"{key}: this is for a recording, and has no effect beside `sumo`; remove one")
        if self.live and self.sumo is None:
            raise ValueError("live: a recording cannot react; name a scenario under `sumo`")
        if self.live:
            refuse_void(self, _NOT_LIVE, "this has no effect in live traffic; remove it")
        return self

    @model_validator(mode="after")
    def _has_room_for_its_grades(self) -> Self:
        if (total := sum(grade.share for grade in self.grades)) > 1 + _ROUNDING:
            raise ValueError(f"equip: each share is of all the vehicles, and these add up to {total:g}; at most 1 fits")
        names = [self.grade_name(index) for index in range(len(self.grades))]
        if len(set(names)) < len(names):
            raise ValueError("equip: two grades have the same `name`")
        return self

    @property
    def grades(self) -> tuple[Equip, ...]:
        return self.equip if isinstance(self.equip, tuple) else (self.equip,) if self.equip else ()

    def grade_name(self, index: int) -> str | None:
        return self.grades[index].name or (str(index) if isinstance(self.equip, tuple) else None)

    @property
    def is_seeded(self) -> bool:
        """Whether another seed gives other vehicles, or equips them otherwise."""
        by_chance = (0 < grade.share < 1 or 0 < grade.probes < 1 or grade.draw for grade in self.grades)
        return self.sumo is not None or any(by_chance)
