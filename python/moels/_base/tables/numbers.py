"""Numbers as people write them: with a decimal comma, in groups of thousands, or typeset."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from moels._base.checks import shown
from moels._base.tables.cells import Formula, known_number
from moels._base.tables.units import split_quantity

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PLAIN = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
#: Also as Microsoft's C library prints them.
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(ind|[qs]nan)0*)", re.IGNORECASE)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}((?P=gap)\d{{3}})*)"
    return re.compile(rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eEdD][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes sense of it."""
    text = " ".join(cell.translate(_SIGNS).split()).removeprefix("'")
    if _NAN.fullmatch(text):
        return dict.fromkeys(_GRAMMARS, math.nan)
    if _INFINITE.fullmatch(text):
        return dict.fromkeys(_GRAMMARS, -math.inf if text[0] == "-" else math.inf)
    return {
        mark: float(
            re.sub(rf"[^\d{mark}e+-]", "", text.lower().replace("d", "e")).replace(",", ".")
        )
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(text)
    }


def is_number(cell: str) -> bool:
    """With or without a unit."""
    return bool(_PLAIN.fullmatch(cell) or readings(split_quantity(cell)[0]))


def last_digit(cell: str, value: float) -> float:
    """What one unit of the last digit of the cell is worth, given the value that it was read as."""
    whole, _, decimal_places = cell.partition(".")
    if whole.isdecimal() and decimal_places.isdecimal() and float(cell) == value:
        return 10.0 ** -len(decimal_places)
    mantissa, _, exponent = re.sub("[dD]", "e", split_quantity(cell)[0]).lower().partition("e")
    digits = re.sub(r"\D", "", mantissa)
    if value:
        return abs(value) / float(digits)
    decimals = re.search(r"[.,](\d*)", mantissa)
    scale = float(f"1e{exponent.translate(_SIGNS).strip() or 0}")
    return scale * 0.1 ** len(decimals[1] if decimals else "")


class Numbers:
    """Reads the numbers of one table, whose decimal mark is what its cells show it to be."""

    def __init__(self, cells: Iterable[str], separator: str, mark: str | None = None) -> None:
        seen = {mark} if mark else set()
        for cell in cells:
            may_be_news = ("." in cell and "." not in seen) or ("," in cell and "," not in seen)
            if may_be_news and known_number(cell) is None and len(found := readings(cell)) == 1:
                seen |= found.keys()
        # Semicolons are the separator of countries where 1.234 is over a thousand.
        self._point_is_usual = separator != ";" and not seen
        #: `None` if no cell shows it, or if they disagree.
        self.mark = seen.pop() if len(seen) == 1 else None

    def read(self, cell: str) -> float:
        """Raises a `ValueError` whose text follows the cell's place in a sentence."""
        if (known := known_number(cell)) is not None:
            return known
        if isinstance(cell, Formula):
            raise ValueError(
                f"is the formula {cell!r}, which was never calculated; open the workbook in a "
                "spreadsheet program, and save it"
            )
        if self.mark == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        found = readings(cell)
        if not found:
            raise ValueError(f"is {shown(str(cell))}, not a number" if cell.strip() else "is empty")
        if len(set(map(repr, found.values()))) == 1:
            return next(iter(found.values()))
        if self.mark:
            return found[self.mark]
        if self._point_is_usual and "," not in cell:
            return found["."]
        low, high = sorted(found.values(), key=abs)
        raise ValueError(
            f"is {cell.strip()!r}, which may mean {low:g} or {high:g}; write it with no "
            "thousands separator, or with a further decimal"
        )
