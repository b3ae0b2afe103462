"""Recognises a table's rows, among the trials of a run and among the rows that were read before."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, Ids
from moels._base.plain import plain
from moels._problem.evaluations import Evaluations
from moels._problem.rows import ROUNDING, derived_of, outputs_of
from moels._problem.spec import Spec
from moels._problem.variables import Choice

#: A typed setting that differs by more than this share of its range is another setting.
MAX_ROUNDING = 0.01


class Digests(NamedTuple):
    """Three digests of a row, each of more of its cells than the last."""

    design: str
    #: Covers the design, the objectives, the constrained outputs and the id.
    values: str
    #: Covers the other cells too. It is empty if there are none.
    cells: str


class DesignIndex:
    """Finds nearby designs by a binary search in their most varied column."""

    def __init__(self, table: Evaluations) -> None:
        self._X = X = table.X
        self._fidelity = table.fidelity
        variety = [len(np.unique(column[:1000])) * np.isfinite(column).all() for column in X.T]
        self._column = int(np.argmax(variety))
        self._order = np.argsort(X[:, self._column], kind="stable")
        self._keys = X[self._order, self._column]

    def near(self, x: Floats, precision: Floats | float, fidelity: str) -> Ids:
        """The rows of this fidelity within `precision` in every variable, the nearest first."""
        if not len(self._X):
            return self._order
        slack = np.nan_to_num(precision + ROUNDING * np.abs(x))
        low, high = x[self._column] - slack[self._column], x[self._column] + slack[self._column]
        rows = self._order[self._keys.searchsorted(low) : self._keys.searchsorted(high, "right")]
        gaps = np.where(np.isnan(self._X[rows]) & np.isnan(x), 0, np.abs(self._X[rows] - x))
        within = (gaps <= slack).all(axis=1) & (self._fidelity[rows] == fidelity)
        distances = (gaps[within] / np.where(slack > 0, slack, 1)).sum(axis=1)
        return np.asarray(rows[within][np.argsort(distances, kind="stable")])


def fine_precision(spec: Spec, X: Floats) -> Floats:
    """For each cell, how far rounding can have moved it without making it another setting."""
    spans = np.zeros(X.shape)
    for j, v in enumerate(spec.variables.values()):
        if not isinstance(v, Choice):
            spans[:, j] = np.abs(X[:, j]) * np.log(v.high / v.low) if v.log else v.high - v.low
    return MAX_ROUNDING * np.nan_to_num(spans)


def is_estimate(designs: Evaluations, row: Evaluations, estimated: list[str], has_id: bool) -> bool:
    """Whether a row comes from an exported front, and estimates the means of these `designs`.

    A front has an error for each of the outputs that the run has `estimated`, in all its digits.
    """
    measured = designs[designs.has("ok")]
    Y, y = np.hstack([measured.F, measured.G]), np.array(row.outputs(0))
    if not measured or Y.shape[1] != len(y) or is_close(Y, y).all(axis=1).any():
        return False
    known = {name for others in measured.other_outputs() for name in others}
    given = row.other_outputs()[0]
    errors = [v for name, v in given.items() if name.endswith("_std") and name not in known]
    is_typed = all(isinstance(v, int | float) and v == float(f"{v:.3g}") for v in errors)
    has_errors = bool(estimated) and all(f"{name}_std" in given for name in estimated)
    has_errors = has_errors and not is_typed
    means = np.cumsum(Y, axis=0) / np.arange(1, len(Y) + 1)[:, None]
    # A new repeat may well read the same as the mean of a few round numbers.
    could_be_typed = not has_id and is_close(y, y.round(3)).all()
    return has_errors or (not could_be_typed and bool(is_close(means, y).all(axis=1).any()))


def measurements(spec: Spec, old: Evaluations, new: Evaluations) -> tuple[Floats, Floats]:
    """The needed outputs of two rows, side by side. Those that `old` has computed are left out."""
    had, given, derived = outputs_of(spec, old, 0), outputs_of(spec, new, 0), derived_of(spec, old)
    is_raw = any(
        key in given for key in spec.derivation.measured if key not in spec.derivation.columns
    )
    known = spec.known_outputs(old.X)
    keys = [k for k in spec.derivation.needed if k not in known and not (is_raw and k in derived)]
    pairs = [(had.get(key, math.nan), given.get(key, math.nan)) for key in keys]
    if any(np.ndim(a) and np.ndim(b) and len(a) != len(b) for a, b in pairs):
        return np.zeros(1), np.ones(1)
    columns = np.hstack(
        [np.empty((2, 0)), *(np.vstack(np.broadcast_arrays(*pair)) for pair in pairs)]
    )
    return columns[0], columns[1]


def is_close(a: Floats | float, b: Floats | float) -> NDArray[np.bool_]:
    return np.asarray(np.isclose(a, b, rtol=ROUNDING, atol=0, equal_nan=True))


def row_digests(
    table: Evaluations, ids: Sequence[int | None] = (None,), measured: Collection[str] = ()
) -> list[Digests]:
    """The digests of each row. The further outputs that are `measured` count among its values."""
    designs, outputs = _rounded(table.X), _rounded(np.hstack([table.F, table.G]))
    designs = [x + (key or "").encode() for x, key in zip(designs, table.fidelity, strict=True)]
    columns = designs, outputs, ids, table.status.tolist(), table.others.tolist()
    found = []
    for x, y, id, status, others in zip(*columns, strict=True):
        cells = {n: _digest(v.tobytes()) if _is_curve(v) else v for n, v in (others or {}).items()}
        own = [[name, plain(cells[name])] for name in measured if name in cells]
        values = _digest(x + y + f"{id} {status}{own or ''}".encode())
        rest = json.dumps(plain(cells), sort_keys=True) if others else ""
        found.append(Digests(_digest(x), values, rest and _digest(f"{values}{rest}".encode())))
    return found


def _is_curve(value: object) -> TypeGuard[Floats]:
    return isinstance(value, np.ndarray) and value.dtype == np.float64


def _rounded(values: Floats) -> list[bytes]:
    """Round each row to the 42 bits that a spreadsheet's 15 digits are sure to keep."""
    mantissas, exponents = np.frexp(values + 0.0)
    rounded = np.ldexp(np.round(mantissas * 2.0**42), exponents - 42)
    return [row.tobytes() for row in np.where(np.isnan(values), np.nan, rounded).astype("<f8")]


def _digest(data: bytes) -> str:
    return hashlib.blake2s(data, digest_size=8).hexdigest()
