"""Values and tables for people to read, as text or as HTML."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from moels._base.checks import shown

#: A longer array is summarised, and a longer table in a notebook is cut short.
MAX_ENTRIES, MAX_ROWS = 8, 40


class Markup(str):
    """Text that is already HTML, and must not be escaped again."""


def tag(name: str, *children: str, kind: str = "", id: str = "") -> Markup:
    inner = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    attributes = (f' class="{kind}"' if kind else "") + (f' id="{id}"' if id else "")
    return Markup(f"<{name}{attributes}>{inner}</{name}>")


def html_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> Markup:
    return tag("table", *_table_parts(headings, rows))


def for_notebook(*parts: str) -> str:
    # Without these classes, a notebook would read a name with dollar signs as a formula.
    return str(tag("div", *parts, kind="tex2jax_ignore mathjax_ignore"))


def notebook_table(*sections: tuple[Sequence[str], Sequence[Sequence[str]]]) -> Markup:
    """One table of several sections, each with its headings and rows. Empty ones are left out."""
    parts: list[Markup] = []
    for headings, rows in sections:
        rest = [f"... and {len(rows) - MAX_ROWS:,} more", *[""] * (len(headings) - 1)]
        kept = [*rows[:MAX_ROWS], rest] if len(rows) > MAX_ROWS else rows
        parts += _table_parts(headings, kept) if rows else ()
    return tag("table", *parts)


def figure(value: object) -> str:
    """Write any value in a few characters. A long array is shown by its size and its range."""
    if isinstance(value, float | np.floating):
        return f"{value:.7g}"
    if isinstance(value, list | tuple) and all(isinstance(v, int | float) for v in value):
        value = np.array(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size:
        if value.ndim == 1 and value.size <= MAX_ENTRIES:
            return f"[{', '.join(f'{entry:.5g}' for entry in value)}]"
        size = " by ".join(f"{length:,}" for length in value.shape or (1,))
        return f"{size} points, {value.min():.4g} to {value.max():.4g}"
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return value if isinstance(value, str) and len(value) <= 60 else shown(value)


def spelt_time(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= (2 * length if length > 1 else 1):
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds * 1000:.3g} ms"


def direction(sense: str) -> str:
    """An objective's sense in full, since "min" beside a unit would read as minutes."""
    return {"min": "minimise", "max": "maximise"}.get(sense, sense)


def _table_parts(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> tuple[Markup, Markup]:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("thead", head), tag("tbody", *body)
