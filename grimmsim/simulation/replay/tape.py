"""All that a run's sensors give and where its vehicles are, kept as it runs, and written as logs and their world."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import NS_PER_S, ticks
from grimmsim.messages.payload import COMMAND
from grimmsim.messages.registry import ENCODINGS
from grimmsim.motion.truth import ATTITUDE, POSITION
from grimmsim.navigation.start import StartFromRanges, StartWithoutFix
from grimmsim.network.reach import front_to_back
from grimmsim.records import Array
from grimmsim.results.export.folder import file_stem
from grimmsim.sensing.imu.settings import IMU
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.site import Site
from grimmsim.sensing.source import Reading
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.replay.exact import RANGES_HEADERS, REFERENCE_HEADERS, exact_log_type, ranges_rows
from grimmsim.simulation.rig import Rig
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.timeline import Stage
from grimmsim.specs import LaneMapSpec
from grimmsim.world.agents import inbox_cycle_ns
from grimmsim.world.dump import plain
from grimmsim.world.schema import World

_POSE = np.r_[POSITION : POSITION + 3, ATTITUDE : ATTITUDE + 3]
_LANES_FILE = "lanes.csv"
_LEAST_RATE_HZ = 10.0
_SCENE_RATE_HZ = 100.0  # at which a simulation samples its motions
_CLOSEST_NS = 1_000_000  # two poses closer in time would make a reference's spline swing

_Log = list[Array]  # blocks of rows, each of which begins with its time in nanoseconds
_Keys = dict[str, Any]
_Write = Callable[[str, Sequence[str], _Log], str]  # from a name, headers and rows, to the file that now holds them


class Tape:
    """Run its `engine` while it is `recording`, and then `write` it."""

    def __init__(self, world: World, seed: int) -> None:
        feed = simulated_feed(world, seed)
        self._taps: dict[int, list[_Tap]] = {}

        def tapped(vehicle: int, make: Callable[[], Rig]) -> Rig:
            rig = make()
            is_surveyed = world.vehicles[world.names[vehicle]].surveyed  # whose IMU only says that it stands
            taps = {
                each.label: _Tap(each, source) for each, source in rig.fitted if each.kind is not IMU or not is_surveyed
            }
            rig.fitted = [(each, taps.get(each.label, source)) for each, source in rig.fitted]
            self._taps[vehicle] = list(taps.values())
            return rig

        for vehicle in feed.rigs:
            tapped(vehicle, partial(feed.rigs.__getitem__, vehicle))
        feed.awaited = {vehicle: partial(tapped, vehicle, make) for vehicle, make in feed.awaited.items()}
        self.engine = engine = Engine(world, seed, feed)
        self.has_logs = any(self._taps.values()) or bool(feed.awaited)
        self._usual_poses = _Poses(engine, max(world.record.rate_hz, _LEAST_RATE_HZ))
        self._exact_poses = _Poses(engine, _SCENE_RATE_HZ) if _goes_by_place(engine) else self._usual_poses
        self._order: list[str] = []
        if world.network.topology.follows_road and sum(engine.radios) > 1:
            engine.timeline.at(0, Stage.RECORD, self._note_order)

    @property
    def fits_usual_logs(self) -> bool:
        return not any(tap.needs_exact for taps in self._taps.values() for tap in taps)

    def recording(self, folder: Path) -> AbstractContextManager[None]:
        """For a tape that also writes while the engine runs."""
        return nullcontext()

    def write(self, folder: Path, is_exact: bool) -> tuple[_Keys, list[str]]:
        """Write the logs, and return the world that replays them, and notices.

        With `is_exact` it takes its logs as they stand, and holds every vehicle, so that each keeps its radio address.
        """
        engine = self.engine
        document: _Keys = plain(engine.world) | {"seed": engine.seed, "check_logs": not is_exact}
        for key in ("gps_zones", "gps_outages", "satellites"):
            document.pop(key, None)
        self._settle_network(document["network"])
        document["lane_map"] = _as_carried(engine.feed.lane_map, folder)
        notices: list[str] = []
        write = partial(_write, folder, set())
        poses = self._exact_poses if is_exact else self._usual_poses
        for vehicle, name in enumerate(engine.names):
            keys = document["vehicles"][name]
            path = poses.of(vehicle)
            if rig := engine.feed.rigs.get(vehicle):
                self._name_logs(vehicle, keys, write, notices)
            elif is_exact or (len(path) and self._bears_on_radios(name)):
                keys = document["vehicles"][name] = {"type": keys["type"]}
                if len(path) and (beacon := engine.world.vehicles[name].beacon):
                    keys["beacon"] = beacon.model_dump()
            else:
                del document["vehicles"][name]
                continue
            if "surveyed" in keys:
                if engine.world.road.follow or engine.world.road.edges:
                    _put_on_map(keys["surveyed"], path[0, 1:])
                continue
            keys["reference"] = {"file": write(f"{name}_reference", REFERENCE_HEADERS, [path])}
            if rig:
                _replace_simulated(keys, rig, notices)
            else:
                keys["reference"]["time_zero"] = 0
        if not any("at_m" in keys.get("surveyed", ()) for keys in document["vehicles"].values()):
            del document["road"]
        return document, list(dict.fromkeys(notices))

    def _name_logs(self, vehicle: int, keys: _Keys, write: _Write, notices: list[str]) -> None:
        engine = self.engine
        name = engine.names[vehicle]
        settings = engine.world.vehicles[name]
        if settings.gps:
            keys["gps"].pop("spoof", None)  # it is in the log
        if settings.gps and (city := settings.gps.wary_of(engine.world.gps_obstructions(name)).multipath):
            keys["gps"]["multipath"] = city.model_dump()  # its filters were told of zones that the replay has not
        if settings.has_radio and engine.agents[vehicle].autopilot:
            command_bytes = COMMAND.size_bytes(0.0, ENCODINGS[engine.world.network.message_encoding]())
            keys["extra_bytes"] = keys.get("extra_bytes", 0.0) + command_bytes
        for tap in self._taps[vehicle]:
            of_kind = keys[tap.sensor.kind.key]
            sensor = next(each for each in of_kind if "file" not in each) if isinstance(of_kind, list) else of_kind
            ranging = {key: sensor.pop(key) for key in ("pseudoranges", "oscillator") if tap.ranges is not None}
            tap.log_type.replay_keys(sensor, notices)
            sensor["file"] = write(f"{name}_{tap.sensor.label}", tap.log_type.headers, tap.log)
            if tap.ranges is not None:
                sensor |= ranging | {"ranges": {"file": write(f"{name}_pseudoranges", RANGES_HEADERS, tap.ranges)}}
            if settings.surveyed and not tap.needs_exact:
                sensor["time_zero"] = 0

    def _settle_network(self, keys: _Keys) -> None:
        """State what the network took from the road, and from vehicles that never appear."""
        world = self.engine.world
        if self._order:
            keys["topology"]["order"] = self._order
        if world.network.medium and sum(self.engine.radios) < sum(each.has_radio for each in world.vehicles.values()):
            keys["inbox_ms"] = inbox_cycle_ns(world) / 1e6

    def _note_order(self, time_ns: int) -> None:
        engine = self.engine
        radios = [name for name, has_radio in zip(engine.names, engine.radios, strict=True) if has_radio]
        self._order = front_to_back(engine.names, radios, engine.feed.scene)

    def _bears_on_radios(self, name: str) -> bool:
        """Whether plain traffic loads the channel, or may stand in the way."""
        world = self.engine.world
        medium = world.network.medium
        return bool(world.vehicles[name].beacon or isinstance(medium, Plugin) or (medium and medium.blocking))


def _goes_by_place(engine: Engine) -> bool:
    """Whether a message's fate may turn on a millimetre. A number for latency and loss never does."""
    network = engine.world.network
    keys = [each for channel in (network, *network.links) for each in (channel.latency_ms, channel.loss)]
    has_range = any(channel.range_m for channel in (network, *network.links))
    return bool(network.medium) or has_range or not all(isinstance(each, float | int | None) for each in keys)


class _Tap:
    """A Source, or an ImuSource, that keeps the rows of all that passes through it."""

    def __init__(self, sensor: Sensor, source: Any) -> None:
        self.sensor = sensor
        self.log_type = exact_log_type(sensor)
        self.log: _Log = []
        self.ranges: _Log | None = [] if getattr(sensor.settings, "pseudoranges", False) else None
        self.needs_exact = self.ranges is not None or not sensor.kind.log
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def read(self, until_ns: int) -> Array:
        block = self._source.read(until_ns)
        self.log.append(block.copy())
        return block

    def measure(self, time_ns: int, stamp_ns: int) -> Reading:
        reading = self._source.measure(time_ns, stamp_ns)
        _append(self.log, time_ns, self.log_type.export(reading, len(self.log)))
        if self.ranges is not None:
            _append(self.ranges, time_ns, ranges_rows(reading))
        return reading


def _append(log: _Log, time_ns: int, rows: list[Any]) -> None:
    if rows:
        log.append(np.column_stack([np.full(len(rows), time_ns), rows]))


class _Poses:
    """Each vehicle's true poses at a rate, and at the very instants at which it comes and goes."""

    def __init__(self, engine: Engine, rate_hz: float) -> None:
        self._engine = engine
        self._spans_ns: dict[int, tuple[int, int]] = {}
        self._times_ns = np.array([*takewhile(engine.feed.duration_ns.__gt__, ticks(rate_hz))])
        self._poses: list[Array] = []
        self._edges: dict[int, Array] = {}  # by instant
        engine.timeline.every(
            self._times_ns.tolist(), Stage.RECORD, lambda now_ns: self._poses.append(self._at(now_ns))
        )
        engine.watch_spans(self._note_span)

    def _at(self, time_ns: int) -> Array:
        return self._engine.feed.scene.at(time_ns)[:, _POSE]

    def _note_span(self, vehicle: int) -> None:
        engine = self._engine
        first_ns, last_ns = Site(engine.feed.scene, engine.names, engine.seed, vehicle).span_ns
        span_ns = self._spans_ns[vehicle] = first_ns, int(min(last_ns, engine.feed.duration_ns - 1))
        for edge_ns in span_ns if span_ns[0] <= span_ns[1] else ():
            if edge_ns not in self._edges:
                self._edges[edge_ns] = np.empty(0)
                engine.timeline.at(edge_ns, Stage.RECORD, lambda now_ns: self._edges.update({now_ns: self._at(now_ns)}))

    def of(self, vehicle: int) -> Array:
        """Rows of time and pose: none for a vehicle that never appears, and otherwise at least two."""
        first_ns, last_ns = self._spans_ns[vehicle]
        if first_ns > last_ns:
            return np.empty((0, 1 + len(_POSE)))
        between = np.flatnonzero((self._times_ns > first_ns + _CLOSEST_NS) & (self._times_ns < last_ns - _CLOSEST_NS))
        poses = [self._edges[first_ns], *(self._poses[at] for at in between.tolist()), self._edges[last_ns]]
        times_ns = np.r_[first_ns, self._times_ns[between], max(last_ns, first_ns + 1)]
        return np.column_stack([times_ns, [each[vehicle] for each in poses]])


def _as_carried(lane_map: LaneMapSpec | None, folder: Path) -> _Keys:
    """The keys of the map that the vehicles carried, errors and all, which this writes as a table."""
    if lane_map is None:
        return {}
    points = lane_map.lanes.points
    csv.write_csv(pa.table({name: points[name] for name in points.dtype.names}), folder / _LANES_FILE)
    return {"file": _LANES_FILE, "sigma_m": lane_map.sigma_m, "correlation_m": lane_map.correlation_m}


def _put_on_map(survey: _Keys, pose: Array) -> None:
    """A road that follows a recorded path is not in the replay."""
    for key in ("at_m", "offset_m"):
        survey.pop(key, None)
    survey |= {"east_m": pose.item(0), "north_m": pose.item(1), "yaw_deg": math.degrees(pose[-1])}


def _replace_simulated(keys: _Keys, rig: Rig, notices: list[str]) -> None:
    """Take out what needs truth, and state the start that was drawn from it."""
    keys.pop("motion", None)
    keys.pop("controller", None)
    if any(each.get("model") == "central" for each in keys.get("compare", ())):
        keys["compare"] = [each for each in keys["compare"] if each.get("model") != "central"]
        notices.append("`central` is left out of the replay: it must be told which vehicle each return came from")
    start = rig.start
    known: _Keys = {
        "time_s": rig.span_ns[0] / NS_PER_S,
        "position_m": start.position.tolist(),
        "velocity_mps": start.velocity.tolist(),
        "attitude_rad": start.attitude.tolist(),
        "from_gps": start.from_gps,
        "has_fix": not isinstance(start, StartWithoutFix),
        "settling_s": rig.settling_s,
    }
    if isinstance(start, StartFromRanges):
        gains = zip(start.satellites.tolist(), start.gain.T.tolist(), strict=True)
        known["satellite_gains"] = [[number, *gain] for number, gain in gains]
    keys["alignment"] = {"known": known}
    keys["start"]["position_m"] = start.position_sigma_m


def _write(folder: Path, taken: set[str], name: str, headers: Sequence[str], log: _Log) -> str:
    """Floats are written with every digit, so that a replay reads the very same numbers."""
    path = folder / f"{file_stem(name, taken)}.csv"
    rows = np.concatenate([np.empty((0, len(headers) + 1)), *log])
    columns = {"time_s": pa.array(rows[:, 0] / NS_PER_S)}
    columns |= {header: pa.array(rows[:, at], from_pandas=True) for at, header in enumerate(headers, 1)}
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))
    return path.name
