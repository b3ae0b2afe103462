"""Under noise: each design's true outputs as a model of all evaluations estimates them."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from itertools import compress

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._results.known import known_names

#: Beyond the objectives and constraints, this many outputs are estimated. The rest stay as first
#: measured.
MAX_OTHERS = 20
#: Past these, telling noise from roughness would make printing a result slow.
MAX_TESTED_OUTPUTS, MAX_TESTED_VARIABLES, MAX_TESTED_ROWS = 20, 100, 20_000

#: The last fit with a digest of its data. A callback's results would repeat it many times.
_last_fit: list[tuple[bytes, _native.Smoother]] = []


def estimated(spec: Spec, successes: Evaluations, firsts: Ids) -> Evaluations:
    """The rows `firsts`, with estimates for their outputs, and standard errors."""
    others = _real_others(spec, successes)
    values = np.column_stack([successes.F, successes.G, *others.values()])
    smoother = _smoother(spec, successes.X, values)
    means, errors = (part[firsts] for part in smoother.estimate(spec.space, successes.X, values))
    m, k = successes.F.shape[1], successes.G.shape[1]
    names, known = [*spec.output_names(m), *others], known_names(spec)
    is_known = np.array([name in known for name in names])
    means, errors = np.where(is_known, values[firsts], means), np.where(is_known, 0.0, errors)
    designs = replace(successes[firsts], F=means[:, :m].copy(), G=means[:, m : m + k].copy())
    designs.std[:] = [dict(zip(names, row, strict=True)) for row in errors.tolist()]
    for row, estimates in enumerate(means[:, m + k :].tolist() if others else ()):
        designs.others[row] = designs.others[row] | dict(zip(others, estimates, strict=True))
    return designs


def noisy_outputs(spec: Spec, successes: Evaluations) -> list[str]:
    """The objectives and constraints that look noisy."""
    if len(spec.variables) > MAX_TESTED_VARIABLES or not len(successes):
        return []
    table = successes[-MAX_TESTED_ROWS:]
    names = spec.output_names(table.F.shape[1])[:MAX_TESTED_OUTPUTS]
    values = np.hstack([table.F, table.G])[:, : len(names)]
    verdicts = _native.looks_noisy(spec.space, table.X, values)
    noisy, known = dict.fromkeys(compress(names, verdicts)), known_names(spec)
    return [name for name in noisy if name not in known]


def _smoother(spec: Spec, X: Floats, values: Floats) -> _native.Smoother:
    count = _native.Smoother.fitted_count(len(X))
    X, values = X[:count], values[:count]
    problem = repr((spec.variables, values.shape)).encode()
    digest = hashlib.blake2b(problem + X.tobytes() + values.tobytes()).digest()
    for known, smoother in list(_last_fit):
        if known == digest:
            return smoother
    smoother = _native.Smoother(spec.space, X, values)
    _last_fit[:] = [(digest, smoother)]
    return smoother


def _real_others(spec: Spec, table: Evaluations) -> dict[str, list[float]]:
    """Those that are always floats. A whole number may as well be a seed or a label."""
    rows = table.other_outputs()
    columns: dict[str, list[float]] = {}
    for name in rows[0] if rows else ():
        column = [row.get(name) for row in rows]
        is_real = all(isinstance(v, float | np.floating) and math.isfinite(v) for v in column)
        if is_real and not spec.is_input(name) and len(columns) < MAX_OTHERS:
            columns[name] = [float(value) for value in column]  # type: ignore[arg-type]
    return columns
