"""`moels front`: the non-dominated rows of any table."""

from __future__ import annotations

import argparse
import csv
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from moels._base.tables.escaping import guarded, unguarded
from moels._base.tables.numbers import Numbers
from moels._base.tables.reading import Row, Table, read_table
from moels._cli.text import csv_output
from moels._tables.designs import has_failed, status_column
from moels.pareto import is_nondominated

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-inf", re.ASCII)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "front",
        help="print the non-dominated rows of a CSV table",
        description="Prints the rows that no other row beats in every objective, as CSV with "
        "commas and decimal points. Rows whose status is failed or timeout are left out.",
        epilog="example: moels front table.csv --min mass,cost --max stiffness",
    )
    parser.add_argument("table", metavar="TABLE.csv", help="a table with a header")
    for sense in ("min", "max"):
        parser.add_argument(
            f"--{sense}",
            action="append",
            default=[],
            metavar="NAMES",
            help=f"the columns to {sense}imise, with commas between them",
        )
    parser.set_defaults(handler=_front)


def _front(options: argparse.Namespace) -> None:
    given = [*options.min, *options.max]
    parts = [name.strip() for names in given for name in names.split(",") if name.strip()]
    if not parts:
        raise ValueError("name the objectives' columns with --min or --max")
    table = read_table(options.table, [*parts, *given])
    lows, highs = _columns(table, options.min), _columns(table, options.max)
    for column in set(lows) & set(highs):
        raise ValueError(f"{table.names[column]!r} is given to both --min and --max")
    columns = lows + highs
    status = status_column(table, {table.names[j] for j in columns})
    rows = [row for row in table.rows if not has_failed(row, status)]
    numbers = table.numbers(columns)
    F = np.array([[_value(table, numbers, row, j) for j in columns] for row in rows])
    senses = [False] * len(lows) + [True] * len(highs)
    kept = is_nondominated(F.reshape(len(rows), len(columns)), maximise=senses)
    spellings = [_spelling(table, j, numbers, j in columns) for j in range(len(table.names))]
    writer = csv.writer(csv_output())
    writer.writerow(guarded(name.strip()) for name in table.names)
    for row in np.flatnonzero(kept):
        writer.writerow(spell(cell) for spell, cell in zip(spellings, rows[row].cells, strict=True))


def _columns(table: Table, arguments: list[str]) -> list[int]:
    """A column's own name may hold a comma."""
    names = [
        name.strip()
        for argument in arguments
        for name in (argument.split(",") if table.find(argument) is None else [argument])
    ]
    return [table.column(name) for name in names if name]


def _value(table: Table, numbers: Numbers, row: Row, column: int) -> float:
    value = table.number(numbers, row, column)
    if math.isnan(value):
        raise table.fault(row, column, "is NaN, not a number")
    return value


def _spelling(
    table: Table, column: int, numbers: Numbers, is_objective: bool
) -> Callable[[str], str]:
    """Numbers get a decimal point if the whole column is of numbers; all else stays text."""

    def as_number(cell: str) -> str:
        if not cell.strip():
            return ""
        value = numbers.read(cell)
        pointed = cell.strip().replace(",", ".")
        is_same = _PLAIN_NUMBER.fullmatch(pointed) and float(pointed) == value
        return pointed if is_same else repr(value)

    def as_text(cell: str) -> str:
        text = cell.strip(" ")
        return text if _PLAIN_NUMBER.fullmatch(text) else guarded(unguarded(text))

    if is_objective:
        return as_number
    cells = [row.cells[column] for row in table.rows]
    if not any("," in cell for cell in cells) or numbers.mark == ".":
        return as_text
    numbers = Numbers(cells, table.separator, numbers.mark)
    try:
        for cell in cells:
            as_number(cell)
    except ValueError:
        return as_text
    return as_number
