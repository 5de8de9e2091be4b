"""Integrity: how far off a filter says that it can be, and whether that holds and is good enough to drive by."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from grimmsim.records import Array
from grimmsim.results.text import number

AXES = ("along", "cross")
NEES_BOUND = -2 * math.log(0.001)  # chi-square with 2 degrees of freedom stays under this 99.9 % of the time
# Named alert limits: along and across, in metres. Each gives the figure available_NAME_share.
# Road and lane determination: Reid et al. (2019), "Standalone and RTK GNSS on 30,000 km of North American Highways".
# Freeway and local street: Reid et al. (2019), "Localization Requirements for Autonomous Vehicles".
# To apply a limit across the road alone is our choice.
ALERT_LIMITS_M = {
    "road": (5.0, 5.0),
    "lane": (math.inf, 1.5),
    "in_lane": (math.inf, 0.57),
    "freeway": (1.40, 0.57),
    "street": (0.29, 0.29),
}
AVAILABILITIES = {f"available_{name}_share": limits_m for name, limits_m in ALERT_LIMITS_M.items()}
_WHEN = {"outage": "In the outage", "all": "Over the run", "cold_start": "In the cold start"}


def protection_level(sigma_m: Array, reach_m: Array, k: Array) -> Array:
    """On one axis: max(k sigma, reach), where `reach_m` is how far away a rival identity may put the vehicle."""
    return np.asarray(np.fmax(k * sigma_m, reach_m))


def is_misleading(estimates: Mapping[str, Any]) -> Array:
    """For each row of an `estimates` table, whether either error exceeds its protection level."""
    along, cross = (np.abs(estimates[f"{axis}_m"]) > estimates[f"protection_{axis}_m"] for axis in AXES)
    return np.asarray(along | cross)


def is_available(estimates: Mapping[str, Any], limits_m: tuple[float, float] | None = None) -> Array:
    """For each row, whether both protection levels are within these alert limits, or else within the filter's own."""
    along_m, cross_m = limits_m or (estimates[f"alert_limit_{axis}_m"] for axis in AXES)
    return np.asarray((estimates["protection_along_m"] <= along_m) & (estimates["protection_cross_m"] <= cross_m))


def is_in_wrong_lane(estimates: Mapping[str, Any]) -> Array:
    """For each row, whether the estimate is off by half a lane or more. A row with no reference is not."""
    return np.asarray(np.abs(estimates["lane_error_m"]) >= estimates["lane_width_m"] / 2)


def leading_phase(summary: Any) -> str:
    """The phase whose figures head a run: the outage if there was one. The summary must have a row."""
    return next(phase for phase in _WHEN if (summary["phase"] == phase).any())


def lanes_held(holding: Any) -> tuple[int, int]:
    """From rows of `lane_holding`: how many vehicles held the lane in every whole outage, and how many had one."""
    held = holding[holding["whole"]].groupby("vehicle")["held"].all()
    return int(held.sum()), len(held)


def lane_sentence(summary: Any, holding: Any | None) -> str:
    """Of the same filters and phase as `integrity_sentence`, which it follows."""
    if "right_lane_share" not in summary or (own := summary[summary["filter"] == "own"]).empty:
        return ""
    own = own[own["phase"] == leading_phase(own)]
    right = number(100 * np.average(own["right_lane_share"], weights=own["samples"]))
    held, through = (0, 0) if holding is None else lanes_held(holding[holding["filter"] == "own"])
    whole = f", and throughout for {held} of the {through} vehicles that came through a whole outage" * (through > 1)
    return f"It was in the right lane {right} % of the time{whole}."


def integrity_sentence(summary: Any) -> str:
    """Of the `own` filters together, in the outage if there was one. It is empty where a summary cannot tell."""
    if "misleading_share" not in summary or (own := summary[summary["filter"] == "own"]).empty:
        return ""
    phase = leading_phase(own)
    own = own[own["phase"] == phase]
    misleading, available = (
        number(100 * np.average(own[column], weights=own["samples"]))
        for column in ("misleading_share", "available_share")
    )
    return (
        f"{_WHEN[phase]}, the error of filter 'own' exceeded its protection level "
        f"{misleading} % of the time, and that level was within the alert limit {available} % of the time."
    )
