"""Reads the rows of any sensor's log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grimmsim.core.timebase import to_ns
from grimmsim.formats.cache import per_file
from grimmsim.formats.positions import (
    FASTEST_MPS,
    VELOCITY_QUANTITIES,
    position_quantities,
)
from grimmsim.formats.quantities import Quantity
from grimmsim.formats.recording import read_recording
from grimmsim.formats.rows import FileRows
from grimmsim.formats.settings import RecordingOptions

_MOST_ABSURD = 0.05  # of the rows


def read_log(settings: Any, quantities: Sequence[Quantity], content: str) -> FileRows:
    """The rows, with `time_offset_s` added to their times."""
    key = (
        "log",
        content,
        tuple(quantities),
        settings.model_dump_json(include={"file", *RecordingOptions.model_fields}),
    )
    rows = per_file(key, [settings.file], lambda: read_recording(settings, quantities, content))
    if abs(int(rows["time"][0]) + to_ns(settings.time_offset_s)) > 2**62:
        raise rows.error(None, "time", "`time_offset_s` moves the log by centuries")
    return rows.adding(time=rows["time"] + to_ns(settings.time_offset_s))


def read_positions(settings: Any, others: Sequence[Quantity], content: str) -> FileRows:
    """One vehicle's positions, with its velocities and these other quantities where the log has them."""
    rows = read_log(settings, [*position_quantities(), *VELOCITY_QUANTITIES, *others], content)
    if len(rows.labels.get("id", ())) > 1:
        raise rows.error(None, None, f"holds {len(rows.labels['id'])} tracks, but a log must be one vehicle's")
    return rows


def without_absurd_speeds(rows: FileRows, name: str) -> FileRows:
    """A few are a sensor's own wild values, and are left out. More speak of a wrong unit."""
    is_absurd = np.abs(rows[name]) > FASTEST_MPS
    lenient = replace(rows, skip_bad=rows.skip_bad or int(is_absurd.sum()) < _MOST_ABSURD * len(rows))
    kept = lenient.without(is_absurd, name, f"the speed is beyond {FASTEST_MPS:g} m/s in this unit")
    return replace(kept, skip_bad=rows.skip_bad)
