"""A result in a few lines, for a terminal or a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from moels._result import Result

MAX_ROWS = 20


def summary(result: Result) -> str:
    lines = [headline(result), account(result)]
    if len(result.F):
        rows = _objective_table(result)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for name, *cells in rows:
            figures = (cell.rjust(width + 3) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append((name.ljust(widths[0]) + "".join(figures)).rstrip())
    return "\n".join(lines)


def summary_html(result: Result) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    html = f"<p><b>{escape(headline(result))}</b> {escape(account(result))}</p>"
    if len(result.F):
        head, *rows = _objective_table(result)
        body = "".join(line("td", row) for row in rows)
        html += f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>"
    # Notebooks would read a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def headline(result: Result) -> str:
    count = len(result.F)
    designs = f"{count:,} design{'s' * (count != 1)}"
    if not count:
        return "No design yet: no evaluation has succeeded."
    if not result.feasible:
        return f"No feasible design was found; this holds the least violating ({designs})."
    return f"{designs} on the front."


def account(result: Result) -> str:
    ids = result._history_ids
    failed = np.isin(list(result._ledger.failures), ids).sum()
    earlier = len(ids) - result.n_evaluations
    parts = [f"{result.n_evaluations:,} evaluation{'s' * (result.n_evaluations != 1)}"]
    parts += [f"{earlier:,} from earlier"] if earlier else []
    parts += [f"{failed:,} failed"] if failed else []
    return f"{', '.join(parts)}, seed {result.seed}: {result.message}."


def objective_labels(result: Result) -> list[str]:
    return [f"{name} ({sense})" for name, sense in result._spec.senses(result.F.shape[1]).items()]


def told_apart(*values: float) -> list[str]:
    """Numbers in five digits, or as many more as show that the first two differ."""
    a, b = values[:2]
    digits = next((n for n in range(5, 18) if f"{a:.{n - 1}g}" != f"{b:.{n - 1}g}"), 5)
    return [f"{value:.{digits}g}" for value in values]


def _objective_table(result: Result) -> list[list[str]]:
    figures = zip(*result._best_and_worst(), result.F[result._picked_row()], strict=True)
    pairs = zip(objective_labels(result), figures, strict=True)
    rows = [[label, *told_apart(*values)] for label, values in pairs]
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [[f"... and {len(rows) - MAX_ROWS} more", "", "", ""]]
    return [["objective", "best", "worst", "pick()"], *rows]
