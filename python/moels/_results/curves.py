"""A result's curves: each with its axis, thinned for a page, and as a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from moels import _native
from moels._base.checks import Floats
from moels._problem.evaluations import Evaluations
from moels._problem.formulas import keyed
from moels._problem.spec import Spec

#: A model keeps this many principal components at most, or as many as explain this share.
MAX_COMPONENTS, EXPLAINED = 12, 1 - 1e-6
#: An axis is logarithmic if its ends differ by this factor, and its middle point is near its start.
LOG_RATIO = 100


class Trace(NamedTuple):
    """One curve of one design. The case is empty if there are no cases."""

    case: str
    x: Floats
    y: Floats


def curve_names(spec: Spec) -> list[str]:
    """Those that can be drawn: all but the axes."""
    curves = spec.statement.curves
    axes = set(curves.values()) - curves.keys() - spec.constraints.keys()
    return [name for name in spec.derivation.formulas.curves if name not in axes]


def traces_of(spec: Spec, outputs: Mapping[str, Any], curve: str) -> list[Trace]:
    """One for each case, unless `curve` names a case. Without an axis, points count from 0."""
    (name, only), formulas = spec.statement.split(curve), spec.derivation.formulas
    is_single = name in formulas.joint or name in formulas.constant
    axis, traces = spec.statement.curves.get(name) or "", []
    for case in [only] if only or is_single else spec.derivation.cases:
        if isinstance(y := outputs.get(keyed(name, case)), np.ndarray):
            x: Any = outputs.get(keyed(axis, case))
            x = x if np.shape(x) == y.shape else np.arange(len(y), dtype=float)
            traces.append(Trace(case, x, y))
    return traces


def limits_of(spec: Spec, curve: str) -> list[tuple[str, float]]:
    """Each limit on a curve, with the case that alone has it, or ""."""
    name, only = spec.statement.split(curve)
    return [
        (case, limit)
        for case in dict.fromkeys(["", *([only] if only else spec.statement.cases)])
        for limit in spec.constraints.get(keyed(name, case), ())
        if limit is not None
    ]


def is_logarithmic(x: Floats) -> bool:
    """As the frequencies of a sweep are."""
    return bool(x.min() > 0 and x.max() >= LOG_RATIO * x.min() and np.median(x) < x.max() / 5)


def thinned(y: Floats, most: int) -> Any:
    """The places of about `most` points: the ends, and each stretch's lowest and highest point."""
    if len(y) <= most:
        return np.arange(len(y))
    width = -(-len(y) // (most // 2 - 1))
    stretches = np.concatenate([y, np.full(-len(y) % width, y[-1])]).reshape(-1, width)
    starts = np.arange(0, len(y), width)
    return np.unique(
        [0, len(y) - 1, *(starts + stretches.argmin(1)), *(starts + stretches.argmax(1))]
    )


class CurveModel:
    """A Gaussian process for each of a curve's principal components.

    Curves of different lengths are first stretched to the median length.
    """

    def __init__(self, spec: Spec, table: Evaluations, key: str, noisy: bool, most: int) -> None:
        """Every row of the table has the curve. At most `most` of them are used, evenly."""
        table = table[np.unique(np.linspace(0, len(table) - 1, most).round().astype(int))]
        curves = [others[key] for others in table.others]
        places = np.linspace(0, 1, int(np.median([len(curve) for curve in curves])))
        Y = np.array([np.interp(places, np.linspace(0, 1, len(y)), y) for y in curves])
        self._unit = float(np.abs(Y).max()) or 1.0
        self._mean = (Y := Y / self._unit).mean(axis=0)
        Y -= self._mean
        # The Gram matrix has a row for each design, so the time is linear in the curve's length.
        variances, vectors = (part[..., ::-1] for part in np.linalg.eigh(Y @ Y.T))
        count = int(np.searchsorted(variances.clip(0).cumsum(), EXPLAINED * variances.sum())) + 1
        count = min(count, MAX_COMPONENTS, int((variances > 1e-24 * Y.size).sum()))
        lengths = np.sqrt(variances[:count])
        scores, self._basis = vectors[:, :count] * lengths, (vectors[:, :count] / lengths).T @ Y
        self._rest = ((Y - scores @ self._basis) ** 2).mean(axis=0)
        #: The root mean square by which the curves differ from their mean.
        self.deviation = float(np.sqrt((Y**2).mean())) * self._unit
        data = table.X, scores, np.full_like(scores, np.nan)
        self._core = _native.Emulator(spec.space, data, [], noisy, most, False) if count else None
        #: R squared, over all its points.
        self.accuracy = 1.0
        if self._core:
            self.accuracy = float(variances[:count] @ self._core.accuracy() / variances.sum())

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """For each design a row of values, and one of standard errors."""
        scores, errors = self._core.predict(X) if self._core else (X[:, :0], X[:, :0])
        variances = errors**2 @ self._basis**2 + self._rest
        return (self._mean + scores @ self._basis) * self._unit, np.sqrt(variances) * self._unit
