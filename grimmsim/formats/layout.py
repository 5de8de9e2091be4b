"""Finds a table in a text, and cuts it into cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from grimmsim.errors import InputError
from grimmsim.formats.settings import TableOptions
from grimmsim.records import Array

_DELIMITERS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " "}  # a tie goes to the earlier
_HEAD_LINES, _HEAD_BYTES = 300, 1 << 18
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/TZeE+\- ]*")
_COMMENTS = ("#", "%", "```")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headers: list[str]  # empty texts where the file has no header line
    first_line: int  # of the data, counted from 1
    sample: list[list[str]]  # the first rows of data


@dataclass(frozen=True)
class Cells:
    columns: dict[int, pa.Array]  # text, by position
    lines: Array
    counts: Array  # how many cells each row has, leaving out empty ones beyond the last header


def fold(header: str) -> str:
    """A header without the differences that people do not see or mean: case, spacing and Unicode form."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", header).strip(" \t\ufeff\u200b'").casefold())


def find_layout(path: Path, text: bytes, options: TableOptions, wanted: Collection[str]) -> Layout:
    """The header line is the one that names the most wanted columns, or else the one above the first numbers."""
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")[: _HEAD_LINES + (options.header_line or 0)]
    if (options.header_line or 0) > len(lines):
        raise InputError(f"{path}: `header_line` is {options.header_line}, but the file has no such line")
    folded = {fold(name) for name in wanted}
    candidates: list[tuple[tuple[int, ...], Layout]] = []
    for delimiter in [_DELIMITERS[options.delimiter]] if options.delimiter else _DELIMITERS.values():
        if candidates and not any(delimiter in line for line in lines):
            continue
        rows = [_split(line, delimiter) for line in lines]
        header, first, matches = _find_header(rows, folded, options.header_line)
        sample = [row for row in rows[first:] if any(row) and not row[0].startswith(_COMMENTS)]
        width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 1
        headers = _as_headers(rows[header]) if header is not None else [""] * width
        score = (matches, width > 1, len(headers) == width, sum(map(_is_data, sample)))
        candidates.append((score, Layout(delimiter, headers, first + 1, sample)))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _find_header(rows: list[list[str]], wanted: set[str], stated_line: int | None) -> tuple[int | None, int, int]:
    """The index of the header row, that of the first row of data, and how many wanted columns the header names."""
    if stated_line == 0:
        return None, next((index for index, row in enumerate(rows) if _is_data(row)), 0), 0
    scores = {}
    for index in range(len(rows)) if stated_line is None else [stated_line - 1]:
        if stated_line or not _is_data(rows[index]) or index == 0:
            matches = len(wanted.intersection(map(fold, _as_headers(rows[index]))))
            scores[index] = (matches, len(rows[index]))
    best = max(scores, key=lambda index: scores[index])
    if scores[best][0] or stated_line:
        return best, best + 1, scores[best][0]
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    if not data:
        return 0, 1, 0
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    first = next(index for index in data if len(rows[index]) == width)
    while first > 1 and len(rows[first - 1]) == len(rows[first - 2]) == width and all(rows[first - 2]):
        first -= 1  # a row of units or a spoilt row is not the header
    above = [index for index in range(first) if any(rows[index]) and len(_as_headers(rows[index])) >= width - 1]
    return (above[-1] if above else None), first, 0


def _as_headers(row: list[str]) -> list[str]:
    """NumPy, MATLAB and ROS put a comment sign before the header line."""
    if row and row[0].startswith(("#", "%")) and (first := row[0].lstrip("#% ")):
        return [first, *row[1:]]
    return row


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled)
    return numbers > 0 and 3 * numbers >= len(filled) and not row[0].startswith(_COMMENTS)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
        line = re.sub(r"^([#%]) +", r"\1", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def cut_cells(path: Path, text: bytes, layout: Layout, positions: Collection[int]) -> Cells:
    """The chosen columns of every line of data. Blank lines and comments are left out."""
    start = 0
    for _ in range(layout.first_line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    if layout.delimiter == " ":
        text, start = _single_spaced(text[start:]), 0
    return _cut_regular(text, start, layout, positions) or _cut_irregular(path, text[start:], layout, positions)


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _cut_regular(text: bytes, start: int, layout: Layout, positions: Collection[int]) -> Cells | None:
    """The fast way, for a table in which each line is one row of the header's length, or is blank."""
    if any(text.find(sign[0].encode(), start) >= 0 for sign in _COMMENTS):
        return None
    names = [str(position) for position in range(len(layout.headers))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[position] for position in sorted(set(positions))],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != text.count(b"\n", start) + (not text.endswith(b"\n")):
        return None
    columns = {int(name): table[name].combine_chunks() for name in table.column_names}
    filled = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(next(iter(columns.values()))), ""))
    kept = np.arange(len(table))
    if not filled.all():
        ends = np.r_[start - 1, start + np.flatnonzero(np.frombuffer(text, np.uint8)[start:] == ord("\n")), len(text)]
        for row in np.flatnonzero(~filled):
            filled[row] = bool(text[ends[row] + 1 : ends[row + 1]].strip(b' \t"' + layout.delimiter.encode()))
        kept = kept[filled]
        columns = {position: column.take(kept) for position, column in columns.items()}
    return Cells(columns, kept + layout.first_line, np.full(len(kept), len(names)))


def _cut_irregular(path: Path, text: bytes, layout: Layout, positions: Collection[int]) -> Cells:
    width = len(layout.headers)
    named = max((position + 1 for position, header in enumerate(layout.headers) if header), default=width)
    columns: dict[int, list[str]] = {position: [] for position in positions}
    lines, counts = [], []
    for line, row in _numbered_rows(path, text, layout):
        while len(row) > width and not row[-1].strip():
            row.pop()
        lines.append(line)
        counts.append(width if named <= len(row) <= width else len(row))
        for position, cells in columns.items():
            cells.append(row[position] if position < len(row) else "")
    arrays = {position: pa.array(cells, pa.string()) for position, cells in columns.items()}
    return Cells(arrays, np.array(lines, dtype=np.int64), np.array(counts, dtype=np.int64))


def _numbered_rows(path: Path, text: bytes, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    def uncommented() -> Iterator[str]:
        for source in io.StringIO(text.decode(), newline="\n"):
            # A cell such as #N/A opens a row of data, not a comment.
            yield "\n" if source.lstrip().startswith(_COMMENTS) and not source.startswith("#N/A") else source

    reader = csv.reader(uncommented(), delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line = layout.first_line
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield line, row
            line = layout.first_line + reader.line_num
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quotation mark is out of place or never closed") from None
