"""Ask and tell: for users who run the evaluations themselves."""

from __future__ import annotations

import json
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from moels._base import checks
from moels._base.checks import Floats, file_path, whole_number
from moels._optimize.initial import add_inside, enter_initial, read_initial
from moels._problem.evaluations import Evaluations, Failure
from moels._problem.outputs import read_one, tables
from moels._problem.preferences import Preferences, resolve
from moels._problem.problem import Problem, spec_of
from moels._problem.spec import Spec
from moels._results.result import Result, snapshot
from moels._run.ledger import Setup
from moels._run.run import Run
from moels.algorithms._base import DEFAULT_ALGORITHM, Settings, settings_of


@dataclass(frozen=True, eq=False)
class Trial:
    """A design to evaluate, and the id under which to tell its answer."""

    id: int
    x: Floats
    _spec: Spec = field(repr=False)

    @property
    def variables(self) -> dict[str, Any]:
        return self._spec.values(self.x)


class Optimizer:
    """Proposes designs and takes their answers, in any order and at any later time.

    The arguments are those of `minimize`. A `Problem` may have `None` for its function.

    With `storage`, each call is stored before it returns, and a trial asked for in one process
    can be told in another. The study stays locked until the optimizer is deleted.
    """

    def __init__(
        self,
        bounds_or_problem: Problem | ArrayLike | Any,
        n_constraints: int = 0,
        *,
        budget: int = 1000,
        seed: int | None = None,
        algorithm: str | Settings = DEFAULT_ALGORITHM,
        preference: Preferences = None,
        initial: Any = None,
        storage: str | os.PathLike[str] | None = None,
    ) -> None:
        # Answers may be told from several threads, and must be stored in the order they are taken.
        self._lock = threading.RLock()
        spec, settings = spec_of(bounds_or_problem, n_constraints), settings_of(algorithm)
        plain = json.loads(settings._json())
        budget = whole_number("budget", budget, 1)
        setup = Setup(spec, settings._name, plain, budget, checks.seed(seed))
        self._run, self._preference = Run(setup), preference
        self._run.start(resolve(preference, spec))
        earlier = read_initial(spec, initial)
        self._close: Callable[[], object] = lambda: None
        if storage is None:
            enter_initial(self._run, earlier)
            return
        from moels._optimize.resuming import opened

        path = file_path("storage", storage)
        with opened(path, setup, preference, keep_seed=seed is None) as study:
            self._run, self._preference, close = study
            enter_initial(self._run, earlier)
        self._close = weakref.finalize(self, close)

    @property
    def preference(self) -> Preferences:
        """What the search is steered towards. Setting it steers the rest of the run."""
        return self._preference

    @preference.setter
    def preference(self, preference: Preferences) -> None:
        with self._lock:
            self._run.prefer(resolve(preference, self._run.spec))
            self._preference = preference

    def ask(self, n: int = 1) -> list[Trial]:
        """`n` new designs, whatever is pending; fewer only if the budget or the space runs out."""
        if not (count := whole_number("n", n, 0)):
            return []
        with self._lock:
            ids, X = self._run.ask(count, False)
        return [Trial(id, x.copy(), self._run.spec) for id, x in zip(ids, X, strict=True)]

    def tell(self, id: int, f: Any, g: ArrayLike | None = None) -> None:
        """Records a trial's objectives and constraints, or a `Problem`'s dict of outputs.

        A NaN or an infinity marks it as failed. An unknown or already told `id`, or an answer of
        the wrong shape, is a `ValueError` that changes nothing.
        """
        id = whole_number("id", id, 0)
        spec = self._run.spec
        if spec.named and g is not None:
            raise ValueError("on a Problem, tell takes one dict of outputs and no g")
        answer = read_one(spec, f) if spec.named else (f, () if g is None else g, None)
        with self._lock:
            self._run.tell(id, *answer)

    def fail(self, id: int, why: str = "failed") -> None:
        """Records that a trial has no answer. It counts against the budget."""
        with self._lock:
            self._run.fail([whole_number("id", id, 0)], Failure(str(why)))

    def add(self, X: ArrayLike, F: ArrayLike, G: ArrayLike | None = None) -> None:
        """Records evaluations made elsewhere, a row each. They steer the search and use no budget.

        Rows outside the bounds are left out, with a warning.
        """
        designs = self._run.spec.points("X", X)
        with self._lock:
            add_inside(self._run, Evaluations.of(designs, *tables(F, G, len(designs), "F", "G")))

    def result(self) -> Result:
        """What has been found so far."""
        with self._lock:
            return snapshot(self._run)


@contextmanager
def driving(optimizer: Optimizer) -> Iterator[Run]:
    """Lends its run to a loop, and then closes its study."""
    try:
        yield optimizer._run
    finally:
        optimizer._close()
