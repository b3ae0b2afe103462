"""A problem with named variables, objectives and constraints."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from moels._base.checks import MAX_CONSTRAINTS, MAX_OBJECTIVES, check_keys, file_path, flag, shown
from moels._base.display import direction, figure, for_notebook, notebook_table, tag
from moels._problem.candidates import Candidates, candidates_of, inferred_variable, read_columns
from moels._problem.fidelities import checked_fidelities
from moels._problem.formulas import Formula, Statement, checked_statement
from moels._problem.jacobians import checked_argument
from moels._problem.rules import checked_rules, formula_of, warn_if_formula
from moels._problem.spec import Range, Spec
from moels._problem.tolerances import DEFAULT_RELIABILITY, checked_reliability, checked_tolerances
from moels._problem.variables import (
    Choice,
    Integer,
    Variable,
    as_variable,
    check_variable_count,
    unrolled,
)


class Problem:
    """A simulation with named variables, objectives and constraints.

    Args:
        fun: The simulation. It takes a dict of variables and returns a dict of outputs. Outputs
            that are neither objectives nor constraints are kept too. It may be `None` if the
            problem is only for an `Optimizer`.
        variables: The range of each variable by name: a pair `(low, high)`, a `Real`, an `Integer`
            or a `Choice`. There may be up to 10,000, counting the entries of arrays. With
            `candidates`, it may be a list of the columns that describe a design.
        objectives: The goal for each of 1 to 1,000 outputs: `"min"`, `"max"`, or a value to seek,
            as in `"near 350"`.
        constraints: The limit on each of up to 10,000 outputs: `"<= 85"`, `">= 1.5"`, or a range
            such as `"2 .. 3"`.
        batched: Whether `fun` evaluates many designs in one call. Both dicts then hold arrays, with
            one entry per design.
        rules: Up to 1,000 conditions on the variables that every design must satisfy, such as `"a +
            b == 100"` or `"w * l <= 40"`. They cost no evaluation. Equalities must be linear.
        candidates: A table of up to a million designs, as a data frame, a file or a list of dicts.
            Only its rows are proposed, each once. Its other columns, such as a name, are passed to
            `fun` and appear in exported tables.
        units: The unit of any variable or output by name, as a label for summaries and figures.
        jacobian: A function that takes the dict of variables and returns `{output: {variable:
            derivative}}`, in the user's units and signs. Give `True` instead if `fun` returns
            `(outputs, jacobian)`. A derivative that is left out is unknown.
        curves: The outputs that are one-dimensional arrays. Each maps to the output that is its
            horizontal axis, or to `None`. A constraint on a curve must hold at every point. There
            may be up to 1,000 curves, of up to a million points each.
        formulas: Up to 1,000 outputs that moels computes from variables and other outputs. Each is
            an expression such as `"max(temperature)"`, or a function of one dict of those values.
            An expression of variables alone is never modelled, and no evaluation is spent on a
            design that breaks a constraint on it.
        cases: Up to 10,000 load cases by name, each a dict of values to add to the variables. `fun`
            is called once for each case, and an objective or a constraint takes its worst value
            over them. The name `"stress.cold"` means the output in one case.
        over: For any output, how to combine its cases in place of taking the worst: `"mean"`,
            `"min"`, `"max"` or `"sum"`.
        fidelities: Up to 20 settings of the simulator by name, such as a coarse and a fine mesh,
            each a dict of values to add to the variables. The last fidelity is the true one, and
            only its evaluations reach the front. The default search chooses among them.
        costs: The cost of each fidelity but the last, as a share of the last one's cost: above 0
            and at most 1. The budget then counts cost.
        tolerances: For any variable, how far a manufactured design may miss its value. `0.1` and
            `"5%"` mean plus or minus that much, uniformly, and `{"sd": 0.02}` is a normal
            distribution. The front then holds each objective's mean over the tolerances.
        reliability: With `tolerances`, the share of a design's manufactured copies that must meet
            all constraints for the design to be on the front. It is above 0 and below 1, and 0.95
            by default.

    Raises:
        ValueError: An argument is out of range, a name is unknown, or the rules allow no design.
        TypeError: An argument has the wrong type.
    """

    jacobian: Callable[[dict[str, Any]], Any] | bool | None = None
    #: Set by the layer that runs programs.
    _read_toml: ClassVar[Callable[[str], Problem]]

    def __init__(
        self,
        fun: Callable[[dict[str, Any]], Any] | None,
        variables: Mapping[str, Variable | tuple[float, float]] | Sequence[str],
        objectives: Mapping[str, str],
        constraints: Mapping[str, str] | None = None,
        *,
        batched: bool = False,
        rules: Sequence[str] | None = None,
        candidates: Any = None,
        units: Mapping[str, str] | None = None,
        jacobian: Callable[[dict[str, Any]], Any] | bool | None = None,
        curves: Mapping[str, str | None] | None = None,
        formulas: Mapping[str, Formula] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        over: Mapping[str, str] | None = None,
        fidelities: Mapping[str, Mapping[str, Any]] | None = None,
        costs: Mapping[str, float] | None = None,
        tolerances: Mapping[str, Any] | None = None,
        reliability: float = DEFAULT_RELIABILITY,
    ) -> None:
        if fun is not None and not callable(fun):
            raise TypeError(f"fun must be a function or None, not {shown(fun)}")
        constraints = {} if constraints is None else constraints
        check_keys("objectives", objectives, MAX_OBJECTIVES)
        if isinstance(constraints, list | str):
            raise TypeError(
                f"constraints must be a dict by name, not {shown(constraints)}; "
                "comparisons of the variables go in rules"
            )
        check_keys("constraints", constraints, MAX_CONSTRAINTS)
        if not objectives:
            raise ValueError("objectives is empty: there must be at least one")
        stated, arrays, table = _variables_and_candidates(
            variables, candidates, [*objectives, *constraints]
        )
        self.fun = fun
        self.jacobian = checked_argument(jacobian)
        self.batched = flag("batched", batched)
        self._constraint_texts = dict(constraints)
        self._spec = Spec(
            stated,
            {name: _sense(name, sense) for name, sense in objectives.items()},
            {name: _range(name, text, stated) for name, text in constraints.items()},
            () if rules is None else checked_rules(rules),
            table,
            None if units is None else _units(units),
            arrays,
            tolerances=checked_tolerances(tolerances, stated, arrays),
            reliability=checked_reliability(reliability, bool(tolerances)),
        )
        self._state(checked_statement(curves, formulas, cases, over), fidelities, costs)
        for part, outputs in ("objectives", objectives), ("constraints", constraints):
            for name, text in outputs.items():
                if name not in self._spec.statement.formulas:
                    warn_if_formula(part, name, text, {**arrays, **stated})

    def _state(self, statement: Statement, fidelities: object, costs: object) -> None:
        """Set the statement and the fidelities, and check all that needs no evaluation."""
        inputs = {*self._spec.variables, *self._spec.arrays, *self._spec._labels}
        levels = checked_fidelities(fidelities, costs, inputs, statement.cases)
        self._spec = spec = replace(self._spec, statement=statement, fidelities=levels)
        for name in levels.inputs if statement else ():
            is_used = any(name in used for used in spec.derivation.formulas.outputs.values())
            if is_used and name not in (spec.units or ()):
                raise ValueError(
                    f"{name!r} is a fidelity's value, which a formula cannot use, since an output "
                    "must mean the same at every fidelity. If the function returns it too, list it "
                    "in units"
                )
        if statement:
            _ = spec.derivation
        if spec.conditions or spec.has_rules:
            _ = spec.space

    @staticmethod
    def from_toml(path: str | os.PathLike[str]) -> Problem:
        """Read the problem that a study.toml states, with its external program as the function.

        Keys such as `budget` are arguments of `minimize`, which the caller must pass itself.

        Args:
            path: The TOML file. Paths within the file are relative to its folder.
        """
        return Problem._read_toml(file_path("path", path))

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables by name, in the order of `X`'s columns. A pair has become a `Real`."""
        spec, variables = self._spec, {}
        for name, variable in spec.variables.items():
            if (array := name.rpartition("[")[0]) not in spec.arrays:
                variables[name] = variable
            elif array not in variables:
                variables[array] = replace(variable, size=spec.arrays[array])
        return variables

    @property
    def objectives(self) -> dict[str, str]:
        """The goal of each objective by name, in the order of the columns of `F`."""
        return dict(self._spec.objectives)

    @property
    def constraints(self) -> dict[str, str]:
        """The limit of each constraint by name, in the order of the columns of `G`."""
        return dict(self._constraint_texts)

    @property
    def rules(self) -> list[str]:
        """The rules as they were given."""
        return list(self._spec.rules)

    @property
    def units(self) -> dict[str, str]:
        """The units by the name of their variable or output."""
        return dict(self._spec.units or {})

    def __repr__(self) -> str:
        return (
            f"Problem(variables={shown(list(self.variables))}, "
            f"objectives={shown(self.objectives)}, constraints={shown(self.constraints)})"
        )

    def _repr_html_(self) -> str:
        spec, stated = self._spec, self._spec.statement
        formulas = stated.record()["formulas"]
        named = {
            ("variable", "values"): {n: _values_text(v) for n, v in self.variables.items()},
            ("objective", "goal"): {n: direction(sense) for n, sense in spec.objectives.items()},
            ("constraint", "limit"): self.constraints,
            ("formula", "value"): {n: text or "a function" for n, text in formulas.items()},
            ("curve", "along"): {n: axis or "its points" for n, axis in stated.curves.items()},
            ("output", "over the cases"): stated.over,
            ("variable", f"tolerance, for a reliability of {spec.reliability:g}"): {
                name: str(tolerance) for name, tolerance in spec.tolerances.items()
            },
        }
        sections = [
            (headings, [(spec.titled(name), text) for name, text in texts.items()])
            for headings, texts in named.items()
        ]
        cases = [(case, _settings_text(values)) for case, values in stated.cases.items()]
        fidelities = [
            (name, f"{_settings_text(values)}; costs {spec.fidelities.costs.get(name, 1):g}")
            for name, values in spec.fidelities.settings.items()
        ]
        rules = [(str(number), rule) for number, rule in enumerate(spec.rules, 1)]
        sections += [(("case", "values"), cases), (("fidelity", "values"), fidelities)]
        table = notebook_table(*sections, (("rule", "holds"), rules))
        count = f" with {spec.candidates.count:,} candidates" if spec.candidates else ""
        return for_notebook(tag("p", tag("b", "A problem"), count), table)


def spec_of(bounds_or_problem: object, n_constraints: object) -> Spec:
    if not isinstance(bounds_or_problem, Problem):
        return Spec.of_bounds(bounds_or_problem, n_constraints)
    if n_constraints != 0:
        raise ValueError("n_constraints is for plain functions; a Problem names its constraints")
    return bounds_or_problem._spec


def _settings_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {figure(value)}" for name, value in values.items())


def _values_text(variable: Variable) -> str:
    if isinstance(variable, Choice):
        text = f"one of {shown(list(variable.values))}"
    else:
        whole = "whole numbers from " if isinstance(variable, Integer) else ""
        text = f"{whole}{variable.low:.10g} to {variable.high:.10g}"
        if variable.log:
            text += ", on a log scale"
        if variable.step is not None and not (whole and variable.step == 1):
            text += f", in steps of {variable.step}"
    for name, values in (variable.when or {}).items():
        text += f", if {name} is in {shown(values)}"
    return f"{variable.size} entries, each {text}" if variable.size else text


def _variables_and_candidates(
    variables: Any, candidates: object, outputs: Collection[str]
) -> tuple[dict[str, Variable], dict[str, int], Candidates | None]:
    """A variable for each column of `X`, the sizes of the arrays, and the candidates."""
    is_list = np.iterable(variables) and not isinstance(variables, str | Mapping | Set)
    inferred = candidates is not None and is_list
    given = dict.fromkeys(variables) if inferred else variables
    check_keys("variables", given)
    check_variable_count("variables", len(given))
    arrays: dict[str, int] = {}
    if inferred:
        table = read_columns(candidates, given, outputs, arrays)
        stated = {str(name): inferred_variable(table, name) for name in given}
    else:
        whole = {name: as_variable(f"variables[{name!r}]", v) for name, v in given.items()}
        stated, arrays = unrolled(whole), {name: v.size for name, v in whole.items() if v.size}
        if candidates is None:
            return stated, arrays, None
        table = read_columns(candidates, stated, outputs, arrays)
    return stated, arrays, candidates_of(table, stated, inferred)


def _units(units: Mapping[str, str]) -> dict[str, str]:
    """Any name may have a unit, since the further outputs are not known beforehand."""
    check_keys("units", units)
    for name, unit in units.items():
        if not isinstance(unit, str):
            raise TypeError(f"units[{name!r}] must be text, not {shown(unit)}")
    return dict(units)


def _sense(name: str, sense: object) -> str:
    if isinstance(sense, str) and sense in ("min", "max"):
        return sense
    if isinstance(sense, str) and sense.split()[:1] == ["near"]:
        with suppress(ValueError):
            if math.isfinite(value := float(sense.strip()[4:])):
                return f"near {value + 0.0!r}".removesuffix(".0")
    raise ValueError(
        f'objectives[{name!r}] must be "min" or "max", or read like "near 350", not {shown(sense)}'
    )


def _range(name: str, text: object, variables: Collection[str]) -> Range:
    hint = "; comparisons of the variables go in rules" if formula_of(name, variables) else ""
    problem = ValueError(
        f'constraints[{name!r}] must read like "<= 85", ">= 1.5" or "2 .. 3", not '
        f"{shown(text)}{hint}"
    )
    if not isinstance(text, str):
        raise problem
    ends: list[str | None]
    if one_sided := re.fullmatch(r"\s*([<>])=(.*)", text):
        ends = [None, one_sided[2]] if one_sided[1] == "<" else [one_sided[2], None]
    else:
        ends = list(text.split(".."))
    try:
        low, high = (None if end is None else float(end) for end in ends)
    except ValueError:
        raise problem from None
    if "..." in text or not all(end is None or math.isfinite(end) for end in (low, high)):
        raise problem
    if low is not None and high is not None and low > high:
        raise ValueError(f"constraints[{name!r}] allows nothing: {low} is above {high}")
    return low, high
