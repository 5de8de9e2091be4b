"""All use of rclpy: a VehicleNode on live topics, and a simulation that publishes its sensors to such nodes."""

import gc
import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from grimmsim.errors import InputError
from grimmsim.results.result import Result
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.feed import Feed
from grimmsim.ros.node import VehicleNode
from grimmsim.ros.rehearsal import rehearse
from grimmsim.ros.topics import TF, TF_STATIC, Topic
from grimmsim.simulation.run import make_engine
from grimmsim.simulation.stepping import Simulation
from grimmsim.world.schema import World

_DEPTH = 500  # of each topic's queue: some seconds of an IMU
_SUBSCRIBING = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)  # which suits every publisher
_PUBLISHING = QoSProfile(depth=_DEPTH)  # reliable, which suits every subscriber
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REPORT_S = 1.0
_DISCOVERY_S = 2.0  # for DDS to match new publishers with those who listen
_USUAL_COLLECTIONS = 700  # Python's own threshold


def run_node(
    deployment: Deployment,
    name: str,
    wait_ns: int,
    remaps: Sequence[str],
    say: Callable[[str], None],
    warn: Callable[[str], None],
) -> None:
    """Until it is interrupted, when it says what it has handled and dropped."""
    rehearse(deployment, name)
    with _ros_node("grimmsim", deployment.spaces[name].token, remaps) as ros:
        publishers = _Publishers(ros)
        node = VehicleNode(deployment, name, publishers, warn, wait_ns)
        publishers.open(node.publications)
        node.announce()
        timing = _Timing()
        for topic in node.subscriptions:
            receive = timing.timed(partial(node.receive, topic))
            ros.create_subscription(_message_class(topic.type), topic.name, receive, _SUBSCRIBING)
        reported_ns = None

        def report() -> None:
            nonlocal reported_ns
            node.report(node.clock_ns == reported_ns, timing.figures())
            reported_ns = node.clock_ns

        ros.create_timer(_REPORT_S, report)
        executor = SingleThreadedExecutor()
        executor.add_node(ros)
        _keep_collections_short()
        say("Listening on " + ", ".join(each.topic_name for each in ros.subscriptions))
        with suppress(KeyboardInterrupt, ExternalShutdownException):
            executor.spin()
        for key, value in (timing.figures() | node.counts).items():
            say(f"{key}: {value}")


def publish(world: World, chosen: Collection[str] | None, say: Callable[[str], None]) -> Result:
    """Simulate by the wall clock, and publish the sensors of the `chosen` vehicles and the truth."""
    Simulation(make_engine(world)).finish()  # so that nothing is compiled on the clock
    engine = make_engine(world)
    with _ros_node("grimmsim_simulation", "", ()) as ros:
        publishers = _Publishers(ros)
        publishers.open(Feed(engine, publishers, chosen).topics)
        simulation = Simulation(engine, realtime=True)
        time.sleep(_DISCOVERY_S)
        say(f"Publishing for {world.duration_s:g} s")
        return simulation.finish()


@contextmanager
def _ros_node(name: str, namespace: str, remaps: Sequence[str]) -> Iterator[Any]:
    """Python keeps its own handling of Ctrl-C, which cannot shut ROS down under a callback."""
    arguments = ["--ros-args", *(word for remap in remaps for word in ("--remap", remap))]
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        if not remaps:
            raise
        raise InputError(f"--remap: write FROM:=TO, with two names that ROS allows ({error})") from None
    try:
        yield rclpy.create_node(name, namespace=f"/{namespace}", start_parameter_services=False)
    finally:
        rclpy.try_shutdown()


def _keep_collections_short() -> None:
    """All that exists now lives to the end, and a collection that walked over it would hold messages up."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(_USUAL_COLLECTIONS)


class _Publishers:
    """An Outlet. Where tf2_msgs is not installed, nothing could listen to transforms, and none are sent."""

    def __init__(self, ros: Any) -> None:
        self._ros = ros
        self._publishers: dict[Topic, Any] = {}

    def open(self, topics: Iterable[Topic]) -> None:
        for topic in topics:
            with suppress(*[ImportError] * (topic.type == TF.type)):
                qos = _LATCHED if topic == TF_STATIC else _PUBLISHING
                self._publishers[topic] = self._ros.create_publisher(_message_class(topic.type), topic.name, qos)

    def wants(self, topic: Topic) -> bool:
        return topic in self._publishers and self._publishers[topic].get_subscription_count() > 0

    def send(self, topic: Topic, message: Any) -> None:
        if topic in self._publishers:
            self._publishers[topic].publish(_filled(_message_class(topic.type)(), message))


@cache
def _message_class(kind: str) -> Any:
    package, *_, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def _filled(message: Any, fields: Fields) -> Any:
    """A message of rclpy's own class, with these fields set."""
    for name, value in vars(fields).items():
        if isinstance(value, Fields):
            _filled(getattr(message, name), value)
            continue
        if isinstance(value, list):
            kind = message.get_fields_and_field_types()[name].removeprefix("sequence<").removesuffix(">")
            value = [_filled(_message_class(kind)(), each) for each in value]
        elif isinstance(value, np.ndarray) and value.dtype == np.uint8:
            value = value.tobytes()
        elif isinstance(getattr(message, name), bytes):
            value = bytes([value])
        setattr(message, name, value)
    return message


class _Timing:
    """How long messages take, counted in bins that each end 5 % above the last.

    By the wall clock that is the callback alone. The thread's CPU time runs from the end of the callback before, so it
    holds rclpy's own work too.
    """

    _STEP = math.log(1.05)

    def __init__(self) -> None:
        self._bins: dict[str, Counter[int]] = {"wall": Counter(), "CPU": Counter()}
        self._cpu_s: float | None = None

    def timed(self, handle: Callable[[Any], None]) -> Callable[[Any], None]:
        def callback(message: Any) -> None:
            began_s, cpu_s = time.perf_counter(), self._cpu_s or time.thread_time()
            handle(message)
            self._cpu_s = time.thread_time()
            for clock, spent_s in (("wall", time.perf_counter() - began_s), ("CPU", self._cpu_s - cpu_s)):
                self._bins[clock][math.ceil(math.log(max(spent_s * 1e3, 1e-3)) / self._STEP)] += 1

        return callback

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"messages": self._bins["wall"].total()}
        for clock, bins in self._bins.items() if figures["messages"] else ():
            edges = sorted(bins)
            shares = np.cumsum([bins[edge] for edge in edges]) / bins.total()
            for label, share in (("median", 0.5), ("99 %", 0.99), ("most", 1.0)):
                edge = edges[int(shares.searchsorted(share))]
                figures[f"{clock} ms, {label}"] = f"{math.exp(edge * self._STEP):.3g}"
        return figures
