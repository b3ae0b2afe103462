"""Finds the header under a file's titles and comments, and the column that a name means in it."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from moels._base.tables.cells import Row, unguarded
from moels._base.tables.numbers import is_number, split_heading

#: The header is looked for among this many rows.
MAX_TITLE_ROWS = 100
#: A possible header is compared with this many rows below it.
LOOKAHEAD = 5
#: A first row with more than this share of numbers is data, unless it has a wanted name.
MOSTLY = 0.5
#: What solvers put before a comment or a header. The last is Tecplot's.
COMMENT = re.compile(r"\s*(?:#+|%+|//|!|(?i:variables) ?=)\s*")
_GAPS = re.compile(r"[\s_]+|(?<=\w)[-.](?=\w)")


class Header(NamedTuple):
    """A row that may be the header, with the evidence for that."""

    #: How many of the wanted names the row has.
    n_names: int
    #: Whether a row below is as wide.
    fits: bool
    n_texts: int
    row: Row

    @property
    def merit(self) -> tuple[int, bool, int]:
        return self.n_names, self.fits, self.n_texts


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The row that is most likely the header; of equally likely rows, the first."""
    names, exact = set(map(folded, wanted)), set(wanted)
    found = []
    for i, row in enumerate(rows):
        if row.number > MAX_TITLE_ROWS:
            break
        cells = [unguarded(str(cell)) for cell in row.cells]
        if cells[0] not in exact and (mark := COMMENT.match(cells[0])):
            bare = cells[0][mark.end() :]
            is_name = mark[0].strip() == "#" and not bare  # A column of numbers may be headed "#".
            if not is_name and count_names(cells[:1], names) <= count_names([bare], names):
                cells[0] = bare
        below = rows[i + 1 : i + 1 + LOOKAHEAD]
        fits = len(cells) > 1 and any(len(other.cells) == len(cells) for other in below)
        n_texts = sum(bool(cell.strip()) and not is_number(cell) for cell in cells)
        n_names = count_names(cells, names) if n_texts else len(exact.intersection(cells))
        if n_names and i and rows[i - 1].number == row.number - 1:
            cells = _completed(cells, rows[i - 1].cells)
            n_names = max(n_names, count_names(cells, names))
        found.append(Header(n_names, fits, n_texts, Row(row.number, cells)))
    return max(found, key=lambda header: header.merit, default=None)


def _completed(cells: list[str], above: list[str]) -> list[str]:
    """In a header of two rows, a column with one heading has it in the upper row."""
    if len(above) != len(cells) or sum(bool(cell.strip()) for cell in above) < 2:
        return cells
    return [cell if cell.strip() else str(upper) for cell, upper in zip(cells, above, strict=True)]


def numbers_at_top(rows: Sequence[Row]) -> tuple[float, int]:
    """The share of numbers in the first row that is no comment, and that row's width."""
    for row in rows:
        if not COMMENT.match(row.cells[0]):
            filled = [cell for cell in row.cells if cell.strip()]
            return sum(map(is_number, filled)) / len(filled), len(filled)
    return 0, 0


def folded(name: str) -> str:
    """A name in lower case, with one underscore for each gap between its words."""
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
    """Finds columns by name, trying each of `_SPELLINGS` in turn."""

    def __init__(self, headings: Sequence[str], wanted: Collection[str] = ()) -> None:
        """A heading that is exactly one of the `wanted` names never stands for another."""
        self._columns: list[dict[str, list[int]]] = [defaultdict(list) for _ in _SPELLINGS]
        for column, heading in enumerate(headings):
            spellings = _SPELLINGS[:2] if heading in wanted else _SPELLINGS
            for columns, (spelt, _) in zip(self._columns, spellings, strict=False):
                columns[spelt(heading)].append(column)

    def matches(self, name: str) -> list[int]:
        """The columns that match a name under the strictest spelling that gives any match."""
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
