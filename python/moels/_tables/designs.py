"""Reads a table's rows as designs: earlier results if they have outputs, and else new points."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, file_path, shown, suggestion
from moels._base.tables.asides import drop_asides
from moels._base.tables.cells import Row, Typed, is_missing, unguarded
from moels._base.tables.frames import is_frame
from moels._base.tables.numbers import is_number
from moels._base.tables.reading import read_table
from moels._base.tables.table import CellError, Table
from moels._problem.completing import as_curve
from moels._problem.evaluations import FAILURES, TRUTH, Evaluations
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._tables.coordinates import ChoiceColumn, variable_column
from moels._tables.export import cell_of
from moels._tables.layout import Layout, names_by_place, wanted_names
from moels._tables.states import State, state_of


@dataclass(frozen=True)
class Sheet:
    """The usable rows of a table."""

    #: What messages call the table.
    name: str
    #: A row is "partial" if some outputs are blank, and "pending" if all are. Its fidelity is
    #: `None` if the table gives none.
    evaluations: Evaluations
    #: Each row's number, for messages.
    numbers: list[int]
    ids: list[int | None]
    #: By row and variable, whether the cell was filled in.
    given: NDArray[np.bool_]
    #: By row and variable, half a unit of the last digit typed; 0 for a choice.
    precision: Floats
    #: How many rows were left out, with a warning.
    skipped: int
    #: The file's folder and stem, which tell two sheets apart. It is empty for a data frame.
    file: str = ""


def read_designs(
    spec: Spec,
    source: object,
    *,
    with_ids: bool = False,
    study: Evaluations | None = None,
    assume: Mapping[str, Any] | None = None,
) -> Sheet:
    """Read a file or a data frame. With `with_ids`, an unreadable row is left out, not an error.

    Percentages get the scale of the outputs that the `study` has already. A variable or a
    fidelity's value that has no column is taken from `assume`.
    """
    by_place = partial(names_by_place, spec)
    table = read_table(source, wanted_names(spec), by_place)
    is_unnamed = not spec.named and all(table.find(name) is None for name in ("x0", "f0"))
    if is_frame(source) and is_unnamed and len(table.names) == len(spec.variables):
        table.rename(dict(enumerate(spec.variables)))
    for name, value in (assume or {}).items():
        if name in (*spec.variables, *spec.fidelities.inputs) and table.find(name) is None:
            table.names.append(name)
            table.rename({})
            table.rows = [Row(number, [*cells, Typed.of(value)]) for number, cells in table.rows]
    sheet = _Reader(spec, table, with_ids, study).sheet()
    table.warn()
    if is_frame(source):
        return sheet
    path = Path(file_path("the table", source)).absolute()
    return replace(sheet, file=f"{path.parent.name}/{path.stem}")


class _Entry(NamedTuple):
    number: int
    id: int | None
    #: For each variable: its coordinate, its precision, and whether it was given.
    cells: list[tuple[float, float, bool]]
    outputs: list[float]
    fidelity: str | None
    status: str
    error: str | None
    others: dict[str, Any]


class _Reader:
    def __init__(self, spec: Spec, table: Table, with_ids: bool, study: Evaluations | None) -> None:
        self.spec, self.table, self.with_ids = spec, table, with_ids
        self.layout = layout = Layout(spec, table, with_ids)
        pairs = zip(layout.inputs, spec.variables.values(), strict=True)
        variables = {j: variable for j, variable in pairs if j is not None}
        self.inputs = {j: variable_column(table, j, v) for j, v in variables.items()}
        self.choices = {j: c for j, c in self.inputs.items() if isinstance(c, ChoiceColumn)}
        #: The further outputs that must be numbers, by column.
        self.needed = {j: k for j, k in layout.needed.items() if k not in spec.derivation.curves}
        outputs = [*(j for j in layout.outputs if j is not None), *self.needed]
        #: The columns in which a value shows that the row has been evaluated.
        self.measured = [j for j in outputs if j not in layout.foreseen]
        if not (self.measured or layout.needed):
            self.measured = outputs
        like = {j: [v.low, v.high] for j, v in variables.items() if not isinstance(v, Choice)}
        numeric = list(dict.fromkeys([*like, *outputs]))
        for j, limits in zip(layout.outputs[layout.n_objectives :], spec.ranges, strict=False):
            if j is not None:
                like.setdefault(j, [limit for limit in limits if limit is not None])
        drop_asides(table, numeric, self._starts_with_a_choice)
        known = [] if study is None else np.hstack([study.F, study.G]).T.tolist()
        earlier = {
            j: values for j, values in zip(layout.outputs, known, strict=False) if j is not None
        }
        self.numbers = table.numbers(numeric, like, earlier)
        #: The study's further outputs, by the heading and the cell that an export gives each.
        self.exported = {
            (name, cell_of(value)): value
            for others in (study[study.has("ok", "partial")].other_outputs() if study else ())
            for name, value in others.items()
            if name not in spec.derivation.curves
        }

    def sheet(self) -> Sheet:
        entries = []
        for row in self.table.rows:
            try:
                entries.append(self._entry(row))
            except _NoDesignError as reason:
                self.table.leave_out(row, str(reason))
            except CellError as error:
                if not self.with_ids:
                    raise
                self.table.leave_out(row, f"since {error.what}")
        count, m = len(entries), self.layout.n_objectives
        cells = np.array([e.cells for e in entries]).reshape(count, len(self.layout.inputs), 3)
        Y = np.array([e.outputs for e in entries]).reshape(count, len(self.layout.outputs))
        X, precision, given = (cells[:, :, k].copy() for k in range(3))
        if not self.layout.outputs:
            Y = np.full((count, m + len(self.spec.constraints)), np.nan)
        found = Evaluations.of(X, Y[:, :m], Y[:, m:])
        for i, entry in enumerate(entries):
            found.fidelity[i], found.status[i], found.error[i], found.others[i] = entry[-4:]
        self._match_candidates(found, precision, given > 0)
        numbers, ids = [e.number for e in entries], [e.id for e in entries]
        skipped = self.table.n_left_out
        return Sheet(self.table.source, found, numbers, ids, given > 0, precision, skipped)

    def _starts_with_a_choice(self, row: Row) -> bool:
        """Such a row is data, since a choice may be called "mean" or "total", or be blank."""
        texts = (j for j, cell in enumerate(row.cells) if cell.strip() and not is_number(cell))
        blanks = (j for j in self.choices if not row.cells[j].strip())
        j = next(itertools.chain(texts, blanks), -1) if self.choices else -1
        return j in self.choices and self.choices[j].index(row.cells[j]) is not None

    def _entry(self, row: Row) -> _Entry:
        state = self.layout.states.of(row, self.exported)
        trial = self._id(row)
        if state.kind == "withdrawn":
            if trial is None:
                raise _NoDesignError("as withdrawn")
            blanks = [(math.nan, 0.0, False)] * len(self.layout.inputs)
            outputs = [math.nan] * len(self.layout.outputs)
            return _Entry(row.number, trial, blanks, outputs, None, "withdrawn", None, {})
        outputs, status, error, needed = self._outcome(row, state)
        try:
            cells = self._variables(row, needed=trial is None)
            if status == "pending" and trial is None:
                self._check_bounds(row, [cell[0] for cell in cells])
        except CellError as fault:
            # Another tool's trial may end, or be running, before it has all its variables.
            is_unfinished = status == "pending" and self.layout.outputs and self._has_gaps(row)
            has_no_results = state.kind not in (None, "ok") and status not in ("ok", "partial")
            if is_unfinished or has_no_results:
                raise _NoDesignError(f"since it has no results, and {fault.what}") from None
            raise
        others = dict(self._other(row, j) for j in self.layout.others if row.cells[j].strip())
        others |= needed
        # Under formulas, only the merge can tell what is missing.
        is_missed = status == "partial" and state.kind != "partial" and not self.spec.statement
        if is_missed and not self.with_ids:
            self.table.remark("kept off the front, since some outputs are missing", row)
        return _Entry(
            row.number, trial, cells, outputs, self._fidelity(row, others), status, error, others
        )

    def _fidelity(self, row: Row, others: dict[str, Any]) -> str | None:
        """The fidelity that a row names, or else the one whose values it has."""
        column, fidelities = self.layout.fidelity, self.spec.fidelities
        if column is None or not (cell := unguarded(str(row.cells[column])).strip()):
            values = {name: others[name] for name in fidelities.inputs if name in others}
            if not values:
                return None if fidelities else TRUTH
            if (key := fidelities.matching(values, is_true=True)) is None:
                raise CellError(self.table.source, row, f"no one fidelity has {shown(values)}")
            return key
        alike = [name for name in fidelities.settings if name.casefold() == cell.casefold()]
        if cell not in alike and len(alike) != 1:
            hint = suggestion(cell, fidelities.settings)
            raise self.table.fault(row, column, f"is {cell!r}, which is no fidelity; {hint}")
        return fidelities.key(cell if cell in alike else alike[0])

    def _other(self, row: Row, column: int) -> tuple[str, Any]:
        name, cell = self.table.names[column].strip(), row.cells[column]
        if name in self.layout.curves:
            return self.layout.curves[name], self._curve(row, column)
        if not isinstance(cell, Typed) and (name, cell) in self.exported:
            return name, self.exported[name, cell]
        return name, self.table.value(self.numbers, row, column)

    def _curve(self, row: Row, column: int) -> Floats:
        cell = row.cells[column]
        try:
            value = cell.value if isinstance(cell, Typed) else str(cell)
            return as_curve("", json.loads(value) if isinstance(value, str) else value)
        except (ValueError, RecursionError):
            what = f"is {shown(str(cell))}, not a curve such as [1.5, 2, 4]"
            raise self.table.fault(row, column, what) from None

    def _id(self, row: Row) -> int | None:
        column = self.layout.id
        if not self.with_ids or column is None or is_missing(row.cells[column]):
            return None
        value = self.table.number(self.numbers, row, column)
        if not (0 <= value < 2**53 and value.is_integer()):
            raise self.table.fault(row, column, f"is {row.cells[column]!r}, which is no trial's id")
        return int(value)

    def _variables(self, row: Row, needed: bool) -> list[tuple[float, float, bool]]:
        """Read a row's design. The cell of an inactive variable is not read."""
        names, conditions = list(self.spec.variables), self.spec.conditions
        cells, inactive = [(math.nan, 0.0, False)] * len(names), set()
        for k in self.spec.parents_first:
            j = self.layout.inputs[k]
            column = None if j is None else self.inputs[j]
            is_given = column is not None and not column.is_blank(row)
            if any(
                cells[parent][0] not in wanted
                and (needed or cells[parent][2] or parent in inactive)
                for parent, wanted in conditions.get(k, ())
            ):
                inactive.add(k)
            elif column is not None and (is_given or needed):
                cells[k] = (*column.read(self.numbers, row), is_given)
            elif needed:
                raise CellError(self.table.source, row, f"it has neither an id nor {names[k]!r}")
        return cells

    def _match_candidates(self, table: Evaluations, precision: Floats, given: Any) -> None:
        """Give back to each candidate the digits that it may have lost in a spreadsheet."""
        if not (candidates := self.spec.candidates):
            return
        for i, x in enumerate(table.X):
            tolerance = np.clip(precision[i], 2e-7 * np.abs(x), 1e-3 * np.abs(x))
            if given[i].any() and (match := candidates.matching(x, tolerance)) is not None:
                x[given[i]] = match[given[i]]
                table.others[i] = candidates.without_labels(match, table.others[i])

    def _has_gaps(self, row: Row) -> bool:
        """Whether a variable is blank, as in a half-typed row or in a note under the table."""
        return any(column.is_blank(row) for column in self.inputs.values())

    def _check_bounds(self, row: Row, x: list[float]) -> None:
        for j, value, v in zip(self.layout.inputs, x, self.spec.variables.values(), strict=True):
            if j is not None and not isinstance(v, Choice) and (value < v.low or value > v.high):
                raise self.table.fault(
                    row, j, f"is {value}, outside the bounds ({v.low}, {v.high})"
                )

    def _outcome(
        self, row: Row, said: State
    ) -> tuple[list[float], str, str | None, dict[str, Any]]:
        """The outputs, the status, the error, and the further outputs that something needs."""
        values, failure = self._outputs(row, is_lenient=said.kind in (*FAILURES, "running"))
        needed: dict[str, Any] = {key: values[j] for j, key in self.needed.items() if j in values}
        for j, key in self.layout.needed.items():
            if j not in self.needed and not is_missing(row.cells[j]):
                needed[key] = self._curve(row, j)
        outputs, status, error = self._judged(row, said, values, failure, bool(needed))
        return outputs, status, error, {} if status == "pending" else needed

    def _judged(
        self, row: Row, said: State, values: dict[int, float], failure: str | None, has_needed: bool
    ) -> tuple[list[float], str, str | None]:
        table, layout, state = self.table, self.layout, said.kind
        outputs = [math.nan if j is None else values.get(j, math.nan) for j in layout.outputs]
        has_some = has_needed or any(j in values for j in self.measured)
        has_all = has_some and all(j in values for j in layout.outputs)
        if state in FAILURES:
            if has_all and not failure:
                table.remark(f"taken as failed, whatever its outputs, by the {said}", row)
            column = layout.states.error
            error = "" if column is None else unguarded(str(row.cells[column]))
            cause = "failed" if said.cell.lower() in FAILURES else f"{said.heading}: {said.cell}"
            return outputs, state, error or cause
        if failure and state != "running":
            table.remark(f"taken as failed, since {failure}", row)
            return outputs, "failed", failure
        if has_some and state == "running":
            table.remark(f"its outputs are not read, since they are not final by the {said}", row)
        elif has_some and state == "pending":
            table.remark(f"its outputs are read, despite the {said}", row)
        elif not has_some and state == "ok" and layout.outputs:
            table.remark(f"still to be evaluated, since it has no outputs, despite the {said}", row)
        if not has_some or state == "running":
            return [math.nan] * len(outputs), "pending", None
        return outputs, "ok" if has_all else "partial", None

    def _outputs(self, row: Row, is_lenient: bool) -> tuple[dict[int, float], str | None]:
        """Return a row's values by column, and the reason if one of its cells marks a failure."""
        values, failure = {}, None
        for j in (*self.layout.outputs, *self.needed):
            if j is None or not (cell := row.cells[j].strip()):
                continue
            name = self.table.names[j].strip()
            try:
                values[j] = self.table.number(self.numbers, row, j)
            except CellError:
                if is_lenient or (j in self.inputs and is_missing(cell)):
                    continue
                if is_missing(cell):
                    self.table.remark(f"{cell!r} is read as not measured", row)
                    continue
                if state_of(cell) not in FAILURES:
                    raise
            if not math.isfinite(values.get(j, math.nan)):
                failure = failure or f"{name!r} is {cell}"
        return values, failure


class _NoDesignError(Exception):
    """A row is to be left out. The text gives the reason."""
