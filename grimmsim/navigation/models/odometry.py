"""Radar odometry as a measurement of the forward speed."""

import math

from grimmsim.navigation.innovation import Innovation
from grimmsim.navigation.journal import Model
from grimmsim.navigation.layout import STEP_NIS
from grimmsim.navigation.models.wheels import apply_wheel_speed, gated
from grimmsim.navigation.slot import Block, Slot
from grimmsim.records import RadarSpeed
from grimmsim.specs import ZERO

SCALE_SIGMA = 0.02  # of a radar's range rates, with the elevation that it does not measure; ours


def fit(slot: Slot) -> dict[type, Model]:
    return {RadarSpeed: OdometryModel(slot)} if slot.settings.takes_odometry(slot.vehicle.radars) else {}


class OdometryModel:
    """speed = (1 + k) u + noise,  as for wheels at the vehicle's centre, with a state k of its own."""

    kind = "radar_odometry"
    order = 35  # after the constraint of the same instant, which perception has then read the filter for

    def __init__(self, slot: Slot) -> None:
        self._slot = slot
        self._gate = STEP_NIS if slot.settings.gate else math.inf
        self._scale_state = slot.add_block(Block([SCALE_SIGMA]))

    def apply(self, record: RadarSpeed, stamp_ns: int) -> Innovation:
        slot = self._slot
        speed = record.speed_mps, record.sigma_mps
        nis = apply_wheel_speed(slot.state.arrays, slot.index, ZERO, self._scale_state, speed, self._gate, stamp_ns)
        return gated(nis, 1, self._gate)
