"""`minimize`: the loop of asking, evaluating and telling."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from moels._answers import describe
from moels._checks import Floats, flag, seconds, shown
from moels._ledger import Failure, Ledger
from moels._optimizer import DEFAULT_ALGORITHM, Optimizer
from moels._preferences import Preferences
from moels._problem import Problem
from moels._progress import progress_bar, wants_progress
from moels._result import Result, snapshot
from moels.algorithms._base import Settings

#: If this many evaluations fail before one succeeds, the function itself is likely at fault.
MOST_OPENING_FAILURES = 20


def minimize(
    fun: Callable[[Floats], Any] | Problem,
    bounds: ArrayLike | Any | None = None,
    *,
    n_constraints: int = 0,
    batched: bool = False,
    budget: int = 1000,
    seed: int | None = None,
    algorithm: str | Settings = DEFAULT_ALGORITHM,
    preference: Preferences = None,
    initial: Any = None,
    max_time: float | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Finds the best trade-offs among the objectives of `fun`.

    An exception, a NaN or an infinity fails that one evaluation, and the search goes on. Whatever
    ends the run early, Ctrl-C too, carries all that was finished as its attribute `result`.

    Args:
        fun: `fun(x)` returns the objectives, all to be minimised; or a `Problem`.
        bounds: `(low, high)` for each variable, or scipy's `Bounds`. Equal ends fix a variable.
        n_constraints: If above 0, `fun` returns `(objectives, constraints)`; `g <= 0` is feasible.
        batched: Whether `fun` takes (points, variables) and returns (points, objectives).
        budget: Evaluations, failed ones included. It is never exceeded.
        seed: The same seed gives the same run.
        algorithm: A name, or a settings object from `moels.algorithms`.
        preference: A `ReferencePoint`, a `LightBeam` or a list of them, to steer the search.
        initial: Points to evaluate first, or an earlier `Result` to start from.
        max_time: Seconds after which no further evaluation starts.
        callback: Gets the `Result` so far after each round; a true return value stops the run.
        progress: Whether to show a bar; by default, on a terminal or in a notebook.

    Raises:
        RuntimeError: The first twenty evaluations all failed; the first error is its cause.
        ValueError: An argument is bad, or an answer has the wrong shape.
    """
    deadline = time.monotonic() + seconds("max_time", max_time)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {shown(callback)}")
    function, space, batched = _unpack(fun, bounds, flag("batched", batched))
    show_progress = wants_progress(progress)
    ledger = Optimizer(
        space,
        n_constraints,
        budget=budget,
        seed=seed,
        algorithm=algorithm,
        preference=preference,
        initial=initial,
    )._ledger
    try:
        with progress_bar(ledger, show_progress) as refresh:
            message = _Loop(ledger, function, batched, deadline, refresh).run(callback)
    except BaseException as error:
        # Evaluations are too dear to lose to an exception.
        vars(error)["result"] = snapshot(ledger, f"stopped by {type(error).__name__}")
        raise
    return snapshot(ledger, message)


def _unpack(fun: object, bounds: object, batched: bool) -> tuple[Callable[[Any], Any], Any, bool]:
    """The function, what describes its space, and whether it is batched."""
    if isinstance(fun, Problem):
        if bounds is not None:
            raise ValueError("bounds are for plain functions; a Problem has its own variables")
        if batched and not fun.batched:
            raise ValueError("for a Problem, say batched=True where it is made")
        if fun.fun is None:
            raise ValueError("fun is a Problem without a function, which only an Optimizer takes")
        return fun.fun, fun, fun.batched
    if not callable(fun):
        raise TypeError(f"fun must be a function or a Problem, not {shown(fun)}")
    if bounds is None or isinstance(bounds, Problem):
        raise TypeError("bounds are needed: a (low, high) pair for each variable of fun")
    return fun, bounds, batched


class _Loop:
    def __init__(
        self,
        ledger: Ledger,
        function: Callable[[Any], Any],
        batched: bool,
        deadline: float,
        refresh: Callable[[], None] | None,
    ) -> None:
        self.ledger, self.function, self.batched = ledger, function, batched
        self.deadline, self.refresh = deadline, refresh
        self.first_error: Exception | None = None
        self.earlier_successes = ledger.run.successes

    def run(self, callback: Callable[[Result], object] | None) -> str | None:
        """Returns why the run ended, if that was early."""
        run = self.ledger.run
        evaluate = self._evaluate_batch if self.batched else self._evaluate_each
        while run.evaluations < self.ledger.budget:
            if time.monotonic() >= self.deadline:
                return "max_time is reached"
            ids, X = run.ask(1, True)
            if not ids:
                break
            evaluate(ids, X)
            if run.successes == self.earlier_successes:
                self._check_hope()
            if callback is not None and callback(snapshot(self.ledger)):
                return "stopped by the callback"
        return None

    def _evaluate_each(self, ids: list[int], X: Floats) -> None:
        ledger, function, refresh = self.ledger, self.function, self.refresh
        timed = self.deadline < math.inf
        arguments = map(ledger.spec.values, X) if ledger.spec.named else X
        for id, argument in zip(ids, arguments, strict=True):
            try:
                answer = function(argument)
            except Exception as error:
                self._fail([id], error)
            else:
                ledger.tell_answer(id, answer)
            if refresh:
                refresh()
            if timed and time.monotonic() >= self.deadline:
                return

    def _evaluate_batch(self, ids: list[int], X: Floats) -> None:
        spec = self.ledger.spec
        try:
            answer = self.function(spec.columns(X) if spec.named else X)
        except Exception as error:
            self._fail(ids, error)
        else:
            self.ledger.tell_batch(ids, answer)
        if self.refresh:
            self.refresh()

    def _fail(self, ids: list[int], error: Exception) -> None:
        self.first_error = self.first_error or error
        failure = Failure(describe(error))
        for id in ids:
            self.ledger.fail(id, failure)

    def _check_hope(self) -> None:
        """Called while nothing has succeeded in this call."""
        run = self.ledger.run
        nothing_left = run.evaluations >= self.ledger.budget or run.exhausted
        if run.evaluations >= MOST_OPENING_FAILURES or (nothing_left and not run.successes):
            first = self.ledger.failures[int(run.history(run.answers)[-run.evaluations])]
            raise RuntimeError(
                f"all {run.evaluations} evaluations so far have failed, which looks like a bug "
                f"in the function. The first: {first.error}"
            ) from self.first_error
