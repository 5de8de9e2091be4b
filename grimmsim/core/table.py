"""A result table as plain arrays, which becomes a DataFrame only when someone asks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from grimmsim.core.words import counted
from grimmsim.records import Array

if TYPE_CHECKING:
    import pandas as pd

_LONG_TABLE_ROWS = 1_000_000


@dataclass
class Table:
    """Columns of equal length. A column named in `labels` holds integer codes into its labels, and -1 for none."""

    columns: dict[str, Array]
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __repr__(self) -> str:
        return f"<Table of {counted(len(self), 'row')}: {', '.join(self.columns)}>"

    def frame(self) -> "pd.DataFrame":
        """Labelled columns become text, or categories in a table so long that text would fill the memory."""
        import pandas as pd

        columns: dict[str, object] = dict(self.columns)
        for name, labels in self.labels.items():
            if len(self) > _LONG_TABLE_ROWS:
                columns[name] = pd.Categorical.from_codes(self.columns[name], list(labels))
            else:
                columns[name] = np.array([*labels, None], dtype=object)[self.columns[name]]
        return pd.DataFrame(columns, copy=False)
