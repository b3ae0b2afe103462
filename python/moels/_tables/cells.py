"""How values are spelt in the cells of an export, so that each reads back as what it was."""

from __future__ import annotations

import re

from moels._problem.variables import Choice

# A spreadsheet runs a cell that starts with one of these signs. One that expects another separator
# also starts a cell after a semicolon, a tab or a line break. Apostrophes that are already there
# count as part of the start, which makes adding one reversible.
_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_RISK = rf"""^{{0}}(?=['" ]*[{_SIGNS}\t\r])|(?<=[;\t\r\n]){{0}}(?=['" ]*[{_SIGNS}])"""
_UNGUARDED, _GUARDED = re.compile(_RISK.format("")), re.compile(_RISK.format("'"))


def guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return _UNGUARDED.sub("'", text)


def unguarded(cell: str) -> str:
    return _GUARDED.sub("", cell)


def labels(choice: Choice) -> list[str]:
    """A distinct cell for each value: beside the number 1, the text "1" gets an apostrophe."""
    cells = [guarded(value) if isinstance(value, str) else repr(value) for value in choice.values]
    not_text = {repr(value) for value in choice.values if not isinstance(value, str)}
    taken = set(cells)
    for i, value in enumerate(choice.values):
        if isinstance(value, str) and cells[i] in not_text:
            while cells[i] in taken:
                cells[i] = "'" + cells[i]
            taken.add(cells[i])
    return cells


def output_column(name: str) -> str:
    """The column of an output that shares its name, but not its values, with a variable."""
    return f"{name} (output)"


def own_column(name: str) -> str:
    """The column "status" or "error", where the problem uses that name itself."""
    return f"evaluation {name}"
