"""Arithmetic and comparisons on names, for rules, `Result.where` and formulas. Never `eval`.

All numbers are floats, so `9**9**9` is infinite at once. What has no value, such as the root of a
negative number, is NaN, and no comparison with it holds.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from moels._base.checks import shown, suggestion

MAX_LENGTH = 10_000
MAX_NESTING = 50

_UNARY = {
    "negate": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
}
_BINARY = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
}
_FUNCTIONS = ("abs", "min", "max", "sqrt", "exp", "log", "log10")
_LEVELS = ({"+": "add", "-": "subtract"}, {"*": "multiply", "/": "divide"})
_RELATIONS: dict[str, Any] = {
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": lambda a, b: (a < b) | (a > b),
    "<": np.less,
    ">": np.greater,
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|`(?P<quoted>[^`]+)`|(?P<name>[^\W\d]\w*(?:\.\w+|\[\d+\])*)"
    r"|(?P<symbol>\*\*|[<>=!]=|=[<>]|<>|\S)"
)
_HINTS = {
    "^": "write a power with **",
    "=": "write an equality with ==",
    "=<": "write <=",
    "=>": "write >=",
    "\u2212": "write a minus with -",
    "\u00d7": "write a product with *",
    "%": "there is no % in an expression; multiples are stated with a variable's step",
    ";": 'join comparisons with "and"',
    "<>": "write !=",
    "&": 'join comparisons with "and"',
    "or": 'comparisons can be joined only by "and"; min(a, b) <= 0 says that either holds',
    "`": "a backtick is never closed",
    '"': "an expression compares numbers, and no text; a name with spaces goes in backticks",
    "≤": "write <=",
    "≥": "write >=",
}
_HINTS["'"] = _HINTS['"']


class Step(NamedTuple):
    """One token, or one step of an expression in postfix order."""

    #: "number", "name", or an operation such as "add".
    kind: str
    value: Any
    #: Its index in the text.
    place: int


class Comparison(NamedTuple):
    left: tuple[Step, ...]
    relation: str
    right: tuple[Step, ...]
    #: Its part of the text.
    text: str


@dataclass(frozen=True)
class Expression:
    """Either arithmetic, or comparisons that must all hold."""

    text: str
    #: What errors call it, such as "rules[2]".
    where: str
    arithmetic: tuple[Step, ...] = ()
    comparisons: tuple[Comparison, ...] = ()

    @property
    def names(self) -> list[str]:
        """Each once, in the order of the text."""
        return list(self._places())

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """On floats or on columns: a number, or for comparisons whether all hold."""
        with np.errstate(all="ignore"):
            if self.arithmetic:
                return _computed(self.arithmetic, values)[()]
            holds: Any = np.True_
            for left, relation, right, _ in self.comparisons:
                sides = _computed(left, values), _computed(right, values)
                holds = holds & _RELATIONS[relation](*sides)
            return holds

    def check_names(self, known: Collection[str], kind: str = "name") -> None:
        for name in self.names:
            if name not in known:
                raise self.error_at(name, f"there is no {kind} {name!r}; {suggestion(name, known)}")

    def error_at(self, name: str, what: str) -> ValueError:
        """An error that points to the first use of a name."""
        return _error(self.where, self.text, self._places()[name], what)

    def _places(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for steps in (self.arithmetic, *(c.left + c.right for c in self.comparisons)):
            for step in steps:
                if step.kind == "name":
                    places.setdefault(step.value, step.place)
        return places


def parse(text: object, where: str = "the expression") -> Expression:
    """Arithmetic, whose value is a number."""
    parser = _Parser(text, where)
    arithmetic = parser.arithmetic()
    parser.expect("end")
    return Expression(parser.text, where, arithmetic=arithmetic)


def parse_condition(text: object, where: str = "the condition") -> Expression:
    """Comparisons, which may be chained (`1 <= a <= 2`) and joined by `and`."""
    parser = _Parser(text, where)
    comparisons = parser.condition()
    parser.expect("end")
    return Expression(parser.text, where, comparisons=tuple(comparisons))


def _computed(steps: tuple[Step, ...], values: Mapping[str, Any]) -> Any:
    stack: list[Any] = []
    for kind, value, _ in steps:
        if kind in _UNARY:
            stack.append(_UNARY[kind](stack.pop()))
        elif kind in _BINARY:
            stack[-2:] = [_BINARY[kind](*stack[-2:])]
        else:
            stack.append(np.asarray(values[value] if kind == "name" else value, dtype=np.float64))
    return stack[0]


def _error(where: str, text: str, place: int, what: str) -> ValueError:
    """In one line, as the command line prints it."""
    before, after = text[:place], text[place:]
    before = "..." + before[-40:] if len(before) > 43 else before
    after = after[:40] + "..." if len(after) > 43 else after
    quoted = f'"{" ".join(text.split())}"' if len(text) <= 80 else f'"{before}{after}"'
    at = f"at {shown(after.split()[0])}" if after.strip() else "at the end"
    return ValueError(f"{where}: {what} ({at}, column {place + 1} of {quoted})")


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: object, where: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"{where} must be text, not {shown(text)}")
        if len(text) > MAX_LENGTH:
            raise ValueError(f"{where} is past the limit of {MAX_LENGTH:,} characters")
        self.text, self.where, self.at, self.depth = text, where, 0, 0
        self.tokens = [*map(_token, _TOKEN.finditer(text)), Step("end", "", len(text))]
        self.steps: list[Step] = []

    def condition(self) -> list[Comparison]:
        comparisons: list[Comparison] = []
        while not comparisons or self._take("and"):
            if self._opens_condition():
                self._enter(self.expect("("))
                comparisons += self.condition()
                self.expect(")")
                self.depth -= 1
                continue
            start, left = self.tokens[self.at].place, self.arithmetic()
            if self.tokens[self.at].kind not in _RELATIONS:
                self._check_operator()
                self._fail("a comparison such as <= is needed")
            while relation := self._take(*_RELATIONS):
                middle, right = self.tokens[self.at].place, self.arithmetic()
                text = self.text[start : self.tokens[self.at].place].strip()
                comparisons.append(Comparison(left, relation.kind, right, text))
                start, left = middle, right
        return comparisons

    def arithmetic(self) -> tuple[Step, ...]:
        self.steps = []
        self._operands(0)
        return tuple(self.steps)

    def expect(self, kind: str) -> Step:
        token, found = self.tokens[self.at], self._take(kind)
        if found is None:
            self._check_operator()
            self._fail(
                f"{token.value!r} is out of place" if kind == "end" else f"{kind} is missing"
            )
        return found

    def _check_operator(self) -> None:
        before, token = self.tokens[self.at - 1], self.tokens[self.at]
        if keyword := next((t for t in (token, before) if _is_keyword(t)), None):
            what = f'{keyword.value!r} is no operator here; comparisons are joined only by "and"'
            raise _error(self.where, self.text, keyword.place, what)
        if token.kind in ("name", "number", "("):
            hint = "; a name with spaces goes in backticks" * (before.kind == "name")
            self._fail(f"an operator is missing{hint}")

    def _operands(self, level: int) -> None:
        if level == len(_LEVELS):
            return self._factor()
        self._operands(level + 1)
        while token := self._take(*_LEVELS[level]):
            self._operands(level + 1)
            self.steps.append(token._replace(kind=_LEVELS[level][token.kind]))

    def _factor(self) -> None:
        self._enter(self.tokens[self.at])
        if sign := self._take("+", "-"):
            self._factor()
            self.steps += [sign._replace(kind="negate")] * (sign.kind == "-")
        else:
            self._atom()
            if power := self._take("**"):
                self._factor()
                self.steps.append(power._replace(kind="power"))
        self.depth -= 1

    def _atom(self) -> None:
        token = self.tokens[self.at]
        if token.kind == "number" and not math.isfinite(token.value):
            self._fail("the number is too large")
        if token.kind == "name" and self.tokens[self.at + 1].kind == "(":
            self._call(token)
        elif self._take("number", "name"):
            self.steps.append(token)
        elif self._take("("):
            self._operands(0)
            self.expect(")")
        else:
            self._fail("a number or a name is needed")

    def _call(self, function: Step) -> None:
        name = function.value
        if name not in _FUNCTIONS:
            self._fail(f"there is no function {name!r}; {suggestion(name, _FUNCTIONS)}")
        self.at += 2
        self._operands(0)
        if name in _UNARY:
            self.steps.append(function._replace(kind=name))
        if self.tokens[self.at].kind == ("," if name in _UNARY else ")"):
            self._fail(f"{name} takes {'one argument' if name in _UNARY else 'two or more'}")
        while self._take(","):
            self._operands(0)
            self.steps.append(function._replace(kind=name))
        self.expect(")")

    def _opens_condition(self) -> bool:
        """Whether a parenthesis begins here that has a comparison inside."""
        depth = 0
        for token in self.tokens[self.at :]:
            depth += (token.kind == "(") - (token.kind == ")")
            if depth <= 0 or token.kind in _RELATIONS:
                return depth > 0
        return False

    def _enter(self, token: Step) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            what = f"it is nested past the limit of {MAX_NESTING} levels"
            raise _error(self.where, self.text, token.place, what)

    def _take(self, *kinds: str) -> Step | None:
        token = self.tokens[self.at]
        self.at += token.kind in kinds
        return token if token.kind in kinds else None

    def _fail(self, what: str) -> NoReturn:
        token = self.tokens[self.at]
        raise _error(self.where, self.text, token.place, _HINTS.get(token.kind, what))


def _is_keyword(token: Step) -> bool:
    """Of Python or SQL. These stay usable as names, so they are noticed only after a mistake."""
    return token.kind == "name" and token.value.lower() in ("and", "or", "not", "if", "in")


def _token(match: re.Match[str]) -> Step:
    if match["number"]:
        return Step("number", float(match["number"].replace("_", "")), match.start())
    word = match["quoted"] or match[0]
    is_name = match["quoted"] or (match["name"] and word not in ("and", "or"))
    return Step("name" if is_name else word, word, match.start())
