"""The column in which moels, another tool or a person says how each evaluation went."""

from __future__ import annotations

import re
from collections.abc import Collection

from moels._base.tables.cells import Row
from moels._base.tables.headings import folded
from moels._base.tables.table import Table
from moels._tables.cells import own_column

#: With the words of Optuna, Ax, MLflow, Weights & Biases, Ray Tune and Slurm.
_WORDS = {
    "ok": "ok okay complete completed done finished success successful succeeded pass passed good "
    "valid converged measured evaluated terminated",
    "partial": "partial",
    "pending": "pending waiting queued candidate staged planned scheduled new todo to_do "
    "not_started not_run",
    "running": "running in_progress started",
    "failed": "failed fail failure error errored err crash crashed abandoned abort aborted pruned "
    "early_stopped stopped stale killed cancelled canceled interrupted preempted diverged bad "
    "invalid broken rejected discard discarded exclude excluded void outlier scrapped nok not_ok "
    "unconverged not_converged no_convergence did_not_converge incomplete unsuccessful oom "
    "out_of_memory node_fail",
    "timeout": "timeout timed_out time_out",
    "withdrawn": "withdrawn",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")
_HEADING = re.compile(r"((trial|run|job|task|sim|simulation|eval|solver|exit)_?)?(status|state)")
#: Such a column may hold anything else, so it counts only if it has a word for a failure.
_VAGUE_HEADING = re.compile(r".*_(status|state)|outcome|result|qc|flag")
_FLAGS = {
    **dict.fromkeys(("success", "succeeded", "successful", "converged", "valid", "ok"), _NO),
    **dict.fromkeys(("failed", "crashed", "invalid", "exclude", "excluded"), _YES),
}


def state_of(cell: str) -> str | None:
    """`None` for a word that is not known. "TrialState.FAIL" and "failed: no mesh" are known."""
    text = re.sub(r"^\w*Stat(e|us)\.", "", cell.strip())
    if (state := _STATES.get(folded(text).strip(".!"))) is not None:
        return state
    first = _STATES.get(folded(re.split(r"[\s:(,;]", text, maxsplit=1)[0]))
    return first if first in ("failed", "timeout") else None


def own(table: Table, name: str, used: Collection[int | None]) -> int | None:
    """An export's "id", "status" or "error", which gives way to the problem's own names."""
    while own_column(name) in table.names:
        name = own_column(name)
    spare = [j for j in range(len(table.names)) if j not in used]
    exact = [j for j in spare if table.names[j] == name]
    return next(iter(exact or [j for j in spare if folded(table.names[j]) == folded(name)]), None)


class States:
    def __init__(self, table: Table, used: Collection[int | None]) -> None:
        """The columns that are `used` hold something else."""
        self._table = table
        self.column = own(table, "status", used)
        spare = {j: folded(name) for j, name in enumerate(table.names) if j not in used}
        if self.column is None:
            self.column = next((j for j, name in spare.items() if _HEADING.fullmatch(name)), None)
        if self.column is None:
            self.column = next(
                (j for j, name in spare.items() if self._has_failures(j, name)), None
            )

    def cell(self, row: Row) -> str:
        return "" if self.column is None else row.cells[self.column].strip()

    def of(self, row: Row) -> str | None:
        """A key of `_WORDS`, or `None` if the row does not say."""
        if self.column is None or not (cell := self.cell(row)):
            return None
        heading = self._table.names[self.column].strip()
        state = _meaning(folded(heading), cell)
        if state is None:
            doubt = f"read as usual, though the {heading} {cell[:40]!r} is not known"
            self._table.remark(f"{doubt}; to mark a row as bad, write 'failed'", row)
        return state

    def _has_failures(self, column: int, heading: str) -> bool:
        if heading not in _FLAGS and not _VAGUE_HEADING.fullmatch(heading):
            return False
        cells = {row.cells[column] for row in self._table.rows}
        return any(_meaning(heading, cell) in ("failed", "timeout") for cell in cells)


def _meaning(heading: str, cell: str) -> str | None:
    if heading in _FLAGS and (word := cell.strip().casefold()) in _YES + _NO:
        return "failed" if word in _FLAGS[heading] else "ok"
    return state_of(cell)
