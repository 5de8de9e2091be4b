"""The real rclpy, in a private network namespace."""

import json

import pytest

import grimmsim
from benchmarks.ros_targets import errors_m, isolation, run_live

CAR = {"imu": "automotive", "gps": "rtk", "wheels": {}, "radar": "delphi-esr"}
OUTAGE = {"preset": "rtk", "outages": [{"start_s": 5, "end_s": 9}]}
WORLD = {
    "format": 1,
    "duration_s": 9,
    "vehicles": {
        "lead": CAR | {"motion": {"start_m": 25, "speed_mps": 20}, "gps": OUTAGE},
        "2nd car": CAR | {"motion": {"start_m": 0, "speed_mps": 20}},
    },
    "platoons": {"pair": {"members": ["lead", "2nd car"]}},
}


@pytest.mark.slow
def test_two_nodes_navigate_on_a_simulations_sensors(tmp_path, monkeypatch):
    if isinstance(reason := isolation(), str):
        pytest.skip(reason)
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")  # as older releases of ROS always do
    world = tmp_path / "world.yaml"
    world.write_text(json.dumps(WORLD))
    topics = ["/lead/odometry", "/v2nd_car/alert", "/v2nd_car/markers", "/diagnostics", "/bodies"]
    seen = run_live(world, ["lead", "2nd car"], topics, intruding=['{"format":1,"wor', "\x80\x04K\x01."])

    rows = errors_m(grimmsim.run(grimmsim.load(world)), "lead", seen["topics"]["/lead/odometry"])
    assert len(rows.query("phase == 'outage'")) > 30 and rows.node_m.max() < 0.5
    assert seen["topics"]["/v2nd_car/alert"][-1] == ["v2nd_car: cut-in", "green"]
    assert {"estimate", "ellipse", "tracks", "alert"} <= set(seen["topics"]["/v2nd_car/markers"][-1])
    assert seen["topics"]["/bodies"][-1].count("body") == 2
    assert ["lead: navigation", "running"] in seen["topics"]["/diagnostics"]
    for said in seen["said"].values():
        assert (said["dropped /broadcasts, malformed"], said["restarts"], said["status"]) == ("2", "0", 0)
