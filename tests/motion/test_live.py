"""Live traffic: SUMO's drivers react to the world's own vehicles, and everything of ours sees theirs."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.geometry.road.centreline import Road
from grimmsim.geometry.road.settings import RoadSettings
from grimmsim.motion.driven.motion import Driven
from grimmsim.motion.settings import ScriptedMotion, VehicleDynamics
from grimmsim.motion.traffic.own_vehicles import foreseen
from grimmsim.motion.traffic.sumo import program
from grimmsim.motion.truth import ACCELERATION, ATTITUDE, ATTITUDE_RATE, POSITION, VELOCITY, YAW
from grimmsim.simulation.replay.export import export_measurements
from grimmsim.simulation.simulated import simulated_feed

pytestmark = pytest.mark.skipif(not find_spec("libsumo"), reason="the extra `sumo` installs libsumo")

NODES = '<node id="a" x="0" y="0"/><node id="b" x="300" y="0"/><node id="c" x="700" y="60"/>'
EDGE = '<edge id="{0}{1}" from="{0}" to="{1}" numLanes="{2}" speed="25" {3}/>'
BEND = " ".join(f"{300 + x},{60 * (x / 400) ** 2:.2f}" for x in range(0, 401, 20))
STEADY = '<vType id="steady" sigma="0" speedDev="0"/>'
CAR = STEADY + '<trip id="car" type="steady" depart="0" departSpeed="max" from="ab" to="bc"/>'
FLOW = '<flow id="f" from="ab" to="bc" probability="0.4" departLane="random" departSpeed="max"/>'
SENSORS = {"imu": "automotive", "gps": "automotive"}


@pytest.fixture
def world(sumo, tmp_path, monkeypatch):
    """Writes a scenario on a road that bends, and returns a world's keys."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def write(routes, vehicles, duration_s=20, lanes=1, **traffic):
        edges = EDGE.format("a", "b", lanes, "") + EDGE.format("b", "c", lanes, f'shape="{BEND}"')
        (tmp_path / "n.xml").write_text(f"<nodes>{NODES}</nodes>")
        (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
        netconvert = str(Path(program.installed_sumo().path).with_name("netconvert"))
        program.call(netconvert, ["-n", "n.xml", "-e", "e.xml", "-o", "net.xml", "--xml-validation", "never"], tmp_path)
        (tmp_path / "routes.xml").write_text(f"<routes>{routes}</routes>")
        inputs = '<net-file value="net.xml"/><route-files value="routes.xml"/>'
        (tmp_path / "s.sumocfg").write_text(f"<configuration>{inputs}</configuration>")
        traffic = {"sumo": str(tmp_path / "s.sumocfg"), "live": True} | traffic
        return {"duration_s": duration_s, "traffic": traffic, "road": {"edges": ["ab", "bc"]}, "vehicles": vehicles}

    return write


def run(keys, **overrides):
    return grimmsim.run(grimmsim.load(keys, overrides))


def on_road(result, axis="along"):
    return result.table("truth").pivot(index="time_s", columns="vehicle", values=f"road_{axis}_m")


def test_a_driver_stops_behind_our_truck_by_its_true_length_and_runs_through_it_when_not_live(world):
    stop = {"at_s": 8, "speed_mps": 0, "accel_mps2": 6}
    truck = {"type": "semi-truck", "motion": {"start_m": 150, "speed_mps": 20, "maneuvers": [stop]}}
    keys = world(CAR, {"truck": truck}, duration_s=25)
    live = run(keys)
    last = on_road(live).iloc[-1]
    assert last["truck"] - last["car"] - (16 + 5) / 2 == pytest.approx(2.5, abs=0.15)  # SUMO's minGap
    assert live.table("collisions").empty
    assert not any("no lane" in each for each in live.warnings)
    assert len(run(keys, **{"traffic.live": False}).table("collisions")) == 1


def test_a_driver_keeps_clear_of_a_driven_vehicle_that_brakes_unforeseen(world):
    ours = {
        "motion": {"start_m": 45, "speed_mps": 25},
        "controller": {"model": "idm", "cruise_mps": 25, "brake_mps2": 6},
    }
    wreck = {"motion": {"start_m": 330, "enter_s": 9}}
    result = run(world(CAR, {"ours": ours, "wreck": wreck}))
    assert result.table("platoon")["accel_mps2"].min() < -6
    assert result.table("collisions").empty
    assert 0 < (on_road(result).eval("ours - car") - 4.75).iloc[-1] < 5


def test_a_driver_overtakes_and_pulls_in_ahead(world):
    car = CAR.replace("sigma", 'lcKeepRight="100" sigma')
    result = run(world(car, {"slow": {"motion": {"start_m": 100, "speed_mps": 10}}}, duration_s=26, lanes=2))
    ahead_m, across_m = on_road(result).eval("car - slow"), on_road(result, "across")["car"]
    assert across_m[ahead_m.abs() < 5].min() == pytest.approx(3.2, abs=0.15)
    assert ahead_m.iloc[-1] > 100
    assert abs(across_m.iloc[-1]) < 0.15


def test_no_driver_who_changes_lane_on_a_bend_speeds_up_faster_than_sumo_lets_it(sumo):
    """That is 2.6 m/s^2. SUMO's own positions jump along the road, which would read as 6."""
    ramp = Path(__file__).parents[2] / "worlds/sumo/ramp.sumocfg"
    truth = run({"duration_s": 12, "traffic": {"sumo": str(ramp), "live": True, "skip_s": 120}}).table("truth")
    speeds_mps = truth.pivot(index="time_s", columns="vehicle", values="speed_mps")
    assert 1 < speeds_mps.diff().div(speeds_mps.index.diff(), axis=0).max(axis=None) < 2.9


def test_undisturbed_traffic_is_that_of_sumo_alone(world):
    keys = world(FLOW, {}, duration_s=6, lanes=2, skip_s=30)
    live, recorded = (run(keys, **{"traffic.live": each}).table("truth") for each in (True, False))
    both = live.merge(recorded, on=["time_s", "vehicle"])
    assert len(both) > 0.97 * max(len(live), len(recorded)) > 400
    assert np.hypot(both.eval("east_m_x - east_m_y"), both.eval("north_m_x - north_m_y")).max() < 0.25


def test_each_column_of_a_path_is_the_rate_of_the_one_before(world):
    feed = simulated_feed(grimmsim.load(world(FLOW, {"slow": {"motion": {"start_m": 250}}}, lanes=2, skip_s=20)), 1)
    for _ in range(100):
        feed.scene.crowd.advance()
    times_s = np.arange(0.001, 19.9, 0.0137)
    for car in feed.scene.motions[:-1]:
        before, now, after = (car.sample(times_s + each) for each in (-1e-4, 0, 1e-4))
        rates = ((after - before) / 2e-4)[there := ~np.isnan(after + before)[:, 0]]
        np.testing.assert_allclose(rates[:, POSITION:ACCELERATION], now[there, VELOCITY:ATTITUDE], atol=1e-4)
        np.testing.assert_allclose(
            rates[:, ATTITUDE : YAW + 1], now[there, ATTITUDE_RATE : ATTITUDE_RATE + 3], atol=1e-3
        )
        sideways_mps = now[there, VELOCITY + 1] * np.cos(now[there, YAW]) - now[there, VELOCITY] * np.sin(
            now[there, YAW]
        )
        assert np.abs(sideways_mps).max(initial=0) < 0.45  # the slip of its type, in a change of lane


def test_the_prediction_holds_the_acceleration_until_a_stop():
    motion = Driven(ScriptedMotion(speed_mps=8), Road(RoadSettings()), VehicleDynamics(), lag_s=0)
    motion.drive(-6, 10**9)
    now, soon, stopped = foreseen(motion, 1.0, np.array([1.0, 1.2, 1.6]))[:, POSITION]
    assert (soon - now, stopped - now) == pytest.approx((2 * 0.2 - 3 * 0.2**2, 2**2 / 12), abs=0.005)


def test_equipped_cars_come_and_go_and_the_stored_run_repeats_and_exports(world, tmp_path):
    vehicle = SENSORS | {"radar": "delphi-esr", "compare": [{"name": "central", "model": "central"}]}
    ours = SENSORS | {"motion": {"start_m": 200, "speed_mps": 15}}
    routes = FLOW.replace("0.4", "0.25") + '<trip id="tardy" depart="37.5" from="ab" to="bc"/>'
    result = run(world(routes, {"ours": ours}, 12, skip_s=25, equip={"share": 1, "vehicle": vehicle}))
    assert "tardy" in set(result.table("vehicles")["vehicle"]) - set(result.summary["vehicle"])
    spans = result.estimates.groupby("vehicle", observed=True)["time_s"].agg(["min", "max"])
    present = result.table("truth").groupby("vehicle", observed=True)["time_s"].agg(["min", "max"])
    assert spans["min"].max() > 1 and spans["max"].min() < 11
    pd.testing.assert_frame_equal(spans, present.loc[spans.index], check_categorical=False, check_index_type=False)
    assert result.estimates["nees"].mean() / 2 < 2
    result.save(tmp_path / "run")
    again = grimmsim.run(grimmsim.load(tmp_path / "run" / "world.yaml"))
    pd.testing.assert_frame_equal(again.estimates, result.estimates)
    export_measurements(tmp_path / "run", tmp_path / "logs")  # which replays them, and compares


def test_a_study_has_each_seeds_traffic_and_leaves_no_process(world, tmp_path):
    ours = SENSORS | {"motion": {"start_m": 200, "speed_mps": 15}}
    keys = world(FLOW, {"ours": ours}, duration_s=3, skip_s=20)
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    earlier = set(children.read_text().split() if children.exists() else ())  # of other tests' unfinished runs
    study = grimmsim.sweep({"world": keys, "seeds": 2, "keep": ["truth"]}, out=tmp_path / "study", jobs=1)
    first, second = (study.kept("truth", {"seed": seed})["east_m"].tolist() for seed in (1, 2))
    assert first != second == grimmsim.run(grimmsim.load(keys), 2).table("truth")["east_m"].tolist()
    running = set(children.read_text().split() if children.exists() else ()) - earlier
    assert not [each for each in running if b"child.py" in Path(f"/proc/{each}/cmdline").read_bytes()]


def test_room_is_made_for_a_vehicle_that_appears_and_one_off_the_lanes_is_named(world):
    vehicles = {"late": {"motion": {"start_m": 110, "enter_s": 4}}, "astray": {"motion": {"start_m": 50, "lane": -3}}}
    result = run(world(CAR, vehicles, duration_s=8))
    assert result.table("collisions").empty
    assert any("such as 'car', left the run where a vehicle of the world appears" in each for each in result.warnings)
    assert any("'astray' is on no lane of the network for 8 s" in each for each in result.warnings)


def test_a_vehicle_that_stands_across_two_lanes_blocks_both_for_longer_than_sumo_would_let_it(world):
    keys = world(FLOW, {"wreck": {"motion": {"start_m": 120, "offset_m": 1.5}}}, duration_s=25, lanes=2)
    scenario = Path(keys["traffic"]["sumo"])
    scenario.write_text(scenario.read_text().replace("</conf", '<time-to-teleport value="9"/></conf'))
    result = run(keys)
    assert result.table("collisions").empty
    assert 110 < on_road(result).drop(columns="wreck").max().max() < 115.3


def test_a_network_on_the_earth_is_turned_about_the_worlds_origin_for_both_sides(world):
    keys = world(CAR, {"wreck": {"motion": {"start_m": 250}}})
    net = Path(keys["traffic"]["sumo"]).with_name("net.xml")
    utm = 'netOffset="-690000,-5335000" convBoundary="0,0,700,60" projParameter="+proj=utm +zone=32 +datum=WGS84"'
    net.write_text(re.sub("<location .*?/>", f'<location {utm} origBoundary="11,48,12,49"/>', net.read_text()))
    result = run(keys | {"origin": {"lat_deg": 48.14, "lon_deg": 11.55}})
    assert on_road(result).iloc[-1]["car"] == pytest.approx(250 - 4.75 - 2.5, abs=0.2)
    assert on_road(result, "across")["car"].abs().max() < 0.25
    assert result.table("truth")["yaw_rad"].iloc[0] == pytest.approx(np.radians(-1.9), abs=0.005)


def test_a_road_laid_by_hand_is_seen_too(world):
    keys = world(CAR, {"wreck": {"motion": {"start_m": 250, "offset_m": -1.6}}}) | {"road": {}}
    assert on_road(run(keys)).iloc[-1]["car"] == pytest.approx(250 - 4.75 - 2.5, abs=0.2)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"road.edges": ["ab", "bd"]}, "road.edges: the network has no edge 'bd'"),
        ({"road.edges": ["bc", "ab"]}, "no lane leads over 'bc', 'ab'"),
        ({"road.edges": None, "road.follow": "car"}, "not known beforehand"),
        ({"traffic": None}, "these need one SUMO scenario"),
        ({"traffic.smoothing_s": 3}, "no effect in live traffic"),
        ({"traffic.sumo": None, "traffic.file": __file__}, "a recording cannot react"),
    ],
)
def test_what_cannot_work_is_refused(world, overrides, cause):
    with pytest.raises(InputError, match=cause):
        grimmsim.load(world(CAR, {"ours": {"motion": {"start_m": 100}}}), overrides)
