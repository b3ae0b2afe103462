"""The names that templates, commands and formulas may use: the variables, and a case's values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from moels._base.checks import shown, suggestion
from moels._evaluation.programs.toml import as_table
from moels._problem.spec import Spec
from moels._problem.variables import Choice

MAX_CASES = 10_000
#: A case's name is a folder's too, on any system.
_FOLDER_NAME = re.compile(r'[^\x00-\x1f<>:"/\\|?*.][^\x00-\x1f<>:"/\\|?*]{0,99}(?<![ .])')


class Names:
    def __init__(self, spec: Spec, cases: dict[str, Any]) -> None:
        #: By name, the values that it can have; for a range, its two ends.
        self.samples: dict[str, list[Any]] = {}
        for name, variable in spec.variables.items():
            if isinstance(variable, Choice):
                self.samples[name] = list(variable.values)
            else:
                self.samples[name] = [variable.low, variable.high]
        for name, cells in spec.candidates.labels.items() if spec.candidates else ():
            self.samples[name] = list({repr(c): c for c in cells if c is not None}.values())
        inputs = list(self.samples)
        self.cases = _checked(cases, self.samples)
        for values in self.cases.values():
            for name, value in values.items():
                self.samples.setdefault(name, []).append(value)
        self._blanks = {name: 0 if self.is_number(name) else "" for name in inputs}

    def is_number(self, name: str) -> bool:
        return all(isinstance(value, int | float) for value in self.samples[name])

    def fault(self, name: str) -> str | None:
        """Why this name cannot be filled in."""
        if name not in self.samples:
            kinds = "no variable" + " and no value of a case" * bool(self.cases)
            return f"is {kinds}; {suggestion(name, self.samples)}"
        if any(name in values for values in self.cases.values()):
            for case, values in self.cases.items():
                if name not in values:
                    return f"cases.{case} lacks"
        return None

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """An inactive variable or a candidate's blank is 0, as in a rule, or else empty text."""
        given = {n: v for n, v in values.items() if v is not None or v in self.samples.get(n, ())}
        return self._blanks | given


def _checked(cases: dict[str, Any], variables: Mapping[str, object]) -> dict[str, dict[str, Any]]:
    if len(cases) > MAX_CASES:
        raise ValueError(f"there are {len(cases):,} cases, past the limit of {MAX_CASES:,}")
    if len({case.casefold() for case in cases}) < len(cases):
        raise ValueError("two cases differ only in letter case, and could not have a folder each")
    for case, values in cases.items():
        if not _FOLDER_NAME.fullmatch(case):
            raise ValueError(f"the case {shown(case)} needs a name that a folder can have")
        for name, value in as_table(f"cases.{case}", values).items():
            if name in variables:
                raise ValueError(f"cases.{case} sets {name!r}, which is a variable")
            if not isinstance(value, str | int | float):
                raise ValueError(
                    f"cases.{case}.{name} must be a number or text, not {shown(value)}"
                )
    return cases
