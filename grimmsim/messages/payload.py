"""Payloads: what a broadcast carries beside its sender's state and tracks."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self, TypeVar

from grimmsim.messages.encoding import DataElement, Encoding

Value = TypeVar("Value")

COMPARED = "compare:"  # begins the key of a payload that is sent only for compared filters


@dataclass(frozen=True)
class Payload(ABC, Generic[Value]):
    """One kind of content. Its value travels in `Bulletin.extras` under `key`, and is never changed once sent."""

    key: str

    @abstractmethod
    def size_bytes(self, value: Value, encoding: Encoding) -> float: ...

    def rounded(self, value: Value, encoding: Encoding) -> Value:
        """The value as a receiver gets it."""
        return value

    def read(self, extras: Mapping[str, Any]) -> Value | None:
        return extras.get(self.key)

    def for_compared(self, name: str) -> Self:
        """The same kind under a key of its own. It adds nothing to the size that links see, and `own` never gets it."""
        return replace(self, key=f"{COMPARED}{name}:{self.key}")


_ACCELERATION = DataElement(resolution=0.01, limit=20.0, plain_bytes=2)
_NUMBER = DataElement(resolution=1, limit=2**15 - 1, plain_bytes=2)
_PROBABILITY = DataElement(resolution=0.01, limit=1.0, plain_bytes=1)
_SIZE = DataElement(resolution=0.1, limit=25.5, plain_bytes=1)
_COORDINATE = DataElement(resolution=0.01, limit=2e7, plain_bytes=4)
_ANGLE = DataElement(resolution=1e-4, limit=3.2, plain_bytes=2)
_OFFSET = DataElement(resolution=0.01, limit=160.0, plain_bytes=2)
_SIGMA = DataElement(resolution=0.01, limit=1.27, plain_bytes=1)


class CommandPayload(Payload[float]):
    """The acceleration that a controlled vehicle asks for."""

    def size_bytes(self, value: float, encoding: Encoding) -> float:
        return encoding.size_bytes(_ACCELERATION)

    def rounded(self, value: float, encoding: Encoding) -> float:
        return encoding.rounded(_ACCELERATION, value)


class MembersPayload(Payload[dict[int, int]]):
    """Each member of its platoon that the sender has heard, and the sender's track of that member, or -1."""

    def size_bytes(self, value: dict[int, int], encoding: Encoding) -> float:
        return encoding.size_bytes(_NUMBER, 2 * len(value))


class ObjectReport(NamedTuple):
    """What a sender takes one of its tracks to follow."""

    moving_probability: float
    standing_probability: float
    length_m: float
    width_m: float


class ObjectsPayload(Payload[dict[int, ObjectReport]]):
    """By id, each of the sender's tracks that is no fixture and no ghost."""

    def size_bytes(self, value: dict[int, ObjectReport], encoding: Encoding) -> float:
        numbers = ((_NUMBER, 1), (_PROBABILITY, 2), (_SIZE, 2))
        return sum(encoding.size_bytes(element, count * len(value)) for element, count in numbers)

    def rounded(self, value: dict[int, ObjectReport], encoding: Encoding) -> dict[int, ObjectReport]:
        elements = (_PROBABILITY, _PROBABILITY, _SIZE, _SIZE)
        return {track: ObjectReport(*map(encoding.rounded, elements, report)) for track, report in value.items()}


class Odometry(NamedTuple):
    """Where a sender is at its state's stamp, by its gyro and speed alone, in a frame that it chose as it started."""

    x_m: float
    y_m: float
    course_rad: float
    off_trail_m: float  # to the left of the trail that it steers by itself
    posts: tuple[tuple[float, float, float], ...]  # that it has passed: along its course, to the left, and that's sigma


class OdometryPayload(Payload[Odometry]):
    """For the member behind, which steers along the sender's trail."""

    def size_bytes(self, value: Odometry, encoding: Encoding) -> float:
        posts = len(value.posts)
        numbers = ((_COORDINATE, 2), (_ANGLE, 1), (_OFFSET, 1 + 2 * posts), (_SIGMA, posts))
        return sum(encoding.size_bytes(element, count) for element, count in numbers)

    def rounded(self, value: Odometry, encoding: Encoding) -> Odometry:
        x_m, y_m, course_rad, off_m = map(encoding.rounded, (_COORDINATE, _COORDINATE, _ANGLE, _OFFSET), value[:4])
        rounded = (map(encoding.rounded, (_OFFSET, _OFFSET, _SIGMA), post) for post in value.posts)
        return Odometry(x_m, y_m, course_rad, off_m, tuple((along, left, sigma) for along, left, sigma in rounded))


class FlagPayload(Payload[bool]):
    """A statement that is made by being sent. It is a spare bit beside the command, and adds nothing to the size."""

    def size_bytes(self, value: bool, encoding: Encoding) -> float:
        return 0.0


LEADS = FlagPayload("leads")  # the sender does not follow the member ahead of it now, so it leads those behind
HARD_STOP = FlagPayload("hard_stop")  # the sender is braking hard
COMMAND = CommandPayload("command_mps2")
MEMBERS = MembersPayload("members")
OBJECTS = ObjectsPayload("objects")
ODOMETRY = OdometryPayload("odometry")
