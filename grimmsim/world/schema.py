"""The keys at the top of a world."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, field_validator, model_validator

from grimmsim.core.settings import Count, Flag, Integer, Name, NonNegative, Number, Positive, Rate, Settings
from grimmsim.core.words import counted
from grimmsim.geometry.earth import Origin
from grimmsim.geometry.road.settings import RoadSettings
from grimmsim.network.settings import NetworkSettings
from grimmsim.platoon.settings import PlatoonSettings
from grimmsim.sensing.gnss.outage_settings import GpsZone, Obstruction, SharedOutage
from grimmsim.sensing.gnss.settings import Constellation
from grimmsim.sensing.lane_camera.settings import LaneMapSettings
from grimmsim.world.roadside import RoadsideRow
from grimmsim.world.shape import Presets
from grimmsim.world.traffic import TrafficSource
from grimmsim.world.vehicle import Vehicle, one_or_list

FORMAT = 1
MAX_DURATION_S = 1_000_000
MAX_VEHICLES = 10_000
MAX_SEED = 2**63 - 1
_FEW_VEHICLES = 10

_Duration = Annotated[Number, Field(ge=0.001, le=MAX_DURATION_S)]
_Seed = Annotated[Integer, Field(ge=0, le=MAX_SEED)]


@dataclass
class Provenance:
    """What loading noted about a world. It is no part of its settings."""

    source: Any = field(default=None, repr=False)  # the loading.Source that it was built from
    allow_code: bool = False
    warnings: tuple[str, ...] = ()
    redraw: Any = field(default=None, repr=False)  # a loading.Redraw, if another seed gives other vehicles
    equips_traffic: bool = False


class RecordSettings(Settings):
    """What a run keeps. No key here changes the simulation."""

    rate_hz: Rate = 10.0
    """How often estimates and truth are recorded. The summary is made from those instants."""
    estimates: Flag = True
    """Keep each filter's estimate at each recorded instant."""
    messages: Flag = True
    """Keep a row for each message and receiver. The `links` table is counted either way."""
    aid: Flag = True
    """Keep a row for each piece of aid."""
    relative: Flag = True
    """Keep the error of the gap between neighbours."""
    tracks: Flag | None = None
    """Keep the radars' tracks. By default, for at most 10 equipped vehicles."""
    returns: Flag | None = None
    """Keep the radars' returns. By default, for at most 10 equipped vehicles."""
    monitor_inputs: Flag | None = None
    """Keep what the cut-in monitors graded, for `rescore`. By default, for at most 10 equipped vehicles."""
    innovations: Flag | None = None
    """Keep each update's normalised innovation. By default, for at most 10 equipped vehicles."""


class World(Settings):
    """A validated world, with its presets and fleets written out. `grimmsim.load` makes one."""

    format: Integer = FORMAT
    """The version of the world format."""
    name: Name = "world"
    """What results call it. By default, its file's name."""
    description: Annotated[str, Field(strict=True, max_length=10_000)] | None = None
    """A few words on what it shows."""
    duration_s: _Duration | None = None
    """How long to simulate. It is required, except in a replay, which by default runs to the end of its logs."""
    seed: _Seed = 1
    """Fixes all noise, and any traffic that is drawn. `--seed` goes over it."""
    origin: Origin | None = None
    """The point on the Earth that is east 0, north 0. By default, the first position that is read in degrees."""
    road: RoadSettings = RoadSettings()
    """The road. By default it is straight and heads east."""
    lane_map: LaneMapSettings = LaneMapSettings()
    """The lanes' lines and their map, for vehicles with a `lane_camera`."""
    gps_zones: Annotated[tuple[GpsZone, ...], Presets("sensors/zones")] = ()
    """Places where GPS is cut, degraded or masked."""
    gps_outages: tuple[SharedOutage, ...] = ()
    """Times at which several vehicles lose GPS together."""
    satellites: Constellation = Constellation()
    """The satellites, for receivers that measure pseudoranges."""
    vehicles: dict[Name, Vehicle] = Field(default_factory=dict)
    """The vehicles, by name. A world needs at least one."""
    network: Annotated[NetworkSettings, Presets("sensors/radio", also_at="links")] = NetworkSettings()
    """The radio links. By default every radio reaches every other at 10 Hz, at once and without loss."""
    platoons: dict[Name, PlatoonSettings] = Field(default_factory=dict)
    """The platoons, by name."""
    record: RecordSettings = RecordSettings()
    """What a run keeps."""
    check_logs: Flag = True
    """With false, a replay takes the logs that `export` wrote as they stand, and neither checks nor mends them."""

    _provenance: Provenance = PrivateAttr(default_factory=Provenance)

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this version of grimmsim reads format {FORMAT}; a newer world needs a newer grimmsim")
        return number

    @model_validator(mode="after")
    def _has_logs_to_check(self) -> Self:
        if not self.check_logs and not self.is_replay:
            raise ValueError("check_logs: this is for replays only, and no sensor names a `file`; remove it")
        return self

    def __eq__(self, other: object) -> bool:
        """Worlds with the same settings are equal, however they were written."""
        return isinstance(other, World) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"<World {self.name!r}: {self.outline}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return resolve_name("grimmsim.report.notebook:world_html")(self)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update)  # immutable parts need no deep copy
        if update:
            copy._provenance = replace(self._provenance, source=None, redraw=None)  # it stands on its own settings
        return copy

    @property
    def names(self) -> list[str]:
        """The vehicles' names, sorted. A vehicle's index is its place here."""
        return sorted(self.vehicles)

    @property
    def outline(self) -> str:
        equipped = sum(vehicle.imu is not None for vehicle in self.vehicles.values())
        parts = [f"{counted(len(self.vehicles), 'vehicle')} ({equipped:,} equipped)"]
        parts += [counted(len(self.platoons), "platoon")] if self.platoons else []
        parts += ["a replay"] if self.is_replay else []
        parts += [f"{self.duration_s:g} s"] if self.duration_s else []
        return ", ".join([*parts, f"seed {self.seed}"])

    @property
    def is_replay(self) -> bool:
        return any(vehicle.is_logged for vehicle in self.vehicles.values())

    @property
    def is_all_logged(self) -> bool:
        """Whether it is a replay in which no sensor is simulated."""
        return self.is_replay and all(each.is_logged for vehicle in self.vehicles.values() for each in vehicle.sensors)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looked doubtful when it was loaded."""
        return self._provenance.warnings

    @property
    def provenance(self) -> Provenance:
        return self._provenance

    def gps_obstructions(self, name: str) -> list[Obstruction]:
        """The world's zones, and those of its outages that may hit this vehicle."""
        return [*self.gps_zones, *(each for each in self.gps_outages if each.among is None or name in each.among)]

    def records(self, table: str) -> bool:
        """Whether a run keeps the table that a key of `record` names."""
        wanted = getattr(self.record, table)
        if wanted is None:
            return sum(vehicle.imu is not None for vehicle in self.vehicles.values()) <= _FEW_VEHICLES
        return wanted


class FleetSettings(Settings):
    """Many like vehicles, named NAME1, NAME2, ... from front to back. An entry under `vehicles` adjusts one of them."""

    count: Annotated[Count, Field(le=MAX_VEHICLES)]
    """How many."""
    lanes: Annotated[tuple[Integer, ...], Field(min_length=1)] | None = None
    """The lanes, which are filled in turn. By default, the lane of `vehicle`."""
    spacing_m: Positive | None = None
    """From centre to centre within a lane. Give this or `gap_m`."""
    gap_m: NonNegative | None = None
    """From bumper to bumper within a lane."""
    vehicle: Vehicle = Field(default_factory=Vehicle)
    """What each one is. The last row starts at its `motion.start_m`."""

    @model_validator(mode="after")
    def _is_laid_out(self) -> Self:
        if self.spacing_m is not None and self.gap_m is not None:
            raise ValueError("gap_m: this says the same as spacing_m; keep one")
        if self.spacing_m is None and self.gap_m is None and self.count > len(self.lanes or [0]):
            raise ValueError("give spacing_m (centre to centre) or gap_m (bumper to bumper)")
        if self.lanes and len(set(self.lanes)) < len(self.lanes):
            raise ValueError("lanes: a lane is listed twice")
        return self


class RoadsideUnits(RoadsideRow):
    """One roadside unit, or a row of them. They broadcast as vehicles with GPS do, and aid under any rule."""

    unit: Vehicle = Field(default_factory=Vehicle)
    """What each carries, in a vehicle's keys: `radar`, `lidar`, `camera` or `uwb`. By default it is 0.3 m square."""

    @model_validator(mode="before")
    @classmethod
    def _unit_is_surveyed(cls, keys: Any) -> Any:
        unit = keys.get("unit") if isinstance(keys, dict) else None
        if isinstance(unit, dict) and "surveyed" in unit:
            raise ValueError("unit: its place goes beside `unit`, not under `surveyed`")
        return keys


class Crowds(Settings):
    """The keys that make many vehicles at once."""

    duration_s: _Duration | None = None
    seed: _Seed = 1
    fleets: dict[Name, FleetSettings] = Field(default_factory=dict)
    """Many vehicles from a few lines, by the stem of their names."""
    roadside: dict[Name, RoadsideUnits] = Field(default_factory=dict)
    """Roadside units, by name."""
    traffic: (
        Annotated[
            Annotated[TrafficSource, Tag("<one>")] | Annotated[tuple[TrafficSource, ...], Tag("<list>")],
            Discriminator(one_or_list),
        ]
        | None
    ) = None
    """Many vehicles from a recording or from SUMO, or a list of such sources."""


class WorldFile(Crowds, World):
    """A world as it is written."""

    extends: Name | None = None
    """A world to start from, by file or ready-made name. Mappings merge, lists replace, and `null` removes a key."""
