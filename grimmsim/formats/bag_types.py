"""The types of ROS message that need no `columns`, and what they say of their own quality."""

import math
from typing import Any

import numpy as np

from grimmsim.formats.quality import DIFFERENTIAL, FIXED, FLOAT, SINGLE, UNKNOWN
from grimmsim.records import Array


def _xyz(field: str) -> tuple[str, ...]:
    return tuple(f"{field}.{axis}" for axis in "xyz")


def _point(field: str) -> dict[str, Any]:
    return dict(zip(("east_m", "north_m", "up_m"), _xyz(field), strict=True))


# For each kind of content, the types of message that need no `columns`.
USUAL_COLUMNS: dict[str, dict[str, dict[str, Any]]] = {
    "imu": {"Imu": {"accel_mps2": _xyz("linear_acceleration"), "gyro_radps": _xyz("angular_velocity")}},
    "position": {
        "NavSatFix": {"lat_deg": "latitude", "lon_deg": "longitude", "height_m": "altitude"},
        "GPSFix": {"lat_deg": "latitude", "lon_deg": "longitude", "height_m": "altitude"},
        "Odometry": _point("pose.pose.position"),
        "PoseStamped": _point("pose.position"),
        "PoseWithCovarianceStamped": _point("pose.pose.position"),
    },
    "wheels": {
        "TwistStamped": {"speed_mps": "twist.linear.x"},
        "TwistWithCovarianceStamped": {"speed_mps": "twist.twist.linear.x"},
        "Odometry": {"speed_mps": "twist.twist.linear.x"},
    },
    "radar": {
        "RadarScan": {
            "range_m": "returns.range",
            "azimuth_rad": "returns.azimuth",
            "range_rate_mps": "returns.doppler_velocity",
        },
        "RadarTracks": {
            "forward_m": "tracks.position.x",
            "left_m": "tracks.position.y",
            "forward_speed_mps": "tracks.velocity.x",
            "left_speed_mps": "tracks.velocity.y",
        },
    },
}
FIXES = ("NavSatFix", "GPSFix")
USUAL_COLUMNS["reference"] = USUAL_COLUMNS["position"]
CLOUD = "PointCloud2"  # a table, whose fields are its headers. It is read only where `topic` names it
POINT_TYPES = ("", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")  # by a PointField's `datatype`
# By status: 0 is unaided, 1 aided from satellites, and 2 from the ground, which is all that NavSatFix can say of RTK.
# GPSFix adds DGPS, RTK fixed, RTK float and WAAS.
_KINDS_OF_FIX = {
    "NavSatFix": {0: SINGLE, 1: DIFFERENTIAL, 2: FIXED},
    "GPSFix": {0: SINGLE, 1: DIFFERENTIAL, 2: FLOAT, 18: DIFFERENTIAL, 19: FIXED, 20: FLOAT, 33: DIFFERENTIAL},
}
_NO_FIX = -1  # -2 is the default since ROS 2 Jazzy, and only says that the driver set no status

# Bags of ROS 2 Humble and earlier store no definitions, and rosbags knows only those that come with ROS itself.
RADAR_DEFINITIONS = {
    "radar_msgs/msg/RadarReturn": [
        f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    ],
    "radar_msgs/msg/RadarScan": ["std_msgs/Header header", "radar_msgs/RadarReturn[] returns"],
    "radar_msgs/msg/RadarTrack": [
        "unique_identifier_msgs/UUID uuid",
        "geometry_msgs/Point position",
        *(f"geometry_msgs/Vector3 {name}" for name in ("velocity", "acceleration", "size")),
        "uint16 classification",
        *(f"float32[6] {name}_covariance" for name in ("position", "velocity", "acceleration", "size")),
    ],
    "radar_msgs/msg/RadarTracks": ["std_msgs/Header header", "radar_msgs/RadarTrack[] tracks"],
}


def cloud_points(cloud: Any) -> Array:
    """A PointCloud2's points, with each of its fields that is one number. ValueError if it is not as it says."""
    fields = [each for each in cloud.fields if each.count <= 1 and 0 < each.datatype < len(POINT_TYPES)]
    order = ">" if cloud.is_bigendian else "<"
    layout: Any = {
        "names": [each.name for each in fields],
        "formats": [order + POINT_TYPES[each.datatype] for each in fields],
        "offsets": [each.offset for each in fields],
        "itemsize": cloud.point_step,
    }
    row_step = cloud.row_step if cloud.height > 1 else cloud.width * cloud.point_step
    try:
        shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
        if cloud.height * cloud.width * max(cloud.point_step, 1) > len(cloud.data):
            raise ValueError
        return np.ndarray(shape, np.dtype(layout), bytes(cloud.data), strides=strides).reshape(-1)
    except (ValueError, TypeError, OverflowError):
        raise ValueError("the point cloud's fields, sizes and data do not agree") from None


def euler_angles(quaternion: Any) -> dict[str, float]:
    """The roll, pitch and yaw of a Quaternion, which need not be of unit length."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not (norm := x * x + y * y + z * z + w * w) > 0:
        return dict.fromkeys(("roll", "pitch", "yaw"), math.nan)
    return {
        "roll": math.atan2(2 * (w * x + y * z), norm - 2 * (x * x + y * y)),
        "pitch": math.asin(min(max(2 * (w * y - z * x) / norm, -1.0), 1.0)),
        "yaw": math.atan2(2 * (w * z + x * y), norm - 2 * (y * y + z * z)),
    }


def lacks_fix(kind: str, message: Any) -> bool:
    if kind not in FIXES:
        return False
    return message.status.status == _NO_FIX or (message.status.status < 0 and math.isnan(message.latitude))


def stated_quality(kind: str, message: Any) -> tuple[float, float]:
    """The horizontal sigma that a position claims, and the usual one of its kind of fix. NaN where it has none."""
    if kind in FIXES:
        variance = max(message.position_covariance[[0, 4]]) if message.position_covariance_type else math.nan
        return math.sqrt(max(variance, 0.0)), _KINDS_OF_FIX[kind].get(message.status.status, UNKNOWN)
    if kind in ("Odometry", "PoseWithCovarianceStamped"):
        return math.sqrt(max(*message.pose.covariance[[0, 7]], 0.0)), math.nan
    return math.nan, math.nan
