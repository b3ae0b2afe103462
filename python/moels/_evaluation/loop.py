"""The loop of asking, evaluating and telling."""

from __future__ import annotations

import heapq
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._evaluation.breaker import CircuitBreaker
from moels._evaluation.current import RUNNING, CurrentTrial
from moels._evaluation.jobs import Call, Evaluator, Job, Outcome, attempt, failed
from moels._problem.outputs import read_batch, read_one, vector
from moels._results.result import Result, snapshot
from moels._run.rejection import RejectionSampler
from moels._run.run import Run

OUT_OF_TIME = "max_time is reached"
STOPPED_BY_CALLBACK = "stopped by the callback"
#: Seconds between looks at the clock and the progress bar while nothing ends.
TICK = 0.1


@dataclass(frozen=True)
class Policy:
    """The checked arguments of `minimize` that say how to evaluate."""

    function: Callable[[Any], Any]
    batched: bool
    allowed: Callable[[Any], object] | None
    workers: int
    asynchronous: bool
    retries: int
    deadline: float
    callback: Callable[[Result], object] | None


class Loop:
    """Without an `evaluator`, the function runs in this process."""

    def __init__(
        self,
        run: Run,
        policy: Policy,
        evaluator: Evaluator | None,
        refresh: Callable[[], None] | None,
    ) -> None:
        self.run, self.policy, self.evaluator, self.refresh = run, policy, evaluator, refresh
        self.sampler = RejectionSampler(run, policy.allowed)
        self.breaker = CircuitBreaker(run, policy.workers)
        self.waiting: deque[Job] = deque()
        #: Each job's `worker` number, and a heap of those that are free.
        self.in_flight: dict[Job, int] = {}
        self.free = list(range(policy.workers))

    def go(self) -> str | None:
        """Returns why the run ended, if that was early."""
        try:
            if self.evaluator and self.policy.asynchronous:
                early = self._run_asynchronously(self.evaluator)
            else:
                early = self._run_in_rounds()
        finally:
            self._salvage()
        self.breaker.check(is_over=early is None)
        return early or self.sampler.message

    def _run_in_rounds(self) -> str | None:
        run = self.run
        ids, X = self.sampler.left_pending()
        while run.evaluations < run.budget:
            if self._is_late():
                return OUT_OF_TIME
            if not ids:
                ids, X = self.sampler.new(self.policy.workers, True)
            if not ids:
                break
            self._evaluate_round(ids, X)
            ids = []
            if self._callback_stops():
                return STOPPED_BY_CALLBACK
        return None

    def _run_asynchronously(self, evaluator: Evaluator) -> str | None:
        self._queue(*self.sampler.left_pending())
        while not self._is_late():
            self._launch(evaluator)
            free = self.policy.workers - len(self.in_flight)
            if free and not self.waiting and self._has_room():
                self._queue(*self.sampler.new(free, self.policy.batched))
                self._launch(evaluator)
            if not self.in_flight:
                return None
            if self._collect(evaluator) and self._callback_stops():
                self.waiting.clear()
                self._drain(evaluator)
                return STOPPED_BY_CALLBACK
        return OUT_OF_TIME

    def _evaluate_round(self, ids: list[int], X: Floats) -> None:
        policy = self.policy
        if self.evaluator:
            self._queue(ids, X)
            self._drain(self.evaluator)
        elif policy.batched or policy.retries or not self.breaker.has_succeeded:
            self._queue(ids, X)
            while self.waiting and self._may_start(self.waiting[0]) and not self._is_late():
                job = self.waiting.popleft()
                self._record(job, attempt(policy.function, self._call(job)))
        else:
            return self._evaluate_plainly(ids, X)
        self.breaker.check()

    def _evaluate_plainly(self, ids: list[int], X: Floats) -> None:
        """The usual case, in which a cheap function would feel the cost of jobs."""
        run, spec, function = self.run, self.run.spec, self.policy.function
        refresh, timed = self.refresh, self.policy.deadline < math.inf
        trial, clock = CurrentTrial(0), time.perf_counter
        token = RUNNING.set(trial)
        try:
            for id, argument in zip(ids, map(spec.values, X) if spec.named else X, strict=True):
                trial.id, started = id, clock()
                try:
                    answer = function(argument)
                except Exception as error:
                    self._record(Job([id], X[:0]), failed(error, clock() - started))
                else:
                    run.tell(id, *read_one(spec, answer))
                if refresh:
                    refresh()
                if timed and self._is_late():
                    return
        finally:
            RUNNING.reset(token)

    def _queue(self, ids: list[int], X: Floats) -> None:
        """A job per design, or a batch per worker."""
        count = min(self.policy.workers, len(ids)) if self.policy.batched else len(ids)
        for part in range(count):
            rows = slice(part * len(ids) // count, (part + 1) * len(ids) // count)
            self.waiting.append(Job(ids[rows], X[rows]))

    def _drain(self, evaluator: Evaluator) -> None:
        while not self._is_late():
            self._launch(evaluator)
            if not self.in_flight:
                return
            self._collect(evaluator)

    def _launch(self, evaluator: Evaluator) -> None:
        waiting, workers = self.waiting, self.policy.workers
        while waiting and len(self.in_flight) < workers and self._may_start(waiting[0]):
            job = waiting.popleft()
            self.in_flight[job] = worker = heapq.heappop(self.free)
            evaluator.submit(job, self._call(job, worker))

    def _collect(self, evaluator: Evaluator) -> bool:
        """Whether a job has ended."""
        ended = evaluator.collect(max(min(TICK, self.policy.deadline - time.monotonic()), 0))
        errors = []
        for job, outcome in ended:
            heapq.heappush(self.free, self.in_flight.pop(job))
            try:
                self._record(job, outcome)
            except (ValueError, OSError) as error:
                errors.append(error)  # The other answers are kept first.
        if errors:
            raise errors[0]
        return bool(ended)

    def _salvage(self) -> None:
        """Takes the answers that are waiting. A failure now may be due to what ends the run."""
        with suppress(Exception):
            while self.evaluator and self.in_flight and (ended := self.evaluator.collect(0)):
                for job, outcome in ended:
                    heapq.heappush(self.free, self.in_flight.pop(job))
                    if not outcome.failure:
                        self._record(job, outcome)

    def _call(self, job: Job, worker: int = 0) -> Call:
        spec = self.run.spec
        if self.policy.batched:
            batch = spec.columns(job.X) if spec.named else job.X.copy()
            return Call(batch, CurrentTrial(list(job.ids), worker))
        design = spec.values(job.X[0]) if spec.named else job.X[0].copy()
        return Call(design, CurrentTrial(job.ids[0], worker))

    def _record(self, job: Job, outcome: Outcome) -> None:
        """Tells the job's answers, and queues again those that failed and have tries left."""
        run, ids = self.run, job.ids
        may_retry = job.tries < self.policy.retries
        again = np.zeros(len(ids), dtype=bool)
        if outcome.failure:
            again[:] = may_retry
            if not may_retry:
                run.fail(ids, outcome.failure)
        elif self.policy.batched:
            F, G, others = read_batch(run.spec, outcome.answer, len(ids))
            if may_retry:
                again[:] = ~np.isfinite(np.hstack([F, G])).all(axis=1)
                F, G = F[~again], G[~again]
                others = {name: _without(column, again) for name, column in others.items()}
            run.tell_batch(_without(ids, again), F, G, others)
        else:
            f, g, outputs = read_one(run.spec, outcome.answer)
            if may_retry:
                again[0] = not np.isfinite(vector("objectives", f) + vector("constraints", g)).all()
            if not again[0]:
                run.tell(ids[0], f, g, outputs)
        if may_retry and again.any():
            self.waiting.appendleft(Job(_without(ids, ~again), job.X[again], job.tries + 1))
        self.breaker.note(_without(ids, again), outcome.cause)
        if self.refresh:
            self.refresh()

    def _may_start(self, job: Job) -> bool:
        return job.tries > 0 or self._has_room()

    def _has_room(self) -> bool:
        room = self.breaker.room()
        return room == math.inf or room > sum(len(job.ids) for job in self.in_flight)

    def _is_late(self) -> bool:
        return time.monotonic() >= self.policy.deadline

    def _callback_stops(self) -> bool:
        callback = self.policy.callback
        return callback is not None and bool(callback(snapshot(self.run)))


def _without(items: list[Any], dropped: Any) -> list[Any]:
    if not dropped.any():
        return items
    return [item for item, drop in zip(items, dropped.tolist(), strict=True) if not drop]
