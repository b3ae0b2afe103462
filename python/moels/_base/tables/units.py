"""Units and percent signs, in headings and beside numbers. Nothing is ever converted."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence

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


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit, which is empty if there is none."""
    text = " ".join(heading.split())
    for pattern in _HEADINGS if len(text) <= _MAX_LENGTH else ():
        if found := pattern.fullmatch(text):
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
    """Whether 85% means 0.85, by the column's `earlier` values, or else by numbers `like` it.

    `None` if nothing shows it. The two readings are two decades apart.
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
