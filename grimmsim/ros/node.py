"""One vehicle's agent behind topics. It knows no ROS library: `shell` connects it to one.

messages --> checked and converted --> sequencer --> agent --> broadcasts, odometry, alerts
                                                 \\--> starter, until it has aligned
"""

from collections import Counter, OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import dropwhile
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS, ticks, to_ns
from grimmsim.errors import InputError
from grimmsim.navigation.models.lapses import ImuLapse
from grimmsim.records import IMU_STAMP, Array, Bulletin, GpsFix, Heard, Measurement, Scan, Start
from grimmsim.results.cut_in.log import RATE_HZ as MONITOR_RATE_HZ
from grimmsim.ros import messages
from grimmsim.ros.deployment import Deployment
from grimmsim.ros.sequencer import Action, Fate, Sample, Sequencer
from grimmsim.ros.starting import Starter, known_start
from grimmsim.ros.topics import BROADCASTS, DIAGNOSTICS, TF, TF_STATIC, Outlet, Topic
from grimmsim.ros.view import AgentView, map_on_earth, mounts
from grimmsim.ros.wire import Wire
from grimmsim.sensing.kind import Sensor
from grimmsim.simulation.timeline import Stage
from grimmsim.specs import GRAVITY_MPS2, ImuSpec
from grimmsim.vehicle.agent import Agent, Parts

WAIT_NS = 20_000_000

MALFORMED = "malformed"
_STANDING = [0.0, 0.0, GRAVITY_MPS2, 0.0, 0.0, 0.0]
_KEPT_VELOCITIES = 64
_GAP_PERIODS = 2.5  # a longer step between samples is a gap, and no jitter
_JERK_MPS3, _ANGULAR_ACCELERATION_RADPS2 = 3.0, 0.3  # our sigmas for the motion that a gap hides


class VehicleNode:
    """Give it each message of its `subscriptions`, and it sends on its `publications`.

    `warn` is told of each restart, and of the first message of a topic that is dropped for each kind of cause.
    """

    def __init__(
        self, deployment: Deployment, name: str, outlet: Outlet, warn: Callable[[str], None], wait_ns: int = WAIT_NS
    ) -> None:
        self._deployment = deployment
        self._outlet = outlet
        self._warn = warn
        self._wait_ns = wait_ns
        self._vehicle = vehicle = deployment.world.vehicles[name]
        self._config = deployment.config(name)
        self._known = known_start(deployment.world, name)
        self._space = space = deployment.spaces[name]
        self._view = AgentView(space, outlet)
        self._wire = Wire(deployment)
        self._max_age_ns = to_ns(vehicle.filter.max_age_s)
        self.dropped: Counter[tuple[str, str]] = Counter()  # by topic and cause
        self.restarts = 0

        self.subscriptions: dict[Topic, Callable[[Any], Fate]] = {}
        if not vehicle.surveyed:
            self.subscriptions[space.topic("imu")] = self._on_imu
        if vehicle.gps:
            self.subscriptions[space.topic("gps/fix")] = self._on_fix
        if vehicle.gps and vehicle.gps.velocity_sigma_mps is not None:
            self.subscriptions[space.topic("gps/velocity")] = self._on_velocity
        for sensor in vehicle.sensors:
            if sensor.label == "wheels":
                self.subscriptions[space.topic("wheels")] = partial(self._on_wheels, sensor)
            elif sensor.kind.scans:
                self.subscriptions[space.scans(sensor.label)] = partial(self._on_scan, sensor)
        self.publications = [*map(space.topic, ("odometry", "markers", "alert")), TF, TF_STATIC, DIAGNOSTICS]
        if vehicle.has_radio:
            self.subscriptions[BROADCASTS] = self._on_broadcast
            self.publications.append(BROADCASTS)
        self._begin()

    def announce(self) -> None:
        """Send what never changes."""
        fixed = [map_on_earth(self._deployment.origin), *mounts(self._space, self._vehicle, self._config.spec)]
        self._outlet.send(TF_STATIC, Fields(transforms=fixed))

    def receive(self, topic: Topic, message: Any) -> None:
        try:
            fate = self.subscriptions[topic](message)
        except ValueError as error:
            self._drop(topic, MALFORMED, str(error))
            return
        if fate is Fate.CLOCK_JUMPED:
            self._restart("the IMU's stamps jumped, or it was silent for too long")
        elif fate is not Fate.TAKEN:
            self._drop(topic, fate.value)
        try:
            if ripe := self._sequencer.ripe_samples():
                self._take_samples(ripe)
            self._sequencer.run()
        except InputError:
            raise
        except Exception as error:  # a filter that has diverged, or a user's code that a neighbour's payload has upset
            self._restart(f"{type(error).__name__}: {error}")

    def report(self, is_imu_silent: bool, more: dict[str, Any]) -> None:
        """Send its state and its counts. Whoever has a wall clock calls this, since the node has none."""
        level, state = (messages.OK, "running") if self.agent.filters else (messages.WARN, "aligning")
        level, state = (messages.STALE, "waiting for the IMU") if is_imu_silent else (level, state)
        values = self.counts | more
        name = f"{self._space.token}: navigation"
        self._outlet.send(DIAGNOSTICS, messages.status_message(self.clock_ns or 0, name, level, state, values))

    @property
    def counts(self) -> dict[str, Any]:
        drops = {f"dropped {topic}, {cause}": number for (topic, cause), number in self.dropped.items()}
        return drops | {"restarts": self.restarts}

    @property
    def clock_ns(self) -> int | None:
        return self._sequencer.clock_ns

    def _drop(self, topic: Topic, cause: str, detail: str = "") -> None:
        self.dropped[topic.name, cause] += 1
        if self.dropped[topic.name, cause] == 1:
            self._warn(f"dropped a message of {topic.name} as {cause}" + (detail and f": {detail}"))

    def _begin(self) -> None:
        self.agent = Agent(self._config, Parts.of(self._config))
        self._sequencer = Sequencer(self._wait_ns)
        self._starter: Starter | None = Starter(self._deployment.world, self.agent.spec, self._known, not self.restarts)
        self._velocities: OrderedDict[int, Array] = OrderedDict()  # the latest, by stamp
        self._aligned_ns: int | None = None  # the stamp of the fix that its start holds
        self._last_sample: Sample | None = None
        self._last_scans: dict[int, int] = {}  # the stamp of each scanner's

    def _restart(self, cause: str) -> None:
        self.restarts += 1
        self._warn(f"starting again: {cause}")
        self._view.break_off()
        self._begin()

    # Messages come in. These only check, convert and file them.

    def _on_imu(self, message: Any) -> Fate:
        return self._file_sample(messages.stamp_of(message), messages.read_imu(message))

    def _file_sample(self, stamp_ns: int, values: list[float]) -> Fate:
        """Blocks of samples hold stamps as floats, which round those of today's date to 256 ns."""
        return self._sequencer.put_sample(int(float(stamp_ns)), values)

    def _on_velocity(self, message: Any) -> Fate:
        self._velocities[messages.stamp_of(message)] = messages.read_velocity(message)
        if len(self._velocities) > _KEPT_VELOCITIES:
            self._velocities.popitem(last=False)
        return Fate.TAKEN

    def _on_fix(self, message: Any) -> Fate:
        """A late fix still gives its velocity the usual time to come."""
        gps = self._vehicle.gps
        assert gps is not None
        if (fix := messages.read_fix(message, gps, self._deployment.origin)) is None:
            return Fate.TAKEN
        awaits = gps.velocity_sigma_mps is not None and fix.stamp_ns not in self._velocities
        due_ns = max(fix.stamp_ns, self.clock_ns or 0) if awaits else fix.stamp_ns
        return self._file(fix.stamp_ns, due_ns, Stage.GPS, partial(self._take_fix, fix))

    def _on_wheels(self, wheels: Sensor, message: Any) -> Fate:
        speed = messages.read_wheels(message, wheels.settings.speed_factor)
        return self._file(speed.stamp_ns, speed.stamp_ns, Stage.GPS, partial(self._take_measurement, speed))

    def _on_scan(self, scanner: Sensor, message: Any) -> Fate:
        """A roadside unit has no IMU: its scans keep its time."""
        scan = messages.read_scan(message, scanner)
        if self._vehicle.surveyed and self._file_sample(scan.stamp_ns, _STANDING) is Fate.CLOCK_JUMPED:
            return Fate.CLOCK_JUMPED
        take = partial(self._take_scan, self._space.scans(scanner.label), scan)
        return self._file(scan.stamp_ns, scan.stamp_ns + self._config.scan_latency_ns, Stage.RADAR, take)

    def _on_broadcast(self, message: Any) -> Fate:
        if (bulletin := self._wire.read(message.data, own=self.agent.name)) is None:
            return Fate.TAKEN
        assert bulletin.stamp_ns is not None
        return self._file(bulletin.stamp_ns, bulletin.stamp_ns, Stage.RECEIVE, partial(self._take_broadcast, bulletin))

    def _file(self, stamp_ns: int, due_ns: int, stage: Stage, action: Action) -> Fate:
        if self.clock_ns is not None and self.clock_ns - self._wait_ns - stamp_ns > self._max_age_ns:
            return Fate.LATE
        return self._sequencer.put(due_ns, stage, action)

    # Their time has come.

    def _take_samples(self, samples: list[Sample]) -> None:
        rows: list[Any] = []
        for sample in samples:
            if self._last_sample and not self._vehicle.surveyed:
                filled, lapses = _bridged(self._last_sample, sample, self._config.spec.imu)
                rows += filled
                for lapse in lapses:
                    self._sequencer.put(lapse.stamp_ns, Stage.IMU, partial(self._take_measurement, lapse))
            rows.append([sample[0], *sample[1]])
            self._last_sample = sample
        block = np.array(rows, float)
        self.agent.take_imu(block, self._sequencer.now_ns)
        if self._starter and (start := self._starter.take_samples(self.agent.imu.samples[-len(block) :].copy())):
            self._start(start, start.stamp_ns)

    def _take_fix(self, fix: GpsFix, now_ns: int) -> None:
        if (velocity := self._velocities.get(fix.stamp_ns)) is not None:
            fix.velocity = velocity @ messages.local_axes(fix.position, self._deployment.origin)
        if self._starter is None and fix.stamp_ns != self._aligned_ns:
            self._take_measurement(fix, now_ns)
        elif self._starter and (start := self._starter.take_fix(fix)):
            self._aligned_ns = start.stamp_ns
            self._start(start, now_ns)

    def _take_measurement(self, record: Measurement, now_ns: int) -> None:
        if self._starter is None:
            self.agent.take_measurement(record, None, now_ns)

    def _take_scan(self, topic: Topic, scan: Scan, now_ns: int) -> None:
        """The tracker cannot go back."""
        last = self._last_scans
        if scan.stamp_ns < max(last.values(), default=0) or scan.stamp_ns == last.get(scan.radar):
            self._drop(topic, Fate.LATE.value)
        elif self._starter is None:
            last[scan.radar] = scan.stamp_ns
            self.agent.take_scan(scan, now_ns)

    def _take_broadcast(self, bulletin: Bulletin, now_ns: int) -> None:
        if self._starter is None and self.agent.inboxes_ns:
            self.agent.take_broadcasts(Heard(now_ns, bulletin, np.zeros(1, np.int64), np.zeros(1, np.int8)))

    # What it does by the clock, once it has started.

    def _start(self, start: Start, now_ns: int) -> None:
        def every(rate_hz: float, stage: Stage, action: Action) -> None:
            self._sequencer.every(dropwhile(now_ns.__gt__, ticks(rate_hz, now_ns - now_ns % NS_PER_S)), stage, action)

        self._starter = None
        self.agent.start(start)
        if self._vehicle.has_radio:
            every(self._config.radio.rate_hz, Stage.SEND, self._broadcast)
        if self.agent.monitor:
            every(MONITOR_RATE_HZ, Stage.MONITOR, self._check_for_cut_ins)
        every(
            self._deployment.world.record.rate_hz, Stage.RECORD, lambda at_ns: self._view.show(self.agent, at_ns, at_ns)
        )
        every(1.0, Stage.RECORD, self._forget)

    def _broadcast(self, now_ns: int) -> None:
        if message := self.agent.compose_broadcast(self.agent.estimate(now_ns), now_ns):
            self._outlet.send(BROADCASTS, Fields(data=self._wire.write(message.bulletin)))

    def _check_for_cut_ins(self, now_ns: int) -> None:
        self.agent.check_for_cut_ins(now_ns)
        self._view.show_alert(self.agent, now_ns)

    def _forget(self, now_ns: int) -> None:
        """Filters keep accounts for a run's tables, which a node has none of."""
        self.agent.estimate(now_ns)
        own: Any = self.agent.navigator.own
        own.forget_accounts()


def _bridged(before: Sample, after: Sample, imu: ImuSpec) -> tuple[list[Any], list[ImuLapse]]:
    """Samples on a straight line across a gap of T, if there is one, and what they may hide, shared out among them.

    The line has the noise s of its two ends, and misses a change at the rate j that turns back half way:
        variance of the integral = (s^2 / 2 + (j T / 4)^2) T^2
    """
    gap_s = (after[0] - before[0]) * SECONDS_PER_NS
    if gap_s * imu.rate_hz < _GAP_PERIODS:
        return [], []
    steps = round(gap_s * imu.rate_hz)
    rows = np.linspace([before[0], *before[1]], [after[0], *after[1]], steps, endpoint=False)[1:]
    rows[:, IMU_STAMP] = np.rint(rows[:, IMU_STAMP])
    speed, angle = (
        (triad.noise_density**2 * imu.rate_hz / 2 + (change * gap_s / 4) ** 2) * gap_s**2 / len(rows)
        for triad, change in ((imu.accel, _JERK_MPS3), (imu.gyro, _ANGULAR_ACCELERATION_RADPS2))
    )
    return list(rows), [ImuLapse(int(stamp_ns), speed, angle) for stamp_ns in rows[:, IMU_STAMP]]
