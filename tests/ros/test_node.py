"""A node's logic, with no ROS: the messages of a simulation are handed to it by a loop."""

import copy
import pickle
import runpy
import subprocess
import sys
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import grimmsim
from grimmsim.cli import main
from grimmsim.navigation.models.lapses import ImuLapse
from grimmsim.records import Heard
from grimmsim.ros import messages
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.node import VehicleNode
from grimmsim.ros.rehearsal import rehearse
from grimmsim.ros.topics import BROADCASTS

SHORT = {
    "duration_s": 14,
    "vehicles.rover.gps.outages": [{"start_s": 8, "end_s": 14}],
    "vehicles.rover.compare": None,
    "vehicles.rover.wheels": {},
    "vehicles.base.gps.velocity_sigma_mps": 0.1,
    "vehicles.base.imu.mount": {"roll_deg": 180},
}
JOINT = SHORT | {"vehicles.rover.filter.fusion": "joint", "vehicles.base.gps.multipath": {}, "duration_s": 10}
ETSI = SHORT | {"network.message_encoding": "etsi", "network.trigger": {"model": "cpm"}, "duration_s": 10}
TODAY_NS = 1_800_000_000 * 10**9


@pytest.fixture(scope="module")
def pair(drive):
    return drive("straight", SHORT)


@pytest.fixture(scope="module")
def undisturbed(pair):
    return pair.compare(pair.play(), "rover")


def restamped(message, by_ns):
    return SimpleNamespace(**vars(message) | {"header": messages.header(messages.stamp_of(message) + by_ns, "")})


def shifted(sent, by_ns):
    return [(topic, restamped(message, by_ns)) for topic, message in sent]


def time_s(message):
    return messages.stamp_of(message) / 1e9


@pytest.mark.parametrize("overrides", [SHORT, JOINT, ETSI], ids=["plain", "joint", "etsi"])
def test_nodes_that_are_told_the_start_give_the_simulations_estimates(drive, overrides):
    made = drive("straight", overrides)
    played = made.play(world=made.told_starts())
    rows = made.compare(played, "rover")
    assert len(rows) >= 99 and not played.warnings
    np.testing.assert_allclose(rows[["node_east_m", "node_north_m"]], rows[["east_m", "north_m"]], rtol=0, atol=1e-6)


def test_a_users_payload_and_association_work_between_nodes(drive):
    own = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_payload.py"))
    keys = {"vehicles.base.payload": own["Names"], "vehicles.rover.filter.association": own["ByName"]}
    made = drive("straight", SHORT | keys)
    rows = made.compare(made.play(world=made.told_starts()), "rover")
    assert rows.hops.iloc[-1] == 1
    np.testing.assert_allclose(rows.node_east_m, rows.east_m, rtol=0, atol=1e-6)
    rehearse(Deployment(made.world), "rover")


def test_a_node_aligns_itself_and_takes_aid(pair, undisturbed):
    deaf = pair.compare(pair.play(air=lambda text: []), "rover")
    assert 1 < undisturbed.time_s.min() < 5 and undisturbed.node_nees.mean() < 4
    assert undisturbed.node_error_m.iloc[-1] < 1.5 < deaf.node_error_m.iloc[-1]


@pytest.mark.parametrize("overrides", [SHORT, JOINT], ids=["plain", "joint"])
def test_stamps_of_today_give_what_those_from_zero_do(drive, overrides):
    made = drive("straight", overrides)
    then, now = (made.compare(made.play(shifted(made.sent, by_ns)), "rover", by_ns) for by_ns in (0, TODAY_NS))
    np.testing.assert_allclose(now.node_east_m, then.node_east_m, rtol=0, atol=0.01)


def test_disorder_within_the_wait_and_copies_change_nothing(pair):
    jitter = np.random.default_rng(1)
    twice = sorted(pair.sent * 2, key=lambda each: time_s(each[1]) + jitter.uniform(0, 0.018))
    orderly, disordered = (pair.play(sent, air=lambda text: []).out["/broadcasts"] for sent in (pair.sent, twice))
    assert len(orderly) > 200 and {each.data for each in orderly[:-2]} <= {each.data for each in disordered}


def test_late_fixes_and_broadcasts_are_taken_at_their_own_time(pair, undisturbed):
    waiting = deque()

    def air(text):
        waiting.append(text)
        return [waiting.popleft()] if len(waiting) > 6 else []

    late = sorted(pair.sent, key=lambda each: time_s(each[1]) + 0.4 * ("/gps/" in each[0].name))
    rows = pair.compare(pair.play(late, air=air), "rover")
    assert abs(rows.node_east_m - undisturbed.node_east_m).iloc[-30:].max() < 0.5


def test_a_fifth_of_all_messages_may_be_lost(pair, undisturbed):
    chance = np.random.default_rng(2)
    played = pair.play(
        [each for each in pair.sent if chance.random() > 0.2], air=lambda text: [text] * (chance.random() > 0.2)
    )
    rows = pair.compare(played, "rover").query("phase == 'outage'")
    assert len(rows) >= 59 and rows.node_error_m.max() < 2.5 and rows.node_nees.mean() < 4


def test_a_gap_in_the_imu_that_hides_a_swerve_widens_the_covariance(drive, monkeypatch):
    swerve = {
        "vehicles.rover.motion.maneuvers": [{"at_s": 9, "duration_s": 2.5, "shift_m": 3}],
        "vehicles.base.radar": None,
    }
    fine = {"vehicles.rover.imu": "industrial", "vehicles.rover.gps.sigma_m": 0.05}
    made = drive("straight", SHORT | swerve | fine)
    sent = [each for each in made.sent if not (each[0].name == "/rover/imu" and 9.2 < time_s(each[1]) < 10.1)]
    rows = made.compare(made.play(sent, made.told_starts()), "rover")
    assert len(rows) >= 139 and rows.node_error_m.max() > 1 and rows.node_nees[91:].max() < 6

    monkeypatch.setattr("grimmsim.ros.node.ImuLapse", lambda stamp_ns, *_: ImuLapse(stamp_ns, 0.0, 0.0))
    assert made.compare(made.play(sent, made.told_starts()), "rover").node_nees.max() > 30


@pytest.mark.parametrize("by_s", [-1000, -3, 0.5, 3, 10**9])
def test_one_wild_stamp_on_each_topic_does_no_harm(pair, undisturbed, by_s):
    sent = []
    for topic, message in pair.sent:
        sent += [(topic, message)] + [(topic, restamped(message, int(by_s * 1e9) + 1))] * (time_s(message) == 6)
    played = pair.play(sent)
    rows = pair.compare(played, "rover")
    assert len(rows) == len(undisturbed) and rows.node_error_m.iloc[-1] < 1.5
    assert not any(node.restarts for node in played.nodes.values())


@pytest.mark.parametrize("by_ns", [0, 100 * 10**9], ids=["back", "on"])
def test_when_the_clock_jumps_it_aligns_again(pair, by_ns):
    played = pair.play(shifted(pair.sent, 20 * 10**9) + shifted(pair.sent, by_ns))
    rows = pair.compare(played, "rover", by_ns)
    assert played.nodes["rover"].restarts == 1 and len(rows) > 90 and rows.node_error_m.iloc[-1] < 1.5


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("/base/imu", "angular_velocity", messages.xyz([0, np.nan, 0])),
        ("/base/imu", "linear_acceleration", messages.xyz([1e9, 0, 0])),
        ("/base/gps/fix", "latitude", np.nan),
        ("/base/gps/fix", "longitude", 11.0),
        ("/base/gps/fix", "position_covariance", np.full(9, np.inf)),
        ("/base/gps/velocity", "twist", SimpleNamespace(linear=messages.xyz([np.inf, 0, 0]))),
        ("/rover/wheels", "twist", SimpleNamespace(linear=messages.xyz([np.nan, 0, 0]))),
        ("/base/radar", "data", np.zeros(3, np.uint8)),
        ("/base/radar", "width", 2**32 - 1),
        ("/base/radar", "fields", []),
    ],
)
def test_a_malformed_measurement_is_dropped_and_counted(pair, name, field, value):
    topic, message = next(each for each in pair.sent if each[0].name == name)
    played = pair.play([(topic, SimpleNamespace(**vars(message) | {field: value}))] * 3)
    assert played.nodes[name.split("/")[1]].dropped == {(name, "malformed"): 3} and len(played.warnings) == 1


def test_a_cloud_of_x_and_y_alone_gets_the_stated_sigmas(pair):
    scanner = pair.world.vehicles["base"].sensors[-1]
    cloud = copy.copy(next(message for topic, message in pair.sent if topic.name == "/base/radar"))
    whole = messages.read_scan(cloud, scanner).returns
    cloud.fields = cloud.fields[:3]
    np.testing.assert_allclose(
        messages.read_scan(cloud, scanner).returns[:, [0, 2, 3, 5]], whole[:, [0, 2, 3, 5]], rtol=1e-6
    )


def test_a_roadside_unit_keeps_time_by_its_scans(drive):
    unit = {"roadside": {"unit": {"at_m": 200, "unit": {"radar": "thesis"}}}, "vehicles.base.radio": False}
    made = drive("straight", SHORT | unit)
    played = made.play()
    assert not played.warnings and made.compare(played, "rover").node_error_m.iloc[-20:].max() < 0.5


def test_alerts_are_the_simulations(drive):
    made = drive("cut-in", {"duration_s": 26})
    alerts = made.play(world=made.told_starts()).out["/follow/alert"]
    first_s = next(time_s(each) for each in alerts if each.status[0].level == messages.ERROR)
    assert first_s == pytest.approx(made.result.table("alerts").query("level == 'red'").time_s.min())


def held(thing, seen):
    """All that one of our objects holds. What a Heard holds is left out, since those are let go in batches."""
    if id(thing) not in seen:
        seen.add(id(thing))
        yield thing
        parts = []
        if isinstance(thing, dict | list | tuple | set | deque):
            parts = thing.values() if isinstance(thing, dict) else thing
        elif type(thing).__module__.startswith("grimmsim") and not isinstance(thing, Heard):
            names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ())]
            parts = [getattr(thing, name, None) for name in names]
        for part in parts:
            yield from held(part, seen)


def test_it_holds_no_more_after_two_minutes_than_after_one(drive):
    slow = {"vehicles.*.imu.rate_hz": 20, "vehicles.base.radar.rate_hz": 5, "record.rate_hz": 1}
    long = {"duration_s": 121, "vehicles.rover.gps.outages": [{"start_s": 20, "end_s": 121}]}
    weights = {}

    def weigh(nodes):
        if (at_s := (nodes["rover"].clock_ns or 1) / 1e9) % 60 == 0 and at_s not in weights:
            things = list(held(nodes, set()))
            assert sum(isinstance(each, Heard) for each in things) < 300
            weights[at_s] = sum(sys.getsizeof(each) for each in things if not isinstance(each, Heard))

    drive("straight", {"vehicles.rover.compare": None} | slow | long).play(after=weigh)
    assert weights[120] < weights[60] + 10_000  # a minute's accounts are 35 kB


def test_it_holds_little_while_the_imu_is_silent(pair):
    played = pair.play([each for each in pair.sent if each[0].name == "/base/radar"] * 20)
    assert played.nodes["base"].dropped["/base/radar", "crowded out"] == 20 * 280 - 4096


REHEARSED = """
import pickle, sys
from numba.core.dispatcher import Dispatcher
from types import SimpleNamespace
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.node import VehicleNode
from grimmsim.ros.rehearsal import rehearse

def compiled():
    held = [each for name, module in list(sys.modules.items()) if "grimmsim" in name for each in vars(module).values()]
    return {(each.__name__, str(types)) for each in held if isinstance(each, Dispatcher) for types in each.overloads}

world, sent = pickle.load(sys.stdin.buffer)
rehearse(Deployment(world), "rover")
before = compiled()
node = VehicleNode(Deployment(world), "rover", SimpleNamespace(wants=bool, send=lambda *_: None), print)
for topic, message in sent:
    if topic in node.subscriptions:
        node.receive(topic, message)
assert before and node.agent.filters and not compiled() - before, compiled() - before
"""


@pytest.mark.slow
def test_nothing_is_compiled_once_it_has_rehearsed(pair):
    said = iter(pair.play().out["/broadcasts"])
    sent = []
    for topic, message in pair.sent:
        sent.append((topic, message))
        if topic.name == "/base/radar" and time_s(message) > 3.2:
            sent += [(BROADCASTS, each) for each in [next(said, None)] if each]
    subprocess.run([sys.executable, "-c", REHEARSED], input=pickle.dumps((pair.world, sent)), check=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["straight", "rovr"], "did you mean 'rover'"),
        (["three-satellites", "car"], "must not have `gps.pseudoranges`"),
        (["straight", "base", "--set", "vehicles.base.gps=null"], "has no `gps` to align on"),
    ],
)
def test_a_vehicle_that_cannot_be_a_node_is_refused(capsys, arguments, cause):
    with pytest.raises(SystemExit) as stop:
        main(["node", *arguments])
    assert stop.value.code == 2 and cause in capsys.readouterr().err


def test_its_status_says_what_it_waits_for():
    sent = []
    outlet = SimpleNamespace(send=lambda topic, message: sent.append(message.status[0].message))
    node = VehicleNode(Deployment(grimmsim.load("straight")), "base", outlet, print)
    for is_imu_silent in (True, False):
        node.report(is_imu_silent, {})
    assert sent == ["waiting for the IMU", "aligning"]
