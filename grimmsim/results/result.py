"""What a run leaves behind: its world, its seed and its tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import yaml

from grimmsim.core.table import Table
from grimmsim.errors import InputError, suggestion
from grimmsim.results.findings import Finding, findings
from grimmsim.results.manifest import RUN, WORLD, read_manifest, stored_file
from grimmsim.results.program import program
from grimmsim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "Table | pd.DataFrame | Callable[[], Table | pd.DataFrame]"

# The columns of the tables that are there, with no rows, when nothing applies.
_WHEN_EMPTY = {
    "messages": ("sender", "receiver", "sent_s", "received_s", "fate"),
    "alerts": ("time_s", "vehicle", "monitor", "object", "level"),
}


class Result:
    """The outcome of one run. A table is made, or read from disk, when it is first asked for."""

    def __init__(
        self,
        world_yaml: str | Callable[[], str],
        seed: int,
        input_hashes: Mapping[str, str],
        tables: Mapping[str, TableSource],
        warnings: Iterable[str] = (),
        version: str = __version__,
    ) -> None:
        self.seed = int(seed)
        self.input_hashes = dict(input_hashes)
        self.notices = list(warnings)  # about the world and its inputs
        self.version = version
        self.program = program() if version == __version__ else version  # with a hash of the source
        self._world_yaml = world_yaml
        self._sources = dict(tables)
        self._frames: dict[str, pd.DataFrame] = {}

    @cached_property
    def warnings(self) -> list[str]:
        """All that a reader should know before trusting the figures: the notices, then what the tables show."""
        return [*self.notices, *(finding.text for finding in self.findings)]

    @cached_property
    def findings(self) -> list[Finding]:
        return findings(self) if "summary" in self._sources else []

    @cached_property
    def world_yaml(self) -> str:
        """The world that was run, fully resolved."""
        return self._world_yaml() if callable(self._world_yaml) else self._world_yaml

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The same world as plain data. It is not validated again, so an old run opens as it was stored."""
        return yaml.load(self.world_yaml, getattr(yaml, "CSafeLoader", yaml.SafeLoader)) or {}

    @property
    def name(self) -> str:
        return str(self.settings.get("name") or "world")

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [*self._sources, *(name for name in _WHEN_EMPTY if name not in self._sources and self._is_on(name))]

    def table(self, name: str) -> "pd.DataFrame":
        if name not in self._frames:
            made = self.arrays(name)
            self._frames[name] = made.frame() if isinstance(made, Table) else made
        return self._frames[name]

    def arrays(self, name: str) -> "Table | pd.DataFrame":
        """A table in the form in which it was made, with no DataFrame built for it."""
        if name in self._sources:
            source = self._sources[name]
            made = self._sources[name] = source() if callable(source) else source
            return made
        if not self._is_on(name):
            raise InputError(f"the table '{name}' was not recorded: set record.{name} to true, and run again")
        if name == "collisions":
            raise InputError("this run has no table 'collisions': it is a replay, or an earlier grimmsim stored it")
        if name not in _WHEN_EMPTY:
            raise InputError(f"this run has no table '{name}': {suggestion(name, self.tables)}")
        text: dict[str, list[str]] = {column: [] for column in _WHEN_EMPTY[name] if not column.endswith("_s")}
        return Table({column: np.empty(0, int if column in text else float) for column in _WHEN_EMPTY[name]}, text)

    @property
    def summary(self) -> "pd.DataFrame":
        return self.table("summary")

    @property
    def estimates(self) -> "pd.DataFrame":
        return self.table("estimates")

    @property
    def messages(self) -> "pd.DataFrame":
        return self.table("messages")

    @property
    def alerts(self) -> "pd.DataFrame":
        return self.table("alerts")

    def rescore(self, compare: Sequence[Mapping[str, Any]], *, allow_code: bool = False) -> dict[str, "pd.DataFrame"]:
        """`alerts`, `cut_ins`, `hazards` and `monitor_scores`, as if every platoon had had this `compare`."""
        from grimmsim.results.cut_in.rescore import rescore_run

        return rescore_run(self, compare, allow_code)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Store the run in a new or empty folder, or with `overwrite` in place of another run."""
        from grimmsim.results.store import save_run

        return save_run(self, folder, overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<Result of {self.name!r}, seed {self.seed}: {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        return resolve_name("grimmsim.report.notebook:result_html")(self)

    def _is_on(self, name: str) -> bool:
        return (self.settings.get("record") or {}).get(name) is not False


def open_run(folder: str | PathLike[str]) -> Result:
    """Open a stored run. Each table is read when it is first asked for."""
    from grimmsim.results.store import FORMAT
    from grimmsim.results.table_files import read_table

    folder = Path(folder)
    manifest = read_manifest(folder, RUN, FORMAT)
    try:
        tables = {
            name: partial(read_table, stored_file(folder, entry["file"]).absolute(), entry["columns"], entry["rows"])
            for name, entry in manifest["tables"].items()
        }
        world_yaml = stored_file(folder, WORLD).read_text(encoding="utf-8")
        facts = manifest["seed"], manifest["input_hashes"]
        result = Result(world_yaml, *facts, tables, manifest.get("notices", manifest["warnings"]), manifest["version"])
        result.program = manifest.get("program", result.version)
        return result
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, OSError):
        raise InputError(f"{folder}: {RUN} or {WORLD} is damaged, so the run cannot be opened") from None
