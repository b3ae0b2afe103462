"""Ask and tell: for users who run the evaluations themselves."""

from __future__ import annotations

import copy
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from moels._base import checks
from moels._base.checks import Floats, file_path, whole_number
from moels._optimize.baseline import read_baseline
from moels._optimize.corrections import corrected, tell, trial_row
from moels._optimize.initial import add_results, enter_initial, read_initial
from moels._optimize.prior import enter_prior
from moels._problem.evaluations import Failure
from moels._problem.jacobians import among_outputs
from moels._problem.preferences import Preferences, resolve
from moels._problem.problem import Problem, spec_of
from moels._problem.restating import checked_assume, inputs_of
from moels._problem.spec import Spec
from moels._results.restating import check_assume_is_used
from moels._results.result import Result, result_of
from moels._run.ledger import Setup
from moels._run.rejection import RejectionSampler
from moels._run.run import Run
from moels.algorithms._base import DEFAULT_ALGORITHM, Settings, settings_of

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Trial:
    """A design to evaluate, and the id under which to tell its outputs.

    Attributes:
        id: The trial's number, which is the same in `history`, in tables, in the report and on the
            command line.
        x: The design as a row of `X`.
        fidelity: The name of the fidelity at which to evaluate the design, or `None` if the problem
            has no fidelities.
    """

    id: int
    x: Floats
    _spec: Spec = field(repr=False)
    fidelity: str | None = None

    @property
    def variables(self) -> dict[str, Any]:
        """The dict that `minimize` would pass to the function.

        It has the active variables, a candidate's other columns and the values of the fidelity.
        """
        settings = self._spec.fidelities.settings.get(self.fidelity or "", {})
        return self._spec.values(self.x) | settings


class Optimizer:
    """Proposes designs with `ask`, and takes their outputs with `tell`, in any order.

    With `storage`, each call is stored before it returns, so a trial that one process asks for can
    be told in another. The study stays locked until `close` is called, a `with` block ends, or the
    optimizer is deleted. Without `storage`, an optimizer can be copied and pickled, and the copy
    goes on as the original would.

    Args:
        bounds_or_problem: A `Problem`, whose function may be `None`; or `(low, high)` for each
            variable.
        n_constraints: With bounds, the number of constraints that `tell` will get, from 0 to
            10,000.
        budget: The most evaluations in the whole study, including failed ones; at least 1.
        seed: From 0 to 2**64 - 1. By default a study keeps its seed, and a new run draws one.
        algorithm: The name of an algorithm, or its settings. The default is `"guided"`.
        preference: The part of the front to steer towards, as for `minimize`.
        baseline: Today's design, which is proposed first, as for `minimize`.
        noisy: Whether one design may give different outputs each time, as for `minimize`.
        initial: Points to propose first, or earlier results to start from, as for `minimize`.
        allowed: A function that says whether a design may be proposed, as for `minimize`.
        storage: The path of a study file to create or to resume. By default nothing is stored.
        restate: Whether to go on with a study whose problem has changed, as for `minimize`.
        assume: The values of added or dropped variables in earlier evaluations, as for `minimize`.
        prior: Results of a related problem, as for `minimize`.
    """

    _expects_jacobians = False

    def __init__(
        self,
        bounds_or_problem: Problem | ArrayLike | Any,
        n_constraints: int = 0,
        *,
        budget: int = 1000,
        seed: int | None = None,
        algorithm: str | Settings = DEFAULT_ALGORITHM,
        preference: Preferences = None,
        baseline: Any = None,
        noisy: bool | None = None,
        initial: Any = None,
        allowed: Callable[[Any], object] | None = None,
        storage: str | os.PathLike[str] | None = None,
        restate: bool = False,
        assume: Mapping[str, Any] | None = None,
        prior: Any = None,
    ) -> None:
        spec, settings = spec_of(bounds_or_problem, n_constraints), settings_of(algorithm)
        plain = settings._for_problem(spec)
        budget = whole_number("budget", budget, 1)
        setup = Setup(spec, settings._name, plain, budget, checks.seed(seed))
        run, close = Run(setup), None
        run.start(resolve(preference, spec))
        allowed = checks.optional_function("allowed", allowed)
        if isinstance(bounds_or_problem, Problem):
            self._expects_jacobians = bool(bounds_or_problem.jacobian)

        noisy = None if noisy is None else checks.flag("noisy", noisy)
        restate, assumed = checks.flag("restate", restate), checked_assume(spec, assume)

        def begin(run: Run) -> None:
            run.log_opening()
            # These are read only now, since a study may have wider variables than its problem.
            earlier = read_initial(run.spec, initial, assumed)
            sampler = RejectionSampler(run, allowed)
            today = read_baseline(sampler, baseline, run.spec.assumed | assumed)
            if initial is None and prior is None and storage is None:
                checks.check_names("assume", assumed, inputs_of(spec), "variable")
            elif initial is None and prior is None:
                check_assume_is_used(run.spec, assumed)
            enter_prior(run, prior, assumed)
            if today is None and not run.notes.get("baseline"):
                today = earlier.baseline
            if noisy is not None:
                run.set_noisy(noisy)
            if today is not None:
                run.set_baseline(today)
            enter_initial(run, earlier.sheets)

        if storage is None:
            run.atomically(lambda: begin(run))
        else:
            from moels._optimize.resuming import Wishes, open_study

            wishes = Wishes(preference, seed is None, restate, assumed)
            run, preference, close = open_study(file_path("storage", storage), setup, wishes, begin)
        self._take(run, preference, close, allowed)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Optimizer:
        """Reopen the study at `path`, with its stored problem and settings but no `allowed`."""
        from moels._optimize.resuming import reopen_study

        optimizer = cls.__new__(cls)
        optimizer._take(*reopen_study(file_path("path", path)))
        optimizer._run.log_opening()
        return optimizer

    def _take(
        self,
        run: Run,
        preference: Preferences,
        close: Callable[[], object] | None,
        allowed: Callable[[Any], object] | None = None,
    ) -> None:
        # Outputs may be told from several threads, and must be stored in the order they are taken.
        self._lock = threading.RLock()
        self._run, self._preference, self._is_closed = run, preference, False
        self._sampler = RejectionSampler(run, allowed)
        self._close = weakref.finalize(self, close) if close else None

    @property
    def preference(self) -> Preferences:
        """What the search is steered towards. Setting it steers the rest of the run."""
        return self._preference

    @preference.setter
    def preference(self, preference: Preferences) -> None:
        self._change(lambda run: run.prefer(resolve(preference, run.spec)))
        self._preference = preference

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for, and not yet told."""
        with self._lock:
            pending = self._run.pending()
        return self._trials(pending.id.tolist(), pending.X)

    def ask(self, n: int = 1, *, fixed: Mapping[str, Any] | None = None) -> list[Trial]:
        """Propose new designs. Pending trials are taken into account, and are not proposed again.

        Args:
            n: How many designs, 0 or more. Fewer come only if the budget or the space runs out.
            fixed: Values by variable name, which these designs must have.
        """
        if not (count := whole_number("n", n, 0)):
            return []
        with self._lock:
            position = self._open_run().position
            self._run.fix(fixed)
            try:
                _end_streak(self._run)
                return self._trials(*self._sampler.exactly(count))
            except BaseException:
                # Nobody gets these trials, so they must cost nothing.
                with suppress(OSError):
                    self._run.roll_back(position, [])
                raise

    def tell(
        self,
        id: int,
        f: Any,
        g: ArrayLike | None = None,
        *,
        actual: Any = None,
        jacobian: Any = None,
    ) -> None:
        """Record the outputs of a pending trial.

        Give `None` for an output that is not measured yet. The trial is then "partial", and stays
        off the front until `correct` completes it. A NaN or an infinity marks the trial as failed.

        Args:
            id: The id of a pending trial.
            f: The list of objectives; for a `Problem`, the dict of all outputs except its formulas.
                With cases, give such a dict for each case, or use names such as "stress.cold".
            g: Without a `Problem`, the list of constraints, each of which is met at 0 or less.
            actual: The design as it was really run: a dict of the variables that differ, or a row.
            jacobian: The derivatives at that design, in the form that `minimize` or a `Problem`
                takes. They may also be among the outputs, under the key "jacobian".

        Raises:
            ValueError: The trial is not pending, or the outputs have the wrong shape. Nothing has
                changed.
        """
        id = whole_number("id", id, 0)
        if jacobian is None:
            f, jacobian = among_outputs(self._run.spec, f, self._expects_jacobians)
        self._change(lambda run: tell(run, id, f, g, actual, jacobian))
        with self._lock:
            self._run.warn_of_contradictions()

    def fail(self, id: int, why: str = "failed") -> None:
        """Record that trial `id` has failed, with `why` as its error. The failure uses budget."""
        self._change(lambda run: run.fail([whole_number("id", id, 0)], Failure(str(why))))

    def correct(self, id: int, values: Mapping[str, Any]) -> None:
        """Change the outputs or the variables of a trial. The study file keeps the old values too.

        Args:
            id: The id of a trial that has not been withdrawn.
            values: The new values by name; without a `Problem`, the names are x0, f0, g0 and so on.
                `None` makes an output "not measured yet".
        """
        self._change(lambda run: run.record(corrected(run, whole_number("id", id, 0), values)))

    def withdraw(self, id: int) -> None:
        """Take back trial `id`, pending or told. Its budget returns, and the search forgets it."""
        id = whole_number("id", id, 0)
        self._change(lambda run: run.withdraw(trial_row(run, id).id.tolist()))

    def update(self, table: str | os.PathLike[str] | pandas.DataFrame) -> dict[str, int]:
        """Make the study agree with a table, and warn of each row that is skipped.

        A row with an `id` sets that trial's outputs and variables as typed, and its blank cells
        change nothing. A row without an id completes the pending trial that it matches within the
        digits typed, or else is added. A row that has not changed since it was last read is
        ignored.

        Args:
            table: A data frame, or the path of a text file or an .xlsx workbook.

        Returns:
            How many rows were "answered", "corrected", "added" and "skipped".
        """
        from moels._optimize.merging import Merge
        from moels._tables.designs import read_designs

        with self._lock:
            sheet = read_designs(self._run.spec, table, with_ids=True, study=self._run.table())
            merge = Merge(self._run, may_correct=True)
            self._change(lambda _: merge.take(sheet))
        return merge.counts

    def add(self, X: ArrayLike, F: ArrayLike, G: ArrayLike | None = None) -> None:
        """Record evaluations that were made elsewhere. They steer the search, and use no budget.

        Data frames are read by their column names. Rows outside the bounds are left out, with a
        warning.

        Args:
            X: The designs, with a row for each.
            F: The objectives of each design.
            G: The constrained outputs of each design, if the problem has constraints.
        """
        self._change(lambda run: add_results(run, X, F, G))

    def result(self) -> Result:
        """Return what has been found so far."""
        with self._lock:
            return result_of(self._run)

    def close(self) -> None:
        """Unlock the study file. Afterwards, only `result` and `pending` can be used."""
        with self._lock:
            was_open, self._is_closed = not self._is_closed, True
            if self._close:
                self._close()
            if was_open:
                self._run.log_closing()

    def __enter__(self) -> Optimizer:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        if self._run.storage:
            raise TypeError(
                "an Optimizer with storage cannot be copied or pickled, since a study takes one "
                "writer; close it, and pass the path of its storage to Optimizer.open"
            )
        with self._lock:
            taken = copy.copy(self._run), self._preference, None, self._sampler.allowed
        own = {"_is_closed": self._is_closed, "_expects_jacobians": self._expects_jacobians}
        return own | {"taken": taken}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._take(*state.pop("taken"))
        vars(self).update(state)

    def _change(self, action: Callable[[Run], object]) -> None:
        def change(run: Run) -> None:
            action(run)
            _end_streak(run)

        with self._lock:
            run = self._open_run()
            run.atomically(lambda: change(run))

    def _open_run(self) -> Run:
        if self._is_closed:
            raise RuntimeError("this Optimizer is closed; Optimizer.open reopens a study")
        return self._run

    def _trials(self, ids: list[int], X: Floats) -> list[Trial]:
        spec = self._run.spec
        names = (spec.fidelities.name(key) or None for key in self._run.fidelities(ids))
        return [Trial(id, x.copy(), spec, name) for id, x, name in zip(ids, X, names, strict=True)]


def _end_streak(run: Run) -> None:
    """Forget the run of failures, so that no outage takes back what a person has asked or told."""
    for key in ("failures", "hopeless"):
        if run.notes.get(key):
            run.note(key, None)


@contextmanager
def driving(optimizer: Optimizer) -> Iterator[Run]:
    """Lend an optimizer's run to a loop or a command, and close the optimizer afterwards."""
    with optimizer:
        yield optimizer._run
