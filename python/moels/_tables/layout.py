"""Which columns of a table hold a problem's variables and outputs, the ids and the states."""

from __future__ import annotations

import itertools
import re

import numpy as np

from moels._base.checks import close_matches, suggestion
from moels._base.tables.cells import is_missing
from moels._base.tables.header import folded
from moels._base.tables.numbers import is_number
from moels._base.tables.table import Table
from moels._problem.spec import Spec
from moels._tables.spelling import curve_column, output_column
from moels._tables.states import States, own, remark_on_fidelities

#: Columns of numbers that are no results.
_COUNTER = re.compile(
    r"|no|nr|n|(.*_)?(id|index|number|run|trial|sample|batch|round|row|order|experiment|design)"
)


def wanted_names(spec: Spec) -> list[str]:
    return [*spec.variables, *(spec.objectives or ["f0"]), *spec.constraints, *_measured(spec)]


def _measured(spec: Spec) -> dict[str, str]:
    """The keys of the further outputs that formulas, cases and curves need, by their headings."""
    derivation = spec.derivation
    keys = (key for key in derivation.measured if key not in derivation.columns)
    return {curve_column(spec, key) if key in derivation.curves else key: key for key in keys}


def names_by_place(spec: Spec, count: int) -> list[str] | None:
    """Name the columns of a table without a header: variables, objectives, then constraints."""
    variables = list(spec.variables)
    if count == len(variables):
        return variables
    objectives = spec.senses(count - len(variables) - len(spec.constraints))
    names = list(dict.fromkeys([*variables, *objectives, *spec.constraints]))
    return names if objectives and len(names) == count else None


def plain_objectives(table: Table) -> list[str]:
    names = (f"f{i}" for i in itertools.count())
    return list(itertools.takewhile(lambda name: table.find(name) is not None, names))


class Layout:
    """The column of each variable and output, or `None` where the table may lack that column."""

    def __init__(self, spec: Spec, table: Table, with_ids: bool) -> None:
        self._spec, self._table = spec, table
        self._name_optuna_values()
        self._name_whole_curves()
        objectives = list(spec.objectives) or plain_objectives(table)
        self.n_objectives = len(objectives)
        variables = list(spec.variables)
        outputs = [self._heading(name) for name in (*objectives, *spec.constraints)]
        further = {self._heading(heading): key for heading, key in _measured(spec).items()}
        present = [n for n in (*variables, *outputs, *further) if table.find(n) is not None]
        found = dict(zip(present, table.columns(present, spec.units), strict=True))
        # A library's own columns may be called id or status too.
        inputs = {j for j, heading in enumerate(table.names) if spec.is_input(heading.strip())}
        taken = {*found.values(), *inputs}
        self.id = self._id_column(taken)
        self.fidelity = own(table, "fidelity", taken) if spec.fidelities else None
        if not spec.fidelities:
            remark_on_fidelities(table, taken)
        if not with_ids and {"fails_most", "matters_most"} <= {*table.names}:
            table.remark(
                "it is a front with means over tolerances, which now count as measurements; for "
                "the measurements themselves, export the history"
            )
        self.states = States(table, {*taken, self.id, self.fidelity})
        used = {*found.values(), self.id, self.fidelity, *self.states.columns, self.states.error}
        # An export's last column may say what proposed each row, which is no output.
        if self.states.error == len(table.names) - 2 and table.names[-1].startswith("origin"):
            used.add(len(table.names) - 1)
        self.others = [j for j, name in enumerate(table.names) if j not in used and name.strip()]

        #: By column, the key of a further output that something needs: a number, or a curve.
        self.needed = {found[name]: key for name, key in further.items() if name in found}
        derivation = spec.derivation
        self.curves = {curve_column(spec, key): key for key in derivation.curves}
        keys = dict(zip(outputs, derivation.columns, strict=True)) if spec.named else {}
        computed = {name for name, key in keys.items() if key not in derivation.measured}
        known = spec.known_outputs(np.empty((0, len(variables))))
        #: The columns that do not show that a row has been evaluated.
        self.foreseen = {found[n] for n in found if n in spec.variables or keys.get(n) in known}
        own_outputs = [n for n in outputs if n not in spec.variables and keys.get(n) not in known]
        # A table with none of these columns lists designs that are still to be evaluated.
        evidence = [*own_outputs, *further]
        has_outputs = bool(objectives) and (not evidence or any(n in found for n in evidence))
        is_keyed = with_ids and self.id is not None
        always = [name for name, variable in spec.variables.items() if not variable.when]
        required = [*always, *outputs] if has_outputs else always
        for name in required:
            if not is_keyed and name not in computed:
                table.column(name)  # Raises if the column is missing.
        if not found:
            table.column(wanted_names(spec)[0])
        self.inputs = [found.get(name) for name in variables]
        self.outputs = [found.get(name) for name in outputs] if has_outputs else []
        absent = [name for name in wanted_names(spec) if table.find(self._heading(name)) is None]
        # A table may have either what is measured, or what is computed from that.
        absent = [name for name in absent if name not in (computed if self.needed else further)]
        if absent := [name for name in absent if keys.get(name) not in known]:
            self._report_other_headings(absent, is_keyed)

    def _heading(self, output: str) -> str:
        renamed = output_column(output)
        is_renamed = self._spec.is_input(output) and renamed in self._table.names
        return renamed if is_renamed else output

    def _name_whole_curves(self) -> None:
        """A constrained curve's own name may head all of its points, in place of the worst one."""
        spec, table = self._spec, self._table
        for j, name in enumerate(table.names):
            if name in spec.constraints and name in spec.derivation.curves:
                cells = (row.cells[j].lstrip() for row in table.rows)
                if any(cell.startswith("[") for cell in cells):
                    table.rename({j: curve_column(spec, name)})

    def _name_optuna_values(self) -> None:
        """Optuna numbers its objectives, unless they were given names."""
        spec, table = self._spec, self._table
        if not any(name.startswith("params_") for name in table.names):
            return
        columns = [j for j, name in enumerate(table.names) if re.fullmatch(r"value(s_\d+)?", name)]
        columns.sort(key=lambda j: int(table.names[j].partition("_")[2] or 0))
        names = list(spec.senses(len(columns)))
        if len(names) == len(columns) > 0 and all(table.find(name) is None for name in names):
            pairs = dict(zip(columns, names, strict=True))
            table.remark(
                f"read {', '.join(f'{table.names[j]!r} as {n!r}' for j, n in pairs.items())}"
            )
            table.rename(pairs)

    def _id_column(self, used: set[int]) -> int | None:
        """Find the ids. A column "ID" may hold a sample's name or a drain current instead."""
        column = own(self._table, "id", used)
        if column is None or self._table.names[column].strip().endswith("id"):
            return column
        cells = [row.cells[column].strip() for row in self._table.rows]
        n_whole = sum(cell.removesuffix(".0").isdecimal() for cell in cells)
        return column if 2 * n_whole > sum(map(bool, cells)) else None

    def _report_other_headings(self, absent: list[str], is_keyed: bool) -> None:
        """Point out results under another heading, which would otherwise be evaluated again."""
        table = self._table
        others = [j for j in self.others if not self._spec.is_input(table.names[j].strip())]
        spare = [table.names[j] for j in others]
        outputs = [name for name in absent if name not in self._spec.variables]
        for name in absent if is_keyed else outputs:
            if close_matches(name, spare):
                hint = suggestion(name, spare)
                if not is_keyed and name not in self._spec.constraints:
                    raise ValueError(f"{table.source} has no column {name!r}; {hint}")
                table.remark(f"there is no column {name!r}; {hint}")
        filled = [repr(table.names[j].strip()) for j in others if self._may_hold_results(j)]
        if filled and outputs:
            outcome = "" if self.outputs else ", so the rows are designs still to be evaluated"
            table.remark(
                f"there is no column {', '.join(map(repr, outputs))}{outcome}; if the results are "
                f"under {', '.join(filled[:20])}, change those headings"
            )

    def _may_hold_results(self, column: int) -> bool:
        cells = (row.cells[column] for row in self._table.rows)
        is_counter = _COUNTER.fullmatch(folded(self._table.names[column]))
        return not is_counter and any(is_number(cell) for cell in cells if not is_missing(cell))
