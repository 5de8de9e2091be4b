from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from grimmsim.core.noise import stream_key
from grimmsim.motion.scene import Scene
from grimmsim.motion.truth import ALONG, POSITION, TRUTH_COLUMNS, VELOCITY
from grimmsim.network.ledger import Ledger
from grimmsim.network.medium.protocol import Fleet
from grimmsim.network.protocol import Messages
from grimmsim.network.radio import Network
from grimmsim.network.settings import NetworkSettings
from grimmsim.records import Use
from grimmsim.simulation.timeline import Stage, Timeline


class Eastward:
    def __init__(self, start_m, speed_mps=0.0, span_s=(0.0, np.inf)):
        self.start_m, self.speed_mps, self.span_s = start_m, speed_mps, span_s

    def sample(self, times_s):
        rows = np.zeros((len(times_s), TRUTH_COLUMNS))
        rows[:, POSITION] = rows[:, ALONG] = self.start_m + self.speed_mps * times_s
        rows[:, VELOCITY] = self.speed_mps
        rows[(times_s < self.span_s[0]) | (times_s > self.span_s[1])] = np.nan
        return rows


def _broadcast(
    keys, places=None, duration_s=10, seed=1, silent=(), keep=True, judge=lambda sent_ns: Use.USED, placed=True
):
    """Everyone sends at 10 Hz. `places` maps each name to its position, or to the arguments of its motion."""
    places = places or {"a": 0, "b": 20}
    names = sorted(places)
    motions = [Eastward(*places[name] if isinstance(places[name], tuple) else [places[name]]) for name in names]
    scene, radios = Scene(motions, np.ones((len(names), 2))), [name not in silent for name in names]
    end_ns, senders = round(duration_s * 1e9), np.flatnonzero(radios)
    timeline, heard = Timeline(end_ns + 2 * 10**9), []

    def at(time_ns, action):
        if time_ns < end_ns:
            timeline.at(time_ns, Stage.RECEIVE, action)

    def receive(heard_by, arrival_ns):
        for receiver, each in heard_by:
            sent_ns = each.bulletin
            heard.extend((sent_ns, arrival_ns, names[receiver], names[senders[row]]) for row in each.rows)
            # As late as a receiver may.
            timeline.at(arrival_ns + 10**9, Stage.MOTION, lambda _, each=each: each.uses.fill(judge(each.bulletin)))

    def deliver(arrivals):
        for arrival_ns, heard_by in arrivals.batches(np.ones(len(names), bool)):
            at(arrival_ns, partial(receive, heard_by))

    def send(time_ns):
        network.transmit(time_ns, senders, 100 + senders, time_ns)

    fleet = Fleet(names, 10.0 * np.array(radios), np.zeros(len(names), bool), scene if placed else None, seed, end_ns)
    host = SimpleNamespace(at=at, needed_ns=int, deliver=deliver, read_ns=lambda _, arrivals_ns: arrivals_ns)
    network = Network(NetworkSettings.model_validate(keys), fleet, Ledger(fleet, keep, 10**9), host)
    timeline.every(range(0, end_ns, 10**8), Stage.SEND, send)
    timeline.run()
    frames = {name: (table() if callable(table) else table).frame() for name, table in network.tables().items()}
    return SimpleNamespace(heard=heard, warnings=network.warnings, **frames)


def _messages(count, time_ns=0, distance_m=20.0):
    links = np.arange(count)
    keys = np.random.default_rng(stream_key(1, "links")).integers(0, 2**62, count)
    return Messages(time_ns, links * 0, links * 0 + 1, links, links * 0 + 100, np.full(count, distance_m), count, keys)


@pytest.fixture
def broadcast():
    return _broadcast


@pytest.fixture
def messages():
    return _messages
