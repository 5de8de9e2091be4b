"""What senders with a `fault` put into their messages, against what the same senders say without one."""

import numpy as np
import pytest
from scipy.stats import kstest

import grimmsim
from grimmsim.fusion.joint import sightings
from grimmsim.fusion.joint.feed import JOINT
from grimmsim.records import AZIMUTH, RANGE, GpsFix
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation

START_S = 2


def broadcasts(fault=None, seed=1):
    """The base's bulletins from START_S on. It has an exact receiver, and its rover runs `joint`."""
    keys = {"duration_s": 8, "vehicles.rover.compare": [], "vehicles.rover.filter": {"fusion": "joint"}}
    keys |= {"vehicles.base.filter": "unaided", "vehicles.rover.gps.outages": []}
    world = grimmsim.load("straight", keys | ({"vehicles.base.fault": {"start_s": START_S, **fault}} if fault else {}))
    engine = Engine(world, seed, simulated_feed(world, seed))
    transmitter, sent = engine.agents[world.names.index("base")].transmitter, []
    compose = transmitter.compose
    transmitter.compose = lambda *arguments: sent.append(compose(*arguments)) or sent[-1]
    Simulation(engine).finish()
    return [each.bulletin for each in sent if each.bulletin.stamp_ns >= START_S * 1e9]


def positions(bulletins):
    return np.array([each.states["position"][0, :2] for each in bulletins])


def fixes(bulletins):
    """The stamp and position of each fix sent for `joint` during the fault, repeats included."""
    records = [record for each in bulletins for frame in JOINT.read(each.extras[0]).frames for record in frame.records]
    rows = np.array([[each.stamp_ns, *each.position[:2]] for each in records if isinstance(each, GpsFix)])
    return rows[rows[:, 0] >= START_S * 1e9]


@pytest.fixture(scope="module")
def honest():
    return broadcasts()


@pytest.mark.parametrize("fault", [{"fixed_m": [40, -7]}, {"preset": "eventual-stop"}])
def test_a_constant_position_is_in_the_state_the_fixes_and_the_solo_state(honest, fault):
    told = broadcasts(fault)
    point = fault.get("fixed_m", positions(honest)[0])
    states = [state.slot.arrays.mean[:2] for each in told[2:] if (state := JOINT.read(each.extras[0]).state)]
    for claims in (positions(told), fixes(told)[:, 1:], np.array(states)):
        assert len(claims) > 3 and np.abs(claims - point).max() < 1e-6
    assert np.array_equal(told[-1].states["velocity"], honest[-1].states["velocity"])


def test_a_random_offset_is_uniform_moves_the_tracks_and_is_told_alike_each_time(honest):
    told = broadcasts({"preset": "random-offset"})
    offsets = positions(told) - positions(honest)
    assert kstest(offsets.ravel(), "uniform", (-300, 600)).pvalue > 0.01
    assert kstest(offsets.ravel(), "uniform", (-150, 300)).pvalue < 0.01
    assert (told[-1].tracks["state"] - honest[-1].tracks["state"])[0, :2] == pytest.approx(offsets[-1])
    assert len(np.unique(fixes(told), axis=0)) == len(np.unique(fixes(honest), axis=0)) < len(fixes(told))
    assert np.abs(positions(broadcasts({"preset": "random-offset"}, seed=2)) - positions(told)).mean() > 100


def test_an_invented_track_keeps_pace_and_has_returns_behind_it(honest):
    last, sound = broadcasts({"invented_tracks": [[30, 4]]})[-1], honest[-1]
    assert last.tracks[:-1].tobytes() == sound.tracks.tobytes()
    state, track = last.states[0], last.tracks[-1]
    assert track["state"][:2] - state["position"][:2] == pytest.approx([30, 4], abs=0.5)  # the road heads east
    assert track["state"][3:5] == pytest.approx(state["velocity"][:2], abs=0.2)
    seen = JOINT.read(last.extras[0]).frames[-1].sightings[-1]
    radar = grimmsim.load("straight").vehicles["base"].scanners[0].spec()
    place = complex(*radar.lever_arm_body[:2]) + seen[RANGE] * np.exp(1j * (seen[AZIMUTH] + radar.yaw_rad))
    assert seen[sightings.TRACK] == track["id"] and place == pytest.approx(30 + 4j)


def test_a_stop_and_a_fixed_point_are_not_both_taken():
    with pytest.raises(grimmsim.InputError, match="remove one"):
        grimmsim.load("straight", {"vehicles.base.fault": {"preset": "constant", "stop": True}})
