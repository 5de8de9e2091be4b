"""Settings of the inertial filter."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from grimmsim.core.plugin import Plugin
from grimmsim.core.settings import Flag, NonNegative, Positive, Rate, Settings, Vector
from grimmsim.specs import RadarSpec

MAX_AGE_LIMIT_S = 60


class StartSettings(Settings):
    """A simulated filter starts from the truth plus errors drawn with these sigmas, and is told the sigmas."""

    position_m: NonNegative | Literal["gps"] = "gps"
    """On each axis. With `gps` the vehicle starts as one that has been driving on its receiver: with that receiver's
    white sigma, and its slow error too. With no receiver, or a start from `alignment.known`, `gps` stands for 1.5."""
    velocity_mps: NonNegative = 0.2
    """On each axis."""
    tilt_rad: Annotated[NonNegative, Field(le=0.5)] = 0.005
    """About each level axis."""
    yaw_rad: Annotated[NonNegative, Field(le=1)] = 0.02
    """About the vertical."""


class NoSlipSettings(Settings):
    """The constraint that a road vehicle moves the way it points, but for the slip and pitch that its forces cause."""

    sigma_mps: Positive = 0.2
    """How far its sideways and vertical speeds may be from that."""
    gradient_sigma_rad_per_mps2: Annotated[NonNegative, Field(le=0.1)] = 0.01
    """Sigma of the angles of slip and pitch for each m/s^2, which the filter estimates. At 0 it takes both for zero."""
    rate_hz: Rate = 1.0
    """How often the constraint is applied."""
    point_m: Vector = (0.0, 0.0, 0.0)
    """Where on the body it holds, from the centre: forward, left, up."""


class GateSettings(Settings):
    """The test that refuses GPS outliers."""

    probability: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.9999
    """The share of sound fixes that pass."""
    reset_after_s: Positive = 1.0
    """When every fix has failed for this long, and at least three have, the filter doubts itself and takes the next."""


class Assumptions(Settings):
    """What the filter believes of its sensors, where that differs from what they do. Keys are the sensors' own."""

    imu: dict[str, Any] | None = None
    """Laid over the vehicle's `imu`."""
    gps: dict[str, Any] | None = None
    """Laid over the vehicle's `gps`."""
    wheels: dict[str, Any] | None = None
    """Laid over the vehicle's `wheels`."""
    lane_camera: dict[str, Any] | None = None
    """Laid over the vehicle's `lane_camera`."""


class NavigationSettings(Settings):
    """How a filter uses its own vehicle's sensors."""

    coupling: Literal["uncoupled", "loose", "close"] = "loose"
    """How GPS enters: it resets the position, it updates by fixes, or it updates by pseudoranges."""
    no_slip: NoSlipSettings | Flag = True
    """Whether to take it that the vehicle moves the way it points, or a mapping that says how."""
    wheel_speed: Flag = True
    """Use the vehicle's `wheels`, if it has any."""
    radar_odometry: Flag | None = None
    """Take the own speed from the range rates of what stands. By default it does if a radar sees a `roadside`."""
    zero_velocity: Flag = True
    """Hold velocity and heading while the `wheels` stand still."""
    lane_camera: Flag = True
    """Use the vehicle's `lane_camera` and the map, if it has one."""
    sensor: Flag | Plugin = True
    """Use the vehicle's `sensor`, if it has one. A class of yours is the measurement model, in place of its own."""
    map_sigma_m: Annotated[NonNegative, Field(le=10)] | None = None
    """What it takes the map's sigma for. By default the world's `lane_map.sigma_m`."""
    map_shift_m: Annotated[NonNegative, Field(le=1000)] = 0.5
    """How far the whole map may be off, beyond its stated sigma. The protection level allows for that."""
    gate: GateSettings | Flag = True
    """Whether to refuse GPS outliers, or a mapping that says how."""
    degraded_above: Annotated[Positive, Field(ge=1)] = 2.0
    """GPS counts as degraded, which brings aid in, when a fix reports more than this many times its usual sigma."""
    withheld_gps: Flag = False
    """Still get the fixes that outages and zones withhold, as a best case to compare with."""
    delay: Literal["rewind", "extrapolate", "ignore"] = "rewind"
    """What to do with late data: apply it at its own time, carry it to the present, or take it as current."""
    max_age_s: Annotated[Positive, Field(le=MAX_AGE_LIMIT_S)] = 2.0
    """Data stamped further than this from the present is dropped. It is also how far the filter can rewind."""
    assume: Assumptions = Assumptions()
    """What the filter believes of its sensors, where that differs from what they do."""
    integrity_risk: Annotated[float, Field(strict=True, ge=1e-15, le=0.5)] = 1e-3
    """The chance, for each axis and sample, that the error may exceed its protection level."""
    alert_limit_m: Positive | tuple[Positive, Positive] = 5.0
    """The largest protection level at which the position counts as available: one for both axes, or [along, across]."""

    @property
    def alert_limits_m(self) -> tuple[float, float]:
        return self.alert_limit_m if isinstance(self.alert_limit_m, tuple) else (self.alert_limit_m, self.alert_limit_m)

    def among_several(self) -> Self:
        """For a slot beside other vehicles' slots, where to overwrite the position would undo what they tell of it."""
        return self.model_copy(update={"coupling": "loose"}) if self.coupling == "uncoupled" else self

    def takes_odometry(self, radars: Iterable[RadarSpec]) -> bool:
        return any(radar.sees_roadside for radar in radars) if self.radar_odometry is None else self.radar_odometry

    @property
    def no_slip_settings(self) -> NoSlipSettings | None:
        return NoSlipSettings() if self.no_slip is True else self.no_slip or None

    @property
    def gate_settings(self) -> GateSettings | None:
        return GateSettings() if self.gate is True else self.gate or None
