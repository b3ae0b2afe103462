"""What the loop and the evaluators hand each other."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from moels._base.checks import Floats
from moels._evaluation.current import RUNNING, CurrentTrial
from moels._problem.evaluations import Failure
from moels._problem.outputs import describe
from moels._run.run import Run


@dataclass(frozen=True)
class Policy:
    """The checked arguments of `minimize` that say how to evaluate."""

    function: Callable[[Any], Any]
    #: Whether the function returns a Jacobian with its outputs.
    has_jacobian: bool
    batched: bool
    allowed: Callable[[Any], object] | None
    workers: int
    asynchronous: bool
    retries: int
    deadline: float
    max_outage: float
    callback: Callable[[Any], object] | None
    #: This is 0 if no `min_gain` was given.
    min_gain: float


@dataclass(eq=False, slots=True)
class Job:
    """One call of the user's function: on a design, or on a batch of them."""

    ids: list[int]
    X: Floats
    #: How often the job has failed before.
    tries: int = 0


class Call(NamedTuple):
    """What a worker needs of a job."""

    argument: object
    trial: CurrentTrial


class Outcome(NamedTuple):
    """How a call ended: with what the function returned, or with a failure and its cause."""

    answer: Any = None
    failure: Failure | None = None
    cause: BaseException | None = None
    #: Seconds that the call took, where it ran. Unknown if an executor lost the task.
    duration: float | None = None


class FailureError(Exception):
    """Lets a function of our own fail with exact words. It takes the arguments of `Failure`."""


class Evaluator(ABC):
    """Runs jobs elsewhere. The loop never has more than `workers` in flight."""

    def attach(self, run: Run) -> None:  # noqa: B027
        """Called before the first job, once the study is open."""

    @abstractmethod
    def submit(self, job: Job, call: Call) -> None: ...

    @abstractmethod
    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        """The jobs that have ended, after waiting up to `patience` seconds for one."""

    @abstractmethod
    def close(self) -> None:
        """Gives up what is in flight."""


def failed(error: BaseException, duration: float | None = None) -> Outcome:
    failure = Failure(*error.args) if isinstance(error, FailureError) else Failure(describe(error))
    return Outcome(failure=failure, cause=error, duration=duration)


def timeout_failure(timeout: float) -> Failure:
    return Failure(f"no outputs within the timeout of {timeout:g} s", "timeout")


def timed_out(timeout: float) -> Outcome:
    failure = timeout_failure(timeout)
    return Outcome(failure=failure, cause=TimeoutError(failure.error), duration=timeout)


def attempt(
    function: Callable[[Any], Any], call: Call, caught: type[BaseException] = Exception
) -> Outcome:
    token, started = RUNNING.set(call.trial), time.perf_counter()
    try:
        return Outcome(function(call.argument), duration=time.perf_counter() - started)
    except caught as error:
        return failed(error, time.perf_counter() - started)
    finally:
        RUNNING.reset(token)
