"""Times the table reader beside pandas.read_csv on a million-row IMU log."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from grimmsim.formats.quantities import ACCELERATION, ANGULAR_RATE, TIME, Quantity
from grimmsim.formats.settings import TableFile
from grimmsim.formats.table import read_table

ROWS = 1_000_000
WANTED = [
    Quantity("time", TIME),
    Quantity("accel", ACCELERATION, axes="xyz"),
    Quantity("gyro", ANGULAR_RATE, axes="xyz"),
]


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main():
    headers = [*WANTED[1].default_headers("mps2"), *WANTED[2].default_headers("radps")]
    log = pd.DataFrame(np.random.default_rng(1).normal(size=(ROWS, 6)).round(6), columns=headers)
    log.insert(0, "time_s", (1.7e9 + np.arange(ROWS) / 100).round(2))
    clean = log.to_csv(index=False)
    dated = log.assign(time_s=np.datetime_as_string(np.datetime64("2025-01-01", "ms") + 10 * np.arange(ROWS)))
    forms = {
        "commas, Unix seconds": (clean, {}),
        "ISO dates": (dated.to_csv(index=False), {}),
        "semicolons, decimal commas": (clean.replace(",", ";").replace(".", ","), {"sep": ";", "decimal": ","}),
        "CRLF, a space after each comma": (clean.replace(",", ", ").replace("\n", "\r\n"), {}),
        "a comment at the end": (clean + "# end of log\n", {"comment": "#"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "imu.csv"
        for name, (text, options) in forms.items():
            path.write_bytes(text.encode())
            readers = partial(read_table, TableFile(file=path), WANTED), partial(pd.read_csv, path, **options)
            ours, theirs = (min(cpu_seconds(reader) for _ in range(2)) for reader in readers)
            print(f"{name:32} ours {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
