"""The loop of asking, evaluating and telling."""

from __future__ import annotations

import copy
import heapq
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import compress

import numpy as np

from moels._base.checks import Floats
from moels._base.warning import warn
from moels._evaluation.breaker import CircuitBreaker
from moels._evaluation.current import CurrentTrial
from moels._evaluation.jobs import Call, Evaluator, Job, Outcome, Policy, attempt
from moels._evaluation.outage import OutageCheck, OutageError
from moels._evaluation.plain import PlainCalls
from moels._evaluation.recording import Recorder
from moels._problem.evaluations import TRUTH
from moels._results.forecast import GainWatch
from moels._results.result import findings_of, result_of
from moels._run.rejection import RejectionSampler
from moels._run.run import Run

OUT_OF_TIME = "max_time is reached"
STOPPED_BY_CALLBACK = "stopped by the callback"
#: Seconds between looks at the clock and the progress bar while nothing ends.
TICK = 0.1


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
        self.outage = OutageCheck(self.sampler, self.breaker, self._succeeds)
        self.recorder = Recorder(run, policy, self.breaker)
        self.watch = GainWatch(policy.min_gain) if policy.min_gain else None
        self.plain = PlainCalls(run, policy, self.breaker, self.recorder, refresh)
        self.waiting: deque[Job] = deque()
        #: Each job's `worker` number, and a heap of those that are free.
        self.in_flight: dict[Job, int] = {}
        self.free = list(range(policy.workers))

    def go(self) -> str | None:
        """Returns why the run ended, if that was early."""
        if self.run.is_spent:
            return None
        if enough := self._has_enough():
            return enough
        self.sampler.reconsider()
        self.run.deadline = self.policy.deadline
        self.run.wake()
        try:
            while True:
                if self.evaluator and self.policy.asynchronous:
                    early = self._run_asynchronously(self.evaluator)
                else:
                    early = self._run_in_rounds()
                if early or not self.breaker.has_tripped(is_over=True) or not self._check():
                    self.recorder.jacobians.warn_if_none_came()
                    return early or self.sampler.message
        except OutageError as outage:
            warn(f"{outage}. The same call resumes a study")
            return str(outage)
        except TimeoutError:
            if not self._is_late():
                raise
            return OUT_OF_TIME
        finally:
            self._salvage()

    def _run_in_rounds(self) -> str | None:
        run = self.run
        ids, X = self.sampler.left_pending()
        has_asked, is_plain = False, self.plain.takes_rounds and not self.evaluator
        while not run.is_spent:
            if self._is_late():
                return OUT_OF_TIME
            if not ids:
                ids, X = self.sampler.new(self.policy.workers, self._wants_whole_round())
                has_asked = True
            if not ids:
                break
            ids, X = self._evaluate_round(ids, X)
            if is_plain and has_asked and not ids:
                self.plain.rounds()
                # An empty round lets the breaker look into the failures that ended those.
                ids, X = self._evaluate_round(ids, X)
            if not ids and (reason := self._reason_to_stop()):
                return reason
        return None

    def _run_asynchronously(self, evaluator: Evaluator) -> str | None:
        self._queue(*self.sampler.left_pending())
        while not self._is_late():
            if not self.in_flight and self.breaker.has_tripped() and self._check():
                self._queue(*self.sampler.left_pending())
            self._launch(evaluator)
            free = self.policy.workers - len(self.in_flight)
            if free and not self.waiting and self._has_room():
                self._queue(
                    *self.sampler.new(free, self.policy.batched and self._wants_whole_round())
                )
                self._launch(evaluator)
            if not self.in_flight:
                return None
            if self._collect(evaluator) and (reason := self._reason_to_stop()):
                self.waiting.clear()
                self._drain(evaluator)
                return reason
        return OUT_OF_TIME

    def _evaluate_round(self, ids: list[int], X: Floats) -> tuple[list[int], Floats]:
        """Returns the trials that are pending again, after an outage."""
        policy, is_here = self.policy, not self.evaluator
        done = self.plain.points(ids, X) if is_here and self.plain.takes_points else 0
        self._queue(ids[done:], X[done:])
        while True:
            if self.evaluator:
                self._drain(self.evaluator)
            else:
                while self.waiting and self._may_start(self.waiting[0]) and not self._is_late():
                    job = self.waiting.popleft()
                    self._record(job, attempt(policy.function, self._call(job)))
            if not self.breaker.has_tripped() or self.in_flight:
                return [], X[:0]
            if self._check():
                return self.sampler.left_pending()

    def _check(self) -> bool:
        """Whether the failures that tripped the breaker were an outage's, which is now over."""
        if rolled_back := self.outage.settle(self.policy.max_outage, self.policy.deadline):
            self.waiting.clear()
        return rolled_back

    def _succeeds(self, job: Job) -> bool:
        """Evaluates a design outside the run, while nothing else is in flight."""
        for _ in range(self.policy.retries + 1):
            if self.evaluator:
                self.evaluator.submit(job, self._call(job))
                while not (ended := self.evaluator.collect(TICK)):
                    if self._is_late():
                        raise TimeoutError
                outcome = ended[0][1]
            else:
                outcome = attempt(self.policy.function, self._call(job))
            if self.recorder.is_success(job, outcome):
                return True
        return False

    def _queue(self, ids: list[int], X: Floats) -> None:
        """A job per design, or for each fidelity a batch per worker."""
        keys = np.array(self.run.fidelities(ids) if self.run.spec.fidelities else [])
        if self.policy.batched and len(set(keys)) > 1:
            for key in dict.fromkeys(keys):
                self._queue(list(compress(ids, keys == key)), X[keys == key])
            return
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
            design = spec.batch(job.X) if spec.named else job.X.copy()
        else:
            design = spec.values(job.X[0]) if spec.named else job.X[0].copy()
        if spec.fidelities:  # A check for an outage has a negative id, and runs the truth.
            key = TRUTH if job.ids[0] < 0 else self.run.fidelities(job.ids)[0]
            design = {**design, **copy.deepcopy(spec.fidelities.values(key))}  # type: ignore[dict-item]
        trial = CurrentTrial(list(job.ids) if self.policy.batched else job.ids[0], worker)
        return Call(design, trial)

    def _record(self, job: Job, outcome: Outcome) -> None:
        if again := self.recorder.record(job, outcome):
            self.waiting.appendleft(again)
        if self.refresh:
            self.refresh()

    def _wants_whole_round(self) -> bool:
        """The first Jacobian shortens the initial design, so that is not handed out at once."""
        return not self.recorder.uses_jacobians or self.run.has_jacobians

    def _may_start(self, job: Job) -> bool:
        return job.tries > 0 or self._has_room()

    def _has_room(self) -> bool:
        """Before the first success, no more are started than would trip the breaker."""
        in_flight = 0 if self.run.n_successes else sum(len(job.ids) for job in self.in_flight)
        return self.breaker.room() > in_flight

    def _is_late(self) -> bool:
        return time.monotonic() >= self.policy.deadline

    def _reason_to_stop(self) -> str | None:
        callback = self.policy.callback
        if callback is not None and callback(result_of(self.run)):
            return STOPPED_BY_CALLBACK
        return self._has_enough()

    def _has_enough(self) -> str | None:
        """The message of `min_gain`, if that ends the run before its budget does."""
        if self.watch is None or self.run.is_spent:
            return None
        return self.watch.message(findings_of(result_of(self.run)))
