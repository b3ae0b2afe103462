"""Finds the column that a name means, among headings as people and other programs write them."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from moels._base.tables.units import split_heading

_GAPS = re.compile(r"[\s_]+|(?<=\w)[-.](?=\w)")


def folded(name: str) -> str:
    """Without letter case, and with one kind of gap between words."""
    letters = unicodedata.normalize("NFKC", name).casefold().strip("#\ufeff\u200b")
    return "_".join(_GAPS.sub(" ", letters).split())


def _without(prefix: str) -> Callable[[str], str]:
    pattern = re.compile(f"^(?:{prefix})")
    return lambda heading: pattern.sub("", folded(heading))


def _without_unit(heading: str) -> str:
    return folded(split_heading(heading)[0])


#: From strict to loose: how to spell a heading, and how a name, to compare the two. The prefixes
#: are those of Optuna, MLflow, scikit-learn and Ray Tune.
_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str, str),
    (str.strip, str.strip),
    (folded, folded),
    (_without("params?_|config/"), folded),
    (_without("values?_(?!\\d+$)|metrics_"), folded),
    (_without("user_attrs_"), folded),
    (_without_unit, folded),
]


class Headings:
    def __init__(self, headings: Sequence[str], wanted: Collection[str] = ()) -> None:
        """A heading that is exactly one of the `wanted` names never stands for another."""
        self._columns: list[dict[str, list[int]]] = [defaultdict(list) for _ in _SPELLINGS]
        for column, heading in enumerate(headings):
            spellings = _SPELLINGS[:2] if heading in wanted else _SPELLINGS
            for columns, (spelt, _) in zip(self._columns, spellings, strict=False):
                columns[spelt(heading)].append(column)

    def matches(self, name: str) -> list[int]:
        """The columns that match it most strictly."""
        for columns, (_, spelt) in zip(self._columns, _SPELLINGS, strict=True):
            if (key := spelt(name)) and key in columns:
                return columns[key]
        return []


def count_names(cells: Sequence[str], names: set[str]) -> int:
    """How many of the folded `names` these cells would match as headings."""
    texts = [cell for cell in cells if any(map(str.isalpha, cell)) or cell.strip() in names]
    return len(names & {spelt(text) for text in texts for spelt, _ in _SPELLINGS[2:]})


def unit_dropped(heading: str, name: str) -> str:
    """The unit that had to be left out of the heading for it to match the name."""
    is_same = any(spelt(heading) == folded(name) for spelt, _ in _SPELLINGS[2:-1])
    return "" if is_same else split_heading(heading)[1]
