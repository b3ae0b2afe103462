"""moels as a generator of the `gest-api` standard, for Xopt, Optimas and libEnsemble."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, shown, whole_number
from moels._base.extras import missing
from moels._base.warning import warn
from moels._optimize.corrections import trial_row, why_outside
from moels._optimize.optimizer import Optimizer, Trial
from moels._problem.rows import answered
from moels._run.events import Budget
from moels._run.run import Run

try:
    import gest_api
    from gest_api.vocs import VOCS
except ImportError as error:
    raise missing("this integration", "gest-api", "gest") from error

from moels.integrations.gest._vocs import design_of, point_of, problem_of

__all__ = ["Generator"]

#: A driver may keep a variable as a float32, which changes it by less than this share.
_ROUNDING = 2e-7


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A generator that suggests points with an `Optimizer`, and ingests their results.

    A continuous variable becomes a `Real`, or an `Integer` if its `dtype` is one, and a discrete
    variable becomes a `Choice`. A `dtype` with a shape, such as `(float, (3,))`, makes an array.
    Constants are added to every point, and observables are kept as further outputs.

    Args:
        vocs: The problem. Contextual variables and objectives to explore are a `ValueError`.
        **options: Those of `Optimizer`, such as `seed`, `algorithm`, `noisy` and `initial`. With
            `storage`, the run is kept in a study file for `moels.load` and `moels report`.
            A `budget` paces the search, and `suggest` refuses to exceed it. Without one, the
            search plans for 1,000 evaluations, and doubles that number whenever it is reached.

    Examples:
        >>> from gest_api.vocs import VOCS
        >>> vocs = VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"})
        >>> generator = Generator(vocs, seed=1)
        >>> points = generator.suggest(2)
        >>> [sorted(point) for point in points]
        [['_id', 'x'], ['_id', 'x']]
        >>> generator.ingest([p | {"f": p["x"] ** 2, "g": p["x"]} for p in points])
        >>> generator.finalize()
    """

    returns_id = True

    def __init__(self, vocs: VOCS, **options: Any) -> None:
        super().__init__(vocs)
        self.vocs, self._options = vocs, options
        self._optimizer: Optimizer | None = None
        # Opening checks the options. The study is then left unlocked until its first use, because
        # Xopt works on a copy of the generator, and libEnsemble may move it to another process.
        self._opened()
        self.finalize()

    def _validate_vocs(self, vocs: VOCS) -> None:
        self._problem = problem_of(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, each with an `"_id"`, however many await results.

        Without a number it gives one point, or none once the budget or the space is used up.

        Raises:
            ValueError: If the budget or the space has fewer than `num_points` left.
        """
        count = 1 if num_points is None else whole_number("num_points", num_points, 0)
        optimizer = self._opened()

        def ask(run: Run) -> None:
            needed = run.n_evaluations + run.n_pending + count
            if needed > run.setup.budget and "budget" not in self._options:
                run.setup = replace(run.setup, budget=max(needed, 2 * run.setup.budget))
                run.do(Budget(run.setup.budget))
            if needed <= run.setup.budget:
                trials.extend(optimizer.ask(count))
            if num_points is not None and len(trials) < count:
                raise ValueError(_shortage(run.setup.budget, needed, count, len(trials)))

        trials: list[Trial] = []
        # The error undoes the ask, so points that nobody gets cost nothing.
        optimizer._change(ask)
        return [point_of(self.vocs, trial.variables) | {"_id": trial.id} for trial in trials]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Records results, in any order. If one of them is refused, none is recorded.

        A result with an `"_id"` answers that point, and variables that differ from the suggested
        ones are recorded as they were really run. A result without one answers the waiting point
        that has its variables, or else is added as an evaluation that was made elsewhere.
        A NaN or an infinity among the objectives and constraints marks a failed evaluation, and
        so does Xopt's `"xopt_error"`. Keys that the VOCS does not name are ignored.

        Raises:
            ValueError: If an `"_id"` is unknown or already answered, or a result lacks a value.
        """
        if isinstance(results, Mapping | str) or not np.iterable(results):
            raise TypeError(f"ingest takes a list of dicts, not {shown(results)}")

        def take_all(run: Run) -> None:
            for place, result in enumerate(results):
                if not isinstance(result, Mapping):
                    raise TypeError(f"results[{place}] must be a dict, not {shown(result)}")
                try:
                    self._take(run, result)
                except ValueError as error:
                    raise ValueError(f"results[{place}]: {error}") from None

        self._opened()._change(take_all)

    def finalize(self) -> None:
        """Unlocks the study file, if there is one. A later call opens the study again."""
        if self._optimizer and self._options.get("storage") is not None:
            self._optimizer.close()
            self._optimizer = None

    def __getstate__(self) -> dict[str, Any]:
        """A study takes one writer, so it goes to whichever copy is used next."""
        self.finalize()
        return dict(vars(self))

    def _opened(self) -> Optimizer:
        self._optimizer = self._optimizer or Optimizer(self._problem, **self._options)
        return self._optimizer

    def _take(self, run: Run, result: Mapping[str, Any]) -> None:
        optimizer, vocs = self._opened(), self.vocs
        id, x, is_as_suggested = self._identified(run, result)
        outputs = {name: result[name] for name in vocs.output_names if name in result}
        # Xopt's table has a NaN here in rows that it did not evaluate itself.
        has_crashed = result.get("xopt_error") in (True,)
        why = str(result.get("xopt_error_str", "failed")).strip()
        if id is not None and has_crashed:
            optimizer.fail(id, why)
        elif id is not None:
            optimizer.tell(id, outputs, actual=None if is_as_suggested else x)
        elif not run.inside(x[None])[0]:
            warn(f"a result that was not suggested is left out: {why_outside(run.spec, x)}")
        else:
            row = answered(run.spec, x, math.nan if has_crashed else outputs, "tell")
            if has_crashed:
                row.error[0] = why
            run.add(row)

    def _identified(self, run: Run, result: Mapping[str, Any]) -> tuple[int | None, Floats, bool]:
        """A result's trial if it has one, its design, and whether that is the trial's design."""
        given = result.get("_id")
        # A data frame makes floats of the ids, and NaN of those that are missing.
        if given is None or given != given:
            x, pending = design_of(self.vocs, run.spec, result, "it"), run.pending()
            return next(iter(pending.id[_is_same(pending.X, x)].tolist()), None), x, True
        is_whole = isinstance(given, int | float | np.number) and float(given).is_integer()
        if not (is_whole and 0 <= given < run.position.evaluations):
            raise ValueError(
                f"this generator has suggested no point with the _id {shown(given)}; "
                "leave out the _id of a result that comes from elsewhere"
            )
        suggested = trial_row(run, int(given)).X
        x = design_of(self.vocs, run.spec, {**run.spec.values(suggested[0]), **result}, "it")
        return int(given), x, bool(_is_same(suggested, x)[0])


def _is_same(X: Floats, x: Floats) -> NDArray[np.bool_]:
    """For each row, whether `x` is that design, but for the rounding of real variables."""
    is_rounded = (x == x.astype(np.float32)) & (np.round(X) != X) & np.isclose(X, x, _ROUNDING, 0)
    return np.asarray(((x == X) | is_rounded).all(axis=1))


def _shortage(budget: int, needed: int, count: int, found: int) -> str:
    if needed <= budget:
        return f"suggest({count}) found only {found} designs that are allowed and still untried"
    left = max(budget - needed + count, 0)
    return (
        f"suggest({count}) would exceed the budget of {budget:,}, of which {left:,} evaluations "
        "are left; raise the budget, or leave it out"
    )
