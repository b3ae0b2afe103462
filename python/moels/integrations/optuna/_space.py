"""The variables behind a study's parameters, which Optuna only reveals trial by trial."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from moels._problem.variables import LARGEST_INTEGER, Choice, Integer, Real, Variable

#: A range that changes thrice in this many trials is not being edited: it depends on other values.
RESTLESS = 10


@dataclass(frozen=True)
class Axis:
    """Translates between the values of a distribution and the coordinates of a variable."""

    distribution: Any

    @property
    def variable(self) -> Variable:
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            return Choice(range(len(given.choices)))
        if self._is_grid:
            return Integer(0, self._steps)
        margin = 0.5 if isinstance(given, IntDistribution) else 0
        return Real(given.low - margin, given.high + margin, given.log)

    def value(self, coordinate: float) -> Any:
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            return given.choices[round(coordinate)]
        if given.step is not None:
            steps = coordinate if self._is_grid else (coordinate - given.low) / given.step
            coordinate = given.low + round(steps) * given.step
        return min(max(coordinate, given.low), given.high)

    def coordinate(self, value: Any) -> float | None:
        """`None` for a value outside the range."""
        given = self.distribution
        try:
            number = float(given.to_internal_repr(value))
        except ValueError:
            return None
        if isinstance(given, CategoricalDistribution):
            return number
        if not given.low <= number <= given.high:
            return None
        return round((number - given.low) / given.step) if self._is_grid else number

    def value_at(self, share: float) -> Any:
        """The value that lies this share of the way through the range."""
        variable = self.variable
        if not isinstance(variable, Real):
            return self.value(min(math.floor(share * (self._steps + 1)), self._steps))
        if variable.log:
            return self.value(variable.low ** (1 - share) * variable.high**share)
        return self.value(variable.low * (1 - share) + variable.high * share)

    def share_of(self, value: Any) -> float | None:
        variable, coordinate = self.variable, self.coordinate(value)
        if coordinate is None:
            return None
        if not isinstance(variable, Real):
            return (coordinate + 0.5) / (self._steps + 1)
        ends = coordinate, variable.low, variable.high
        at, low, high = (math.log(end) if variable.log else end / 2 for end in ends)
        return (at - low) / (high - low) if high > low else 0.5

    @property
    def _steps(self) -> int:
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            return len(given.choices) - 1
        steps: int = round((given.high - given.low) / given.step)
        return steps

    @property
    def _is_grid(self) -> bool:
        given = self.distribution
        return given.step is not None and not given.log and self._steps <= LARGEST_INTEGER


class Parameters:
    """Every parameter of the completed trials, conditional ones too."""

    def __init__(self) -> None:
        #: The latest of each. `None` stands for a range that depends on other parameters, whose
        #: variable is the share of the way through it.
        self.ranges: dict[str, BaseDistribution | None] = {}
        self._uses: Counter[str] = Counter()
        self._changes: defaultdict[str, list[int]] = defaultdict(list)

    def learn(self, trial: FrozenTrial) -> None:
        for name, distribution in trial.distributions.items():
            self._uses[name] += 1
            latest, changes = self.ranges.setdefault(name, distribution), self._changes[name]
            if latest is not None and latest != distribution:
                changes.append(self._uses[name])
                restless = len(changes) >= 3 and changes[-1] - changes[-3] < RESTLESS
                self.ranges[name] = None if restless else distribution
