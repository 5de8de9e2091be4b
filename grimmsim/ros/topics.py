"""The names and types of all topics, and the names of all frames."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

EARTH, MAP = "earth", "map"

_CLOUD = "sensor_msgs/msg/PointCloud2"
_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_MARKERS = "visualization_msgs/msg/MarkerArray"
_ODOMETRY = "nav_msgs/msg/Odometry"
_TWIST = "geometry_msgs/msg/TwistStamped"
_TYPES = {
    "imu": "sensor_msgs/msg/Imu",
    "gps/fix": "sensor_msgs/msg/NavSatFix",
    "gps/velocity": _TWIST,
    "gps/points": _CLOUD,
    "wheels": _TWIST,
    "truth": _ODOMETRY,
    "odometry": _ODOMETRY,
    "alert": _DIAGNOSTICS,
    "markers": _MARKERS,
}
_LONGEST_TOKEN = 60


class Topic(NamedTuple):
    name: str
    type: str


TF = Topic("/tf", "tf2_msgs/msg/TFMessage")
TF_STATIC = Topic("/tf_static", TF.type)
BODIES = Topic("/bodies", _MARKERS)
BROADCASTS = Topic("/broadcasts", "std_msgs/msg/String")
DIAGNOSTICS = Topic("/diagnostics", _DIAGNOSTICS)


class Outlet(Protocol):
    """Where messages go: a bag, or the publishers of a node."""

    def wants(self, topic: Topic) -> bool:
        """False if nobody would get it, so that the message need not be made."""

    def send(self, topic: Topic, message: Any) -> None: ...


@dataclass(frozen=True)
class Namespace:
    """One vehicle's topics and frames."""

    token: str

    def topic(self, name: str) -> Topic:
        return Topic(f"/{self.token}/{name}", _TYPES[name])

    def scans(self, label: str) -> Topic:
        return Topic(f"/{self.token}/{label}", _CLOUD)

    def compared(self, token: str) -> Topic:
        return Topic(f"/{self.token}/compare/{token}", _ODOMETRY)

    def frame(self, name: str) -> str:
        return f"{self.token}/{name}"


def legal_tokens(names: Collection[str]) -> dict[str, str]:
    """A different legal part of a ROS name for each. A name that is legal stays, and the order does not matter.

    Legal are ASCII letters, digits and single underscores, after a letter: a leading underscore would hide the topic.
    """
    wanted = {name: re.sub(r"[^A-Za-z0-9]+", "_", name)[:_LONGEST_TOKEN].strip("_") for name in sorted(names)}
    tokens = {name: name for name, token in wanted.items() if name == token and token[:1].isalpha()}
    taken = set(tokens)
    for name in sorted(wanted.keys() - taken):
        token = stem = wanted[name] if wanted[name][:1].isalpha() else f"v{wanted[name]}"
        number = 1
        while token in taken:
            number += 1
            token = f"{stem}_{number}"
        tokens[name] = token
        taken.add(token)
    return tokens


def namespaces(names: Collection[str]) -> dict[str, Namespace]:
    return {name: Namespace(token) for name, token in legal_tokens(names).items()}
