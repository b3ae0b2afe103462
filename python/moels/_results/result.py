"""What a run has found."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import Floats, flag, whole_number
from moels._problem.evaluations import TRUTH, UNKNOWN, Evaluations
from moels._problem.preferences import PerObjective, Preferences
from moels._problem.problem import Problem
from moels._results.columns import all_outputs
from moels._results.convergence import Convergence, convergence
from moels._results.design import Design, DesignList
from moels._results.findings import Findings, run_fields
from moels._results.forecast import forecast
from moels._results.summary import summary, summary_html
from moels._run.run import Run

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from moels._results.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Designs:
    """Variables, objectives and constrained outputs, a row per design."""

    X: Floats
    F: Floats
    G: Floats


@dataclass(frozen=True, eq=False)
class History(Designs):
    """Every evaluation, in the order asked. Failed rows hold NaN in `F` and `G`.

    Attributes:
        X: The variables, a row per evaluation.
        F: The objectives, as measured.
        G: The constrained outputs, as measured.
        status: "ok", "failed", "timeout", or "partial" while some outputs are not measured yet.
        error: The text of each failure, and `None` elsewhere.
        id: They rise, and have gaps where trials were rejected or withdrawn.
        origin: What proposed each: "initial", "baseline", "added", or the name of a step of the
            search or of an algorithm. It is "repeat" for a repeat under noise, "fallback" for a
            random design where the algorithm found nothing new, and "unknown" for rows that
            release 0.2 or earlier stored.
        fidelity: The name of each one's fidelity, or "" if the problem has no fidelities.
    """

    status: NDArray[np.str_]
    error: NDArray[np.object_]
    id: NDArray[np.int64]
    origin: NDArray[np.str_] = field(default_factory=lambda: np.array([], dtype=str))
    fidelity: NDArray[np.str_] = field(default_factory=lambda: np.array([], dtype=str))

    @cached_property
    def outputs(self) -> dict[str, NDArray[Any]]:
        """Every output by name, with an entry for each evaluation.

        Numbers are floats, with NaN where there is none. Curves, texts and all else are in arrays
        of objects, with `None` there.
        """
        return all_outputs(*vars(self)["_source"])

    def __getstate__(self) -> dict[str, Any]:
        own = {one.name: getattr(self, one.name) for one in fields(self)}
        return own | {"outputs": self.outputs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles have no ids, and the second's none of the rest.
        count = len(state["X"])
        lacking = {"id": np.arange(count), "origin": np.full(count, UNKNOWN), "outputs": {}}
        vars(self).update(lacking | {"fidelity": np.full(count, "")} | state)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The trade-offs that a run has found, in the user's own units and signs.

    It shows the run as it was when the result was made, and computes each part on first use.
    """

    _findings: Findings

    @property
    def n_evaluations(self) -> int:
        """How many evaluations the run has made. Earlier results do not count."""
        return self._findings.n_evaluations

    @property
    def cost(self) -> float:
        """The budget that those have used. Without fidelities, each evaluation costs 1."""
        return self._findings.cost

    @property
    def seed(self) -> int:
        """The seed used, also where none was given."""
        return self._findings.seed

    @property
    def message(self) -> str:
        """Why the run ended."""
        return self._findings.message

    @property
    def X(self) -> Floats:
        """The feasible non-dominated designs among all evaluations, each once."""
        return self._findings.front.X

    @property
    def F(self) -> Floats:
        """The objectives of the front, a row per design of `X`; under tolerances, their means."""
        return self._findings.front.F

    @property
    def G(self) -> Floats:
        """The front's constraints; on a `Problem`, the constrained outputs themselves."""
        return self._findings.front.G

    @property
    def F_std(self) -> Floats:
        """The standard errors of `F`, which are zeros without noise or tolerances."""
        return self._findings.front.errors(self._findings.spec.senses(self.F.shape[1]))

    @property
    def G_std(self) -> Floats:
        """The standard errors of `G`, as for `F_std`."""
        return self._findings.front.errors(self._findings.spec.constraints)

    @property
    def feasible(self) -> bool:
        """If false, no design is feasible, and `X` holds those that violate least.

        Under tolerances a feasible design is one that reaches the problem's `reliability`. If none
        does, `X` holds the most reliable.
        """
        return self._findings.feasible

    @cached_property
    def history(self) -> History:
        """Every evaluation, as it was measured, with its status, origin and fidelity."""
        table = self._findings.evaluations
        status, origin = table.status.astype("U7"), table.origin.astype(str)
        truth = self._findings.spec.fidelities.name(TRUTH)
        names = np.where(table.is_true, truth, table.fidelity).astype(str)
        history = History(table.X, table.F, table.G, status, table.error, table.id, origin, names)
        vars(history)["_source"] = self._findings.spec, table  # `outputs` is made on first use.
        return history

    @cached_property
    def population(self) -> Designs:
        """The algorithm's own final set; the front, if the algorithm has not started yet."""
        table = self._findings.population
        return Designs(table.X, table.F, table.G)

    @property
    def baseline(self) -> Design | None:
        """The design given as `baseline`, once it has been evaluated with success."""
        return self._findings.baseline

    @property
    def designs(self) -> list[Design]:
        """The front, in the order of the rows of `X`."""
        return DesignList(self._designs)

    @cached_property
    def _designs(self) -> list[Design]:
        return [self._findings.design(row) for row in range(len(self._findings.front))]

    def design(self, id: int) -> Design:
        """Any evaluation of `history`, by its id. A failed one has NaN for its objectives.

        Where a design was repeated, or under noise or tolerances, the id of its first success gives
        the means that the front has. The id of a repeat gives what was measured.
        """
        return self._findings.evaluation(whole_number("id", id, 0), "id is")

    def where(self, condition: str) -> Result:
        """The same result, with the front of all evaluations that meet `condition`.

        It compares variables and outputs by name, as in "margin >= 65 and mass < 2".
        """
        conditions = (*self._findings.conditions, condition)
        findings = self._findings.narrowed(selection=None, conditions=conditions)
        findings.eligible  # noqa: B018 (a bad condition is an error here, and not on first use)
        return Result(findings)

    def restate(self, problem: Problem, assume: Mapping[str, Any] | None = None) -> Result:
        """The same evaluations under another problem. It evaluates nothing, and writes no study.

        New formulas are computed from stored outputs and curves. An evaluation that lacks a new
        output becomes partial, and one outside the new bounds stays off the front. The `message`
        says how many did, and how many joined or left the front.

        Args:
            problem: It may have other objectives, constraints, formulas, cases, bounds, options
                and variables. For a result of a plain function, it is the new bounds.
            assume: By name, the value that a new variable had in these evaluations; or the value
                at which a variable that is dropped is now held.
        """
        from moels._results.restating import restated_findings

        findings = restated_findings(self._findings, problem, assume)
        return Result(replace(findings, restated=int(findings.evaluations.id.max(initial=-1)) + 1))

    def pick(
        self,
        reference: PerObjective | Preferences | Design = None,
        weights: PerObjective | None = None,
    ) -> Design:
        """The design whose largest weighted shortfall from `reference` is least.

        Shortfalls are in units of the front's range, so the objectives' own units do not matter.

        Args:
            reference: A point, by default the best value of each objective. On a `Problem` it
                may be a dict, and so may `weights`; what they leave out keeps its default.
                It may also be a preference (of a list, the first), or a design such as `baseline`.
            weights: How much each objective counts; by default, 1.
        """
        return self._findings.design(self._findings.picked_row(reference, weights))

    def select(self, k: int) -> Result:
        """The same result with at most `k` well-spread designs of the front."""
        rows = _native.spread(self._findings.minimised(), whole_number("k", k, 1))
        earlier = self._findings.selection or range(len(self.F))
        return Result(self._findings.narrowed(selection=tuple(earlier[row] for row in rows)))

    def convergence(self) -> Convergence:
        """Up to 50 counts of evaluations, and the hypervolume of the front after each.

        It is a share of the box from the final front's best values to a tenth beyond its worst,
        so units do not matter. Counts are rows of `history`, earlier results included; a row of a
        cheaper fidelity counts as its cost, and adds no hypervolume. Large fronts beyond three
        objectives, and all beyond six, get an estimate.
        """
        return convergence(self._findings)

    def forecast(self) -> tuple[float, float]:
        """An 80% interval for the hypervolume that as many evaluations again would add.

        Its ends are shares of today's hypervolume, so `(0.01, 0.04)` means 1% to 4% more. With
        nothing feasible, fewer than 20 rows in `history`, or just after a restatement, it is
        `(0, inf)`. With fidelities, evaluations count by their cost.
        """
        return forecast(self._findings)

    def surrogate(self) -> Surrogate:
        """A model of every numeric output, with `predict`, `accuracy`, `importance`, `tolerance`.

        It is fitted on the first call, and needs no more evaluations.
        """
        return self._surrogate

    @cached_property
    def _surrogate(self) -> Surrogate:
        from moels._results.surrogate import Surrogate

        return Surrogate(self._findings)

    def to_csv(
        self,
        path: str | os.PathLike[str],
        history: bool = False,
        *,
        ids: bool = False,
        origins: bool = False,
    ) -> None:
        """Writes the front, or with `history` every evaluation, with a column per name.

        With `ids`, the first column is `id`, by which `Optimizer.update` finds each trial.
        With `origins`, the history's last column is `origin`, which says what proposed each row.
        Floats read back exactly. Text that a spreadsheet would run gets an apostrophe before it.
        """
        from moels._tables.export import save_csv

        extras = {"ids": flag("ids", ids), "origins": flag("origins", origins)}
        save_csv(self._findings.spec, self._table(history), history, path, **extras)

    def to_pandas(
        self, history: bool = False, *, ids: bool = False, origins: bool = False
    ) -> pandas.DataFrame:
        """The table of `to_csv`, as a data frame. It needs the `pandas` extra."""
        from moels._tables.export import data_frame

        extras = flag("ids", ids), flag("origins", origins)
        return data_frame(self._findings.spec, self._table(history), history, *extras)

    def plot(
        self,
        kind: str = "front",
        *,
        ax: Axes | None = None,
        pick: Design | int | None = None,
        x: str | None = None,
        y: str | None = None,
        designs: Sequence[Design | int | None] | None = None,
    ) -> Axes:
        """Draws with matplotlib. Better is always down, and to the left.

        Args:
            kind: "front" is a scatter for two or three objectives, and "parallel" coordinates
                beyond. "progress" is the curve of `convergence`. The name of a curve draws that.
            ax: Where to draw; by default, in a new figure.
            pick: The design to mark, or its id; by default, the pick for the run's preference.
            x: A variable or an output by name, for a scatter against `y`.
            y: Another, for the vertical axis.
            designs: Whose curves to draw, or their ids; by default, the pick's and the baseline's.
        """
        from moels._results.plot import plot

        return plot(self._findings, kind, ax, pick, x, y, designs)

    def report(self, path: str | os.PathLike[str], *, pick: Design | int | None = None) -> None:
        """Writes one HTML file, which works offline, for exploring the front and judging the run.

        It opens on `pick`, a design or its id; by default, on the pick for the run's preference.
        """
        from moels._results.report import save_report

        save_report(self._findings, path, pick)

    def __repr__(self) -> str:
        return summary(self._findings)

    def _repr_html_(self) -> str:
        return summary_html(self._findings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._findings.detached(),)

    def _table(self, history: bool) -> Evaluations:
        return self._findings.evaluations if flag("history", history) else self._findings.front


def findings_of(result: Result) -> Findings:
    return result._findings


def result_of(run: Run, message: str | None = None) -> Result:
    """The run as it is now."""
    state = run.population(), run.n_evaluations, run.setup.seed, message or run.message()
    own = run_fields(run.preferences, run.notes)
    own["timings"] = tuple(run.timings)
    return Result(Findings(run.spec, run.moment(), *state, **own, storage=run.storage))
