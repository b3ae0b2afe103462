"""`minimize`: checks its arguments, and sets up the study, the evaluator and the loop."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from numpy.typing import ArrayLike

from moels._base.checks import Floats, flag, number, optional_function, seconds, shown, whole_number
from moels._evaluation.cases import for_every_case
from moels._evaluation.derivatives import Differentiated
from moels._evaluation.executors import delegate
from moels._evaluation.jobs import Evaluator, Policy
from moels._evaluation.loop import Loop
from moels._evaluation.programs import keeper_of
from moels._evaluation.progress import progress_bar, wants_progress
from moels._optimize.corrections import withdraw_outdated
from moels._optimize.optimizer import Optimizer, driving
from moels._problem.jacobians import checked_argument
from moels._problem.preferences import Preferences
from moels._problem.problem import Problem
from moels._results.result import Result, result_of
from moels._run.run import Run
from moels.algorithms._base import DEFAULT_ALGORITHM, Settings

MAX_LOCAL_WORKERS = 1_000
MAX_WORKERS = 100_000
MAX_RETRIES = 1_000


class _Omitted(int):
    """A default that can be told from the same number given by the user."""


_ONE_WORKER = _Omitted(1)


def minimize(
    fun: Callable[[Floats], Any] | Problem,
    bounds: ArrayLike | Any | None = None,
    *,
    n_constraints: int = 0,
    batched: bool = False,
    jacobian: Callable[[Floats], Any] | bool | None = None,
    budget: int = 1000,
    seed: int | None = None,
    algorithm: str | Settings = DEFAULT_ALGORITHM,
    preference: Preferences = None,
    baseline: Any = None,
    noisy: bool | None = None,
    initial: Any = None,
    allowed: Callable[[Any], object] | None = None,
    workers: int = _ONE_WORKER,
    executor: Any = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    retries: int = 0,
    max_time: float | None = None,
    max_outage: float | None = None,
    fixed: Mapping[str, Any] | None = None,
    storage: str | os.PathLike[str] | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
    restate: bool = False,
    assume: Mapping[str, Any] | None = None,
    min_gain: float | None = None,
    prior: Any = None,
) -> Result:
    """Finds the best trade-offs among the objectives of `fun`.

    An exception, a NaN, an infinity, a dead worker or a timeout fails that one evaluation, and the
    search goes on. Whatever ends the run early, Ctrl-C too, carries all that was finished as its
    attribute `result`.

    Args:
        fun: `fun(x)` returns the objectives, all to be minimised; or a `Problem`.
        bounds: `(low, high)` for each variable, or scipy's `Bounds`. Equal ends fix a variable.
        n_constraints: If above 0, `fun` returns `(objectives, constraints)`; `g <= 0` is feasible.
        batched: Whether `fun` takes (points, variables) and returns (points, objectives).
        jacobian: A function of the same `x` that returns the derivatives: a row per objective and
            then per constraint, with NaN for what is unknown. Or `True` if `fun` returns
            `(its usual answer, that)`. It uses no budget of its own.
        budget: Evaluations, failed ones included, in the whole study. It is never exceeded. If the
            problem has fidelities, an evaluation counts as much as its fidelity costs.
        seed: The same seed gives the same run. A study keeps its own if this is `None`.
        algorithm: A name, or a settings object from `moels.algorithms`.
        preference: A `ReferencePoint`, a `LightBeam` or a list of them, to steer the search.
        baseline: Today's design, as a dict of variables or a row. It is evaluated first, and a
            share of the search goes to the designs that beat it. A study keeps its own if this
            is `None`.
        noisy: Whether one design may give different outputs each time. The result then holds
            estimates of the means. A study keeps its own setting if this is `None`.
        initial: Points to evaluate first; or a `Result`, a study file, a table or a list of
            those to start from, whose rows with outputs are not evaluated again.
        allowed: A cheap rule on one design's variables. What it rejects costs no budget.
        workers: Evaluations in flight. Without an `executor`, above 1 they run in local processes.
        executor: A `concurrent.futures` executor or a Dask client. It needs `workers` too.
        asynchronous: Whether a free worker gets a new design at once, and not with the next round.
            The run then depends on the order in which evaluations end.
        timeout: Seconds for one call of `fun`, which then runs in a worker that can be killed.
            On an `executor`, the task is abandoned.
        retries: Further tries of a failed evaluation. They use no budget.
        max_time: Seconds for this call. What is running in a worker by then is given up.
        max_outage: Seconds to wait for a simulator that is down; by default the run then returns at
            once, with a warning. Either way, an outage's failures cost no budget.
        fixed: By name, values at which to hold variables in new designs. Earlier results with
            other values are kept.
        storage: The path of a study file that keeps each answer. The same call again resumes it.
        callback: Gets the `Result` so far after each round; a true return value stops the run.
        progress: Whether to show a bar; by default, on a terminal or in a notebook.
        restate: Whether a study of another problem is turned to this one, and not refused. It
            keeps its ids, baseline and budget, and a warning says what has changed.
        assume: By name, the value that a new variable had in the evaluations of the study, of
            `initial` or of `prior`; or the value at which a variable that is dropped is now held.
        min_gain: Ends the run once the upper end of `Result.forecast` is below this share, such
            as 0.02.
        prior: A `Result`, a study file, a table or a list of those, from a related problem. The
            default search trusts these results as far as its own evaluations bear them out, and
            they never enter the history or the front. A study keeps its own if this is `None`.

    Raises:
        RuntimeError: Nothing has succeeded in twenty evaluations, with the first error as its
            cause; or the study is in use.
        ValueError: An argument is bad, the first outputs have the wrong shape, or the study is
            damaged or of another problem.
        OSError: The study cannot be written.
    """
    function, space, batched = _unpack(fun, bounds, flag("batched", batched))
    function, has_jacobian = _with_jacobian(function, fun, checked_argument(jacobian))
    policy = Policy(
        function=function,
        has_jacobian=has_jacobian,
        batched=batched,
        allowed=optional_function("allowed", allowed),
        workers=_worker_count(workers, executor),
        asynchronous=flag("asynchronous", asynchronous),
        retries=whole_number("retries", retries, 0, MAX_RETRIES),
        deadline=time.monotonic() + seconds("max_time", max_time),
        max_outage=0.0 if max_outage in (None, 0) else seconds("max_outage", max_outage),
        callback=optional_function("callback", callback),
        min_gain=_checked_gain(min_gain),
    )
    show_progress = wants_progress(progress)
    evaluator = _evaluator(policy, executor, timeout, storage is not None)
    optimizer = Optimizer(
        space,
        n_constraints,
        budget=budget,
        seed=seed,
        algorithm=algorithm,
        preference=preference,
        baseline=baseline,
        noisy=noisy,
        initial=initial,
        allowed=policy.allowed,
        storage=storage,
        restate=restate,
        assume=assume,
        prior=prior,
    )
    with driving(optimizer) as run:
        run.fix(fixed)
        withdraw_outdated(run)
        return _evaluate(run, policy, evaluator, show_progress)


def _evaluate(run: Run, policy: Policy, evaluator: Evaluator | None, show_progress: bool) -> Result:
    try:
        with ExitStack() as stack:
            if evaluator:
                stack.callback(evaluator.close)
                evaluator.attach(run)
            refresh = stack.enter_context(progress_bar(run, show_progress))
            message = Loop(run, policy, evaluator, refresh).go()
    except BaseException as error:
        # Evaluations are too dear to lose to an exception.
        vars(error)["result"] = _final(run, f"stopped by {type(error).__name__}")
        raise
    run.warn_of_contradictions()
    return _final(run, message)


def _final(run: Run, message: str | None) -> Result:
    result = result_of(run, message)
    with suppress(OSError):
        run.note("message", result.message)
    return result


def _checked_gain(min_gain: object) -> float:
    """0 stands for none."""
    gain = 0.0 if min_gain is None else number("min_gain", min_gain)
    if not 0 <= gain < 1:
        raise ValueError(f"min_gain must be a share from 0 to below 1, such as 0.02, not {gain:g}")
    return gain


def _worker_count(workers: object, executor: object) -> int:
    if executor is None:
        return whole_number("workers", workers, 1, MAX_LOCAL_WORKERS)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {shown(executor)}"
        )
    if workers is _ONE_WORKER:
        raise ValueError("an executor needs workers too: how many evaluations to keep in flight")
    return whole_number("workers", workers, 1, MAX_WORKERS)


def _evaluator(
    policy: Policy, executor: object, timeout: object, has_study: bool
) -> Evaluator | None:
    """It starts nothing before its first job."""

    def elsewhere(function: Callable[[Any], Any], limit: float) -> Evaluator:
        from moels._evaluation.pool import Pool

        if executor is None:
            return Pool(function, limit)
        return delegate(executor, function, limit, policy.workers)

    function, limit = policy.function, seconds("timeout", timeout)
    if keeper := keeper_of(function, elsewhere, limit, executor is None, has_study):
        return keeper
    is_here = executor is None and policy.workers == 1 and timeout is None
    return None if is_here else elsewhere(function, limit)


def _with_jacobian(
    function: Callable[[Any], Any], fun: object, jacobian: Any
) -> tuple[Callable[[Any], Any], bool]:
    """The function to call, and whether its answer has a Jacobian."""
    if isinstance(fun, Problem):
        if jacobian is not None and jacobian is not fun.jacobian:
            raise ValueError("for a Problem, give jacobian where it is made")
        jacobian = fun.jacobian
    function = Differentiated(function, jacobian) if callable(jacobian) else function
    if isinstance(fun, Problem):
        function = for_every_case(function, fun._spec, bool(jacobian))
    return function, bool(jacobian)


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
