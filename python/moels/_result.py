"""What a run has found."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._checks import Floats, Ids, shown, whole_number
from moels._convergence import Convergence, convergence
from moels._ledger import Failure, Ledger
from moels._preferences import PerObjective
from moels._spec import Spec
from moels._summary import summary, summary_html
from moels.algorithms import Random

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Designs:
    """Variables, objectives and constrained outputs, a row per design."""

    X: Floats
    F: Floats
    G: Floats


@dataclass(frozen=True, eq=False)
class History(Designs):
    """Every evaluation, in the order asked. Failed rows hold NaN in `F` and `G`."""

    #: "ok", "failed" or "timeout".
    status: NDArray[np.str_]
    #: The text of each failure, and `None` elsewhere.
    error: NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Design:
    """One design, as arrays and by name."""

    x: Floats
    f: Floats
    g: Floats
    variables: dict[str, Any]
    outputs: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The trade-offs that a run has found, in the user's own units and signs.

    It shows the run as it was when the result was made, and computes each part on first use.
    """

    _ledger: Ledger
    _answers: int
    _population_ids: Ids
    #: The budget used. Earlier results do not count.
    n_evaluations: int
    #: The seed used, also where none was given.
    seed: int
    #: Why the run ended.
    message: str
    #: After `select`, the rows of the front that are left.
    _selection: tuple[int, ...] | None = None

    @property
    def X(self) -> Floats:
        """The feasible non-dominated designs among all evaluations, each once."""
        return self._front.X

    @property
    def F(self) -> Floats:
        """Their objectives."""
        return self._front.F

    @property
    def G(self) -> Floats:
        """Their constraints; on a `Problem`, the constrained outputs as they were returned."""
        return self._front.G

    @property
    def feasible(self) -> bool:
        """If false, no design is feasible, and `X` holds those that violate least."""
        return self._whole_front[1]

    @cached_property
    def history(self) -> History:
        """Every evaluation: `X`, `F`, `G`, `status` and `error`."""
        ids = self._history_ids
        status = np.full(len(ids), "ok", dtype="U7")
        error = np.full(len(ids), None, dtype=object)
        X, F, G = self._ledger.run.rows(ids)
        for row in np.flatnonzero(np.isnan(F[:, :1]).all(axis=1)):
            error[row], status[row] = self._ledger.failures.get(int(ids[row]), Failure(""))
        return History(X, F, G, status, error)

    @cached_property
    def population(self) -> Designs:
        """The algorithm's own final set; the front, if the algorithm has not started yet."""
        ids = self._population_ids if len(self._population_ids) else self._whole_front[0]
        return Designs(*self._ledger.run.rows(ids))

    def pick(
        self, reference: PerObjective | None = None, weights: PerObjective | None = None
    ) -> Design:
        """The design whose largest weighted shortfall from `reference` is least.

        Shortfalls are in units of the front's range, so the objectives' own units do not matter.

        Args:
            reference: The wish, by default the best value of each objective. On a `Problem` it
                may be a dict, and so may `weights`; what they leave out keeps its default.
            weights: How much each objective counts; by default, 1.
        """
        return self._design(self._picked_row(reference, weights))

    def select(self, k: int) -> Result:
        """The same result with at most `k` well-spread designs of the front."""
        rows = _native.spread(self._minimised(), whole_number("k", k, 1))
        earlier = self._selection or range(len(self.F))
        return replace(self, _selection=tuple(earlier[row] for row in rows))

    def convergence(self) -> Convergence:
        """Up to 50 counts of evaluations, and the hypervolume of the front after each.

        It is a share of the box from the final front's best values to a tenth beyond its worst,
        so units do not matter. Counts are rows of `history`, earlier results included. Large
        fronts beyond three objectives, and all beyond six, get an estimate.
        """
        return convergence(self)

    def to_csv(self, path: str | os.PathLike[str], history: bool = False) -> None:
        """Writes the front, or with `history` every evaluation, with a column per name.

        Floats read back exactly. Text that a spreadsheet would run gets an apostrophe before it.
        """
        from moels._tables.export import save_csv

        save_csv(self, path, history)

    def to_pandas(self, history: bool = False) -> pandas.DataFrame:
        """The front, or with `history` every evaluation, with a column per name."""
        from moels._tables.export import data_frame

        return data_frame(self, history)

    def plot(
        self, kind: str = "front", *, ax: Axes | None = None, pick: Design | None = None
    ) -> Axes:
        """Draws with matplotlib. Better is always down, and to the left.

        Args:
            kind: "front" is a scatter for two or three objectives, and "parallel" coordinates
                beyond. "progress" is the curve of `convergence`.
            ax: Where to draw; by default, in a new figure.
            pick: The design to mark; by default, `pick()`.
        """
        from moels._plot import plot

        return plot(self, kind, ax, pick)

    def report(self, path: str | os.PathLike[str], *, pick: Design | None = None) -> None:
        """Writes one HTML file, which works offline, for exploring the front and judging the run.

        It opens on `pick`, by default `pick()`.
        """
        from moels._report import save_report

        save_report(self, path, pick)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def __reduce__(self) -> tuple[Any, ...]:
        history, ids = self.history, self._history_ids
        population = np.searchsorted(ids, self._population_ids)
        run = self.n_evaluations, self.seed, self.message, self._selection
        return rebuilt, (self._spec, history, self._other_outputs(ids), population, *run)

    @property
    def _spec(self) -> Spec:
        return self._ledger.spec

    @cached_property
    def _history_ids(self) -> Ids:
        return self._ledger.run.history(self._answers)

    @cached_property
    def _whole_front(self) -> tuple[Ids, bool]:
        return self._ledger.run.front(self._answers)

    @property
    def _front_ids(self) -> Ids:
        ids = self._whole_front[0]
        return ids if self._selection is None else ids[list(self._selection)]

    @cached_property
    def _front(self) -> Designs:
        return Designs(*self._ledger.run.rows(self._front_ids))

    def _other_outputs(self, ids: Ids) -> list[dict[str, Any]]:
        return [self._ledger.other_outputs(id) for id in ids.tolist()]

    def _minimised(self) -> Floats:
        return self.F * self._spec.signs(self.F.shape[1])

    def _best_and_worst(self) -> tuple[Floats, Floats]:
        front, signs = self._minimised(), self._spec.signs(self.F.shape[1])
        return front.min(axis=0) * signs, front.max(axis=0) * signs

    def _row_of(self, pick: object) -> int:
        if pick is None:
            return self._picked_row()
        if not isinstance(pick, Design):
            raise TypeError(f"pick must be a design from pick(), not {shown(pick)}")
        for row, x in enumerate(self.X):
            if np.array_equal(x, pick.x):
                return row
        raise ValueError("pick is not among the designs of this result")

    def _picked_row(self, reference: object = None, weights: object = None) -> int:
        if not len(self.F):
            raise ValueError("there is no design to pick: no evaluation has succeeded")
        front, signs = self._minimised(), self._spec.signs(self.F.shape[1])
        wish, shares = self._best_and_worst()[0], np.ones(len(signs))
        if reference is not None:
            wish = self._spec.per_objective("reference", reference, wish)
        if weights is not None:
            shares = self._spec.per_objective("weights", weights, shares)
        if shares.min() < 0 or shares.max() == 0:
            raise ValueError(f"weights must be 0 or more, and not all 0: {shown(weights)}")
        return _native.pick(front, (wish * signs).tolist(), shares.tolist()) or 0

    def _design(self, row: int) -> Design:
        x, f, g = self.X[row].copy(), self.F[row].copy(), self.G[row].copy()
        names = [*self._spec.senses(len(f)), *self._spec.constraints]
        outputs = dict(zip(names, [*f.tolist(), *g.tolist()], strict=True))
        others = self._ledger.other_outputs(int(self._front_ids[row]))
        return Design(x, f, g, self._spec.values(x), outputs | others)


def snapshot(ledger: Ledger, message: str | None = None) -> Result:
    run = ledger.run
    message = message or ledger.message()
    return Result(ledger, run.answers, run.population(), run.evaluations, ledger.seed, message)


def failures_of(history: History) -> list[Failure | None]:
    pairs = zip(history.error.tolist(), history.status.tolist(), strict=True)
    return [None if status == "ok" else Failure(error, status) for error, status in pairs]


def padded(F: Floats) -> Floats:
    """Before any success there are no objectives, and so no NaN to mark the rows as failed."""
    return F if F.shape[1] else np.full((len(F), 1), np.nan)


def rebuilt(
    spec: Spec,
    history: History,
    other_outputs: list[dict[str, Any]],
    population_rows: NDArray[np.integer[Any]],
    n_evaluations: int,
    seed: int,
    message: str,
    selection: tuple[int, ...] | None = None,
) -> Result:
    """A result from its data alone, with no algorithm run again."""
    ledger = Ledger(spec, Random(targets=1), 1, seed)
    ledger.add(history.X, padded(history.F), history.G, failures_of(history), other_outputs)
    population = population_rows.astype(np.uintp)
    return Result(ledger, len(history.X), population, n_evaluations, seed, message, selection)
