"""The plain data behind a `Result`, which its summary, figures, tables and report are made from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids, shown
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._run.ledger import Snapshot


@dataclass(frozen=True, eq=False)
class Design:
    """One design, as arrays and by name."""

    x: Floats
    f: Floats
    g: Floats
    variables: dict[str, Any]
    outputs: dict[str, Any]
    #: That of its first successful evaluation.
    id: int = -1


@dataclass(frozen=True, eq=False)
class Findings:
    """Each part is computed on first use, so a callback costs nothing until it reads one."""

    spec: Spec
    #: The finished evaluations, or the live run to copy them from.
    source: Evaluations | Snapshot
    population_ids: Ids
    n_evaluations: int
    seed: int
    message: str
    #: After `select`, the rows of the front that are left.
    selection: tuple[int, ...] | None = None

    @cached_property
    def evaluations(self) -> Evaluations:
        return self.source if isinstance(self.source, Evaluations) else self.source.evaluations()

    @cached_property
    def designs(self) -> Evaluations:
        """Each design that has succeeded, as its first success with the means of all of them."""
        table = self.evaluations[self.evaluations.has("ok")]
        firsts, means = _native.means(table.X, np.hstack([table.F, table.G]))
        m = table.F.shape[1]
        return replace(table[firsts], F=means[:, :m].copy(), G=means[:, m:].copy())

    @cached_property
    def front(self) -> Evaluations:
        whole = self._whole_front[0]
        return whole if self.selection is None else whole[list(self.selection)]

    @property
    def feasible(self) -> bool:
        return self._whole_front[1]

    @property
    def population(self) -> Evaluations:
        if not len(self.population_ids):
            return self._whole_front[0]
        if isinstance(self.source, Snapshot):
            return self.source.ledger.rows(self.population_ids)
        return self.evaluations.with_ids(self.population_ids)

    @property
    def signs(self) -> Floats:
        """What turns each objective into one that is minimised, and back."""
        return self.spec.signs(self.front.F.shape[1])

    def feasible_designs(self) -> tuple[Ids, Floats]:
        """The rows of `evaluations` at which they were found, and their objectives."""
        designs = self.designs[self.spec.is_feasible(self.designs.G)]
        return np.searchsorted(self.evaluations.id, designs.id), designs.F

    def minimised(self) -> Floats:
        return self.front.F * self.signs

    def best_and_worst(self) -> tuple[Floats, Floats]:
        front = self.minimised()
        return front.min(axis=0) * self.signs, front.max(axis=0) * self.signs

    def row_of(self, pick: object) -> int:
        """The row of the front that an argument `pick` stands for."""
        if pick is None:
            return self.picked_row()
        if not isinstance(pick, Design):
            raise TypeError(f"pick must be a design from pick(), not {shown(pick)}")
        for row, x in enumerate(self.front.X):
            if np.array_equal(x, pick.x):
                return row
        raise ValueError("pick is not among the designs of this result")

    def picked_row(self, reference: object = None, weights: object = None) -> int:
        if not len(self.front):
            raise ValueError("there is no design to pick: no evaluation has succeeded")
        point, shares = self.best_and_worst()[0], np.ones(len(self.signs))
        if reference is not None:
            point = self.spec.per_objective("reference", reference, point)
        if weights is not None:
            shares = self.spec.per_objective("weights", weights, shares)
        if shares.min() < 0 or shares.max() == 0:
            raise ValueError(f"weights must be 0 or more, and not all 0: {shown(weights)}")
        return _native.pick(self.minimised(), (point * self.signs).tolist(), shares.tolist()) or 0

    def design(self, row: int) -> Design:
        front = self.front
        x, f, g = front.X[row].copy(), front.F[row].copy(), front.G[row].copy()
        names = [*self.spec.senses(len(f)), *self.spec.constraints]
        outputs = dict(zip(names, [*f.tolist(), *g.tolist()], strict=True))
        return Design(
            x, f, g, self.spec.values(x), outputs | (front.others[row] or {}), int(front.id[row])
        )

    @cached_property
    def _whole_front(self) -> tuple[Evaluations, bool]:
        if isinstance(self.source, Snapshot) and (known := self.source.known_front()):
            return known, True
        table = self.designs
        minimised = table.F * self.spec.signs(table.F.shape[1])
        rows, feasible = _native.front(minimised, table.G, self.spec.ranges)
        return table[rows], feasible
