"""A run as a ROS 2 bag, with a world that replays the bag."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any, Final

import numpy as np
from rosbags import interfaces
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from grimmsim.core.timebase import ticks
from grimmsim.results.cut_in.log import RATE_HZ as MONITOR_RATE_HZ
from grimmsim.ros.feed import Feed
from grimmsim.ros.topics import TF_STATIC, Namespace, Topic
from grimmsim.ros.view import AgentView, map_on_earth, mounts
from grimmsim.sensing.imu.log import ImuLog
from grimmsim.sensing.kind import Sensor
from grimmsim.simulation.replay.exact import REFERENCE_HEADERS
from grimmsim.simulation.replay.tape import Tape
from grimmsim.simulation.timeline import Stage

BAG_FILE = "bag.mcap"

_STORE = get_typestore(Stores.ROS2_JAZZY)
_METADATA_VERSION: Final = 8  # the older of the two that rosbags writes
_FOR_EVER = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_FOR_EVER,
    lifespan=_FOR_EVER,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOR_EVER,
    avoid_ros_namespace_conventions=False,
)

_IMU_FIELDS = [f"{field}.{axis}" for field in ("linear_acceleration", "angular_velocity") for axis in "xyz"]
_POSE_FIELDS = [f"pose.pose.position.{axis}" for axis in "xyz"]
_POSE_FIELDS += [f"pose.pose.orientation.{angle}" for angle in ("roll", "pitch", "yaw")]


class BagTape(Tape):
    """Writes a bag as it runs. In its world, each log that the bag holds gives way to that topic."""

    @contextmanager
    def recording(self, folder: Path) -> Iterator[None]:
        engine = self.engine
        inner = folder / Path(BAG_FILE).stem  # rosbags makes the folder, and names the file after it
        self._writer = Writer(inner, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._connections: dict[Topic, Any] = {}
        self._counts: Counter[Topic] = Counter()
        self._feed = feed = Feed(engine, self)
        self._views = {vehicle: AgentView(feed.spaces[vehicle], self) for vehicle in engine.agents}
        engine.timeline.every(ticks(engine.world.record.rate_hz), Stage.RECORD, self._show_agents)
        if engine.world.platoons:
            engine.timeline.every(ticks(MONITOR_RATE_HZ), Stage.RECORD, self._show_alerts)
        with self._writer:
            fixed = [map_on_earth(feed.origin)]
            for vehicle, agent in engine.agents.items():
                fixed += mounts(feed.spaces[vehicle], engine.world.vehicles[agent.name], agent.spec)
            self.send(TF_STATIC, Fields(transforms=fixed))
            yield
            feed.close()
        for file in list(inner.iterdir()):
            file.rename(folder / file.name)
        inner.rmdir()

    def wants(self, topic: Topic) -> bool:
        return True

    def send(self, topic: Topic, message: Any) -> None:
        if topic not in self._connections:
            offered = [_LATCHED] * (topic == TF_STATIC)
            self._connections[topic] = self._writer.add_connection(
                *topic, typestore=_STORE, offered_qos_profiles=offered
            )
        data = _STORE.serialize_cdr(_typed(topic.type, message), topic.type)
        self._writer.write(self._connections[topic], self.engine.timeline.now_ns, data)
        self._counts[topic] += 1

    def _active(self, time_ns: int) -> Iterator[tuple[int, AgentView]]:
        return ((vehicle, view) for vehicle, view in self._views.items() if self.engine.is_active(vehicle, time_ns))

    def _show_agents(self, time_ns: int) -> None:
        for vehicle, view in self._active(time_ns):
            view.show(self.engine.agents[vehicle], self.engine.clocks[vehicle].stamp(time_ns), time_ns)

    def _show_alerts(self, time_ns: int) -> None:
        for vehicle, view in self._active(time_ns):
            view.show_alert(self.engine.agents[vehicle], time_ns)

    def write(self, folder: Path, is_exact: bool) -> tuple[dict[str, Any], list[str]]:
        """Logs that are taken as they stand need truth more often than the bag has it, and so keep their own."""
        document, notices = super().write(folder, is_exact)
        document["origin"] = self._feed.origin.model_dump(mode="json", exclude_none=True)

        def read_from_bag(keys: dict[str, Any], topic: Topic | None, columns: dict[str, str]) -> bool:
            if topic is None or not self._counts[topic]:
                return False
            (folder / keys["file"]).unlink()
            keys |= {"file": BAG_FILE, "topic": topic.name} | ({"columns": columns} if columns else {})
            return True

        for vehicle in self.engine.feed.rigs:
            name, space = self.engine.names[vehicle], self._feed.spaces[vehicle]
            keys = document["vehicles"][name]
            numbers: Counter[str] = Counter()
            for sensor in self.engine.world.vehicles[name].sensors:
                of_kind = keys.get(kind := sensor.kind.key, {})
                own = of_kind[numbers[kind]] if isinstance(of_kind, list) else of_kind
                numbers[kind] += 1
                if read_from_bag(own, *_source(space, sensor, is_exact)) and sensor.kind.scans:
                    own.pop("outages", None)  # they are in the bag
            if "reference" in keys and not is_exact:
                columns = dict(zip(REFERENCE_HEADERS, _POSE_FIELDS, strict=True))
                read_from_bag(keys["reference"], space.topic("truth"), columns)
        return document, notices


def _source(space: Namespace, sensor: Sensor, is_exact: bool) -> tuple[Topic | None, dict[str, str]]:
    """The topic that holds all of a sensor's log, if ROS has a message for it, and the `columns` that read it."""
    if sensor.kind.scans:
        return space.scans(sensor.label), {}
    if sensor.label == "imu":
        return space.topic("imu"), dict(zip(ImuLog.headers, _IMU_FIELDS, strict=True)) if is_exact else {}
    if sensor.label == "wheels":
        return space.topic("wheels"), {"speed_mps": "twist.linear.x"} if is_exact else {}
    return space.topic("gps/points") if sensor.label == "gps" else None, {}


def _typed(kind: str, fields: Fields) -> Any:
    """A message of rosbags' own class."""
    defaults, nested = _layout(kind)
    values = defaults | vars(fields)
    for name, inner in nested.items():
        if isinstance(value := values[name], Fields):
            values[name] = _typed(inner, value)
        elif isinstance(value, list):
            values[name] = [_typed(inner, each) for each in value]
    return _STORE.types[kind](**values)


@cache
def _layout(kind: str) -> tuple[dict[str, Any], dict[str, str]]:
    """The default of each field of a type of message, and the type of each field that holds messages."""
    defaults: dict[str, Any] = {}
    nested: dict[str, str] = {}
    definition: Any = _STORE.fielddefs[kind][1]
    for name, (node, details) in definition:
        if node == Nodetype.NAME:
            nested[name], defaults[name] = details, _typed(details, Fields())
        elif node == Nodetype.BASE:
            defaults[name] = {"string": "", "bool": False}.get(details[0], 0)
        elif details[0][0] == Nodetype.NAME:
            nested[name], defaults[name] = details[0][1], []
        else:
            defaults[name] = np.zeros(details[1] * (node == Nodetype.ARRAY), details[0][1][0])
    if kind == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    return defaults, nested
