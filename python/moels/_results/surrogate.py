"""A model of a result's outputs: what a design would give, what matters, and what if."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, shown
from moels._base.display import for_notebook, notebook_table, tag
from moels._base.tables.frames import is_frame, is_series
from moels._base.warning import warn
from moels._problem.spec import Spec
from moels._problem.tolerances import check_above_zero, core_tolerances, read_tolerances
from moels._problem.variables import Choice
from moels._results.columns import numeric_outputs
from moels._results.curves import CurveModel
from moels._results.design import Design, distinct
from moels._results.findings import Findings
from moels._results.known import known_names, known_numbers, sobol_indices
from moels._results.manufacture import MIN_DESIGNS
from moels._run.measuring import known_errors

MAX_DESIGNS = 1_500
#: The model of one curve takes this many designs, and with n curves each takes 1 / sqrt(n) of it.
CURVE_DESIGNS = 500
MAX_VARIABLES, MAX_OUTPUTS = 1_000, 500
#: Below this R squared a model is poor. Noise alone takes a part of it.
POOR, POOR_UNDER_NOISE = 0.5, 0.25
#: The part of an output's variance that its model may be unsure of, for importances to be given
#: at all, and to be given without a warning.
UNKNOWN, PARTLY_UNKNOWN = 0.5, 0.15
#: Below this R squared they are rough too, since a model can be wrong where it is sure.
INACCURATE = 0.8
#: A prediction is a guess if its error is this share of the output's own standard deviation.
UNSURE = 0.5
#: A spread is a guess if the model's error is this share of its width.
UNSURE_OF_SPREAD = 0.5
#: A notebook names up to this many variables for an output, if they have this share of it.
MAX_NAMED, NOTABLE_SHARE = 4, 0.01


@dataclass(frozen=True)
class Spread:
    """What tolerances make of a design's outputs.

    Attributes:
        feasible: The share of draws that meet all constraints.
        low: By output, the value that 5% of the draws lie below.
        high: By output, the value that 5% of the draws lie above.
    """

    feasible: float
    low: dict[str, float]
    high: dict[str, float]


class Surrogate:
    """A Gaussian process of each numeric output. `Result.surrogate` makes it.

    A formula of the variables alone is computed, and so is exact.
    A design is a dict of variables, a `Design`, or a row of `X` or of a data frame.
    """

    def __init__(
        self, findings: Findings, max_designs: int = MAX_DESIGNS, max_outputs: int | None = None
    ) -> None:
        self._arguments = findings, max_designs, max_outputs
        self._spec = spec = findings.spec
        table = findings.evaluations
        table = table[table.has("ok", "partial") & table.is_true]
        columns = numeric_outputs(spec, table)
        if max_outputs:  # A page has no room for each case's copy of one value.
            columns = {name: columns[name] for name in distinct(spec, columns)[:max_outputs]}
        self._table, self._known = table, [name for name in known_names(spec) if name in columns]
        unknown = [name for name in columns if name not in self._known]
        _check_size(len(spec.variables), len(unknown), len(findings.nominal))
        values = np.column_stack([table.X[:, :0], *(columns[name] for name in unknown)])
        values[~np.isfinite(values)] = np.nan
        is_modelled = (~np.isnan(values)).sum(axis=0) >= MIN_DESIGNS
        #: The outputs that have a model, and all that are numbers.
        self._names = list(compress(unknown, is_modelled))
        self._outputs = [name for name in columns if name in self._names or name in self._known]
        if rare := [name for name in columns if name not in self._outputs]:
            warn(f"there are too few values of {_listed(rare)} for a model")
        values = values[:, is_modelled]
        on_front = np.flatnonzero(np.isin(table.id, findings.front.id)).tolist()
        errors = known_errors(spec, table, self._names)[0] if findings.noisy else values + np.nan
        data = table.X, values, errors
        self._core = _native.Emulator(
            spec.space, data, on_front, findings.noisy, max_designs, False
        )
        self._sizes = np.nanmax(np.abs(values), axis=0)
        # The squares of very small or very large values would leave the range of a float.
        units = np.where(self._sizes > 0, self._sizes, 1.0)
        self._deviations = np.nanstd(values / units, axis=0) * units
        self._least = POOR_UNDER_NOISE if findings.noisy else POOR
        self._poor = [name for name, score in self.accuracy.items() if not score >= self._least]

    @property
    def accuracy(self) -> dict[str, float]:
        """By output, R squared on whole neighbourhoods of evaluations that the fit left out."""
        return self._by_output(self._core.accuracy(), dict.fromkeys(self._known, 1.0))

    def predict(self, designs: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """By output, the value and its standard error: floats for one design, and else arrays.

        A curve has a further axis for its points. It warns of designs that lie beyond the bounds,
        or so far from the data that it must guess.
        """
        X, is_one = self._rows("designs", designs)
        mean, std = self._numbers(X)
        if not self._spec.space.contains(X).all():
            warn("a design lies beyond the bounds, so its prediction is an extrapolation")
        limits = zip(self._names, UNSURE * self._deviations + 1e-9 * self._sizes, strict=True)
        guessed = [name for name, most in limits if (std[name] > most).any() or name in self._poor]
        # The known errors of noisy outputs need not follow any pattern.
        guessed = [name for name in guessed if not (name.endswith("_std") and name[:-4] in mean)]
        for key, curves in self._spec.known_outputs(X).items():
            if curves.ndim == 2:
                mean[key], std[key] = curves.T.copy(), np.zeros(curves.T.shape)
        for key, model in self._curves.items():
            mean[key], std[key] = model.predict(X)
            typical = np.sqrt((std[key] ** 2).mean(axis=1)) - 1e-9 * np.abs(mean[key]).max(axis=1)
            if not model.accuracy >= self._least or (typical > UNSURE * model.deviation).any():
                guessed += [key] * (key not in guessed)
        if guessed:
            warn(f"the model of {_listed(guessed)} is poor or far from its data here: see std")
        return (_first(mean), _first(std)) if is_one else (mean, std)

    def importance(self) -> dict[str, dict[str, float]]:
        """By output and by variable, its total share of the variance over the whole space.

        These are total Sobol indices, so interactions make them add up to more than 1. It warns of
        rough ones, and gives NaN where the model is poor or the evaluations cover too little.
        """
        shares, unexplored, rough = self._importance
        if poor := self._poor:
            warn(f"the model of {_listed(poor)} is too poor to say what matters, so that is NaN")
        if unexplored:
            warn(
                "the evaluations cover too little of the space to say what matters for "
                f"{_listed(unexplored)}, so that is NaN"
            )
        if rough:
            warn(f"the importances for {_listed(rough)} are rough: the model is unsure of much")
        return {
            name: dict(
                zip(
                    self._spec.variables,
                    (row + (math.nan if name in poor + unexplored else 0)).tolist(),
                    strict=True,
                )
            )
            for name, row in shares.items()
        }

    def tolerance(self, design: Any, tolerances: Mapping[str, Any]) -> Spread:
        """The outputs when variables miss their values by up to this much, uniformly.

        Args:
            design: The nominal one.
            tolerances: By variable, a number in its own unit, or a share of its value, as "5%".
                `{"sd": 0.02}` is a normal distribution instead, with that standard deviation. For
                an array, one for all its entries, or a sequence.
        """
        X, _ = self._rows("design", design)
        if len(X) != 1:
            raise ValueError(f"design must be one design, not {len(X)}")
        read = read_tolerances(tolerances, self._spec.variables, self._spec.arrays)
        for name, value in self._spec.entries(X[0]).items():
            if name in read:
                check_above_zero(name, read[name], self._spec.variables[name], value)
        stated = core_tolerances(read, self._spec.variables)
        misses, draws, errors = self._core.draws(X[0].tolist(), json.dumps(stated))
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        # An error matters if it hides the spread, and is not negligible on the output's own scale.
        hides = np.array(errors) > np.maximum(
            UNSURE_OF_SPREAD * (high - low), 0.05 * self._deviations + 1e-9 * self._sizes
        )
        if guessed := [name for name, hidden in zip(self._names, hides, strict=True) if hidden]:
            warn(
                f"the model of {_listed(guessed)} is poor or far from its data at this design, so "
                "the spread is a guess; evaluate some designs near it"
            )
        active = [(own["variable"], miss) for own, miss in zip(stated, misses.T, strict=True)]
        shifts = {j: miss for j, miss in active if not np.isnan(X[0, j])}
        known = known_numbers(self._spec, X.repeat(len(draws), axis=0), shifts)
        values = self._by_output(draws.T, known)
        limited = np.column_stack(
            [draws[:, :0], *(values[name] for name in self._spec.constraints)]
        )
        ends = (
            {n: float(np.quantile(v, share)) for n, v in values.items()} for share in (0.05, 0.95)
        )
        return Spread(float(self._spec.is_feasible(limited).mean()), *ends)

    def __repr__(self) -> str:
        accuracy = self.accuracy
        scores = ", ".join(f"{n} {accuracy[n]:.2f}" for n in distinct(self._spec, accuracy))
        poor = f" Poor: {_listed(self._poor)}." if self._poor else ""
        return f"A model with R squared: {scores}.{poor}"

    def _repr_html_(self) -> str:
        shares, unexplored, rough = self._importance
        variables, rows, scores = list(self._spec.variables), [], self.accuracy
        for name in distinct(self._spec, scores):
            own, score = shares[name], scores[name]
            most = np.argsort(-own, kind="stable")[:MAX_NAMED]
            named = [f"{variables[j]} {own[j]:.0%}" for j in most if own[j] >= NOTABLE_SHARE]
            text = "too poor a model to say" if name in self._poor else ", ".join(named) or "none"
            text = "too little of the space is explored to say" if name in unexplored else text
            accuracy = "exact" if name in self._known else f"{score:.2f}"
            rows.append([self._spec.titled(name), accuracy, "roughly " * (name in rough) + text])
        title = tag("p", tag("b", "A model"), f" of {len(self._table):,} evaluations.")
        headings = ["output", "R\u00b2", "the variables that matter most"]
        return for_notebook(title, notebook_table((headings, rows)))

    def __reduce__(self) -> tuple[Any, ...]:
        findings, *limits = self._arguments
        return Surrogate, (findings.detached(), *limits)

    @cached_property
    def _importance(self) -> tuple[dict[str, Floats], list[str], list[str]]:
        """The indices; the outputs with a good model of too little of the space; the rough ones."""
        shares, unknown = self._core.importance()
        unexplored, rough, accuracy = [], [], self.accuracy
        for name, part in zip(self._names, unknown, strict=True):
            if name in self._poor:
                continue
            if part > UNKNOWN:
                unexplored.append(name)
            elif part > PARTLY_UNKNOWN or accuracy[name] < INACCURATE:
                rough.append(name)
        return self._by_output(shares, sobol_indices(self._spec)), unexplored, rough

    @cached_property
    def _curves(self) -> dict[str, CurveModel]:
        """They are fitted at the first prediction, since nothing else needs them."""
        findings, max_designs, _ = self._arguments
        known, models = self._spec.known_outputs(self._table.X[:0]), {}
        keys = [key for key in self._spec.derivation.curves if key not in known]
        most = min(max_designs, max(int(CURVE_DESIGNS / math.sqrt(len(keys) or 1)), 100))
        for key in keys:
            rows = self._table[np.flatnonzero([key in row for row in self._table.other_outputs()])]
            if len(rows) >= MIN_DESIGNS:
                models[key] = CurveModel(self._spec, rows, key, findings.noisy, most)
        return models

    def _numbers(self, X: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The predictions and errors of numbers. A constrained curve has its worst point."""
        means, errors = (part.T.copy() for part in self._core.predict(X))
        zeros = {name: np.zeros(len(X)) for name in self._known}
        return self._by_output(means, known_numbers(self._spec, X)), self._by_output(errors, zeros)

    def _by_output(self, modelled: Iterable[Any], known: Mapping[str, Any]) -> dict[str, Any]:
        values = {**known, **dict(zip(self._names, modelled, strict=True))}
        return {name: values[name] for name in self._outputs}

    def _rows(self, where: str, given: Any) -> tuple[Floats, bool]:
        """Rows of `X`, and whether one design was given on its own."""

        def plain(one: Any) -> Any:
            if is_series(one):
                return _from_frame(self._spec, one.to_frame().T)[0]
            if not isinstance(one, Design):
                return one
            return one.variables if self._spec.named else one.x

        if isinstance(given, int | np.integer) and len(self._spec.variables) > 1:
            raise TypeError(f"{where} takes a Design, a dict or a row of X, not an id")
        if is_frame(given):
            given = _from_frame(self._spec, given)
        is_list = isinstance(given, list | tuple)
        given = [plain(one) for one in given] if is_list else plain(given)
        X = self._spec.points(where, given)
        is_one = len(X) == 1 and (isinstance(given, Mapping) or _is_flat(given))
        for column, (name, variable) in zip(X.T, self._spec.variables.items(), strict=True):
            values = column[~np.isnan(column)]
            if isinstance(variable, Choice):
                is_valid = np.isin(values, np.arange(len(variable.values)))
            elif variable.low == variable.high:
                is_valid = values == variable.low
            else:
                is_valid = np.isfinite(values) & ((values > 0) | (not variable.log))
            for value in values[~is_valid][:1].tolist():
                raise ValueError(f"{where}: the model knows nothing of {name!r} at {shown(value)}")
        return X, is_one


def _first(outputs: dict[str, Floats]) -> dict[str, Any]:
    return {name: rows[0] if rows.ndim == 2 else float(rows[0]) for name, rows in outputs.items()}


def _from_frame(spec: Spec, frame: Any) -> Floats:
    from moels._tables.added import frame_columns

    return frame_columns(spec, frame, "X")


def _is_flat(given: Any) -> bool:
    return not np.iterable(given) or not np.iterable(next(iter(given)))


def _check_size(variables: int, outputs: int, designs: int) -> None:
    if designs < MIN_DESIGNS:
        raise ValueError(f"a surrogate needs {MIN_DESIGNS} successful designs, not {designs}")
    if variables > MAX_VARIABLES or outputs > MAX_OUTPUTS:
        raise ValueError(
            f"a surrogate is limited to {MAX_VARIABLES:,} variables and {MAX_OUTPUTS} outputs, "
            f"and this result has {variables:,} and {outputs:,}"
        )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
