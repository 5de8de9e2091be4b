import re

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import grimmsim
from grimmsim.cli import main
from grimmsim.geometry.earth import geodetic_from_ecef
from grimmsim.ros.topics import legal_tokens

pytest.importorskip("rosbags")
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

ODD = "1st car/ü"
GPS = {"preset": "automotive", "mount": {"forward_m": -1, "up_m": 1}, "latency_ms": 60}
WORLD = {
    "format": 1,
    "name": "odd",
    "duration_s": 6,
    "origin": {"lat_deg": -33.9, "lon_deg": 151.2, "height_m": 40},
    "road": {"yaw_deg": 130, "segments": [{"arc_m": 400, "radius_m": 150}]},
    "vehicles": {
        ODD: {
            "motion": {"start_m": 0, "speed_mps": 20},
            "imu": {"preset": "automotive", "mount": {"roll_deg": 180, "yaw_deg": 90}},
            "gps": GPS,
            "wheels": {},
            "radar": [
                {"max_range_m": 90, "range_sigma_m": 0.05, "azimuth_sigma_rad": 0.001, "mount": mount}
                for mount in ({"forward_m": 2}, {"left_m": 0.9, "yaw_deg": 40})
            ],
            "clock": {"offset_ms": 3},
        },
        "lead": {
            "motion": {"start_m": 25, "speed_mps": 20},
            "imu": "automotive",
            "gps": GPS | {"outages": [{"start_s": 3, "end_s": 6}]},
            "compare": ["no_outage"],
        },
    },
    "platoons": {"pair": {"members": ["lead", ODD]}},
}


def export(folder, world, overrides=None):
    result = grimmsim.run(grimmsim.load(world, overrides))
    result.save(folder / "run")
    with pytest.raises(SystemExit) as stop:
        main(["export", str(folder / "run"), "--as", "bag"])
    assert stop.value.code == 0
    return result, folder / "run" / "bag"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return export(tmp_path_factory.mktemp("bag"), WORLD)


@pytest.fixture(scope="module")
def topics(exported):
    found = {}
    with AnyReader([exported[1]]) as reader:
        standard = get_typestore(Stores.ROS2_HUMBLE)
        for connection, _, data in reader.messages():
            found.setdefault(connection.topic, []).append(standard.deserialize_cdr(data, connection.msgtype))
    return found


def stamp_s(message):
    return round(message.header.stamp.sec + message.header.stamp.nanosec / 1e9, 6)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def turn(quaternion):
    return Rotation.from_quat([*xyz(quaternion), quaternion.w])


def placed(topics, point, frame, time_s, within="map"):
    """A point of a frame in one of its ancestors, through the bag's transforms."""
    links = [each for message in topics["/tf"] for each in message.transforms if stamp_s(each) == time_s]
    links = {each.child_frame_id: each for each in links + topics["/tf_static"][0].transforms}
    while frame != within:
        link = links[frame]
        point, frame = (
            turn(link.transform.rotation).apply(point) + xyz(link.transform.translation),
            link.header.frame_id,
        )
    return point


def test_the_bag_alone_replays_to_the_same_estimates(exported):
    result, bag = exported
    assert {file.name for file in bag.glob("[!.]*")} == {"bag.mcap", "metadata.yaml", "replay.yaml"}
    replayed = grimmsim.replay(bag / "replay.yaml")
    for column in ("east_m", "error_m"):
        np.testing.assert_allclose(replayed.estimates[column], result.estimates[column], atol=1e-6)


def test_every_name_is_legal_in_ros(topics):
    assert {"/v1st_car/radar2", "/v1st_car/alert", "/lead/compare/no_outage"} <= topics.keys()
    assert all(re.fullmatch(r"(/[A-Za-z](_?[A-Za-z0-9])*)+", topic) for topic in topics)
    assert ODD in {marker.text for marker in topics["/bodies"][0].markers}


def test_names_stay_apart_and_a_legal_one_keeps_its_own():
    tokens = legal_tokens(["a-b", "a_b", "a b", "a_b_2", "7", "_x", "車", "トラック"])
    assert (tokens["a_b"], tokens["a_b_2"], tokens["7"], tokens["_x"]) == ("a_b", "a_b_2", "v7", "x")
    assert len(set(tokens.values())) == 8


def test_odometry_and_transforms_give_the_runs_estimate(exported, topics):
    row = exported[0].estimates.query("vehicle == 'lead' and filter == 'own' and time_s == 5").iloc[0]
    [odometry] = [each for each in topics["/lead/odometry"] if stamp_s(each) == 5]
    place = [row.east_m, row.north_m, row.up_m]
    np.testing.assert_allclose(xyz(odometry.pose.pose.position), place)
    np.testing.assert_allclose(
        odometry.pose.covariance[[0, 1, 7]], [row.var_east_m2, row.cov_east_north_m2, row.var_north_m2]
    )
    nose = turn(odometry.pose.pose.orientation).apply([1, 0, 0])
    np.testing.assert_allclose(placed(topics, np.array([1.0, 0, 0]), "lead/base_link", 5), place + nose, atol=1e-9)
    assert np.arctan2(nose[1], nose[0]) == pytest.approx(row.yaw_rad)
    for each in (odometry, topics["/lead/truth"][50]):
        np.testing.assert_allclose(xyz(each.twist.twist.linear), [20, 0, 0], atol=0.6)
        assert each.twist.twist.angular.z == pytest.approx(20 / 150, abs=0.02)


def test_odom_moves_smoothly(topics):
    path = [placed(topics, np.zeros(3), "lead/base_link", step / 10, "lead/odom") for step in range(1, 60)]
    speeds = [np.linalg.norm(xyz(each.twist.twist.linear)) for each in topics["/lead/odometry"][2:60]]
    np.testing.assert_allclose(np.linalg.norm(np.diff(path, axis=0), axis=1) * 10, speeds, rtol=1e-9)


def test_each_sensors_frame_puts_its_measurements_where_they_belong(topics):
    def in_truth(point, sensor):
        body = placed(topics, point, f"v1st_car/{sensor}", 4, "v1st_car/base_link")
        return placed(topics, body, "v1st_car/truth", 4)

    lead = placed(topics, np.zeros(3), "lead/truth", 4)
    for radar in ("radar", "radar2"):
        [cloud] = [each for each in topics[f"/v1st_car/{radar}"] if stamp_s(each) == 4]
        np.testing.assert_allclose(in_truth(cloud.data[:12].view("<f4").astype(float), radar)[:2], lead[:2], atol=0.3)
    force = np.mean([xyz(each.linear_acceleration) for each in topics["/v1st_car/imu"]], axis=0)
    body = placed(topics, force, "v1st_car/imu", 4, "v1st_car/base_link")
    np.testing.assert_allclose(body, [0, 20**2 / 150, 9.81], atol=0.4)
    [fix] = [each for each in topics["/v1st_car/gps/fix"] if stamp_s(each) == 4]
    antenna = geodetic_from_ecef(placed(topics, in_truth(np.zeros(3), "gps"), "map", 4, "earth"))
    np.testing.assert_allclose([fix.latitude, fix.longitude], antenna[:2], rtol=0, atol=5e-5)


def test_an_outage_gives_no_fix(topics):
    assert {(stamp_s(each) >= 3, each.status.status) for each in topics["/lead/gps/fix"]} == {(False, 0), (True, -1)}


def test_tracks_are_drawn_on_the_body_that_they_follow(topics):
    [picture] = [each for each in topics["/v1st_car/markers"] if stamp_s(each.markers[0]) == 4]
    dots = next(each for each in picture.markers if each.ns == "tracks")
    place = placed(topics, xyz(dots.points[0]), dots.header.frame_id, 4)
    assert np.linalg.norm(place[:2] - placed(topics, np.zeros(3), "lead/truth", 4)[:2]) < 4
    assert topics["/v1st_car/alert"][-1].status[0].message in {each.text for each in picture.markers}


def test_what_ros_has_no_message_for_stays_beside_the_bag(tmp_path):
    failing = {"preset": "thesis", "outages": [{"start_s": 1, "end_s": 2, "knocked_deg": 3}]}
    result, bag = export(tmp_path, "uwb-range", {"vehicles.base.radar": failing, "duration_s": 3})
    vehicle = yaml.safe_load((bag / "replay.yaml").read_text())["vehicles"]["base"]
    assert (vehicle["imu"]["file"], vehicle["radar"]["file"], vehicle["uwb"]["file"]) == (
        "bag.mcap",
        "bag.mcap",
        "base_uwb.csv",
    )
    np.testing.assert_allclose(
        grimmsim.replay(bag / "replay.yaml").estimates.east_m, result.estimates.east_m, atol=1e-9
    )
