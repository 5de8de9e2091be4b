"""The controller behind `acc`, `path` and `ploeg`: which law applies now, and the gap that it aims for."""

from grimmsim.platoon.control import laws
from grimmsim.platoon.control.protocol import CRUISE, Command, Limits, Situation, Target, Word
from grimmsim.platoon.control.settings import AccSettings, PathSettings, PloegSettings
from grimmsim.platoon.monitor.assessment import Level

ACC = "acc"
BLIND = "blind"
_AT_REST_MPS = 0.3  # with nothing ahead, so slow a vehicle stays put, whatever noise its speed has


class SpacingController:
    """It cooperates while it follows the member ahead and hears from its platoon. Otherwise it uses ACC, or cruises."""

    def __init__(self, settings: AccSettings | PathSettings | PloegSettings, limits: Limits) -> None:
        self.settings = settings
        self.mode = CRUISE
        self._limits = limits
        self._ending_mps2 = 0.0  # the command as it stood at the end of the last step
        self._acc_headway_s = settings.headway_s if isinstance(settings, AccSettings) else settings.fallback_headway_s
        widest_m = max(settings.yellow_extra_m, settings.red_extra_m)
        self._extra_by_level_m = (0.0, settings.yellow_extra_m, widest_m, widest_m)
        self._extra_m = 0.0
        self._has_followed = False
        self._held_mps: float | None = None

    def desired_gap_m(self, speed_mps: float) -> float:
        settings = self.settings
        if self.mode != settings.model:
            headway_s = self._acc_headway_s
        elif isinstance(settings, PathSettings):
            return settings.gap_m + self._extra_m
        else:
            headway_s = settings.headway_s
        return settings.standstill_m + headway_s * max(speed_mps, 0.0) + self._extra_m

    def step(self, situation: Situation) -> Command:
        speed_mps = situation.speed_mps
        target = situation.target
        is_blind = situation.level == Level.UNAVAILABLE
        if target is None and is_blind:
            self.mode = BLIND
            self._held_mps = None
            held = ending = -self.settings.blind_brake_mps2
        elif target is None:
            self.mode = CRUISE
            if self._held_mps is None:
                self._held_mps = speed_mps if speed_mps > _AT_REST_MPS else -_AT_REST_MPS
            held = ending = laws.cruise(self._held_mps - speed_mps)
        else:
            self._held_mps = None
            self._choose_mode(situation, target)
            held, ending = self._follow(situation, target)
        if self.settings.cruise_mps is not None:
            ceiling = laws.cruise(self.settings.cruise_mps - speed_mps)
            if self.mode == self.settings.model == ACC and held > self._limits.max_accel_mps2 > ceiling:
                self.mode = CRUISE  # what is ahead is too far off to be followed, so its gap is no error
            held = ceiling if self.mode == CRUISE else min(held, ceiling)
            ending = ceiling if self.mode == CRUISE else min(ending, ceiling)
        self._ending_mps2 = self._limits.clip(ending)
        return Command(self._limits.clip(held), announced_mps2=self._ending_mps2)

    def _choose_mode(self, situation: Situation, target: Target) -> None:
        """ACC opens the gap at once. On the way back the gap closes at `gap_rate_mps`, so that it does not lunge."""
        before = self.mode
        cooperates = situation.word is not None and target.is_member_ahead and situation.level != Level.UNAVAILABLE
        self.mode = self.settings.model if cooperates else ACC
        if self.mode == ACC:
            if before != ACC:
                self._extra_m = min(self._extra_m, self._extra_by_level_m[situation.level])
        elif before != self.mode and self._has_followed:
            self._extra_m = max(self._extra_m + target.gap_m - self.desired_gap_m(situation.speed_mps), 0.0)
        self._has_followed = True

    def _follow(self, situation: Situation, target: Target) -> tuple[float, float]:
        """The command over the step, and at its end."""
        settings = self.settings
        step_s = situation.step_s
        most_m = settings.gap_rate_mps * step_s
        widening_m = min(max(self._extra_by_level_m[situation.level] - self._extra_m, -most_m), most_m)
        self._extra_m += widening_m
        error_m = target.gap_m - self.desired_gap_m(situation.speed_mps)
        opening_mps = target.opening_mps - widening_m / step_s
        word = situation.word or Word()
        if self.mode == ACC or isinstance(settings, AccSettings):
            command = laws.acc(error_m, opening_mps, self._acc_headway_s, settings.gap_gain_per_s)
            if situation.level == Level.UNAVAILABLE:  # it may be close behind, with no radar to show hard braking early
                command += min(word.ahead_command_mps2, 0.0)
        elif isinstance(settings, PloegSettings):
            return laws.ploeg(
                settings, error_m, opening_mps, situation.accel_mps2, word.ahead_command_mps2, self._ending_mps2, step_s
            )
        else:
            leader_mps = word.leader_speed_mps
            leader_opening_mps = opening_mps if leader_mps is None else leader_mps - situation.speed_mps
            command = laws.path(
                settings, error_m, opening_mps, leader_opening_mps, word.ahead_command_mps2, word.leader_command_mps2
            )
        return command, command
