from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import grimmsim
from grimmsim.ros import messages
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.feed import Feed
from grimmsim.ros.node import VehicleNode
from grimmsim.ros.topics import BROADCASTS
from grimmsim.simulation.run import make_engine
from grimmsim.simulation.stepping import Simulation


class Collector:
    def __init__(self):
        self.sent = []

    def wants(self, topic):
        return False

    def send(self, topic, message):
        self.sent.append((topic, message))


class Drive:
    """A simulation's messages, which can be played to nodes with no ROS between them."""

    def __init__(self, world, overrides=None, seed=1):
        self.world = grimmsim.load(world, overrides)
        self.engine, outlet = make_engine(self.world, seed), Collector()
        Feed(self.engine, outlet)
        self.result = Simulation(self.engine).finish()
        self.sent = outlet.sent

    def told_starts(self):
        """The world in which each vehicle knows the start that the simulation drew for it."""
        from grimmsim.navigation.alignment.settings import AlignmentSettings

        vehicles = dict(self.world.vehicles)
        for index, rig in self.engine.feed.rigs.items():
            start, name = rig.start, self.world.names[index]
            known = {"position_m": start.position, "velocity_mps": start.velocity, "attitude_rad": start.attitude}
            known = {key: tuple(value.tolist()) for key, value in known.items()} | {"from_gps": start.from_gps}
            vehicles[name] = vehicles[name].model_copy(update={"alignment": AlignmentSettings(known=known)})
        return self.world.model_copy(update={"vehicles": vehicles})

    def play(self, sent=None, world=None, air=lambda text: [text], after=lambda nodes: None):
        """`air` gives the texts that arrive for each broadcast, and `after` is called after each message."""
        deployment, outlet, warnings = Deployment(world or self.world), Collector(), []
        names = [name for name in self.world.names if self.world.vehicles[name].imu]
        nodes = {name: VehicleNode(deployment, name, outlet, warnings.append) for name in names}
        out = defaultdict(list)
        for topic, message in self.sent if sent is None else sent:
            arriving = [(topic, message)]
            for topic, message in arriving:
                for node in (each for each in nodes.values() if topic in each.subscriptions):
                    node.receive(topic, message)
                for topic, message in outlet.sent:
                    out[topic.name].append(message)
                    if topic == BROADCASTS:
                        arriving += [(topic, SimpleNamespace(data=text)) for text in air(message.data)]
                outlet.sent.clear()
            after(nodes)
        return SimpleNamespace(nodes=nodes, out=out, warnings=warnings)

    def compare(self, played, name, epoch_ns=0):
        """The simulation's estimates of a vehicle, with the node's east, north, error and NEES beside them."""
        rows = self.result.estimates.query("vehicle == @name and filter == 'own'")
        rows = rows.set_index((rows.time_s * 1e9).round().astype(int))
        odometry = {messages.stamp_of(each) - epoch_ns: each.pose for each in played.out[f"/{name}/odometry"]}
        rows = rows.loc[[each for each in odometry if each in rows.index]].copy()
        poses = [odometry[each] for each in rows.index]
        places = np.array([[each.pose.position.x, each.pose.position.y] for each in poses])
        errors = places - rows[["true_east_m", "true_north_m"]].to_numpy()
        covariances = np.array([each.covariance.reshape(6, 6)[:2, :2] for each in poses])
        rows["node_east_m"], rows["node_north_m"] = places.T
        rows["node_error_m"] = np.hypot(*errors.T)
        rows["node_nees"] = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)
        return rows


@pytest.fixture(scope="session")
def drive():
    return Drive
