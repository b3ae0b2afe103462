"""The column in which moels, another tool or a person says how each evaluation went."""

from __future__ import annotations

import re
from collections.abc import Collection, Container
from typing import NamedTuple

from moels._base.checks import shown
from moels._base.tables.cells import Row, is_missing
from moels._base.tables.header import folded
from moels._base.tables.numbers import is_number
from moels._base.tables.table import Table
from moels._problem.evaluations import FAILURES
from moels._tables.spelling import own_column

#: The words for each state, including those of Optuna, Ax, MLflow, W&B, Ray Tune and Slurm.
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
_ERRORS = ("error", "error_message", "exception", "fail_reason", "failure_reason")
#: Such a column may hold anything else, so it counts only if it has a word for a failure.
_VAGUE_HEADING = re.compile(r".*_(status|state)|outcome|result|qc|flag|" + "|".join(_ERRORS))
_CODE = re.compile(r"exit_?(code|status)|return_?code")
_FLAGS = {
    **dict.fromkeys(("success", "succeeded", "successful", "converged", "valid", "ok"), _NO),
    **dict.fromkeys(("failed", "crashed", "invalid", "exclude", "excluded"), _YES),
}


def state_of(cell: str) -> str | None:
    """The state that a cell names, as "TrialState.FAIL" or "failed: no mesh" do; else `None`."""
    text = re.sub(r"^\w*Stat(e|us)\.", "", cell.strip())
    if (state := _STATES.get(folded(text).strip(".!"))) is not None:
        return state
    first = _STATES.get(folded(re.split(r"[\s:(,;]", text, maxsplit=1)[0]))
    return first if first in FAILURES else None


def own(table: Table, name: str, used: Collection[int | None]) -> int | None:
    """Find an export's column "id", "status" or "error" among those that are not `used`."""
    while own_column(name) in table.names:
        name = own_column(name)
    spare = [j for j in range(len(table.names)) if j not in used]
    exact = [j for j in spare if table.names[j] == name]
    return next(iter(exact or [j for j in spare if folded(table.names[j]) == folded(name)]), None)


def remark_on_fidelities(table: Table, used: Collection[int | None]) -> None:
    """Warn of a table that mixes fidelities, for a reader that treats all rows alike."""
    column = own(table, "fidelity", used)
    cells = set() if column is None else {row.cells[column].strip() for row in table.rows}
    if len(names := sorted(cell for cell in cells if cell and not is_number(cell))) > 1:
        table.remark(
            f"its rows are of the fidelities {shown(names)}, but here all count as true "
            "evaluations; to avoid that, keep only the rows of the true fidelity"
        )


class State(NamedTuple):
    #: A key of `_WORDS`, or `None` if the row does not say.
    kind: str | None = None
    heading: str = ""
    cell: str = ""

    def __str__(self) -> str:
        return f"{self.heading} {shown(self.cell)}"


class States:
    """The columns of a table that hold states. The columns that are `used` hold something else."""

    def __init__(self, table: Table, used: Collection[int | None]) -> None:
        self._table = table
        status = own(table, "status", used)
        #: The column of a failure's text, beside "status".
        self.error = None if status is None else own(table, "error", {*used, status})
        self.columns = [] if status is None else [status]
        # A table with both columns is moels's own export, whose other columns are outputs.
        if self.error is None:
            self.columns += [
                j
                for j, name in enumerate(table.names)
                if j not in used and j != status and self._holds_states(j, folded(name))
            ]
        self._meanings: dict[tuple[int, str], str | None] = {}

    def of(self, row: Row, outputs: Container[tuple[str, str]] = ()) -> State:
        """The state of a row; if columns disagree, a failure wins. `outputs` has the pairs of a
        heading and a cell that are known to be outputs, and not states."""
        states = []
        for j in self.columns:
            heading, cell = self._table.names[j].strip(), row.cells[j].strip()
            if (heading, cell) in outputs:
                continue
            if (j, cell) not in self._meanings:
                self._meanings[j, cell] = _meaning(folded(heading), cell)
            state = State(self._meanings[j, cell], heading, cell)
            if state.kind:
                states.append(state)
            elif cell:
                advice = "to mark a row as bad, write 'failed'"
                self._table.remark(f"read as usual, though the {state} is not known; {advice}", row)
        return max(states, key=lambda s: (s.kind in FAILURES, s.kind != "ok"), default=State())

    def _holds_states(self, column: int, heading: str) -> bool:
        if _HEADING.fullmatch(heading):
            return True
        if not (heading in _FLAGS or _VAGUE_HEADING.fullmatch(heading) or _CODE.fullmatch(heading)):
            return False
        cells = {row.cells[column].strip() for row in self._table.rows}
        return any(_meaning(heading, cell) in FAILURES for cell in cells)


def _meaning(heading: str, cell: str) -> str | None:
    word = cell.casefold().removesuffix(".0")
    if heading in _FLAGS and word in _YES + _NO:
        return "failed" if word in _FLAGS[heading] else "ok"
    if _CODE.fullmatch(heading) and word.lstrip("-").isdecimal():
        return "failed" if word.strip("0") else "ok"
    if heading in _ERRORS and state_of(cell) is None and not is_number(cell):
        return "ok" if is_missing(cell) or word in _NO else "failed"
    return state_of(cell)
