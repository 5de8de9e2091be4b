"""Tables on disk. Text comes back as it was typed, and a spreadsheet never takes it for a formula."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from grimmsim.errors import InputError

TEXT = "text"
_FORMULA = re.compile(r"['\t\r\n]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """What a CSV file cannot say of itself: which columns are text, and the type of each of the others."""
    return {
        str(name): str(kind) if pd.api.types.is_numeric_dtype(kind) else TEXT for name, kind in frame.dtypes.items()
    }


def csv_text(frame: pd.DataFrame, *, header: bool = True) -> str:
    """Text that starts like a formula, or with an apostrophe, gets an apostrophe in front."""
    guarded = frame.copy(deep=False)
    for name, kind in column_types(frame).items():
        if kind == TEXT:
            guarded[name] = frame[name].astype(object).map(_guard, na_action="ignore")
    guarded.columns = pd.Index([_guard(name) for name in frame.columns])
    return guarded.to_csv(index=False, header=header, lineterminator="\n")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    else:
        text = csv_text(frame)
        # Excel reads UTF-8 only after a byte-order mark, which plain files are spared.
        path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def read_table(path: Path, types: Mapping[str, str], rows: int) -> pd.DataFrame:
    """Read a table that was stored with these `column_types` and this many rows."""
    try:
        frame = pd.read_parquet(path) if path.suffix == ".parquet" else _read_csv(path, types)
    except (OSError, ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: the stored table is damaged ({str(error).splitlines()[0][:120]})") from None
    if len(frame) != rows or list(frame.columns) != list(types):
        raise InputError(
            f"{path}: the table is incomplete or was edited: it was stored with {rows} rows of {len(types)} columns"
        )
    return frame


def _read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    frame = pd.read_csv(
        path,
        dtype={_guard(name): str if kind in (TEXT, "float64") else kind for name, kind in types.items()},
        encoding="utf-8-sig",
        keep_default_na=False,
        na_values=[""],
    )
    frame.columns = pd.Index([name.removeprefix("'") for name in frame.columns])
    for name in frame.columns:
        if types.get(name) == TEXT:
            frame[name] = frame[name].str.removeprefix("'")
        elif types.get(name) == "float64":
            frame[name] = frame[name].to_numpy(object).astype(float)  # exact, which pandas 2's own parser is not
    return frame


def _guard(value: Any) -> str:
    text = str(value)
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
