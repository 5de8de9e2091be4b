"""The keys under `network`, and those of a vehicle's clock."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from grimmsim.core.plugin import Plugin
from grimmsim.core.settings import Count, Flag, Name, NonNegative, Number, Positive, Rate, Settings
from grimmsim.network.latency.settings import Delay, LatencySettings, model_of
from grimmsim.network.loss.settings import LossSettings, Share
from grimmsim.network.medium.settings import MediumSettings, SharedSettings
from grimmsim.network.traces.settings import TraceSettings

ANY_VEHICLE = "*"


class ClockSettings(Settings):
    """A vehicle's clock, which stamps all that it measures and sends."""

    offset_ms: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e8, le=1e8)] = 0.0
    """How far it is ahead of true time at the start."""
    drift_ppm: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e5, le=1e5)] = 0.0
    """How much it gains, in microseconds for each second."""


class Beacon(Settings):
    """A radio that only loads the channel. Its messages are counted, and carry nothing."""

    rate_hz: Annotated[Rate, Field(le=1000)] = 10.0
    """How often it sends."""
    size_bytes: Annotated[Count, Field(le=65_535)] = 190
    """The size of each message."""


class Jamming(Settings):
    """A spell in which all that is sent is lost. It includes its start but not its end."""

    start_s: NonNegative
    """When it starts."""
    end_s: NonNegative | None = None
    """When it ends; give this or `duration_s`."""
    duration_s: NonNegative | None = None
    """How long it lasts."""
    every_s: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-6, le=1e12)] | None = None
    """It starts again after this time."""
    count: Count | None = None
    """How many times it happens, with `every_s`; by default until the run ends."""

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if (self.end_s is None) == (self.duration_s is None):
            raise ValueError("give exactly one of end_s and duration_s")
        if self.length_s < 0:
            raise ValueError(f"end_s ({self.end_s:g}) must come after start_s ({self.start_s:g}); or use duration_s")
        if self.count is not None and self.every_s is None:
            raise ValueError("count needs every_s, the time from one start to the next")
        if self.every_s is not None and self.every_s < self.length_s:
            raise ValueError(f"every_s ({self.every_s:g}) is shorter than the outage itself ({self.length_s:g} s)")
        return self

    @property
    def length_s(self) -> float:
        return (self.duration_s or 0.0) if self.end_s is None else self.end_s - self.start_s


class Jammer(Settings):
    """A transmitter that stands still, and fills the whole of a shared channel with noise."""

    east_m: Number
    """East of the world's origin."""
    north_m: Number
    """North of the world's origin."""
    power_dbm: Annotated[Number, Field(ge=-150, le=60)] = 23.0
    """Its power within the channel, antenna gain included."""
    start_s: NonNegative = 0.0
    """When it is switched on."""
    end_s: Positive | None = None
    """When it is switched off. By default it never is."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) must be later than start_s ({self.start_s:g})")
        return self


class Duplicates(Settings):
    """Some delivered messages arrive a second time."""

    fraction: Share
    """The share of delivered messages that do."""
    after_ms: Delay = 5.0
    """How long after the first the second copy arrives."""


class ChannelSettings(Settings):
    """What a link does to its messages."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("trace", "loss"), ("trace", "latency_ms"))

    latency_ms: LatencySettings | None = None
    """The time from sending to arrival: a number or a model. By default 0."""
    loss: LossSettings | None = None
    """The fraction of messages that are lost, or a model. By default 0."""
    trace: TraceSettings | None = None
    """Measured send and receive times to replay, in place of `latency_ms` and `loss`."""
    range_m: Positive | None = None
    """No message goes further than this, centre to centre. By default there is no limit."""
    outages: tuple[Jamming, ...] | None = None
    """Spells of jamming."""
    duplicates: Duplicates | None = None
    """Messages that arrive twice."""

    @model_validator(mode="after")
    def _trace_stands_alone(self) -> Self:
        for key in ("latency_ms", "loss"):
            if self.trace is not None and getattr(self, key) is not None:
                raise ValueError(
                    f"{key}: has no effect beside trace, which sets delay and loss; remove it, or write null"
                )
        return self


class LinkSettings(ChannelSettings):
    """Settings that replace the network's on the links that this entry names. Later entries go over earlier ones."""

    model_config = ConfigDict(serialize_by_alias=True)

    sender: Name = Field(alias="from")
    """The sending vehicle, or "*" for every one."""
    receiver: Name = Field(alias="to")
    """The receiving vehicle, or "*" for every one."""
    two_way: Flag = False
    """The entry also holds for the link in the other direction."""

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.sender == self.receiver != ANY_VEHICLE:
            raise ValueError(f"from and to are both '{self.sender}', but a vehicle does not hear itself")
        return self


class Topology(Settings):
    """Which links exist. A bare name such as `chain` stands for `{model: chain}`."""

    model: Literal["all", "chain", "star", "list"] = "all"
    """`all`: every pair. `chain`: neighbours in `order`. `star`: to and from `hub`. `list`: those under `links`."""
    order: Annotated[tuple[Name, ...], Field(min_length=2)] | None = None
    """The vehicles of a chain. By default all with a radio, front to back as they start."""
    hub: Name | None = None
    """The centre of a star."""

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        if self.model == "star" and self.hub is None:
            raise ValueError("a star needs its centre: write {model: star, hub: NAME}")
        if self.hub is not None and self.model != "star":
            raise ValueError("hub has no effect unless the model is star")
        if self.order is not None and self.model != "chain":
            raise ValueError("order has no effect unless the model is chain")
        if self.order is not None and len(set(self.order)) < len(self.order):
            raise ValueError("order names a vehicle twice")
        return self

    @property
    def follows_road(self) -> bool:
        """Whether the links depend on where the vehicles start."""
        return self.model == "chain" and self.order is None


class CamTrigger(Settings):
    """Send only when the vehicle's own estimate has changed enough, as a cooperative awareness message is sent.

    `cpm` also holds each track to these rules, as a collective perception message does, and sends only those due.
    """

    model: Literal["cam", "cpm"]
    position_m: Positive = 4.0
    """Send after moving further than this."""
    heading_deg: Positive = 4.0
    """Send after turning by more than this."""
    speed_mps: Positive = 0.5
    """Send after speed has changed by more than this."""
    max_interval_s: Positive = 1.0
    """Send at least this often."""
    repeats: Annotated[int, Field(strict=True, ge=0)] = 3
    """The interval that a change produced is kept for this many more messages."""


class CustomTriggerSettings(Plugin):
    """Your own rule for when to send: a `grimmsim.plugins.Trigger`."""

    max_interval_s: Positive = 1.0
    """Receivers are told to expect a message at least this often. It is for your rule to send one."""


def _named_model(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


_Trigger = Annotated[
    Annotated[CamTrigger, Tag("cam")]
    | Annotated[CamTrigger, Tag("cpm")]
    | Annotated[CustomTriggerSettings, Tag("custom")],
    Discriminator(model_of),
    BeforeValidator(_named_model),
]


class NetworkSettings(ChannelSettings):
    """The radio links between the vehicles."""

    rate_hz: Rate = 10.0
    """How often each vehicle sends, or with a `trigger` how often it considers sending."""
    random_phase: Flag = False
    """Each vehicle sends at a point of the period that is drawn for it. Otherwise all send together.
    With a `medium` it is true by default."""
    trigger: _Trigger | None = None
    """`cam` sends only after a change of position, heading or speed. `cpm` also picks the tracks so. Or yours."""
    message_encoding: Literal["plain", "etsi"] = "plain"
    """How large messages are, and how their numbers are rounded: our own plain way, or as a CAM and a CPM."""
    topology: Annotated[Topology, BeforeValidator(_named_model)] = Topology()
    """Which links exist: `all`, `chain`, `{model: star, hub: NAME}` or `list`."""
    links: tuple[LinkSettings, ...] = ()
    """Settings for single directed links."""
    medium: MediumSettings | None = None
    """A channel that all radios share, and that sets latency and loss. By default each link stands alone."""
    jammers: tuple[Jammer, ...] = ()
    """Sources of noise on the medium `ieee80211p` or `cv2x`, each with a place and a power."""
    congestion_control: Literal["none", "reactive", "adaptive"] = "none"
    """For the medium `ieee80211p`: ETSI's rule by which each radio sends less as it finds the channel busier."""
    inbox_ms: Annotated[Number, Field(ge=0, le=200)] | None = None
    """On a medium, how often a filter takes the messages that have arrived, to save time; 0 takes each at once.
    By default 0 for at most 10 radios that navigate, and otherwise the period of sending, up to 100."""

    @model_validator(mode="before")
    @classmethod
    def _medium_spreads_phases(cls, keys: Any) -> Any:
        return {"random_phase": True} | keys if isinstance(keys, dict) and keys.get("medium") is not None else keys

    @model_validator(mode="after")
    def _fits_medium(self) -> Self:
        if self.congestion_control != "none" and model_of(self.medium) != "ieee80211p":
            raise ValueError("congestion_control: these rules are for `medium: {model: ieee80211p}`; set it to none")
        if self.jammers and not isinstance(self.medium, SharedSettings):
            raise ValueError("jammers: these need the `medium` ieee80211p or cv2x; other links are jammed by `outages`")
        if self.inbox_ms and self.medium is None:
            raise ValueError("inbox_ms: has no effect without a medium; remove it")
        if self.inbox_ms and self.inbox_ms < 1:
            raise ValueError("inbox_ms: give at least 1, or 0 to take each message at once")
        return self

    @model_validator(mode="after")
    def _medium_stands_alone(self) -> Self:
        channels: dict[str, ChannelSettings] = {"": self}
        channels |= {f"links.{number}.": link for number, link in enumerate(self.links)}
        for (path, channel), key in product(channels.items(), ("latency_ms", "loss", "trace")):
            if self.medium and getattr(channel, key) is not None:
                raise ValueError(
                    f"{path}{key}: the medium sets latency and loss; set latency_ms, loss and trace to null"
                )
        return self

    @model_validator(mode="after")
    def _links_fit(self) -> Self:
        if self.topology.model == "list" and not self.links:
            raise ValueError("topology: list needs links, such as links: [{from: base, to: rover}]")
        traced = self.trace is not None
        for number, link in enumerate(self.links):
            if traced and (link.latency_ms is None) != (link.loss is None):
                raise ValueError(f"links.{number} takes its link off the trace, so it needs both latency_ms and loss")
        return self

    def named_vehicles(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """Each vehicle that these settings name, after the path of its key."""
        if self.topology.hub is not None:
            yield ("topology", "hub"), self.topology.hub
        for number, name in enumerate(self.topology.order or ()):
            yield ("topology", "order", number), name
        for number, link in enumerate(self.links):
            for key, name in (("from", link.sender), ("to", link.receiver)):
                if name != ANY_VEHICLE:
                    yield ("links", number, key), name
