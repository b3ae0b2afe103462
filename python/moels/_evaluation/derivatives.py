"""Evaluates a Jacobian beside the values, and takes the two apart again."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._problem.jacobians import JacobianError, JacobianOfCases
from moels._problem.outputs import describe, is_failure
from moels._problem.spec import Spec

#: After this many successes without any derivative, the warning does not wait for the run's end.
MAX_WITHOUT = 10


class _Fault(NamedTuple):
    """Stands for a Jacobian whose function has raised an exception."""

    error: str


class Both(NamedTuple):
    """Outputs and a Jacobian that came from two functions, and so cannot be confused."""

    answer: Any
    jacobian: Any


@dataclass(frozen=True)
class Differentiated:
    """Calls the function and then its Jacobian, so that both run in the same worker."""

    function: Callable[[Any], Any]
    jacobian: Callable[[Any], Any]

    def __call__(self, design: Any) -> Any:
        # The function may change its argument, which the Jacobian needs too.
        answer = self.function(copy.deepcopy(design) if _has_arrays(design) else design.copy())
        if is_failure(answer):
            return answer
        try:
            return Both(answer, self.jacobian(design))
        except Exception as error:
            return Both(answer, _Fault(describe(error)))


def _has_arrays(design: object) -> bool:
    return isinstance(design, dict) and any(hasattr(value, "shape") for value in design.values())


def split(spec: Spec, answer: Any) -> tuple[Any, Any]:
    """Split what a function returned into its outputs and its Jacobian."""
    if isinstance(answer, Both):
        return answer
    is_all_nan = _are_numbers(answer) and len(answer) and all(map(is_failure, answer))
    if is_failure(answer) or is_all_nan:
        return math.nan, None
    if spec.named and isinstance(answer, Mapping) and "jacobian" in answer:
        return {name: v for name, v in answer.items() if name != "jacobian"}, answer["jacobian"]
    if spec.named and isinstance(answer, Mapping):
        return answer, JacobianError(
            "the evaluation has no Jacobian: with jacobian=True, fun returns (outputs, jacobian), "
            'and a program gives the key "jacobian"'
        )
    if isinstance(answer, tuple | list) and len(answer) == 2 and not _is_usual(spec, answer):
        return answer[0], answer[1]
    usual = (
        "(objectives, constraints)" if spec.constraints and not spec.named else "its usual outputs"
    )
    raise ValueError(
        f"with jacobian=True, fun must return ({usual}, the Jacobian), not {shown(answer)}"
    )


def _is_usual(spec: Spec, pair: Any) -> bool:
    """Whether a pair is two objectives, or objectives and constraints, with no Jacobian."""
    if spec.named or not spec.constraints:
        return _are_numbers(pair)
    constraints = [pair[1]] if isinstance(pair[1], Real) else pair[1]
    is_flat = _are_numbers(pair[0]) or isinstance(pair[0], Real)
    return is_flat and _are_numbers(constraints) and len(constraints) == len(spec.constraints)


def _are_numbers(given: Any) -> bool:
    is_flat = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1)
    return is_flat and all(isinstance(one, Real) for one in given)


class JacobianReader:
    """Reads a run's Jacobians. A faulty one gets a warning, so that its values are not lost."""

    def __init__(self, has_any: bool) -> None:
        self._has_read = self._has_warned = False
        self._has_any, self._without = has_any, 0

    def read(self, given: Any, points: int, parse: Callable[[Any], Floats]) -> Floats | None:
        """Return a Jacobian for each point, or `None`.

        Raises:
            JacobianError: The Jacobian is malformed, and no earlier one was sound.
        """
        jacobians = self._read(given, parse)
        if not self._has_any:
            self._has_any = jacobians is not None and not np.isnan(jacobians).all()
            self._without += points
            if self._without >= MAX_WITHOUT:
                self.warn_if_none_came()
        return jacobians

    def warn_if_none_came(self) -> None:
        if self._without and not (self._has_any or self._has_warned):
            self._has_warned = True
            warn(
                "no evaluation has given a derivative: each Jacobian was None, empty or NaN. "
                "Does its function lack a return?"
            )

    def _read(self, given: Any, parse: Callable[[Any], Floats]) -> Floats | None:
        if given is None or is_failure(given):
            return None
        for own in given.values() if isinstance(given, JacobianOfCases) else [given]:
            if isinstance(own, _Fault):
                return self._warn(own.error)
        try:
            if isinstance(given, JacobianError):
                raise given
            jacobians = parse(given)
        except JacobianError as error:
            if not self._has_read:
                raise
            return self._warn(str(error))
        self._has_read = True
        return jacobians

    def _warn(self, error: str) -> Floats | None:
        if not self._has_warned:
            self._has_warned = True
            warn(f"an evaluation has no Jacobian, and keeps its values alone: {error}")
        return None
