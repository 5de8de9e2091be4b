"""A broadcast as the text that nodes send one another: one JSON object, of format 1.

    format, world, sender    1; `Deployment.digest`; the sender's name
    stamp_ns                 the time of validity, which also orders a sender's messages, even across its restarts
    length_m, width_m, beams as in HEADER
    state                    the fields of ESTIMATE that `_STATE` lists. A covariance is its upper triangle, by rows
    tracks                   those of SHARED_TRACK that `_TRACKS` lists, each with an item for each track
    payloads                 by key: `joint` as in `joint_wire`, and any other as `plain.tagged` writes it

Numbers keep every digit. Any change to this that an older node would misread needs a new FORMAT.
"""

import json
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, StrictBool, TypeAdapter, ValidationError

from grimmsim.errors import InputError
from grimmsim.formats.positions import FASTEST_MPS
from grimmsim.messages.payload import COMMAND, HARD_STOP, LEADS, MEMBERS, OBJECTS, ODOMETRY, ObjectReport, Odometry
from grimmsim.records import ESTIMATE, HEADER, MAX_BEAMS, NO_GPS_HOPS, SHARED_TRACK, Bulletin
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.plain import LARGEST, LATEST_NS, entry, fields_of, fill, need, numbers, tagged, untagged

if TYPE_CHECKING:
    from grimmsim.ros.joint_wire import JointWire

FORMAT = 1

_LONGEST_TEXT = 1 << 20
_MOST_TRACKS = 1024
_JOINT = "joint"

# The largest magnitude of each field. They are ours, and lie far beyond any road vehicle's.
_FARTHEST_M, _LONGEST_M = 1e8, 1e3
_STATE = {
    "hops": NO_GPS_HOPS,
    "position": _FARTHEST_M,
    "velocity": 10 * FASTEST_MPS,
    "attitude": 10.0,
    "acceleration_body": 1e3,
    "rate_body": 1e2,
    "accel_bias": 1e2,
    "gyro_bias": 10.0,
    "covariance": LARGEST,
    "reach_m": _FARTHEST_M,
}
_TRACKS = {
    "id": 2**53,
    "near_face": 1,
    "age_s": 1e9,
    "unseen_s": 1e9,
    "sight": 2.0,
    "sight_rate": 1e5,
    "state": _FARTHEST_M,
    "covariance": LARGEST,
}

_Track = Annotated[int, Field(strict=True, ge=-(2**53), le=2**53)]
_Probability = Annotated[float, Field(strict=True, ge=-1e-6, le=1 + 1e-6)]
_Size = Annotated[float, Field(strict=True, ge=0, le=_LONGEST_M)]
_Metres = Annotated[float, Field(strict=True, ge=-_FARTHEST_M, le=_FARTHEST_M)]
_Angle = Annotated[float, Field(strict=True, ge=-4, le=4)]
_OUR_PAYLOADS: dict[str, TypeAdapter[Any]] = {
    MEMBERS.key: TypeAdapter(dict[_Track, _Track]),
    OBJECTS.key: TypeAdapter(dict[_Track, tuple[_Probability, _Probability, _Size, _Size]]),
    ODOMETRY.key: TypeAdapter(tuple[_Metres, _Metres, _Angle, _Metres, tuple[tuple[_Metres, _Metres, _Size], ...]]),
    COMMAND.key: TypeAdapter(Annotated[float, Field(strict=True, ge=-100, le=100)]),
    LEADS.key: TypeAdapter(StrictBool),
    HARD_STOP.key: TypeAdapter(StrictBool),
}


class Wire:
    """Writes and reads the broadcasts of one world."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._numbers = count()
        self._joint_wires: dict[str, JointWire] = {}

    def write(self, bulletin: Bulletin) -> str:
        """A bulletin of one row."""
        header, state = bulletin.headers[0], bulletin.states[0]
        sender = self._deployment.world.names[header["sender"]]
        document = {
            "format": FORMAT,
            "world": self._deployment.digest,
            "sender": sender,
            "stamp_ns": int(state["stamp_ns"]),
            **fields_of(header, ("length_m", "width_m")),
            "beams": header["beams"][: header["beam_count"]].tolist(),
            "state": fields_of(state, list(_STATE)),
            "tracks": fields_of(bulletin.tracks, list(_TRACKS)),
            "payloads": {key: self._written(sender, key, value) for key, value in bulletin.extras[0].items()},
        }
        return json.dumps(document, allow_nan=False, separators=(",", ":"))

    def read(self, text: str, own: str | None = None) -> Bulletin | None:
        """None if the sender is `own`. ValueError, with the cause, for anything but a sound broadcast of this world."""
        need(len(text) <= _LONGEST_TEXT, "it is too long")
        try:
            document = json.loads(text, parse_constant=lambda word: need(False, f"it holds {word}"))
        except (json.JSONDecodeError, RecursionError):
            raise ValueError("it is no JSON, or is cut short") from None
        need(entry(document, "format") == FORMAT, f"its format is not {FORMAT}")
        need(entry(document, "world") == self._deployment.digest, "its world has other vehicles or another origin")
        need((sender := entry(document, "sender", str)) in self._deployment.radios, "its sender is not known")
        if sender == own:
            return None
        stamp_ns = int(numbers(document, "stamp_ns", limit=LATEST_NS, whole=True))
        need(stamp_ns >= 0, "its stamp is negative")

        states = np.zeros(1, ESTIMATE)
        fill(states[0], entry(document, "state"), _STATE)
        states["stamp_ns"] = stamp_ns
        given = entry(document, "tracks")
        tracks = np.zeros(len(numbers(given, "id", (-_MOST_TRACKS,), _TRACKS["id"])), SHARED_TRACK)
        if len(tracks):
            fill(tracks, given, _TRACKS)
            need(len(set(tracks["id"].tolist())) == len(tracks), "two tracks have one id")

        headers = np.zeros(1, HEADER)
        header = headers[0]
        fill(header, document, {"length_m": _LONGEST_M, "width_m": _LONGEST_M})
        need(min(header["length_m"], header["width_m"], states["hops"][0]) >= 0, "its size or its hops are negative")
        beams = numbers(document, "beams", (-MAX_BEAMS, 5))
        header["beams"][: len(beams)], header["beam_count"] = beams, len(beams)
        header["sender"], header["track_count"] = self._deployment.radios[sender], len(tracks)
        header["sequence"] = stamp_ns + 1
        payloads = entry(document, "payloads", dict)
        extras = {key: self._payload(sender, stamp_ns, key, value) for key, value in payloads.items()}
        return Bulletin(next(self._numbers), stamp_ns, headers, states, tracks, [extras])

    def _written(self, sender: str, key: str, value: Any) -> Any:
        if key == _JOINT:
            return self._joint_wire(sender).write(value)
        try:
            return tagged(value)
        except TypeError as error:
            plain = "numbers, text, and lists, tuples, dicts and arrays of those"
            raise InputError(f"the payload '{key}' holds a {error}, but a node sends only {plain}") from None

    def _payload(self, sender: str, stamp_ns: int, key: str, given: Any) -> Any:
        if key == _JOINT:
            return self._joint_wire(sender).read(given, stamp_ns)
        value = untagged(given)
        try:
            value = _OUR_PAYLOADS[key].validate_python(value) if key in _OUR_PAYLOADS else value
        except ValidationError:
            raise ValueError(f"the payload `{key}` has a wrong form") from None
        if key == ODOMETRY.key:
            return Odometry(*value)
        return {track: ObjectReport(*report) for track, report in value.items()} if key == OBJECTS.key else value

    def _joint_wire(self, sender: str) -> "JointWire":
        if sender not in self._joint_wires:
            from grimmsim.ros.joint_wire import JointWire

            self._joint_wires[sender] = JointWire(self._deployment.config(sender))
        return self._joint_wires[sender]
