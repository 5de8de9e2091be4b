"""The thesis's rule (section 4.3)."""

import math

from grimmsim.fusion.rules.protocol import Source
from grimmsim.navigation.kalman import update
from grimmsim.navigation.layout import INDEPENDENT, Arrays, Rows


class Kalman:
    """The plain Kalman update. It takes each offer as independent, so it counts a sender's errors again and again."""

    parts = 1
    is_cautious = False
    memories = ()

    def fuse(self, arrays: Arrays, offer: Rows, source: Source | None = None) -> tuple[float, float]:
        return 1.0, update(arrays, offer, INDEPENDENT, math.inf)
