"""What a study stores of one run: a few small tables, and the error samples.

Its file is a line of JSON and then the samples' columns, in gzip, whose checksum shows any damage.
"""

import gzip
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grimmsim.records import Array

# Times are whole microseconds, so that one instant of an outage is the same in every run.
_COLUMNS = {"time_us": "<i8", "error_m": "<f4", "outage": "?"}
SAMPLE = np.dtype(list(_COLUMNS.items()))


class Series(NamedTuple):
    """One filter's errors in order of time. An error is NaN where there was no reference."""

    vehicle: str
    filter: str
    time_us: Array
    error_m: Array
    outage: Array


@dataclass
class Digest:
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # rows, by the name of a swept table
    spans: list[tuple[str, str, int]] = field(default_factory=list)  # vehicle, filter, and its number of samples
    samples: Array = field(default_factory=lambda: np.empty(0, SAMPLE))
    warnings: list[str] = field(default_factory=list)
    kept: dict[str, int | None] = field(
        default_factory=dict
    )  # each kept file's CRC, or None if the run had no such table
    error: str | None = None  # why the run failed

    def series(self) -> Iterator[Series]:
        start = 0
        for vehicle, name, count in self.spans:
            samples = self.samples[start : start + count]
            yield Series(vehicle, name, samples["time_us"], samples["error_m"].astype(float), samples["outage"])
            start += count

    def to_bytes(self) -> bytes:
        header = json.dumps({name: value for name, value in vars(self).items() if name != "samples"}).encode()
        steps = self.samples.copy()
        steps["time_us"] = np.diff(self.samples["time_us"], prepend=0)  # equal steps pack to almost nothing
        return gzip.compress(b"".join([header, b"\n", *(steps[name].tobytes() for name in _COLUMNS)]), 1, mtime=0)


def read_digest(path: Path) -> Digest | None:
    """None if the file is missing, truncated or damaged."""
    try:
        header, _, columns = gzip.decompress(path.read_bytes()).partition(b"\n")
        samples, start = np.empty(len(columns) // SAMPLE.itemsize, SAMPLE), 0
        for name in _COLUMNS:
            samples[name] = np.frombuffer(columns, SAMPLE[name], len(samples), start)
            start += samples[name].nbytes
        samples["time_us"] = np.cumsum(samples["time_us"])
        return Digest(samples=samples, **json.loads(header))
    except (OSError, ValueError, TypeError, EOFError, zlib.error):
        return None
