"""The keys of a study file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from grimmsim.settings import Name, Positive, Settings

MAX_CELLS = 10_000
MAX_RUNS = 1_000_000

Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class RequirementSettings(Settings):
    """A condition that a cell meets if its worst row does."""

    condition: Name
    """A figure, one of < <= > >=, and a number, such as `p95_m < 1.5`."""
    vehicle: Name | None = None
    """The one vehicle to judge; by default all."""
    filter: Name | None = None
    """The filter to judge; by default `own`."""
    monitor: Name | None = None
    """The cut-in monitor to judge; by default `own`."""
    phase: Literal["all", "gps", "outage"] | None = None
    """The phase to judge; by default `outage` in a cell that has one, and otherwise `all`."""


class StudySettings(Settings):
    """A world, run for every combination of the varied values and for every seed."""

    format: Literal[1] = 1
    """The version of the study format."""
    name: Name | None = None
    """What results call it; by default the file's name."""
    description: str = ""
    """One line on what it asks."""
    world: Any = None
    """A world's file or ready-made name, or its keys in place. Left out when `vary` has `world`."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Overrides for every cell, by dotted path."""
    seeds: Annotated[int, Field(strict=True, ge=1, le=MAX_RUNS)] | list[Seed] = 20
    """A count, for the seeds from 1 to it, or a list. Every cell runs the same seeds."""
    vary: dict[str, Any] = Field(default_factory=dict)
    """For each dotted path, or `world`: a list of values, or a mapping from labels to values."""
    together: list[list[str]] = Field(default_factory=list)
    """Lists of paths of `vary` that move in step, where others form a grid."""
    keep: list[Name] = Field(default_factory=list)
    """Tables to store whole for every run, such as `estimates`."""
    limit_m: Positive = 1.5
    """The error against which time to the limit, share of time under it and recovery are measured."""
    require: list[Name | RequirementSettings] = Field(default_factory=list)
    """Conditions such as `p95_m < 1.5`; results say which cells meet each."""
