"""A result in a few lines of text."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from moels._result import Result

MOST_ROWS = 20


def summary(result: Result) -> str:
    lines = [_headline(result), _account(result)]
    if len(result.F):
        lines += ["", *_objective_table(result)]
    return "\n".join(lines)


def _headline(result: Result) -> str:
    count = len(result.F)
    designs = f"{count:,} design{'s' * (count != 1)}"
    if not count:
        return "No design yet: no evaluation has succeeded."
    if not result.feasible:
        return f"No feasible design was found; this holds the least violating ({designs})."
    return f"{designs} on the front."


def _account(result: Result) -> str:
    ids = result._history_ids
    failed = np.isin(list(result._ledger.failures), ids).sum()
    earlier = len(ids) - result.n_evaluations
    parts = [f"{result.n_evaluations:,} evaluation{'s' * (result.n_evaluations != 1)}"]
    parts += [f"{earlier:,} from earlier"] if earlier else []
    parts += [f"{failed:,} failed"] if failed else []
    return f"{', '.join(parts)}, seed {result.seed}: {result.message}."


def _objective_table(result: Result) -> list[str]:
    senses = result._spec.senses(result.F.shape[1])
    picked = result.F[result._picked_row()]
    rows = [["objective", "best", "worst", "pick()"]]
    for (name, sense), column, pick in zip(senses.items(), result.F.T, picked, strict=True):
        ends = sorted([column.min(), column.max()], reverse=sense == "max")
        rows.append([f"{name} ({sense})", *(f"{value:.5g}" for value in (*ends, pick))])
    hidden, rows = rows[MOST_ROWS + 1 :], rows[: MOST_ROWS + 1]
    width = max(len(row[0]) for row in rows)
    lines = [row[0].ljust(width) + "".join(cell.rjust(13) for cell in row[1:]) for row in rows]
    return lines + [f"... and {len(hidden)} more"] * bool(hidden)
