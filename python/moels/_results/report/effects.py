"""What the variables do to the outputs, by a model: importances, and slices through the pick."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Variable
from moels._results.columns import numeric_outputs
from moels._results.findings import Findings
from moels._results.surrogate import Surrogate

#: A page must be quick to write, so its model is smaller than that of `Result.surrogate`.
MAX_DESIGNS, MAX_OUTPUTS, MAX_VARIABLES = 400, 24, 100
MIN_DESIGNS = 10
#: The variables that are shown, and the points of a slice.
MAX_SHOWN, POINTS = 16, 25


def effects(findings: Findings, row: int | None) -> dict[str, Any]:
    spec = findings.spec
    if row is None or len(findings.nominal) < MIN_DESIGNS:
        return {"absent": f"It takes {MIN_DESIGNS} successful designs to tell."}
    if len(spec.variables) > MAX_VARIABLES:
        return {"absent": f"Beyond {MAX_VARIABLES} variables, use Result.surrogate()."}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The page says where the model is poor.
        model = Surrogate(findings, MAX_DESIGNS, MAX_OUTPUTS)
        importance, x = model.importance(), findings.front.X[row]
        names = _most_important(spec, importance)
        slices = [_slice(spec, model, x, name) for name in names]
    _, unexplored, rough = model._importance
    outputs = [
        {
            "name": name,
            "accuracy": _plain(accuracy),
            "unexplored": name in unexplored,
            "rough": name in rough,
            "shares": [_plain(importance[name][variable]) for variable in names],
        }
        for name, accuracy in model.accuracy.items()
    ]
    others = len(numeric_outputs(spec, findings.nominal)) - MAX_OUTPUTS
    others = others if len(outputs) == MAX_OUTPUTS else 0
    unshown = {"less important variables": len(spec.variables) - len(names), "outputs": others}
    note = " and ".join(f"{count:,} {what}" for what, count in unshown.items() if count > 0)
    return {"outputs": outputs, "slices": slices, "unshown": note}


def _most_important(spec: Spec, importance: dict[str, dict[str, float]]) -> list[str]:
    """In the problem's own order."""
    shares = np.nan_to_num([list(row.values()) for row in importance.values()]).max(axis=0)
    names = list(spec.variables)
    return [names[j] for j in np.sort(np.argsort(-shares, kind="stable")[:MAX_SHOWN])]


def _slice(spec: Spec, model: Surrogate, x: Floats, name: str) -> dict[str, Any]:
    """Each output along one variable. Places run from 0 to 1; an inactive variable has none."""
    j, variable = list(spec.variables).index(name), spec.variables[name]
    if math.isnan(x[j]):
        return {"name": name, "places": []}
    values, places = _grid(variable, x[j])
    # A variable that a change of this one makes active takes its middle value.
    middles = [_grid(other, math.nan)[0] for other in spec.variables.values()]
    X = np.tile(np.where(np.isnan(x), [v[len(v) // 2] for v in middles], x), (len(values), 1))
    X[:, j] = values
    means, errors = model._numbers(X)
    return {
        "name": name,
        "places": places.round(4).tolist(),
        "pick": values.tolist().index(x[j]),
        "values": [variable._value(value) for value in values.tolist()],
        "labels": isinstance(variable, Choice),
        "means": [[_plain(value) for value in column] for column in means.values()],
        "errors": [[_plain(value) for value in column] for column in errors.values()],
    }


def _grid(variable: Variable, own: float) -> tuple[Floats, Floats]:
    """Values of `X` over the variable's range, with `own` among them; and their places."""
    extra = [] if math.isnan(own) else [own]
    if isinstance(variable, Choice):
        order = np.array(choice_order(variable), dtype=float)
        is_shown = (np.arange(len(order)) % -(-len(order) // (2 * POINTS)) == 0) | (order == own)
        return order[is_shown], (np.flatnonzero(is_shown) + 0.5) / len(order)
    spaced = np.geomspace if variable.log else np.linspace
    values = spaced(variable.low / 2, variable.high / 2, POINTS) * 2
    values = np.unique([*(values.round() if isinstance(variable, Integer) else values), *extra])
    scaled = np.log(values) if variable.log else values / 2
    return values, (scaled - scaled[0]) / (np.ptp(scaled) or 1)


def choice_order(choice: Choice) -> list[int]:
    """The indices of its values: ascending if they are numbers, and else as listed."""
    places = range(len(choice.values))
    return sorted(places, key=(choice._numbers or places).__getitem__)


def _plain(value: float) -> float | None:
    return float(f"{value:.8g}") if math.isfinite(value) else None
