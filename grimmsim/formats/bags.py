"""One topic of a ROS 1 or ROS 2 bag as rows. `columns` names fields, such as `returns.range`, in place of headers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S
from grimmsim.core.words import counted
from grimmsim.errors import InputError, suggestion
from grimmsim.formats.bag_types import (
    CLOUD,
    FIXES,
    RADAR_DEFINITIONS,
    USUAL_COLUMNS,
    cloud_points,
    euler_angles,
    lacks_fix,
    stated_quality,
)
from grimmsim.formats.cache import per_file
from grimmsim.formats.columns import stated_columns
from grimmsim.formats.quality import with_quality
from grimmsim.formats.quantities import LABEL, TIME, Quantity
from grimmsim.formats.rows import FileRows
from grimmsim.formats.table import checked
from grimmsim.formats.text import quoted
from grimmsim.records import Array

_MOST_READ_AHEAD_BYTES = 1 << 29


def read_bag(source: Any, quantities: Sequence[Quantity], content: str) -> FileRows:
    """A field inside a list gives a row for each element, and a blank row for an empty list."""
    path: Path = source.file
    stream = _messages(path, source, content)
    topic, kind, rivals = next(stream)
    if (first := next(stream, None)) is None:
        raise InputError(f"{path}: topic {quoted(topic)} has no messages")
    usual_kinds = USUAL_COLUMNS.get(content, {})
    columns = source.columns or usual_kinds.get(kind)
    if not columns and kind == CLOUD:
        columns = _cloud_columns(_cloud(path, 1, first[1]).dtype.names or (), quantities)
    if not columns:
        cause = f"topic {quoted(topic)} holds {kind} messages; name their fields under `columns`"
        usual = " or ".join(usual_kinds)
        raise InputError(f"{path}: {cause}" + (usual and f", or choose a topic of {usual}"))
    stated = stated_columns(path, source.model_copy(update={"columns": columns}), quantities)
    counts_scans = kind == CLOUD and "scan" not in stated and any(each.name == "scan" for each in quantities)
    for quantity in quantities:
        if quantity.required and quantity.name not in stated and not (counts_scans and quantity.name == "scan"):
            raise InputError(f"{path}: no field is given for {quantity.usual_key}; add it under `columns`")
        if quantity.name in stated and quantity.kind in (TIME, LABEL):
            raise InputError(f"{path}: a bag has no column for {quantity.name}; `topic` and `stamps` choose instead")
    routes = {str(entry): str(entry).removeprefix("-").split(".") for _, each in stated.values() for entry in each}
    cells: dict[str, list[float]] = {entry: [] for entry in routes}
    times, numbers, no_fix, unstamped = [], [], 0, 0
    qualities = []
    states_quality = kind in FIXES or not (source.columns or kind == CLOUD)
    has_quality = states_quality and content in ("position", "reference") and "sigma" not in stated
    for number, (recorded_ns, message) in enumerate(chain([first], stream), 1):
        if lacks_fix(kind, message):
            no_fix += 1
            continue
        holder = _cloud(path, number, message) if kind == CLOUD else message
        found = {entry: _values(path, holder, route) for entry, route in routes.items()}
        count = max(1, *map(len, found.values()))
        for entry, values in found.items():
            if len(values) not in (0, 1, count):
                raise InputError(f"{path}, message {number}: the fields under `columns` are lists of unequal length")
            cells[entry] += values if len(values) == count else (values or [np.nan]) * count
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        stamp_ns = int(stamp.sec) * NS_PER_S + int(stamp.nanosec) if stamp else None
        unstamped += not stamp_ns
        times += [recorded_ns if stamp_ns is None or source.stamps == "bag" else stamp_ns] * count
        numbers += [number] * count
        qualities += [stated_quality(kind, message)] * (count * has_quality)
    if not times:
        raise InputError(f"{path}: topic {quoted(topic)} has no messages with a fix")
    if source.stamps == "header" and unstamped > 1 and not any(times):
        raise InputError(f"{path}: the headers of topic {quoted(topic)} have no stamps; set `stamps: bag`")

    headers = {name: tuple(map(str, entries)) for name, (_, entries) in stated.items()}
    rows = FileRows(path, {}, np.array(numbers), f"{topic} message", headers, skip_bad=source.bad_rows == "skip")
    rows.values["time"] = np.array(times, dtype=np.int64)
    if counts_scans:
        rows.values["scan"] = np.array(numbers, float)
    chosen = [quantity for quantity in quantities if quantity.name in stated]
    for quantity in chosen:
        unit, entries = stated[quantity.name]
        signed = [np.array(cells[str(entry)]) * (-1 if str(entry).startswith("-") else 1) for entry in entries]
        rows.values[quantity.name] = (np.stack(signed, 1) if quantity.axes else signed[0]) * quantity.kind.units[unit]
    if has_quality:
        rows = with_quality(rows, *np.transpose(qualities))
    for quantity in chosen:
        rows = checked(rows, replace(quantity, blanks=True) if quantity.name == "height" else quantity)
    if rivals:
        rows = rows.noting(f"took {topic} and not {', '.join(rivals[:5])}; `topic` can choose")
    if no_fix:
        rows = rows.noting(f"left out {counted(no_fix, 'message')} of {topic} with no fix")
    return replace(rows, datum="ellipsoid" if kind == "NavSatFix" else None)


def _cloud(path: Path, number: int, message: Any) -> Array:
    try:
        return cloud_points(message)
    except ValueError as error:
        raise InputError(f"{path}, message {number}: {error}") from None


def _cloud_columns(names: Sequence[str], quantities: Sequence[Quantity]) -> dict[str, Any]:
    """The fields that are named as a table's headers would be. A scanner's x and y serve where it has no range."""
    offered = {each.key(unit): each.default_headers(unit) for each in quantities for unit in each.kind.units}
    columns = {key: headers for key, headers in offered.items() if set(headers) <= set(names)}
    if "forward_m" in offered and not {"range_m", "forward_m"} & columns.keys():
        columns |= {"forward_m": ("x",), "left_m": ("y",)}
    return columns


@cache
def _usual_types() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    usual = get_typestore(Stores.LATEST)
    for name, lines in RADAR_DEFINITIONS.items():
        usual.register(get_types_from_msg("\n".join(lines), name))
    return usual


def _messages(path: Path, source: Any, content: str) -> Iterator[Any]:
    """First the topic, its type and those passed over; then each message, after the time at which it was recorded."""
    if not find_spec("rosbags"):
        raise InputError(f"{path}: reading a ROS bag needs the package rosbags: pip install rosbags")
    try:
        bag = per_file("bag", [path], lambda: _Bag(path))
        kinds = {topic: kind.rpartition("/")[2] for topic, kind in bag.types.items()}
        topic, rivals = _topic(path, kinds, source.topic, content)
        yield topic, kinds[topic], rivals
        yield from bag.messages(topic)
    except InputError:
        raise
    except Exception as error:  # the library, its decompressors and SQLite each have their own
        cause = quoted(str(error).partition("\n")[0] or type(error).__name__)
        raise InputError(f"{path}: the bag is damaged or cut short ({cause}); reindexing it may help") from None


class _Bag:
    """To read one topic is to read the whole file, so its namesakes in other namespaces are kept for later."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._unread: dict[str, list[tuple[int, bytes]]] = {}
        with self._reader() as reader:
            self.types = {each.topic: each.msgtype for each in reader.connections}
            self._store = store = reader.typestore
            self._deserialize = store.deserialize_cdr if reader.is2 else store.deserialize_ros1
            self._counts: Counter[str] = Counter()
            for each in reader.connections:
                self._counts[each.topic] += each.msgcount

    def messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        if (kind := self.types[topic]) not in self._store.types:
            cause = f"holds no definition of {kind}; record it as MCAP, which keeps definitions"
            raise InputError(f"{self._path}: {cause}")
        if topic not in self._unread:
            self._read_with_namesakes(topic)
        found = self._unread.pop(topic)
        if (missing := self._counts[topic] - len(found)) > 0:
            raise InputError(f"{self._path}: is cut short: {counted(missing, 'message')} of {topic} cannot be found")
        return ((recorded_ns, self._deserialize(data, kind)) for recorded_ns, data in found)

    def _reader(self) -> Any:
        from rosbags.highlevel import AnyReader

        return AnyReader([self._path], default_typestore=_usual_types())

    def _read_with_namesakes(self, topic: str) -> None:
        within = topic.split("/")[2:]
        namesakes = [each for each in self.types if within and each.split("/")[2:] == within]
        found: dict[str, list[tuple[int, bytes]]] = {each: [] for each in (topic, *namesakes)}
        spare_bytes = _MOST_READ_AHEAD_BYTES
        with self._reader() as reader:
            for connection, recorded_ns, data in reader.messages([c for c in reader.connections if c.topic in found]):
                if connection.topic in found:
                    found[connection.topic].append((recorded_ns, bytes(data)))
                    spare_bytes -= len(data) * (connection.topic != topic)
                    found = found if spare_bytes >= 0 else {topic: found[topic]}
        self._unread |= found


def _topic(path: Path, kinds: dict[str, str], stated: str | None, content: str) -> tuple[str, list[str]]:
    """Fixes go before other positions, unless a reference is wanted. Also returns those that were passed over."""
    if stated is not None:
        for topic in (stated, "/" + stated):
            if topic in kinds:
                return topic, []
        raise InputError(f"{path}: has no topic {quoted(stated)}; {suggestion(stated, kinds)}")
    fitting = sorted(topic for topic, kind in kinds.items() if kind in USUAL_COLUMNS.get(content, ()))
    likeliest = [topic for topic in fitting if kinds[topic] in FIXES and content != "reference"] or fitting
    if len(likeliest) == 1:
        return likeliest[0], [topic for topic in fitting if topic != likeliest[0]]
    listed = ", ".join(f"{topic} ({kinds[topic]})" for topic in (fitting or sorted(kinds))[:10])
    cause = "several topics" if fitting else "no topic of a usual type"
    raise InputError(f"{path}: has {cause} for {content} data; set `topic` to one of: {listed or 'none'}")


def _values(path: Path, value: Any, route: list[str]) -> list[float]:
    if isinstance(value, np.ndarray) and value.dtype.names is not None:  # a cloud's points
        if (name := ".".join(route)) not in value.dtype.names:
            raise InputError(f"{path}: the points have no field {quoted(name)}; {suggestion(name, value.dtype.names)}")
        return value[name].astype(float).tolist()
    if type(value).__name__.endswith("__Quaternion") and route in (["roll"], ["pitch"], ["yaw"]):
        return [euler_angles(value)[route[0]]]
    if isinstance(value, list | np.ndarray):
        if route and route[0].isdecimal():
            return _values(path, value[int(route[0])], route[1:]) if int(route[0]) < len(value) else []
        return [number for item in value for number in _values(path, item, route)]
    names = [field.name for field in fields(value) if not field.name.startswith("_")] if is_dataclass(value) else []
    if not route:
        if isinstance(value, int | float | np.number | np.bool_):
            return [float(value)]
        raise InputError(f"{path}: a field under `columns` is no number" + (f"; it holds {names[:8]}" if names else ""))
    if route[0] not in names:
        raise InputError(f"{path}: the messages have no field {quoted(route[0])}; {suggestion(route[0], names)}")
    return _values(path, getattr(value, route[0]), route[1:])
