"""The names that templates and commands may use: variables, and what cases and fidelities set."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from moels._base.checks import shown, suggestion
from moels._evaluation.programs.toml import as_table
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Real

#: The share of a variable's range by which a format may round it without a warning.
MAX_ROUNDING = 0.01
#: A case's name is a folder's too, on any system.
_FOLDER_NAME = re.compile(r'[^\x00-\x1f<>:"/\\|?*.][^\x00-\x1f<>:"/\\|?*]{0,99}(?<![ .])')


class Names:
    def __init__(self, spec: Spec) -> None:
        self._variables, self._flattened = spec.variables, spec.flattened
        #: By name, the values that it can have; for a range, its two ends.
        self.samples: dict[str, list[Any]] = {}
        for name, variable in spec.variables.items():
            if isinstance(variable, Choice):
                self.samples[name] = list(variable.values)
            else:
                self.samples[name] = [variable.low, variable.high]
        for name, cells in spec._labels.items():
            self.samples[name] = list({repr(c): c for c in cells if c is not None}.values())
        inputs = list(self.samples)
        self.cases = spec.statement.cases
        self._setters = {"cases": self.cases, "fidelities": spec.fidelities.settings}
        for values in (*self.cases.values(), *spec.fidelities.settings.values()):
            for name, value in values.items():
                self.samples.setdefault(name, []).append(value)
        self._blanks = {name: 0 if self._is_number(name) else "" for name in inputs}

    def probes(self, name: str) -> list[tuple[Any, float]]:
        """Values from all over a name's range, each with how far a format may round it."""
        variable = self._variables.get(name)
        if not isinstance(variable, Real | Integer):
            values = self.samples[name]
            return [(v, 1e-4 * abs(v) if isinstance(v, int | float) else 0) for v in values]
        low, high, step = variable.low, variable.high, variable.step
        probes = []
        for share in (0, 1, *(k * math.pi % 1 for k in range(1, 30))):
            at = low ** (1 - share) * high**share if variable.log else low + share * (high - low)
            span = at * math.log(high / low) if variable.log else high - low
            if step:
                at = type(low)(round(low + round((at - low) / step - 0.49) * step, 12))
            probes.append((at, step / 10 if step else MAX_ROUNDING * span))
        return probes

    def _is_number(self, name: str) -> bool:
        return all(isinstance(value, int | float) for value in self.samples[name])

    def fault(self, name: str) -> str | None:
        """Why this name cannot be filled in."""
        if name not in self.samples:
            kinds = "no variable and no value of a case" if self.cases else "no variable"
            return f"is {kinds}; {suggestion(name, self.samples)}"
        for table, entries in self._setters.items():
            lacking = [key for key, values in entries.items() if name not in values]
            if 0 < len(lacking) < len(entries):
                return f"{table}.{lacking[0]} lacks"
        return None

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Give every name a value. An inactive or blank one is 0, as in a rule, or empty text."""
        values = self._flattened("variables", values)
        given = {n: v for n, v in values.items() if v is not None or v in self.samples.get(n, ())}
        return self._blanks | given


def checked_cases(cases: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Check that each case can have a folder, and that a template can take its values."""
    if len({case.casefold() for case in cases}) < len(cases):
        raise ValueError("two cases differ only in letter case, and could not have a folder each")
    for case in cases:
        if not _FOLDER_NAME.fullmatch(case):
            raise ValueError(f"the case {shown(case)} needs a name that a folder can have")
    return checked_values("cases", cases)


def checked_values(table: str, entries: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The values that cases or fidelities set must be such as a template can take."""
    for key, values in entries.items():
        for name, value in as_table(f"{table}.{key}", values).items():
            if not isinstance(value, str | int | float):
                raise ValueError(
                    f"{table}.{key}.{name} must be a number or text, not {shown(value)}"
                )
    return entries
