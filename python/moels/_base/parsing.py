"""Turns the text of a rule, a condition or a formula into an `Expression`."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import NoReturn

import numpy as np

from moels._base.checks import shown, suggestion
from moels._base.expressions import RELATIONS, Comparison, Expression, Step, error_in

#: The most characters in an expression: without its lists of numbers, and with them.
MAX_LENGTH, MAX_WITH_LISTS = 10_000, 10_000_000
MAX_NESTING = 50

#: The functions of one array, each with the kind and the value of its step.
_OF_ARRAYS: dict[str, tuple[str, object]] = {
    **{name: ("reduce", name) for name in ("min", "max", "sum", "mean")},
    **{"first": ("index", 0), "last": ("index", -1), "diff": ("diff", None)},
}
_FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", *_OF_ARRAYS)
_BRACKETS = re.compile(r"\[[-+\d\s.,:eE_]*\]")
_INDEX = re.compile(r"\[\s*(-?\d{1,9})?\s*(?:(:)\s*(-?\d{1,9})?\s*)?\]")
_LEVELS = ({"+": "add", "-": "subtract"}, {"*": "multiply", "/": "divide"})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|`(?P<quoted>[^`]+)`|(?P<name>[^\W\d]\w*(?:\.\w+|\[\d+\])*)"
    rf"|(?P<brackets>{_BRACKETS.pattern})|(?P<symbol>\*\*|[<>=!]=|=[<>]|<>|\S)"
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
    "[": "brackets hold plain numbers alone, as in [1.5, 2], x[0] or x[1:]",
    "≤": "write <=",
    "≥": "write >=",
}
_HINTS["'"] = _HINTS['"']


def parse(text: object, where: str = "the expression") -> Expression:
    """Parse arithmetic, such as `w * l`. `where` names the text in errors."""
    parser = _Parser(text, where)
    arithmetic = parser.arithmetic()
    parser.expect("end")
    return Expression(parser.text, where, arithmetic=arithmetic)


def parse_condition(text: object, where: str = "the condition") -> Expression:
    """Parse comparisons, which may be chained (`1 <= a <= 2`) and joined by `and`."""
    parser = _Parser(text, where)
    comparisons = parser.condition()
    parser.expect("end")
    return Expression(parser.text, where, comparisons=tuple(comparisons))


class _Parser:
    """A recursive descent parser, with Python's precedence."""

    def __init__(self, text: object, where: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"{where} must be text, not {shown(text)}")
        if len(text) > MAX_WITH_LISTS:
            raise ValueError(f"{where} is past the limit of {MAX_WITH_LISTS:,} characters")
        if len(_BRACKETS.sub("[]", text)) > MAX_LENGTH:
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
            if self.tokens[self.at].kind not in RELATIONS:
                self._check_operator()
                self._fail("a comparison such as <= is needed")
            while relation := self._take(*RELATIONS):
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
            raise error_in(self.where, self.text, keyword.place, what)
        if token.kind in ("name", "number", "("):
            hint = "; a name with spaces goes in backticks" if before.kind == "name" else ""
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
            if sign.kind == "-":
                self.steps.append(sign._replace(kind="negate"))
        else:
            self._atom()
            while self.tokens[self.at].kind == "brackets":
                self._index(self.tokens[self.at])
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
        elif token.kind == "brackets":
            self._list(token)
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
        is_single = self.tokens[self.at].kind != ","
        if not is_single and name not in ("min", "max"):
            self._fail(f"{name} takes one argument")
        if is_single:
            kind, value = _OF_ARRAYS.get(name, (name, None))
            self.steps.append(Step(kind, value, function.place))
        while self._take(","):
            self._operands(0)
            self.steps.append(function._replace(kind=name))
        self.expect(")")

    def _list(self, token: Step) -> None:
        with suppress(ValueError):
            numbers = list(map(float, token.value[1:-1].rstrip().removesuffix(",").split(",")))
            if all(map(math.isfinite, numbers)):
                self.steps.append(Step("list", np.array(numbers), token.place))
                self.at += 1
                return
        self._fail("a list needs finite numbers with commas between them, as in [1.5, 2, 4]")

    def _index(self, token: Step) -> None:
        if not ((found := _INDEX.fullmatch(token.value)) and any(found.groups())):
            self._fail("an index is a whole number or a slice, as in x[0], x[-1] or x[1:]")
        start, stop = (text and int(text) for text in (found[1], found[3]))
        self.steps.append(Step("index", slice(start, stop) if found[2] else start, token.place))
        self.at += 1

    def _opens_condition(self) -> bool:
        """Whether a parenthesis begins here that has a comparison inside."""
        depth = 0
        for token in self.tokens[self.at :]:
            depth += (token.kind == "(") - (token.kind == ")")
            if depth <= 0 or token.kind in RELATIONS:
                return depth > 0
        return False

    def _enter(self, token: Step) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            what = f"it is nested past the limit of {MAX_NESTING} levels"
            raise error_in(self.where, self.text, token.place, what)

    def _take(self, *kinds: str) -> Step | None:
        token = self.tokens[self.at]
        self.at += token.kind in kinds
        return token if token.kind in kinds else None

    def _fail(self, what: str) -> NoReturn:
        token = self.tokens[self.at]
        raise error_in(self.where, self.text, token.place, _HINTS.get(token.kind, what))


def _is_keyword(token: Step) -> bool:
    """Keywords of Python or SQL stay usable as names, so they are noticed only after a mistake."""
    return token.kind == "name" and token.value.lower() in ("and", "or", "not", "if", "in")


def _token(match: re.Match[str]) -> Step:
    if match["number"]:
        return Step("number", float(match["number"].replace("_", "")), match.start())
    if match["brackets"]:
        return Step("brackets", match[0], match.start())
    word = match["quoted"] or match[0]
    is_name = match["quoted"] or (match["name"] and word not in ("and", "or"))
    return Step("name" if is_name else word, word, match.start())
