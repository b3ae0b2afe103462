"""Checks rules and conditions by name, and compiles them for the core, which counts columns."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from moels._base.algebra import TERMS, UNARY, terms
from moels._base.checks import Floats, check_names, shown
from moels._base.expressions import Expression, computed
from moels._base.parsing import parse, parse_condition
from moels._base.warning import warn
from moels._problem.derivation import Range
from moels._problem.variables import Choice, Integer, Real, Variable, entry_names

MAX_RULES = 1_000
MAX_TOTAL_LENGTH = 500_000
#: A projection's time grows with the cube of the variables that the rules name.
MAX_NAMED = 1_000

#: By the column of each conditional variable, parents first: the column of each of its parents,
#: with the parent's coordinates for which the variable exists.
Conditions = dict[int, list[tuple[int, list[float]]]]
#: A comparison for the core: a postfix program whose value is to be 0, at most 0, or below 0.
Excess = dict[str, Any]


def checked_rules(given: Any) -> tuple[str, ...]:
    if isinstance(given, bytes | Mapping) or not np.iterable(given):
        raise TypeError(f'rules must be a list of texts such as "a + b <= 1", not {shown(given)}')
    rules = (given,) if isinstance(given, str) else tuple(itertools.islice(given, MAX_RULES + 1))
    if len(rules) > MAX_RULES:
        raise ValueError(f"rules is past the limit of {MAX_RULES:,} rules")
    for place, rule in enumerate(rules):
        if not isinstance(rule, str):
            hint = "; a function goes in allowed" if callable(rule) else ""
            raise TypeError(f"rules[{place}] must be text, not {shown(rule)}{hint}")
    if sum(map(len, rules)) > MAX_TOTAL_LENGTH:
        raise ValueError(f"the rules are past the limit of {MAX_TOTAL_LENGTH:,} characters in all")
    return rules


def as_terms(variables: Mapping[str, Variable], arrays: Mapping[str, int]) -> dict[str, Any]:
    """The term of each variable and each array, by name."""
    places = {name: place for place, name in enumerate(variables)}
    values = dict(zip(variables, terms("variable", np.arange(len(places))[:, None]), strict=True))
    for name, size in arrays.items():
        values[name] = np.stack([values[entry] for entry in entry_names(name, size)])
    return values


def compiled(
    rules: tuple[str, ...],
    variables: Mapping[str, Variable],
    arrays: Mapping[str, int],
    outputs: Collection[str],
    labels: Collection[str],
) -> Iterator[Excess]:
    """Compile the rules. A comparison of arrays gives one excess for each entry."""
    values = as_terms(variables, arrays) if rules else {}
    named = {**variables, **{name: variables[f"{name}[0]"] for name in arrays}}
    for number, text in enumerate(rules):
        rule = parse_condition(text, f"rules[{number}]").indexing(arrays, variables)
        _check_names(rule, named, outputs, labels)
        rule.size(arrays)
        for left, relation, right, part in rule.comparisons:
            sides = computed(left, values, TERMS), computed(right, values, TERMS)
            yield from _excesses(rule.where, part, relation, *sides)


def compiled_limit(name: str, allowed: Range, text: str, values: Any) -> Iterator[Excess]:
    """Compile a constraint on a known formula, whose `values` are terms."""
    low, high = allowed
    ends = [("==", low)] if low == high else [(">=", low), ("<=", high)]
    for relation, end in (pair for pair in ends if pair[1] is not None):
        yield from _excesses(f"constraints[{name!r}]", text, relation, values, TERMS.constant(end))


def is_linear(program: list[Any]) -> bool:
    degrees: list[int] = []
    for step in program:
        if isinstance(step, dict):
            degrees.append(int("variable" in step))
            continue
        a, b = (degrees.pop(), 0) if step in UNARY else (degrees.pop(-2), degrees.pop())
        if step in ("add", "subtract", "negate") or (step == "divide" and not b):
            degrees.append(max(a, b))
        else:
            degrees.append(min(a + b if step == "multiply" else 2 * (a + b), 2))
    return degrees[0] < 2


def within_limits(excesses: Iterable[Excess]) -> list[Excess]:
    kept = list(itertools.islice(excesses, 2 * MAX_RULES + 1))
    if len(kept) > 2 * MAX_RULES:
        raise ValueError(f"the rules are past the limit of {2 * MAX_RULES:,} comparisons")
    if len({place for excess in kept for place in places_in(excess["excess"])}) > MAX_NAMED:
        raise ValueError(f"the rules are past the limit of {MAX_NAMED:,} variables in all")
    return kept


def places_in(program: list[Any]) -> set[int]:
    return {step["variable"] for step in program if isinstance(step, dict) and "variable" in step}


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


def _excesses(where: str, text: str, relation: str, left: Any, right: Any) -> Iterator[Excess]:
    lesser, greater = (right, left) if ">" in relation else (left, right)
    distance = ["abs", "negate"] if relation == "!=" else []
    for difference in TERMS.operations["subtract"](lesser, greater).ravel():
        yield {
            "text": f'{where} ("{text if len(text) <= 80 else text[:50] + "..." + text[-27:]}")',
            "excess": difference.program() + distance,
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
    """Return a copy of `X` with NaN for each inactive variable, and the mask of those cells."""
    X, inactive = X.copy(), np.zeros(X.shape, dtype=bool)
    for j, parents in conditions.items():
        inactive[:, j] = ~np.all([np.isin(X[:, k], values) for k, values in parents], axis=0)
        X[inactive[:, j], j] = np.nan
    return X, inactive


def formula_of(name: str, variables: Collection[str]) -> Expression | None:
    """Parse an output's name if it reads like `a + b` or `a <= b`, with variables alone."""
    for parser in (parse, parse_condition):
        with suppress(ValueError):
            formula = parser(name)
            if (
                name not in variables
                and formula.names
                and all(one in variables for one in formula.names)
            ):
                return formula
    return None


def warn_if_formula(part: str, name: str, limit: str, variables: Collection[str]) -> None:
    if not (formula := formula_of(name, variables)):
        return
    advice = "return an output of that name, or state it in formulas"
    if part == "constraints":
        low, _, high = (end.strip() for end in limit.partition(".."))
        rule = f"{low} <= {name} <= {high}" if high else f"{name} {low}"
        rule = name if formula.comparisons else rule
        advice = f'say rules=["{rule}"], which also costs no evaluation'
    warn(
        f"{part}[{name!r}] is taken for the name of an output, and is not computed from the "
        f"variables; {advice}"
    )
