"""Where kernels' machine code is kept: in a folder for each state of the sources, with a checksum for each file."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_IMPORT = re.compile(r"^(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*\)|.*)", re.MULTILINE)
_OWN_PACKAGE = __name__.partition(".")[0]


def cache_root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "grimmsim"


def files_of(folder: Path, stem: str) -> list[Path]:
    """numba's files whose names start with `stem`: indexes, and machine code."""
    return [file for file in folder.rglob("*.nb[ic]") if file.name.startswith(stem)]


def seal(folder: Path, stem: str = "") -> None:
    """Write a checksum beside each of numba's files."""
    with suppress(OSError):
        for file in files_of(folder, stem):
            Path(f"{file}.sum").write_bytes(_checksum(file))


def drop_damaged(folder: Path, stem: str = "") -> None:
    """Delete the files that are not as they were sealed. numba would run their machine code as it finds it."""
    for file in files_of(folder, stem):
        with suppress(OSError):
            sealed = Path(f"{file}.sum")
            if not sealed.exists() or sealed.read_bytes() != _checksum(file):
                file.unlink()


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


@cache
def source_key(module: str) -> str:
    """A hash of the module and of all that it imports from its own package and from ours.

    numba notices a change only in a kernel's own file, and would keep an old helper or constant from another.
    """
    followed = {_OWN_PACKAGE, module.partition(".")[0]}
    hashes: dict[str, bytes] = {}
    waiting = [module, f"{_OWN_PACKAGE}.core.kernel_tuning"]
    while waiting:
        name = waiting.pop()
        if name not in hashes and name.partition(".")[0] in followed:
            hashes[name], imported = _read_module(name)
            waiting += imported
    named = b"".join(name.encode() + each for name, each in sorted(hashes.items()) if each)
    return hashlib.sha256(module.encode() + named).hexdigest()[:16]


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """A hash of a module's source, and the dotted names that it imports. A name that is no module reads as empty."""
    path = _find_source(name)
    if path is None:
        return b"", []
    source = path.read_bytes()
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    imported = []
    for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            origin = resolve_name(origin, package)
            found = _find_source(origin)
            may_hold_modules = found is None or found.name == "__init__.py"
            names = [origin, *(f"{origin}.{each}" for each in names if may_hold_modules)]
        imported += names
    return hashlib.sha256(source).digest(), imported


@cache
def _find_source(name: str) -> Path | None:
    """Looks from the top package's own file, so that nothing has to be imported."""
    top, *inner = name.split(".")
    top_file = getattr(sys.modules.get(top), "__file__", None)
    if top_file is None:
        return None
    stem = Path(top_file).parent.joinpath(*inner)
    candidates = [stem / "__init__.py", stem.with_name(f"{stem.name}.py")] if inner else [Path(top_file)]
    return next((path for path in candidates if path.is_file()), None)
