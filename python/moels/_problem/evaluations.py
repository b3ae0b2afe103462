"""The one table of results, which runs, study files, CSV files and `Result` exchange."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, Ids

FAILURES = ("failed", "timeout")
#: The statuses of the rows that make up a history.
FINISHED = ("ok", *FAILURES)
STATUSES = (*FINISHED, "pending", "rejected")
_STATUS = f"U{max(map(len, STATUSES))}"


class Failure(NamedTuple):
    error: str
    status: str = "failed"


@dataclass(frozen=True, eq=False)
class Evaluations:
    """A row per evaluation, in the order of their ids, and in the user's units and signs."""

    id: Ids
    X: Floats
    #: A plain function has no columns here before its first success.
    F: Floats
    #: The constrained outputs.
    G: Floats
    status: NDArray[np.str_]
    #: The text of each failure, and `None` elsewhere.
    error: NDArray[np.object_]
    #: A dict of the outputs that are neither objectives nor constraints, or `None`.
    others: NDArray[np.object_]
    #: Whether it was made elsewhere, and so uses no budget.
    added: NDArray[np.bool_]

    @classmethod
    def of(cls, X: Floats, F: Floats, G: Floats, **columns: Any) -> Evaluations:
        """By default ids count from 0, and each row is a success that used budget."""
        defaults: dict[str, tuple[Any, Any]] = {
            "status": (_STATUS, "ok"),
            "error": (object, None),
            "others": (object, None),
            "added": (bool, False),
        }
        filled = {}
        for name, (kind, default) in defaults.items():
            filled[name] = np.empty(len(X), dtype=kind)
            filled[name][:] = columns.pop(name, default)
        ids = np.asarray(columns.pop("id"), np.int64) if "id" in columns else np.arange(len(X))
        return cls(ids, X, F, G, **filled, **columns)

    @classmethod
    def of_points(cls, X: Floats) -> Evaluations:
        """Designs that are still to be evaluated."""
        return cls.of(X, X[:, :0], X[:, :0], status="pending")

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

    def other_outputs(self) -> list[dict[str, Any]]:
        return [others or {} for others in self.others.tolist()]
