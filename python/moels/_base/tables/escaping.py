"""Keeps text in a cell from being run as a formula."""

import re

# A spreadsheet runs a cell that starts with one of these signs. One that expects another separator
# also starts a cell after a semicolon, a tab or a line break. Apostrophes that are already there
# count as part of the start, which makes adding one reversible.
_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_RISK = rf"""^{{0}}(?=['" ]*[{_SIGNS}\t\r])|(?<=[;\t\r\n]){{0}}(?=['" ]*[{_SIGNS}])"""
_UNGUARDED, _GUARDED = re.compile(_RISK.format("")), re.compile(_RISK.format("'"))


def guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula, and at which no reader of CSV stops."""
    return _UNGUARDED.sub("'", without_nul(text))


def without_nul(text: str) -> str:
    return text.replace("\0", "\N{SYMBOL FOR NULL}")


def unguarded(cell: str) -> str:
    return _GUARDED.sub("", cell)
