"""Emergency braking, which overrides any controller. All thresholds are ours."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from grimmsim.platoon.control import laws
from grimmsim.platoon.control.protocol import Limits
from grimmsim.platoon.control.settings import EmergencySettings
from grimmsim.platoon.control.standing import Shape, Standing
from grimmsim.platoon.drift import Pace
from grimmsim.platoon.entry import STANDING_ASTRAY, entry, standing_entry
from grimmsim.platoon.monitor.view import Placed
from grimmsim.platoon.surroundings import COASTING_S, KEEPING_SIGMA_M, POINTING_MPS, TRACK_ERROR_S, Contact, Key
from grimmsim.specs import VehicleSpec

_LEAST_AGE_S = 0.25  # a younger track's velocity has not settled
_IN_WAY, _HORIZON_S = 0.35, 1.0  # a body that is this likely to enter the path so soon is in the way
# Braking in doubt begins at these probabilities, each the cost of a dab over that of the crash that it may prevent.
# What stands is met at about three times the closing speed of what cuts in, and so with ten times the energy.
_MOVING_DOUBT, _STANDING_DOUBT = 0.05, 0.005
_LOOK_S = 1.0  # a track's errors last so long, so no doubt is settled sooner
_LEAST_CLOSING_MPS = 1.0  # to begin; a slower approach is the controller's business
_MATCHED_MPS = 0.1  # it lets go when it closes more slowly
_BRIDGE_S = 1.5  # it goes on for so long with the obstacle out of sight
_SAME_M, _SAME_MPS = 5.0, 3.0  # a track this near to the obstacle's gap and speed is that obstacle
_WARY_HEADWAY_S, _WARY_GAIN_PER_S = 1.2, 0.1  # afterwards it keeps behind it as the default ACC would
_STOPPED_MPS, _HOLDING_MPS2 = 1.0, -1.0  # once both are this slow, it holds the brakes on, so that it does not creep


class Obstacle(NamedTuple):
    """A body ahead of the vehicle."""

    gap_m: float
    closing_mps: float
    brake_mps2: float = 0.0  # how hard it is braking
    key: Key | None = None
    probability: float = 1.0  # that it is in the path, or soon will be
    stands: bool = False

    def after(self, seconds: float) -> "Obstacle":
        return self._replace(gap_m=self.gap_m - self.closing_mps * seconds)

    @property
    def is_in_way(self) -> bool:
        return self.probability > _IN_WAY

    @property
    def brake_share(self) -> float:
        """The share s of full braking that its probability p is worth. Below 0, the vehicle may speed up by so much.

        Each further bit of braking takes as much from the harm of a crash, but costs more: the last ten times as much
        as the first. The expected cost is then least at s = log10(p / p0), where p0 pays for the first.
        """
        least = _STANDING_DOUBT if self.stands else _MOVING_DOUBT
        return min(math.log10(self.probability / least), 1.0) if self.probability else -math.inf


class OwnMotion(NamedTuple):
    speed_mps: float
    accel_mps2: float


class ObstacleFinder:
    """Says which bodies ahead are in the way, and follows each one's speed to see it brake."""

    def __init__(self, vehicle: VehicleSpec, lane_m: float) -> None:
        self._vehicle = vehicle
        self._lane_m = lane_m
        self._paces: dict[Key, Pace] = {}

    def find(
        self,
        contacts: Sequence[Contact],
        bodies: Sequence[Placed],
        standing: Mapping[Key, Standing],
        speed_mps: float,
        step_s: float,
    ) -> list[Obstacle]:
        """Call it once a step, with a body for each contact. What comes the other way is in its own lane.

        All that stands or is slower is given, so that the brake is ready when one cuts in, or proves to be in the lane.
        But not what only another member sees: that is too poorly placed to brake for in doubt.
        `standing` has those standing things of which more is known.
        """
        before, self._paces = self._paces, {}
        found = []
        for contact, body in zip(contacts, bodies, strict=True):
            if body.along_m < self._vehicle.length_m / 2 or body.speed_mps < -POINTING_MPS:
                continue
            if contact.kind.stands and abs(body.offset_m) > self._lane_m + body.width_m / 2:
                continue
            closing_mps, brake_mps2 = body.closing_mps, 0.0
            if not contact.kind.stands:
                self._paces[body.key] = pace = _carried(before.get(body.key), contact, body, step_s)
                closing_mps, brake_mps2 = speed_mps - pace.speed_mps, max(-pace.accel_mps2, 0.0)
            if body.age_s >= _LEAST_AGE_S and body.unseen_s <= COASTING_S:
                probability = self._probability(body, standing.get(body.key))
                obstacle = Obstacle(body.gap_m, closing_mps, brake_mps2, body.key, probability, contact.kind.stands)
                is_own = body.key[0] == self._vehicle.index
                if obstacle.is_in_way or (is_own and (obstacle.stands or closing_mps > 0)):
                    found.append(obstacle)
        return found

    def _probability(self, body: Placed, standing: Standing | None) -> float:
        """That it enters within the horizon, and before the vehicle has passed it.

        What stands is met seconds later, by when the vehicle may itself have wandered towards it.
        """
        edge_m = self._vehicle.width_m / 2
        if body.standing_probability > 0.5:  # its doubt is weighed as that of what stands, and so are all its odds
            odds, shapes = standing or (STANDING_ASTRAY, [Shape(1.0, 0.0, body.width_m)])
            bodies = (
                (each.weight, body._replace(offset_m=body.offset_m + each.shift_m, width_m=each.width_m))
                for each in shapes
            )
            is_real = body.standing_probability + body.moving_probability
            return is_real * standing_entry(bodies, edge_m + KEEPING_SIGMA_M, self._lane_m, odds)
        passing_m = body.gap_m + body.length_m + self._vehicle.length_m
        horizon_s = passing_m / max(body.closing_mps, passing_m / _HORIZON_S)
        return entry(body, edge_m, self._lane_m, horizon_s).enters


def _carried(pace: Pace | None, contact: Contact, body: Placed, step_s: float) -> Pace:
    """A track's velocity lags, so it is corrected along the line of sight by the range rate, where there is one."""
    if pace is None:
        return Pace(body.speed_mps, contact.forward_speed_variance)
    pace.predict(step_s)
    echo = contact.echo
    if echo and not math.isnan(echo.range_rate_mps):
        lag_mps = echo.range_rate_mps - (contact.velocity / echo.sight).real
        variance = echo.range_rate_variance + echo.sight.imag**2 * contact.left_speed_variance
        pace.update(body.speed_mps + lag_mps * echo.sight.real, variance)
    elif contact.unseen_s <= COASTING_S:
        pace.update(body.speed_mps, contact.forward_speed_variance * TRACK_ERROR_S / max(step_s, 1e-3))
    return pace


def _after(speed_mps: float, brake_mps2: float, seconds: float) -> tuple[float, float]:
    """The distance and the speed after steady braking, which ends at rest."""
    if brake_mps2 * seconds > speed_mps:
        seconds = max(speed_mps, 0.0) / max(brake_mps2, 1e-9)
    return (speed_mps - brake_mps2 * seconds / 2) * seconds, max(speed_mps - brake_mps2 * seconds, 0.0)


def needed_mps2(room_m: float, speed_mps: float, other_mps: float, other_brake_mps2: float) -> float:
    """The least steady braking that uses up no more than `room_m`, behind a body that brakes to a stop:

    b + closing^2 / (2 room) if their speeds meet while it still moves, else v^2 / (2 (room + u^2 / 2 b)).
    """
    room_m, closing_mps = max(room_m, 0.01), speed_mps - other_mps
    if closing_mps > 0 and 2 * room_m * other_brake_mps2 <= closing_mps * max(other_mps, 0.0):
        return other_brake_mps2 + closing_mps**2 / (2 * room_m)
    if other_brake_mps2 <= 0:
        return 0.0
    return speed_mps**2 / (2 * room_m + max(other_mps, 0.0) ** 2 / other_brake_mps2)


class EmergencyBrake:
    """It brakes fully once it would take `trigger_share` of its brakes to keep the margin from an obstacle.

    That is `needed_mps2` after its own lag, for which both go on as they are. Once it no longer closes, it brakes only
    as the obstacle does, and lets go when that is little. It then keeps behind it, or waits, until it pulls away.

    For a body that is that near but may not be in the way, it waits while full braking would do after coasting for one
    more look. Then it brakes by `Obstacle.brake_share`, but no harder than keeps a stop possible. That buys the time in
    which the doubt is settled.

    A hard stop that is announced is one of the member ahead, which will have to brake as hard. It needs no persistence,
    and below the trigger the vehicle still brakes as hard as it needs to.
    """

    def __init__(self, settings: EmergencySettings, limits: Limits, lag_s: float) -> None:
        self.is_braking = False
        self.doubted: Obstacle | None = None  # what it brakes for in doubt
        self._settings = settings
        self._max_brake_mps2 = limits.max_brake_mps2
        self._trigger_mps2 = settings.trigger_share * limits.max_brake_mps2
        self._lag_s = lag_s
        self._urgent_s: dict[Key | None, float] = {}  # for how long each body has been too near
        self._cause: Obstacle | None = None  # what it last braked for, until that is out of its way
        self._cause_mps = 0.0  # its speed
        self._unseen_s = 0.0

    def reach_m(self, speed_mps: float) -> float:
        """The gap beyond which nothing can set it off, nor soon will."""
        soon_s = self._lag_s + self._settings.persist_s + _HORIZON_S
        return speed_mps**2 / (2 * self._trigger_mps2) + speed_mps * soon_s + self._settings.margin_m

    def ceiling_mps2(
        self, obstacles: Sequence[Obstacle], announced: Obstacle | None, own: OwnMotion, step_s: float
    ) -> float:
        """The most acceleration that the vehicle may ask for."""
        speed_mps = own.speed_mps
        needs = [(self._need(each, own, _LEAST_CLOSING_MPS), each) for each in obstacles]
        urgent = [(need, each) for need, each in needs if need > self._trigger_mps2]
        self._urgent_s = {each.key: self._urgent_s.get(each.key, 0.0) + step_s for _, each in urgent}
        due = [pair for pair in urgent if pair[1].is_in_way and self._urgent_s[pair[1].key] > self._settings.persist_s]
        announced_mps2 = self._need(announced, own, -math.inf) if announced else 0.0
        if due:
            self.is_braking = True
            self._note_cause(max(due, key=lambda pair: pair[0])[1], speed_mps)
        elif announced and announced_mps2 > self._trigger_mps2:
            self.is_braking = True
            self._note_cause(announced, speed_mps)
        elif self._cause:
            self._follow_cause(self._cause, obstacles, speed_mps, step_s)
        ceiling_mps2 = -min(announced_mps2, self._max_brake_mps2) if announced else math.inf
        self.doubted = None
        coasting = OwnMotion(speed_mps, 0.0)
        for _, each in urgent:
            worth_mps2 = -min(each.brake_share * self._max_brake_mps2, self._need(each, coasting, -math.inf))
            is_worse = worth_mps2 < ceiling_mps2 and not each.is_in_way
            if is_worse and self._need(each, coasting, -math.inf, _LOOK_S) > self._max_brake_mps2:
                ceiling_mps2, self.doubted = worth_mps2, each
        cause = self._cause
        if cause is None:
            self.is_braking = False
            return ceiling_mps2
        is_closing = cause.closing_mps > _MATCHED_MPS
        self.is_braking &= (is_closing or cause.brake_mps2 > self._trigger_mps2 / 2) and speed_mps > _MATCHED_MPS
        if not self.is_braking:
            return min(ceiling_mps2, self._behind(cause, speed_mps))
        return max(min(ceiling_mps2, -math.inf if is_closing else -cause.brake_mps2), -self._max_brake_mps2)

    def _note_cause(self, obstacle: Obstacle, speed_mps: float) -> None:
        self._cause = obstacle
        self._cause_mps = speed_mps - obstacle.closing_mps
        self._unseen_s = 0.0

    def _follow_cause(self, cause: Obstacle, obstacles: Sequence[Obstacle], speed_mps: float, step_s: float) -> None:
        """It is known by its gap and speed, since one track of it may give way to another, or to none for a moment.

        What stands cannot have left the path, so it stays the cause for as long as it is worth any braking.
        """
        self._cause_mps = max(self._cause_mps - cause.brake_mps2 * step_s, 0.0)
        cause = cause._replace(gap_m=cause.gap_m - cause.closing_mps * step_s, closing_mps=speed_mps - self._cause_mps)
        self._cause = cause
        self._unseen_s += step_s
        for each in obstacles:
            is_alike = abs(each.gap_m - cause.gap_m) < _SAME_M and abs(each.closing_mps - cause.closing_mps) < _SAME_MPS
            if is_alike and (each.is_in_way or (each.stands and each.brake_share > 0)):
                self._note_cause(each, speed_mps)
        pulls_away = self._cause.closing_mps < -_LEAST_CLOSING_MPS and not self.is_braking
        if self._unseen_s > _BRIDGE_S or pulls_away:
            self._cause = None

    def _need(self, obstacle: Obstacle, own: OwnMotion, least_closing_mps: float, wait_s: float = 0.0) -> float:
        """The braking that it would need after a wait and its lag; or 0, if it then closed slower than the least."""
        other_mps = own.speed_mps - obstacle.closing_mps
        own_m, own_mps = _after(own.speed_mps, max(-own.accel_mps2, 0.0), self._lag_s + wait_s)
        other_m, other_mps = _after(other_mps, obstacle.brake_mps2, self._lag_s + wait_s)
        if own_mps - other_mps <= least_closing_mps:
            return 0.0
        room_m = obstacle.gap_m - self._settings.margin_m + other_m - own_m
        return needed_mps2(room_m, own_mps, other_mps, obstacle.brake_mps2)

    def _behind(self, obstacle: Obstacle, speed_mps: float) -> float:
        if max(speed_mps, speed_mps - obstacle.closing_mps) < _STOPPED_MPS:
            return _HOLDING_MPS2
        error_m = obstacle.gap_m - self._settings.margin_m - _WARY_HEADWAY_S * speed_mps
        return laws.acc(error_m, -obstacle.closing_mps, _WARY_HEADWAY_S, _WARY_GAIN_PER_S)
