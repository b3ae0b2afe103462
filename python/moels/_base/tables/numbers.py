"""Numbers as people write them: with a decimal comma, in thousands, typeset or with a unit.

A unit is split off, and never converted.
"""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Iterable, Sequence

from moels._base.checks import shown
from moels._base.tables.cells import Formula, known_number

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PLAIN = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
#: Also as Microsoft's C library prints them.
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(ind|[qs]nan)0*)", re.IGNORECASE)
_CURRENCY = "[$€£¥₹]"
#: Where no brackets set a unit apart, only these count as one. "k" and "M" alone are multipliers.
_SYMBOL = (
    "(?:[nuµμmck]?m|[uµμmk]?g|[nuµμm]?s|sec|min|h|hr|[mkM]?N|Nm|[hkMG]?Pa|bar|psi|[mkM]?(?:W|Wh|J)"
    "|[uµμmk]?[VA]|[kMG]?Hz|[pnuµμ]F|dB|rpm|ppm|[uµμm]?[lL]|m?mol|°[CF]?|deg[CF]?|lbs?|ft|pct|%"
    f"|USD|EUR|GBP|CHF|{_CURRENCY})[23²³]?"
)
_UNIT = f"{_SYMBOL}(?:/{_SYMBOL})?"
_HEADINGS = [
    re.compile(r"(.*?\S)\s?[(\[{](.*)[)\]}]"),
    re.compile(rf"(.*?\S)(?: in | ?/ ?|, ?|[ _])({_UNIT}|K|C)"),
    re.compile(r"(.*?\S) ?(%)"),
]
_AFTER = re.compile(rf"(.*\d)\s?({_UNIT})")
_BEFORE = re.compile(rf"([-+\u2212]?)({_CURRENCY})\s*(\S*\d)")
#: Longer text is neither a heading with a unit nor a quantity.
_MAX_LENGTH = 200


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
    """Whether a cell is a number, with or without a unit."""
    return bool(_PLAIN.fullmatch(cell) or readings(split_quantity(cell)[0]))


def last_digit(cell: str, value: float) -> float:
    """The worth of one unit in the last digit of a cell, which was read as `value`."""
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
        #: The decimal mark. It is `None` if no cell shows one, or if the cells disagree.
        self.mark = seen.pop() if len(seen) == 1 else None

    def read(self, cell: str) -> float:
        """Read a cell. The text of a `ValueError` continues a sentence, as in "is empty"."""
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


def split_heading(heading: str) -> tuple[str, str]:
    """Split "mass (kg)" into its name and its unit. The unit is empty if there is none."""
    text = " ".join(heading.split())
    for pattern in _HEADINGS:
        if len(text) <= _MAX_LENGTH and (found := pattern.fullmatch(text)):
            return found[1], found[2]
    return heading, ""


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of "85%", "21 kg" or "$12.50"."""
    if cell[:1].isdigit() and cell[-2:].isdigit():
        return cell, ""
    text = cell.strip()
    if len(text) <= _MAX_LENGTH:
        if found := _BEFORE.fullmatch(text):
            return found[1] + found[3], found[2]
        if not text[-2:].isdigit() and (found := _AFTER.fullmatch(text)):
            return found[1], found[2]
    return cell, ""


def are_fractions(
    percentages: Sequence[float], earlier: Sequence[float], like: Sequence[float]
) -> bool | None:
    """Whether 85% means 0.85, judged by the column's `earlier` values or by numbers `like` them.

    The two readings are two decades apart. The result is `None` if nothing decides between them.
    """
    shown, known, similar = (
        [math.log10(abs(value)) for value in values if value and math.isfinite(value)]
        for values in (percentages, earlier, like)
    )
    if shown and known:
        gap = statistics.median(shown) - statistics.median(known)
        if gap > 1.5 or (gap < 0.5 and statistics.median(known) > 0):
            return gap > 1.5
    if not (shown and similar):
        return None
    return (
        max(similar) <= 0 < max(shown) or statistics.median(shown) - statistics.median(similar) > 1
    )
