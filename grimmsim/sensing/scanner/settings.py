"""The keys of the sensors that scan for vehicles: radars, and lidars and cameras, which give no range rate."""

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from grimmsim.core.settings import Count, Flag, Fraction, Name, NonNegative, Number, Positive, Rate, Settings
from grimmsim.core.void_keys import refuse_void
from grimmsim.sensing.kind import SensorKind
from grimmsim.sensing.logs.settings import LoggedRadar
from grimmsim.sensing.scanner.outage_settings import ScannerOutage
from grimmsim.sensing.scanner.road.settings import EchoWander, Roadside, SlowErrors, slow_error_spec
from grimmsim.sensing.settings import MountSigma, SensorSettings
from grimmsim.specs import Beam, RadarSpec

_FieldOfView = Annotated[Positive, Field(le=360)]


class BeamSettings(Settings):
    """One of the modes that a sensor runs at once. A target in several is reported by the first."""

    max_range_m: Positive
    """How far it sees."""
    fov_deg: _FieldOfView
    """Its whole width, so 90 sees 45 degrees to each side."""
    range_sigma_m: NonNegative | None = None
    """Its own noise of range, in place of the sensor's."""
    azimuth_sigma_rad: NonNegative | None = None
    """Its own noise of azimuth, in place of the sensor's."""


class RadarEquation(Settings):
    """Signal-to-noise ratio that falls with the fourth power of range, and sets both noise and detection."""

    reference_range_m: Positive
    """The range at which the sensor's sigmas hold, for the rear of a car 1.8 m wide."""
    reference_snr_db: Annotated[Number, Field(ge=-100, le=200)] = 25.0
    """The signal-to-noise ratio of that target."""
    false_alarm_probability: Annotated[Positive, Field(lt=1)] = 1e-6
    """Sets the threshold of detection. False returns themselves are set by `clutter_per_scan`."""
    noise_floor: Fraction = 0.5
    """However strong the echo, sigmas do not fall below this fraction of the stated ones."""


class ScannerSettings(SensorSettings, LoggedRadar):
    """A sensor that reports the range and azimuth of other vehicles, as a lidar's or a camera's object list does."""

    name: Name | None = None
    """What result tables call it. By default, its kind and its number on the vehicle."""
    rate_hz: Rate = 20.0
    """Scans each second."""
    mount_sigma_deg: MountSigma = 0.0
    """How far its yaw may be from that of its `mount`. The yaw is drawn, and the vehicle is told only this sigma."""
    self_align: Flag = True
    """Whether the vehicle estimates that yaw as it drives, and looks out for a knock."""
    max_range_m: Positive | None = None
    """How far it sees: 200 m by default. With `beams`, a limit on them all."""
    fov_deg: _FieldOfView | None = None
    """The whole width of its view: all round by default. With `beams`, a limit on them all."""
    beams: Annotated[tuple[BeamSettings, ...], Field(max_length=8)] = ()
    """Its modes, if it has several."""
    range_sigma_m: NonNegative = 0.5
    """White noise of range."""
    range_sigma_fraction: Fraction = 0.0
    """Further noise of range, as a fraction of the range. It adds in quadrature."""
    azimuth_sigma_rad: NonNegative = 0.0087
    """White noise of azimuth."""
    near_face: Flag = False
    """Whether returns come from the target's near face. Otherwise they come from its centre."""
    occlusion: Flag = False
    """Whether vehicles hide one another."""
    min_visible_m: Positive = 0.5
    """With `near_face` or `occlusion`, a target is seen if this much of its width is in view, or half of it."""
    detection_probability: Fraction = 1.0
    """The chance that a scan reports a target that is in view."""
    clutter_per_scan: Annotated[NonNegative, Field(le=1000)] = 0.0
    """The mean number of false returns in a scan."""
    slots: Annotated[Count, Field(le=4096)] | None = None
    """The most returns in a scan: the nearest are kept. A target keeps its slot while it is in view."""
    outages: tuple[ScannerOutage, ...] = ()
    """Times at which it is silent, blocked, knocked or frozen. They apply to a log too, and exports leave them out."""

    @model_validator(mode="after")
    def _width_needs_an_outline(self) -> Self:
        if not (self.near_face or self.occlusion):
            refuse_void(self, ["min_visible_m"], "targets are points here; remove it, or set near_face or occlusion")
        return self

    @model_validator(mode="after")
    def _limits_only_narrow(self) -> Self:
        for key in ("max_range_m", "fov_deg"):
            widest = max((getattr(beam, key) for beam in self.beams), default=math.inf)
            if (getattr(self, key) or 0) > widest:
                raise ValueError(f"{key}: it can only limit the 'beams', which reach {widest:g}; change those instead")
        return self

    @property
    def coverage(self) -> tuple[BeamSettings, ...]:
        """Its beams, within its own limits."""
        beams = self.beams or (BeamSettings(max_range_m=self.max_range_m or 200.0, fov_deg=360.0),)
        return tuple(
            beam.model_copy(
                update={
                    "max_range_m": min(beam.max_range_m, self.max_range_m or math.inf),
                    "fov_deg": min(beam.fov_deg, self.fov_deg or math.inf),
                }
            )
            for beam in beams
        )

    def spec(self) -> RadarSpec:
        return RadarSpec(
            name=self.name or "radar",
            rate_hz=self.rate_hz,
            beams=tuple(Beam(beam.max_range_m, math.radians(beam.fov_deg) / 2) for beam in self.coverage),
            lever_arm_body=self.mount.lever_arm_body,
            yaw_rad=math.radians(self.mount.yaw_deg),
            near_face=self.near_face,
            detection_probability=self.detection_probability,
            clutter_per_scan=self.clutter_per_scan,
            mount_sigma_rad=math.radians(self.mount_sigma_deg),
            self_aligns=self.self_align,
        )


class RadarSettings(ScannerSettings):
    """A scanner that also measures range rate."""

    range_rate_sigma_mps: NonNegative = 0.12
    """White noise of range rate."""
    measures_range_rate: Flag = True
    """Whether its speeds are measured along each ray, and so show its yaw. A log of `forward_speed` alone clears it."""
    snr: RadarEquation | None = None
    """Let noise and detection follow the radar equation."""
    slow_errors: SlowErrors | None = None
    """Errors that last from scan to scan."""
    wander: EchoWander | None = None
    """Let the echo wander over the target's body."""
    roadside: Roadside | None = None
    """Standing objects beside the road, and ghosts from a guard rail or a tunnel's wall. A log has them by default."""

    def spec(self) -> RadarSpec:
        return replace(
            super().spec(),
            rates_show_yaw=self.measures_range_rate,
            slow_errors=slow_error_spec(self.slow_errors, self.wander),
            sees_roadside=self.roadside.objects_per_km > 0 if self.roadside else self.file is not None,
        )


def _scanner_kind(key: str, settings: type[ScannerSettings]) -> SensorKind:
    return SensorKind(
        key=key,
        plural=f"{key.capitalize()}s",
        meaning=f"One {key}, or a list of them.",
        settings=settings,
        simulator="grimmsim.sensing.scanner.choice:simulate_scanner",
        log="grimmsim.sensing.scanner.log:ScannerLog",
        scans=True,
    )


RADAR = _scanner_kind("radar", RadarSettings)
LIDAR = _scanner_kind("lidar", ScannerSettings)
CAMERA = _scanner_kind("camera", ScannerSettings)
