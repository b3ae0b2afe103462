"""Ask and tell: for users who run the evaluations themselves."""

from __future__ import annotations

import os
import threading
import weakref
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from moels import _checks
from moels._answers import read_one, tables
from moels._checks import Floats, file_path, whole_number
from moels._initial import points, read_initial
from moels._ledger import Failure, Ledger
from moels._preferences import Preferences
from moels._problem import Problem, spec_of
from moels._result import Result, snapshot
from moels._spec import Spec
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
        self._ledger = Ledger(
            spec_of(bounds_or_problem, n_constraints),
            settings_of(algorithm),
            whole_number("budget", budget, 1),
            _checks.seed(seed),
        )
        self.preference = preference
        start = read_initial(self._ledger.spec, initial)
        if storage is None:
            start.enter(self._ledger)
            return
        from moels._study.opening import opened

        path = file_path("storage", storage)
        with opened(path, self._ledger, preference, keep_seed=seed is None) as study:
            self._ledger, self._preference = study
            start.enter(self._ledger)
        weakref.finalize(self, self._ledger.close)

    @property
    def preference(self) -> Preferences:
        """What the search is steered towards. Setting it steers the rest of the run."""
        return self._preference

    @preference.setter
    def preference(self, preference: Preferences) -> None:
        with self._lock:
            self._ledger.prefer(preference)
            self._preference = preference

    def ask(self, n: int = 1) -> list[Trial]:
        """`n` new designs, whatever is pending; fewer only if the budget or the space runs out."""
        if not (count := whole_number("n", n, 0)):
            return []
        with self._lock:
            ids, X = self._ledger.ask(count, False)
        return [Trial(id, x.copy(), self._ledger.spec) for id, x in zip(ids, X, strict=True)]

    def tell(self, id: int, f: Any, g: ArrayLike | None = None) -> None:
        """Records a trial's objectives and constraints, or a `Problem`'s dict of outputs.

        A NaN or an infinity marks it as failed. An unknown or already told `id`, or an answer of
        the wrong shape, is a `ValueError` that changes nothing.
        """
        id = whole_number("id", id, 0)
        spec = self._ledger.spec
        if spec.named and g is not None:
            raise ValueError("on a Problem, tell takes one dict of outputs and no g")
        answer = read_one(spec, f) if spec.named else (f, () if g is None else g, None)
        with self._lock:
            self._ledger.tell(id, *answer)

    def fail(self, id: int, why: str = "failed") -> None:
        """Records that a trial has no answer. It counts against the budget."""
        with self._lock:
            self._ledger.fail([whole_number("id", id, 0)], Failure(str(why)))

    def add(self, X: ArrayLike, F: ArrayLike, G: ArrayLike | None = None) -> None:
        """Records evaluations made elsewhere, a row each. They steer the search and use no budget.

        Rows outside the bounds are left out, with a warning.
        """
        designs = points(self._ledger.spec, "X", X)
        with self._lock:
            self._ledger.add(designs, *tables(F, G, len(designs), "F", "G"))

    def result(self) -> Result:
        """What has been found so far."""
        with self._lock:
            return snapshot(self._ledger)
