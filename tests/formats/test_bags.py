import sqlite3
from contextlib import closing

import numpy as np
import pytest

from grimmsim.errors import InputError
from grimmsim.motion.recorded.settings import PathFile
from grimmsim.motion.recorded.tracks import open_tracks
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE
from grimmsim.sensing.gnss.log import read_gps
from grimmsim.sensing.gnss.settings import GpsSettings
from grimmsim.sensing.imu.log import read_imu
from grimmsim.sensing.imu.settings import ImuSettings
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.logs.reference import ReferenceLog
from grimmsim.sensing.logs.settings import Reference
from grimmsim.sensing.scanner.log import ScannerLog
from grimmsim.sensing.scanner.settings import RADAR, RadarSettings
from grimmsim.sensing.wheels.log import read_wheels
from grimmsim.sensing.wheels.settings import WheelSettings

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

FIRST_NS = 1_700_000_000_000_000_001


def messages(store, is_ros1):
    def make(kind, *values):
        return store.types[kind.replace("/", "/msg/")](*values)

    for step in range(20):
        time_ns = FIRST_NS + step * 10**7
        header = make(
            "std_msgs/Header", *[step] * is_ros1, make("builtin_interfaces/Time", *divmod(time_ns, 10**9)), ""
        )
        rate, force = make("geometry_msgs/Vector3", 0.0, 0.0, 0.1), make("geometry_msgs/Vector3", 1.0, 0.0, 9.8)
        turn, unknown = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0), np.zeros(9)
        status = make("sensor_msgs/NavSatStatus", -1 if step == 3 else 0, 1)
        returns = [make("radar_msgs/RadarReturn", 20.0 + k, 0.25, -1.5) for k in range(step % 3)]
        yield "/imu", time_ns, make("sensor_msgs/Imu", header, turn, unknown, rate, unknown, force, unknown)
        for topic in ("/fix", "/other_fix"):
            yield topic, time_ns, make("sensor_msgs/NavSatFix", header, status, 48.0, 11.0, 500.0, unknown, 0)
        yield "/speed", time_ns, make("std_msgs/Float32", 36.0)
        yield "/radar", time_ns, make("radar_msgs/RadarScan", header, returns)


@pytest.fixture(params=["ros1", "sqlite", "mcap"])
def bag(request, tmp_path):
    is_ros1 = request.param == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    for name, fields in {
        "RadarReturn": "float32 range\nfloat32 azimuth\nfloat32 doppler_velocity",
        "RadarScan": "std_msgs/Header header\nradar_msgs/RadarReturn[] returns",
    }.items():
        store.register(get_types_from_msg(fields, f"radar_msgs/msg/{name}"))
    path = tmp_path / ("drive.bag" if is_ros1 else "drive")
    plugin = rosbag2.StoragePlugin.MCAP if request.param == "mcap" else rosbag2.StoragePlugin.SQLITE3
    connections = {}
    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        for topic, time_ns, message in messages(store, is_ros1):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            data = (store.serialize_ros1 if is_ros1 else store.serialize_cdr)(message, message.__msgtype__)
            writer.write(connections[topic], time_ns + 5000, data)
    return path


def test_each_kind_of_log_is_read_from_a_bag(bag):
    imu = read_imu(ImuSettings(file=bag))
    assert (imu["time"][0], imu["accel"][7].tolist(), imu["gyro"][7].tolist()) == (FIRST_NS, [1, 0, 9.8], [0, 0, 0.1])
    assert read_imu(ImuSettings(file=bag, stamps="bag"))["time"][0] == FIRST_NS + 5000

    fixes = read_gps(GpsSettings(file=bag, topic="/fix"))
    assert (len(fixes), np.degrees(fixes["lat"][0])) == (19, pytest.approx(48))
    assert "1 message of /fix with no fix" in fixes.notices[0]

    wheels = read_wheels(WheelSettings(file=bag, topic="speed", columns={"speed_kph": "data"}))
    np.testing.assert_allclose(wheels["speed"], 10)

    radar = ScannerLog(Sensor(RADAR, RadarSettings(file=bag, scan_gap_s=0.005), "radar", 0))
    assert np.diff(radar.bounds).ravel().tolist() == [step % 3 for step in range(20)]
    assert radar.returns[2, [RANGE, RANGE_RATE, AZIMUTH]].tolist() == [21, -1.5, 0.25]


def test_a_doubtful_topic_or_field_is_refused_with_the_choices(bag):
    with pytest.raises(InputError, match=r"several topics .* /fix \(NavSatFix\), /other_fix"):
        read_gps(GpsSettings(file=bag))
    with pytest.raises(InputError, match="did you mean '/imu'"):
        read_imu(ImuSettings(file=bag, topic="/imo"))
    with pytest.raises(InputError, match="no field 'date'; did you mean 'data'"):
        read_wheels(WheelSettings(file=bag, topic="/speed", columns={"speed_kph": "date"}))


def test_a_truncated_bag_is_refused(bag):
    file = max(bag.iterdir(), key=lambda each: each.stat().st_size) if bag.is_dir() else bag
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="cut short"):
        read_imu(ImuSettings(file=bag))


def test_a_bag_is_a_path_and_a_reference_must_name_its_topic(bag):
    assert len(open_tracks(PathFile(file=bag, topic="/fix")).rows) == 19
    with pytest.raises(InputError, match="several topics for reference data"):
        ReferenceLog.read(Reference(file=bag))


def test_a_humble_bag_with_no_definitions_gives_radar_and_fixes_with_their_quality(tmp_path):
    store = get_typestore(Stores.ROS2_HUMBLE)
    one = "\n".join(f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude"))
    scan = "std_msgs/Header header\nradar_msgs/RadarReturn[] returns"
    for name, fields in {"RadarReturn": one, "RadarScan": scan}.items():
        store.register(get_types_from_msg(fields, f"radar_msgs/msg/{name}"))

    def make(kind, *values):
        return store.types[kind.replace("/", "/msg/")](*values)

    with rosbag2.Writer(tmp_path / "drive", version=8) as writer:
        kinds = {"/radar": "radar_msgs/msg/RadarScan", "/fix": "sensor_msgs/msg/NavSatFix"}
        connections = [writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()]
        for step in range(1, 5):
            header = make("std_msgs/Header", make("builtin_interfaces/Time", step, 0), "")
            echoes = make("radar_msgs/RadarScan", header, [make("radar_msgs/RadarReturn", 20.0, 0.25, 0.0, -1.5, 1.0)])
            status, covariance = make("sensor_msgs/NavSatStatus", 0, 1), np.eye(3).ravel() * step**2
            fix = make("sensor_msgs/NavSatFix", header, status, 48.0, 11.0, np.nan, covariance, 2)
            for connection, message in zip(connections, (echoes, fix), strict=True):
                writer.write(connection, step, store.serialize_cdr(message, message.__msgtype__))
    with closing(sqlite3.connect(file := tmp_path / "drive/drive.db3")) as database:
        database.executescript(
            "drop table message_definitions; alter table topics drop column type_description_hash;"
            "update schema set schema_version = 3"
        )

    radar = ScannerLog(Sensor(RADAR, RadarSettings(file=file), "radar", 0))
    assert radar.returns[0, [RANGE, RANGE_RATE, AZIMUTH]].tolist() == [20, -1.5, 0.25]
    assert read_gps(GpsSettings(file=file, sigma_m=2))["noise_scale"].tolist() == [1, 1, 1.5, 2]


def cloud_bag(path, spoil=lambda keys: None):
    """A radar's cloud as drivers write it: single precision, with padding and a field of its own."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    kinds = store.types
    layout = np.dtype({"names": ["x", "y", "doppler"], "formats": [">f4"] * 3, "offsets": [0, 4, 12], "itemsize": 20})
    fields = [kinds["sensor_msgs/msg/PointField"](name, layout.fields[name][1], 7, 1) for name in layout.names]
    with rosbag2.Writer(path, version=8) as writer:
        connection = writer.add_connection("/points", "sensor_msgs/msg/PointCloud2", typestore=store)
        for step in range(6):
            points = np.array([(30, 40, -2)] * (step % 3), layout)
            header = kinds["std_msgs/msg/Header"](kinds["builtin_interfaces/msg/Time"](1, step * 10**7), "")
            keys = {"height": 1, "width": len(points), "fields": fields, "is_bigendian": True, "point_step": 20}
            keys |= {"row_step": points.nbytes, "data": points.view(np.uint8), "is_dense": True}
            spoil(keys)
            cloud = kinds[connection.msgtype](header, **keys)
            writer.write(connection, step, store.serialize_cdr(cloud, connection.msgtype))
    return path


@pytest.mark.parametrize("columns", [{}, {"forward_m": "x", "left_m": "y", "range_rate_mps": "doppler"}])
def test_each_point_cloud_is_a_scan(tmp_path, columns):
    settings = RadarSettings(file=cloud_bag(tmp_path / "bag"), topic="points", columns=columns, max_range_m=100)
    log = ScannerLog(Sensor(RADAR, settings, "radar", 0))
    assert np.diff(log.bounds).ravel().tolist() == [0, 1, 2, 0, 1, 2]
    expected = [50, np.arctan2(4, 3), -2 if columns else np.nan]
    np.testing.assert_allclose(log.returns[:, [RANGE, AZIMUTH, RANGE_RATE]], [expected] * 6)


@pytest.mark.parametrize("wrong", [{"width": 2**31}, {"point_step": 8}, {"point_step": 0}, {"height": 3}])
def test_a_cloud_that_is_not_as_it_says_is_refused(tmp_path, wrong):
    path = cloud_bag(tmp_path / "bag", lambda keys: keys.update(wrong))
    with pytest.raises(InputError, match=r"message \d: the point cloud's fields, sizes and data do not agree"):
        ScannerLog(Sensor(RADAR, RadarSettings(file=path, topic="points", max_range_m=100), "radar", 0))
