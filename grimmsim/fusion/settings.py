"""Settings of a whole filter, its presets, and the faults that a sender can be given."""

import math
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, model_validator

from grimmsim.core.plugin import Code, Plugin, code_name
from grimmsim.core.settings import Count, Flag, Name, NonNegative, Number, Positive, Settings
from grimmsim.fusion.rules.registry import FUSION_RULES
from grimmsim.navigation.settings import NavigationSettings

if TYPE_CHECKING:
    from grimmsim.fusion.rules.protocol import FusionRule

    _Rule = str
    _Fusion = str
else:
    _Rule = Literal[*FUSION_RULES]
    _Fusion = Literal[*FUSION_RULES, "joint"]  # a rule, or the one other kind of filter


class LockSettings(Settings):
    """How a vehicle finds itself among a sender's tracks, and a sender among its own."""

    gate_probability: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.99
    """The share of right tracks that pass the gate on horizontal position and velocity."""
    lead: Positive = 13.8
    """Lock on the best track when it leads all other explanations by this much, in twice the log of the odds.
    A smaller `integrity_risk` than those odds asks for more."""
    least_probability: Annotated[float, Field(strict=True, gt=0.5, le=1)] = 0.8
    """Short of a lock, take aid from a track that is this likely, and report the doubt. At 1 it never does."""
    failures: Count = 5
    """Unlock when the track has failed the gate this many times in a row."""


class CustomFusion(Plugin):
    """Your own rule for weighing aid: a `grimmsim.plugins.FusionRule`."""

    in_place_of: _Rule = "split_ci"
    """The rule of ours that the rest of the filter is set up for. With `split_ci` it keeps its independent errors
    apart. With `kalman`, as in the thesis, it always takes some track in the gate, and does not watch its sensors."""


class FilterSettings(NavigationSettings):
    """One navigation filter: a vehicle's `filter`, or an entry of its `compare`."""

    name: Name = "own"
    """What results call it. An entry of `compare` goes by its preset's name unless it has this."""
    model: Literal["ins", "central", "smoother", "custom"] = "ins"
    """Our filter, the central yardstick, the smoother, or your own class given by `code`."""
    code: Code | None = None
    """For `model: custom`: `file.py:Name` or `module:Name`. From Python, the class itself also does."""
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    """For `model: custom`: keyword arguments for the class."""
    aid: Literal["outage", "always", "none"] = "outage"
    """When to take aid from other vehicles: while GPS is absent or degraded, beside GPS too, or never."""
    fusion: _Fusion | CustomFusion = "split_ci"
    """Split or plain covariance intersection, the thesis's Kalman update, carrying the neighbours' states, or yours."""
    association: Literal["default"] | Plugin = "default"
    """What tells which track is which vehicle: ours, or a `grimmsim.plugins.Association` of yours."""
    self_fix: Flag = True
    """Also take a fix from the vehicle's own track of a sender and that sender's broadcast state."""
    lock: LockSettings = LockSettings()
    """How the vehicle finds itself among a sender's tracks."""
    exclude_faults: Flag = True
    """Watch the own sensors and the senders, leave out one that the others contradict, and cover what is undecided."""
    clock_sigma_ms: NonNegative = 0.0
    """How far the filter is told that a sender's clock may be from its own. `joint` then estimates the offset."""
    height_sigma_m: Positive = 0.5
    """Radars measure no elevation: how far a tracked vehicle may be from the observer's own plane."""
    climb_sigma_mps: Positive = 0.2
    """The same for vertical speed."""
    max_bases: Annotated[Count, Field(le=16)] = 7
    """For `fusion: joint`: how many other vehicles are carried at once, with GPS or without."""
    repair_s: Annotated[NonNegative, Field(le=10)] = 1.0
    """For `fusion: joint`: each broadcast repeats up to this much of what went before, as far as 480 bytes go."""

    @property
    def is_yardstick(self) -> bool:
        """Whether it is one that no vehicle could run."""
        return self.model in ("central", "smoother")

    @property
    def rule_name(self) -> str:
        """Of the rule that it is set up for. A joint filter keeps split intersection beside its fleet."""
        if isinstance(self.fusion, CustomFusion):
            return self.fusion.in_place_of
        return "split_ci" if self.fusion == "joint" else self.fusion

    @property
    def rule(self) -> "FusionRule":
        return resolve_name(FUSION_RULES[self.rule_name])()

    def make_rule(self) -> "FusionRule":
        """What weighs each offer of aid: that rule, or a new instance of a user's in its place."""
        from grimmsim.fusion.rules.custom import CustomRule

        return CustomRule(self.fusion, self.rule) if isinstance(self.fusion, CustomFusion) else self.rule

    @property
    def sure_odds(self) -> float:
        """Against a track, below which no fallback need cover its being wrong."""
        return min(math.exp(-0.5 * self.lock.lead), self.integrity_risk)

    @property
    def watches_sensors(self) -> bool:
        """Whether its monitor tests the own sensors. That needs a filter that means to be consistent, with its gate."""
        is_monitored = self.exclude_faults and self.model == "ins" and self.aid != "none"
        return is_monitored and bool(self.gate) and self.coupling != "uncoupled" and self.rule_name != "kalman"

    @property
    def takes_raw_measurements(self) -> bool:
        return not self.is_yardstick and self.fusion == "joint" and self.aid != "none"

    @model_validator(mode="after")
    def _joint_rewinds(self) -> Self:
        if self.fusion == "joint" and self.aid != "none" and self.delay != "rewind":
            raise ValueError("delay: `fusion: joint` needs `delay: rewind`")
        return self

    @model_validator(mode="after")
    def _code_goes_with_custom(self) -> Self:
        if self.model == "custom" and self.code is None:
            raise ValueError("a custom filter needs `code`, such as my_filter.py:MyFilter")
        if self.model != "custom" and (self.code is not None or self.options):
            raise ValueError("`code` and `options` are for your own filter: add `model: custom`")
        return self

    @field_serializer("code", when_used="json-unless-none")
    def _name_code(self, code: Code) -> str:
        return code_name(code)


FILTER_PRESETS: dict[str, dict[str, Any]] = {
    "grimm": {"aid": "outage", "fusion": "split_ci", "association": "default", "delay": "rewind"},
    "thesis": {
        "aid": "outage",
        "fusion": "kalman",
        "association": "default",
        "delay": "ignore",
        "no_slip": False,
        "radar_odometry": False,
    },
    "unaided": {"aid": "none"},
    "no_outage": {"aid": "none", "withheld_gps": True},
    "central": {"model": "central"},
    "smoother": {"model": "smoother", "aid": "none"},
}


class FaultSettings(Settings):
    """A fault in what a vehicle broadcasts about itself and its tracks. Its own navigation stays sound."""

    start_s: NonNegative = 0.0
    """When the fault begins."""
    end_s: Positive | None = None
    """When the sender recovers. By default it never does."""
    step_m: tuple[Number, Number] = (0.0, 0.0)
    """A position error, east and north."""
    ramp_mps: tuple[Number, Number] = (0.0, 0.0)
    """How fast the position error grows, east and north."""
    covariance_scale: Positive = 1.0
    """Multiplies the covariance that the sender claims for itself. Below 1 it is overconfident."""
    fixed_m: tuple[Number, Number] | None = None
    """A point, east and north, that it gives in place of its own position. The errors are added to that."""
    stop: Flag = False
    """Go on giving the position that it had when the fault began."""
    scatter_m: NonNegative = 0.0
    """A position error that is drawn anew for each message, evenly within this distance on each axis."""
    invented_tracks: Annotated[tuple[tuple[Number, Number], ...], Field(max_length=32)] = ()
    """Tracks of cars that do not exist and that keep pace with it: each is so many metres forward and left of it."""

    @property
    def lies(self) -> bool:
        """One that does not is the sound case of a study."""
        moves = any((*self.step_m, *self.ramp_mps, self.scatter_m)) or self.stop or self.fixed_m is not None
        return moves or self.covariance_scale != 1 or bool(self.invented_tracks)

    @model_validator(mode="after")
    def _has_one_base(self) -> Self:
        if self.stop and self.fixed_m is not None:
            raise ValueError("'stop' and 'fixed_m' each say which point it gives: remove one")
        return self

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) must be later than start_s ({self.start_s:g})")
        return self
