"""Under noise: each design's true outputs as a model of all evaluations estimates them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids
from moels._base.warning import warn
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._results.known import known_names
from moels._run.measuring import known_errors

#: Beyond the objectives and constraints, this many outputs are estimated. The rest stay as first
#: measured.
MAX_OTHERS = 20
#: Past these, telling noise from roughness would make printing a result slow.
MAX_TESTED_OUTPUTS, MAX_TESTED_VARIABLES, MAX_TESTED_ROWS = 20, 100, 20_000

#: Designs, their values, and the standard errors of those. NaN is what is not known.
Data: TypeAlias = tuple[Floats, Floats, Floats]
_T = TypeVar("_T")
#: The last fit of each kind, with a digest of its data. A callback's results would repeat it often.
_last_fits: dict[str, tuple[bytes, Any]] = {}


def estimated(spec: Spec, successes: Evaluations, firsts: Ids) -> Evaluations:
    """The rows `firsts`, with estimates for their outputs, and standard errors."""
    others = _real_others(spec, successes)
    values = np.column_stack([successes.F, successes.G, *others.values()])
    m, k = successes.F.shape[1], successes.G.shape[1]
    names, known = [*spec.output_names(m), *others], known_names(spec)
    given, faulty = known_errors(spec, successes, names)
    if faulty:
        warn(
            f"some values of {', '.join(map(repr, faulty))} are no standard errors, which must be "
            "finite numbers of 0 or more; those measurements count, and their noise is estimated"
        )
    data = successes.X, values, given
    count = _native.Smoother.fitted_count(len(values))
    smoother = fitted("noise", spec.variables, data, count, partial(_native.Smoother, spec.space))
    means, errors = (part[firsts] for part in smoother.estimate(spec.space, data))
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


def fitted(kind: str, problem: object, data: Data, count: int, fit: Callable[[Data], _T]) -> _T:
    """What `fit` makes of the first `count` rows."""
    data = data[0][:count], data[1][:count], data[2][:count]
    digest = hashlib.blake2b(repr((problem, data[1].shape)).encode())
    for part in data:
        digest.update(part.tobytes())
    last = _last_fits.get(kind)
    if not last or last[0] != digest.digest():
        _last_fits[kind] = last = digest.digest(), fit(data)
    return cast(_T, last[1])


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
