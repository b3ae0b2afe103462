"""How a problem's objectives and constraints follow from its variables and from what is measured.

Values go by key: an output's name, "name.case" for its value in one case, and "name (worst)" for
the worst point of a constrained curve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from moels._base.algebra import Algebra
from moels._base.checks import suggestion
from moels._base.expressions import Size
from moels._problem.formulas import Formulas, Statement, keyed

Range: TypeAlias = tuple[float | None, float | None]
#: Values in the form of an `Algebra`.
Values: TypeAlias = dict[str, Any]
#: Gives the value of a formula that is a Python function, in a case, from the values so far.
Caller: TypeAlias = Callable[[str, str, Values], Any]

#: Two further rules to combine cases: take any one of them, or require that all agree.
_ANY, _AGREED = "any", "agreed"


class Derivation:
    """Computes a problem's outputs. `inputs` and `texts` are described at `Formulas`. An output
    that has one of the `units` counts as declared, and so is never taken for a typing error."""

    def __init__(
        self,
        statement: Statement,
        inputs: Mapping[str, Size],
        texts: Collection[str],
        objectives: Mapping[str, str],
        constraints: Mapping[str, Range],
        units: Collection[str],
    ) -> None:
        self.statement, self._objectives, self._constraints = statement, objectives, constraints
        self.formulas = Formulas(statement, inputs, texts, [*objectives, *constraints, *units])
        self.cases = list(statement.cases) or [""]
        #: The keys under which there may be a curve.
        self.curves = dict.fromkeys(k for name in self.formulas.curves for k in self.keys(name))
        if name := next((name for name in objectives if name in self.curves), None):
            raise ValueError(
                f"objectives[{name!r}] is a whole curve or array; reduce it to one number with a "
                f'formula, such as "max({name})"'
            )
        #: The key of each column of `F` and then `G`.
        self.columns = [
            *objectives,
            *(worst_key(n) if n in self.curves else n for n in constraints),
        ]
        #: By output, the rule that combines its cases: `_ANY`, `_AGREED` or `Algebra.reduced`'s.
        self.rules = self._combinations() if statement.cases else {}
        #: The variables and other inputs that some expression names.
        self.inputs = {
            n for e in self.formulas.expressions.values() for n in e.names if n in inputs
        }
        #: The keys whose values something needs, and which must therefore be finite numbers.
        self.needed = dict.fromkeys(self._needed())
        #: The needed keys that no expression computes.
        self.given = [key for key in self.needed if self._is_given(key)]
        #: The given keys that no Python function computes either, so the simulator must.
        self.measured = [k for k in self.given if statement.split(k)[0] not in statement.formulas]

    def keys(self, name: str) -> list[str]:
        """An output's own key, and its key in each case."""
        return [name, *(self._parts(name) if self.statement.cases else ())]

    def has(self, key: str) -> bool:
        """Whether the key is one that something needs, or that a formula gives."""
        is_formula = self.statement.split(key)[0] in self.statement.formulas
        return is_formula or key in self.needed or key in self.curves

    def computed(
        self, inputs: Values, outputs: Values, algebra: Algebra, call: Caller | None = None
    ) -> Values:
        """Compute all that follows from these inputs and outputs, even if it is also given."""
        values = dict(outputs)
        for case in self.cases:
            self.apply(self.formulas.per_case, case, inputs, values, algebra, call)
        with np.errstate(all="ignore"):
            for name, rule in self.rules.items():
                parts = [values.get(key) for key in self._parts(name)]
                if (combined := _combined(name, rule, parts, algebra)) is not None:
                    values[name] = combined
            self.apply(self.formulas.joint, "", inputs, values, algebra, call)
            for name in (name for name in self._constraints if name in self.curves):
                rule, curves = worst_under(self._constraints[name]), self.limited(name, values)
                if curves and (algebra.value or isinstance(rule, str)):
                    values[worst_key(name)] = algebra.reduced(rule, np.concatenate(curves))
        return {key: value for key, value in values.items() if value is not outputs.get(key)}

    def apply(
        self,
        names: Iterable[str],
        case: str,
        inputs: Values,
        values: Values,
        algebra: Algebra,
        call: Caller | None = None,
    ) -> None:
        """Compute these formulas in one case, and add to `values` each that has its operands."""
        settings = self.statement.cases.get(case, {})
        for name in names:
            if expression := self.formulas.expressions.get(name):
                names, outputs = expression.names, self.formulas.outputs[name]
                operands = {used: inputs.get(used) for used in names}
                operands |= {
                    n: algebra.constant(settings[n])
                    for n in names
                    if n in settings and n not in outputs
                }
                operands |= {used: values.get(keyed(used, case)) for used in outputs}
                if all(operand is not None for operand in operands.values()):
                    value = expression.evaluate(operands, algebra)
                    values[keyed(name, case)] = np.array(value, ndmin=1)
            elif call and (value := call(name, case, values)) is not None:
                values[keyed(name, case)] = value

    def limited(self, name: str, values: Values) -> list[Any]:
        """The values that the constraint on `name` limits; an empty list if one is missing."""
        is_whole = name in self.statement.over or name in self.formulas.constant
        is_whole = is_whole or bool(self.statement.split(name)[1])
        keys = [name] if is_whole else self._parts(name)
        return [values[key] for key in keys] if all(key in values for key in keys) else []

    def lacking(self, key: str, values: Collection[str]) -> str:
        """Why a key has no value, in words that follow a subject such as "the evaluation"."""
        missing = key
        while sources := [one for one in self._sources(missing) if one not in values]:
            missing = sources[0]
        if self.rules.get(missing) == _AGREED:
            return (
                f"has {missing!r} differing between the cases; for {key!r}, give it an over, or "
                f"name one case as in {self._parts(missing)[0]!r}"
            )
        spare = [one for one in values if not self.has(one)]
        user = f", which {key!r} needs" if missing != key else ""
        hint = f"; of its other outputs, {suggestion(missing, spare)}" if spare else ""
        return f"lacks the output {missing!r}{user}{hint}"

    def _parts(self, name: str) -> list[str]:
        """The keys of an output in each case. A formula that compares cases has only one."""
        return [name] if name in self.formulas.joint else [keyed(name, c) for c in self.cases]

    def _sources(self, key: str) -> list[str]:
        """The keys from which a key is computed."""
        name, case = self.statement.split(key)
        if key in self.rules:
            return self._parts(key)
        if name in self.formulas.outputs:
            return [keyed(used, case) for used in self.formulas.outputs[name]]
        curve = key.removesuffix(worst_key(""))
        if curve == key or curve not in self.curves:
            return []
        is_whole = curve in self.statement.over or bool(self.statement.split(curve)[1])
        return [curve] if is_whole else self._parts(curve)

    def _needed(self) -> Iterable[str]:
        formulas = [key for name in self.formulas.outputs for key in self._parts(name)]
        keys = [*self.columns, *self.statement.over]
        keys += [source for key in formulas for source in self._sources(key)]
        keys += [key for name in self.formulas.curves for key in self._parts(name)]
        for key in keys:  # The list grows meanwhile. The sources of all formulas are in it already.
            if key in self.rules or self.statement.split(key)[0] not in self.formulas.outputs:
                keys += self._sources(key)
        return keys

    def _is_given(self, key: str) -> bool:
        name = self.statement.split(key)[0]
        return not self._sources(key) and name not in self.formulas.expressions

    def _combinations(self) -> dict[str, str | float]:
        """The rule for each output whose cases are combined. Later rules override earlier ones."""
        statement, formulas = self.statement, self.formulas
        compared = [used for name in formulas.joint for used in formulas.outputs[name]]
        rules: dict[str, str | float] = dict.fromkeys(compared, _AGREED)
        for name in (*self._objectives, *self._constraints):
            output, case = statement.split(name)
            if case and output in formulas.joint:
                raise ValueError(f"there is no {name!r}: {output!r} has one value for all cases")
            if not case and name not in (
                *self.curves,
                *formulas.constant,
                *formulas.joint,
                *statement.over,
            ):
                rules[name] = self._worst_case(name)
        if joint := [name for name in statement.over if name in formulas.joint]:
            raise ValueError(f"{joint[0]!r} compares cases in its formula, so it takes no over")
        rules |= {name: _ANY for name in formulas.per_case if name in formulas.constant}
        rules |= {
            n: how for n, how in statement.over.items() if rules.get(n) != _ANY or how == "sum"
        }
        return {
            n: r for n, r in rules.items() if n not in formulas.joint and not statement.split(n)[1]
        }

    def _worst_case(self, name: str) -> str | float:
        """The rule that takes an output's worst case, for its objective and its constraint."""
        ways = [worst_under(self._constraints[name])] if name in self._constraints else []
        if sense := self._objectives.get(name):
            ways.insert(0, {"min": "max", "max": "min"}.get(sense) or float(sense[5:]))
        first, last = ways[0], ways[-1]
        if isinstance(first, float) and isinstance(last, float) and math.isclose(first, last):
            return first
        if first != last:
            where = f"over[{name!r}]" if self.statement.sources is None else f"outputs.{name}.over"
            raise ValueError(
                f"the objective and the constraint on {name!r} disagree on which case is the "
                f'worst; set {where} to "mean", "min", "max" or "sum"'
            )
        return first


def worst_key(curve: str) -> str:
    return f"{curve} (worst)"


def worst_under(allowed: Range) -> str | float:
    """Which value is the worst for a constraint, as a rule for `Algebra.reduced`."""
    low, high = allowed
    return "max" if low is None else "min" if high is None else low / 2 + high / 2


def _combined(name: str, rule: str | float, parts: list[Any], algebra: Algebra) -> Any:
    """Combine an output's cases. Returns `None` if one is missing, or the algebra cannot do it."""
    if any(part is None for part in parts):
        return None
    if rule == _ANY:
        return parts[0].copy()
    if rule in ("min", "max", "sum", "mean") or (rule != _AGREED and algebra.value):
        if len({len(part) for part in parts if part.ndim == 2}) > 1:
            raise ValueError(f"the curve {name!r} differs in length between the cases of its over")
        return algebra.reduced(rule, np.stack(np.broadcast_arrays(*parts)))
    value = algebra.value
    is_agreed = value and all(np.array_equal(value(part), value(parts[0])) for part in parts)
    return parts[0].copy() if is_agreed else None
