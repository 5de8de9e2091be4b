"""The keys of a vehicle and of its type."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, create_model, model_validator

from grimmsim.core.plugin import Plugin
from grimmsim.core.settings import Flag, Name, Number, Settings
from grimmsim.errors import suggestion
from grimmsim.fusion.settings import FaultSettings, FilterSettings
from grimmsim.motion.recorded.settings import RecordedMotion
from grimmsim.motion.settings import ScriptedMotion, VehicleDynamics
from grimmsim.navigation.alignment.settings import AlignmentSettings
from grimmsim.navigation.settings import StartSettings
from grimmsim.network.settings import Beacon, ClockSettings
from grimmsim.platoon.control.registry import ControllerSettings
from grimmsim.sensing.gnss.settings import GpsSettings
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.sensing.kind import Sensor, SensorKind
from grimmsim.sensing.logs.settings import Reference
from grimmsim.sensing.registry import KINDS
from grimmsim.sensing.scanner.settings import ScannerSettings
from grimmsim.sensing.settings import SensorSettings
from grimmsim.tracking.settings import TrackerSettings
from grimmsim.world.roadside import Survey
from grimmsim.world.shape import Presets

FILTERS = "filters"
SENSORS = tuple(kind.key for kind in KINDS)
_START_WITHOUT_GPS_M = 1.5
EQUIPMENT = (
    *SENSORS,
    "radio",
    "payload",
    "clock",
    "tracker",
    "start",
    "filter",
    "compare",
    "fault",
    "alignment",
    "probe",
)
NOT_FOR_ROADSIDE = (
    "imu",
    "gps",
    "wheels",
    "lane_camera",
    "sensor",
    "motion",
    "controller",
    "start",
    "filter",
    "compare",
    "reference",
)
MAX_SCANNERS = 16
MAX_COMPARED = 32

_Sensor = TypeVar("_Sensor", bound=SensorSettings)
_Size = Annotated[Number, Field(ge=0.1, le=200)]


class MountingPoint(Settings):
    """A named place on a vehicle, measured from its centre."""

    forward_m: Number = 0.0
    """Ahead of the centre."""
    left_m: Number = 0.0
    """To the left of the centre."""
    up_m: Number = 0.0
    """Above the centre."""
    yaw_deg: Number = 0.0
    """The way that a sensor there faces, anticlockwise from straight ahead."""


class VehicleType(VehicleDynamics):
    """A kind of vehicle: its size, where sensors go, and how it leans and slips."""

    length_m: _Size = 4.5
    """Bumper to bumper."""
    width_m: _Size = 1.8
    """Side to side."""
    points: dict[Name, MountingPoint] = Field(default_factory=dict)
    """Mounting points, beside `front_bumper`, `rear_bumper`, `left_side`, `right_side`, `roof` and `windscreen`."""

    @property
    def mounting_points(self) -> dict[str, MountingPoint]:
        """Its own points, over those that follow from its size."""
        return {
            "front_bumper": MountingPoint(forward_m=self.length_m / 2),
            "rear_bumper": MountingPoint(forward_m=-self.length_m / 2, yaw_deg=180),
            "left_side": MountingPoint(left_m=self.width_m / 2, yaw_deg=90),
            "right_side": MountingPoint(left_m=-self.width_m / 2, yaw_deg=-90),
            "roof": MountingPoint(up_m=0.75),
            "windscreen": MountingPoint(forward_m=max(self.length_m / 2 - 1.75, 0.0), up_m=0.55),
            **self.points,
        }

    def mounted(self, sensor: _Sensor) -> _Sensor:
        """The sensor with its mount measured from the vehicle's centre."""
        if (name := sensor.mount.at) is None:
            return sensor
        points = self.mounting_points
        if name not in points:
            raise ValueError(f"this type of vehicle has no mounting point '{name}'; {suggestion(name, points)}")
        point = dict(points[name]) | ({"yaw_deg": 0.0} if points[name].yaw_deg and not sensor.can_turn else {})
        return sensor.model_copy(update={"mount": sensor.mount.placed(**point)})


def _kind(value: Any) -> str:
    """Which member of a union a value is meant for. No tag is a key, so errors can be traced through the data."""
    keys = value if isinstance(value, dict) else vars(value) if isinstance(value, Settings) else ()
    return "<custom>" if "code" in keys or "model" in keys else "<usual>"


def _motion_kind(value: Any) -> str:
    is_recorded = "file" in value if isinstance(value, dict) else isinstance(value, RecordedMotion)
    return "<recorded>" if is_recorded else _kind(value)


def one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<one>"


_Custom = Annotated[Plugin, Tag("<custom>")]
_Motion = Annotated[
    Annotated[ScriptedMotion, Tag("<usual>")] | Annotated[RecordedMotion, Tag("<recorded>")] | _Custom,
    Discriminator(_motion_kind),
]
_Tracker = Annotated[Annotated[TrackerSettings, Tag("<usual>")] | _Custom, Discriminator(_kind)]


class _Body(Settings):
    type: Annotated[VehicleType, Presets("vehicles")] = VehicleType()
    """Its size, mounting points and limits. By default a `sedan`."""
    motion: _Motion = ScriptedMotion()
    """How it truly moves: by a script, along a recorded path (`file`), or by your own model. Not with logs."""
    controller: ControllerSettings | None = None
    """What sets its speed, in place of the script."""


def _sensor_key(kind: SensorKind) -> Any:
    """The type and the default of the key under which a vehicle carries this kind."""
    one: Any = kind.settings
    one_or_more = Annotated[one, Tag("<one>")] | Annotated[tuple[one, ...], Tag("<list>")]
    value: Any = Annotated[one_or_more, Discriminator(one_or_list)] if kind.scans else one
    return Annotated[value | None, Presets(f"sensors/{kind.key}")], Field(None, description=kind.meaning)


if TYPE_CHECKING:

    class _Equipped(_Body):
        imu: ImuSettings | None = None
        gps: GpsSettings | None = None
        sensor: SensorSettings | None = None

else:
    _Equipped = create_model("_Equipped", __base__=_Body, **{kind.key: _sensor_key(kind) for kind in KINDS})


class Vehicle(_Equipped):
    """One vehicle. With an `imu` it navigates; without one it is plain traffic."""

    surveyed: Survey | None = None
    """Makes it a roadside unit, which stands here and is not scored. `roadside` writes this for you."""
    grade: Name | None = None
    """The group that results count it in, such as `rtk`. A list under `traffic.equip` writes this for you."""
    probe: Flag | None = None
    """If any vehicle has this, studies score only those that do. `traffic.equip.probes` writes it for you."""
    radio: Flag | None = None
    """Whether it sends and receives. By default it does if it has an IMU."""
    beacon: Beacon | None = None
    """A radio that only loads the channel. It needs no IMU."""
    extra_bytes: Annotated[Number, Field(gt=0, le=65_535)] | None = None
    """Added to each of its messages, for whatever else it sends. An export has this in place of a controller's."""
    payload: Plugin | None = None
    """What it adds to its messages for others' plug-ins: a `grimmsim.plugins.Payload` of yours."""
    clock: ClockSettings = ClockSettings()
    """The errors of its clock."""
    tracker: _Tracker = TrackerSettings()
    """How it tracks what its radars, lidars and cameras see."""
    start: StartSettings = StartSettings()
    """How wrong its filters are at the start."""
    filter: Annotated[FilterSettings, Presets(FILTERS)] = FilterSettings()
    """The filter that it broadcasts and drives with, which results call `own`. By default `grimm`."""
    compare: Annotated[tuple[FilterSettings, ...], Field(max_length=MAX_COMPARED), Presets(FILTERS)] = ()
    """More filters that ride on the same measurements and affect nothing. Each is `filter` with its keys laid over."""
    fault: Annotated[FaultSettings | None, Presets("sensors/faults")] = None
    """A fault or a lie in what it broadcasts."""
    reference: Literal["gps", "smoother"] | Reference | None = None
    """In a replay, the path that it is scored against and simulated on: `gps` (its fixes), `smoother`, or a file."""
    alignment: AlignmentSettings | None = None
    """In a replay, what is known of how it starts."""

    @model_validator(mode="after")
    def _stand_still(self) -> Self:
        """A roadside unit runs a vehicle's software, on a faultless IMU that only says that it does not move."""
        if self.surveyed is None:
            return self
        for key in NOT_FOR_ROADSIDE:
            if key in self.model_fields_set and getattr(self, key) not in (None, ()):
                raise ValueError(
                    f"{key}: a roadside unit stands at a surveyed place, and has no use for this; remove it"
                )
        yaw_rad = math.radians(self.surveyed.yaw_sigma_deg)
        vars(self)["imu"] = ImuSettings(rate_hz=10)
        vars(self)["filter"] = FilterSettings(no_slip=False)
        vars(self)["start"] = StartSettings(
            position_m=self.surveyed.sigma_m, velocity_mps=0, tilt_rad=0, yaw_rad=yaw_rad
        )
        return self

    @model_validator(mode="after")
    def _mount_sensors(self) -> Self:
        """Look up named mounting points once, so that every sensor is measured from the centre from here on."""
        for kind in SENSORS:
            fitted = getattr(self, kind)
            try:
                if isinstance(fitted, tuple):
                    vars(self)[kind] = tuple(self.type.mounted(sensor) for sensor in fitted)
                elif fitted is not None:
                    vars(self)[kind] = self.type.mounted(fitted)
            except ValueError as error:
                raise ValueError(f"{kind}: {error}") from None
        return self

    @model_validator(mode="after")
    def _settle_start(self) -> Self:
        """A start that cannot come from GPS gets its number here, so that a stored world says what was used."""
        known = self.alignment and self.alignment.known
        if self.imu and self.start.position_m == "gps" and (self.gps is None or (known and not known.from_gps)):
            vars(self)["start"] = self.start.model_copy(update={"position_m": _START_WITHOUT_GPS_M})
        return self

    def __repr__(self) -> str:
        filters = f"; filters {', '.join(self.filter_names)}" if self.filters else ""
        return f"<Vehicle: {', '.join(self.equipment) or 'plain traffic'}{filters}>"

    __str__ = __repr__

    @property
    def equipment(self) -> tuple[str, ...]:
        """Its sensors by their labels, and the keys of what else it has."""
        others = (key for key in ("surveyed", "controller", "beacon", "payload", "fault") if getattr(self, key))
        return *(sensor.label for sensor in self.sensors), *others

    @property
    def filter_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.filters)

    @property
    def start_sigma_m(self) -> float:
        """Of the error in its first position that is its own, and not its receiver's slow error."""
        if self.start.position_m != "gps":
            return self.start.position_m
        return self.gps.sigma_m if self.gps else _START_WITHOUT_GPS_M

    @property
    def has_radio(self) -> bool:
        return self.imu is not None and self.radio is not False

    @property
    def filters(self) -> tuple[FilterSettings, ...]:
        """Its own filter, then those under `compare`. Plain traffic has none."""
        return (self.filter, *self.compare) if self.imu else ()

    @property
    def sensors(self) -> list[Sensor]:
        """All that it carries, in the registry's order. A scanner with no name goes by its label."""
        sensors: list[Sensor] = []
        for kind in KINDS:
            for count, settings in enumerate(self.fitted(kind.key), 1):
                label = kind.key + (str(count) if count > 1 else "")
                named = settings.model_copy(update={"name": label}) if kind.scans and not settings.name else settings
                sensors.append(Sensor(kind, named, label, number=sum(each.kind.scans for each in sensors)))
        return sensors

    @property
    def scanners(self) -> tuple[ScannerSettings, ...]:
        """Its radars, lidars and cameras."""
        return tuple(sensor.settings for sensor in self.sensors if sensor.kind.scans)

    def fitted(self, kind: str) -> tuple[Any, ...]:
        """Its sensors of one kind: none, one or several."""
        sensors = getattr(self, kind)
        return sensors if isinstance(sensors, tuple) else (sensors,) if sensors else ()

    @property
    def is_logged(self) -> bool:
        """Whether some sensor is read from a log."""
        return any(getattr(sensor, "file", None) for kind in SENSORS for sensor in self.fitted(kind))
