"""A pandas or polars data frame as a table. Neither library is imported here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from moels._base.extras import is_instance
from moels._base.tables.cells import Row, Typed
from moels._base.tables.table import Table


def is_frame(source: object) -> bool:
    return any(is_instance(source, library, "DataFrame") for library in ("pandas", "polars"))


def is_series(source: object) -> bool:
    """Of pandas, whose rows are these. They have names, so they must not be read by place."""
    return is_instance(source, "pandas", "Series")


def frame_table(frame: Any, wanted: Sequence[str]) -> Table:
    """With every row, blank ones too. An index that has names or text is a column."""
    names = [_heading(label) for label in frame.columns]
    if hasattr(frame, "iloc"):
        columns = [_pandas_cells(frame.iloc[:, j]) for j in range(len(names))]
        for level, name in reversed(list(enumerate(frame.index.names))):
            index = frame.index.get_level_values(level)
            if (name is not None or index.dtype.kind == "O") and _heading(name) not in names:
                names.insert(0, _heading(name))
                columns.insert(0, _pandas_cells(index))
    else:
        columns = [_polars_cells(column) for column in frame.get_columns()]
    table = Table("the data frame", names, wanted)
    table.rows = [Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True))]
    return table


def _heading(label: object) -> str:
    """Levels are joined as Optuna joins them. pandas makes up a name for a blank heading."""
    levels = label if isinstance(label, tuple) else [label]
    texts = ("" if level is None else str(level) for level in levels)
    return "_".join(text for text in texts if text and not text.startswith("Unnamed: "))


def _pandas_cells(column: Any) -> list[str]:
    values = column.to_numpy() if column.dtype.kind == "f" else column.tolist()
    pairs = zip(values, column.isna().tolist(), strict=True)
    return [Typed.of(None if is_blank else value) for value, is_blank in pairs]


def _polars_cells(column: Any) -> list[str]:
    values = column.to_numpy() if column.dtype.is_float() else column.to_list()
    pairs = zip(values, column.is_null().to_list(), strict=True)
    return [Typed.of(None if is_blank else value) for value, is_blank in pairs]
