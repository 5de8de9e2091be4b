"""What a study stores of one run: a few small tables and the error samples, as one checksummed .npz file."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grimmsim.records import Array

# Times are whole microseconds, so that one instant of an outage is the same in every run.
SAMPLE = np.dtype([("time_us", "<i8"), ("error_m", "<f4"), ("outage", "?")])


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
        buffer = io.BytesIO()
        np.savez_compressed(buffer, header=np.frombuffer(header, np.uint8), samples=self.samples)
        return buffer.getvalue()


def read_digest(path: Path) -> Digest | None:
    """None if the file is missing, truncated or damaged."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as arrays:
            return Digest(samples=arrays["samples"], **json.loads(arrays["header"].tobytes()))
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
