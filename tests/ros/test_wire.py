import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.messages.payload import ObjectReport, Odometry
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.wire import Wire

JOINT = {"duration_s": 5, "vehicles.rover.compare": None, "vehicles.rover.filter.fusion": "joint"}
FORMAT_1 = (Path(__file__).parent / "broadcast-1.json").read_text(encoding="utf-8").strip()


@pytest.fixture(scope="module")
def wire():
    return Wire(Deployment(grimmsim.load("straight")))


def test_a_broadcast_of_format_1_is_read_and_written_as_it_stands(wire):
    bulletin = wire.read(FORMAT_1)
    assert bulletin.states["position"].tolist() == [[100.5, -2.0, 0.25]] and bulletin.stamp_ns == 5_000_000_000
    assert bulletin.states["covariance"][0, 1, :3].tolist() == [0.1, 0.5, 0.0]
    assert bulletin.tracks["state"].tolist() == [[120.0, 1.5, 0.0, 20.0, 0.0, 0.0]]
    assert bulletin.extras == [{"members": {1: 7}, "objects": {7: ObjectReport(1.0, 0.0, 4.5, 1.8)}, "leads": True}]
    assert json.loads(wire.write(bulletin)) == json.loads(FORMAT_1)
    assert wire.read(FORMAT_1, own="base") is None


def test_odometry_arrives_whole_and_a_wrong_form_is_refused(wire):
    def sent(value):
        return wire.read(wire.write(replace(wire.read(FORMAT_1), extras=[{"odometry": value}]))).extras[0]["odometry"]

    value = Odometry(1200.5, -30.25, -3.1, 0.1, ((-12.0, 4.1, 0.08),))
    assert repr(sent(value)) == repr(value)
    with pytest.raises(ValueError, match="`odometry` has a wrong form"):
        sent(value._replace(posts=((1.0, 2.0),)))


def test_a_users_payload_arrives_with_its_types(wire):
    value = {"a": [1, 2.5, None, "é"], 3: (True, {"tuple": 1}), "m": np.arange(6, dtype=np.float32).reshape(2, 3)}
    [got] = wire.read(wire.write(replace(wire.read(FORMAT_1), extras=[{"custom": value}]))).extras
    assert repr(got["custom"]) == repr(value)
    with pytest.raises(InputError, match="the payload 'custom' holds a set"):
        wire.write(replace(wire.read(FORMAT_1), extras=[{"custom": [{1}]}]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "format"),
        ('"world": "', '"world": "0', "another origin"),
        ('"base"', '"stranger"', "sender is not known"),
        ("100.5", "NaN", "holds NaN"),
        ("100.5", "1e999", "absurdly large"),
        ("100.5", '"100.5"', "wrong form"),
        ("100.5,", "", "wrong form"),
        ("[0.5, 0.1", "[0.5, 5.1", "not positive"),
        ('"id": [7]', f'"id": {list(range(2000))}', "at most 1024"),
        ('"id": [7]', '"id": [7, 8]', "wrong form"),
        ('"beams": [', '"beams": [' + "[0, 0, 0, 1, 9]," * 8, "at most 8"),
        ("[[1, 7]]", "[[1, 7.5]]", "`members` has a wrong form"),
        ('"leads": true', '"custom": {"array": [1], "dtype": "object", "shape": [1]}', "type is not known"),
        ('"leads": true', '"custom": {"array": [1], "dtype": "int8", "shape": [1000000000000]}', "shape"),
        ('"leads": true', '"custom": ' + "[" * 50 + "]" * 50, "too deeply"),
        ('"leads": true', '"custom": ' + "[" * 50_000, "no JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_a_malformed_broadcast_is_refused_with_its_cause(wire, old, new, cause):
    assert old in FORMAT_1
    with pytest.raises(ValueError, match=cause):
        wire.read(FORMAT_1.replace(old, new, 1))


def test_what_is_cut_short_or_is_a_pickle_is_refused(wire):
    for text in [
        *(FORMAT_1[:end] for end in range(len(FORMAT_1))),
        pickle.dumps(wire.read(FORMAT_1)).decode("latin-1"),
    ]:
        with pytest.raises(ValueError, match="no JSON"):
            wire.read(text)


def test_the_nodes_of_a_world_with_another_origin_are_not_heard():
    moved = grimmsim.load("straight", {"origin": {"lat_deg": 45.001, "lon_deg": -40.0}})
    with pytest.raises(ValueError, match="another origin"):
        Wire(Deployment(moved)).read(FORMAT_1)


def test_no_spoilt_value_gets_past_as_anything_but_a_dropped_message(drive):
    """Each broadcast is preceded by copies in which one value, anywhere, is what no sender would write."""
    chance = np.random.default_rng(1)
    wrong = [None, "x", [], {}, [[]], [None], 1e300, -1e300, 10**30, [1e300] * 3, {"dict": 1}]

    def spoilt(text):
        document = holder = json.loads(text)
        while True:
            key = chance.choice(list(holder)) if isinstance(holder, dict) else chance.integers(len(holder))
            key = "payloads" if holder is document and chance.random() < 0.5 else key
            if not (isinstance(holder[key], dict | list) and holder[key]) or chance.random() < 0.1:
                holder[key] = wrong[chance.integers(len(wrong))]
                return json.dumps(document)
            holder = holder[key]

    made = drive("straight", JOINT)
    played = made.play(world=made.told_starts(), air=lambda text: [*(spoilt(text) for _ in range(6)), text])
    rover = played.nodes["rover"]
    assert rover.dropped["/broadcasts", "malformed"] > 250 and not rover.restarts
    assert made.compare(played, "rover").node_error_m.iloc[-1] < 2
