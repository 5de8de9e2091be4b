"""What a fusion rule is given, and what it must do."""

from typing import NamedTuple, Protocol

from grimmsim.fusion.delivery import Delivery
from grimmsim.navigation.layout import Arrays, Rows
from grimmsim.records import Array, Row


class Source(NamedTuple):
    """Where an offer comes from."""

    delivery: Delivery
    message: int  # among its rows
    event: Row  # of AID_EVENT


class FusionRule(Protocol):
    """How an offer of aid, whose errors may be shared with the filter's own, enters the filter."""

    parts: int  # of the covariance: 2 if the rule keeps the errors that may be shared apart from the others
    is_cautious: bool  # if not, some track in the gate is always taken to be the vehicle's, as in the thesis
    memories: tuple[Array, ...]  # all that `fuse` changes of it, which the filter's snapshots hold

    def fuse(self, arrays: Arrays, offer: Rows, source: Source | None = None) -> tuple[float, float]:
        """Update the state. Returns the weight that the offer was given, which is 0 if it was skipped, and its NIS."""
