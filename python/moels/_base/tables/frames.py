"""A pandas or polars data frame as a table. Neither library is imported here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from moels._base.extras import is_instance
from moels._base.tables.cells import Row, Typed
from moels._base.tables.table import Table


def is_frame(source: object) -> bool:
    return any(is_instance(source, library, "DataFrame") for library in ("pandas", "polars"))


def is_series(source: object) -> bool:
    """Whether this is a pandas series, such as a frame's row, which must be read by name."""
    return is_instance(source, "pandas", "Series")


def frame_columns(frame: Any) -> list[tuple[Any, list[Any]]]:
    """Each column's label and values, with `None` for a blank. A named or textual index counts."""
    if not hasattr(frame, "iloc"):
        return [(c.name, _values(c, c.is_null().to_list())) for c in frame.get_columns()]
    index = [(name, frame.index.get_level_values(k)) for k, name in enumerate(frame.index.names)]
    columns = [
        (name, level)
        for name, level in index
        if (name is not None or level.dtype.kind == "O") and name not in frame.columns
    ]
    return [(label, _values(c, c.isna().tolist())) for label, c in (*columns, *frame.items())]


def frame_table(frame: Any, wanted: Sequence[str]) -> Table:
    """Convert a data frame with all of its rows, including the blank ones."""
    columns = frame_columns(frame)
    table = Table("the data frame", [_heading(label) for label, _ in columns], wanted)
    rows = zip(*(values for _, values in columns), strict=True)
    table.rows = [Row(i, list(map(Typed.of, values))) for i, values in enumerate(rows)]
    return table


def _heading(label: object) -> str:
    """Join a label's levels as Optuna does, and drop the name that pandas gives a blank heading."""
    levels = label if isinstance(label, tuple) else [label]
    texts = ("" if level is None else str(level) for level in levels)
    return "_".join(text for text in texts if text and not text.startswith("Unnamed: "))


def _values(column: Any, blanks: list[bool]) -> list[Any]:
    """NaN is a blank. A float32 stands for its shortest decimal: 0.1, not 0.10000000149."""
    if str(column.dtype).lower() in ("float16", "float32"):
        values = np.asarray(column.to_numpy()).astype(str).tolist()
        values = [None if blank else float(v) for v, blank in zip(values, blanks, strict=True)]
    else:
        values = column.to_list()
    pairs = zip(values, blanks, strict=True)
    return [None if blank or (isinstance(v, float) and v != v) else v for v, blank in pairs]
