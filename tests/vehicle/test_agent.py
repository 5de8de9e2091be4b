import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

import grimmsim
from grimmsim.core.timebase import to_ns
from grimmsim.fusion.settings import FilterSettings
from grimmsim.messages.bulletin import joined
from grimmsim.navigation.protocol import make_estimate
from grimmsim.navigation.state import InsState
from grimmsim.records import GpsFix, Heard, Start, Use
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.specs import GpsSpec, ImuSpec, TriadSpec, VehicleSpec
from grimmsim.vehicle.agent import Agent, Parts
from grimmsim.vehicle.config import AgentConfig
from grimmsim.world.agents import agent_config, radio_config

PLAIN_LOOP = """
import pickle, sys
import numpy as np
from grimmsim.messages.bulletin import joined
from grimmsim.records import Heard, Scan
from grimmsim.vehicle.agent import Agent, Parts

configs, starts, samples, records = pickle.load(sys.stdin.buffer)
agents = [Agent(config, Parts.of(config)) for config in configs]
for agent, start, block in zip(agents, starts, samples):
    agent.start(start)
    agent.take_imu(block, 0)
positions = []
for number, now_ns in enumerate(range(0, 8 * 10**9, 10**8)):
    for agent, waiting in zip(agents, records):
        while waiting and waiting[0].stamp_ns <= now_ns:
            record = waiting.pop(0)
            if isinstance(record, Scan):
                agent.take_scan(record, record.stamp_ns)
            else:
                agent.take_measurement(record, None, record.stamp_ns)
    bulletin = joined(number, [agent.compose_broadcast(agent.estimate(now_ns), now_ns).bulletin for agent in agents])
    for agent, other in zip(agents, (1, 0)):
        agent.take_broadcasts(Heard(now_ns, bulletin, np.array([other]), np.zeros(1, np.int8)))
    positions.append(agents[1].estimate(now_ns)["position"][0, :2])
assert not {"simpy", "grimmsim.world", "grimmsim.motion", "grimmsim.sensing", "grimmsim.network"} & set(sys.modules)
pickle.dump(np.array(positions), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_a_plain_loop_of_records_gives_the_estimates_of_a_run():
    world = grimmsim.load("straight", {"duration_s": 8, "vehicles.rover.gps.outages": [{"start_s": 3, "end_s": 8}]})
    configs = [agent_config(world, name, radio_config(world, world.names)) for name in world.names]
    rigs = simulated_feed(world, 1).rigs.values()
    records = []
    for rig in rigs:
        sources = (*rig.sources, *rig.scanners)
        due = [(at_ns, source) for source in sources for at_ns in takewhile(to_ns(8).__gt__, source.instants())]
        readings = (source.measure(time_ns, time_ns) for time_ns, source in sorted(due, key=lambda pair: pair[0]))
        records.append([reading.record for reading in readings if reading.record])
    given = pickle.dumps((configs, [rig.start for rig in rigs], [rig.imu.read(to_ns(8)) for rig in rigs], records))
    looped = subprocess.run([sys.executable, "-c", PLAIN_LOOP], input=given, stdout=subprocess.PIPE, check=True)

    result = grimmsim.run(world, 1)
    estimates = result.estimates.query("vehicle == 'rover' and filter == 'own'")
    assert (result.messages.use == "used").sum() > 30
    np.testing.assert_allclose(pickle.loads(looped.stdout), estimates[["east_m", "north_m"]], rtol=0, atol=1e-9)


IMU = ImuSpec(100, TriadSpec(0.01, 0.02, 120), TriadSpec(1e-4, 5e-4, 60))
SPEC = VehicleSpec("car", 0, 4.5, 1.8, IMU, GpsSpec(5, (1, 1, 1)))


class Spy:
    def __init__(self, setup, spies):
        self.setup, self.records = setup, []
        spies.append(self)

    def take(self, record, now_ns):
        self.records.append(record)

    def estimate(self, now_ns):
        return make_estimate(now_ns, np.zeros(3), np.zeros(3), np.zeros(3), np.eye(3))


def started(*filters, index=0):
    """An agent at rest with a second of IMU samples, and a spy for each of the given filters' keys."""
    spies = []
    custom = {"model": "custom", "code": lambda setup: Spy(setup, spies)}
    settings = tuple(FilterSettings(**custom, **keys) for keys in filters) or (FilterSettings(),)
    config = AgentConfig(replace(SPEC, index=index), settings)
    agent = Agent(config, Parts.of(config))
    agent.start(Start(0, np.full(3, float(index)), np.zeros(3), np.zeros(3), 1.0, 0.1, 0.01, 0.01))
    samples = np.zeros((100, 7))
    samples[:, 0], samples[:, 3] = np.arange(1, 101) * 10**7, 9.81
    agent.take_imu(samples, 0)
    return agent, *spies


def three_broadcasts_of_which_one_arrives():
    agents = [started(index=index)[0] for index in (1, 2, 3)]
    sent = [agent.compose_broadcast(agent.estimate(0), 0).bulletin for agent in agents]
    sent[1].extras[0].update({"members": {0: 4}, "compare:other:members": {0: 5}})
    return Heard(0, joined(0, sent), np.array([1]), np.zeros(3, np.int8)[1:2])


def test_only_a_best_case_filter_gets_a_withheld_fix():
    agent, own, best = started({}, {"name": "best", "withheld_gps": True})
    agent.take_measurement(None, GpsFix(0, np.ones(3)), 0)
    assert (len(own.records), len(best.records)) == (0, 1)


def test_a_users_filter_cannot_reach_a_future_imu_sample():
    agent, spy = started({})
    agent.estimate(to_ns(0.25))
    imu = spy.setup.imu
    assert len(imu.between(0, to_ns(1))) == len(imu.samples) == 25
    assert all(each.base is None and len(each) <= 25 for each in vars(imu).values() if isinstance(each, np.ndarray))


def test_a_users_filter_cannot_reach_a_lost_message():
    agent, spy = started({})
    agent.take_broadcasts(three_broadcasts_of_which_one_arrives())
    [heard] = spy.records
    bulletin = heard.bulletin
    assert bulletin.headers["sender"].tolist() == bulletin.states["position"][heard.rows, 0].tolist() == [2]
    assert all(each.base is None for each in (bulletin.headers, bulletin.states, bulletin.tracks, heard.uses))
    assert bulletin.extras == [{"members": {0: 4}}]


def test_only_the_own_filters_verdict_is_kept_even_when_it_comes_late():
    agent, own, other = started({}, {"name": "other"})
    heard = three_broadcasts_of_which_one_arrives()
    agent.take_broadcasts(heard)
    own.records[0].uses[0] = Use.USED
    other.records[0].uses[0] = Use.EXCLUDED
    for name in ("own", "other"):
        agent.estimate(to_ns(0.5), name)
    assert heard.uses.base.tolist() == [0, Use.USED, 0]


def test_a_compared_filter_gets_its_payload_and_cannot_change_what_others_get():
    agent, _, other = started({}, {"name": "other"})
    heard, fix = three_broadcasts_of_which_one_arrives(), GpsFix(0, np.ones(3))
    agent.take_broadcasts(heard)
    agent.take_measurement(fix, None, 0)
    [extras] = other.records[0].bulletin.extras
    assert extras["compare:other:members"] == {0: 5}
    extras["members"].clear()
    other.records[1].position[:] = 0
    assert heard.bulletin.extras[1]["members"] == {0: 4} and fix.position.all()


def test_a_fault_keeps_to_true_time_on_a_wrong_clock():
    keys = {"fault": {"start_s": 2, "ramp_mps": [1, 0]}, "clock": {"offset_ms": 500, "drift_ppm": 1e5}}
    world = grimmsim.load("straight", {f"vehicles.base.{key}": value for key, value in keys.items()})
    transmitter = Parts.of(agent_config(world, "base", radio_config(world, world.names))).transmitter
    agent, _ = started({})
    stamps_ns = [to_ns(0.5 + 1.1 * time_s) for time_s in (1.9, 5)]
    sent = [transmitter.compose(agent.estimate(now_ns), agent.tracks, now_ns) for now_ns in stamps_ns]
    assert [each.bulletin.states["position"][0, 0] for each in sent] == pytest.approx([0, 3])


@pytest.mark.parametrize(("latency_ms", "rewinds"), [(20, False), (150, True)])
def test_a_filter_rewinds_only_for_what_is_truly_late(simulate, monkeypatch, latency_ms, rewinds):
    restored, restore = [], InsState.restore
    monkeypatch.setattr(InsState, "restore", lambda state, saved: restored.append(restore(state, saved)))
    car = {"radar": "on-road", "filter": {"radar_odometry": True}}
    overrides = {f"fleets.car.vehicle.{key}": value for key, value in car.items()}
    simulate("highway", overrides | {"duration_s": 16, "fleets.car.count": 2, "network.latency_ms": latency_ms})
    assert bool(restored) == rewinds
