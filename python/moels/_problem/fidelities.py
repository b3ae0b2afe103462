"""The cheaper settings of a simulator, and what each costs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from moels._base.checks import check_keys, check_names, number, shown
from moels._base.plain import plain
from moels._problem.evaluations import TRUTH, Evaluations
from moels._problem.formulas import check_settings

MAX_FIDELITIES = 20


@dataclass(frozen=True)
class Fidelities:
    """The arguments `fidelities` and `costs`. The object is false if the problem has none.

    In `Evaluations` a cheaper fidelity goes by its name, and the true one by `TRUTH`.
    """

    #: By name, the values that each adds to the function's dict. The last is the true one.
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The cost of each cheaper fidelity, in the same order.
    costs: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.settings)

    @property
    def inputs(self) -> list[str]:
        """The names of the values that any fidelity sets."""
        return list({name: None for values in self.settings.values() for name in values})

    def name(self, key: str) -> str:
        """What the user calls the fidelity that `Evaluations` call `key`."""
        return key or next(reversed(self.settings), TRUTH)

    def key(self, name: str) -> str:
        return name if name in self.costs else TRUTH

    def values(self, key: str) -> dict[str, Any]:
        return self.settings.get(self.name(key), {})

    def spent(self, table: Evaluations) -> float:
        """The budget that these evaluations have used."""
        keys = table.fidelity[~table.added]
        saved = sum((1 - cost) * int((keys == key).sum()) for key, cost in self.costs.items())
        return round(float(len(keys) - saved), 9)

    def matching(self, values: Mapping[str, Any], is_true: bool) -> str | None:
        """The key of the fidelity that fits an evaluation which ran with these values, or `None`.

        A value that only one side sets is no obstacle, unless several fidelities then fit. It never
        makes a cheap evaluation true.
        """
        stated = plain(self.settings) or {TRUTH: {}}
        equal = [name for name, own in stated.items() if own == values]
        fitting = [
            name
            for name, own in stated.items()
            if all(own[one] == values[one] for one in own.keys() & values.keys())
            and (is_true or name in self.costs)
        ]
        # An evaluation that gives no value at all is of a problem that had only the truth.
        is_clear = len(fitting) == 1 or (is_true and not values)
        return self.key((equal or fitting)[-1]) if equal or is_clear else None


def checked_fidelities(
    fidelities: Any, costs: Any, variables: Collection[str], cases: Mapping[str, Mapping[str, Any]]
) -> Fidelities:
    fidelities, costs = ({} if given is None else given for given in (fidelities, costs))
    check_keys("fidelities", fidelities, MAX_FIDELITIES)
    check_keys("costs", costs)
    if costs and not fidelities:
        raise ValueError("costs gives the cost of each fidelity, but there are no fidelities")
    check_names("costs", costs, fidelities, "fidelity")
    check_settings("fidelities", fidelities)
    settings = {name: dict(values) for name, values in fidelities.items()}
    of_cases = {name for values in cases.values() for name in values}
    for place, (fidelity, values) in enumerate(settings.items()):
        for name in values:
            if name in variables or name in of_cases:
                owner = "is a variable" if name in variables else "the cases set too"
                raise ValueError(f"fidelities[{fidelity!r}] sets {name!r}, which {owner}")
        for twin in list(settings)[:place]:
            if plain(settings[twin]) == plain(values):
                raise ValueError(
                    f"the fidelities {twin!r} and {fidelity!r} have the same values, so the "
                    "function could not tell them apart"
                )
    *cheaper, truth = settings or [TRUTH]
    if truth in costs and number(f"costs[{truth!r}]", costs[truth]) != 1:
        raise ValueError(
            f"costs[{truth!r}] is {shown(costs[truth])}, but the last fidelity is the true one and "
            "costs 1. List the true fidelity last, and give the other costs as shares of its cost"
        )
    return Fidelities(settings, {name: _cost(name, truth, costs) for name in cheaper})


def _cost(name: str, truth: str, costs: Mapping[str, Any]) -> float:
    wanted = f"a share of the cost of {truth!r}, above 0 and at most 1"
    if name not in costs:
        raise ValueError(f"costs lacks the fidelity {name!r}. Give its cost as {wanted}")
    if not 0 < (cost := number(f"costs[{name!r}]", costs[name])) <= 1:
        raise ValueError(f"costs[{name!r}] must be {wanted}, not {shown(costs[name])}")
    return cost
