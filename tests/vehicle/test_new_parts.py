"""A payload and a controller each need their own code and one line in a registry."""

from typing import Literal

import numpy as np
import pytest

import grimmsim
from grimmsim.messages.encoding import DataElement, PlainEncoding
from grimmsim.messages.payload import Payload
from grimmsim.messages.registry import ENCODINGS
from grimmsim.navigation.protocol import make_estimate
from grimmsim.platoon.control.protocol import Command
from grimmsim.platoon.control.registry import CONTROLLERS
from grimmsim.platoon.control.settings import SpacingSettings
from grimmsim.records import Heard
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation
from grimmsim.vehicle import transmitter
from grimmsim.vehicle.writers.protocol import Writer
from grimmsim.vehicle.writers.registry import WRITERS

SECONDS = DataElement(resolution=0.5, limit=100, plain_bytes=3)


class Uptime(Payload[float]):
    def size_bytes(self, value, encoding):
        return encoding.size_bytes(SECONDS)

    def rounded(self, value, encoding):
        return encoding.rounded(SECONDS, value)


class UptimeWriter(Writer):
    def __init__(self, payload):
        self.payload = payload

    def write(self, estimate, now_ns):
        return now_ns / 1e9


class Coarse(PlainEncoding):
    def rounded(self, quantity, value):
        return quantity.resolution * round(value / quantity.resolution)


def send(payload, monkeypatch):
    """The values that a compared filter hears, the sizes that the link sees, and the bytes that are counted apart."""
    values = []

    class Reader:
        def __init__(self, setup):
            pass

        def take(self, record, now_ns):
            if isinstance(record, Heard):
                values.append(payload.read(record.bulletin.extras[0]))

        def estimate(self, now_ns):
            return make_estimate(now_ns, np.zeros(3), np.zeros(3), np.zeros(3), np.eye(3))

    monkeypatch.setattr(transmitter, "WRITERS", [*WRITERS, lambda on_board: [UptimeWriter(payload)]])
    reader = {"imu": "thesis", "motion": {"lane": 1}, "compare": [{"name": "it", "model": "custom", "code": Reader}]}
    world = grimmsim.load({"duration_s": 0.5, "vehicles": {"a": {"imu": "thesis"}, "b": reader}})
    engine = Engine(world, 1, simulated_feed(world, 1))
    sizes_bytes = set(Simulation(engine).finish().messages.size_bytes)
    return values, sizes_bytes, engine.agents[0].transmitter.compared_bytes


def test_a_new_payload_is_sent_and_counted(monkeypatch):
    assert send(Uptime("uptime"), monkeypatch) == ([0, 0.1, 0.2, 0.3, 0.4], {278 + 3}, 0)


def test_a_new_payload_is_rounded_by_the_encoding(monkeypatch):
    monkeypatch.setitem(ENCODINGS, "plain", Coarse)
    assert send(Uptime("uptime"), monkeypatch)[0] == [0, 0, 0, 0.5, 0.5]


def test_a_payload_for_compared_filters_is_counted_apart(monkeypatch):
    values, sizes_bytes, apart = send(Uptime("uptime").for_compared("it"), monkeypatch)
    assert (len(values), values[-1], sizes_bytes, apart) == (5, 0.4, {278}, 15)


class SteadySettings(SpacingSettings):
    model: Literal["steady"]


class Steady:
    mode = "steady"

    def __init__(self, settings, limits):
        pass

    def desired_gap_m(self, speed_mps):
        return 10.0

    def step(self, situation):
        return Command(accel_mps2=1.0)


def test_a_new_controller_drives(monkeypatch):
    monkeypatch.setitem(CONTROLLERS, SteadySettings, Steady)
    car = {"imu": "thesis", "radar": "thesis", "motion": {"speed_mps": 10}, "controller": {"model": "acc"}}
    world = grimmsim.load({"duration_s": 2.05, "vehicles": {"car": car}})
    steady = world.vehicles["car"].model_copy(update={"controller": SteadySettings(model="steady", lag_s=0)})
    result = grimmsim.run(world.model_copy(update={"vehicles": {"car": steady}}))
    truth = result.table("truth")
    assert (truth.east_m.iloc[-1], truth.north_m.iloc[-1]) == pytest.approx((22, 0), abs=0.01)
    assert set(result.table("platoon")["mode"]) == {"steady"}
