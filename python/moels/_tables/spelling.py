"""How values are spelt in the cells of an export, so that each reads back as what it was."""

from __future__ import annotations

from moels._base.tables.cells import guarded
from moels._problem.spec import Spec
from moels._problem.variables import Choice


def choice_cells(choice: Choice) -> list[str]:
    """A distinct cell for each value: beside the number 1, the text "1" gets an apostrophe."""
    cells = [guarded(value) if isinstance(value, str) else repr(value) for value in choice.values]
    not_text = {repr(value) for value in choice.values if not isinstance(value, str)}
    taken = set(cells)
    for i, value in enumerate(choice.values):
        if isinstance(value, str) and cells[i] in not_text:
            while cells[i] in taken:
                cells[i] = "'" + cells[i]
            taken.add(cells[i])
    return cells


def output_column(name: str) -> str:
    """The heading for an output that has a variable's name, but other values."""
    return f"{name} (output)"


def curve_column(spec: Spec, name: str) -> str:
    """The heading for a curve's points. A constrained curve's own name heads its worst point."""
    return f"{name} (curve)" if name in spec.constraints else name


def own_column(name: str) -> str:
    """The heading for "id", "status" or "error", if the problem uses that name itself."""
    return f"evaluation {name}"
