"""Turns what a call of the function gave into answers of the run."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats
from moels._evaluation.breaker import CircuitBreaker
from moels._evaluation.derivatives import JacobianReader, split
from moels._evaluation.jobs import Job, Outcome, Policy
from moels._evaluation.outage import MalformedError
from moels._problem.evaluations import Evaluations, Failure
from moels._problem.jacobians import JacobianError, derived_jacobians, read_jacobians
from moels._problem.outputs import read_rows, real_or_nan
from moels._problem.rows import answered, answered_batch, answers_of
from moels._run.run import Run


class Recorder:
    def __init__(self, run: Run, policy: Policy, breaker: CircuitBreaker) -> None:
        self._run, self._policy, self._breaker = run, policy, breaker
        self.jacobians = JacobianReader(run.has_jacobians)
        self.uses_jacobians = policy.has_jacobian and run.jacobian_notices.are_used()

    def record(self, job: Job, outcome: Outcome) -> Job | None:
        """Returns the part of the job that has failed and has tries left."""
        run, successes = self._run, self._run.n_successes
        may_retry = job.tries < self._policy.retries
        told, again = job.ids, None
        if not outcome.failure:
            try:
                told, again = self._tell(job, outcome, may_retry)
            except JacobianError:
                raise
            except ValueError as error:
                outcome = self.malformed(error, outcome.duration)
        if outcome.failure and may_retry:
            told, again = [], Job(job.ids, job.X, job.tries + 1)
        elif outcome.failure:
            run.fail(job.ids, outcome.failure, outcome.duration)
        if run.n_successes > successes:
            self._breaker.succeeded()
        else:
            self._breaker.note_failures(told, outcome.cause)
        return again

    def is_success(self, job: Job, outcome: Outcome) -> bool:
        """Judges an outcome without recording it."""
        with suppress(ValueError):
            if not outcome.failure and self._run.spec.statement:
                return bool(self._rows(job, self._split(outcome.answer)[0]).has("ok").all())
            if not outcome.failure:
                F, G, _ = self._read(job, self._split(outcome.answer)[0])
                return bool(_are_finite(F, G).all() and F.shape[1] == self._run.rows([]).F.shape[1])
        return False

    def malformed(self, error: ValueError, duration: float | None) -> Outcome:
        """Once others have succeeded, the fault is this design's and not the function's."""
        if not self._run.n_successes:
            raise error
        return Outcome(None, Failure(str(error)), MalformedError(error), duration)

    def _tell(self, job: Job, outcome: Outcome, may_retry: bool) -> tuple[list[int], Job | None]:
        """Returns the ids that it has told, and a job of the rest."""
        answer, given = self._split(outcome.answer)
        if self._run.spec.statement:
            return self._tell_rows(job, self._rows(job, answer), given, outcome, may_retry)
        F, G, others = self._read(job, answer)
        ids, again, jacobians, fault = job.ids, None, None, None
        if self.uses_jacobians and _are_finite(F, G).any():
            try:
                points = len(F) if self._policy.batched else None
                parse = partial(
                    read_jacobians,
                    self._run.spec,
                    objectives=F.shape[1],
                    others=others,
                    points=points,
                )
                jacobians = self.jacobians.read(given, len(F), parse)
            except JacobianError as error:
                fault = error  # The values are kept first.
        if may_retry and not (kept := _are_finite(F, G)).all():
            again = Job(list(compress(ids, ~kept)), job.X[~kept], job.tries + 1)
            ids, F, G = list(compress(ids, kept)), F[kept], G[kept]
            jacobians = None if jacobians is None else jacobians[kept]
            others = {name: list(compress(column, kept)) for name, column in others.items()}
        self._run.tell_batch(ids, F, G, others, outcome.duration, jacobians)
        if fault:
            raise fault
        return ids, again

    def _tell_rows(
        self, job: Job, rows: Evaluations, jacobian: object, outcome: Outcome, may_retry: bool
    ) -> tuple[list[int], Job | None]:
        """The same under curves, formulas or cases, where each failure has a text of its own."""
        spec, is_ok, again = self._run.spec, rows.has("ok"), None
        try:
            if self.uses_jacobians and is_ok.any():
                answers, is_batch = answers_of(spec, rows), self._policy.batched
                parse = partial(derived_jacobians, spec, answers=answers, is_batch=is_batch)
                found = self.jacobians.read(jacobian, len(rows), parse)
                for row, own in enumerate(() if found is None else found):
                    rows.jacobian[row] = own if is_ok[row] else None
        finally:  # The values are kept even if their derivatives are malformed.
            if may_retry and not is_ok.all():
                again = Job(rows.id[~is_ok].tolist(), job.X[~is_ok], job.tries + 1)
                rows = rows[is_ok]
            self._run.answer(rows, outcome.duration)
        return rows.id.tolist(), again

    def _rows(self, job: Job, answer: object) -> Evaluations:
        run = self._run
        if self._policy.batched:
            rows = answered_batch(run.spec, job.X, answer, run.n_successes > 0)
        else:
            rows = answered(run.spec, job.X[0], answer, "function")
        rows.id[:] = job.ids
        return rows

    def _split(self, answer: object) -> tuple[object, object]:
        return split(self._run.spec, answer) if self._policy.has_jacobian else (answer, None)

    def _read(self, job: Job, answer: object) -> tuple[Floats, Floats, dict[str, Any]]:
        spec, rows = self._run.spec, len(job.ids)
        if not self._policy.batched:
            return read_rows(spec, answer, None)
        try:
            return read_rows(spec, answer, rows)
        except ValueError:
            with suppress(ValueError):
                F, G, others = read_rows(spec, real_or_nan(answer), rows)
                if self._run.n_successes or _are_finite(F, G).any():
                    return F, G, others
            raise


def _are_finite(F: Floats, G: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(F).all(axis=1) & np.isfinite(G).all(axis=1))
