"""Turns what a call of the function gave into answers of the run."""

from __future__ import annotations

from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats
from moels._evaluation.breaker import CircuitBreaker
from moels._evaluation.derivatives import JacobianReader, split
from moels._evaluation.jobs import Job, Outcome, Policy
from moels._evaluation.outage import MalformedError
from moels._problem.evaluations import Failure
from moels._problem.jacobians import JacobianError
from moels._problem.outputs import read_rows, real_or_nan
from moels._run.run import Run


class Recorder:
    def __init__(self, run: Run, policy: Policy, breaker: CircuitBreaker) -> None:
        self._run, self._policy, self._breaker = run, policy, breaker
        self.jacobians = JacobianReader(run.spec, policy.batched, run.has_jacobians)
        #: Whether an array of floats is all that a batch gives, and needs no reading.
        self._takes_tables = policy.batched and not (
            policy.has_jacobian or policy.retries or run.spec.named or run.spec.constraints
        )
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
        if self._takes_tables and _is_table(F := outcome.answer, len(job.ids)):
            self._run.tell_batch(job.ids, F, F[:, :0], {}, outcome.duration)
            return job.ids, None
        answer, given = self._split(outcome.answer)
        F, G, others = self._read(job, answer)
        ids, again, jacobians, fault = job.ids, None, None, None
        if self.uses_jacobians and _are_finite(F, G).any():
            try:
                jacobians = self.jacobians.read(given, F, others)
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


def _is_table(answer: object, rows: int) -> bool:
    if type(answer) is not np.ndarray or answer.dtype != np.float64:
        return False
    return answer.flags.aligned and answer.ndim == 2 and len(answer) == rows


def _are_finite(F: Floats, G: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(F).all(axis=1) & np.isfinite(G).all(axis=1))
