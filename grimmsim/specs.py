"""What an estimator is told about its vehicle and its sensors, in SI units. Never the errors that were drawn.

Lever arms run from the vehicle's centre, in body axes (forward, left, up).
"""

from dataclasses import dataclass
from typing import Any

Triple = tuple[float, float, float]
ZERO: Triple = (0.0, 0.0, 0.0)
GRAVITY_MPS2 = 9.81
MAP_SHIFT_SHARE = 0.5  # of the variance of a map's error, which is one shift of the whole. The rest warps it. Ours.


@dataclass(frozen=True)
class TriadSpec:
    """Three accelerometers (m/s^2) or three gyros (rad/s)."""

    noise_density: float  # per root hertz
    bias_sigma: float  # of the Gauss-Markov bias
    bias_time_s: float
    turn_on_sigma: float = 0.0
    scale_sigma: float = 0.0  # a fraction
    misalignment_sigma: float = 0.0  # rad


@dataclass(frozen=True)
class ImuSpec:
    rate_hz: float
    accel: TriadSpec
    gyro: TriadSpec
    g_sensitivity_sigma: float = 0.0  # rad/s per m/s^2
    lever_arm_body: Triple = ZERO
    mount_rad: Triple = ZERO  # roll, pitch, yaw: Rz Ry Rx takes sensor vectors to the body
    mount_sigma_rad: float = 0.0  # of the true mount from that, about each of the body's axes


@dataclass(frozen=True)
class PseudorangeSpec:
    """The errors of one satellite's range, and of the receiver's clock (times the speed of light)."""

    white_sigma_m: float
    correlated_sigma_m: float
    phase_walk_m_rts: float
    frequency_walk_mps_rts: float


@dataclass(frozen=True)
class MultipathSpec:
    """Errors that a fix may have and not report. Their scale is log-normal, and each lasts a while."""

    share: float  # of fixes that have one
    sigma_m: Triple  # east, north and up, at the median scale
    spread: float  # the sigma of the scale's logarithm
    lasts_s: float
    lasts_m: float
    velocity_fraction: float  # of the speed, at the median scale
    velocity_time_s: float


@dataclass(frozen=True)
class GpsSpec:
    rate_hz: float
    white_sigma_m: Triple  # east, north, up
    correlated_sigma_m: Triple = ZERO
    correlation_time_s: float = 60.0
    common_share: float = 0.0  # of the correlated variance, shared with every other receiver
    velocity_sigma_mps: float | None = None
    lever_arm_body: Triple = ZERO
    latency_s: float = 0.0
    pseudoranges: PseudorangeSpec | None = None
    multipath: MultipathSpec | None = None


@dataclass(frozen=True)
class WheelSpec:
    rate_hz: float
    sigma_mps: float
    scale_sigma: float
    lever_arm_body: Triple = ZERO  # the point whose speed the wheels give


@dataclass(frozen=True)
class LaneCameraSpec:
    rate_hz: float
    sigma_m: float  # white, of the distance to each line
    heading_sigma_rad: float
    correlated_sigma_m: float
    correlated_heading_sigma_rad: float
    correlation_time_s: float
    misread_share: float  # of the lines' kinds
    misread_length_m: float
    lever_arm_body: Triple = ZERO


@dataclass(frozen=True)
class LaneMapSpec:
    """The map that a vehicle carries, with its errors in it, and their stated size."""

    lanes: Any  # a geometry.road.lanes.LaneMap
    sigma_m: float
    correlation_m: float


@dataclass(frozen=True)
class UwbSpec:
    rate_hz: float
    sigma_m: float
    lever_arm_body: Triple = ZERO


@dataclass(frozen=True)
class CustomSensorSpec:
    plugin: Any  # a core.plugin.Plugin, which names the class that holds its measurement model
    lever_arm_body: Triple = ZERO


@dataclass(frozen=True)
class Beam:
    max_range_m: float
    half_angle_rad: float


@dataclass(frozen=True)
class SlowErrorSpec:
    """The errors of a target's returns that last from scan to scan. The sigmas that returns state leave them out."""

    range_sigma_m: float = 0.0
    azimuth_sigma_rad: float = 0.0
    range_rate_sigma_mps: float = 0.0
    time_s: float = 1.0
    wander_sigma_m: float = 0.0  # of the echo over the target's body, in any direction
    wander_time_s: float = 1.0


@dataclass(frozen=True)
class RadarSpec:
    """Any sensor that scans for objects: a radar, a lidar or a camera."""

    name: str
    rate_hz: float
    beams: tuple[Beam, ...]
    lever_arm_body: Triple = ZERO
    yaw_rad: float = 0.0
    near_face: bool = False  # returns come from where the line to the target's centre meets its outline
    detection_probability: float = 1.0
    clutter_per_scan: float = 0.0
    slow_errors: SlowErrorSpec | None = None
    mount_sigma_rad: float = 0.0  # of its true yaw from `yaw_rad`
    self_aligns: bool = True
    sees_roadside: bool = False  # it measures range rate, and reports what stands beside the road
    rates_show_yaw: bool = True  # false where range rates are worked out from a forward speed and the stated yaw


@dataclass(frozen=True)
class VehicleSpec:
    name: str
    index: int  # its place among the world's vehicles sorted by name, which serves as its radio address
    length_m: float
    width_m: float
    imu: ImuSpec
    gps: GpsSpec | None = None
    wheels: WheelSpec | None = None
    radars: tuple[RadarSpec, ...] = ()
    uwb: UwbSpec | None = None
    others: tuple[tuple[str, Any], ...] = ()  # the key and the spec of each further sensor that it carries
    # The function that fits each sensor's measurement models to a filter, as `module:name`. One whose sensor is absent
    # fits none.
    models: tuple[str, ...] = ("grimmsim.navigation.models.coupling:fit", "grimmsim.navigation.models.wheels:fit")
    lane_camera: LaneCameraSpec | None = None
    lane_map: LaneMapSpec | None = None
    sensor: CustomSensorSpec | None = None
