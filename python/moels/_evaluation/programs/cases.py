"""Makes one answer of the outputs of several cases, such as corners or loads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from moels._base.checks import shown
from moels._evaluation.jobs import FailureError
from moels._evaluation.programs.outputs import Outputs
from moels._problem.spec import Spec


class Cases:
    def __init__(self, values: dict[str, dict[str, Any]], outputs: Outputs, spec: Spec) -> None:
        self.values, self.singled, overs = values, outputs.singled, outputs.overs
        #: By output, one of `OVER`; or a number, from which the worst is furthest.
        self._rules: dict[str, str | float] = {}
        for name in outputs.needed if values else ():
            if name in self.singled:
                continue
            worst = _worst(name, spec)
            if len(worst) > 1 and name not in overs:
                raise ValueError(
                    f"the objective and the constraint on {name!r} disagree on which case is the "
                    f'worst; give outputs.{name} an over of "mean", "min", "max" or "sum"'
                )
            self._rules[name] = worst.pop()
        self._rules |= overs

    def combined(self, found: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """Any other output has a value of its own only if all cases agree on it."""
        answers = list(found.values())
        outputs: dict[str, Any] = {}
        shares: dict[str, list[float]] = {}
        for name, rule in self._rules.items():
            values = [_number(name, case, answer) for case, answer in found.items()]
            shares[name] = _shares(values, rule)
            total = math.fsum(v for v, share in zip(values, shares[name], strict=True) if share)
            outputs[name] = total / len(values) if rule == "mean" else total
        for name, (output, case) in self.singled.items():
            outputs[name] = _number(output, case, found[case])
        names = dict.fromkeys(name for answer in answers for name in answer)
        if any(isinstance(answer.get("jacobian"), dict) for answer in answers):
            del names["jacobian"]
            outputs["jacobian"] = {name: _row(name, answers, shares[name]) for name in shares}
            for name, (output, case) in self.singled.items():
                outputs["jacobian"][name] = _row(output, [found[case]], [1.0])
        for name in names:
            if all(name in one and one[name] == answers[0].get(name) for one in answers):
                outputs.setdefault(name, answers[0][name])
        for name in names:
            outputs |= {f"{name}.{case}": one[name] for case, one in found.items() if name in one}
        return outputs


def _worst(name: str, spec: Spec) -> set[str | float]:
    ways: set[str | float] = set()
    if name in spec.targets:
        ways.add(spec.targets[name])
    elif name in spec.objectives:
        ways.add("max" if spec.objectives[name] == "min" else "min")
    if name in spec.constraints:
        low, high = spec.constraints[name]
        if low is None or high is None:
            ways.add("max" if low is None else "min")
        elif not math.isclose(middle := low / 2 + high / 2, spec.targets.get(name, math.nan)):
            ways.add(middle)
    return ways


def _number(name: str, case: str, answer: Mapping[str, Any]) -> float:
    if not isinstance(value := answer.get(name), int | float):
        fault = f"is {shown(value)}, not a number" if name in answer else "is not in the answer"
        raise FailureError(f"case {case!r}: the output {name!r} {fault}")
    return value


def _shares(values: list[float], rule: str | float) -> list[float]:
    """The weight of each case in the combined value."""
    if rule in ("mean", "sum"):
        return [1 / len(values) if rule == "mean" else 1.0] * len(values)
    if isinstance(rule, str):
        chosen = max(values) if rule == "max" else min(values)
    else:
        chosen = max(values, key=lambda value: abs(value - rule))
    place = values.index(chosen)
    return [float(i == place) for i in range(len(values))]


def _row(name: str, answers: list[Mapping[str, Any]], shares: list[float]) -> dict[str, float]:
    """The derivatives that every case with a share has given."""
    terms = []
    for answer, share in zip(answers, shares, strict=True):
        jacobian = answer.get("jacobian")
        row = jacobian.get(name) if isinstance(jacobian, dict) else None
        entries = row.items() if isinstance(row, dict) else ()
        if share:
            terms.append({key: share * d for key, d in entries if isinstance(d, int | float)})
    known = [key for key in terms[0] if all(key in term for term in terms)]
    return {key: sum(term[key] for term in terms) for key in known}
