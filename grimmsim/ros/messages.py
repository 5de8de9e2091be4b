"""The one conversion between our records and ROS's standard messages.

A message is made as a tree of `Fields`, in which a field that is left out has its default. `bag` and `shell` turn that
into their library's classes. Reading goes by attributes, so it takes any of the three. Our units and axes are already
those of REP 103. A reader raises ValueError for what no sensor could have measured.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S
from grimmsim.formats.bag_types import POINT_TYPES, cloud_points
from grimmsim.formats.positions import FASTEST_MPS
from grimmsim.formats.rows import FileRows
from grimmsim.geometry.earth import Origin, enu_axes
from grimmsim.geometry.rotation import from_euler, skew
from grimmsim.motion import truth
from grimmsim.records import AZIMUTH, IMU_FORCE, IMU_RATE, RANGE, Array, GpsFix, Row, Scan, WheelSpeed
from grimmsim.ros.topics import MAP
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.gnss.settings import GpsSettings
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.scanner.log import ScannerLog, returns_of
from grimmsim.specs import ImuSpec
from grimmsim.world.inputs import recorded_motions
from grimmsim.world.schema import World

# For a world that is tied to no place. It is far out at sea, so no real receiver's fixes can be taken to belong to it.
NOWHERE = Origin(lat_deg=45.0, lon_deg=-40.0)

OK, WARN, ERROR, STALE = range(4)  # the levels of a DiagnosticStatus
_NO_FIX, _FIX = -1, 0
_SERVICE_GPS = 1
_COVARIANCE_UNKNOWN, _COVARIANCE_DIAGONAL = 0, 2

_LARGEST_FORCE_MPS2, _LARGEST_RATE_RADPS = 200.0, 20.0  # ours: beyond anything short of a crash
_FARTHEST_M = 500e3  # from the origin, as for a log
_MOST_RETURNS = 4096
_LARGEST_IN_SCAN = 1e6
_RETURN_FIELDS = ScannerLog.headers[:-1]  # a message is a scan, so that needs no number


def map_origin(world: World) -> Origin:
    """Where on the Earth the frame `map` lies: the world's origin, or else that of its recorded paths."""
    if world.origin is None and recorded_motions(world) and world.duration_s and not world.is_replay:
        from grimmsim.simulation.simulated import recorded_paths

        paths = recorded_paths(world, world.duration_s, None)
        return (paths and paths.origin) or NOWHERE
    return world.origin or NOWHERE


def header(stamp_ns: int, frame: str) -> Fields:
    seconds, nanoseconds = divmod(int(stamp_ns), NS_PER_S)
    return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * NS_PER_S + int(stamp.nanosec)


def xyz(vector: Any) -> Fields:
    x, y, z = map(float, vector)
    return Fields(x=x, y=y, z=z)


def _triple(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def quaternion(attitude: Any) -> Fields:
    """Of Rz(yaw) Ry(pitch) Rx(roll)."""
    cr, cp, cy = (math.cos(angle / 2) for angle in attitude)
    sr, sp, sy = (math.sin(angle / 2) for angle in attitude)
    return Fields(
        x=sr * cp * cy - cr * sp * sy,
        y=cr * sp * cy + sr * cp * sy,
        z=cr * cp * sy - sr * sp * cy,
        w=cr * cp * cy + sr * sp * sy,
    )


def pose(position: Any, attitude: Any) -> Fields:
    return Fields(position=xyz(position), orientation=quaternion(attitude))


def transform(stamp_ns: int, parent: str, child: str, position: Any, attitude: Any) -> Fields:
    """A TransformStamped: where the child frame lies in its parent."""
    placed = Fields(translation=xyz(position), rotation=quaternion(attitude))
    return Fields(header=header(stamp_ns, parent), child_frame_id=child, transform=placed)


def imu_message(stamp_ns: int, frame: str, sample: Array, imu: ImuSpec) -> Fields:
    """An Imu with no orientation, which its definition marks by a covariance that begins with -1."""
    accel, gyro = (np.eye(3).ravel() * each.noise_density**2 * imu.rate_hz for each in (imu.accel, imu.gyro))
    return Fields(
        header=header(stamp_ns, frame),
        orientation=Fields(w=1.0),
        orientation_covariance=np.array([-1.0] + [0.0] * 8),
        angular_velocity=xyz(sample[IMU_RATE : IMU_RATE + 3]),
        angular_velocity_covariance=gyro,
        linear_acceleration=xyz(sample[IMU_FORCE : IMU_FORCE + 3]),
        linear_acceleration_covariance=accel,
    )


def read_imu(message: Any) -> list[float]:
    """Specific force and angular rate."""
    force, rate = _triple(message.linear_acceleration), _triple(message.angular_velocity)
    if not (math.hypot(*force) < _LARGEST_FORCE_MPS2 and math.hypot(*rate) < _LARGEST_RATE_RADPS):
        raise ValueError("a value is NaN or absurdly large")
    return force + rate


def fix_message(stamp_ns: int, frame: str, fix: GpsFix | None, gps: GpsSettings, origin: Origin) -> Fields:
    """A NavSatFix, whose covariance is that of the whole error. None is an outage."""
    latitude, longitude, height = origin.geodetic_from_enu(fix.position).tolist() if fix else [math.nan] * 3
    variance = (gps.sigma_m * fix.noise_scale) ** 2 + gps.correlated_sigma_m**2 if fix else 0.0
    return Fields(
        header=header(stamp_ns, frame),
        status=Fields(status=_FIX if fix else _NO_FIX, service=_SERVICE_GPS),
        latitude=latitude,
        longitude=longitude,
        altitude=height,
        position_covariance=np.diag([variance, variance, variance * gps.vertical_ratio**2]).ravel(),
        position_covariance_type=_COVARIANCE_DIAGONAL if fix else _COVARIANCE_UNKNOWN,
    )


def read_fix(message: Any, gps: GpsSettings, origin: Origin) -> GpsFix | None:
    """As in a log, a fix's own sigma can only raise the stated one, and one with no height lies in the map's plane."""
    if message.status.status == _NO_FIX or (message.status.status < 0 and math.isnan(message.latitude)):
        return None
    has_height = not math.isnan(message.altitude)
    place = [message.latitude, message.longitude, message.altitude if has_height else origin.height_m]
    variance = float(np.max(message.position_covariance[[0, 4]])) if message.position_covariance_type else 0.0
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 360 and abs(place[2]) < 12e3 and 0 <= variance < 1e12):
        raise ValueError("a value is NaN or out of range")
    position = origin.enu_from_geodetic(np.array(place)) * [1.0, 1.0, has_height]
    if not math.hypot(*position) < _FARTHEST_M:
        raise ValueError(f"it lies far from {origin.lat_deg:g}, {origin.lon_deg:g}; state the world's `origin`")
    if gps.reported_sigma_m:
        scale = math.sqrt(variance) / gps.reported_sigma_m
    else:
        scale = math.sqrt(max(variance - gps.correlated_sigma_m**2, 0.0)) / max(gps.sigma_m, 1e-3)
    return GpsFix(stamp_of(message), position, None, max(scale, 1.0))


def local_axes(position: Array, origin: Origin) -> Array:
    """The rotation from the map's axes to east, north and up at a point, in which receivers give their velocity."""
    return enu_axes(origin.geodetic_from_enu(position)) @ origin.axes().T


def twist_message(stamp_ns: int, frame: str, velocity: Any) -> Fields:
    return Fields(header=header(stamp_ns, frame), twist=Fields(linear=xyz(velocity)))


def read_velocity(message: Any) -> Array:
    velocity = _triple(message.twist.linear)
    if not math.hypot(*velocity) <= FASTEST_MPS:
        raise ValueError("the speed is NaN or absurdly large")
    return np.array(velocity)


def read_wheels(message: Any, speed_factor: float) -> WheelSpeed:
    return WheelSpeed(stamp_of(message), read_velocity(message).item(0) * speed_factor)


def _cloud(stamp_ns: int, frame: str, places: Array, names: Sequence[str], rows: Array) -> Fields:
    """A PointCloud2. Viewers want x, y and z in single precision, and the named fields have every digit."""
    layout = [*((axis, "<f4") for axis in "xyz"), *((name, "<f8") for name in names)]
    points = np.zeros(len(rows), np.dtype(layout, align=True))
    for (name, _), column in zip(layout, [*places.T, *rows.T], strict=True):
        points[name] = column
    offsets: Any = points.dtype.fields
    return Fields(
        header=header(stamp_ns, frame),
        height=1,
        width=len(points),
        fields=[
            Fields(name=name, offset=offsets[name][1], datatype=POINT_TYPES.index(kind[1:]), count=1)
            for name, kind in layout
        ],
        is_bigendian=False,
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=points.view(np.uint8),
        is_dense=bool(np.isfinite(rows).all()),
    )


def fix_cloud(stamp_ns: int, rows: list[Any]) -> Fields:
    """The rows of a receiver's log as points on the map. They hold what a NavSatFix cannot, such as withheld fixes."""
    table = np.array(rows)
    return _cloud(stamp_ns, MAP, table[:, :3], GpsLog.headers, table)


def scan_cloud(stamp_ns: int, frame: str, returns: Array) -> Fields:
    ranges, azimuths = returns[:, RANGE], returns[:, AZIMUTH]
    places = np.column_stack([ranges * np.cos(azimuths), ranges * np.sin(azimuths), np.zeros(len(returns))])
    return _cloud(stamp_ns, frame, places, _RETURN_FIELDS, returns)


def read_scan(message: Any, scanner: Sensor) -> Scan:
    """Fields go by the headers of a log, and x and y stand in for range and azimuth. Blank points are left out."""
    if int(message.width) * int(message.height) > _MOST_RETURNS:
        raise ValueError(f"it has over {_MOST_RETURNS} points, where a list of objects is due")
    points = cloud_points(message)
    names = {name: name.rpartition("_")[0] or name for name in _RETURN_FIELDS} | {"x": "forward", "y": "left"}
    values = {names[name]: points[name].astype(float)[:, None] for name in points.dtype.names or () if name in names}
    if not ({"range", "azimuth"} <= values.keys() or {"forward", "left"} <= values.keys()):
        raise ValueError("it has neither the fields range_m and azimuth_rad, nor x and y")
    with np.errstate(all="ignore"):
        returns = returns_of(FileRows(Path(), values, np.arange(len(points))), scanner.settings)[:, 0]
    returns = returns[(returns[:, RANGE] > 0) & ~np.isnan(returns[:, AZIMUTH])]
    if (np.abs(returns) > _LARGEST_IN_SCAN).any():
        raise ValueError("a value is absurdly large")
    return Scan(stamp_of(message), scanner.number, returns)


def odometry_message(frame: str, estimate: Row, imu: ImuSpec) -> Fields:
    """An ESTIMATE as Odometry: the pose in `map`, and the twist in the body's axes.

    Our attitude error e is a rotation about the map's axes, as ROS's is. The body's velocity C'v has the error
    C'(dv + v x e). The rates have the variance of one sample, and of the bias that the IMU is stated to have.
    """
    covariance = estimate["covariance"]
    to_body = np.array(from_euler(tuple(estimate["attitude"].tolist()))).T
    jacobian = to_body @ np.hstack([np.eye(3), skew(tuple(estimate["velocity"].tolist()))])
    of_twist = np.eye(6) * (imu.gyro.noise_density**2 * imu.rate_hz + imu.gyro.bias_sigma**2)
    of_twist[:3, :3] = jacobian @ covariance[3:, 3:] @ jacobian.T
    of_pose = covariance[np.ix_(*[[0, 1, 2, 6, 7, 8]] * 2)]
    twist = Fields(linear=xyz(to_body @ estimate["velocity"]), angular=xyz(estimate["rate_body"]))
    return Fields(
        header=header(estimate["stamp_ns"], MAP),
        child_frame_id=frame,
        pose=Fields(pose=pose(estimate["position"], estimate["attitude"]), covariance=of_pose.ravel()),
        twist=Fields(twist=twist, covariance=of_twist.ravel()),
    )


def truth_message(time_ns: int, frame: str, row: Array) -> Fields:
    """A row of truth as Odometry, with no covariance."""
    roll, pitch, yaw = row[truth.ATTITUDE : truth.ATTITUDE + 3].tolist()
    roll_rate, pitch_rate, yaw_rate = row[truth.ATTITUDE_RATE : truth.ATTITUDE_RATE + 3].tolist()
    rate = (
        roll_rate - yaw_rate * math.sin(pitch),
        pitch_rate * math.cos(roll) + yaw_rate * math.sin(roll) * math.cos(pitch),
        yaw_rate * math.cos(roll) * math.cos(pitch) - pitch_rate * math.sin(roll),
    )
    velocity = row[truth.VELOCITY : truth.VELOCITY + 3] @ np.array(from_euler((roll, pitch, yaw)))
    return Fields(
        header=header(time_ns, MAP),
        child_frame_id=frame,
        pose=Fields(pose=pose(row[truth.POSITION : truth.POSITION + 3], (roll, pitch, yaw))),
        twist=Fields(twist=Fields(linear=xyz(velocity), angular=xyz(rate))),
    )


def status_message(stamp_ns: int, name: str, level: int, text: str, values: Mapping[str, Any]) -> Fields:
    """A DiagnosticArray of one status."""
    pairs = [Fields(key=key, value=str(value)) for key, value in values.items()]
    return Fields(header=header(stamp_ns, ""), status=[Fields(level=level, name=name, message=text, values=pairs)])
