"""The one table of results, which runs, study files, CSV files and `Result` exchange."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, Ids

FAILURES = ("failed", "timeout")
#: The statuses of the rows that make up a history.
FINISHED = ("ok", "partial", *FAILURES)
STATUSES = (*FINISHED, "pending", "rejected", "withdrawn")
#: The origin of a result that was made elsewhere, and of one from an older study format.
ADDED, UNKNOWN = "added", "unknown"
#: The key of the true fidelity, which is the only fidelity of most problems.
TRUTH = ""
_STATUS = f"U{max(map(len, STATUSES))}"
_DEFAULTS: dict[str, tuple[np.dtype[Any], object]] = {
    "status": (np.dtype(_STATUS), "ok"),
    "added": (np.dtype(bool), False),
    "duration": (np.dtype(float), np.nan),
    "origin": (np.dtype(object), UNKNOWN),
    "fidelity": (np.dtype(object), TRUTH),
    **dict.fromkeys(("error", "others", "measured", "jacobian", "std"), (np.dtype(object), None)),
}


class Failure(NamedTuple):
    error: str
    status: str = "failed"


def cause_of(error: str, last_lines: int = 0) -> str:
    """Shorten an error to the part that failures of one kind share.

    A program's log is cut to its first three lines with "ERROR", each with the line after it. If
    there are none, the `last_lines` of the log are kept.
    """
    text, has_log, rest = error.partition("; stdout:\n")
    log, _, stderr = rest.partition("\nstderr:\n")
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    found = (" ".join(lines[i : i + 2]) for i, line in enumerate(lines) if "ERROR" in line.upper())
    said = list(dict.fromkeys(found))[:3] or lines[max(len(lines) - last_lines, 0) :]
    return "\n".join(filter(None, [text, *said, stderr])) if has_log else error


@dataclass(frozen=True, eq=False)
class Evaluations:
    """A table with a row per evaluation, ordered by id, in the user's units and signs."""

    id: Ids
    X: Floats
    #: The objectives: NaN in a failed row, and where a partial row lacks one. A plain function has
    #: no columns here before its first success.
    F: Floats
    #: The constrained outputs.
    G: Floats
    status: NDArray[np.str_]
    #: The text of each failure, and `None` elsewhere.
    error: NDArray[np.object_]
    #: A dict of the outputs that are neither objectives nor constraints, or `None`.
    others: NDArray[np.object_]
    #: Whether the evaluation was made elsewhere, and so uses no budget.
    added: NDArray[np.bool_]
    #: The seconds that the evaluation took, or NaN. Only a study file keeps them.
    duration: Floats
    #: The list of objectives and constrained outputs that a failure did give, or `None`.
    measured: NDArray[np.object_]
    #: The derivatives of `F` and `G` by the variables, or `None`.
    jacobian: NDArray[np.object_]
    #: Where the outputs are estimates, their standard errors by name; else `None`.
    std: NDArray[np.object_]
    #: The name of what proposed the design.
    origin: NDArray[np.object_]
    #: The name of a cheaper fidelity, or `TRUTH`.
    fidelity: NDArray[np.object_]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of release 0.2 have no origins or fidelities.
        origin = np.where(state["added"], ADDED, UNKNOWN).astype(object)
        vars(self).update({"origin": origin, "fidelity": np.full_like(origin, TRUTH)} | state)

    @classmethod
    def of(cls, X: Floats, F: Floats, G: Floats, **columns: Any) -> Evaluations:
        """Build a table. By default, ids count from 0 and all rows are successes, not added."""
        count = len(X)
        ids = np.asarray(columns.pop("id"), np.int64) if "id" in columns else np.arange(count)
        for name, (kind, default) in _DEFAULTS.items():
            # An empty array of objects holds `None`.
            column, given = np.empty(count, kind), columns.get(name, default)
            if given is not None:
                column[:] = given
            columns[name] = column
        return cls(ids, X, F, G, **columns)

    @classmethod
    def of_points(cls, X: Floats) -> Evaluations:
        """Designs that are still to be evaluated."""
        return cls.of(X, X[:, :0], X[:, :0], status="pending")

    @classmethod
    def joined(cls, tables: Sequence[Evaluations]) -> Evaluations:
        m = max(table.F.shape[1] for table in tables)
        tables = [table._with_objectives(m) for table in tables]
        return cls(*(np.concatenate([getattr(t, c.name) for t in tables]) for c in fields(cls)))

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, rows: slice | Sequence[int] | NDArray[Any]) -> Evaluations:
        return Evaluations(*(getattr(self, column.name)[rows] for column in fields(self)))

    def has(self, *statuses: str) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = np.logical_or.reduce([self.status == one for one in statuses])
        return found

    def with_ids(self, ids: Sequence[int] | Ids) -> Evaluations:
        return self[np.searchsorted(self.id, np.asarray(ids, dtype=np.int64))]

    def finished(self) -> Evaluations:
        is_finished = self.has(*FINISHED)
        return self if is_finished.all() else self[is_finished]

    @property
    def is_true(self) -> NDArray[np.bool_]:
        """Whether each row is of the true fidelity."""
        return np.asarray(self.fidelity == TRUTH)

    def updated(self, rows: Evaluations) -> Evaluations:
        """A copy in which `rows` take the place of those with their ids."""
        places, copy = np.searchsorted(self.id, rows.id), self[np.arange(len(self))]
        m = max(self.F.shape[1], rows.F.shape[1])
        copy, rows = copy._with_objectives(m), rows._with_objectives(m)
        for column in fields(self):
            getattr(copy, column.name)[places] = getattr(rows, column.name)
        return copy

    def unanswered(self, status: str) -> Evaluations:
        """The same designs, without outputs."""
        F, G = np.full_like(self.F, np.nan), np.full_like(self.G, np.nan)
        kept = {"id": self.id, "added": self.added, "origin": self.origin}
        return Evaluations.of(self.X, F, G, status=status, fidelity=self.fidelity, **kept)

    def outputs(self, row: int) -> list[float]:
        """A row's objectives and constrained outputs, even if the evaluation has failed."""
        return list(self.measured[row] or [*self.F[row].tolist(), *self.G[row].tolist()])

    def errors(self, names: Collection[str]) -> Floats:
        """The standard errors of these outputs, which are 0 unless they are estimates."""
        errors = np.zeros((len(self), len(names)))
        for row in np.flatnonzero(self.std):
            errors[row] = [self.std[row].get(name, 0.0) for name in names]
        return errors

    def other_outputs(self) -> list[dict[str, Any]]:
        return [others or {} for others in self.others.tolist()]

    def _with_objectives(self, count: int) -> Evaluations:
        return self if self.F.shape[1] else replace(self, F=np.full((len(self), count), np.nan))
