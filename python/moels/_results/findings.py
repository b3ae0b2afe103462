"""The plain data behind a `Result`, which its summary, figures, tables and report are made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import Floats, Ids, shown
from moels._problem.evaluations import TRUTH, Evaluations
from moels._problem.preferences import Preferences, preferences_from
from moels._problem.prior import Prior
from moels._problem.spec import Spec
from moels._results.columns import meets
from moels._results.design import Design as Design  # The pickles of release 0.2 look for it here.
from moels._results.design import no_errors
from moels._results.estimates import estimated
from moels._results.manufacture import Assessment, assessed, reliable_front
from moels._results.picking import picked
from moels._results.sources import Source, sources_of
from moels._run.ledger import Moment
from moels._run.pace import Timing
from moels._study import folders


@dataclass(frozen=True, eq=False)
class Findings:
    """Each part is computed on first use, so a callback costs nothing until it reads one."""

    spec: Spec
    #: The finished evaluations, or the live run to copy them from.
    source: Evaluations | Moment
    population_ids: Ids
    n_evaluations: int
    seed: int
    message: str
    #: After `select`, the rows of the front that are left.
    selection: tuple[int, ...] | None = None
    #: The run's own, as plain data.
    preferences: Sequence[Any] = ()
    #: The baseline's row of `X`, with `None` for an inactive variable.
    baseline_x: Sequence[float | None] | None = None
    noisy: bool = False
    #: After `where`, what a design must meet.
    conditions: tuple[str, ...] = ()
    #: The absolute path of the study.
    storage: str | None = None
    #: What the marks in the study's kept folders call it.
    identity: str | None = None
    #: The latest calls of the function.
    timings: Sequence[Timing] = ()
    prior: Prior | None = None
    #: The evaluations with lower ids were made for another problem.
    restated: int = 0

    @property
    def cost(self) -> float:
        """The budget that the evaluations have used."""
        fidelities = self.spec.fidelities
        return fidelities.spent(self.evaluations) if fidelities else float(self.n_evaluations)

    @cached_property
    def spent(self) -> NDArray[Any]:
        """The cost of the history up to each row, with earlier results. Without costs, a count."""
        table, costs = self.evaluations, self.spec.fidelities.costs
        if not costs:
            return np.arange(1, len(table) + 1)
        return np.cumsum([costs.get(key, 1.0) for key in table.fidelity.tolist()]).round(9)

    @property
    def preference(self) -> Preferences:
        return preferences_from(self.preferences, self.spec)

    @cached_property
    def evaluations(self) -> Evaluations:
        return self.source if isinstance(self.source, Evaluations) else self.source.evaluations()

    @cached_property
    def successes(self) -> Evaluations:
        """Those of the true fidelity."""
        return self.evaluations[self.evaluations.has("ok") & self.evaluations.is_true]

    @cached_property
    def nominal(self) -> Evaluations:
        """The first of each design's `successes`, with mean or estimated outputs."""
        table = self.successes
        firsts, means = _native.means(table.X, np.hstack([table.F, table.G]))
        if self.noisy and len(table):
            return estimated(self.spec, table, firsts)
        m = table.F.shape[1]
        return replace(table[firsts], F=means[:, :m].copy(), G=means[:, m:].copy())

    @cached_property
    def assessment(self) -> Assessment:
        return assessed(self.spec, self.successes, self.nominal, self.noisy)

    @property
    def designs(self) -> Evaluations:
        """The `nominal` designs, whose outputs under tolerances are the means over those."""
        return self.assessment.designs if self.spec.tolerances else self.nominal

    @property
    def is_estimated(self) -> bool:
        return self.noisy or bool(self.spec.tolerances)

    @cached_property
    def sources(self) -> list[Source]:
        return sources_of(self.spec, self.evaluations, self.nominal, self.prior)

    @cached_property
    def eligible(self) -> Evaluations:
        """The designs that the front is chosen from."""
        designs = self.designs
        return designs[
            meets(self.spec, designs, self.conditions) & self.spec.nearly_obeys_rules(designs.X)
        ]

    @cached_property
    def baseline(self) -> Design | None:
        if self.baseline_x is None:
            return None
        rows = _rows_holding(self.designs, np.array(self.baseline_x, dtype=float))
        return self.design(rows[0], self.designs) if rows else None

    @cached_property
    def front(self) -> Evaluations:
        whole = self._whole_front[0]
        return whole if self.selection is None else whole[list(self.selection)]

    @property
    def unselected(self) -> Findings:
        """As it was before `select`."""
        return self if self.selection is None else self.narrowed(selection=None)

    @property
    def feasible(self) -> bool:
        return self._whole_front[1]

    @property
    def population(self) -> Evaluations:
        if not len(self.population_ids):
            return self._whole_front[0]
        if isinstance(self.source, Moment):
            return self.source.ledger.rows(self.population_ids)
        return self.evaluations.with_ids(self.population_ids)

    def detached(self) -> Findings:
        """The same without the live run, so that it can be pickled."""
        texts = self.spec.statement.record()["formulas"]  # A function may refuse to be pickled.
        spec = replace(self.spec, statement=replace(self.spec.statement, formulas=texts))
        return replace(self, source=self.evaluations, spec=spec)

    def narrowed(self, **changes: Any) -> Findings:
        """Another selection of the same designs, which are not estimated again."""
        findings = replace(self, **changes)
        known = vars(self).keys() - {one.name for one in fields(self)} - {"front"}
        known -= {"eligible", "_whole_front"} if "conditions" in changes else set()
        vars(findings).update({name: vars(self)[name] for name in known})
        return findings

    def cautious(self, table: Evaluations) -> Floats:
        """Its constrained outputs, moved so that they meet their limits only if that is likely."""
        if not self.noisy:
            return table.G
        return _native.cautious(table.G, table.errors(self.spec.constraints), self.spec.ranges)

    def reliabilities(self, table: Evaluations) -> Floats:
        """For some of the `designs`, as an `Assessment` has them."""
        return self.assessment.reliabilities[self.assessment.rows(table)]

    def holds(self, table: Evaluations) -> NDArray[np.bool_]:
        """For some of the `designs`, whether each meets the constraints as the front must."""
        if self.spec.tolerances:
            return self.reliabilities(table)[:, 0] >= self.spec.reliability
        return self.spec.is_feasible(self.cautious(table))

    def feasible_designs(self) -> Evaluations:
        return self.eligible[self.holds(self.eligible)]

    def found_at(self, designs: Evaluations) -> NDArray[Any]:
        """What had been `spent` once each was evaluated."""
        return self.spent[np.searchsorted(self.evaluations.id, designs.id)]

    def minimised(self) -> Floats:
        return self.spec.minimised(self.front.F)

    def best_and_worst(self) -> tuple[Floats, Floats]:
        F, front = self.front.F, self.minimised()
        columns = np.arange(F.shape[1])
        return F[front.argmin(axis=0), columns], F[front.argmax(axis=0), columns]

    def row_of(self, pick: object) -> int:
        """The row of the front that an argument `pick` stands for; by default, the run's own."""
        if pick is None:
            return self.picked_row(self.preference)
        if isinstance(pick, Design):
            x, what = pick.x, "pick"
        elif isinstance(pick, int | np.integer) and not isinstance(pick, bool):
            x, what = self.evaluation(int(pick), "pick is").x, f"pick (id {pick})"
        else:
            raise TypeError(f"pick must be a design from pick(), or an id, not {shown(pick)}")
        if rows := _rows_holding(self.front, x):
            return rows[0]
        raise ValueError(f"{what} is not among the designs of this result")

    def picked_row(self, reference: object = None, weights: object = None) -> int:
        if not len(self.front):
            raise ValueError(f"there is no design to pick: {self.why_empty()}")
        point = reference.f if isinstance(reference, Design) else reference
        return picked(self.spec, self.front.F, point, weights)

    def why_empty(self) -> str:
        if not len(self.designs):
            truth = self.spec.fidelities.name(TRUTH)
            return f"no evaluation{f' at the fidelity {truth!r}' * bool(truth)} has succeeded"
        if self.conditions:
            return f"none meets {' and '.join(self.conditions)}"
        return "all that have succeeded break the rules"

    def design(self, row: int, table: Evaluations | None = None) -> Design:
        """A row of the front, or of another table of designs."""
        front = self.front if table is None else table
        x, f, g = front.X[row].copy(), front.F[row].copy(), front.G[row].copy()
        names = self.spec.output_names(len(f))
        outputs = dict(zip(names, [*f.tolist(), *g.tolist()], strict=True))
        id, others = int(front.id[row]), front.others[row] or {}
        curves = self.spec.derivation.curves
        others = {name: v.copy() if name in curves else v for name, v in others.items()}
        state, facts = str(front.status[row]), [None] * 3
        if state == "ok":
            state = "feasible" if self.spec.is_feasible(g[None])[0] else "not feasible"
        if self.spec.tolerances and front.status[row] == "ok" and not front.fidelity[row]:
            columns = self.assessment.columns
            own = (
                others if front.std[row] else self.designs.others[_rows_holding(self.designs, x)[0]]
            )
            facts = [own[name] for name in columns]
            others = {name: value for name, value in others.items() if name not in columns}
            if (facts[0] or 0) >= self.spec.reliability:
                state = "feasible"
            elif state == "feasible":
                state = (
                    "not known to be reliable" if facts[0] != facts[0] else "not reliable enough"
                )
        found = self.storage and folders.Folders(self.storage, self.identity).find(id)
        folder = Path(found) if found else None
        std = no_errors(others | outputs) | (front.std[row] or {})
        design = Design(x, f, g, self.spec.values(x), outputs | others, id, folder, std, facts[0])
        vars(design).update(
            _spec=self.spec, _state=state, _weakness=facts[1:], _fidelity=front.fidelity[row]
        )
        return design

    def evaluation(self, id: int, where: str) -> Design:
        """Any finished evaluation. The first of a design has the values that the front has."""
        for table in self.designs, self.evaluations:
            if len(rows := np.flatnonzero(table.id == id)):
                return self.design(int(rows[0]), table)
        raise ValueError(f"{where} {id}, and no finished evaluation has that id")

    @cached_property
    def _whole_front(self) -> tuple[Evaluations, bool]:
        is_plain = not (self.is_estimated or self.conditions)
        if is_plain and isinstance(self.source, Moment) and (known := self.source.known_front()):
            return known, True
        table = self.eligible
        if self.spec.tolerances:
            return reliable_front(self.spec, table, self.reliabilities(table)[:, 0])
        minimised = self.spec.minimised(table.F)
        rows, feasible = _native.front(minimised, self.cautious(table), self.spec.ranges)
        return table[rows], feasible


def run_fields(preferences: Sequence[Any], notes: dict[str, Any]) -> dict[str, Any]:
    """The fields of `Findings` that a run or a study gives."""
    noisy, baseline = notes.get("noisy", False), notes.get("baseline")
    own = {"preferences": preferences, "noisy": noisy, "baseline_x": baseline}
    own["restated"] = notes.get("restated", 0)
    return own | {"identity": folders.identity_in(notes), "prior": notes.get("prior")}


def _rows_holding(table: Evaluations, x: Floats) -> list[int]:
    if x.shape != table.X.shape[1:]:
        return []
    is_same = (x == table.X) | (np.isnan(table.X) & np.isnan(x))
    return list(np.flatnonzero(is_same.all(axis=1)).tolist())
