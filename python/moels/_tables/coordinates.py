"""Reads the cells of a variable as its coordinates in `X`."""

from __future__ import annotations

import math
import unicodedata
from decimal import Decimal

import numpy as np

from moels._base.checks import suggestion
from moels._base.tables.cells import Row, Typed, is_missing, known_number, unguarded
from moels._base.tables.numbers import Numbers, last_digit, readings, split_quantity
from moels._base.tables.table import Table
from moels._problem.variables import Choice, Integer, Real, Variable
from moels._tables.spelling import choice_cells

_SINGLE = float(np.finfo(np.float32).eps)
#: A number needs this many significant digits to be taken for a rounded bound or choice.
_MIN_DIGITS = 3


class NumberColumn:
    def __init__(self, table: Table, column: int, variable: Real | Integer) -> None:
        self._table, self._column, self._variable = table, column, variable

    def is_blank(self, row: Row) -> bool:
        return is_missing(row.cells[self._column])

    def read(self, numbers: Numbers, row: Row) -> tuple[float, float]:
        """Return the coordinate, and its precision: half a unit of the last digit typed."""
        table, column, variable = self._table, self._column, self._variable
        value = table.number(numbers, row, column)
        if not math.isfinite(value):
            raise table.fault(row, column, f"is {value}, not a finite number")
        precision = last_digit(row.cells[column], value) / 2
        if isinstance(variable, Integer):
            if not _is_noise(value, round(value), 1):
                raise table.fault(row, column, f"is {value}, not a whole number")
            return float(round(value)), precision
        if precision < _SINGLE * abs(value) / 2 and _is_single(value):
            # The digits that a float32 gains as a float64 mean nothing.
            precision = _SINGLE * abs(value) / 2
        if variable.step and variable.low < value < variable.high:
            steps = round((value - variable.low) / variable.step)
            on_step = float(Decimal(repr(variable.low)) + steps * Decimal(repr(variable.step)))
            value = on_step if _is_noise(value, on_step, variable.step) else value
        bound = min(max(value, variable.low), variable.high)
        if bound == value or _is_noise(value, bound, variable.high - variable.low or math.inf):
            return bound, precision
        if _is_rounded(value, precision, bound):
            table.remark(f"{table.names[column].strip()!r} is taken to be its bound, {bound}", row)
            return bound, precision
        return value, precision


class ChoiceColumn:
    """Finds a choice's value by its cell: as exported, or as a spreadsheet has changed it."""

    def __init__(self, table: Table, column: int, choice: Choice) -> None:
        self._table, self._column, self._choice = table, column, choice
        self._exact = {label: i for i, label in enumerate(choice_cells(choice))}
        self._loose: dict[str, int | None] = {}
        for i, value in enumerate(choice.values):
            for spelling in {_loosely(str(value)), *([""] if value is None else [])}:
                self._loose[spelling] = None if spelling in self._loose else i
        self._numbers = {
            i: float(str(v)) for i, v in enumerate(choice.values) if type(v) in (int, float)
        }

    def is_blank(self, row: Row) -> bool:
        """Whether a cell is blank, even if `None` is one of the choice's values."""
        cell = row.cells[self._column]
        return not cell.strip() or (is_missing(cell) and self.index(cell) is None)

    def read(self, numbers: Numbers, row: Row) -> tuple[float, float]:
        cell, name = row.cells[self._column], self._table.names[self._column].strip()
        if (index := self.index(cell, numbers.mark)) is not None:
            return index, 0.0
        if (index := self._rounded(cell, numbers.mark)) is not None:
            value = self._choice.values[index]
            self._table.remark(f"in {name!r}, {cell.strip()!r} is read as {value!r}", row)
            return index, 0.0
        hint = f"cannot be {cell!r}; {suggestion(cell, self._choice.values)}"
        raise self._table.fault(row, self._column, hint if cell.strip() else "is empty")

    def index(self, cell: str, mark: str | None = None) -> int | None:
        if isinstance(cell, Typed) and (index := self._choice._index(cell.value)) is not None:
            return index
        if cell in self._exact:
            return self._exact[cell]
        loose = _loosely(unguarded(cell))
        if loose in self._loose:
            return self._loose[loose]
        values = _values(cell, mark)
        found = {self._choice._index(value) for value in values} - {None}
        found = found or {
            i for i, own in self._numbers.items() for v in values if _is_noise(v, own, math.inf)
        }
        if not found and values in ([0], [1]):
            found = {self._choice._index(bool(values[0]))} - {None}
        return found.pop() if len(found) == 1 else None

    def _rounded(self, cell: str, mark: str | None) -> int | None:
        """The index of the one value that a rounded number, or a percentage, can stand for."""
        bare, unit = split_quantity(cell)
        values = [value for value in _values(bare, mark) if math.isfinite(value)]
        if unit == "%":
            found = {self.index(repr(value / scale), ".") for value in values for scale in (1, 100)}
        else:
            found = {
                i
                for i, own in self._numbers.items()
                for value in values
                if _is_rounded(value, last_digit(bare, value) / 2, own)
            }
        found -= {None}
        return found.pop() if len(found) == 1 and unit in ("", "%") else None


def variable_column(table: Table, column: int, variable: Variable) -> NumberColumn | ChoiceColumn:
    if isinstance(variable, Choice):
        return ChoiceColumn(table, column, variable)
    return NumberColumn(table, column, variable)


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _values(cell: str, mark: str | None) -> list[float]:
    if (known := known_number(cell)) is not None:
        return [known]
    found = readings(cell)
    return [found[mark]] if mark in found else list(set(found.values()))


def _is_single(value: float) -> bool:
    return (math.frexp(value)[0] * 2**24).is_integer()


def _is_noise(value: float, exact: float, span: float) -> bool:
    """Whether arithmetic or single precision explains the gap, which is small beside the `span`."""
    allowed = _SINGLE * abs(exact) if exact else 1e-12 * min(span, 1)
    return abs(value - exact) <= min(allowed, 1e-3 * span)


def _is_rounded(value: float, precision: float, exact: float) -> bool:
    has_digits = abs(value) >= 2 * precision * 10 ** (_MIN_DIGITS - 1) * (1 - 1e-9)
    return has_digits and abs(value - exact) <= precision
