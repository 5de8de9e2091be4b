"""Which run the files in and around a run's folder came from, so that none is taken for a later run's.

A hidden record in a folder lists files by name and SHA-256, each with the run that it belongs to.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from grimmsim.results.manifest import RUN, WORLD
from grimmsim.results.written import file_hash, our_files, tell

EXPORT_FOLDERS = ("measurements", "tum", "bag")  # within a run's, where `export` writes by default
_RECORD = ".origins.json"
_MOST_NAMED = 12


class SeededRun(Protocol):
    seed: int
    program: str
    input_hashes: dict[str, str]

    @property
    def world_yaml(self) -> str: ...


class RunIdentity(NamedTuple):
    """A run. Equal ones have the same world, inputs, seed and program, and so the same results."""

    seed: int
    digest: str

    @classmethod
    def of(cls, run: SeededRun) -> "RunIdentity":
        facts = json.dumps([run.world_yaml, sorted(run.input_hashes.values()), run.program])
        return cls(run.seed, hashlib.sha256(facts.encode()).hexdigest())

    @classmethod
    def stored_in(cls, folder: Path) -> "RunIdentity | None":
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            manifest = json.loads((folder / RUN).read_bytes())
            world_yaml = (folder / WORLD).read_text(encoding="utf-8")
            program = manifest.get("program", manifest["version"])
            return cls.of(_Stored(manifest["seed"], program, manifest["input_hashes"], world_yaml))
        return None

    def beside(self, other: "RunIdentity") -> str:
        return f"another run, of seed {self.seed}" + " too, but of another world or version" * (self.seed == other.seed)


@dataclass
class _Stored:
    seed: int
    program: str
    input_hashes: dict[str, str]
    world_yaml: str


class _Entry(NamedTuple):
    name: str  # within the record's folder
    sha256: str
    origin: RunIdentity


def note_export(folder: Path, names: Collection[str], origin: RunIdentity) -> None:
    """Record the run of files that were just written, and warn of those beside them that are another run's."""
    others = [entry.name for entry in _unchanged(folder) if entry.origin != origin and entry.name not in names]
    _write(folder, [*_read(folder), *(_Entry(name, file_hash(folder / name), origin) for name in names)])
    if others:
        tell(f"{folder} also holds files of another run: {_listed(others)}.")


def other_origin(file: Path, run: SeededRun, run_folder: Path) -> str | None:
    """A warning, if a file is known to belong to another run than the one that is stored in `run_folder`."""
    if not file.is_file():
        return None
    origin, code = RunIdentity.of(run), file_hash(file)
    folders = [*file.resolve().parents, run_folder, *(run_folder / name for name in EXPORT_FOLDERS)]
    found = [entry.origin for folder in folders for entry in _read(folder) if entry.sha256 == code]
    if (owner := RunIdentity.stored_in(file.parent)) and file.name in our_files(file.parent):
        found.append(owner)
    if not found or origin in found:
        return None
    return f"{file} dates from {found[0].beside(origin)}, and is scored against the truth of {run_folder}"


def clear_after(folder: Path, earlier: RunIdentity, later: SeededRun) -> None:
    """Once a run has replaced another, delete the earlier one's exports, and warn of all else that it left.

    An export stays if it was edited or moved, or if the later run has read it. The record remembers both kinds.
    """
    if earlier == RunIdentity.of(later):
        return
    entries = _read(folder)
    for export in (folder / name for name in EXPORT_FOLDERS):
        written = [entry for entry in _unchanged(export) if entry.origin == earlier]
        is_read = any(entry.sha256 in later.input_hashes.values() for entry in written)
        if not written or is_read or export.is_symlink():
            continue
        entries += [entry._replace(name=f"{export.name}/{entry.name}") for entry in written]
        with suppress(OSError):
            for entry in written:
                (export / entry.name).unlink()
            if [path.name for path in export.iterdir()] == [_RECORD]:
                (export / _RECORD).unlink()
                export.rmdir()
    left = sorted(set(_visible_files(folder)) - our_files(folder).keys())
    with suppress(OSError):
        known = {entry.sha256 for entry in entries}
        entries += [_Entry(name, code, earlier) for name in left if (code := file_hash(folder / name)) not in known]
        _write(folder, entries)
    if left:
        tops = dict.fromkeys(name.partition("/")[0] + "/" * ("/" in name) for name in left)
        tell(f"{folder} still holds files from before this run, which may be of seed {earlier.seed}: {_listed(tops)}.")


def _listed(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join([*names][:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _visible_files(folder: Path) -> Iterator[str]:
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in name.parts):
            yield name.as_posix()


def _unchanged(folder: Path) -> list[_Entry]:
    """The latest entry of each file right in a folder, if the file is still as that has it."""
    latest = {entry.name: entry for entry in _read(folder)}
    files = sorted(path for path in folder.iterdir() if path.name in latest and path.is_file()) if latest else []
    return [latest[path.name] for path in files if latest[path.name].sha256 == file_hash(path)]


def _read(folder: Path) -> list[_Entry]:
    with suppress(OSError, ValueError, TypeError):
        record = json.loads((folder / _RECORD).read_bytes())
        return [_Entry(str(name), str(code), RunIdentity(int(seed), str(run))) for name, code, (seed, run) in record]
    return []


def _write(folder: Path, entries: list[_Entry]) -> None:
    if entries:
        latest_last = [*dict.fromkeys(reversed(entries))][::-1]
        (folder / _RECORD).write_text(json.dumps(latest_last), encoding="utf-8")
