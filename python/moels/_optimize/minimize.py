"""`minimize`: checks its arguments, and sets up the study, the evaluator and the loop."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, cast

from numpy.typing import ArrayLike

from moels._base.checks import Floats, flag, number, optional_function, seconds, shown, whole_number
from moels._base.extras import is_instance
from moels._evaluation.cases import for_every_case
from moels._evaluation.derivatives import Differentiated
from moels._evaluation.executors import delegate
from moels._evaluation.jobs import Evaluator, Policy
from moels._evaluation.loop import Loop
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
    """Find the best trade-offs among the objectives of `fun`.

    An exception, a NaN, an infinity, a dead worker or a timeout fails that one evaluation, and the
    search goes on. If an exception ends the run, including Ctrl-C, its attribute `result` holds all
    the evaluations that were finished.

    Args:
        fun: A `Problem`, or a plain function that takes an array `x` and returns the objectives,
            all of which are minimised.
        bounds: For a plain function, `(low, high)` for each of up to 10,000 variables, or scipy's
            `Bounds`. Equal bounds fix a variable.
        n_constraints: The number of a plain function's constraints, from 0 to 10,000. If there are
            any, `fun` returns `(objectives, constraints)`, and `g <= 0` is feasible.
        batched: Whether a plain function takes an array of the shape (points, variables), and
            returns one of the shape (points, objectives).
        jacobian: For a plain function, a function of `x` that returns the derivatives: a row per
            objective and then per constraint, with NaN where they are unknown. Give `True` instead
            if `fun` returns `(outputs, jacobian)`. Derivatives use no budget.
        budget: The most evaluations in the whole study, including failed ones; at least 1. If the
            problem has fidelities, each evaluation counts with the cost of its fidelity.
        seed: From 0 to 2**64 - 1. The same seed gives the same run. By default a study keeps its
            seed, and a new run draws one.
        algorithm: One of `moels.algorithms.names()`, or a settings object from that module. The
            default is `"guided"`.
        preference: A `ReferencePoint`, a `LightBeam` or a list of up to 100, which steer the search
            to a part of the front. By default the whole front is sought.
        baseline: Today's design, as a dict of variables, a row of `X` or a `Design`. It is
            evaluated first, and a share of the search goes to the designs that beat it. By default
            a study keeps its baseline.
        noisy: Whether one design may give different outputs each time. The result then holds
            estimates of the means, and an output `x_std` beside `x` is that measurement's known
            standard error. By default a study keeps its setting, and a new run is not noisy.
        initial: Points to evaluate first. Or earlier results to start from: a `Result`, a study
            file, a table, or a list of those. Rows with outputs are not evaluated again.
        allowed: A cheap function that takes one design's variables and says whether that design may
            be evaluated. A rejected design costs no budget.
        workers: How many evaluations run at once; 1 by default. Up to 1,000 run in local processes,
            and up to 100,000 on an `executor`.
        executor: A `concurrent.futures` executor or a Dask client, on which to evaluate. `workers`
            must then be given too.
        asynchronous: Whether a free worker gets a new design at once, without waiting for the next
            round. The run then depends on the order in which evaluations end.
        timeout: The most seconds for one call of `fun`, which then runs in a worker that can be
            killed. On an `executor`, a late task is abandoned. By default there is no limit.
        retries: How often to try a failed evaluation again, from 0 to 1,000. Retries use no budget.
        max_time: The most seconds for this call, after which evaluations that are running in
            workers are given up. By default there is no limit.
        max_outage: The most seconds to wait for a simulator that is down. By default the run
            returns at once, with a warning. The failures of an outage never cost budget.
        fixed: Values by variable name, which all new designs must have. Earlier results with other
            values are kept.
        storage: The path of a study file, which stores each evaluation. The same call resumes the
            study. By default nothing is stored.
        callback: A function that gets the `Result` so far after each round. If it returns a true
            value, the run stops.
        progress: Whether to show a progress bar. By default a terminal or a notebook gets one.
        restate: Whether to go on with a study whose problem has changed, which is otherwise
            refused. The study keeps its ids, baseline and budget, and a warning says what changed.
        assume: Values by variable name. For a new variable, give the value that it had in the
            evaluations of the study, `initial` or `prior`. For a dropped variable, give the value
            at which it is now held.
        min_gain: A share from 0 to below 1, such as 0.02. The run ends once the upper end of
            `Result.forecast` falls below that share. By default the run uses its whole budget.
        prior: Results of a related problem: a `Result`, a study file, a table, or a list of those,
            with up to 100,000 rows. The default search trusts them as far as its own evaluations
            agree. They never enter the history or the front. By default a study keeps its prior.

    Returns:
        The `Result`, with the front and the history of all evaluations.

    Raises:
        RuntimeError: The first twenty evaluations have all failed, or the study is in use.
        ValueError: An argument is out of range, the first outputs have the wrong shape, or the
            study is damaged or belongs to another problem.
        OSError: The study cannot be written.
    """
    batched, derivatives = flag("batched", batched), checked_argument(jacobian)
    space: Any = bounds
    if isinstance(fun, Problem):
        function = _function_of(fun, bounds, batched, derivatives)
        space, batched, derivatives = fun, fun.batched, fun.jacobian
    elif not callable(fun):
        raise TypeError(f"fun must be a function or a Problem, not {shown(fun)}")
    elif bounds is None or isinstance(bounds, Problem):
        raise TypeError("bounds are needed: a (low, high) pair for each variable of fun")
    else:
        function = Differentiated(fun, derivatives) if callable(derivatives) else fun
    policy = Policy(
        function=function,
        has_jacobian=bool(derivatives),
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
    run.ending = result.message
    with suppress(OSError):
        run.note("message", result.message)
    return result


def _checked_gain(min_gain: object) -> float:
    """Check `min_gain`. `None` becomes 0, which never ends a run."""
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
    """Choose where to evaluate; `None` is this process. Nothing starts before the first job."""

    def elsewhere(function: Callable[[Any], Any], limit: float) -> Evaluator:
        from moels._evaluation.pool import Pool

        if executor is None:
            return Pool(function, limit)
        return delegate(executor, function, limit, policy.workers)

    function, limit = policy.function, seconds("timeout", timeout)
    if is_instance(function, "moels._evaluation.programs.program", "Program"):
        from moels._evaluation.programs.keeper import Keeper

        return Keeper(cast(Any, function), elsewhere, limit, executor is None, has_study)
    is_here = executor is None and policy.workers == 1 and timeout is None
    return None if is_here else elsewhere(function, limit)


def _function_of(
    problem: Problem, bounds: object, batched: bool, jacobian: object
) -> Callable[[Any], Any]:
    """The function to call for a `Problem`. The other arguments must not contradict the problem."""
    if bounds is not None:
        raise ValueError("bounds are for plain functions; a Problem has its own variables")
    if batched and not problem.batched:
        raise ValueError("for a Problem, say batched=True where it is made")
    if (function := problem.fun) is None:
        raise ValueError("fun is a Problem without a function, which only an Optimizer takes")
    if jacobian is not None and jacobian is not problem.jacobian:
        raise ValueError("for a Problem, give jacobian where it is made")
    if callable(problem.jacobian):
        function = Differentiated(function, problem.jacobian)
    return for_every_case(function, problem._spec, bool(problem.jacobian))
