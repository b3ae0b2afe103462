"""Ask and tell: for users who run the evaluations themselves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from moels import _checks
from moels._checks import Floats, whole_number
from moels._initial import points, start_from
from moels._ledger import Failure, Ledger, tables
from moels._preferences import Preferences
from moels._problem import Problem, spec_of
from moels._result import Result, snapshot
from moels._spec import Spec
from moels.algorithms._base import Settings, settings_of

DEFAULT_ALGORITHM = "models"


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
    ) -> None:
        self._ledger = Ledger(
            spec_of(bounds_or_problem, n_constraints),
            settings_of(algorithm),
            whole_number("budget", budget, 1),
            _checks.seed(seed),
        )
        self.preference = preference
        start_from(self._ledger, initial)

    @property
    def preference(self) -> Preferences:
        """What the search is steered towards. Setting it steers the rest of the run."""
        return self._preference

    @preference.setter
    def preference(self, preference: Preferences) -> None:
        self._ledger.prefer(preference)
        self._preference = preference

    def ask(self, n: int = 1) -> list[Trial]:
        """`n` new designs, whatever is pending; fewer only if the budget or the space runs out."""
        ids, X = self._ledger.run.ask(whole_number("n", n, 0), False)
        return [Trial(id, x.copy(), self._ledger.spec) for id, x in zip(ids, X, strict=True)]

    def tell(self, id: int, f: Any, g: ArrayLike | None = None) -> None:
        """Records a trial's objectives and constraints, or a `Problem`'s dict of outputs.

        A NaN or an infinity marks it as failed. An unknown or already told `id`, or an answer of
        the wrong shape, is a `ValueError` that changes nothing.
        """
        id = whole_number("id", id, 0)
        if not self._ledger.spec.named:
            self._ledger.tell(id, f, () if g is None else g)
        elif g is None:
            self._ledger.tell_answer(id, f)
        else:
            raise ValueError("on a Problem, tell takes one dict of outputs and no g")

    def fail(self, id: int, why: str = "failed") -> None:
        """Records that a trial has no answer. It counts against the budget."""
        self._ledger.fail(whole_number("id", id, 0), Failure(str(why)))

    def add(self, X: ArrayLike, F: ArrayLike, G: ArrayLike | None = None) -> None:
        """Records evaluations made elsewhere, a row each. They steer the search and use no budget.

        Rows outside the bounds are left out, with a warning.
        """
        designs = points(self._ledger.spec, "X", X)
        self._ledger.add(designs, *tables(F, G, len(designs), "F", "G"))

    def result(self) -> Result:
        """What has been found so far."""
        return snapshot(self._ledger)
