"""A finished study, as its folder holds it."""

from collections.abc import Mapping
from copy import copy
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd
from pydantic import ValidationError

from grimmsim.core.words import counted
from grimmsim.errors import InputError, suggestion
from grimmsim.results.manifest import ARCHIVE, STUDY, read_manifest, stored_file
from grimmsim.results.table_files import read_table
from grimmsim.studies.paper.settings import PaperSettings
from grimmsim.studies.planning.requirements import Requirement
from grimmsim.studies.swept import OF_COLLISIONS

FORMAT = 1
_UNPROVEN = "these runs did not count every collision; sweep again"


class Study:
    """The results of a sweep. A table is read when it is first asked for; each starts with the varied columns."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self.folder = folder
        self.name: str = manifest["name"]
        self.description: str = manifest["description"]
        self.varied: list[str] = manifest["varied"]
        self.axes: list[list[str]] = manifest["axes"]  # the varied columns of one axis move together
        self.seeds: list[int] = manifest["seeds"]
        self.limit_m: float = manifest["limit_m"]
        self.requirements = [Requirement(**fields) for fields in manifest["requirements"]]
        rare = manifest.get("rare")
        self.event = Requirement(**rare["event"]) if rare else None  # whose probability is in the table `rare`
        self.rare_requirements = [Requirement(**fields) for fields in rare["requirements"]] if rare else []
        self.warnings: list[str] = manifest["warnings"]
        # The model of each filter that no vehicle could run, by name. A manifest without them leaves the preset's.
        self.yardsticks: dict[str, str] = manifest.get("yardsticks", {"central": "central"})
        self.baseline: dict[str, Any] = manifest.get("baseline", {})  # what `contrasts` are measured from
        self.draw: dict[str, Any] = manifest.get("draw", {})  # the distributions behind `draws`
        self.is_traffic: bool = manifest.get("is_traffic", False)  # so that requirements judged the fleet
        self.has_exact_bounds = "baseline" in manifest  # the first release took a mean of every figure
        self.paper = PaperSettings.model_validate(manifest.get("paper", {}))
        self.labels: Mapping[str, str] = {}  # see `labelled`
        self._root, self._keep, self._cells = folder.absolute(), manifest["keep"], manifest["cells"]
        self._stored = {
            name: (stored_file(folder, entry["file"]).absolute(), entry["columns"], entry["rows"])
            for name, entry in manifest["tables"].items()
        }
        self._frames: dict[str, pd.DataFrame] = {}
        # The first release judged these on what a controlled vehicle had ahead of it, and so missed most crashes.
        self._unproven = [
            each.text for each in self.requirements if each.metric in OF_COLLISIONS and each.table == "platoon_summary"
        ]
        self.warnings = self.warnings + [f"`{text}` cannot be shown to be met: {_UNPROVEN}" for text in self._unproven]

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._stored)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._stored:
            raise InputError(f"this study has no table '{name}'; {suggestion(name, self._stored)}")
        if name not in self._frames:
            self._frames[name] = rows = read_table(*self._stored[name])
            if name == "requirements" and self._unproven:
                withdrawn = rows["requirement"].isin(self._unproven) & rows["met"]
                rows.loc[withdrawn, ["met", "beyond_doubt"]] = False
                rows.loc[withdrawn, rows.columns.intersection(["value", "low", "high", "seeds_needed"])] = None
                rows.loc[withdrawn, "where"] = _UNPROVEN
        return self._frames[name]

    def labelled(self, labels: Mapping[str, str]) -> "Study":
        """The same study, whose figures have your own words for these paths, figures, filters and values."""
        study = copy(self)
        study.labels = dict(labels)
        return study

    @property
    def runs(self) -> pd.DataFrame:
        return self.table("runs")

    @property
    def cells(self) -> pd.DataFrame:
        return self.table("cells")

    @property
    def paired(self) -> pd.DataFrame:
        return self.table("paired")

    @property
    def contrasts(self) -> pd.DataFrame:
        if not self.baseline:
            raise InputError("this study has no contrasts; give it a `baseline`, and sweep again")
        return self.table("contrasts")

    @property
    def failures(self) -> pd.DataFrame:
        return self.table("failures")

    def kept(self, name: str, where: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """A table under `keep`, for all runs or for those whose varied columns and `seed` have the given values."""
        where = where or {}
        if name not in self._keep:
            raise InputError(f"the table '{name}' was not kept; add it to `keep`, and sweep again")
        for column in where.keys() - {*self.varied, "seed"}:
            raise InputError(f"'{column}' was not varied; {suggestion(column, [*self.varied, 'seed'])}")
        frames = []
        for cell in self._cells:
            for seed in self.seeds:
                labels = cell["labels"] | {"seed": seed}
                if (
                    where.items() <= labels.items()
                    and (path := kept_file(self._root, cell["key"], seed, name)).exists()
                ):
                    frame = pd.read_parquet(path)
                    frames.append(pd.concat([pd.DataFrame(labels, index=frame.index), frame], axis=1))
        if not frames:
            raise InputError(f"no run{f' with {dict(where)}' if where else ''} has a table '{name}'")
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        size = f"{counted(len(self._cells), 'cell')} x {counted(len(self.seeds), 'seed')}"
        return f"<Study {self.name!r} in {self.folder}: {size}, {counted(len(self.tables), 'table')}>"

    def _repr_html_(self) -> str:
        return resolve_name("grimmsim.report.notebook:study_html")(self)


def open_study(folder: str | PathLike[str]) -> Study:
    """Open the folder of a finished sweep."""
    folder = Path(folder)
    manifest = read_manifest(folder, STUDY, FORMAT)
    try:
        return Study(folder, manifest)
    except (KeyError, TypeError, AttributeError, ValidationError):
        raise InputError(f"{folder}: {STUDY} is damaged, so the study cannot be opened") from None


def kept_file(folder: Path, key: str, seed: int, table: str) -> Path:
    return folder / ARCHIVE / key / f"{seed}.{table}.parquet"
