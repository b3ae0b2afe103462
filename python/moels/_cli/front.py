"""`moels front`: the non-dominated rows of any table."""

from __future__ import annotations

import argparse
import csv
import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from moels._base.parsing import parse_condition
from moels._base.tables.asides import drop_asides
from moels._base.tables.cells import Row, guarded, is_missing, unguarded
from moels._base.tables.numbers import Numbers, readings
from moels._base.tables.reading import read_table
from moels._base.tables.table import Table
from moels._cli.text import csv_output
from moels._problem.evaluations import FAILURES
from moels._tables.states import States, remark_on_fidelities, state_of
from moels.pareto import is_nondominated

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-inf", re.ASCII)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "front",
        help="print the non-dominated rows of a table",
        description="Prints the rows that no other row beats in every objective, as CSV with "
        "commas and decimal points. Failed and unfinished rows are left out, with a warning.",
        epilog="example: moels front table.csv --min mass,cost --max stiffness",
    )
    parser.add_argument("table", metavar="TABLE", help="CSV, columns separated by spaces, or .xlsx")
    for sense in ("min", "max"):
        parser.add_argument(
            f"--{sense}",
            action="append",
            default=[],
            metavar="NAMES",
            help=f"the columns to {sense}imise, with commas between them",
        )
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="EXPR",
        help="a constraint on the columns, such as 'stress <= 250 and `safety factor` > 1.5'",
    )
    parser.set_defaults(handler=_front)


def _front(options: argparse.Namespace) -> None:
    given = [*options.min, *options.max]
    parts = [name.strip() for names in given for name in names.split(",") if name.strip()]
    if not parts:
        raise ValueError("name the objectives' columns with --min or --max")
    conditions = [parse_condition(text, "--where") for text in options.where]
    constrained = list(dict.fromkeys(name for c in conditions for name in c.names))
    table = read_table(options.table, [*parts, *given, *constrained], _names_by_place)
    lows, highs = _columns(table, options.min), _columns(table, options.max)
    for column in set(lows) & set(highs):
        raise ValueError(f"{table.names[column]!r} is given to both --min and --max")
    objectives, limited = lows + highs, table.columns(constrained)
    columns = list(dict.fromkeys(objectives + limited))
    drop_asides(table, columns)
    _drop_unusable(table, columns)
    remark_on_fidelities(table, columns)
    numbers = table.numbers(columns)
    values = {j: np.array([table.number(numbers, row, j) for row in table.rows]) for j in columns}
    by_name = {name: values[j] for name, j in zip(constrained, limited, strict=True)}
    feasible = np.ones(len(table.rows), dtype=bool)
    for condition in conditions:
        feasible &= condition.evaluate(by_name)
    if table.rows and not feasible.any():
        table.remark("no row meets --where")
    rows = list(itertools.compress(table.rows, feasible))
    F = np.column_stack([values[j][feasible] for j in objectives])
    senses = [False] * len(lows) + [True] * len(highs)
    kept = is_nondominated(F, maximise=senses)
    table.warn()
    _print(table, list(itertools.compress(rows, kept)), numbers, columns)


def _print(table: Table, rows: list[Row], numbers: Numbers, numeric: list[int]) -> None:
    spellings = {
        j: _spelling(table, j, numbers, j in numeric)
        for j, name in enumerate(table.names)
        if name.strip() or any(row.cells[j].strip() for row in table.rows)
    }
    writer = csv.writer(csv_output())
    writer.writerow(guarded(table.names[j].strip()) for j in spellings)
    writer.writerows([spell(row.cells[j]) for j, spell in spellings.items()] for row in rows)


def _names_by_place(count: int) -> list[str]:
    return [f"f{i}" for i in range(count)]


def _drop_unusable(table: Table, columns: list[int]) -> None:
    """Rows that failed or are unfinished."""
    states, kept = States(table, columns), []
    for row in table.rows:
        if (state := states.of(row)).kind in (*FAILURES, "running", "withdrawn"):
            table.leave_out(row, f"by the {state}")
        elif (j := next((j for j in columns if _has_no_value(row.cells[j])), None)) is not None:
            cell = row.cells[j].strip()
            table.leave_out(
                row, f"since {table.names[j].strip()!r} is {repr(cell) if cell else 'empty'}"
            )
        else:
            kept.append(row)
    table.rows = kept


def _has_no_value(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):
        return False
    is_nan = any(map(math.isnan, readings(cell).values()))
    return is_nan or is_missing(cell) or state_of(cell) in FAILURES


def _columns(table: Table, arguments: list[str]) -> list[int]:
    """A column's own name may hold a comma."""
    names = [
        name.strip()
        for argument in arguments
        for name in (argument.split(",") if table.find(argument) is None else [argument])
    ]
    return table.columns([name for name in names if name])


def _spelling(
    table: Table, column: int, numbers: Numbers, is_numeric: bool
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

    if is_numeric:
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
