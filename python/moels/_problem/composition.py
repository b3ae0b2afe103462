"""The objectives and constraints as formulas of measured values, for the default search's models.

The measured values are the points of the curves, and the outputs in each case.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from moels._base.algebra import TERMS, terms
from moels._base.checks import Floats
from moels._problem.rules import as_terms, places_in
from moels._problem.spec import Spec

#: The most operations in all formulas together. More would take a proposal past 0.2 s.
MAX_OPERATIONS = 8_000
#: The curves are thinned to the first of these lengths at which the formulas fit.
LENGTHS = (2_000, 500, 120, 30, 8)
#: Writing out more measured values than this, before the unused ones are dropped, takes too long.
MAX_VALUES = 50_000


class Composition:
    """The formulas in the core's form. `lengths` counts the values under each given key."""

    def __init__(self, spec: Spec, lengths: dict[str, int]) -> None:
        self.lengths, self._spec = lengths, spec
        # The values of one output lie together, since they share a model.
        self._keys = sorted(lengths, key=lambda key: spec.statement.split(key)[0])
        programs: list[list[Any] | None] = []
        for most in LENGTHS:
            self._counts = [min(lengths[key], most) for key in self._keys]
            if sum(self._counts) <= MAX_VALUES and (programs := self._programs(most)):
                break
        width = len(spec.variables)
        places = {place for program in filter(None, programs) for place in places_in(program)}
        self._used = np.array(sorted(p - width for p in places if p >= width), dtype=np.intp)
        moved = {width + old: width + new for new, old in enumerate(self._used.tolist())}
        for operation in (o for program in filter(None, programs) for o in program):
            if isinstance(operation, dict) and "variable" in operation:
                operation["variable"] = moved.get(operation["variable"], operation["variable"])
        outputs = np.repeat([spec.statement.split(key)[0] for key in self._keys], self._counts)
        sizes = (len(list(own)) for _, own in itertools.groupby(outputs[self._used]))
        #: For the core: the programs, and where the values of each output end.
        self.record = {"formulas": programs, "ends": list(itertools.accumulate(sizes))}

    def values(self, outputs: Mapping[str, Any]) -> Floats:
        """The measured values that the formulas use, from an evaluation's outputs by key."""
        pairs = zip(self._keys, self._counts, strict=True)
        return np.concatenate([_resampled(outputs[key], n) for key, n in pairs])[self._used]

    def _programs(self, most: int) -> list[list[Any] | None]:
        """A program for each column that combines several values; `[]` if they are too long."""
        spec, measured, first = self._spec, {}, len(self._spec.variables)
        for key, count in zip(self._keys, self._counts, strict=True):
            places = terms("variable", np.arange(first, first + count)[:, None])
            measured[key] = places if key in spec.derivation.curves else places[0]
            first += count

        def constant(value: Any) -> Any:
            is_long = np.ndim(value) == 2 and len(value) > most
            return TERMS.constant(_resampled(value, most)[:, None] if is_long else value)

        inputs, algebra = as_terms(spec.variables, spec.arrays), TERMS._replace(constant=constant)
        try:
            derived = spec.derivation.computed(inputs, measured, algebra)
        except (ValueError, IndexError):  # A formula needs points that the thinning has dropped.
            return []
        columns = zip(spec.derivation.columns, spec.known_formulas(), strict=True)
        trees = [derived[k][0] if k in derived and not known else None for k, known in columns]
        if sum(tree.length for tree in filter(None, trees)) > MAX_OPERATIONS:
            return []
        return [_copied(tree.program()) if tree and tree.length > 1 else None for tree in trees]


def _copied(program: list[Any]) -> list[Any]:
    return [dict(one) if isinstance(one, dict) else one for one in program]


def _resampled(values: Any, count: int) -> Floats:
    values = np.ravel(values).astype(float, copy=False)
    if len(values) != count:
        values = np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values)
    resampled: Floats = values
    return resampled
