"""A model of a result's outputs: what a design would give, what matters, and what if."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, shown
from moels._base.tables.frames import is_frame, is_series
from moels._base.warning import warn
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._results.columns import numeric_outputs
from moels._results.findings import Design, Findings
from moels._results.tolerances import read_tolerances

MIN_DESIGNS = 5
MAX_DESIGNS = 1_500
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

    A design is a dict of variables, a `Design`, or a row of `X` or of a data frame.
    """

    def __init__(
        self, findings: Findings, max_designs: int = MAX_DESIGNS, max_outputs: int | None = None
    ) -> None:
        self._arguments = findings, max_designs, max_outputs
        self._spec = spec = findings.spec
        table = findings.evaluations[findings.evaluations.has("ok", "partial")]
        columns = dict(list(numeric_outputs(spec, table).items())[:max_outputs])
        _check_size(len(spec.variables), len(columns), len(findings.designs))
        values = np.column_stack(list(columns.values()))
        values[~np.isfinite(values)] = np.nan
        is_modelled = (~np.isnan(values)).sum(axis=0) >= MIN_DESIGNS
        self._names = [name for name, kept in zip(columns, is_modelled, strict=True) if kept]
        if rare := [name for name in columns if name not in self._names]:
            warn(f"there are too few values of {_listed(rare)} for a model")
        values = values[:, is_modelled]
        on_front = np.flatnonzero(np.isin(table.id, findings.front.id)).tolist()
        self._core = _native.Emulator(
            spec.space, table.X, values, on_front, findings.noisy, max_designs
        )
        with np.errstate(over="ignore"):
            self._deviations = np.nanstd(values, axis=0)
        self._sizes = np.nanmax(np.abs(values), axis=0)
        least = POOR_UNDER_NOISE if findings.noisy else POOR
        self._poor = [name for name, score in self.accuracy.items() if not score >= least]

    @property
    def accuracy(self) -> dict[str, float]:
        """By output, R squared on whole neighbourhoods of evaluations that the fit left out."""
        return self._by_output(self._core.accuracy())

    def predict(self, designs: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """By output, the value and its standard error: floats for one design, and else arrays.

        It warns of designs that lie beyond the bounds, or so far from the data that it must guess.
        """
        X, is_one = self._rows("designs", designs)
        means, errors = self._core.predict(X)
        if not self._spec.space.contains(X).all():
            warn("a design lies beyond the bounds, so its prediction is an extrapolation")
        is_guess = (errors > UNSURE * self._deviations + 1e-9 * self._sizes).any(axis=0)
        guessed = [n for n, g in zip(self._names, is_guess, strict=True) if g or n in self._poor]
        if guessed:
            warn(f"the model of {_listed(guessed)} is poor or far from its data here: see std")
        parts = (part[0].tolist() if is_one else part.T.copy() for part in (means, errors))
        mean, std = map(self._by_output, parts)
        return mean, std

    def importance(self) -> dict[str, dict[str, float]]:
        """By output and by variable, its total share of the variance over the whole space.

        These are total Sobol indices, so interactions make them add up to more than 1. It warns of
        outputs that the evaluations cover too little of, and gives NaN where the model is poor.
        """
        shares, poor, rough = self._importance
        if poor:
            warn(f"the model of {_listed(poor)} is too poor to say what matters, so that is NaN")
        if rough:
            warn(f"the importances for {_listed(rough)} are rough: the model is unsure of much")
        shares = np.where([[name in poor] for name in self._names], math.nan, shares)
        variables = self._spec.variables
        return self._by_output(dict(zip(variables, row, strict=True)) for row in shares.tolist())

    def tolerance(self, design: Any, tolerances: Mapping[str, float | str]) -> Spread:
        """The outputs when variables miss their values by up to this much, uniformly.

        Args:
            design: The nominal one.
            tolerances: By variable, a number in its own unit, or a share of its value, as "5%".
        """
        X, _ = self._rows("design", design)
        if len(X) != 1:
            raise ValueError(f"design must be one design, not {len(X)}")
        widths = read_tolerances(self._spec, X[0], tolerances)
        draws, errors = self._core.draws(X[0].tolist(), widths)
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
        limited = draws[:, [self._names.index(name) for name in self._spec.constraints]]
        feasible = float(self._spec.is_feasible(limited).mean())
        return Spread(feasible, self._by_output(low.tolist()), self._by_output(high.tolist()))

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {score:.2f}" for name, score in self.accuracy.items())
        poor = f" Poor: {_listed(self._poor)}." if self._poor else ""
        return f"A model with R squared: {scores}.{poor}"

    def __reduce__(self) -> tuple[Any, ...]:
        findings, *limits = self._arguments
        return Surrogate, (findings.detached(), *limits)

    @cached_property
    def _importance(self) -> tuple[Floats, list[str], list[str]]:
        """The indices, and the outputs for which they are unknown, and for which rough."""
        shares, unknown = self._core.importance()
        poor, rough, accuracy = [], [], self.accuracy
        for name, part in self._by_output(unknown).items():
            if name in self._poor or part > UNKNOWN:
                poor.append(name)
            elif part > PARTLY_UNKNOWN or accuracy[name] < INACCURATE:
                rough.append(name)
        return shares, poor, rough

    def _by_output(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self._names, values, strict=True))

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
