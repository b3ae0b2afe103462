"""A run of the core, with what only Python can hold: error texts and other outputs."""

from __future__ import annotations

import itertools
import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids
from moels._problem.evaluations import FAILURES, TRUTH, Evaluations, Failure
from moels._problem.outputs import NOT_FINITE, vector
from moels._problem.prior import Prior, prior_table
from moels._problem.spec import Spec
from moels._problem.tolerances import core_tolerances
from moels._run import events as ev
from moels._run.measuring import Measuring, give_errors


@dataclass(frozen=True)
class Setup:
    """With the calls made on it, this determines a run."""

    spec: Spec
    algorithm: str
    #: The algorithm's, as plain data.
    settings: dict[str, Any]
    budget: int
    seed: int
    prior: Prior | None = None

    def record(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("algorithm", "settings", "budget", "seed")}


class Ledger:
    """Its rows are only ever added and answered, so any earlier state can still be read."""

    def __init__(self, setup: Setup) -> None:
        spec = setup.spec
        places = {name: place for place, name in enumerate(spec.objectives)}
        problem = {
            "maximise": [sense == "max" for sense in spec.objectives.values()],
            "near": spec.near,
            "constraints": spec.ranges,
            "limited_objectives": [places.get(name) for name in spec.constraints],
            "formulas": spec.known_formulas(),
            "costs": list(spec.fidelities.costs.values()),
            "tolerances": core_tolerances(spec.tolerances, spec.variables),
            "reliability": spec.reliability,
        }
        texts = json.dumps(problem | setup.record()), json.dumps(setup.settings)
        self.core = _native.Run(spec.space, *texts)
        if setup.prior:
            prior = prior_table(setup.prior)
            self.core.set_prior(prior.X, prior.F, prior.G)
        self._spec, self._cheaper = spec, list(spec.fidelities.costs)
        is_composed = spec.statement and setup.algorithm == "guided"
        self._measuring = Measuring(spec) if is_composed else None
        #: The answers whose known errors the core has been given.
        self._with_errors = 0
        self.failures: dict[int, Failure] = {}
        self.others: dict[int, dict[str, Any]] = {}
        #: As given. The core has them in its own terms, from which there is no exact way back.
        self.jacobians: dict[int, Floats] = {}
        #: The objectives and constrained outputs of failed and partial evaluations, as given.
        self._measured: dict[int, list[float]] = {}
        #: Of the stored trials, whose origins a search that has started again does not know.
        self._origins: dict[int, str] = {}
        #: Split into rows only on demand, so that a batch costs no Python work per point.
        self._other_batches: list[tuple[list[int], dict[str, Any]]] = []

    def apply(self, event: ev.Event) -> None:
        """Makes the change that an event states, unless that is to hand out or add trials."""
        match event:
            case ev.Budget():
                self.core.set_budget(event.budget)
            case ev.Prefer():
                self.core.prefer(json.dumps(event.preferences))
            case ev.Noisy():
                self.core.set_noisy(event.noisy)
            case ev.Baseline():
                self.core.set_baseline(np.array(event.baseline, dtype=float).tolist())
            case ev.Enqueue():
                self.core.enqueue(np.array(event.points, dtype=float))
            case ev.Actual():
                self.core.replace_design(event.id, event.design)
            case ev.Fix():
                self.core.fix([(place, value) for place, value in event.fixed])

    def ask(self, count: int, whole_round: bool, seconds: float) -> tuple[list[int], Floats]:
        if self._measuring:
            self._measuring.update(self.core, self.rows)
        if (self.others or self._other_batches) and self.core.is_noisy:
            fresh = self.rows(sorted(self.core.answered_since(self._with_errors)))
            give_errors(self._spec, self.core, fresh)
            self._with_errors = self.core.answers
        return self.core.ask(count, whole_round, seconds)

    def load(self, state: bytes, table: Evaluations) -> None:
        """Takes a saved core. `table` has its trials as they then were, and may have later ones."""
        self.core.load(state)
        known = table[(table.id < self.core.trials) & ~table.has("pending")]
        self._keep_the_rest(known.id.tolist(), known)

    def keep_origins(self, table: Evaluations) -> None:
        self._origins = dict(zip(table.id.tolist(), table.origin.tolist(), strict=True))

    def rows(self, ids: Ids | list[int]) -> Evaluations:
        ids = np.asarray(ids, dtype=np.int64)
        X, F, G, codes, added, origins = self.core.rows(ids)
        if self._origins:
            origins[:] = list(map(self._origins.get, ids.tolist(), origins))
        table = Evaluations.of(X, F, G, id=ids, status=_STATUSES[codes], added=added)
        table.origin[:] = origins
        if self._cheaper:
            table.fidelity[:] = self.fidelities(ids.tolist())
        for row in _IS_INCOMPLETE[codes].nonzero()[0].tolist():
            id = int(ids[row])
            if table.status[row] == "partial":
                F[row] = self._measured.get(id, F[row])[: F.shape[1]]
            else:
                table.error[row], table.status[row] = self.failures.get(id, Failure(NOT_FINITE))
                table.measured[row] = self._measured.get(id)
        while self._other_batches:
            batch, columns = self._other_batches.pop()
            for row, id in enumerate(batch):
                self.others[id] = {name: column[row] for name, column in columns.items()}
        if self.others:
            table.others[:] = [self.others.get(id) for id in ids.tolist()]
        for row, id in enumerate(ids.tolist() if self.jacobians else ()):
            table.jacobian[row] = self.jacobians.get(id)
        return table

    def fidelities(self, ids: list[int]) -> list[str]:
        return [TRUTH if k is None else self._cheaper[k] for k in self.core.fidelities(ids)]

    def _places(self, table: Evaluations) -> list[int | None]:
        """The fidelities of its rows, as the core counts them."""
        keys = table.fidelity.tolist() if self._cheaper else ()
        return [self._cheaper.index(key) if key else None for key in keys]

    def restore(self, table: Evaluations, next_id: int) -> None:
        """Enters evaluations under their old ids, and runs no algorithm."""
        breaks = (np.flatnonzero(np.diff(table.added) | (np.diff(table.id) > 1)) + 1).tolist()
        for low, high in itertools.pairwise([0, *breaks, len(table)] if len(table) else []):
            self.core.skip(int(table.id[low]) - self.core.trials, False)
            if table.added[low]:
                self.add(table[low:high])
            else:
                self.core.adopt(table.X[low:high], self._places(table[low:high]))
        self.core.skip(next_id - self.core.trials, False)
        self.answer(table[~table.added & ~table.has("pending")])
        self.keep_origins(table)

    def add(self, table: Evaluations) -> list[int]:
        F, partial = _objectives(table), table.has("partial").tolist()
        ids = self.core.add(
            table.X, F, table.G, partial, table.jacobian.tolist(), self._places(table)
        )
        self._keep_the_rest(ids, table)
        return ids

    def answer(self, table: Evaluations) -> None:
        """Gives pending trials the states that they have in the table."""
        if len(table) == 1 and table.status[0] == "ok":  # Most of a replay's answers come so.
            self.core.tell_all(table.id.tolist(), table.F, table.G, table.jacobian.tolist())
            if table.jacobian[0] is not None:
                self.jacobians[int(table.id[0])] = table.jacobian[0]
            if table.others[0]:
                self.others[int(table.id[0])] = table.others[0]
            return
        rejected, partial = table.has("rejected"), table.has("partial")
        for id in table.id[rejected].tolist():
            self.core.reject(id)
        for row in np.flatnonzero(partial):
            self.core.tell_partial(int(table.id[row]), table.F[row].tolist(), table.G[row].tolist())
        whole = ~(rejected | partial)
        F, jacobians = _objectives(table)[whole], table.jacobian[whole].tolist()
        self.core.tell_all(table.id[whole].tolist(), F, table.G[whole], jacobians)
        self._keep_the_rest(table.id.tolist(), table)

    def tell_slowly(self, id: int, f: object, g: object, is_told: bool) -> bool:
        """Takes outputs that are not plain floats, or that the core has found to be a failure."""
        f, g = vector("objectives", f), vector("constraints", g)
        if not is_told and self.core.tell(id, f, g):
            return True
        self._keep_failure(id, Failure(NOT_FINITE), f, g)
        return False

    def tell_batch(
        self, ids: list[int], F: Floats, G: Floats, others: dict[str, Any], jacobians: Floats | None
    ) -> None:
        successes = self.core.successes
        self.core.tell_all(ids, F, G, [] if jacobians is None else list(jacobians))
        if jacobians is not None:
            succeeded = np.flatnonzero(np.isfinite(np.hstack([F, G])).all(axis=1))
            self.jacobians |= {ids[row]: jacobians[row] for row in succeeded}
        if self.core.successes < successes + len(ids):
            for row in np.flatnonzero(~np.isfinite(np.hstack([F, G])).all(axis=1)):
                self._keep_failure(ids[row], Failure(NOT_FINITE), F[row].tolist(), G[row].tolist())
        if others:
            self._other_batches.append((ids, others))

    def _keep_failure(self, id: int, failure: Failure, f: list[float], g: list[float]) -> None:
        """With those of its outputs that are numbers, for a correction to complete."""
        self.failures[id] = failure
        if len(g) == len(self._spec.constraints) and any(map(math.isfinite, f + g)):
            self._measured[id] = f + g

    def _keep_the_rest(self, ids: list[int], table: Evaluations) -> None:
        is_finite = np.isfinite(table.F).all(axis=1) & np.isfinite(table.G).all(axis=1)
        has_failed = table.has(*FAILURES) | (table.has("ok") & ~is_finite)
        for row in np.flatnonzero(has_failed).tolist():
            failure = Failure(table.error[row], str(table.status[row]))
            outputs = table.outputs(row)
            m = len(outputs) - table.G.shape[1]
            failure = Failure(NOT_FINITE) if failure.status == "ok" else failure
            self._keep_failure(ids[row], failure, outputs[:m], outputs[m:])
        for row in np.flatnonzero(table.has("partial")).tolist():
            self._measured[ids[row]] = table.outputs(row)
        self.others |= {id: row for id, row in zip(ids, table.others.tolist(), strict=True) if row}
        pairs = zip(ids, table.jacobian.tolist(), has_failed.tolist(), strict=True)
        self.jacobians |= {id: J for id, J, failed in pairs if J is not None and not failed}


class Moment(NamedTuple):
    """A ledger after its first `answers` answers. It costs nothing until it is read."""

    ledger: Ledger
    answers: int

    def evaluations(self) -> Evaluations:
        return self.ledger.rows(self.ledger.core.history(self.answers))

    def known_front(self) -> Evaluations | None:
        """The feasible front, where the core can update it from the last one that was read."""
        ids = self.ledger.core.known_front(self.answers)
        return None if ids is None else self.ledger.rows(ids)


#: By the core's codes.
_STATUSES = np.array(["pending", "ok", "failed", "rejected", "partial"])
_IS_INCOMPLETE = np.isin(_STATUSES, ("failed", "partial"))


def _objectives(table: Evaluations) -> Floats:
    """With a NaN in each row that has failed, also before their number is known."""
    F = table.F if table.F.shape[1] else np.full((len(table), 1), np.nan)
    return np.where(table.has(*FAILURES)[:, None], np.nan, F)
