"""Short cuts for a function that runs in this process and gives nothing but its outputs.

A cheap function would feel the loop's queue of jobs. Whatever is unusual goes back to the loop.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from moels._base.checks import Floats
from moels._evaluation.breaker import CircuitBreaker
from moels._evaluation.current import RUNNING, CurrentTrial
from moels._evaluation.jobs import Job, Outcome, Policy, failed
from moels._evaluation.recording import Recorder
from moels._problem.outputs import read_one
from moels._run import logs
from moels._run.run import Run


class PlainCalls:
    def __init__(
        self,
        run: Run,
        policy: Policy,
        breaker: CircuitBreaker,
        recorder: Recorder,
        refresh: Callable[[], None] | None,
    ) -> None:
        self._run, self._policy, self._breaker = run, policy, breaker
        self._recorder, self._refresh = recorder, refresh
        spec = run.spec
        is_plain = not (policy.retries or policy.has_jacobian or spec.statement or spec.fidelities)
        self.takes_points = is_plain and not policy.batched
        has_watchers = run.storage or policy.callback or policy.min_gain or policy.allowed
        is_table = not (spec.named or spec.constraints or run.has_jacobians)
        self.takes_rounds = is_plain and policy.batched and is_table and not has_watchers

    def points(self, ids: list[int], X: Floats) -> int:
        """Evaluates designs one by one, and returns how many it got through.

        It stops when the breaker trips or the time runs out, and leaves a logged run to the loop.
        """
        run, spec, function = self._run, self._run.spec, self._policy.function
        breaker, refresh, deadline = self._breaker, self._refresh, self._policy.deadline
        if logs.is_on():
            return 0
        trial, clock, in_doubt = CurrentTrial(0), time.perf_counter, True
        token = RUNNING.set(trial)
        try:
            arguments = map(spec.values, X) if spec.named else X
            for id, argument in zip(ids, arguments, strict=True):
                trial.id, started, succeeded = id, clock(), False
                try:
                    answer = function(argument)
                except Exception as error:
                    self._record([id], failed(error, clock() - started))
                else:
                    try:
                        succeeded = run.tell(id, *read_one(spec, answer), clock() - started)
                    except ValueError as error:
                        self._record([id], self._recorder.malformed(error, clock() - started))
                    else:
                        if not succeeded:
                            breaker.note_failures([id], None)
                if succeeded and in_doubt:
                    breaker.succeeded()
                in_doubt = not succeeded
                if refresh:
                    refresh()
                if (in_doubt and breaker.has_tripped()) or time.monotonic() >= deadline:
                    return ids.index(id) + 1
        finally:
            RUNNING.reset(token)
        return len(ids)

    def rounds(self) -> None:
        """Asks for and evaluates round after round of a batched function, while none fails whole.

        The loop must have asked for a round before. If the time runs out, the last stays pending.
        """
        run, function, deadline = self._run, self._policy.function, self._policy.deadline
        breaker, refresh = self._breaker, self._refresh
        trial, clock = CurrentTrial(0), time.perf_counter
        token = RUNNING.set(trial)
        try:
            while run.may_ask and not (breaker.failed or logs.is_on()):
                if time.monotonic() >= deadline:
                    break
                ids, X = run.ask_round()
                if not ids or time.monotonic() >= deadline:
                    break
                trial.id, started = ids.copy(), clock()
                try:
                    answer = function(X)
                except Exception as error:
                    self._record(ids, failed(error, clock() - started))
                else:
                    duration = clock() - started
                    if not run.tell_table(ids, answer, duration):
                        self._record(ids, Outcome(answer, duration=duration))
                if refresh:
                    refresh()
        finally:
            RUNNING.reset(token)

    def _record(self, ids: list[int], outcome: Outcome) -> None:
        # The designs of a job serve only to try it again, or to compute formulas.
        self._recorder.record(Job(ids, np.empty((0, 0))), outcome)
