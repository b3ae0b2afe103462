"""Cells and rows, the words that stand in place of a number, and the guard against formulas."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

_NOT_MEASURED = re.compile(
    r"[-\u2013\u2014?.]*|#?n[./]?[adm]\.?|<na>|null|none|missing|tb[acd]|to ?do|pending|running"
    r"|waiting|queued|planned|in progress|not (yet|(yet )?(measured|run|done|tested|available))"
)
_SPREADSHEET_ERROR = re.compile(r"#(div/0|value|ref|num|null)!|#name\?|err:\d+")
# A spreadsheet runs a cell that starts with one of these signs. One that expects another separator
# also starts a cell after a semicolon, a tab or a line break. Apostrophes that are already there
# count as part of the start, which makes adding one reversible.
_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_RISK = rf"""^{{0}}(?=['" ]*[{_SIGNS}\t\r])|(?<=[;\t\r\n]){{0}}(?=['" ]*[{_SIGNS}])"""
_UNGUARDED, _GUARDED = re.compile(_RISK.format("")), re.compile(_RISK.format("'"))


class Row(NamedTuple):
    #: Rows count from 1 in a file, as in a spreadsheet, and from 0 in a data frame.
    number: int
    cells: list[str]

    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))


class Typed(str):
    """A cell whose value is known, as in a workbook or a data frame, and need not be parsed."""

    value: Any

    def __new__(cls, text: str, value: object) -> Typed:
        cell = super().__new__(cls, text)
        cell.value = value
        return cell

    @classmethod
    def of(cls, value: object) -> Typed:
        """The cell for a value. A float32 is taken to mean its shortest decimal."""
        if isinstance(value, float | np.floating):
            return cls(str(value).removesuffix(".0"), float(str(value)))
        value = value.item() if isinstance(value, np.integer | np.bool_) else value
        return cls("" if value is None else str(value), value)


class Percentage(Typed):
    """A number that a workbook shows as a percentage: "85%", with the value 0.85."""


class Formula(str):
    """A workbook's formula that has not been calculated."""


def known_number(cell: str) -> float | None:
    if isinstance(cell, Typed) and type(cell.value) in (int, float):
        return cell.value if type(cell.value) is float else float(cell)
    return None


def is_missing(cell: str) -> bool:
    """Whether the cell is blank, says that there is no value yet, or holds a formula's error."""
    if cell[:1].isdigit():
        return False
    text = cell.strip().casefold()
    return bool(_NOT_MEASURED.fullmatch(text) or _SPREADSHEET_ERROR.fullmatch(text))


def guarded(text: str) -> str:
    """Escape text, so that no spreadsheet runs it as a formula and no CSV reader stops at it."""
    return _UNGUARDED.sub("'", without_nul(text))


def without_nul(text: str) -> str:
    return text.replace("\0", "\N{SYMBOL FOR NULL}")


def unguarded(cell: str) -> str:
    return _GUARDED.sub("", cell)
