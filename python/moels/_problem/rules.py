"""Rules and conditions: checked by name here, and sent to the core by place."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from moels._base.checks import Floats, check_names, shown
from moels._base.expressions import Comparison, Expression, Step, parse, parse_condition
from moels._base.warning import warn
from moels._problem.variables import Choice, Integer, Real, Variable

MAX_RULES = 1_000
MAX_TOTAL_LENGTH = 500_000
#: A projection's time grows with the cube of the variables that the rules name.
MAX_NAMED = 1_000

#: For each variable that has conditions, parents first: its place, and each parent's place with
#: the coordinates for which the variable exists.
Conditions = dict[int, list[tuple[int, list[float]]]]


def checked_rules(given: Any) -> tuple[str, ...]:
    if isinstance(given, bytes | Mapping) or not np.iterable(given):
        raise TypeError(f'rules must be a list of texts such as "a + b <= 1", not {shown(given)}')
    rules = (given,) if isinstance(given, str) else tuple(itertools.islice(given, MAX_RULES + 1))
    if len(rules) > MAX_RULES:
        raise ValueError(f"rules is past the limit of {MAX_RULES:,} rules")
    for place, rule in enumerate(rules):
        if not isinstance(rule, str):
            hint = "; a function goes in allowed" * callable(rule)
            raise TypeError(f"rules[{place}] must be text, not {shown(rule)}{hint}")
    if sum(map(len, rules)) > MAX_TOTAL_LENGTH:
        raise ValueError(f"the rules are past the limit of {MAX_TOTAL_LENGTH:,} characters in all")
    return rules


def compiled(
    rules: tuple[str, ...],
    variables: Mapping[str, Variable],
    outputs: Collection[str],
    labels: Collection[str],
) -> list[dict[str, object]]:
    """Each comparison as an excess that is to be 0, at most 0, or below 0."""
    places = {name: place for place, name in enumerate(variables)}
    excesses: list[dict[str, object]] = []
    named: set[str] = set()
    for number, text in enumerate(rules):
        rule = parse_condition(text, f"rules[{number}]")
        _check_names(rule, variables, outputs, labels)
        excesses += [_excess(rule.where, one, places) for one in rule.comparisons]
        if len(excesses) > 2 * MAX_RULES:
            raise ValueError(f"the rules are past the limit of {2 * MAX_RULES:,} comparisons")
        named.update(rule.names)
        if len(named) > MAX_NAMED:
            raise ValueError(f"the rules are past the limit of {MAX_NAMED:,} variables in all")
    return excesses


def _check_names(
    rule: Expression,
    variables: Mapping[str, Variable],
    outputs: Collection[str],
    labels: Collection[str],
) -> None:
    for name in rule.names:
        variable = variables.get(name)
        if name in labels:
            raise rule.error_at(
                name, f"to use the candidates' column {name!r}, add it to variables"
            )
        if variable is None and name in outputs:
            raise rule.error_at(name, f"{name!r} is an output; its limit goes in constraints")
        if isinstance(variable, Choice) and variable._numbers is None:
            raise rule.error_at(name, f"{name!r} is a Choice of other things than numbers")
    rule.check_names(variables, "variable")


def _excess(where: str, comparison: Comparison, places: dict[str, int]) -> dict[str, object]:
    def operation(step: Step) -> object:
        if step.kind == "name":
            return {"variable": places[step.value]}
        return {"number": step.value} if step.kind == "number" else step.kind

    left, relation, right, text = comparison
    steps = right + left if relation[0] == ">" else left + right
    distance = ["abs", "negate"] * (relation == "!=")
    return {
        "text": f'{where} ("{text if len(text) <= 80 else text[:50] + "..." + text[-27:]}")',
        "excess": [*map(operation, steps), "subtract", *distance],
        "relation": "<" if distance else relation.replace(">", "<"),
    }


def conditions_of(variables: Mapping[str, Variable]) -> Conditions:
    parents = {name: variable.when for name, variable in variables.items() if variable.when}
    places = {name: place for place, name in enumerate(variables)}
    try:
        order = list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise ValueError(f"the conditions in when form a circle: {circle}") from None
    conditions: Conditions = {}
    for name in filter(parents.__contains__, order):
        for parent, values in parents[name].items():
            coordinates = _coordinates(f"variables[{name!r}]: when", parent, values, variables)
            conditions.setdefault(places[name], []).append((places[parent], coordinates))
    return conditions


def _coordinates(
    where: str, name: str, values: list[Any], variables: Mapping[str, Variable]
) -> list[float]:
    check_names(where, [name], variables, "variable")
    parent = variables[name]
    if isinstance(parent, Real):
        raise ValueError(f"{where} names {name!r}, which is neither a Choice nor an Integer")
    try:
        coordinates = [parent._coordinate(repr(name), value) for value in values]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
    if isinstance(parent, Integer):
        # A range may well pass over values that the parent does not take.
        taken = range(parent.low, parent.high + 1, parent.step)
        coordinates = [value for value in coordinates if int(value) in taken]
        if not coordinates:
            raise ValueError(f"{where} can never hold: {name!r} takes none of {shown(values)}")
    return sorted(set(coordinates))


def deactivated(X: Floats, conditions: Conditions) -> tuple[Floats, Any]:
    """A copy with NaN for each inactive variable, and where those are."""
    X, inactive = X.copy(), np.zeros(X.shape, dtype=bool)
    for j, parents in conditions.items():
        inactive[:, j] = ~np.all([np.isin(X[:, k], values) for k, values in parents], axis=0)
        X[inactive[:, j], j] = np.nan
    return X, inactive


def formula_of(name: str, variables: Collection[str]) -> Expression | None:
    """An output that is named like `a + b` or `a <= b` was most likely meant to be computed."""
    for parser in () if name in variables else (parse, parse_condition):
        with suppress(ValueError):
            formula = parser(name)
            if formula.names and all(one in variables for one in formula.names):
                return formula
    return None


def warn_if_formula(part: str, name: str, limit: str, variables: Collection[str]) -> None:
    if not (formula := formula_of(name, variables)):
        return
    advice = "return an output of that name"
    if part == "constraints":
        low, _, high = (end.strip() for end in limit.partition(".."))
        rule = f"{low} <= {name} <= {high}" if high else f"{name} {low}"
        rule = name if formula.comparisons else rule
        advice = f'say rules=["{rule}"], which also costs no evaluation'
    warn(
        f"{part}[{name!r}] is taken for the name of an output, and is not computed from the "
        f"variables; {advice}"
    )
