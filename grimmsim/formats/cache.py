"""Keeps what was read from files, so that the many runs of a study read each once."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar

_Value = TypeVar("_Value")
_KEPT = 32
_cache: OrderedDict[Hashable, Any] = OrderedDict()


def per_file(key: Hashable, paths: Iterable[Path], make: Callable[[], _Value]) -> _Value:
    """`make()`, or its earlier result for the same key while none of the files has changed."""
    try:
        full_key = (key, tuple(_fingerprint(path) for path in dict.fromkeys(paths)))
    except OSError:
        return make()  # which names the file and the cause
    if full_key not in _cache:
        _cache[full_key] = make()
        if len(_cache) > _KEPT:
            _cache.popitem(last=False)
    _cache.move_to_end(full_key)
    return _cache[full_key]


def _fingerprint(path: Path) -> Hashable:
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return tuple((str(file), (status := file.stat()).st_size, status.st_mtime_ns, status.st_ctime_ns) for file in files)
