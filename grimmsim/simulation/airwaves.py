"""The air: the messages of one instant go into the network as a bulletin, and what arrives goes to the agents."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import count

import numpy as np

from grimmsim.core.table import Table
from grimmsim.core.timebase import NS_PER_S, ticks, to_ns
from grimmsim.messages.bulletin import joined
from grimmsim.messages.trigger import Access
from grimmsim.motion.protocol import SPAN_TOLERANCE_S
from grimmsim.network.arrivals import Arrivals
from grimmsim.network.ledger import Ledger
from grimmsim.network.medium.protocol import Fleet
from grimmsim.network.radio import Network
from grimmsim.network.schedule import send_groups
from grimmsim.records import Array
from grimmsim.results.recording import Recording
from grimmsim.results.result import TableSource
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.inboxes import Inbox
from grimmsim.simulation.timeline import Action, Stage
from grimmsim.vehicle.hard_stop import REPEAT_NS, WATCH_HZ

_IDLE_CYCLE_NS = 100_000_000  # how often the medium is asked when nobody reads what arrives


class Airwaves:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        world = engine.world
        self._beacons = [world.vehicles[name].beacon for name in engine.names]
        beacon_rates_hz = np.array([beacon.rate_hz if beacon else 0.0 for beacon in self._beacons])
        fleet = Fleet(
            names=engine.names,
            rates_hz=np.where(engine.radios, world.network.rate_hz, beacon_rates_hz),
            is_beacon=beacon_rates_hz > 0,
            scene=engine.feed.scene if engine.feed.all_placed else None,
            seed=engine.seed,
            end_ns=engine.feed.duration_ns,
        )
        settle_after_ns = self._settle_after_ns()
        cycles_ns: set[int] = set()
        self._own_cycles_ns = np.zeros(len(engine.names), np.int64)  # of the inbox that each own filter reads
        for vehicle, agent in engine.agents.items():
            if engine.radios[vehicle]:
                cycles_ns |= agent.inboxes_ns
                self._own_cycles_ns[vehicle] = agent.config.inbox_ns(agent.config.filter)
        self._inboxes = [Inbox(engine, cycle_ns, settle_after_ns) for cycle_ns in sorted(cycles_ns)]
        final_after_ns = settle_after_ns + 3 * max(cycles_ns, default=0)
        ledger = Ledger(fleet, world.record.messages, final_after_ns)
        self._network = Network(world.network, fleet, ledger, self)
        self._numbers = count()
        radio_rates_hz = world.network.rate_hz * np.array(engine.radios)
        for order, (rates_hz, send) in enumerate([(radio_rates_hz, self._send), (beacon_rates_hz, self._send_beacons)]):
            for group in send_groups(world.network, engine.names, rates_hz.tolist(), engine.seed):
                action = partial(send, group.vehicles.tolist())
                engine.timeline.every(ticks(group.rate_hz, group.phase_ns), Stage.SEND, action, vehicle=order)
        announcers = [each for each, agent in engine.agents.items() if agent.config.announces_hard_stops]
        self._announced_ns = {each: -REPEAT_NS for each in announcers if engine.radios[each]}
        self._sent_ns: dict[int, int] = {}
        if self._announced_ns:
            engine.timeline.every(ticks(WATCH_HZ), Stage.SEND, self._announce_hard_stops, vehicle=2)

    def finish(self, recording: Recording) -> Mapping[str, TableSource]:
        for inbox in self._inboxes:
            inbox.settle(math.inf)
        tables = self._network.tables()
        recording.warnings += self._network.warnings
        radios = tables["radios"]
        assert isinstance(radios, Table)
        compared_bytes = np.zeros(len(self._engine.names), np.int64)
        for vehicle, agent in self._engine.agents.items():
            compared_bytes[vehicle] = agent.transmitter.compared_bytes
        radios.columns["compared_bytes"] = compared_bytes[radios.columns["vehicle"]]
        return tables

    def at(self, time_ns: int, action: Action) -> None:
        self._engine.timeline.at(time_ns, Stage.RECEIVE, action)

    def needed_ns(self, arrival_ns: int) -> int:
        """When the first inbox would read it."""
        cycle_ns = self._inboxes[0].cycle_ns if self._inboxes else _IDLE_CYCLE_NS
        read_ns = arrival_ns + -arrival_ns % cycle_ns if cycle_ns else arrival_ns
        return max(min(read_ns, self._engine.feed.duration_ns - 1), arrival_ns)

    def deliver(self, arrivals: Arrivals) -> None:
        for inbox in self._inboxes:
            inbox.add(arrivals)

    def read_ns(self, receivers: Array, arrivals_ns: Array) -> Array:
        for inbox in self._inboxes:
            if inbox.cycle_ns:
                waits = self._own_cycles_ns[receivers] == inbox.cycle_ns
                arrivals_ns = np.where(waits, inbox.read_ns(arrivals_ns), arrivals_ns)
        return arrivals_ns

    def _announce_hard_stops(self, time_ns: int) -> None:
        """An extra message goes as a hard stop begins and then at intervals, unless one has gone at that instant."""
        engine, due = self._engine, []
        for vehicle, last_ns in self._announced_ns.items():
            is_free = time_ns - last_ns >= REPEAT_NS and self._sent_ns.get(vehicle) != time_ns
            now_ns = engine.clocks[vehicle].stamp(time_ns)
            if is_free and engine.is_active(vehicle, time_ns) and engine.agents[vehicle].is_stopping_hard(now_ns):
                due.append(vehicle)
        self._announced_ns |= dict.fromkeys(due, time_ns)
        self._send(due, time_ns, is_urgent=True)

    def _send(self, group: list[int], time_ns: int, is_urgent: bool = False) -> None:
        engine = self._engine
        senders = [
            (vehicle, engine.agents[vehicle], engine.clocks[vehicle].stamp(time_ns))
            for vehicle in group
            if engine.is_active(vehicle, time_ns)
        ]
        estimates = [agent.estimate(now_ns) for _, agent, now_ns in senders]  # in a loop of its own, as in `Rounds`
        messages = {}
        for (vehicle, agent, now_ns), estimate in zip(senders, estimates, strict=True):
            if access := self._network.access(vehicle, time_ns):
                agent.transmitter.access = Access(*access)
            if message := agent.compose_broadcast(estimate, now_ns, is_urgent):
                messages[vehicle] = message
                self._sent_ns[vehicle] = time_ns
        if messages:
            bulletins, sizes_bytes = zip(*messages.values(), strict=True)
            bulletin = joined(next(self._numbers), bulletins)
            self._network.transmit(time_ns, np.array(list(messages)), np.array(sizes_bytes), bulletin)

    def _send_beacons(self, group: list[int], time_ns: int) -> None:
        sizes_bytes = {}
        for vehicle in group:
            first_s, last_s = self._engine.feed.scene.motions[vehicle].span_s
            is_present = first_s - SPAN_TOLERANCE_S <= time_ns / NS_PER_S <= last_s + SPAN_TOLERANCE_S
            if (beacon := self._beacons[vehicle]) and is_present:
                sizes_bytes[vehicle] = beacon.size_bytes
        if sizes_bytes:
            self._network.transmit(time_ns, np.array(list(sizes_bytes)), np.array(list(sizes_bytes.values())), None)

    def _settle_after_ns(self) -> int:
        """A message may wait `max_age_s` for its time, and be rewound over for as long again.

        A filter runs whenever its vehicle may send, so its verdict is at most one period of sending behind that.
        """
        max_age_s = max((agent.config.filter.max_age_s for agent in self._engine.agents.values()), default=0.0)
        return to_ns(2.0 * max_age_s + 2.0 / self._engine.world.network.rate_hz)
