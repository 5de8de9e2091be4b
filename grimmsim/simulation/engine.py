"""One run in progress: it wires each vehicle's sensors to its agent, on one timeline."""

from collections.abc import Callable
from functools import cache, partial

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.motion.overlap import Overlap
from grimmsim.motion.protocol import CrowdMember, Unfolding
from grimmsim.network.clock import Clock
from grimmsim.records import IMU_STAMP, Array, Scan
from grimmsim.sensing.source import MeasurementSource, Reading
from grimmsim.simulation.identities import Identities
from grimmsim.simulation.rig import SensorFeed
from grimmsim.simulation.rounds import Process, Rounds
from grimmsim.simulation.timeline import Stage, Timeline
from grimmsim.vehicle.agent import Agent, Parts
from grimmsim.world.agents import agent_config, radio_config
from grimmsim.world.schema import World

IMU_BLOCK_NS = 5 * NS_PER_S


class Engine:
    """Vehicles go by their index in `names`. Only those that navigate have an agent."""

    def __init__(self, world: World, seed: int, feed: SensorFeed, imu_block_ns: int = IMU_BLOCK_NS) -> None:
        self.world, self.seed, self.feed, self.names = world, seed, feed, world.names
        self.timeline = Timeline(feed.duration_ns)
        self._rounds = {stage: Rounds(self.timeline, stage) for stage in (Stage.GPS, Stage.RADAR)}
        self.clocks = list(map(cache(Clock), (world.vehicles[name].clock for name in self.names)))
        equipped = dict.fromkeys(sorted([*feed.rigs, *feed.awaited]))
        self.radios = [index in equipped and world.vehicles[name].has_radio for index, name in enumerate(self.names)]
        self.identities = Identities(len(self.names))
        self.contacts: list[Overlap] = []  # of any two bodies; whole once `Collisions` has finished
        self.agents: dict[int, Agent] = {}
        self._last_ns = [-1] * len(self.names)  # at which each takes part, once its filters have started

        # Passive observers, which may see every vehicle's measurements with their true times and targets.
        # `on_imu` gets (vehicle, block in the sensor's axes and true times, the time read until), ahead of the present.
        # `on_reading` gets (vehicle, reading, true time) as it is measured, before any latency; and radar odometry.
        self.on_imu: list[Callable[[int, Array, int], None]] = []
        self.on_reading: list[Callable[[int, Reading, int], None]] = []
        radio = radio_config(world, [self.names[vehicle] for vehicle in equipped])
        self._on_span: list[Callable[[int], None]] = []
        self._imu_block_ns = imu_block_ns
        for vehicle in equipped:
            config = agent_config(world, self.names[vehicle], radio, feed.road, feed.lane_map, seed)
            self.agents[vehicle] = Agent(config, Parts.of(config))
            if vehicle in feed.rigs:
                self._wire(vehicle)

    def watch_spans(self, observe: Callable[[int], None]) -> None:
        """It is given each vehicle now, and one of live traffic again as it comes and shortly before it goes."""
        self._on_span.append(observe)
        for vehicle in range(len(self.names)):
            observe(vehicle)

    def renew_span(self, vehicle: int) -> None:
        """A vehicle of live traffic comes now, or its last instant has become known."""
        feed = self.feed
        if vehicle in feed.awaited:
            feed.rigs[vehicle] = feed.awaited.pop(vehicle)()
            self._wire(vehicle)
        elif rig := feed.rigs.get(vehicle):
            rig.span_ns = rig.span_ns[0], min(rig.span_ns[1], to_ns(feed.scene.motions[vehicle].span_s[1]))
            self._last_ns[vehicle] = min(self._last_ns[vehicle], rig.span_ns[1])
        for observe in self._on_span:
            observe(vehicle)

    def is_active(self, vehicle: int, time_ns: int) -> bool:
        """Whether the vehicle's filters have started, and it has not left."""
        return time_ns <= self._last_ns[vehicle]

    def read_imu(self, vehicle: int, until_ns: int) -> None:
        """Hand a vehicle its IMU samples up to a true time. Whoever drives a vehicle calls this after each command."""
        clock, until_ns = self.clocks[vehicle], min(until_ns, self.feed.duration_ns)
        block = self.feed.rigs[vehicle].imu.read(until_ns)
        for observe in self.on_imu:
            observe(vehicle, block, until_ns)
        if len(block):
            stamped = block.copy()
            stamped[:, IMU_STAMP] = clock.stamps(block[:, IMU_STAMP])
            self.agents[vehicle].take_imu(stamped, clock.stamp(self.timeline.now_ns))

    def _wire(self, vehicle: int) -> None:
        rig, timeline, imu_block_ns = self.feed.rigs[vehicle], self.timeline, self._imu_block_ns
        first_ns, last_ns = rig.span_ns
        timeline.at(first_ns, Stage.MOTION, partial(self._start, vehicle), vehicle)
        if not isinstance(self.feed.scene.motions[vehicle], Unfolding | CrowdMember):
            blocks = range(first_ns, last_ns + 1, imu_block_ns)
            timeline.every(blocks, Stage.IMU, lambda time_ns: self.read_imu(vehicle, time_ns + imu_block_ns), vehicle)
        # One tracker takes all scans in the order of their stamps, so each waits as long as the slowest scanner's.
        scan_latency_ns = max((scanner.latency_ns for scanner in rig.scanners), default=0)
        for stage, sources in ((Stage.GPS, rig.sources), (Stage.RADAR, rig.scanners)):
            for rank, source in enumerate(sources):
                latency_ns = scan_latency_ns if stage == Stage.RADAR else source.latency_ns
                self._rounds[stage].start(self._measure(vehicle, source, stage, latency_ns), vehicle, rank)

    def _start(self, vehicle: int, _: int) -> None:
        rig = self.feed.rigs[vehicle]
        self.agents[vehicle].start(rig.start)
        self._last_ns[vehicle] = rig.span_ns[1]

    def _measure(self, vehicle: int, source: MeasurementSource, stage: Stage, latency_ns: int) -> Process:
        rig, clock = self.feed.rigs[vehicle], self.clocks[vehicle]
        for time_ns in source.instants():
            yield time_ns
            if time_ns > rig.span_ns[1]:  # of live traffic, that is known only now
                return
            stamp_ns = clock.stamp(time_ns)
            reading = source.measure(time_ns, stamp_ns)
            yield None
            for observe in self.on_reading:
                observe(vehicle, reading, time_ns)
            if latency_ns:
                self._rounds[stage].start(self._hand_over_at(vehicle, reading, time_ns + latency_ns), vehicle)
            else:
                self._hand_over(vehicle, reading, time_ns, stamp_ns)

    def _hand_over_at(self, vehicle: int, reading: Reading, time_ns: int) -> Process:
        yield time_ns
        yield None
        self._hand_over(vehicle, reading, time_ns, self.clocks[vehicle].stamp(time_ns))

    def _hand_over(self, vehicle: int, reading: Reading, time_ns: int, now_ns: int) -> None:
        agent = self.agents[vehicle]
        if type(reading.record) is Scan:
            if odometry := agent.take_scan(reading.record, now_ns):
                for observe in self.on_reading:
                    observe(vehicle, Reading(odometry), time_ns)
            if reading.targets is not None:
                self.identities.note(vehicle, agent.tracks.tracks, reading.targets, time_ns)
        else:
            agent.take_measurement(reading.record, reading.clear, now_ns)
