"""One design, and how designs are shown side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from moels._base.checks import Floats
from moels._base.display import Markup, direction, figure, for_notebook, notebook_table, tag
from moels._problem.spec import Spec

#: A design's repr summarises an array or a list that has more entries.
MAX_SPELT = 30
#: The designs that a notebook shows side by side.
MAX_COLUMNS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """One design, as arrays and by name.

    Attributes:
        x: Its row of `X`.
        f: Its objectives.
        g: Its constrained outputs.
        variables: The active variables by name.
        outputs: Every output by name, also those that are neither objectives nor constraints. A
            curve is an array; where it is constrained, `g` has its worst point.
        id: That of its first successful evaluation.
        folder: Where its files are kept, if it was evaluated by an external program.
        std: By numeric output, its standard error: 0 unless the run is noisy or has tolerances.
        reliability: Under tolerances, the estimated share of its parts that meet all constraints.
            It is NaN before there are 5 designs to model, and `None` without tolerances.
    """

    x: Floats
    f: Floats
    g: Floats
    variables: dict[str, Any]
    outputs: dict[str, Any]
    id: int = -1
    folder: Path | None = None
    std: dict[str, float] = field(default_factory=dict)
    reliability: float | None = None

    #: A result gives its designs their problem and a word on their state, for display alone.
    _spec: ClassVar[Spec] = Spec({}, {}, {})
    _state: ClassVar[str] = ""
    #: The constraint that fails most often, and the tolerance that matters most.
    _weakness: ClassVar[Sequence[str | None]] = (None, None)
    #: The name of its fidelity, if that is a cheaper one.
    _fidelity: ClassVar[str] = ""

    def __getstate__(self) -> dict[str, Any]:
        # A problem's formula may be a function that refuses to be pickled.
        return {one.name: getattr(self, one.name) for one in fields(self)} | {
            "_fidelity": self._fidelity
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles have no errors.
        vars(self).update({"std": no_errors(state["outputs"])} | state)

    def __repr__(self) -> str:
        parts = {
            "id": self.id,
            "fidelity": self._fidelity or None,
            "variables": self.variables,
            "outputs": {name: self.outputs[name] for name in distinct(self._spec, self.outputs)},
            "std": {name: error for name, error in self.std.items() if error} or None,
            "reliability": self.reliability,
            "folder": self.folder,
        }
        return f"Design({', '.join(f'{n}={_brief(v)}' for n, v in parts.items() if v is not None)})"

    def _repr_html_(self) -> str:
        state = state_of(self)
        title = tag("p", tag("b", f"Design {self.id}"), f" ({state})" * bool(state))
        folder = [tag("p", f"The files are in {self.folder}")] if self.folder else []
        return for_notebook(title, side_by_side({"value": self}), *folder)


class DesignList(list[Design]):
    """A list that a notebook shows as one table, and whose slices are such lists too."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return DesignList(found) if isinstance(index, slice) else found

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _repr_html_(self) -> str | None:
        if not self or not all(isinstance(item, Design) for item in self):
            return None
        table = side_by_side({f"id {design.id}": design for design in self[:MAX_COLUMNS]})
        more = len(self) - MAX_COLUMNS
        return for_notebook(table, *[tag("p", f"And {more:,} more.")] * (more > 0))


def side_by_side(designs: Mapping[str, Design]) -> Markup:
    """A table with a column for each design of one problem, under these headings."""
    first, *others = chosen = list(designs.values())
    spec = first._spec
    variables = [
        [spec.titled(n), *(figure(d.variables.get(n, "")) for d in chosen), ""]
        for n in dict.fromkeys(name for design in chosen for name in design.variables)
    ]
    judged = {} if others else limited(first)
    outputs = [
        [spec.titled(n), *(output_text(d, n) for d in chosen), role_of(spec, n, judged.get(n))]
        for n in distinct(spec, (name for design in chosen for name in design.outputs))
    ]
    return notebook_table(
        (["variable", *designs, ""], variables),
        (["output", *designs, "goal"], outputs),
        (["under tolerances", *designs, "goal"], reliability_rows(chosen)),
    )


def reliability_rows(designs: Sequence[Design]) -> list[list[str]]:
    """Each has a heading, a cell for each design, and a goal."""
    if all(design.reliability is None for design in designs):
        return []
    goal = f">= {100 * designs[0]._spec.reliability:.10g}%" * bool(designs[0]._state)
    rows = [["reliability", *(percent(design.reliability) for design in designs), goal]]
    for k, heading in enumerate(["fails most often", "tolerance that matters most"]):
        cells = [design._weakness[k] or "" for design in designs]
        rows += [[heading, *cells, ""]] * any(cells)
    return rows


def percent(share: float | None) -> str:
    """With as many digits as tell it from 100%."""
    if share is None or share != share:
        return "unknown"
    return f"{share:.{3 if 0.9999 < share < 1 else 2 if 0.999 < share < 1 else 1}%}"


def state_of(design: Design) -> str:
    return design._state + f" at the cheaper fidelity {design._fidelity!r}" * bool(design._fidelity)


def distinct(spec: Spec, outputs: Iterable[str]) -> list[str]:
    """These names, less each case's copy of a formula that is the same in all cases."""

    def is_copy(key: str) -> bool:
        name, case = spec.statement.split(key)
        is_same = case and name in spec.derivation.formulas.constant
        is_goal = key in spec.objectives or key in spec.constraints
        return bool(is_same) and not is_goal and spec.statement.over.get(name) != "sum"

    return [key for key in dict.fromkeys(outputs) if not is_copy(key)]


def limited(design: Design) -> dict[str, float]:
    """By constraint, the value that it judges: for a curve, the worst point."""
    return dict(zip(design._spec.constraints, design.g.tolist(), strict=False))


def output_text(design: Design, name: str) -> str:
    return with_error(figure(design.outputs.get(name, "")), design.std.get(name, 0))


def with_error(text: str, error: float) -> str:
    return f"{text} \u00b1 {error:.2g}" if error else text


def role_of(spec: Spec, output: str, value: object) -> str:
    """What is asked of an output, and whether `value` fails that."""
    sense = spec.objectives.get(output)
    roles = [direction(sense) if spec.units else sense] if sense else []
    if output in spec.constraints:
        low, high = spec.constraints[output]
        limits = " and ".join(
            f"{sign} {end:.10g}" for sign, end in ((">=", low), ("<=", high)) if end is not None
        )
        is_broken = isinstance(value, int | float) and (
            (low is not None and value < low) or (high is not None and value > high)
        )
        roles.append(limits + ": not met" * is_broken)
    return ", ".join(roles)


def no_errors(outputs: dict[str, Any]) -> dict[str, float]:
    return {name: 0.0 for name, v in outputs.items() if isinstance(v, int | float | np.number)}


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_brief(item)}" for name, item in value.items()) + "}"
    size = len(value) if isinstance(value, list | tuple) else getattr(value, "size", 0)
    return f"<{figure(value)}>" if isinstance(size, int) and size > MAX_SPELT else repr(value)
