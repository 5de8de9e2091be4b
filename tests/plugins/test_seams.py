"""A plug-in that restates one of our rules gives our numbers, and with one number changed it does not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grimmsim
from grimmsim.sensing.wheels.simulator import SimulatedWheels

LATE = {"network.latency_ms": {"model": "uniform", "min": 20, "max": 300}, "network.loss": 0.1}
SHARED = {"network.medium": {"model": "ieee80211p"}, "network.congestion_control": "reactive"}
ADRIFT = {"vehicles.car2.gps": None, "vehicles.car2.start.position_m": 4}
AID = ["time_s", "vehicle", "sender", "direction", "track", "use", "weight", "right_track"]


def fleet(compare, keys=()):
    """Four cars that see each other from both sides. Two lose GPS, and one of those is aided through the other."""
    car = {"motion": {"speed_mps": 20}, "imu": "automotive", "gps": "automotive", "radar": "delphi-esr"}
    cars = {"count": 4, "gap_m": 40, "vehicle": car | {"compare": compare}}
    outages = {f"vehicles.car{n}.gps.outages": [{"start_s": 5, "end_s": 8}] for n in (1, 2)}
    return grimmsim.load({"duration_s": 8, "fleets": {"car": cars}}, LATE | outages | dict(keys))


def aid(result, name):
    return result.table("aid").query("filter == @name")[AID].reset_index(drop=True)


@pytest.mark.parametrize("rule", ["kalman", "ci", "split_ci"])
def test_a_fusion_rule(restated, states, rule):
    code = restated.Kalman if rule == "kalman" else restated.Intersection
    mine = {"code": code, "in_place_of": rule, "options": {"split": True} if rule == "split_ci" else {}}
    other = {"code": restated.Intersection if rule == "kalman" else restated.Kalman, "in_place_of": rule}
    compare = [{"name": name, "fusion": each} for name, each in {"ours": rule, "mine": mine, "other": other}.items()]
    result = grimmsim.run(fleet(compare, {"vehicles.*.uwb": {"rate_hz": 2}, "vehicles.*.gps.sigma_m": 0.3} | ADRIFT))
    assert_allclose(states(result, "mine"), states(result, "ours"), rtol=0, atol=1e-5)
    assert np.abs(states(result, "other") - states(result, "ours")).max() > 0.01
    pd.testing.assert_frame_equal(aid(result, "mine"), aid(result, "ours"))
    weighed = aid(result, "mine").query("use in ('used', 'no_gain')")
    assert set(weighed.direction) == {"sender_sees_me", "i_see_sender", "range"}
    assert (weighed.use == "used").sum() > 10


def test_a_rule_is_run_again_without_a_liar_as_ours_is(restated, states):
    heard = []

    class Remembering(restated.Intersection):
        senders = ()

        def fuse(self, prior, aid):
            self.senders += (aid.sender.address,)
            heard[:] = self.senders
            return super().fuse(prior, aid)

    keys = {"duration_s": 10, "vehicles.rover.gps.outages": [{"start_s": 3, "end_s": 10}]}
    keys["vehicles.base3.fault"] = {"start_s": 4, "ramp_mps": [0, 2]}
    mine = {"name": "mine", "fusion": {"code": Remembering, "options": {"split": True}}}
    keys["vehicles.rover.compare"] = ["grimm", mine]
    world = grimmsim.load("faulty-base", keys)
    result = grimmsim.run(world)
    assert_allclose(states(result, "mine"), states(result, "grimm"), rtol=0, atol=1e-5)
    assert "base3" in set(aid(result, "mine").query("use == 'used'").sender)
    assert heard and world.names.index("base3") not in heard  # it has forgotten the liar too


@pytest.mark.parametrize("delay", ["rewind", "extrapolate"])
def test_an_association(restated, states, delay):
    class Narrow(restated.Gate):
        limit = 1.0

    compare = [{"name": "mine", "association": restated.Gate}, {"name": "other", "association": Narrow}]
    result = grimmsim.run(fleet(compare, {"vehicles.*.filter.delay": delay}))
    assert_allclose(states(result, "mine"), states(result), rtol=0, atol=1e-9)
    assert np.abs(states(result, "other") - states(result)).max() > 0.01
    pd.testing.assert_frame_equal(aid(result, "mine"), aid(result, "own"))
    assert set(aid(result, "mine").query("use == 'used'").direction) == {"sender_sees_me", "i_see_sender"}


def test_an_association_finds_a_liar_as_ours_does(restated):
    compare = [{"name": "mine", "association": restated.Gate}]
    lie = {"vehicles.car4.fault": {"start_s": 4, "step_m": [0, 15]}, "vehicles.*.gps.outages": []}
    keys = lie | {"vehicles.*.filter.aid": "always", "vehicles.*.radar": "thesis", "fleets.car.gap_m": 20}
    found = grimmsim.run(fleet(compare, keys)).table("exclusions").set_index("filter")[["vehicle", "source"]]
    assert "car4" in set(found.loc[["own"], "source"])
    assert found.loc[["mine"]].values.tolist() == found.loc[["own"]].values.tolist()


@pytest.mark.parametrize("link", [LATE, SHARED], ids=["late", "shared"])
def test_a_trigger(restated, pair, states, link):
    mine = {"code": restated.Cam}
    triggers = ("cam", mine, mine | {"options": {"position_m": 8}})
    ours, same, other = (grimmsim.run(pair(link | {"network.trigger": each})) for each in triggers)
    pd.testing.assert_frame_equal(same.messages, ours.messages)
    assert (states(same) == states(ours)).all()
    assert len(other.messages) < len(ours.messages) < 100


@pytest.mark.parametrize("encoding", ["plain", "etsi"])
def test_a_payload(restated, pair, states, encoding):
    def run(**base):
        keys = {f"vehicles.base.{key}": value for key, value in base.items()}
        return grimmsim.run(pair(SHARED | keys | {"network.message_encoding": encoding}))

    ours, same, bare = run(extra_bytes=700), run(payload={"code": restated.Padding, "options": {"size": 700}}), run()
    for table in ("messages", "links", "channel"):
        pd.testing.assert_frame_equal(same.table(table), ours.table(table))
    assert (states(same) == states(ours)).all()
    assert same.table("channel")["busy_ratio"].mean() > 1.5 * bare.table("channel")["busy_ratio"].mean()


def test_a_sensor(restated, pair, states, monkeypatch):
    def measure(wheels, time_ns, stamp_ns, measure=SimulatedWheels.measure):
        reading = measure(wheels, time_ns, stamp_ns)
        restated.Wheels.readings[round(time_ns / 1e9, 3)] = reading.record.speed_mps
        return reading

    class Differentiated(restated.Wheels):
        def jacobian(self, pose):
            (_, pitch, yaw), gain = pose.attitude, 1 + pose.biases[0]
            forward = pose.rotation[:, 0]
            by_pitch = [-np.sin(pitch) * np.cos(yaw), -np.sin(pitch) * np.sin(yaw), -np.cos(pitch)] @ pose.velocity
            by_yaw = np.cross([0, 0, 1], forward) @ pose.velocity
            return [0, 0, 0, *gain * forward, 0, gain * by_pitch, gain * by_yaw, forward @ pose.velocity]

    class Noisier(restated.Wheels):
        def noise(self, pose):
            return 0.5**2

    monkeypatch.setattr(SimulatedWheels, "measure", measure)
    models = {"mine": True, "differentiated": Differentiated, "other": Noisier}
    compare = [{"name": "ours", "sensor": False}]
    compare += [{"name": name, "wheel_speed": False, "sensor": model} for name, model in models.items()]
    keys = {"road.yaw_deg": 130, "vehicles.rover.filter.aid": "none"}
    result = grimmsim.run(
        pair(keys, wheels={"latency_ms": 80}, sensor={"code": restated.Wheels, "latency_ms": 80}, compare=compare)
    )
    for name in ("mine", "differentiated"):
        assert_allclose(states(result, name), states(result, "ours"), rtol=0, atol=1e-7)
    assert np.abs(states(result, "other") - states(result, "ours")).max() > 0.01
