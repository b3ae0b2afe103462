"""What a problem states about its outputs, and the checks that need no evaluation."""

from __future__ import annotations

import difflib
import graphlib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from moels._base.checks import check_keys, shown, suggestion
from moels._base.expressions import ANY_LENGTH, Expression, Size
from moels._base.parsing import parse
from moels._base.plain import plain

MAX_CURVES = MAX_FORMULAS = 1_000
MAX_CASES = 10_000
OVER = ("mean", "min", "max", "sum")

Formula: TypeAlias = str | Callable[[dict[str, Any]], Any]


@dataclass(frozen=True)
class Statement:
    """The arguments `curves`, `formulas`, `cases` and `over`. It is false if all are empty."""

    curves: dict[str, str | None] = field(default_factory=dict)
    #: `None` stands for a Python function that a study or a pickle could not keep.
    formulas: dict[str, Formula | None] = field(default_factory=dict)
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    over: dict[str, str] = field(default_factory=dict)
    #: The outputs that a study.toml reads from its program. A Python problem has `None`.
    sources: tuple[str, ...] | None = None

    def __bool__(self) -> bool:
        return bool(self.curves or self.formulas or self.cases or self.over)

    def record(self) -> dict[str, Any]:
        """The statement as plain data, which `Statement(**record)` reads back."""
        texts = {name: f if isinstance(f, str) else None for name, f in self.formulas.items()}
        parts = {"curves": self.curves, "formulas": texts, "cases": plain(self.cases)}
        return parts | {"over": self.over}

    def split(self, key: str) -> tuple[str, str]:
        """Split "gain.slow" into its output and its case. The case is empty if there is none."""
        if self.cases and not (
            key in self.formulas or key in self.curves or key in (self.sources or ())
        ):
            for dot in re.finditer(r"\.", key):
                if key[dot.end() :] in self.cases:
                    return key[: dot.start()], key[dot.end() :]
        return key, ""


def keyed(output: str, case: str) -> str:
    return f"{output}.{case}" if case else output


def in_case(case: str, message: str) -> str:
    return f"case {case!r}: {message}" if case else message


def checked_statement(
    curves: Any, formulas: Any, cases: Any, over: Any, sources: tuple[str, ...] | None = None
) -> Statement:
    curves, formulas, cases, over = (
        {} if p is None else p for p in (curves, formulas, cases, over)
    )
    check_keys("curves", curves, MAX_CURVES)
    check_keys("formulas", formulas, MAX_FORMULAS)
    check_keys("cases", cases, MAX_CASES)
    check_keys("over", over)
    for name, axis in curves.items():
        if not (axis is None or (isinstance(axis, str) and axis.strip() and axis != name)):
            wanted = "the name of the output that is its horizontal axis, or None"
            raise ValueError(f"curves[{name!r}] must be {wanted}, not {shown(axis)}")
    for name, formula in formulas.items():
        if not (isinstance(formula, str) or callable(formula)):
            raise TypeError(f"formulas[{name!r}] must be text or a function, not {shown(formula)}")
    check_settings("cases", cases)
    for name, how in over.items():
        if not (isinstance(how, str) and how in OVER):
            wanted = '"mean", "min", "max" or "sum"'
            raise ValueError(f"over[{name!r}] must be {wanted}, not {shown(how)}")
        if not cases and sources is None:
            raise ValueError(f"over[{name!r}] says how to combine cases, but there are no cases")
    cases = {case: dict(values) for case, values in cases.items()}
    return Statement(dict(curves), dict(formulas), cases, dict(over) if cases else {}, sources)


def check_settings(argument: str, given: Mapping[str, Any]) -> None:
    """Check that a study can store the values that each case or fidelity sets."""
    for key, values in given.items():
        check_keys(where := f"{argument}[{key!r}]", values)
        if name := next((name for name, value in values.items() if not _is_data(value)), None):
            raise TypeError(
                f"{where}[{name!r}] must be a number, text, None, or a list or a dict of those, "
                f"which a study can store; not {shown(values[name])}"
            )


def _is_data(value: Any) -> bool:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping | list | tuple):
        return all(map(_is_data, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, str | int | float | None)


class Formulas:
    """A statement's formulas, parsed, checked and put in order.

    Args:
        inputs: The size of each variable and of each other column of the candidates.
        texts: The inputs that are not always numbers.
        goals: The names of the objectives and constraints.
    """

    def __init__(
        self,
        statement: Statement,
        inputs: Mapping[str, Size],
        texts: Collection[str],
        goals: Collection[str],
    ) -> None:
        self._statement, self._inputs, self._texts = statement, inputs, texts
        self._goals = {statement.split(name)[0] for name in goals}
        self._settings = {name for values in statement.cases.values() for name in values}
        curves = [*statement.curves, *filter(None, statement.curves.values())]
        self._declared = {*goals, *curves, *statement.over, *statement.formulas}
        #: The outputs that are arrays: the curves, their axes, and the formulas that give arrays.
        self.curves: dict[str, int] = dict.fromkeys(curves, ANY_LENGTH)
        self._check_names()
        self.expressions = {
            name: self._parsed(name, text)
            for name, text in statement.formulas.items()
            if isinstance(text, str)
        }
        #: For each expression, the names in it that are outputs.
        self.outputs = {name: self._outputs_of(name, e) for name, e in self.expressions.items()}
        #: The formulas that are computed in each case, and the joint ones that compare cases.
        self.per_case: list[str] = []
        self.joint: list[str] = []
        #: The formulas that depend on the design alone.
        self.constant: set[str] = set()
        for name in self._ordered():
            self._place(name)

    def _check_names(self) -> None:
        statement = self._statement
        for case, values in statement.cases.items():
            for name in values:
                if name in self._inputs or name.partition("[")[0] in self._inputs:
                    raise ValueError(f"cases.{case} sets {name!r}, which is a variable")
        for name in self.curves:
            if name in self._inputs:
                raise ValueError(f"curves names {name!r}, which is a variable and not an output")
        for name in statement.over:
            if statement.split(name)[1]:
                raise ValueError(f"over names {name!r}, which is the value of a single case")

    def _parsed(self, name: str, text: str) -> Expression:
        statement = self._statement
        where = f"formulas[{name!r}]" if statement.sources is None else f"outputs.{name}.formula"
        expression = parse(text, where)
        arrays = {*self.curves, *statement.formulas, *(n for n, s in self._inputs.items() if s)}
        bases = (used.rpartition("[")[0] for used in expression.names)
        indexed = {base for base in bases if statement.split(base)[0] in arrays}
        scalars = {*self._inputs, *statement.formulas, *(statement.sources or ())}
        return expression.indexing(indexed, scalars)

    def _outputs_of(self, name: str, expression: Expression) -> list[str]:
        """The outputs that a formula uses. An output hides a variable of the same name, except in
        that output's own formula."""
        statement, outputs = self._statement, []
        own = {*statement.formulas, *(statement.sources or ())}
        for used in expression.names:
            is_input = used in self._inputs or used in self._settings
            if not is_input or (used in own and used != name):
                self._check_output(expression, used, own)
                outputs.append(used)
                continue
            cases = statement.cases if used in self._settings else {}
            if case := next((case for case, values in cases.items() if used not in values), None):
                raise expression.error_at(used, f"it uses {used!r}, which cases.{case} lacks")
            values = (plain(values[used]) for values in cases.values())
            if used in self._texts or not all(isinstance(v, int | float) for v in values):
                raise expression.error_at(used, f"{used!r} is not always a number")
        return outputs

    def _check_output(self, expression: Expression, used: str, own: set[str]) -> None:
        """Refuse an unknown name. Python declares no outputs, so there only a typo is refused."""
        output, case = self._statement.split(used)
        known = [*self._inputs, *sorted({*self._settings, *own, *self.curves})]
        if self._statement.sources is not None:
            if output not in own and output not in self._goals:
                hint = suggestion(used, known)
                raise expression.error_at(used, f"there is no variable or output {used!r}; {hint}")
        elif not case and used not in self._declared and (meant := slip_for(used, known)):
            raise expression.error_at(
                used,
                f"there is no variable {used!r}; did you mean {meant!r}? If it is an output of the "
                "function, list it in units",
            )

    def _ordered(self) -> list[str]:
        """Sort the formulas by their needs. Python functions come as late as possible."""
        formulas, split = self._statement.formulas, self._statement.split
        uses = {n: [split(used)[0] for used in self.outputs.get(n, ())] for n in formulas}
        sorter = graphlib.TopologicalSorter({n: filter(uses.__contains__, uses[n]) for n in uses})
        try:
            sorter.prepare()
        except graphlib.CycleError as error:
            circle = " needs ".join(map(repr, reversed(error.args[1])))
            raise ValueError(f"the formulas go in a circle: {circle}") from None
        functions = [name for name in formulas if name not in self.expressions]
        order, waiting = [], iter(functions)
        while sorter.is_active():
            ready = [name for name in sorter.get_ready() if name not in functions]
            order += (ready := ready or [next(waiting)])
            sorter.done(*ready)
        return order

    def _place(self, name: str) -> None:
        """Find a formula's size, and whether it is per case, joint or constant."""
        if name not in self.expressions:
            return self.per_case.append(name)
        expression = self.expressions[name]
        parts = {used: self._statement.split(used) for used in self.outputs[name]}
        settings = [n for n in expression.names if n in self._settings and n not in parts]
        sizes = {**self._inputs, **self.curves}
        size = expression.size(sizes | {n: self.curves.get(part[0]) for n, part in parts.items()})
        if size:
            self.curves[name] = size
        elif name in self.curves:
            raise ValueError(f"curves names {name!r}, but its formula gives one number")
        for used, (output, case) in parts.items():
            if case and output in self.joint:
                raise expression.error_at(used, f"{output!r} has one value for all cases")
        if any(case or output in self.joint for output, case in parts.values()):
            if settings:
                what = f"it compares cases, so {settings[0]!r} has no one value"
                raise expression.error_at(settings[0], what)
            self.joint.append(name)
        else:
            self.per_case.append(name)
            if not settings and self.constant.issuperset(parts):
                self.constant.add(name)


def slip_for(name: str, known: list[str]) -> str | None:
    """The known name that differs by a missing, added or swapped letter, if there is one. Siblings
    such as `stress2` or `stress_y` do not count."""

    def stem(word: str) -> str:
        return re.sub(r"\d+|_\w?$", "", word)

    for other in difflib.get_close_matches(name, known, cutoff=0.8):
        is_slip = abs(len(name) - len(other)) == 1 or sorted(name) == sorted(other)
        if is_slip and min(len(name), len(other)) >= 4 and stem(name) != stem(other):
            return other
    return None
