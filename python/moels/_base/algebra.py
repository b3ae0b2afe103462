"""The three ways to compute an expression: as numbers, with derivatives, and as terms for the core.

In each, a scalar has at most one axis, and an array has its entries along a further axis in front.
The last axis runs over designs, or for derivatives over the value and then each variable.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

#: The most operations that a formula may unroll to.
MAX_OPERATIONS = 1_000_000

UNARY: dict[str, Any] = {
    "negate": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
}
BINARY: dict[str, Any] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
}
#: Each operation's derivative by each of its operands.
_SLOPES: dict[str, Callable[..., list[Any]]] = {
    "negate": lambda a: [-1],
    "abs": lambda a: [np.sign(a)],
    "sqrt": lambda a: [0.5 / np.sqrt(a)],
    "exp": lambda a: [np.exp(a)],
    "log": lambda a: [1 / a],
    "log10": lambda a: [1 / (a * np.log(10))],
    "add": lambda a, b: [1, 1],
    "subtract": lambda a, b: [1, -1],
    "multiply": lambda a, b: [b, a],
    "divide": lambda a, b: [1 / b, -a / b**2],
    "power": lambda a, b: [b * a ** (b - 1), a**b * np.log(a)],
    "min": lambda a, b: [a <= b, a > b],
    "max": lambda a, b: [a >= b, a < b],
}


class Algebra(NamedTuple):
    """One way to compute: what a constant is, and what each operation does to its operands."""

    #: Turns a number into a scalar, and a column of numbers into an array.
    constant: Callable[[Any], Any]
    #: The operations that `UNARY` and `BINARY` name. They work entry by entry.
    operations: Mapping[str, Callable[..., Any]]
    #: Gives the numerical value of an operand. It is `None` for terms, which have no value.
    value: Callable[[Any], Any] | None

    def reduced(self, how: str | float, array: Any) -> Any:
        """Reduce the first axis to its "sum", "mean", "min" or "max". If `how` is a number, take
        the entry that is furthest from that number."""
        if how == "mean":
            return self.operations["divide"](self.reduced("sum", array), self.constant(len(array)))
        if isinstance(how, str):
            operation = self.operations["add" if how == "sum" else how]
        else:
            operation = partial(self._further, how)
        if isinstance(operation, np.ufunc):
            return operation.reduce(array, axis=0)
        while (half := len(array) // 2) > 0:
            pairs = operation(array[: 2 * half : 2], array[1 : 2 * half : 2])
            array = np.concatenate([pairs, array[2 * half :]])
        return array[0]

    def _further(self, centre: float, a: Any, b: Any) -> Any:
        assert self.value
        return np.where(abs(self.value(b) - centre) > abs(self.value(a) - centre), b, a)


NUMBERS = Algebra(partial(np.asarray, dtype=np.float64), UNARY | BINARY, np.asarray)


def with_derivatives(n_variables: int) -> Algebra:
    """Forward differentiation. An unknown derivative is NaN, and so is all that depends on it."""

    def constant(value: Any) -> Any:
        return np.where(np.arange(n_variables + 1) == 0, value, 0.0)

    def operation(kind: str, *operands: Any) -> Any:
        values = [operand[..., :1] for operand in operands]
        changes = (operand[..., 1:] for operand in operands)
        change: Any = sum(
            np.where((slope == 0) | (own == 0), 0.0, slope * own)
            for slope, own in zip(_SLOPES[kind](*values), changes, strict=True)
        )
        return np.concatenate([NUMBERS.operations[kind](*values), change], axis=-1)

    operations = {kind: partial(operation, kind) for kind in _SLOPES}
    return Algebra(constant, operations, lambda operand: operand[..., :1])


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A scalar expression of the variables, as a tree."""

    #: In the core's form: `{"variable": 2}`, `{"number": 1.5}`, or a name such as "add".
    operation: object
    operands: tuple[Term, ...] = ()
    length: int = 1

    def program(self) -> list[Any]:
        """The operations of the tree, in postfix order."""
        if self.length > MAX_OPERATIONS:
            raise ValueError(f"a formula is past the limit of {MAX_OPERATIONS:,} operations")
        backwards, waiting = [], [self]
        while waiting:
            term = waiting.pop()
            backwards.append(term.operation)
            waiting += term.operands
        return backwards[::-1]


def terms(kind: str, values: Any) -> Any:
    """An array of leaves. `kind` is "number", or "variable" if `values` are columns of `X`."""
    return np.frompyfunc(lambda value: Term({kind: value}), 1, 1)(np.atleast_1d(values))


def _joined(kind: str, *operands: Any) -> Any:
    def term(*parts: Term) -> Term:
        return Term(kind, parts, 1 + sum(part.length for part in parts))

    return np.frompyfunc(term, len(operands), 1)(*operands)


TERMS = Algebra(
    lambda value: terms("number", np.asarray(value, dtype=float)),
    {kind: partial(_joined, kind) for kind in _SLOPES},
    None,
)
