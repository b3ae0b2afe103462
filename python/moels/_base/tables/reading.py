"""The one way to read a table: from text, a workbook or a data frame."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

from moels._base.checks import file_path
from moels._base.tables.cells import Row, is_missing
from moels._base.tables.frames import frame_table, is_frame
from moels._base.tables.header import COMMENT
from moels._base.tables.numbers import is_number
from moels._base.tables.table import Table
from moels._base.tables.text import Text
from moels._base.tables.workbook import Workbook, is_workbook

#: Given the number of columns in a table without a header, returns their names or `None`.
ByPlace: TypeAlias = Callable[[int], list[str] | None]
#: A line drawn across the table, as under a header in Markdown.
_RULE = re.compile(r"[-=+:_\s]*")


def read_table(source: object, wanted: Sequence[str], by_place: ByPlace | None = None) -> Table:
    """Read a file or a data frame. Its header is the first row with the most `wanted` names.

    The caller takes out what `asides` finds, reads the cells, and ends with `Table.warn`.
    """
    if is_frame(source):
        table = frame_table(source, wanted)
        table.rows = [row for row in table.rows if not row.is_blank()]
    else:
        path = file_path("the table", source)
        file = Workbook(path, wanted) if is_workbook(path) else Text(path, wanted)
        table = _of_file(file, wanted, by_place)
    if by_place and _are_places(table.names) and all(table.find(name) is None for name in wanted):
        places = [j for j, name in enumerate(table.names) if name.strip()]
        _name_by_place(table, places, by_place)
    return table


def _of_file(file: Text | Workbook, wanted: Sequence[str], by_place: ByPlace | None) -> Table:
    rows = file.rows()
    if file.header is None:
        table, rows = _without_header(file, rows, wanted, by_place)
        heading = None
    else:
        top = file.header.row
        table = Table(file.source, list(top.cells), wanted, file.separator)
        heading = next(row.cells for row in rows if row.number == top.number)
        for row in rows:
            if row.number < top.number and _is_data(row, len(heading)):
                table.leave_out(row, "above the header")
        rows = [row for row in rows if row.number > top.number]
    width = len(table.names)
    for row in rows:
        cells = row.cells
        if cells == heading or (_RULE.fullmatch(cells[0]) and _is_rule(cells)):
            continue
        is_marked = COMMENT.match(cells[0]) and not is_missing(cells[0])
        may_be_comment = len(cells) != width or file.separator == " "
        if is_marked and may_be_comment and not _is_data(row, width):
            continue
        if any(map(str.strip, cells[width:])):
            if not any(any(map(str.isdigit, cell)) for cell in cells):
                table.leave_out(row, "as a note")
                continue
            hint = "; are there decimal commas without quotes?" if file.separator == "," else ""
            place = f"{table.source}, row {row.number}"
            raise ValueError(f"{place}: {len(cells)} cells for {width} columns{hint}")
        table.rows.append(Row(row.number, (cells + [""] * width)[:width]))
    for text, concerned in file.remarks:
        table.remark(text, concerned)
    return table


def _without_header(
    file: Text | Workbook, rows: list[Row], wanted: Sequence[str], by_place: ByPlace | None
) -> tuple[Table, list[Row]]:
    rows = [row for row in rows if not COMMENT.match(row.cells[0])]
    first = rows[0].cells
    # "0,1" is as likely to be the end of a front as the header that pandas gives an array.
    if _are_places(first) and len(first) > 2:
        table = Table(file.source, [str(cell) for cell in first], wanted, file.separator)
        table.remark("taken for a header that numbers the columns", rows[0])
        return table, rows[1:]
    table = Table(file.source, [""] * len(first), wanted, file.separator)
    places = [
        j for j in range(len(first)) if any("".join(row.cells[j : j + 1]).strip() for row in rows)
    ]
    _name_by_place(table, places, by_place)
    return table, rows


def _name_by_place(table: Table, places: list[int], by_place: ByPlace | None) -> None:
    names = by_place(len(places)) if by_place else None
    if names is None:
        raise ValueError(
            f"{table.source} has no header, and it is not clear what its {len(places)} columns "
            "are; put their names in a first row"
        )
    table.rename(dict(zip(places, names, strict=True)))
    listed = ", ".join(names if len(names) <= 20 else [*names[:19], "...", names[-1]])
    table.remark(f"the columns have no names, and are read as {listed}")


def _are_places(names: list[str]) -> bool:
    filled = [name.strip() for name in names if name.strip()]
    return bool(filled) and filled == list(map(str, range(len(filled))))


def _is_data(row: Row, width: int) -> bool:
    return len(row.cells) >= width and sum(map(is_number, row.cells)) > max(1, width / 2)


def _is_rule(cells: list[str]) -> bool:
    return all(map(_RULE.fullmatch, cells)) and any(len(cell.strip()) > 2 for cell in cells)
