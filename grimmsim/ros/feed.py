"""A simulation's sensors and truth as messages, each sent when its vehicle would have it. Stamps are true times."""

from collections.abc import Collection
from heapq import heappop, heappush
from itertools import count
from types import SimpleNamespace as Fields

import numpy as np

from grimmsim.core.timebase import ticks
from grimmsim.motion.truth import ATTITUDE, POSITION
from grimmsim.records import IMU_STAMP, Array, GpsFix, SatelliteEpoch, Scan, WheelSpeed
from grimmsim.ros import markers, messages
from grimmsim.ros.topics import BODIES, MAP, TF, Outlet, Topic, namespaces
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.source import Reading
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.timeline import Stage

_LEAST_TRUTH_RATE_HZ = 10.0  # that a replay's reference needs
_CLOSEST_NS = 1_000_000  # two poses closer in time would make its spline swing


class Feed:
    """Joins an engine that has not begun. It publishes the sensors of the `chosen` vehicles, and all bodies."""

    def __init__(self, engine: Engine, outlet: Outlet, chosen: Collection[str] | None = None) -> None:
        self._engine = engine
        self._outlet = outlet
        self.origin = messages.map_origin(engine.world)
        spaces = namespaces(engine.names)
        self.spaces = [spaces[name] for name in engine.names]
        self._sensors = {
            vehicle: {each.label: each for each in engine.world.vehicles[engine.names[vehicle]].sensors}
            for vehicle in engine.agents
            if chosen is None or engine.names[vehicle] in chosen
        }
        self._waiting: list[tuple[int, int, Topic, Fields]] = []
        self._order = count()
        engine.on_imu.append(self._note_imu)
        engine.on_reading.append(self._note_reading)

        last_ns = engine.feed.duration_ns - 1
        rate_hz = max(engine.world.record.rate_hz, _LEAST_TRUTH_RATE_HZ)
        instants = (each if each < last_ns - _CLOSEST_NS else last_ns + 1 for each in ticks(rate_hz))
        engine.timeline.every(instants, Stage.RECORD, self._show_truth)
        engine.timeline.at(last_ns, Stage.RECORD, self._show_truth)

    @property
    def topics(self) -> list[Topic]:
        """All that it may send on."""
        topics = [TF, BODIES]
        for vehicle, sensors in self._sensors.items():
            space = self.spaces[vehicle]
            names = ["truth", *({"imu", "wheels"} & sensors.keys())]
            names += ["gps/fix", "gps/velocity", "gps/points"] * ("gps" in sensors)
            topics += map(space.topic, names)
            topics += [space.scans(label) for label, each in sensors.items() if each.kind.scans]
        return topics

    def close(self) -> None:
        """Send what was measured in the run, and would have arrived after its end."""
        while self._waiting:
            self._send_next(0)

    def _post(self, due_ns: int, topic: Topic, message: Fields) -> None:
        heappush(self._waiting, (due_ns, next(self._order), topic, message))
        timeline = self._engine.timeline
        timeline.at(max(due_ns, timeline.now_ns), Stage.RECORD, self._send_next, vehicle=-1)

    def _send_next(self, time_ns: int) -> None:
        self._outlet.send(*heappop(self._waiting)[2:])

    def _note_imu(self, vehicle: int, block: Array, until_ns: int) -> None:
        if vehicle in self._sensors and not self._engine.world.vehicles[self._engine.names[vehicle]].surveyed:
            space, imu = self.spaces[vehicle], self._engine.agents[vehicle].spec.imu
            topic, frame = space.topic("imu"), space.frame("imu")
            for sample in block:
                time_ns = int(sample[IMU_STAMP])
                self._post(time_ns, topic, messages.imu_message(time_ns, frame, sample, imu))

    def _note_reading(self, vehicle: int, reading: Reading, time_ns: int) -> None:
        if (sensors := self._sensors.get(vehicle)) is None:
            return
        space, record = self.spaces[vehicle], reading.record
        if isinstance(record, Scan):
            scanner = next(each for each in sensors.values() if each.kind.scans and each.number == record.radar)
            cloud = messages.scan_cloud(time_ns, space.frame(scanner.label), record.returns)
            self._post(time_ns + scanner.settings.latency_ns, space.scans(scanner.label), cloud)
        elif isinstance(record, WheelSpeed):
            twist = messages.twist_message(time_ns, space.frame("wheels"), (record.speed_mps, 0.0, 0.0))
            self._post(time_ns + sensors["wheels"].settings.latency_ns, space.topic("wheels"), twist)
        elif isinstance(record or reading.clear, GpsFix | SatelliteEpoch):
            self._note_fix(vehicle, reading, time_ns)

    def _note_fix(self, vehicle: int, reading: Reading, time_ns: int) -> None:
        space, gps = self.spaces[vehicle], self._sensors[vehicle]["gps"].settings
        due_ns, frame = time_ns + gps.latency_ns, space.frame("gps")
        fix = reading.record.fix if isinstance(reading.record, SatelliteEpoch) else reading.record
        assert isinstance(fix, GpsFix | None)
        if fix and fix.velocity is not None:
            velocity = messages.local_axes(fix.position, self.origin) @ fix.velocity
            self._post(due_ns, space.topic("gps/velocity"), messages.twist_message(time_ns, frame, velocity))
        self._post(due_ns, space.topic("gps/fix"), messages.fix_message(time_ns, frame, fix, gps, self.origin))
        if self._outlet.wants(topic := space.topic("gps/points")) and (rows := GpsLog.export(reading, 0)):
            self._post(due_ns, topic, messages.fix_cloud(time_ns, rows))

    def _show_truth(self, time_ns: int) -> None:
        outlet, scene = self._outlet, self._engine.feed.scene
        rows = scene.at(time_ns)
        present = np.flatnonzero(~np.isnan(rows[:, POSITION])).tolist()
        frames = {vehicle: self.spaces[vehicle].frame("truth") for vehicle in present}
        for vehicle in sorted(frames.keys() & self._sensors.keys()):
            message = messages.truth_message(time_ns, frames[vehicle], rows[vehicle])
            outlet.send(self.spaces[vehicle].topic("truth"), message)
        if outlet.wants(TF):
            poses = {
                each: (rows[each, POSITION : POSITION + 3], rows[each, ATTITUDE : ATTITUDE + 3]) for each in present
            }
            transforms = [messages.transform(time_ns, MAP, frames[each], *poses[each]) for each in present]
            outlet.send(TF, Fields(transforms=transforms))
        if outlet.wants(BODIES):
            bodies = (markers.body(frames[each], self._engine.names[each], *scene.sizes[each]) for each in present)
            outlet.send(BODIES, markers.picture(time_ns, (marker for body in bodies for marker in body)))
