"""Arithmetic and comparisons on names, for rules, `Result.where` and formulas. Never `eval`.

All numbers are floats, so `9**9**9` is infinite at once. What has no value, such as the root of a
negative number, is NaN, and no comparison with it holds. Arrays are computed entry by entry.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from moels._base.algebra import BINARY, NUMBERS, UNARY, Algebra
from moels._base.checks import shown, suggestion

#: The length of an array, or `None` for a scalar.
Size: TypeAlias = int | None
#: The size of a curve, whose length only an evaluation can tell.
ANY_LENGTH = -1

RELATIONS: dict[str, Any] = {
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": lambda a, b: (a < b) | (a > b),
    "<": np.less,
    ">": np.greater,
}
_ENTRY = re.compile(r"(.+)\[(\d+)\]")


class Step(NamedTuple):
    """One token, or one step of an expression in postfix order."""

    #: "number", "list", "name", an operation such as "add", or a function of one array:
    #: "reduce" with "sum", "mean", "min" or "max", "index" with an int or a slice, or "diff".
    kind: str
    value: Any
    #: Where the token starts in the text.
    place: int


class Comparison(NamedTuple):
    left: tuple[Step, ...]
    relation: str
    right: tuple[Step, ...]
    #: The part of the text that states this comparison.
    text: str


@dataclass(frozen=True)
class Expression:
    """A parsed expression: either arithmetic, or comparisons that must all hold."""

    text: str
    #: What errors call the expression, such as "rules[2]".
    where: str
    arithmetic: tuple[Step, ...] = ()
    comparisons: tuple[Comparison, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names that the expression uses, each once and in the order of the text."""
        return list(self._places)

    def indexing(self, arrays: Collection[str], scalars: Collection[str] = ()) -> Expression:
        """Reads the name `x[2]` as an entry of the array `x`, unless a scalar has that name."""

        def split(steps: tuple[Step, ...]) -> Iterator[Step]:
            for step in steps:
                entry = _ENTRY.fullmatch(step.value) if step.kind == "name" else None
                if entry and entry[1] in arrays and step.value not in scalars:
                    yield step._replace(value=entry[1])
                    yield Step("index", int(entry[2]), step.place)
                else:
                    yield step

        comparisons = tuple(
            c._replace(left=tuple(split(c.left)), right=tuple(split(c.right)))
            for c in self.comparisons
        )
        return replace(self, arithmetic=tuple(split(self.arithmetic)), comparisons=comparisons)

    def size(self, sizes: Mapping[str, Size]) -> Size:
        """The size of the expression's value. A name that is not in `sizes` is a scalar.

        Raises:
            ValueError: Arrays differ in length, or are not what a function or an index needs.
        """
        for left, _, right, _ in self.comparisons:
            self._size((*left, *right, Step("subtract", None, right[0].place)), sizes)
        return self._size(self.arithmetic, sizes) if self.arithmetic else None

    def evaluate(self, values: Mapping[str, Any], algebra: Algebra = NUMBERS) -> Any:
        """The value of the arithmetic, or whether all comparisons hold at every entry."""
        if algebra.value:  # Terms stand for arrays that were checked, and may be thinned.
            self.size({n: len(values[n]) for n in self._places if np.ndim(values[n]) == 2})
        if algebra is NUMBERS:
            values = {name: algebra.constant(values[name]) for name in self._places}
        if self.arithmetic:
            return computed(self.arithmetic, values, algebra)[()]
        holds: Any = np.True_
        for left, relation, right, _ in self.comparisons:
            each = RELATIONS[relation](*(computed(side, values, algebra) for side in (left, right)))
            holds = holds & (each.all(axis=0) if each.ndim == 2 else each)
        return holds

    def check_names(self, known: Collection[str], kind: str = "name") -> None:
        for name in self.names:
            if name not in known:
                raise self.error_at(name, f"there is no {kind} {name!r}; {suggestion(name, known)}")

    def error_at(self, name: str, what: str) -> ValueError:
        """An error that points to the first use of a name."""
        return error_in(self.where, self.text, self._places[name], what)

    @cached_property
    def _places(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for steps in (self.arithmetic, *(c.left + c.right for c in self.comparisons)):
            for step in steps:
                if step.kind == "name":
                    places.setdefault(step.value, step.place)
        return places

    def _size(self, steps: tuple[Step, ...], sizes: Mapping[str, Size]) -> Size:
        stack: list[Size] = []
        for number, (kind, value, place) in enumerate(steps):
            try:
                if kind in ("name", "number", "list"):
                    stack.append(len(value) if kind == "list" else sizes.get(value))
                elif kind in BINARY:
                    stack[-2:] = [_common_size(*stack[-2:])]
                elif kind not in UNARY:
                    if stack[-1] is None:
                        raise ValueError(_no_array(steps[number - 1], value, sizes))
                    stack[-1] = _size_after(kind, value, stack[-1])
            except ValueError as error:
                raise error_in(self.where, self.text, place, str(error)) from None
        return stack[0]


def computed(steps: tuple[Step, ...], values: Mapping[str, Any], algebra: Algebra) -> Any:
    """Run postfix steps in an algebra. `Expression.size` must have checked their sizes."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for kind, value, _ in steps:
            if kind in UNARY:
                stack[-1] = algebra.operations[kind](stack[-1])
            elif kind in BINARY:
                stack[-2:] = [algebra.operations[kind](*stack[-2:])]
            elif kind == "reduce":
                stack[-1] = algebra.reduced(value, stack[-1])
            elif kind == "index":
                stack[-1] = stack[-1][value]
            elif kind == "diff":
                stack[-1] = algebra.operations["subtract"](stack[-1][1:], stack[-1][:-1])
            elif kind == "name":
                stack.append(values[value])
            else:
                stack.append(algebra.constant(value[:, None] if kind == "list" else value))
    return stack[0]


def error_in(where: str, text: str, place: int, what: str) -> ValueError:
    """An error that points to a place in an expression. It has one line, for the command line."""
    before, after = text[:place], text[place:]
    before = "..." + before[-40:] if len(before) > 43 else before
    after = after[:40] + "..." if len(after) > 43 else after
    quoted = f'"{" ".join(text.split())}"' if len(text) <= 80 else f'"{before}{after}"'
    at = f"at {shown(after.split()[0])}" if after.strip() else "at the end"
    return ValueError(f"{where}: {what} ({at}, column {place + 1} of {quoted})")


def _common_size(a: Size, b: Size) -> Size:
    if len(lengths := {a, b} - {None, ANY_LENGTH}) > 1:
        raise ValueError(f"the arrays differ in size, with {a:,} and {b:,} entries")
    return lengths.pop() if lengths else a or b


def _size_after(kind: str, value: Any, size: int) -> Size:
    if kind == "reduce":
        return None
    if isinstance(value, int):
        if size != ANY_LENGTH and not -size <= value < size:
            raise ValueError(f"there is no entry {value} in an array of size {size:,}")
        return None
    if size == ANY_LENGTH:
        return size
    if not (left := size - 1 if kind == "diff" else len(range(size)[value])):
        raise ValueError(f"this leaves nothing of an array of size {size:,}")
    return left


def _no_array(operand: Step, function: object, sizes: Mapping[str, Size]) -> str:
    needed = "an array is needed"
    if function in ("min", "max"):
        needed = f"{function} takes an array, or two or more numbers"
    if operand.kind != "name":
        return needed
    arrays = [name for name, size in sizes.items() if size]
    hint = f"; {suggestion(operand.value, arrays)}" if arrays else ""
    return f"{needed}, and {operand.value!r} is neither a variable with a size nor a curve{hint}"
