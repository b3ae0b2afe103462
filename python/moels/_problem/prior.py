"""A prior as the plain data that a study stores: designs of a related problem, with outputs."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from moels._problem.evaluations import Evaluations

#: Rows of `X`, `F` and `G` under those names, with `None` in place of NaN.
Prior: TypeAlias = dict[str, list[list[float | None]]]


def prior_record(table: Evaluations) -> Prior:
    parts = {"X": table.X, "F": table.F, "G": table.G}
    return {name: np.where(np.isnan(v), None, v).tolist() for name, v in parts.items()}  # type: ignore[call-overload]


def prior_table(prior: Prior) -> Evaluations:
    X, F, G = (np.array(prior[name], dtype=float) for name in "XFG")
    is_partial = np.isnan(np.hstack([F, G])).any(axis=1)
    return Evaluations.of(X, F, G, status=np.where(is_partial, "partial", "ok"), added=True)
