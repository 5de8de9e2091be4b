"""A user's fusion rule."""

import math
from typing import Final

import numpy as np

from grimmsim.core.plugged import Plugged, read_only
from grimmsim.core.plugin import Plugin
from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.fusion.rules.protocol import FusionRule, Source
from grimmsim.geometry.rotation import to_euler
from grimmsim.messages.received import Received
from grimmsim.navigation import kalman
from grimmsim.navigation.layout import ACCEL_BIAS, DEPENDENT, INDEPENDENT, POSITION, VELOCITY, Arrays, Rows
from grimmsim.plugins import Aid, Pose, Prior, Update
from grimmsim.records import Array, Row

_DIRECTIONS: Final = ("sender_sees_me", "i_see_sender", "range")


class CustomRule:
    """Hands each offer to a `grimmsim.plugins.FusionRule`. The rest of the filter is as it would be for `replaced`."""

    def __init__(self, plugin: Plugin, replaced: FusionRule) -> None:
        self.parts = replaced.parts
        self.is_cautious = replaced.is_cautious
        self._own = Plugged(plugin, "fuse(prior, aid)")
        self.memories: tuple[Array, ...] = (self._own.memory,)

    def fuse(self, arrays: Arrays, offer: Rows, source: Source | None = None) -> tuple[float, float]:
        assert source is not None
        mean, parts, solutions, _ = arrays
        prior = Prior(
            read_only(parts.sum(axis=0)), read_only(parts[INDEPENDENT] * (self.parts > 1)), _pose(mean, solutions[0])
        )
        aid = Aid(
            residual=read_only(offer.innovation),
            jacobian=read_only(offer.jacobian),
            noise=read_only(offer.noise),
            sender=Received(source.delivery.bulletin, source.delivery.rows.item(source.message)).broadcast,
            direction=_DIRECTIONS[source.event["direction"]],
            probability=float(source.event["probability"]),
        )
        self._own.begin(int(source.event["stamp_ns"]))
        if (answer := self._own.call("fuse", prior, aid)) is None:
            return 0.0, math.nan
        nis = kalman.update(arrays, offer, INDEPENDENT, -1.0)  # no NIS passes this gate
        update = self._checked(answer, *offer.jacobian.shape)

        mean += update.gain @ aid.residual
        kalman.absorb_attitude_errors(mean, solutions)
        if self.parts == 1:
            parts[INDEPENDENT] = update.covariance
        else:
            parts[INDEPENDENT] = 0.0 if update.independent is None else update.independent
            parts[DEPENDENT] = update.covariance - parts[INDEPENDENT]
        if self.is_cautious:
            solutions["aid_taken_ns"][0] = solutions["stamp_ns"][0]
        return update.weight, nis

    def _checked(self, answer: object, rows: int, states: int) -> Update:
        own = self._own
        if not isinstance(answer, tuple) or not 2 <= len(answer) <= len(Update._fields):
            raise own.failure(f"returned {type(answer).__name__}; return (gain, covariance), an Update, or None")
        gain, covariance, weight, independent = Update(*answer)
        gain = own.numbers(gain, "the gain", (states, rows))
        covariance = own.covariance(covariance, "the covariance", states)
        if not 0.0 < (weight := own.numbers(weight, "the weight", ()).item()) <= 1.0:
            raise own.failure(f"returned a weight of {weight:g}; it must be above 0 and at most 1")
        if independent is not None:
            if self.parts == 1:
                raise own.failure("returned an independent part, which is kept only `in_place_of: split_ci`")
            sigmas = np.sqrt(covariance.diagonal())
            independent = own.covariance(independent, "the independent part", states, sigmas)
            own.covariance(covariance - independent, "the covariance less its independent part", states, sigmas)
        return Update(gain, covariance, weight, independent)


def _pose(mean: Array, ins: Row) -> Pose:
    mean = read_only(mean)
    east, north, up = map(tuple, ins["attitude"].tolist())
    attitude = read_only(to_euler((east, north, up)))
    position, velocity, biases = mean[POSITION:][:3], mean[VELOCITY:][:3], mean[ACCEL_BIAS:][:6]
    return Pose(int(ins["stamp_ns"]) * SECONDS_PER_NS, position, velocity, attitude, biases)
