"""What the cheaper fidelities and the prior were used for, and how they agree with the truth."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from moels import _native
from moels._base.checks import Floats
from moels._problem.evaluations import Evaluations
from moels._problem.prior import Prior, prior_table
from moels._problem.spec import Spec
from moels._results.known import known_names

#: The least rows of a source, and the least true designs, to compare.
FEWEST = 5
#: These keep the printing of a result quick.
MAX_ROWS, MAX_DESIGNS, MAX_OUTPUTS = 150, 500, 20


class Agreement(NamedTuple):
    #: NaN where either side is constant.
    correlation: float
    #: The mean of the source's value less the true one.
    bias: float


class Source(NamedTuple):
    name: str
    rows: int
    #: The budget that its rows have used.
    cost: float
    origins: list[tuple[str, int]]
    #: By output; `None` where there are too few rows to tell.
    agreement: dict[str, Agreement | None]


def sources_of(
    spec: Spec, table: Evaluations, truth: Evaluations, prior: Prior | None
) -> list[Source]:
    """`truth` has each true design once."""
    tables = [(name, table[table.fidelity == name]) for name in spec.fidelities.costs]
    tables += [("the prior", prior_table(prior))] if prior else []
    return [
        Source(
            name,
            len(rows),
            spec.fidelities.spent(rows),
            Counter(rows.origin.tolist()).most_common()
            if place < len(spec.fidelities.costs)
            else [],
            _agreement(spec, rows[rows.has("ok", "partial")], truth[-MAX_DESIGNS:]),
        )
        for place, (name, rows) in enumerate(tables)
    ]


def agreement_line(sources: list[Source]) -> str:
    parts = []
    for source in sources:
        known = [(one.correlation, name) for name, one in source.agreement.items() if one]
        ranked = [f"{r:.2f} in {name}" for r, name in sorted(p for p in known if p[0] == p[0])]
        text = " to ".join(dict.fromkeys(ranked[:1] + ranked[-1:])) or "too few to tell"
        count = f"{source.rows:,} row{'s' * (source.rows != 1)}"
        parts += [f"{source.name} ({count}), {text}"] * bool(source.rows)
    return f"Correlation with the truth: {'; '.join(parts)}." if parts else ""


def _agreement(spec: Spec, rows: Evaluations, truth: Evaluations) -> dict[str, Agreement | None]:
    """A source is read at the true designs: its own value where it has one, and else a model's."""
    columns, known = spec.output_names(truth.F.shape[1]), known_names(spec)
    names = [name for name in dict.fromkeys(columns) if name not in known][:MAX_OUTPUTS]
    found: dict[str, Agreement | None] = dict.fromkeys(names)
    if min(len(truth), len(rows)) < FEWEST:
        return found
    values, true = (np.hstack([t.F, t.G]) for t in (rows, truth))
    places = [j for j in map(columns.index, names) if np.isfinite(values[:, j]).sum() >= FEWEST]
    values, at = values[:, places], {x.tobytes(): row for row, x in enumerate(rows.X)}
    shared = np.array([at.get(x.tobytes(), -1) for x in truth.X])
    data = rows.X, values, np.full_like(values, np.nan)
    model = _native.Emulator(spec.space, data, shared[shared >= 0].tolist(), False, MAX_ROWS, True)
    is_own = (shared >= 0)[:, None] & ~np.isnan(values[shared])
    read = np.where(is_own, values[shared], model.predict(truth.X)[0])
    return found | {columns[j]: _compared(read[:, k], true[:, j]) for k, j in enumerate(places)}


def _compared(read: Floats, true: Floats) -> Agreement:
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(read / np.abs(read).max(), true / np.abs(true).max())[0, 1]
        return Agreement(float(correlation), float(np.mean(read - true)))
