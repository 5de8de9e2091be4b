"""What a filter made of its inputs, once no rewind could change that any more."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from grimmsim.navigation.innovation import Innovation
from grimmsim.records import AID_EVENT, Array


@dataclass
class FilterLog:
    keeps_innovations: bool = False
    innovations: list[tuple[int, str, Innovation]] = field(default_factory=list)  # stamp, kind, outcome
    verdicts: Counter[tuple[str, int]] = field(default_factory=Counter)  # by kind and Verdict
    too_old: int = 0  # own measurements that came later than `max_age_s`
    _aid: bytearray = field(default_factory=bytearray)

    def note(self, stamp_ns: int, kind: str, outcome: Innovation | Array | None) -> None:
        if isinstance(outcome, Innovation):
            self.verdicts[kind, outcome.verdict] += 1
            if self.keeps_innovations:
                self.innovations.append((stamp_ns, kind, outcome))
        elif outcome is not None:
            self._aid += outcome.tobytes()

    @property
    def aid_events(self) -> Array:
        return np.frombuffer(self._aid, AID_EVENT)
