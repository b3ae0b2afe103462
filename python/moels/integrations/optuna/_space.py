"""An Optuna distribution as a variable."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution

from moels._problem.variables import Choice, Integer, Real, Variable


@dataclass(frozen=True)
class Axis:
    """Translates between the values of a distribution and the coordinates of a variable."""

    distribution: Any

    @cached_property
    def variable(self) -> Variable:
        """Where moels has a limit that Optuna has not, the nearest kind without it."""
        given = self.distribution
        with suppress(TypeError, ValueError):
            if self._is_categorical:
                return Choice(given.choices)
            kind = Integer if isinstance(given, IntDistribution) else Real
            return kind(given.low, given.high, log=given.log, step=given.step)
        if self._is_categorical:
            return Choice(range(len(given.choices)), ordered=False)
        return Real(given.low, given.high, given.log)

    def value(self, coordinate: float) -> Any:
        given = self.distribution
        if self._is_categorical:
            return given.choices[round(coordinate)]
        if given.step is not None:
            steps = round((coordinate - given.low) / given.step)
            on_step = Decimal(repr(given.low)) + steps * Decimal(repr(given.step))
            coordinate = int(on_step) if isinstance(given, IntDistribution) else float(on_step)
        return min(max(coordinate, given.low), given.high)

    def coordinate(self, value: Any) -> float | None:
        """`None` for a value outside the range."""
        given = self.distribution
        try:
            number = float(given.to_internal_repr(value))
        except ValueError:
            return None
        if self._is_categorical:
            return number
        if not given.low <= number <= given.high:
            return None
        on_step = float(self.value(number))
        return (
            on_step if math.isclose(on_step, number, abs_tol=1e-8 * (given.step or 0)) else number
        )

    def value_at(self, share: float) -> Any:
        """The value that lies this share of the way through the range."""
        low, high, log = self._range
        at = low ** (1 - share) * high**share if log else low * (1 - share) + high * share
        return self.value(min(at, high - 0.5) if self._is_categorical else at)

    def share_of(self, value: Any) -> float | None:
        if (coordinate := self.coordinate(value)) is None:
            return None
        *ends, log = self._range
        at, low, high = (math.log(end) if log else end / 2 for end in (coordinate, *ends))
        return (at - low) / (high - low) if high > low else 0.5

    @property
    def levels(self) -> float:
        """How many values there are."""
        given = self.distribution
        if self._is_categorical:
            return len(given.choices)
        if given.step is None:
            return 1 if given.single() else math.inf
        return float(round((given.high - given.low) / given.step, 0) + 1)

    def values_around(self, value: Any) -> Iterator[Any]:
        """Every value of a finite range, from this one outwards."""
        given, count = self.distribution, int(self.levels)
        low, step = (0, 1) if self._is_categorical else (given.low, given.step or 1)
        start = round((given.to_internal_repr(value) - low) / step)
        sides = itertools.zip_longest(range(start, count), range(start - 1, -1, -1))
        for level in itertools.chain.from_iterable(sides):
            if level is not None:
                yield self.value(low + level * step)

    @property
    def _range(self) -> tuple[float, float, bool]:
        """With half a step beyond each end, so that the ends get their full share."""
        given = self.distribution
        if self._is_categorical:
            return -0.5, len(given.choices) - 0.5, False
        margin = (given.step or 0) / 2
        return given.low - margin, given.high + margin, given.log

    @property
    def _is_categorical(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)
